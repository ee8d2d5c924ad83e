//! `iamsync access`, and what `plan --member` says a member keeps.

use crate::support::*;

fn column<'a>(report: &'a Value, key: &str) -> Vec<&'a str> {
    let grants = report["grants"].as_array().unwrap().iter();
    grants.map(|grant| grant[key].as_str().unwrap_or("-").rsplit('/').next().unwrap()).collect()
}

fn with_every_status() -> World {
    let world = World::new(&seed("gs://b", &["a ann", "a allUsers", "a bot", "b ann"]));
    world.write(
        "policies/b.yaml",
        document("gs://b", "roles", &["a ann"]) + "ignore: [{member: user:bot@x.com}]",
    );
    world
}

#[test]
fn each_grant_has_its_status_in_every_format() {
    let world = with_every_status();
    let report = world.report("access", 0);
    assert_eq!(column(&report, "status"), ["drift", "declared", "ignored", "unmanaged"]);
    assert_eq!(
        report["grants"][1],
        json!({"resource": "//storage.googleapis.com/projects/_/buckets/b", "role": "roles/a",
        "member": "user:ann@x.com", "status": "declared", "source": "b.yaml:4", "risks": []})
    );
    for (flags, members) in
        [("--unmanaged", 1), ("--member ann@x.com", 2), ("--role roles/a --member user:*", 2)]
    {
        assert_eq!(column(&world.report(&format!("access {flags}"), 0), "member").len(), members, "{flags}");
    }
    for format in ["text", "yaml", "markdown", "csv", "html"] {
        let ran = world.run(&format!("access --format {format}")).exits(0);
        assert!(format != "csv" || ran.stdout.lines().count() == 5);
        says(&json!(ran.stdout + &ran.stderr), &["allUsers", "public", "who is in a group"]);
    }
    says(&world.report("access gs://missing", 1)["errors"][0], &["cannot read"]);
    assert_eq!(world.stat("writes"), 0);
}

#[test]
fn a_scope_needs_no_files_and_never_passes_a_copy_off_as_live() {
    let world = World::organization();
    world.behave(json!({"staleInventory": true}));
    world.meddle("gs://data", "z eve");
    let copied = world.report("access --scope folders/2 --copies", 0);
    assert_eq!(column(&copied, "resource"), ["2", "dev1", "dev2", "prod", "key", "data"]);
    assert_eq!(
        (column(&copied, "checkedBy"), world.stat("reads"), world.stat("lookups")),
        (vec!["inventory"; 6], 0, 0)
    );
    for flags in ["", "--live", "--copies --live", "gs://data"] {
        let report = world.report(&format!("access --scope folders/2 --member eve@x.com {flags}"), 0);
        assert_eq!(column(&report, "checkedBy"), ["-"], "{flags}");
    }
    world.behave(json!({"failingPage": 1}));
    world.report("access --scope folders/2 --retry-for 0s", 1);
}

#[test]
fn a_resource_is_shown_with_what_it_inherits_up_to_the_scope() {
    let world = World::organization();
    for live in ["", "--copies"] {
        let inherited = |arguments: &str| {
            column(&world.report(&format!("access {arguments} {live}"), 0), "inheritedFrom").join(" ")
        };
        assert_eq!(inherited("gs://data --scope organizations/1"), "- prod 2 1");
        assert_eq!(inherited("projects/prod/secrets/key --scope folders/2"), "- prod 2");
    }
}

#[test]
fn a_plan_for_a_member_says_what_they_keep() {
    let world = with_every_status();
    let report = world.report("plan --member ann@x.com", 0);
    assert_eq!(
        (&report["keeps"][0]["status"], &report["keeps"][1]["status"]),
        (&json!("declared"), &json!("unmanaged"))
    );
    says(
        &json!(world.run("plan --member ann@x.com").stdout),
        &["keeps on gs://b: user:ann@x.com as roles/b", "keeps 2 grants"],
    );
}

#[test]
fn a_scope_covers_what_the_files_name_and_the_listing_lacks() {
    let world = World::organization();
    let named = ["projects/dev1", "projects/prod/secrets/key", "projects/other"];
    world.write("policies/all.yaml", named.map(|name| seed(name, &NOBODY)).concat());
    for name in named {
        world.meddle(name, "a leaver");
    }
    world.behave(json!({"unlisted": named}));
    for live in ["", "--copies"] {
        let report = world.report(&format!("access --scope folders/2 --member leaver@x.com {live}"), 0);
        assert_eq!(report["grants"].as_array().unwrap().len(), 2, "{report}");
        assert!(!report["grants"].to_string().contains("other"));
    }
}

#[test]
fn a_scope_is_read_live_and_says_first_how_long_that_should_take() {
    let world = World::organization();
    let slow = Process::start(&mut world.command("access --scope folders/2 --rate-limit 2"));
    until("it gives an estimate", || slow.stderr().contains("--copies is quicker"));
    says(&json!(slow.stderr()), &["6 resources live", "about 3 minutes"]);
    let mut at_the_quota = world.command("access --scope folders/2");
    let ran = Process::start(at_the_quota.env_remove("IAMSYNC_RATE_LIMIT")).wait().exits(0);
    says(&json!(ran.stderr), &["about 1 second at the quota"]);
}
