//! The status board: what the daemon shows to whoever asks. No part of the daemon schedules by it.

use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};

use super::facts::Facts;
use super::impediments::impediments;
use super::metrics::Metrics;
use crate::core::attempt::State;
use crate::daemon::leadership::lease::{Elector, Leadership};
use crate::daemon::notifications::Notifier;
use crate::engine::Engine;
use crate::report::{Controller, Impediment, Report};
use crate::text::count;

/// The revision that the source has last handed over.
#[derive(Clone)]
pub struct Loaded {
    pub revision: String,
    /// The last moment at which it is known to have been the source's newest.
    pub current_at: Option<jiff::Timestamp>,
}

pub struct Board {
    facts: Mutex<Facts>,
    pub metrics: Arc<Metrics>,
    pub notifier: Notifier,
    pub loaded: tokio::sync::watch::Sender<Option<Loaded>>,
    engine: Arc<Engine>,
    elector: Option<Arc<Elector>>,
}

impl Board {
    pub fn new(
        source: String,
        engine: &Arc<Engine>,
        elector: Option<Arc<Elector>>,
        metrics: Arc<Metrics>,
        notifier: Notifier,
    ) -> Self {
        let version = env!("CARGO_PKG_VERSION").into();
        let controller =
            Controller { version, source, dry_run: engine.options.dry_run, ..Controller::default() };
        Self {
            facts: Mutex::new(Facts::new(controller)),
            metrics,
            notifier,
            loaded: tokio::sync::watch::Sender::new(None),
            engine: engine.clone(),
            elector,
        }
    }

    pub fn facts(&self) -> MutexGuard<'_, Facts> {
        self.facts.lock()
    }

    pub fn render_metrics(&self) -> String {
        let facts = self.facts();
        self.metrics.render(&facts, &impediments(&facts, self.elector.as_deref()))
    }

    pub fn report(&self) -> Report {
        let facts = self.facts();
        let (mut controller, warnings) = (facts.controller.clone(), facts.warnings.clone());
        let mut report =
            Report::new("status", controller.applied_revision.clone(), facts.resources.all().collect());
        let errors = facts.state_errors.iter().chain(&facts.controls_error).chain(&facts.selection_errors);
        report.errors = errors.chain(&facts.write_access_error).chain(&facts.events_error).cloned().collect();
        let applying = |(reason, message): (_, Option<_>)| Some(Impediment { reason, message: message? });
        controller.impediments =
            impediments(&facts, self.elector.as_deref()).into_iter().filter_map(applying).collect();
        report.warnings.clone_from(&facts.selection_warnings);
        (report.holds, report.pauses) = (facts.holds.clone(), facts.pauses.clone());
        report.approvals.clone_from(&facts.approvals);
        report.errors.extend(unread(&facts));
        drop(facts);
        controller.lease_holder = self.elector.as_ref().and_then(|elector| elector.holder());
        if let Some(elector) = &self.elector {
            report.errors.extend(elector.error().or_else(|| leaderless(elector, &controller)));
        }
        if controller.applied_revision.is_none() && controller.source_error.is_none() {
            report
                .errors
                .push(format!("no revision of {} has loaded yet, so nothing is enforced", controller.source));
        }
        let unfit = self.elector.as_ref().and_then(|elector| elector.unfit());
        if let Some(why) = unfit
            && controller.applied_revision.is_some()
        {
            report.warnings.push(format!("this replica could not take the lead now, because {why}"));
        }
        report.controller = Some(controller);
        report.warnings.extend(self.engine.caveats().into_iter().chain(warnings.into_values()));
        report.warn_of_copies();
        report
    }
}

/// The error of a leader that cannot yet say whether the policies equal the files.
fn unread(facts: &Facts) -> Option<String> {
    if !facts.controller.leader || facts.has_swept {
        return None;
    }
    let pending = facts.resources.results().filter(|resource| resource.state == State::Pending).count();
    if pending == 0 {
        return None;
    }
    Some(format!("the first sweep has not ended, with {} still to be read", count(pending, "resource")))
}

/// The error of a replica that neither leads nor knows of another that does.
fn leaderless(elector: &Elector, controller: &Controller) -> Option<String> {
    // An elector starts as a standby, before it has seen the Lease.
    let follows_a_leader =
        *elector.leadership().borrow() == Leadership::Standby && controller.lease_holder.is_some();
    if controller.leader || follows_a_leader {
        return None;
    }
    Some("no replica is known to lead, so nothing is enforced".into())
}
