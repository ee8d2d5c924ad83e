//! Whatever a revision wrote can be taken back, or is named.

use crate::daemon_git::commit;
use crate::support::*;

const LINES: [&str; 2] = ["a eng", "a ops"];

/// Applies the files, and returns their revision.
fn applied(world: &World, flags: &str) -> String {
    world.report(&format!("apply --yes {flags}"), 0)["revision"].as_str().unwrap().to_owned()
}

/// The estate, after a wrong `authoritative` has revoked `z other` everywhere, with the revision of that mistake.
fn after_a_takeover(flags: &str) -> (World, String) {
    let world = World::estate();
    applied(&world, flags);
    world.declare_everywhere("authoritative", &LINES);
    let mistake = applied(&world, &format!("--allow mass-revoke {flags}"));
    assert_eq!(world.holders("z other"), 0);
    (world, mistake)
}

fn held_by(report: &Value) -> &Value {
    &report["resources"][0]["changes"][0]["heldBy"]
}

#[test]
fn a_takeover_is_restored_after_its_revert_with_one_read_and_one_write_each() {
    let (world, mistake) = after_a_takeover("");
    let undo = format!("undo {mistake} --yes");
    assert_eq!(held_by(&world.report(&undo, 2)), "files", "the files would revoke it again");
    world.declare_everywhere("additive", &LINES);
    applied(&world, "");

    assert_eq!(world.report(&format!("undo {mistake} --dry-run"), 2)["summary"]["add"], PROJECTS);
    world.run(&format!("undo {mistake}")).fails_with("no terminal");
    assert_eq!(world.holders("z other"), 0);
    let calls = world.stat("reads") + world.stat("writes");
    world.report(&format!("{undo} --by ann"), 0);
    assert_eq!(world.stat("reads") + world.stat("writes") - calls, u64::from(2 * PROJECTS));
    assert_eq!(world.holders("z other"), PROJECTS);
    let entry = &world.report("history", 0)["entries"][0];
    assert_eq!((&entry["undoes"], &entry["appliedBy"]), (&json!(mistake), &json!("ann")));

    let writes = world.stat("writes");
    world.report(&undo, 0);
    applied(&world, "");
    assert_eq!(world.stat("writes"), writes, "neither a second undo nor the files have anything to do");
}

#[test]
fn what_was_restored_is_a_takeover_again_if_the_mistake_comes_back() {
    let (world, mistake) = after_a_takeover("");
    world.declare_everywhere("additive", &LINES);
    world.report(&format!("undo {mistake} --yes"), 0);
    world.declare_everywhere("authoritative", &LINES);
    assert_eq!(world.report("apply --yes", 2)["holds"][0]["grants"], PROJECTS);
}

#[test]
fn what_a_wrong_selector_granted_is_taken_back_from_its_orphans() {
    let world = World::organization();
    world.write("policies/dev.yaml", DEV_SELECTOR.replace("folders/2", "organizations/1"));
    let mistake = applied(&world, "");
    world.write("policies/dev.yaml", DEV_SELECTOR);
    world.apply("", 2);
    // The corrected selector still declares the grants on its own projects.
    world.report(&format!("undo {mistake} --yes"), 2);
    assert_eq!(world.grants("projects/other"), ["b bob"]);
    assert_eq!(world.grants("projects/dev1"), ["a dev", "b bob"]);
    let report = world.report("apply --yes", 0);
    assert!(report["resources"].as_array().unwrap().iter().all(|it| it["keeps"].is_null()), "{report}");
}

#[test]
fn drift_and_a_deleted_lines_grant_are_never_restored() {
    let world = World::new(EMPTY_P);
    world.declare("authoritative", &["a ann", "a bob"]);
    applied(&world, "");
    world.meddle(P, "a rogue");
    world.declare("authoritative", &["a ann"]);
    let revision = applied(&world, "");
    world.declare("additive", &["a ann"]);
    let warnings = world.report(&format!("undo {revision} --yes"), 0)["warnings"].to_string();
    assert!(
        warnings.contains("1 grant whose line") && warnings.contains("1 grant that others"),
        "{warnings}"
    );
    assert_eq!(world.grants(P), ["a ann"]);
}

#[test]
fn only_the_writes_since_a_revision_last_came_into_force_are_reversed() {
    let world = World::new(&seed(P, &["a first"]));
    let mut revision = String::new();
    for grant in ["a second", "a third"] {
        world.declare("authoritative", &["a ann"]);
        revision = applied(&world, "");
        world.declare("additive", &["a ann"]);
        applied(&world, "");
        world.meddle(P, grant);
    }
    world.report(&format!("undo {revision} --yes"), 0);
    assert_eq!(world.grants(P), ["a ann", "a second", "a third"]);
}

#[test]
fn an_undo_that_was_cut_short_can_be_run_again() {
    let (world, mistake) = after_a_takeover("");
    world.declare_everywhere("additive", &LINES);
    let writes = world.stat("writes");
    let undoing = Process::start(&mut world.command(&format!("undo {mistake} --yes --rate-limit 120")));
    until("it writes", || world.stat("writes") > writes);
    drop(undoing);
    assert!(world.holders("z other") < PROJECTS);
    world.report(&format!("undo {mistake} --yes"), 0);
    assert_eq!(world.holders("z other"), PROJECTS);
}

#[test]
fn a_pause_bounds_and_rules_stop_it_and_say_so() {
    let (world, mistake) = after_a_takeover("");
    let undo = format!("undo {mistake} --yes");
    world.declare_everywhere("additive", &LINES);

    world.run("pause").exits(0);
    assert_eq!(world.report(&undo, 2)["resources"][0]["state"], "suspended");
    world.run("resume").exits(0);

    world.write("config.yaml", "bounds: {deniedRoles: [roles/z]}");
    assert_eq!(held_by(&world.report(&format!("{undo} -c config.yaml"), 2)), "bounds");
    assert_eq!(world.holders("z other"), 0);

    let rule = "resource: projects/p0\nmode: additive\nrevoke: [{member: 'user:other@x.com'}]";
    world.write("policies/leavers.yaml", rule);
    assert_eq!(held_by(&world.report(&undo, 2)), "files");
    assert_eq!(world.holders("z other"), PROJECTS - 1);
}

#[test]
fn a_guard_keeps_what_an_undo_would_take_back() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["a serviceAccount:iamsync@x.iam.gserviceaccount.com"]);
    let revision = applied(&world, "");
    world.declare("additive", &NOBODY);
    let undo = format!("undo {revision} --yes --identity serviceAccount:iamsync@x.iam.gserviceaccount.com");
    assert_eq!(held_by(&world.report(&undo, 2)), "self-revoke");
    world.report(&format!("{undo} --allow self-revoke"), 0);
    assert_eq!(world.grants(P), NOBODY);
}

#[test]
fn a_revision_that_is_unknown_ambiguous_or_gone_is_an_error() {
    let world = World::new(EMPTY_P);
    for (label, grant) in [("first", "a ann"), ("abcd1", "a bob"), ("abcd2", "a cy"), ("last", "a dee")] {
        world.declare("additive", &[grant]);
        applied(&world, &format!("--revision {label}"));
    }
    world.run("undo 0123 --yes").fails_with("knows no revision `0123`");
    world.run("undo abcd --yes").fails_with("is ambiguous");
    world.write("config.yaml", "journal: {keepFor: 1ms}");
    applied(&world, "-c config.yaml --revision last");
    world.run("undo abcd1 --yes").fails_with("are gone");
}

#[test]
fn what_an_earlier_release_wrote_is_named_and_left() {
    let world = World::new(EMPTY_P);
    world.copy_in(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/state-v1"), "old");
    world.declare("additive", &NOBODY);
    let flags = "--sandbox old/seed --state old/state";
    let history = world.report(&format!("history {flags}"), 0);
    let revision = history["entries"][0]["revision"].as_str().unwrap();
    assert_eq!(held_by(&world.report(&format!("undo {revision} --yes {flags}"), 2)), "may-be-drift");
}

#[test]
fn it_works_on_a_bucket_beside_a_daemon_once_that_enforces_the_same_files() {
    let world = World::new(&(seed(P, &["z other"]) + &seed("gs://state", &NOBODY)));
    let (good, bad) = (document(P, "additive", &["a ann"]), document(P, "authoritative", &["a ann"]));
    commit(&world, &good);
    let daemon = world.daemon("--git repo --policies iam --git-interval 100ms --state gs://state/iam");
    daemon.await_sweep();
    let mistake = commit(&world, &bad);
    world.await_grants(P, &["a ann"]);

    world.write("elsewhere/p.yaml", &good);
    let undo = format!("undo {} --yes --policies elsewhere --state gs://state/iam", &mistake[..7]);
    world.run(&undo).fails_with("enforces other files");
    let revert = commit(&world, &good);
    daemon.await_status("the revert is in force", |status| status["revision"] == revert);
    world.run(&undo).exits(0);
    assert_eq!(world.grants(P), ["a ann", "z other"]);
}

#[test]
fn a_grant_that_was_live_before_a_bad_line_is_restored_after_the_revert() {
    let world = World::new(&seed(P, &["b bob"]));
    for (revision, lines) in
        [("good", &["a ann"][..]), ("bad", &["a ann", "b bob", "b eve"]), ("revert", &["a ann"])]
    {
        world.declare("additive", lines);
        world.apply(&format!("--revision {revision}"), 0);
    }
    assert_eq!(world.grants(P), ["a ann"]);
    world.report("undo bad --yes", 0);
    world.apply("--revision revert", 0);
    assert_eq!(world.grants(P), ["a ann", "b bob"]);
}

#[test]
fn the_same_files_under_another_label_do_not_end_a_revision() {
    let world = World::new(&seed(P, &["z other"]));
    world.declare("authoritative", &["a ann"]);
    for flags in ["--revision bad", "", "--revision bad"] {
        applied(&world, flags);
    }
    world.declare("additive", &NOBODY);
    applied(&world, "--revision revert");
    world.report("undo bad --yes", 0);
    assert_eq!(world.grants(P), ["z other"]);
}

#[test]
fn a_commit_is_found_although_its_apply_did_not_name_it() {
    let world = World::new(&seed(P, &["z other"]));
    let mistake = commit(&world, &document(P, "authoritative", &["a ann"]));
    applied(&world, "--policies repo/iam");
    commit(&world, &document(P, "additive", &NOBODY));
    applied(&world, "--policies repo/iam");
    world.report(&format!("undo {} --yes --policies repo/iam", &mistake[..8]), 0);
    assert_eq!(world.grants(P), ["z other"]);
}

#[test]
fn a_stand_in_above_stays_while_the_restoration_below_fails() {
    let (world, folder, project) = (World::organization(), "folders/2", "projects/dev1");
    let files =
        document(folder, "additive", &["b group:ops@x.com"]) + "---\n" + &document(project, "roles", &["b"]);
    world.write("policies/all.yaml", files);
    let mistake = applied(&world, "");
    world.write("policies/all.yaml", document(project, "additive", &NOBODY));

    let undo = format!("undo {mistake} --yes --retry-for 0s");
    world.fault(json!({"fault": "unavailable", "resource": project, "calls": "write"}));
    world.report(&undo, 1);
    assert_eq!(world.grants(folder), ["b group:ops@x.com", "b bob"]);

    // A rule against it ends the wait, as in a plan.
    world.write(
        "policies/rule.yaml",
        format!("resource: {folder}\nmode: additive\nrevoke: [{{member: 'group:ops@x.com'}}]"),
    );
    world.report(&undo, 1);
    assert_eq!(world.grants(folder), ["b bob"]);
    world.behave(json!({}));
    world.report(&undo, 0);
    assert_eq!(world.grants(project), ["b bob"]);
}

#[test]
fn a_leaver_is_not_restored_on_a_resource_that_the_inventory_lacks() {
    let (world, project) = (World::organization(), "projects/dev1");
    world.write("policies/p.yaml", document(project, "roles", &["b"]));
    let mistake = applied(&world, "");
    let rule = "select: {under: organizations/1}\nmode: additive\nrevoke: [{member: 'user:bob@x.com'}]";
    world.write("policies/p.yaml", rule);
    world.behave(json!({"unlisted": [project]}));
    assert_eq!(held_by(&world.report(&format!("undo {mistake} --yes"), 2)), "files");
    assert_eq!(world.grants(project), NOBODY);
}

#[test]
fn a_grant_that_someone_made_after_the_revisions_write_had_failed_is_left() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["a ann"]);
    world.fault(json!({"fault": "unavailable", "calls": "write"}));
    world.apply("--revision failed --retry-for 0s", 1);
    world.behave(json!({}));
    world.declare("additive", &NOBODY);
    world.meddle(P, "a ann");
    assert_eq!(held_by(&world.report("undo failed --yes", 2)), "may-be-drift");
    assert_eq!(world.grants(P), ["a ann"]);
}

#[test]
fn a_log_that_now_holds_someone_elses_exemption_stays_on() {
    let world = World::new(EMPTY_P);
    let logs = "auditConfigs: [{service: allServices, auditLogConfigs: [{logType: DATA_READ}]}]";
    world.write("policies/p.yaml", format!("resource: {P}\nmode: additive\n{logs}"));
    let revision = applied(&world, "");
    let mut policy = world.policy(P);
    policy["auditConfigs"][0]["auditLogConfigs"][0]["exemptedMembers"] = json!(["user:ann@x.com"]);
    world.set_policy(P, policy.clone());
    world.declare("additive", &NOBODY);
    world.run(&format!("undo {revision} --yes"));
    assert_eq!(world.policy(P)["auditConfigs"], policy["auditConfigs"]);
}

#[test]
fn it_takes_back_no_grant_before_the_revert_has_granted_what_that_replaced() {
    let project = "projects/dev1";
    for (place, grant) in [("folders/2", "a eng"), (project, "c eng")] {
        let world = World::organization();
        let good = document(project, "additive", &["a eng"]);
        world.write("policies/all.yaml", &good);
        applied(&world, "");
        world.write(
            "policies/all.yaml",
            document(project, "additive", &NOBODY) + "---\n" + &document(place, "additive", &[grant]),
        );
        let undo = format!("undo {} --yes", applied(&world, ""));

        world.write("policies/all.yaml", &good);
        assert_eq!(held_by(&world.report(&undo, 2)), "swap");
        world.fault(json!({"fault": "unavailable", "resource": project, "calls": "write"}));
        world.apply("--retry-for 0s", 1);
        world.behave(json!({}));
        assert_eq!(held_by(&world.report(&undo, 2)), "swap");

        world.run("apply --yes");
        world.report(&undo, 0);
        assert!(world.grants(project) == ["a eng", "b bob"] && world.grants("folders/2") == ["b bob"]);
    }
}
