//! Whether this replica is fit to lead, and the step from holding the Lease to reconciling.
//!
//! A standby's revision can be behind the one that the last leader enforced, and enforcing it would undo that commit. So
//! a replica with another revision than the state has in force does not stand until its source has been fetched since.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tokio::sync::{Notify, mpsc};
use tokio::time::{Instant, sleep};

use super::lease::{Elector, Leadership};
use crate::daemon::input::Input;
use crate::daemon::status::board::{Board, Loaded};
use crate::engine::Engine;
use crate::state::InForce;
use crate::text::printable;

/// How often the state and the source are looked at while nobody leads, and the state otherwise.
const WHILE_VACANT: Duration = Duration::from_secs(2);
const OTHERWISE: Duration = Duration::from_secs(10);
/// A leader that cannot read the state writes nothing. After this long it lets another replica try.
const STEPS_DOWN_AFTER: Duration = Duration::from_secs(20);

pub struct Candidacy {
    engine: Arc<Engine>,
    board: Arc<Board>,
    elector: Arc<Elector>,
    /// The revision in force, and when this process first saw that it was.
    in_force: Option<(InForce, Timestamp)>,
    state_fails_since: Option<Instant>,
}

impl Candidacy {
    pub fn new(engine: Arc<Engine>, board: Arc<Board>, elector: Arc<Elector>) -> Self {
        Self { engine, board, elector, in_force: None, state_fails_since: None }
    }

    /// Never ends. The lead goes to the dispatcher through `inbox`, so that it arrives behind the revision.
    pub async fn follow(mut self, refresh: Arc<Notify>, inbox: mpsc::Sender<Input>) {
        let (mut leaderships, mut loads) = (self.elector.leadership(), self.board.loaded.subscribe());
        let (mut leads_in, mut refresh_at, mut logged) = (None, Instant::now(), None);
        loop {
            let leadership = *leaderships.borrow_and_update();
            if leads_in.take_if(|term| *term != leadership).is_some() {
                let _ = inbox.send(Input::Lead(false)).await;
            }
            let loaded = loads.borrow_and_update().clone();
            let unfit = tokio::select! {
                unfit = self.why_unfit(loaded.as_ref(), leads_in.is_some()) => unfit,
                _ = leaderships.changed() => continue,
            };
            self.elector.set_unfit(unfit.clone());
            let is_wanted = leadership != Leadership::Standby;
            if leads_in.is_none() && is_wanted && Instant::now() >= refresh_at {
                refresh.notify_one();
                refresh_at = Instant::now() + WHILE_VACANT;
            }
            match &unfit {
                None if leads_in.is_none() && matches!(leadership, Leadership::Leader { .. }) => {
                    leads_in = Some(leadership);
                    let _ = inbox.send(Input::Lead(true)).await;
                }
                Some(why) if is_wanted && loaded.is_some() && unfit != logged => {
                    tracing::warn!("not reconciling: {}", printable(why));
                    logged.clone_from(&unfit);
                }
                _ => {}
            }
            tokio::select! {
                _ = leaderships.changed() => {}
                _ = loads.changed() => {}
                () = sleep(if leadership == Leadership::Vacant { WHILE_VACANT } else { OTHERWISE }) => {}
            }
        }
    }

    async fn why_unfit(&mut self, loaded: Option<&Loaded>, is_leading: bool) -> Option<String> {
        let unreadable = |error: &dyn std::fmt::Display| format!("the state cannot be read: {error}");
        if is_leading {
            let error = self.engine.judge.controls().await.err();
            self.state_fails_since =
                error.as_ref().map(|_| self.state_fails_since.unwrap_or_else(Instant::now));
            let has_lasted = self.state_fails_since?.elapsed() >= STEPS_DOWN_AFTER;
            return if has_lasted { Some(unreadable(&error?)) } else { None };
        }
        self.state_fails_since = None;
        let Some(loaded) = loaded else { return Some("no revision has loaded".into()) };
        let (revisions, controls) =
            tokio::join!(self.engine.records.revisions.read(), self.engine.judge.controls());
        let revisions = match (revisions, controls) {
            (Ok(revisions), Ok(_)) => revisions,
            (Err(error), _) => return Some(unreadable(&error)),
            (_, Err(error)) => return Some(unreadable(&error)),
        };
        let latest = revisions.latest()?;
        self.in_force.take_if(|(known, _)| known != latest);
        let (_, seen_at) = *self.in_force.get_or_insert_with(|| (latest.clone(), crate::clock::now()));
        // `since` is by another machine's clock, which is not trusted for a revision that is known to be an earlier one.
        let is_earlier = revisions.labels().any(|label| label == loaded.revision);
        let since = if is_earlier { seen_at } else { seen_at.min(latest.since) };
        let is_behind = loaded.revision != latest.revision && loaded.current_at.is_none_or(|at| at < since);
        (is_behind && !self.engine.options.dry_run).then(|| {
            format!(
                "revision {} is in force, and this replica's source has not been fetched since",
                latest.revision
            )
        })
    }
}
