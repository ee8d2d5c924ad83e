//! What is examined.

use std::path::PathBuf;
use std::sync::Arc;

use crate::core::plan::Rules;
use crate::daemon::LeaseSettings;
use crate::desired::Bounds;
use crate::google::{Client, Schedule, Subscription};
use crate::resource::ResourceName;
use crate::state::Records;

#[expect(clippy::struct_excessive_bools, reason = "independent settings")]
pub struct Setup {
    pub client: Arc<Client>,
    pub records: Records,
    pub state: StatePlace,
    /// Why a command that writes would refuse that state, if it would.
    pub refusal: Option<String>,
    pub rules: Rules,
    pub bounds: Arc<Bounds>,
    /// A config that only reports needs no write access.
    pub is_dry_run: bool,
    pub inventory: Option<ResourceName>,
    pub subscription: Option<Subscription>,
    /// Whether events come from Pub/Sub's emulator, which knows no permissions.
    pub has_emulator: bool,
    pub lease: Option<LeaseSettings>,
    pub retry: Schedule,
    /// Whether every resource is checked, and not a few of each type.
    pub checks_all: bool,
    pub checks_groups: bool,
}

pub enum StatePlace {
    Directory(PathBuf),
    Bucket(ResourceName),
}
