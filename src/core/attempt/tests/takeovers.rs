//! When a takeover is over, so that what others grant is drift, which no guard counts.

use std::sync::Arc;

use jiff::SignedDuration;

use super::{Story, policy, short, written};
use crate::core::attempt::{AttemptHistory, Reply};
use crate::core::ledger::Ownership;
use crate::core::plan::{HoldKind, Rules};
use crate::core::record::{HeldRemovals, RecordedHold};
use crate::desired::Guard;

/// More grants than `mass-revoke` lets a takeover revoke.
fn pile() -> String {
    (10..22).map(|i| format!("a u{i}")).collect::<Vec<_>>().join(", ")
}

impl Story {
    /// Records a hold of the takeover of everything that is live.
    fn hold_takeover(&mut self, is_released: bool) {
        let takeover = Some(self.decide("", AttemptHistory::default()).ownership.into());
        let removals = HeldRemovals {
            items: self.live.items().into_iter().collect(),
            takeover,
            ..HeldRemovals::default()
        };
        let hold = RecordedHold {
            kind: HoldKind::MassRevoke,
            id: "1".into(),
            removals: Arc::new(removals),
            recorded_at: self.now,
            revision: "".into(),
            approved_by: is_released.then(|| "someone".into()),
        };
        self.holds.push(hold);
    }

    fn has_converged(&self) -> bool {
        self.entry.ownership_at_last_sync != Ownership::default()
    }
}

#[test]
fn drift_of_any_size_is_repaired_while_a_takeover_waits_for_a_refused_addition() {
    let mut story = Story::new("authoritative", "a eve");
    assert_eq!(story.apply("typo eve"), "a eve");
    story.live = policy("1", &format!("a eve, {}", pile()));
    assert_eq!(story.apply("typo eve"), "a eve");
}

#[test]
fn a_held_takeover_that_a_read_lacks_ends_only_when_that_read_cannot_be_the_older_one() {
    for (seconds_later, is_released, files, stays_held) in
        [(15, false, "", true), (16, false, "", false), (0, true, "", false), (0, false, "b ann", false)]
    {
        let mut story = Story::new("authoritative", &pile());
        story.hold_takeover(is_released);
        story.live = policy("other", "");
        story.now += SignedDuration::from_secs(seconds_later);

        let decision = story.decide(files, AttemptHistory::default());
        let reply = decision.write(story.now).map_or(Reply::NoWrite, |write| story.answer(write.policy));
        let history = story.settle(decision, reply).history;
        let reconciled = history.finish("gs://b".parse().unwrap(), &story.rules, None);
        assert_eq!(
            short(reconciled.remaining.left.unwrap().iter().map(|delta| &delta.item)),
            if stays_held { pile() } else { String::new() }
        );
        assert_eq!(story.has_converged(), !stays_held, "{seconds_later} s later, with `{files}`");
    }
}

#[test]
fn a_held_takeover_ends_at_once_if_another_iamsync_has_revoked_it() {
    let mut story = Story::new("authoritative", &pile());
    story.hold_takeover(false);
    story.rules.waived.insert(Guard::MassRevoke);
    let decision = story.decide("", AttemptHistory::default());
    assert_eq!(written(&decision).matches('-').count(), 12);
    let reply = story.answer(decision.write(story.now).unwrap().policy);
    story.settle(decision, reply);

    story.rules = Rules::default();
    assert!(story.decide("", AttemptHistory::default()).history.assessment.vanished_from_hold.is_empty());
}

#[test]
fn an_approval_does_not_release_what_piles_up_after_its_takeover_is_over() {
    let mut story = Story::new("authoritative", "a eve");
    story.hold_takeover(true);
    assert_eq!(story.apply("typo eve"), "a eve");

    // As a suspension or a pause leaves it.
    story.entry.ownership_at_last_sync = Ownership::default();
    story.live = policy("1", &format!("a eve, {}", pile()));
    assert_eq!(story.apply("typo eve"), format!("a eve, {}", pile()));
}
