//! A change is judged whole before any of it is revoked.

use crate::support::*;

fn id_of(report: &Value) -> String {
    assert_eq!(report["holds"].as_array().unwrap().len(), 1, "{}", report["holds"]);
    report["holds"][0]["id"].as_str().unwrap().to_owned()
}

fn with_a_bad_merge() -> World {
    let world = World::estate();
    world.apply("", 0);
    world.declare_everywhere("additive", &["a ops"]);
    world
}

#[test]
fn plan_shows_the_hold_that_apply_makes_and_additions_are_not_held() {
    let world = with_a_bad_merge();
    world.declare_everywhere("additive", &["a ops", "b new"]);
    let (planned, reads) = (world.report("plan", 2), world.stat("reads"));
    let applied = world.report("apply --yes", 2);
    assert_eq!((world.stat("reads") - reads, world.stat("writes")), (24, 24));
    assert_eq!(
        (id_of(&planned), &applied["holds"][0]["grants"], &applied["holds"][0]["resources"]),
        (id_of(&applied), &json!(24), &json!(24))
    );
    assert_eq!(applied["resources"][0]["changes"][0]["heldBy"], "mass-revoke");
    assert_eq!((world.holders("a eng"), world.holders("b new")), (PROJECTS, PROJECTS));
    for format in ["text", "markdown", "csv", "html"] {
        let report = world.run(&format!("plan --format {format}")).exits(2).stdout;
        let opening = report.split("projects/p").next().unwrap();
        for fact in [
            "24 grants on 24 resources",
            "user:eng@x.com (24)",
            "roles/a (24)",
            "all.yaml (24)",
            &format!("iamsync approve {}", id_of(&applied)),
        ] {
            assert!(opening.contains(fact), "{format} lacks {fact}: {opening}");
        }
    }
}

#[test]
fn a_wrong_directory_under_prune_and_widened_modes_are_held_too() {
    let world = World::estate();
    world.apply("", 0);
    world.declare_everywhere("authoritative", &["a eng", "a ops"]);
    assert_eq!(world.report("apply --yes", 2)["holds"][0]["grants"], 24);
    world.write("policies/all.yaml", document(&project(0), "additive", &["a eng", "a ops"]));
    assert_eq!(world.report("apply --yes --prune", 2)["holds"][0]["grants"], 46);
    assert_eq!(world.stat("writes"), 0);
}

#[test]
fn an_approval_may_come_first_costs_no_extra_call_and_works_once() {
    let world = with_a_bad_merge();
    let id = id_of(&world.report("plan", 2));
    world.run(&format!("approve {}", "0".repeat(32))).exits(0);
    world.report("plan", 2);
    assert!(world.run(&format!("approve {id} --by ann")).exits(0).stdout.contains(".iamsync"));
    let reads = world.stat("reads");
    assert!(world.report("apply --yes", 0)["warnings"].to_string().contains("ann approved it"));
    assert_eq!((world.stat("reads") - reads, world.stat("writes"), world.holders("a eng")), (24, 24, 0));

    world.declare_everywhere("additive", &["a eng", "a ops"]);
    world.apply("", 0);
    world.declare_everywhere("additive", &["a ops"]);
    assert_eq!(id_of(&world.report("apply --yes", 2)), id);
    assert_eq!(world.holders("a eng"), PROJECTS);
    world.run("approve abc").fails_with("32 hex digits");
}

#[test]
fn a_hold_keeps_its_id_as_it_shrinks_and_a_later_change_is_judged_apart() {
    let world = with_a_bad_merge();
    let id = id_of(&world.report("apply --yes", 2));
    world.declare_each(|number| {
        (
            "additive",
            if number == 0 {
                &[]
            } else if number < 4 {
                &["a ops"]
            } else {
                &["a eng", "a ops"]
            },
        )
    });
    let report = world.report("apply --yes", 2);
    assert_eq!((id_of(&report), &report["holds"][0]["grants"]), (id, &json!(4)));
    assert_eq!(world.grants(&project(0)), ["a eng", "z other"]);
    world.declare_everywhere("additive", &["a eng", "a ops"]);
    assert_eq!(world.report("apply --yes", 0)["holds"], json!([]));
}

#[test]
fn grants_made_during_a_held_takeover_wait_with_it_and_cannot_spoil_its_approval() {
    let world = World::new(&seed(P, &users(0..12)));
    world.declare("authoritative", &["a ann"]);
    let id = id_of(&world.report("apply --yes", 2));
    world.meddle(P, "a late");
    assert_eq!((id_of(&world.report("apply --yes", 2)), world.grants(P).len()), (id.clone(), 14));
    world.run(&format!("approve {id}")).exits(0);
    world.apply("", 0);
    assert_eq!(world.grants(P), ["a ann"]);
}

#[test]
fn a_sole_owner_does_not_keep_an_approved_or_waived_hold_alive() {
    for is_waived in [false, true] {
        let world = World::new(&seed(P, &[users(0..12), vec!["owner boss".into()]].concat()));
        world.declare("authoritative", &["a ann"]);
        let id = id_of(&world.report("apply --yes", 2));
        if !is_waived {
            world.run(&format!("approve {id}")).exits(0);
        }
        world.apply(if is_waived { "--allow mass-revoke" } else { "" }, 2);
        assert_eq!(world.grants(P), ["a ann", "owner boss"]);
        let report = world.report("apply --yes", 2);
        assert_eq!(
            (&report["holds"], &report["resources"][0]["changes"][0]["heldBy"]),
            (&json!([]), &json!("last-admin"))
        );
    }
}

#[test]
fn drift_deleted_members_and_waived_resources_do_not_count() {
    let world = World::estate();
    for number in 0..PROJECTS {
        world.meddle(&project(number), "a deleted:user:gone@x.com?uid=1");
    }
    world.declare_everywhere("roles", &["a eng", "a ops"]);
    world.apply("", 0);
    (0..PROJECTS).for_each(|number| world.meddle(&project(number), "a rogue"));
    world.apply("", 0);

    let waiver = (0..4)
        .map(|number| format!("resource: {}\nmode: additive\nallow: [mass-revoke]\n---\n", project(number)));
    world.write("policies/waiver.yaml", waiver.collect::<String>());
    world.declare_everywhere("roles", &["a ops"]);
    assert!(
        world.report("apply --yes", 0)["warnings"].to_string().contains("(waiver.yaml:3) waives mass-revoke")
    );
    assert_eq!((world.holders("a eng"), world.holders("a rogue")), (0, 0));
}

#[test]
fn a_waiver_ends_a_hold_and_a_released_config_can_keep_the_guard_off() {
    let world = with_a_bad_merge();
    world.write("off.yaml", "massRevoke: {percent: 100}");
    world.write("wide.yaml", "massRevoke: {estateGrants: 120}");
    for config in ["off.yaml", "wide.yaml"] {
        assert_eq!(world.report(&format!("plan -c {config}"), 2)["summary"]["held"], 0);
    }
    world.apply("", 2);
    assert_eq!(world.report("apply --yes --allow mass-revoke", 0)["holds"], json!([]));
    assert_eq!(world.holders("a eng"), 0);
}

#[test]
fn a_resource_that_cannot_be_read_counts_its_deleted_lines_and_delays_nothing() {
    let world = with_a_bad_merge();
    let id = id_of(&world.report("plan", 2));
    let down = |count| {
        (0..count).map(|n| json!({"fault": "unavailable", "resource": project(n)})).collect::<Value>()
    };
    world.behave(json!({"faults": down(20)}));
    assert_eq!(id_of(&world.report("apply --yes --retry-for 0s", 1)), id);
    world.run(&format!("approve {id}")).exits(0);
    world.behave(json!({"faults": down(1)}));
    let _applying = Process::start(&mut world.command("apply --yes --retry-for 1h"));
    until("the others are revoked", || world.holders("a eng") == 1);

    for fault in ["unavailable", "hang"] {
        let world = World::estate();
        world.apply("", 0);
        world.declare_each(|number| ("additive", if number < 2 { &["a ops"] } else { &["a eng", "a ops"] }));
        world.fault(json!({"fault": fault, "resource": project(0)}));
        let _applying = Process::start(&mut world.command("apply --yes --retry-for 1h --request-timeout 1h"));
        world.await_grants(&project(1), &["a ops", "z other"]);
    }
}

#[test]
fn an_unused_approval_is_listed_and_can_be_withdrawn() {
    let world = with_a_bad_merge();
    let id = id_of(&world.report("apply --yes", 2));
    world.declare_everywhere("additive", &["a eng", "a ops"]);
    world.apply("", 0);
    world.run(&format!("approve {id} --by ciso")).exits(0);
    assert_eq!(world.report("plan", 0)["approvals"][0]["by"], "ciso");
    for format in ["text", "markdown", "csv", "html"] {
        assert!(
            world.run(&format!("plan --format {format}")).stdout.contains(&format!("withdraw {id}")),
            "{format}"
        );
    }
    world.run(&format!("approve --withdraw {id}")).exits(0);
    world.run(&format!("approve --withdraw {id}")).fails_with("no approval");
    world.declare_everywhere("additive", &["a ops"]);
    assert_eq!(world.report("apply --yes", 2)["approvals"], Value::Null);

    world.run(&format!("approve {id}")).exits(0);
    assert_eq!(world.report("apply --yes", 0)["approvals"], Value::Null);
    world.run(&format!("approve --withdraw {id}")).fails_with("already released");
}

#[test]
fn audit_logs_that_go_and_exemptions_that_come_count_against_the_budget() {
    let world = World::estate();
    let declare = |logs: &str| {
        let audit = format!("auditConfigs: [{{service: allServices, auditLogConfigs: [{logs}]}}]\n");
        let documents =
            (0..PROJECTS).map(|number| document(&project(number), "additive", &["a eng"]) + &audit);
        world.write("policies/all.yaml", documents.collect::<Vec<_>>().join("---\n"));
    };
    declare("{logType: DATA_READ}, {logType: DATA_WRITE}");
    world.apply("", 0);
    let writes = world.stat("writes");
    let exempting = "{logType: DATA_READ, exemptedMembers: [user:eve@x.com]}, {logType: DATA_WRITE}";
    for logs in ["{logType: DATA_WRITE}", exempting] {
        declare(logs);
        let holds = world.report("apply --yes", 2)["holds"].clone();
        assert_eq!((holds.as_array().unwrap().len(), &holds[0]["grants"]), (1, &json!(PROJECTS)), "{logs}");
    }
    assert_eq!(world.stat("writes"), writes);
}

#[test]
fn more_than_a_hundred_removals_are_held_on_one_resource_too() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &users(0..900));
    world.apply("", 0);
    world.declare("additive", &users(100..900));
    world.apply("", 0);
    world.declare("additive", &users(201..900));
    assert_eq!(world.report("apply --yes", 2)["holds"][0]["grants"], 101);
}

#[test]
fn drift_stays_drift_when_ignore_rules_are_reordered_or_added() {
    let world = World::new(EMPTY_P);
    world.declare("authoritative", &["a ann"]);
    for roles in [&["x", "y"][..], &["y", "x"], &["y", "x", "z"]] {
        let rules: Vec<_> = roles.iter().map(|role| json!({"role": format!("roles/{role}")})).collect();
        world.write("config.yaml", json!({"ignore": rules}).to_string());
        world.apply("-c config.yaml", 0);
        assert_eq!(world.grants(P), ["a ann"]);
        for grant in users(0..12) {
            world.meddle(P, &grant);
        }
    }
}

#[test]
fn a_grant_that_is_renewed_or_has_run_out_does_not_count() {
    let world = World::new(EMPTY_P);
    let members: Vec<_> = (0..12).map(|number| format!("user:u{number}@x.com")).collect();
    let declare = |key: &str, value: Value| {
        let binding = json!({"role": "roles/a", "members": members, key: value});
        world.write(
            "policies/p.yaml",
            json!({"resource": P, "mode": "authoritative", "bindings": [binding]}).to_string(),
        );
        world.report("apply --yes", 0)["summary"]["remove"].clone()
    };
    declare("expires", json!("2098-01-01"));
    assert_eq!(declare("expires", json!("2099-01-01")), 12);

    let condition = json!({"title": "t", "expression": "request.time < timestamp('2020-01-01T00:00:00Z')"});
    world.set_policy(
        P,
        json!({"version": 3, "bindings": [{"role": "roles/a", "members": members, "condition": condition}]}),
    );
    world.write("policies/p.yaml", document(P, "authoritative", &NOBODY));
    assert_eq!(world.report("apply --yes --state fresh", 0)["summary"]["remove"], 12);
}

#[test]
fn a_narrower_condition_counts() {
    let world = World::new(EMPTY_P);
    let members: Vec<_> = (0..12).map(|number| format!("user:u{number}@x.com")).collect();
    for (expires, code) in [("2099-01-01", 0), ("2098-01-01", 2)] {
        let binding = json!({"role": "roles/a", "members": members, "expires": expires});
        world.write(
            "policies/p.yaml",
            json!({"resource": P, "mode": "additive", "bindings": [binding]}).to_string(),
        );
        world.apply("", code);
    }
}

#[test]
fn what_remains_of_a_hold_is_held_again_when_its_approval_is_withdrawn() {
    let world = with_a_bad_merge();
    let id = id_of(&world.report("apply --yes", 2));
    world.fault(json!({"fault": "unavailable", "calls": "write"}));
    for _ in 0..2 {
        world.run(&format!("approve {id}")).exits(0);
        world.apply("--retry-for 0s", 1);
    }
    world.run(&format!("approve --withdraw {id}")).exits(0);
    world.behave(json!({}));
    assert_eq!(id_of(&world.report("apply --yes", 2)), id);
    assert_eq!(world.holders("a eng"), PROJECTS);
}

#[test]
fn a_waiver_of_the_whole_change_is_told_once_and_on_no_resource_that_is_within_its_limit() {
    let report = with_a_bad_merge().report("apply --yes --allow mass-revoke", 0);
    says(
        &json!(report["warnings"].to_string()),
        &["`--allow` waives mass-revoke, for 24 removals on 24 resources"],
    );
    assert_eq!(report["resources"][0]["notes"], Value::Null);
}
