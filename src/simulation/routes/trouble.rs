//! Faults that pass within a step.

use std::time::Duration;

use serde_json::{Value, json};

use super::{Player, Route};
use crate::simulation::estate::{NAMES, Subset};
use crate::simulation::rig::staging;
use crate::simulation::story::Act;
use crate::text::Period;

/// Every kind of trouble that a route can meet.
pub const TROUBLES: [&str; 10] = [
    "a passing outage",
    "a passing outage of everything",
    "a passing failure of listings",
    "a storm",
    "a rival's write",
    "a lost reply",
    "a restart",
    "a crash",
    "an apply in parts",
    "an edit in the middle of a change",
];

const BLIP_LASTS: Duration = Duration::from_millis(150);
const FAULT_LASTS: Duration = Duration::from_secs(6);
/// Longer than any retries last.
const OUTAGE_LASTS: Duration = Duration::from_secs(20);
const READS_LAG: Duration = Duration::from_secs(3);

/// The sandbox's faults, each with the share of calls that it strikes.
const PASSING_FAULTS: [(&str, f64); 3] = [("lost-reply", 0.1), ("internal", 0.1), ("reset", 0.1)];
const STORM: [(&str, f64); 8] = [
    ("rival", 0.25),
    ("lost-reply", 0.3),
    ("internal", 0.05),
    ("reset", 0.05),
    ("quota", 0.03),
    ("bad-gateway", 0.03),
    ("unauthenticated", 0.03),
    ("no-etag", 0.03),
];

/// What may fail during a step, so that the step still ends as it would have.
#[derive(Clone, Copy, PartialEq)]
pub enum Bearable {
    /// So briefly that no estimate is made.
    Blip,
    /// For less than the retries last.
    Fault,
    /// For longer than that.
    Outage,
}

impl Player<'_> {
    /// Sets Google's behaviour for the step. An undo is run only once, so it meets no passing fault.
    pub(super) fn begin_trouble(&mut self) {
        let scene = self.scene();
        let calm = staging::behavior(scene, Vec::new());
        let is_troubled = matches!(self.route, Route::TroubledApply | Route::TroubledDaemon);
        if !(is_troubled || self.route.is_stormy())
            || !self.meets(if is_troubled { 3 } else { 2 })
            || scene.is(&Act::Undo)
        {
            return self.rig.behave(calm);
        }
        let (mut faults, lasting) =
            if is_troubled || self.dice.u8(..3) == 0 { self.outage() } else { (Vec::new(), FAULT_LASTS) };
        let rates: &[_] = if is_troubled { &PASSING_FAULTS } else { &STORM };
        let rates = rates.iter().filter(|(fault, _)| self.terms.may_lose_replies || *fault != "lost-reply");
        faults.extend(rates.map(|(fault, rate)| json!({"fault": fault, "rate": rate})));
        let mut behavior = staging::behavior(scene, faults);
        if self.dice.u8(..4) == 0 {
            (behavior.page_size, behavior.failing_page) =
                (Some(2), behavior.failing_page.or(Some(self.dice.usize(1..3))));
            self.note("a passing failure of listings", format!("listings fail for {lasting:?}"));
        }
        if !is_troubled {
            behavior.read_lag = Period(READS_LAG);
            self.note(
                "a storm",
                format!("for {lasting:?}, rivals write, calls fail, and reads lag by {READS_LAG:?}"),
            );
        }
        self.rig.behave(behavior);
        self.rig.end_trouble_after(lasting, calm);
    }

    fn outage(&mut self) -> (Vec<Value>, Duration) {
        let bearable = self.terms.bearable.get(self.position).copied().unwrap_or(Bearable::Blip);
        let bearable = if self.route.is_stormy() { Bearable::Outage } else { bearable };
        if bearable == Bearable::Outage && self.dice.u8(..4) == 0 {
            self.note(
                "a passing outage of everything",
                format!("every policy call gets 503 for {OUTAGE_LASTS:?}"),
            );
            return (vec![json!({"fault": "unavailable"})], OUTAGE_LASTS);
        }
        let lasting = if bearable == Bearable::Blip { BLIP_LASTS } else { FAULT_LASTS };
        let down = if self.dice.u8(..3) == 0 { Subset::ALL } else { Subset(self.dice.u8(..Subset::ALL.0)) };
        self.note(
            "a passing outage",
            format!("{down} answer 503 for {lasting:?}, and other calls fail now and then"),
        );
        (
            down.iter().map(|index| json!({"fault": "unavailable", "resource": NAMES[index]})).collect(),
            lasting,
        )
    }

    /// After how many calls, replies and changes of the state the process is to crash, if it is.
    pub(super) fn crash(&mut self, times: u8) -> Option<u32> {
        let effects = self.dice.u32(..48);
        (self.meets(times) && self.terms.may_lose_replies).then_some(effects)
    }

    pub(super) fn note_crash(&mut self, effects: u32) {
        self.note(
            "a crash",
            format!(
                "it is killed after {effects} calls, replies and changes of the state, and started again"
            ),
        );
    }
}
