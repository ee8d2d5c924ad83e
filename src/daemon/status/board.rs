//! The status board: what the daemon shows to whoever asks. No part of the daemon schedules by it.

use std::sync::{Arc, Mutex, MutexGuard};

use tokio::time::Instant;

use super::facts::Facts;
use super::metrics::Metrics;
use crate::daemon::leadership::lease::Elector;
use crate::daemon::notifications::Notifier;
use crate::engine::Engine;
use crate::lock::lock;
use crate::report::{Controller, Report};

pub struct Board {
    facts: Mutex<Facts>,
    pub metrics: Arc<Metrics>,
    pub notifier: Notifier,
    /// When the latest finished attempt to load the source began, whether or not it succeeded.
    pub load_attempted: tokio::sync::watch::Sender<Option<Instant>>,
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
            load_attempted: tokio::sync::watch::Sender::new(None),
            engine: engine.clone(),
            elector,
        }
    }

    pub fn facts(&self) -> MutexGuard<'_, Facts> {
        lock(&self.facts)
    }

    pub fn report(&self) -> Report {
        let facts = self.facts();
        let (mut controller, warnings) = (facts.controller.clone(), facts.warnings.clone());
        let mut report = Report::new(
            "status",
            controller.applied_revision.clone(),
            facts.resources.values().cloned().collect(),
        );
        report.errors = facts
            .state_errors
            .iter()
            .chain(&facts.controls_error)
            .chain(&facts.selection_errors)
            .cloned()
            .collect();
        report.warnings.clone_from(&facts.selection_warnings);
        (report.holds, report.pauses) = (facts.holds.clone(), facts.pauses.clone());
        report.approvals.clone_from(&facts.approvals);
        drop(facts);
        controller.lease_holder = self.elector.as_ref().and_then(|elector| elector.holder());
        report.errors.extend(self.elector.as_ref().and_then(|elector| elector.error()));
        if controller.applied_revision.is_none() && controller.source_error.is_none() {
            report
                .errors
                .push(format!("no revision of {} has loaded yet, so nothing is enforced", controller.source));
        }
        report.controller = Some(controller);
        report.warnings.extend(self.engine.caveats().into_iter().chain(warnings.into_values()));
        report.warn_of_copies();
        report
    }
}
