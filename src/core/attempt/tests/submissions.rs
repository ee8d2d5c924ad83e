use std::sync::Arc;

use super::{Story, policy, short};
use crate::core::attempt::{AttemptHistory, Decision, Stage, estimate};
use crate::core::ledger::{Dropped, Entry};
use crate::core::planner::{Blank, ResourceContext};
use crate::policy::Member;
use crate::testing::load;

fn stages(decision: &Decision) -> Vec<Stage> {
    decision.submission().unwrap().counted.iter().map(|it| it.stage).collect()
}

#[test]
fn a_removal_that_has_passed_is_submitted_as_that_until_it_is_made() {
    let story = Story::converged("additive", "a ann, a bob");
    assert_eq!(stages(&story.decide("a ann", AttemptHistory::default())), [Stage::Passed]);
}

#[test]
fn a_held_removal_that_a_guard_comes_to_keep_is_submitted_as_kept() {
    let lines: Vec<_> = (0..12).map(|number| format!("a u{number}")).collect();
    let mut story = Story::converged("additive", &lines.join(", "));
    story.apply("");
    story.rules.identities.push(Member::live("user:u0@x.com"));
    assert_eq!(stages(&story.decide("", AttemptHistory::default())), [Stage::Kept]);
}

#[test]
fn an_estimate_takes_a_line_that_is_back_for_unlanded_if_its_revocation_had_no_answer() {
    let files =
        load("resource: gs://b\nmode: additive\nbindings: [{role: roles/a, members: [user:ann@x.com]}]");
    let (name, desired): (_, &Arc<_>) = files.resources.first_key_value().unwrap();
    let now = "2030-01-01T00:00:00Z".parse().unwrap();
    for (unanswered_write_at, to_grant) in [(None, ""), (Some(now), "a ann")] {
        let mut entry = Entry::default();
        entry.remember(policy("0", "a ann").items());
        entry.dropped.insert(entry.declared[0].clone(), Dropped::Deleted);
        entry.unanswered_write_at = unanswered_write_at;
        let found = Blank::default().with(name, desired, &[], |inputs| {
            estimate(entry, &ResourceContext { desired: Some(desired), ..*inputs.context }, now)
        });
        assert_eq!(short(found.tasks.iter().map(|task| &task.item)), to_grant);
    }
}
