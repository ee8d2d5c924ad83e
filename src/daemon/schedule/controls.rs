//! Follows the pauses, approvals and holds: shows them, logs and notifies what is new, and has the dispatcher act.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Notify, mpsc};

use crate::clock;
use crate::core::record::{Approval, Controls, Forgetting, Pause};
use crate::daemon::input::{Input, Workloads};
use crate::daemon::notifications::{About, EventKind, Notice};
use crate::daemon::status::board::Board;
use crate::daemon::status::facts::Concern;
use crate::desired::DesiredSet;
use crate::engine::{CONTROLS_LAST, Engine, Workload};
use crate::state::{DaemonRecord, Daemons};
use crate::text::{host_name, printable};

/// How often the holds are summed up although they have not changed. An approval can run out meanwhile.
const SUMMARY_LASTS: Duration = Duration::from_secs(30);

pub struct ControlsWatcher {
    engine: Arc<Engine>,
    board: Arc<Board>,
    inbox: mpsc::Sender<Input>,
    approvals: Vec<Approval>,
    /// Told when someone has run `forget`.
    forgotten: Arc<Notify>,
    last_forgotten: Option<Forgetting>,
    /// What this instance has stored of itself since it took the lead.
    acknowledged: Option<DaemonRecord>,
    /// The version of the holds that the board shows, and since when.
    summarized: Option<(u64, tokio::time::Instant)>,
}

impl ControlsWatcher {
    pub fn new(
        engine: Arc<Engine>,
        board: Arc<Board>,
        inbox: mpsc::Sender<Input>,
        forgotten: Arc<Notify>,
    ) -> Self {
        Self {
            engine,
            board,
            inbox,
            approvals: Vec::new(),
            forgotten,
            last_forgotten: None,
            acknowledged: None,
            summarized: None,
        }
    }

    /// Never ends. It costs one read of the state a second, however many resources there are.
    pub async fn follow(mut self, workloads: Workloads) {
        let mut judge = self.engine.judge.announcements();
        loop {
            let workload = workloads.borrow().clone();
            let error = self.check(workload).await.err();
            let earlier = std::mem::replace(&mut self.board.facts().controls_error, error.clone());
            match (&earlier, &error) {
                (None, Some(error)) => tracing::error!("{}", printable(error)),
                (Some(_), None) => drop(self.inbox.send(Input::Recovered).await),
                _ => {}
            }
            let _ = tokio::time::timeout(CONTROLS_LAST, judge.changed()).await;
        }
    }

    /// `workload` is `None` on a standby, which only shows the pauses.
    async fn check(&mut self, workload: Option<Arc<Workload>>) -> Result<(), String> {
        let engine = self.engine.clone();
        let controls = engine.judge.controls().await;
        let controls = controls
            .map_err(|error| format!("nothing is written while the pauses cannot be read: {error}"))?;
        self.follow_controls(&controls, workload.as_deref()).await;
        let Some(workload) = workload else {
            (self.board.facts().holds, self.summarized) = (Vec::new(), None);
            self.acknowledged = None;
            return Ok(());
        };
        let synced = engine.judge.sync().await;
        self.follow_holds(&workload);
        self.board.facts().approvals = engine.judge.unused_approvals(&controls);
        self.acknowledge(&controls, &workload.desired).await;
        synced.map_err(|error| format!("no approval takes effect while the holds cannot be stored: {error}"))
    }

    /// Tells commands, through the state, what this daemon enforces and which pauses it heeds. If that fails, the next
    /// check tries again.
    async fn acknowledge(&mut self, controls: &Controls, files: &DesiredSet) {
        let Engine { records, options, .. } = &*self.engine;
        let record = DaemonRecord {
            name: host_name(),
            pauses: controls.in_force(clock::now()).cloned().collect(),
            revision: files.revision.clone(),
            files: files.content.clone(),
            roll_call: controls.roll_call,
            has_stopped: false,
        };
        if options.dry_run || self.acknowledged.as_ref() == Some(&record) {
            return;
        }
        let source = self.board.facts().controller.source.clone();
        let replace = |stored: &mut Daemons| {
            stored.daemons.insert(source.clone(), record.clone()).as_ref() != Some(&record)
        };
        if records.daemons.update(replace).await.is_ok() {
            self.acknowledged = Some(record);
        }
    }

    fn tell(&self, workload: Option<&Workload>, kind: EventKind, about: About) {
        if let Some(workload) = workload {
            self.board.notifier.tell(&Notice::new(kind, about, &workload.desired.revision));
        }
    }

    async fn follow_controls(&mut self, controls: &Controls, workload: Option<&Workload>) {
        let now = clock::now();
        for Approval { hold, by, .. } in
            controls.approvals.iter().filter(|a| a.is_valid(now) && !self.approvals.contains(a))
        {
            tracing::info!(%hold, by = %printable(by), "approved");
        }
        self.approvals.clone_from(&controls.approvals);
        if controls.forgotten.last() != self.last_forgotten.as_ref() {
            self.last_forgotten = controls.forgotten.last().cloned();
            self.forgotten.notify_one();
        }

        let pauses: Vec<_> = controls.in_force(now).cloned().collect();
        let earlier = std::mem::replace(&mut self.board.facts().pauses, pauses.clone());
        for pause in pauses.iter().filter(|pause| !earlier.contains(pause)) {
            tracing::warn!("{}: {}", pause.scope(), printable(&pause.describe()));
            self.tell(workload, EventKind::Pause, About::Pause(Arc::new(pause.clone())));
        }
        let is_the_same = |a: &Pause, b: &Pause| (&a.resource, &a.by) == (&b.resource, &b.by);
        let mut resumed = Vec::new();
        for was in earlier.into_iter().filter(|was| !pauses.iter().any(|pause| is_the_same(pause, was))) {
            let ended = controls.pauses.iter().find(|pause| is_the_same(pause, &was)).unwrap_or(&was);
            tracing::info!("{}", printable(&ended.describe_end()));
            self.tell(workload, EventKind::Resume, About::Pause(Arc::new(ended.clone())));
            resumed.push(was);
        }
        if !resumed.is_empty() {
            let _ = self.inbox.send(Input::Resumed(resumed)).await;
        }
    }

    fn follow_holds(&mut self, workload: &Workload) {
        for notice in self.engine.judge.take_notices() {
            tracing::warn!("{}", printable(&notice));
        }
        let outage = self.engine.judge.outage();
        if self.board.facts().set_warning(Concern::Outage, outage.clone()) {
            tracing::warn!("{}", printable(&outage.unwrap_or_default()));
        }
        let version = self.engine.judge.version();
        if self.summarized.is_some_and(|(shown, at)| shown == version && at.elapsed() < SUMMARY_LASTS) {
            return;
        }
        self.summarized = Some((version, tokio::time::Instant::now()));
        let holds = self.engine.judge.summaries(|name| workload.contains(name));
        let earlier = std::mem::replace(&mut self.board.facts().holds, holds.clone());
        for hold in holds {
            if earlier.iter().any(|was| was.id == hold.id && was.approved_by == hold.approved_by) {
                continue;
            }
            let kind = if hold.approved_by.is_some() { EventKind::Approval } else { EventKind::Hold };
            tracing::warn!(hold = %hold.id, revision = hold.revision, "{}", hold.banner().headline);
            self.tell(Some(workload), kind, About::Hold(Arc::new(hold)));
        }
    }
}
