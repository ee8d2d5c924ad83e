//! An upgrade alone revokes nothing. Each folder of `tests/fixtures/upgrade-from-vN` holds files, live policies and a
//! state that the release of format N left behind, and is never regenerated.

use crate::support::*;

/// A world that has a fixture's files, state and live policies.
fn left_by_format(format: u8, case: &str) -> World {
    let fixture = format!("{}/tests/fixtures/upgrade-from-v{format}/{case}", env!("CARGO_MANIFEST_DIR"));
    let world = World::new(&std::fs::read_to_string(format!("{fixture}/live.yaml")).unwrap());
    world.copy_in(&format!("{fixture}/policies"), "policies");
    world.copy_in(&format!("{fixture}/state"), ".iamsync");
    world.behave(json!({"numbers": {"p": 123}, "permittedDomains": ["x.com"]}));
    world
}

#[test]
fn what_format_1_kept_stays_on_every_pass_and_is_reported() {
    for (case, resource, code, phrase) in [
        ("dropped-agent", P, 2, "blocked by service-agent"),
        ("sole-owner", P, 2, "blocked by last-admin"),
        ("mass-revoke", P, 2, "before iamsync was upgraded"),
        ("unresolved-number", P, 1, "before iamsync was upgraded"),
        ("renamed", P, 2, "before iamsync was upgraded"),
        ("unnamed-refusal", "gs://b", 1, "before iamsync was upgraded"),
    ] {
        let world = left_by_format(1, case);
        let before = world.grants(resource);
        for _ in 0..3 {
            let report = world.run("apply --yes").exits(code).stdout;
            assert!(report.contains(phrase), "{case}: {report}");
            assert_eq!(world.grants(resource), before, "{case}");
        }
    }
}

#[test]
fn the_new_rules_apply_to_what_happens_after_the_upgrade() {
    let world = left_by_format(1, "dropped-agent");
    world.apply("", 2);
    world.declare("authoritative", &NOBODY);
    world.apply("", 2);
    assert_eq!(world.grants(P), ["owner serviceAccount:1@cloudbuild.gserviceaccount.com"]);

    let world = left_by_format(1, "renamed");
    world.apply("", 2);
    world.write("policies/p.yaml", document("projects/123", "additive", &NOBODY));
    world.apply("", 2);
    assert_eq!(world.grants(P), ["a bob"]);
}

#[test]
fn what_a_guard_kept_under_format_2_is_a_takeover_also_if_the_first_apply_waives_that_guard() {
    for first in ["", "--allow service-agent"] {
        let world = left_by_format(2, "kept-by-a-guard");
        world.apply(first, 2);
        assert_eq!(world.report("apply --yes --allow service-agent", 2)["holds"][0]["grants"], 12);
    }
}

#[test]
fn what_a_selector_owns_on_a_project_that_format_2_did_not_place_waits_for_an_approval() {
    let world = left_by_format(2, "unplaced-project");
    world.behave(json!({"unlisted": [P]}));
    world.apply("", 2);
    let report = world.report("apply --yes", 2);
    assert_eq!(world.grants(P), ["a leaver"]);
    world.run(&format!("approve {}", report["holds"][0]["id"].as_str().unwrap())).exits(0);
    world.apply("", 0);
    assert_eq!(world.grants(P), NOBODY);
}
