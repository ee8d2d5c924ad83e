//! The laws that compare two runs.

use std::collections::BTreeSet;

use super::estate::NAMES;
use super::observation::{Observation, contents};
use crate::core::Hold;

fn describe(holds: &[Hold]) -> String {
    let line = |hold: &Hold| {
        format!("\n      {} ({}): {:?}", hold.id, hold.reason, contents(hold).collect::<Vec<_>>())
    };
    holds.iter().map(line).collect()
}

/// *Same story, same end* and *A bystander changes nothing*: after every step, two runs have the same policies and the
/// same holds.
pub fn are_the_same(expected: &[Observation], found: &[Observation]) -> Result<(), String> {
    for (position, (expected, found)) in expected.iter().zip(found).enumerate() {
        for (index, (ours, theirs)) in expected.after.iter().zip(&found.after).enumerate() {
            if ours != theirs {
                let name = NAMES[index];
                let lacks = ours - theirs;
                let has = theirs - ours;
                let holds = [&expected.holds, &found.holds].map(|holds| describe(holds));
                return Err(format!(
                    "after step {position}, {name} lacks {lacks:?} and has {has:?}\n    expected holds:{}\n    found:{}",
                    holds[0], holds[1]
                ));
            }
        }
        let ids = |seen: &Observation| seen.holds.iter().map(|hold| hold.id.clone()).collect::<BTreeSet<_>>();
        if ids(expected) != ids(found) {
            let (expected, found) = (describe(&expected.holds), describe(&found.holds));
            return Err(format!(
                "after step {position}, the holds differ\n    expected:{expected}\n    found:{found}"
            ));
        }
    }
    match found.iter().position(|seen| seen.has_stored_unasked) {
        Some(position) => Err(format!("before step {position}, a declined `apply` changed the state")),
        None => Ok(()),
    }
}
