//! What the status board shows.

use std::collections::BTreeMap;
use std::time::Duration;

use jiff::Timestamp;
use tokio::time::Instant;

use super::table::Table;
use crate::core::record::{Approval, Pause};
use crate::report::{Controller, HoldSummary};

/// The dispatcher never waits for Google, so silence this long means that it is stuck.
const STUCK_AFTER: Duration = Duration::from_mins(1);

/// What a standing warning is about.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Concern {
    Config,
    Files,
    Watch,
    Ledger,
    Inventory,
    Outage,
}

pub struct Facts {
    pub controller: Controller,
    pub resources: Table,
    pub holds: Vec<HoldSummary>,
    /// Those in force.
    pub pauses: Vec<Pause>,
    /// Those that have released no hold yet.
    pub approvals: Vec<Approval>,
    pub state_errors: Vec<String>,
    /// Why the pauses or the holds cannot be read or stored.
    pub controls_error: Option<String>,
    /// Why selectors cannot be resolved.
    pub selection_errors: Vec<String>,
    pub selection_warnings: Vec<String>,
    pub events_error: Option<String>,
    pub write_access_error: Option<String>,
    pub warnings: BTreeMap<Concern, String>,
    /// Whether a sweep has ended since this replica last took the lead.
    pub has_swept: bool,
    pub last_good_sweep: Option<Timestamp>,
    pub heartbeat: Instant,
}

impl Facts {
    pub fn new(controller: Controller) -> Self {
        let (resources, state_errors) = (Table::default(), Vec::new());
        Self {
            controller,
            resources,
            state_errors,
            holds: Vec::new(),
            pauses: Vec::new(),
            approvals: Vec::new(),
            controls_error: None,
            events_error: None,
            write_access_error: None,
            selection_errors: Vec::new(),
            selection_warnings: Vec::new(),
            warnings: BTreeMap::new(),
            has_swept: false,
            last_good_sweep: None,
            heartbeat: Instant::now(),
        }
    }

    /// Shows or ends a warning, and says whether it is new.
    pub fn set_warning(&mut self, concern: Concern, warning: Option<String>) -> bool {
        let earlier = self.warnings.remove(&concern);
        let is_new = warning.is_some() && warning != earlier;
        self.warnings.extend(warning.map(|warning| (concern, warning)));
        is_new
    }

    pub fn note_sweep(&mut self, has_failures: bool) {
        self.controller.last_sweep = Some(crate::clock::now());
        self.has_swept = true;
        if !has_failures {
            self.last_good_sweep = self.controller.last_sweep;
        }
    }

    pub fn is_alive(&self) -> bool {
        self.heartbeat.elapsed() < STUCK_AFTER
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_dispatcher_that_falls_silent_is_not_alive() {
        let facts = Facts::new(Controller::default());
        assert!(facts.is_alive());
        tokio::time::advance(STUCK_AFTER).await;
        assert!(!facts.is_alive());
    }
}
