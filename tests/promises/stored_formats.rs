//! What a release stored opens in every later one. The files under `tests/fixtures/state-vN` were
//! written with those formats of the ledger, and are never regenerated.

use crate::daemon_git::git;
use crate::support::*;

#[test]
fn the_ledger_journal_and_sandbox_data_of_format_1_open_whole() {
    let world = World::new(EMPTY_P);
    let fixture = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/state-v1");
    world.copy_in(fixture, "old");
    let flags = "--sandbox old/seed --state old/state";

    let history = world.report(&format!("history {flags}"), 0);
    assert_eq!(
        (history["entries"][0]["changes"].as_array().unwrap().len(), &history["entries"][0]["outcome"]),
        (5, &json!("applied"))
    );
    let report = world.report(&format!("plan --policies old/policies {flags}"), 1);
    says(&report["resources"][0]["message"], &["user:primary@example.com"]);
    assert_eq!((&report["summary"]["remove"], &report["summary"]["add"]), (&json!(0), &json!(1)));

    world.declare("additive", &NOBODY);
    let report = world.report(&format!("plan {flags}"), 2);
    assert_eq!((&report["summary"]["remove"], &report["summary"]["unmanaged"]), (&json!(5), &json!(1)));
}

#[test]
fn the_ledger_of_format_2_opens_whole_with_its_holds_pauses_and_selection() {
    let world = World::new(EMPTY_P);
    world.copy_in(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/state-v2"), "old");
    let apply = "apply --yes --sandbox old/seed --state old/state --policies old/policies --retry-for 0s";
    let resource = |report: &Value, name: &str| {
        let mut all = report["resources"].as_array().unwrap().iter();
        all.find(|resource| resource["resource"].as_str().unwrap().ends_with(name)).unwrap().clone()
    };

    // With a grant more, a hold that was made afresh would have another id.
    world.run("sandbox grant gs://held roles/browser user:late@example.com --sandbox old/seed --state old/state").exits(0);
    // Only the stored selection tells that the project, which the listing now lacks, was picked.
    let behavior = "{missing: [group:enginering@example.com], unlisted: [projects/dev]}";
    world.write("config.yaml", format!("sandboxBehavior: {behavior}"));
    let report = world.report(&format!("{apply} -c config.yaml"), 1);
    assert_eq!(report["holds"][0]["id"], "a145e92c4758654cf2893a92f558d744");
    says(&resource(&report, "/paused")["message"], &["an incident"]);
    says(&resource(&report, "/swapped")["message"], &["1 grant kept"]);
    assert_eq!(resource(&report, "/dev")["state"], "in-sync");
}

#[test]
fn the_ledger_of_format_3_opens_whole_with_what_its_changes_have_left() {
    let world = World::new(EMPTY_P);
    world.copy_in(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/state-v3"), "old");
    let flags = "--sandbox old/seed --state old/state --policies old/policies -c old/config.yaml";
    let report = world.report(&format!("plan --allow service-agent {flags}"), 2);
    says(&report["holds"][0]["reason"], &["counting 3 grants that the same change has revoked already"]);
}

#[test]
fn the_commit_in_force_of_format_1_still_stops_a_replay() {
    let world = World::new(EMPTY_P);
    world.copy_in(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/commit-v1"), "old");
    git(&world, "clone -q -b main ../old/repo.bundle .");
    git(&world, "reset -q --hard HEAD^");
    let daemon =
        world.daemon("--git repo --policies iam --git-allowed-signers old/signers --state old/state");
    daemon.await_source_error("it is older than e7694d88f55b23d6628c856f158474c67ca4085d");
}

#[test]
fn a_hold_of_grants_the_revisions_the_daemons_and_the_journals_gaps_open_whole() {
    let world = World::new(EMPTY_P);
    world.copy_in(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/controls-v1"), "old");
    let flags = "--sandbox old/seed --state old/state --policies old/policies";
    // Under so high a limit, only the record could bring this hold.
    let holds = std::fs::read_to_string(world.path("old/state/sandbox/control/holds.json")).unwrap();
    world.write("config.yaml", "massGrant: {grants: 99}");
    let hold = world.report(&format!("plan -c config.yaml {flags}"), 2)["holds"][0].clone();
    assert!(hold["heldBy"] == "mass-grant" && holds.contains(hold["id"].as_str().unwrap()));
    assert_eq!(world.report(&format!("history {flags}"), 0)["gaps"][0]["cause"], "keep-per-resource");
    // It has no entry left, so only the record of revisions knows it.
    world.run(&format!("undo second --yes {flags}")).fails_with("are gone");
    assert!(world.run(&format!("pause {flags}")).exits(0).stdout.contains("none is running on this state"));
}

#[test]
fn the_ledger_of_format_4_opens_whole_with_its_owner_its_hold_and_its_journal() {
    let world = World::new(EMPTY_P);
    world.copy_in(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/state-v4"), "old");
    let flags = "--sandbox old/seed --state old/state --policies old/policies";
    world.run(&format!("apply --yes {flags}")).fails_with("named `production`");
    // Under the default limits, only the record could bring this hold.
    world.write("config.yaml", "name: production");
    let flags = format!("{flags} -c config.yaml");
    assert_eq!(
        world.report(&format!("plan {flags}"), 2)["holds"][0]["id"],
        "2cae3bf79310eb154f09981442bda9e1"
    );
    says(&json!(world.run(&format!("history {flags} --format csv")).exits(0).stdout), &["new-line"]);

    world.write("old/policies/p.yaml", document(P, "additive", &["a new"]));
    assert_eq!(world.report(&format!("apply --yes {flags}"), 0)["summary"]["remove"], 1);
    let undone = world.report(&format!("undo first --yes {flags}"), 2);
    assert_eq!(undone["summary"]["add"], 1, "the grant that was live before its line comes back: {undone}");
}

#[test]
fn a_move_that_waits_and_an_undo_that_was_cut_short_go_on_from_format_3() {
    let world = World::new(EMPTY_P);
    world.copy_in(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/moving-v3"), "old");
    let flags = "--yes --retry-for 0s --sandbox old/seed --state old/state --policies old/policies";

    let waiting = world.report(&format!("apply {flags}"), 1);
    for project in &waiting["resources"].as_array().unwrap()[1..3] {
        assert_eq!(project["changes"][0]["heldBy"], "swap", "{waiting}");
    }

    // The first of the two projects has its grant back already.
    let undone = world.report(&format!("undo takeover {flags}"), 0);
    assert_eq!((&undone["summary"]["add"], &undone["summary"]["remove"]), (&json!(1), &json!(0)));

    let files = std::fs::read_to_string(world.path("old/policies/all.yaml")).unwrap();
    world.write("old/policies/all.yaml", files.replace("browsr", "browser"));
    let moved = world.report(&format!("apply {flags}"), 0);
    assert_eq!((&moved["summary"]["remove"], &moved["summary"]["held"]), (&json!(2), &json!(0)));
}
