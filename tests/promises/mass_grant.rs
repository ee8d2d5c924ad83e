//! A change that grants widely waits for an approval, and an orphan says what it keeps.

use crate::support::*;

const FLAGS: &str = "-c config.yaml";

fn braked(limits: &str) -> World {
    let world = World::estate();
    world.write("config.yaml", format!("massGrant: {limits}"));
    world.apply(FLAGS, 0);
    world
}

#[test]
fn new_grants_over_a_limit_are_one_hold_with_one_id_and_repairs_are_never_in_it() {
    for (limits, grant) in [("{grants: 23}", "b new"), ("{riskyResources: 5}", "owner new")] {
        let world = braked(limits);
        world.copy_in(world.path("policies").to_str().unwrap(), "base");
        world.declare_everywhere("additive", &["a eng", "a ops", grant]);
        let reviewed = world.report(&format!("plan --base base {FLAGS}"), 2)["holds"].clone();
        world.set_policy(&project(0), json!({"bindings": []}));

        let holds = world.report(&format!("apply --yes {FLAGS}"), 2)["holds"].clone();
        assert_eq!((&holds[0]["heldBy"], &holds[0]["grants"]), (&json!("mass-grant"), &json!(PROJECTS)));
        assert_eq!(holds[0]["id"], reviewed[0]["id"]);
        assert_eq!((world.holders(grant), world.holders("a eng")), (0, PROJECTS));

        world.run(&format!("approve {}", holds[0]["id"].as_str().unwrap())).exits(0);
        let calls = world.stat("reads") + world.stat("writes");
        world.apply(FLAGS, 0);
        assert_eq!(world.stat("reads") + world.stat("writes") - calls, u64::from(2 * PROJECTS));
        assert_eq!(world.holders(grant), PROJECTS);
    }
}

#[test]
fn viewers_lines_that_are_live_already_and_what_is_within_the_limit_are_not_held() {
    for (limits, grant) in [
        ("{riskyResources: 5}", "viewer new"),
        ("{grants: 5}", "z other"),
        ("{riskyResources: 24}", "owner new"),
    ] {
        let world = braked(limits);
        world.declare_everywhere("additive", &["a eng", "a ops", grant]);
        world.apply(FLAGS, 0);
        assert_eq!(world.holders(grant), PROJECTS, "{limits}");
    }
}

#[test]
fn a_daemon_tells_of_the_hold_and_a_revert_ends_it() {
    let (world, hook) = (braked("{grants: 5}"), Recorder::start(|_, _| ()));
    let receiver = format!("notifications: [{{url: '{}', format: slack, on: [hold]}}]", hook.url);
    world.write("config.yaml", format!("massGrant: {{grants: 5}}\n{receiver}"));
    let daemon = world.daemon(FLAGS);
    daemon.await_sweep();
    world.declare_everywhere("additive", &["a eng", "a ops", "b new"]);
    until("it is told", || hook.seen("").iter().any(|seen| seen.body.contains("Held by mass-grant")));
    until("it is counted", || daemon.metric("held_additions") == u64::from(PROJECTS));
    assert_eq!(daemon.metric("held_grants"), 0);

    world.declare_everywhere("additive", &["a eng", "a ops"]);
    until("the hold ends", || daemon.metric("holds") == 0);
    assert_eq!(world.holders("b new"), 0);
}

#[test]
fn an_orphan_lists_what_it_keeps_and_its_risky_grants_are_counted_until_they_are_gone() {
    let world = World::organization();
    let selector = DEV_SELECTOR.replace("roles/a", "roles/owner");
    world.write("policies/dev.yaml", selector.replace("folders/2", "organizations/1"));
    world.apply("", 0);
    world.write("policies/dev.yaml", selector);
    let report = world.report("apply --yes", 2);
    let orphan = &report["resources"][2];
    assert_eq!((&orphan["state"], &orphan["keeps"][0]["role"]), (&json!("orphaned"), &json!("roles/owner")));
    assert_eq!(orphan["keeps"][0]["risks"], json!(["basic-role"]));
    assert!(world.run("plan").exits(2).stdout.contains("= user:dev@x.com"));

    let daemon = world.daemon("--interval 200ms");
    until("it is counted", || daemon.metric("orphaned_risky_grants") == 1);
    world.set_policy("projects/other", json!({"bindings": []}));
    until("it clears", || daemon.metric("orphaned_risky_grants") == 0);
}

#[test]
fn a_held_selector_that_is_reverted_leaves_no_orphan_and_neither_does_a_mistyped_name() {
    let world = World::organization();
    world.write("config.yaml", "massGrant: {grants: 1}");
    world.write("policies/prod.yaml", seed("projects/prod", &NOBODY));
    for mistake in [DEV_SELECTOR.to_owned(), document("projects/typo", "additive", &users(0..3))] {
        world.write("policies/mistake.yaml", mistake);
        assert!(world.run(&format!("apply --yes {FLAGS}")).stdout.contains("Held by mass-grant"));
        std::fs::remove_file(world.path("policies/mistake.yaml")).unwrap();
        world.apply(FLAGS, 0);
        assert_eq!(world.report(&format!("plan {FLAGS}"), 0)["summary"]["resources"], 1);
        assert!(
            !std::fs::read_to_string(world.path(".iamsync/control/holds.json"))
                .unwrap()
                .contains("projects/")
        );
    }
}

#[test]
fn an_orphan_lists_the_audit_exemptions_that_it_keeps() {
    let world = World::organization();
    let audit = "auditConfigs: [{service: allServices, auditLogConfigs: [{logType: DATA_READ, exemptedMembers: [user:eve@x.com]}]}]";
    world.write("policies/p.yaml", document("projects/dev1", "additive", &NOBODY) + audit);
    world.apply("", 0);
    world.write("policies/p.yaml", seed("projects/prod", &NOBODY));
    assert_eq!(world.apply("", 2)["keeps"][0]["risks"], json!(["audit-off"]));
    assert!(world.run("plan").exits(2).stdout.contains("= DATA_READ exemption for user:eve@x.com"));
}

#[test]
fn risky_grants_on_many_resources_are_held_with_no_config_and_harmless_ones_are_not() {
    let buckets =
        (0..50).map(|number| format!("parent: projects/p\n{}", seed(&format!("gs://b{number}"), &NOBODY)));
    let world = World::new(&(seed(P, &NOBODY) + &buckets.collect::<String>()));
    let select = |member| {
        format!(
            "select: {{under: projects/p, types: [bucket]}}\nmode: additive\nbindings: [{{role: roles/a, members: [{member}]}}]"
        )
    };
    world.write("policies/all.yaml", select("allUsers"));
    assert_eq!(world.report("apply --yes", 2)["holds"][0]["heldBy"], "mass-grant");
    assert_eq!(world.stat("writes"), 0);
    world.write("policies/all.yaml", select("group:eng@x.com"));
    assert_eq!(world.report("apply --yes", 0)["summary"]["add"], 50);
}
