//! The first line of a daemon's status: whether it enforces its source's newest revision and, if not, every reason why.

use serde::{Deserialize, Serialize};

use super::Report;

/// One way in which a daemon is not enforcing. The gravest come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ImpedimentKind {
    DryRun,
    NoRevision,
    Lease,
    NoLeader,
    Standby,
    Unfit,
    State,
    Paused,
    Source,
    ReadOnly,
    Listing,
    Outage,
    Failed,
    Held,
    Blocked,
    Suspended,
    Events,
    Pending,
    /// One that a later release has.
    #[serde(other)]
    Unknown,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Impediment {
    pub reason: ImpedimentKind,
    /// iamsync's own words and figures, and no foreign text.
    pub message: String,
}

impl ImpedimentKind {
    fn headline(self) -> &'static str {
        match self {
            Self::DryRun | Self::Paused => "Only watching",
            Self::NoRevision => "Not enforcing yet",
            Self::Lease | Self::NoLeader | Self::Unfit | Self::State => "Not enforcing",
            Self::Standby => "On standby",
            Self::Source => "Not enforcing the newest revision",
            Self::Pending => "Catching up",
            Self::ReadOnly
            | Self::Listing
            | Self::Outage
            | Self::Failed
            | Self::Held
            | Self::Blocked
            | Self::Suspended
            | Self::Events
            | Self::Unknown => "Not fully enforcing",
        }
    }
}

/// Whether a daemon is enforcing, and the words for what it is doing.
pub fn activity(report: &Report) -> Option<(bool, String)> {
    let controller = report.controller.as_ref()?;
    let Some(gravest) = controller.impediments.first() else {
        return (controller.leader && !controller.dry_run)
            .then(|| (true, "Enforcing: drift is repaired.".into()));
    };
    let messages: Vec<_> = controller.impediments.iter().map(|it| &*it.message).collect();
    Some((false, format!("{}: {}.", gravest.reason.headline(), messages.join("; "))))
}
