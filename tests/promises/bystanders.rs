//! A document that only revokes does nothing else, and nor does a listing that is short or a second set of files.

use crate::support::*;

const DEV1: &str = "projects/dev1";

fn leavers(member: &str, more: &str) -> String {
    format!("select: {{under: organizations/1}}\nmode: additive\nrevoke: [{{member: '{member}'}}]\n{more}")
}

fn resource(report: &Value, name: &str) -> Value {
    let mut all = report["resources"].as_array().unwrap().iter();
    all.find(|it| it["resource"].as_str().unwrap().ends_with(name)).cloned().unwrap_or_default()
}

#[test]
fn a_resource_whose_file_is_lost_is_an_orphan_on_which_only_rules_for_one_member_reach_the_lines() {
    for (member, left) in [
        ("user:nobody@x.com", &["a ann", "a eve", "b bob"][..]),
        ("user:*", &["a ann", "a eve"]),
        ("user:eve@x.com", &["a ann", "b bob"]),
    ] {
        let world = World::organization();
        world.write("policies/p.yaml", document(DEV1, "additive", &["a ann", "a eve"]));
        world.apply("", 0);
        std::fs::remove_file(world.path("policies/p.yaml")).unwrap();
        world.write("policies/leavers.yaml", leavers(member, ""));
        world.apply("", 2);
        assert_eq!(resource(&world.report("apply --yes", 2), "dev1")["state"], "orphaned");
        assert_eq!(world.grants(DEV1), left, "{member}");

        world.apply("--prune", 0);
        assert!(world.grants(DEV1).iter().all(|grant| grant == "b bob"));
        assert_eq!(resource(&world.report("plan", 0), "dev1")["state"], "in-sync");
    }
}

#[test]
fn its_waivers_cover_its_own_rules_and_no_deleted_line() {
    let world = World::organization();
    for grant in &users(0..30) {
        world.meddle("projects/dev2", grant);
    }
    world.write("policies/p.yaml", document(DEV1, "additive", &users(0..30)));
    world.write("policies/leavers.yaml", leavers("user:u*", "allow: [mass-revoke]"));
    world.apply("", 0);
    assert_eq!(world.grants("projects/dev2"), ["b bob"]);

    world.write("policies/p.yaml", document(DEV1, "additive", &NOBODY));
    assert_eq!(world.report("apply --yes", 2)["holds"][0]["grants"], 30);
}

#[test]
fn an_apply_of_other_files_leaves_what_the_selectors_picked_on_record() {
    let world = World::organization();
    world.write("policies/dev.yaml", DEV_SELECTOR);
    world.write("policies/team/p.yaml", document(DEV1, "additive", &["b bob"]));
    world.apply("", 0);
    let (granted, record) = (world.grants(DEV1), world.path(".iamsync/control/selected.json"));
    let remembered = std::fs::read(&record).unwrap();
    world.write("other/all.yaml", DEV_SELECTOR.replace("folders/2", "folders/3"));
    world.run("apply --yes --policies policies/team");
    assert_eq!(std::fs::read(&record).unwrap(), remembered);
    world.run("apply --yes --policies other").exits(1);

    world.behave(json!({"unlisted": [DEV1], "hidden": [DEV1]}));
    world.apply("", 0);
    assert_eq!(world.grants(DEV1), granted);
}

#[test]
fn a_named_project_that_no_listing_has_is_placed_and_loses_nothing_until_then() {
    let world = World::organization();
    let selector = "select: {under: folders/2, types: [project]}\nmode: additive\nignore: [{member: 'user:ann@x.com'}]\n";
    world.write(
        "policies/all.yaml",
        format!("{selector}bindings: [{{role: roles/b, members: [user:bob@x.com, user:new@x.com]}}]"),
    );
    world.write("policies/p.yaml", document(DEV1, "authoritative", &NOBODY));
    world.write("policies/other.yaml", document("projects/other", "authoritative", &NOBODY));
    for grant in ["a ann", "a eve"] {
        world.meddle(DEV1, grant);
    }

    world.behave(json!({"unlisted": [DEV1], "hidden": [DEV1]}));
    let report = world.report("apply --yes", 1);
    says(&resource(&report, "dev1")["message"], &["no listing has this project", "403"]);
    assert_eq!(
        (world.grants(DEV1), world.grants("projects/other").len()),
        (vec!["a ann".into(), "b bob".into()], 0)
    );

    world.behave(json!({"unlisted": [DEV1]}));
    world.apply("", 0);
    assert_eq!(world.grants(DEV1), ["a ann", "b bob", "b new"]);
}

#[test]
fn a_project_on_which_a_leaver_may_keep_access_because_it_cannot_be_placed_fails() {
    let world = World::organization();
    world.write("policies/leavers.yaml", leavers("user:bob@x.com", ""));
    world.write("policies/p.yaml", document(DEV1, "additive", &NOBODY));
    world.behave(json!({"unlisted": [DEV1], "hidden": [DEV1]}));
    says(&resource(&world.report("apply --yes", 1), "dev1")["message"], &["no selector acts here"]);
}

#[test]
fn a_daemon_places_a_new_project_before_it_acts_on_its_file() {
    let world = World::organization();
    world.behave(json!({"unlisted": [DEV1]}));
    world.write(
        "policies/all.yaml",
        "select: {under: folders/2, types: [project]}\nmode: additive\nignore: [{role: roles/b}]",
    );
    let daemon = world.daemon("");
    daemon.await_sweep();
    world.write("policies/p.yaml", document(DEV1, "authoritative", &["a ann"]));
    world.await_grants(DEV1, &["a ann", "b bob"]);
}

#[test]
fn a_deleted_resource_is_no_failure_and_is_forgotten_once_it_is_unlisted() {
    // A bucket answers 404, and a secret 403, which could also be a missing permission.
    for (name, end, code_while_listed) in
        [("gs://data", "/data", 0), ("projects/prod/secrets/key", "/key", 1)]
    {
        let world = World::organization();
        world.write("policies/leavers.yaml", leavers("user:nobody@x.com", ""));
        world.apply("", 0);
        world.behave(json!({"deleted": [name]}));
        world.apply("", code_while_listed);
        world.behave(json!({"deleted": [name], "unlisted": [name]}));
        assert_eq!(resource(&world.report("apply --yes", 0), end)["notes"][0]["kind"], "gone");
        assert_eq!(resource(&world.report("apply --yes", 0), end), Value::Null);
        world.run(&format!("forget {name}")).exits(1);
    }
}

#[test]
fn a_deleted_resource_that_a_file_names_still_fails() {
    let world = World::organization();
    world.write("policies/leavers.yaml", leavers("user:nobody@x.com", ""));
    world.write("policies/data.yaml", document("gs://data", "additive", &NOBODY));
    world.apply("", 0);
    world.behave(json!({"deleted": ["gs://data"], "unlisted": ["gs://data"]}));
    assert_eq!(resource(&world.report("apply --yes", 1), "/data")["state"], "failed");
}
