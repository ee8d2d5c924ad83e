//! The refusals that are known for one resource.
//!
//! Google names one missing member in each refusal, so learning of thirty costs thirty writes. They are therefore
//! remembered between retries, and each retry probes only one of them.

use std::cmp::Reverse;

use jiff::{SignedDuration, Timestamp};

use crate::core::attempt::Refusal;
use crate::core::plan::Delta;
use crate::core::planner::Refused;

/// After this long a refusal is forgotten, which bounds how long a member that has come to exist can wait its turn.
const REMEMBERED_FOR: SignedDuration = SignedDuration::from_mins(15);

#[derive(Clone, Debug, Default)]
pub struct Refusals(Vec<Known>);

#[derive(Clone, Debug)]
struct Known {
    refusal: Refusal,
    at: Timestamp,
    failed_probes: u32,
    /// Whether its items are being sent again.
    is_probed: bool,
}

impl Refusals {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn add(&mut self, refusal: Refusal, at: Timestamp) {
        let is_same = |known: &mut Known| {
            known.is_probed && known.refusal.items.iter().any(|i| refusal.items.contains(i))
        };
        let failed_probes =
            self.0.extract_if(.., is_same).map(|known| known.failed_probes + 1).max().unwrap_or(0);
        self.0.push(Known { refusal, at, failed_probes, is_probed: false });
    }

    pub fn iter(&self) -> impl Iterator<Item = &Refusal> {
        self.0.iter().filter(|known| !known.is_probed).map(|known| &known.refusal)
    }

    pub fn in_force(&self) -> Refused {
        let items = self.iter().filter(|it| !it.is_blanket).flat_map(|it| it.items.iter().cloned()).collect();
        Refused { items, is_blanket: self.iter().any(|refusal| refusal.is_blanket) }
    }

    /// Keeps those that still stand in the way of one of `changes`.
    pub fn retain_for(&mut self, deltas: &[Delta]) {
        self.0.retain(|known| deltas.iter().any(|delta| known.refusal.items.contains(&delta.item)));
    }

    /// What a later reconcile starts from: the recent refusals by name, with one of them to be probed.
    pub fn resumed(mut self, now: Timestamp) -> Self {
        self.0.retain(|known| !known.refusal.is_blanket && now.duration_since(known.at) < REMEMBERED_FOR);
        self.probe_one(|_| true);
        self
    }

    /// Lets the next plan send one of them again: the least tried and, among those, the latest.
    pub fn probe_one(&mut self, is_eligible: impl Fn(&Refusal) -> bool) {
        self.0.iter_mut().for_each(|known| known.is_probed = false);
        let eligible = self.0.iter_mut().filter(|known| is_eligible(&known.refusal));
        if let Some(known) = eligible.min_by_key(|known| (known.failed_probes, Reverse(known.at))) {
            known.is_probed = true;
        }
    }

    /// Forgets the members and roles that may only be too new, and says whether any was in force.
    pub fn forget_unknown(&mut self) -> bool {
        let any = self.iter().any(Refusal::may_be_too_new);
        self.0.retain(|known| !known.refusal.may_be_too_new());
        any
    }

    /// Notes that a write went through. If it held a probe, what else was unknown may exist by now too: it is
    /// forgotten, and the result says that there is something to send again.
    pub fn note_success(&mut self) -> bool {
        self.0.extract_if(.., |known| known.is_probed).count() > 0 && self.forget_unknown()
    }
}
