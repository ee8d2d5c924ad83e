//! `--changed` reads only what the files have changed, and what an earlier change has left undone.

use crate::support::*;

#[test]
fn only_what_differs_from_the_ledger_is_read() {
    let world = World::estate();
    world.apply("", 0);
    world.write("policies/more.yaml", document(&project(3), "additive", &["b new"]));
    let reads = world.stat("reads");
    let report = world.report("apply --yes --changed", 0);
    assert_eq!((world.stat("reads") - reads, world.holders("b new")), (1, 1));
    assert!(report["warnings"].to_string().contains("23 resources"), "{report}");
    world.report("plan --changed", 0);
    assert_eq!(world.stat("reads") - reads, 1);
}

#[test]
fn a_revocation_that_failed_or_was_never_run_fails_every_later_run_until_it_is_made() {
    let world = World::estate();
    world.apply("", 0);
    world.declare_each(|number| ("additive", if number < 2 { &["a eng"] } else { &["a eng", "a ops"] }));
    world.fault(json!({"fault": "unavailable", "resource": project(0), "calls": "write"}));
    for _ in 0..2 {
        world.apply("--changed --retry-for 0s", 1);
    }
    world.behave(json!({}));
    world.apply("--changed", 0);
    assert_eq!(world.holders("a ops"), PROJECTS - 2);
}
