//! A role that moves between a folder and its projects is granted before it is revoked.

use crate::daemon_git::commit;
use crate::support::*;

const FOLDER: &str = "folders/2";
const BELOW: [&str; 3] = ["projects/dev1", "projects/dev2", "projects/prod"];

/// The files, with these grants on the folder and those on each project below it.
fn declare(world: &World, above: &[&str], below: &[&str]) {
    let projects = BELOW.map(|project| document(project, "additive", below)).join("---\n");
    world.write("policies/all.yaml", document(FOLDER, "additive", above) + "---\n" + &projects);
}

fn converged(above: &[&str], below: &[&str]) -> World {
    let world = World::organization();
    declare(&world, above, below);
    world.apply("", 0);
    world
}

fn has_eng(world: &World, resource: &str) -> bool {
    world.grants(resource).contains(&"a eng".to_owned())
}

#[test]
fn the_projects_keep_a_role_for_as_long_as_their_folder_cannot_be_given_it() {
    for (obstacle, code) in [("a typo", 1), ("a 404", 1), ("a pause", 2)] {
        let world = converged(&[], &["a eng"]);
        declare(&world, &[if obstacle == "a typo" { "typo eng" } else { "a eng" }], &[]);
        match obstacle {
            "a typo" => world.behave(json!({"missing": ["roles/typo"]})),
            "a 404" => world.behave(json!({"deleted": [FOLDER]})),
            _ => drop(world.run(&format!("pause {FOLDER}")).exits(0)),
        }
        // The wait is on record, so it outlasts the process that began it.
        for flags in ["", "--allow mass-revoke", "--changed"] {
            let report = world.report(&format!("apply --yes --retry-for 0s {flags}"), code);
            let project = &report["resources"][1];
            assert_eq!(project["changes"][0]["heldBy"], "swap", "{obstacle} {flags}");
            says(&project["message"], &[FOLDER]);
            assert!(BELOW.iter().all(|project| has_eng(&world, project)), "{obstacle} {flags}");
        }

        world.behave(json!({}));
        world.run("resume --all").exits(0);
        declare(&world, &["a eng"], &[]);
        world.apply("", 0);
        assert!(has_eng(&world, FOLDER) && !BELOW.iter().any(|project| has_eng(&world, project)));
    }
}

#[test]
fn an_apply_of_the_projects_alone_does_not_revoke_what_their_folder_is_still_to_get() {
    let world = converged(&[], &["a eng"]);
    declare(&world, &["a eng"], &[]);
    assert_eq!(world.apply(BELOW[0], 2)["changes"][0]["heldBy"], "swap");
    assert!(has_eng(&world, BELOW[0]));
}

#[test]
fn the_folder_loses_a_role_last_and_no_resource_is_written_twice() {
    let world = converged(&["a eng"], &[]);
    declare(&world, &[], &["a eng"]);
    world.fault(json!({"fault": "rival", "resource": BELOW[1], "calls": "write", "times": 3}));
    let writes = world.stat("writes");
    world.apply("", 0);
    assert_eq!(world.stat("writes") - writes, 4 + 3, "one each, and the three conflicts");
    let newest = &world.report("history", 0)["entries"][0];
    says(&newest["resource"], &[FOLDER]);
    assert_eq!(newest["changes"][0]["action"], "remove");
}

#[test]
fn a_daemon_revokes_as_soon_as_the_addition_has_landed() {
    let world = converged(&[], &["a eng"]);
    let daemon = world.daemon("");
    daemon.await_sweep();
    world.run(&format!("pause {FOLDER} --wait")).exits(0);
    declare(&world, &["a eng"], &[]);
    daemon.await_status("the projects wait", |status| status["summary"]["states"]["blocked"] == 3);
    assert!(BELOW.iter().all(|project| has_eng(&world, project)));
    world.run(&format!("resume {FOLDER}")).exits(0);
    for project in BELOW {
        world.await_grants(project, &["b bob"]);
    }
    assert!(has_eng(&world, FOLDER));
}

const TYPO: &str = "a group:typo@x.com";

/// The projects' role has moved to their folder in the files, and to a group that Google does not know.
fn with_a_misspelt_move() -> World {
    let world = converged(&[], &["a eng"]);
    world.behave(json!({"missing": ["group:typo@x.com", "group:tpyo@x.com"]}));
    declare(&world, &[TYPO], &[]);
    world
}

fn all_have_eng(world: &World) -> bool {
    BELOW.iter().all(|project| has_eng(world, project))
}

#[test]
fn a_move_that_is_applied_in_parts_waits_in_each() {
    let world = with_a_misspelt_move();
    world.apply(&format!("--retry-for 0s {}", BELOW[0]), 2);
    world.apply("--retry-for 0s", 1);
    assert!(all_have_eng(&world));
}

#[test]
fn a_prune_waits_for_the_move_that_left_its_orphans() {
    let world = with_a_misspelt_move();
    world.write("policies/all.yaml", document(FOLDER, "additive", &[TYPO]));
    for flags in ["", "--prune"] {
        world.apply(&format!("--retry-for 0s {flags}"), 1);
        assert!(all_have_eng(&world), "{flags}");
    }
}

#[test]
fn a_takeover_that_is_read_late_waits_as_the_others_do() {
    let world = converged(&[], &[]);
    for project in BELOW {
        world.meddle(project, "a eng");
    }
    let projects = BELOW.map(|project| document(project, "roles", &["a"])).join("---\n");
    world.write("policies/all.yaml", document(FOLDER, "additive", &[TYPO]) + "---\n" + &projects);
    for faults in [json!([{"fault": "unavailable", "resource": BELOW[0]}]), json!([])] {
        world.behave(json!({"missing": ["group:typo@x.com"], "faults": faults}));
        world.apply("--retry-for 0s", 1);
        assert!(all_have_eng(&world));
    }
}

#[test]
fn a_corrected_typo_goes_on_holding_back_its_own_removals_and_takes_no_others() {
    let world = converged(&[], &["a eng", "a ann"]);
    let missing = json!(["group:typo@x.com", "group:tpyo@x.com"]);
    world.behave(json!({"missing": missing}));
    declare(&world, &[TYPO], &["a ann"]);
    world.apply("--retry-for 0s", 1);

    // Nothing holds back this removal but the failure of its write.
    declare(&world, &[TYPO], &[]);
    world.behave(json!({"missing": missing, "faults": [{"fault": "unavailable", "calls": "write"}]}));
    world.apply("--retry-for 0s", 1);

    declare(&world, &["a group:tpyo@x.com"], &[]);
    world.behave(json!({"missing": missing}));
    world.apply("--retry-for 0s", 1);
    for project in BELOW {
        assert_eq!(world.grants(project), ["a eng", "b bob"]);
    }
}

#[test]
fn a_plan_says_what_a_removal_comes_after_and_does_not_hold_it() {
    let world = with_a_misspelt_move();
    let project = &world.report("plan", 2)["resources"][1];
    assert_eq!((&project["state"], &project["notes"][0]["kind"]), (&json!("drifted"), &json!("after")));
    says(&project["notes"][0]["message"], &["group:typo@x.com", FOLDER]);
}

#[test]
fn a_line_outside_the_run_is_not_waited_for_if_its_grant_is_live() {
    let world = converged(&[], &["a eng"]);
    world.meddle(FOLDER, "a eng");
    declare(&world, &["a eng"], &[]);
    world.apply(BELOW[0], 0);
    assert!(!has_eng(&world, BELOW[0]));
}

#[test]
fn a_role_that_moves_into_a_selector_that_cannot_be_listed_stays() {
    let world = converged(&[], &["a eng"]);
    declare(&world, &[], &[]);
    let lines = "mode: additive\nbindings: [{role: roles/c, members: [user:eng@x.com]}]";
    world.write(
        "policies/above.yaml",
        format!("select: {{under: organizations/1, types: [folder]}}\n{lines}"),
    );
    world.behave(json!({"failingPage": 1}));
    world.apply("--retry-for 0s", 1);
    assert!(all_have_eng(&world));
    world.behave(json!({}));
    world.apply("", 0);
    assert!(world.grants(FOLDER).contains(&"c eng".to_owned()) && !has_eng(&world, BELOW[0]));
}

#[test]
fn a_binding_that_is_left_out_keeps_the_grants_that_it_was_to_replace() {
    let selector = |role: &str| {
        let members = "[user:eng@x.com, 'serviceAccount:ci@$(project).iam.gserviceaccount.com']";
        format!(
            "select: {{under: {FOLDER}, types: [project]}}\nmode: additive\nbindings: [{{role: roles/{role}, members: {members}}}]"
        )
    };
    // The bounds refuse what the variable comes to on the last project.
    let bounds = "bounds: {allowedDomains: [x.com, 'dev*.iam.gserviceaccount.com']}";
    for moves_down in [false, true] {
        let (world, place) = (World::organization(), if moves_down { FOLDER } else { BELOW[2] });
        world.write("config.yaml", bounds);
        world.write("policies/old.yaml", document(place, "additive", &["a eng"]));
        world.apply("-c config.yaml", 0);
        world.write("policies/old.yaml", document(place, "additive", &NOBODY));
        world.write("policies/new.yaml", selector(if moves_down { "a" } else { "c" }));
        world.apply("-c config.yaml", 1);
        assert!(has_eng(&world, place), "{place}");
    }
}

#[test]
fn audit_logs_stay_on_until_the_folder_has_them() {
    let world = World::organization();
    let declare = |on_the_folder: bool| {
        let logs = |has_them| {
            let logs = "{service: allServices, auditLogConfigs: [{logType: DATA_READ}]}";
            format!("mode: additive\nauditConfigs: [{}]\n", if has_them { logs } else { "" })
        };
        let (above, below) = (logs(on_the_folder), logs(!on_the_folder));
        world.write(
            "policies/all.yaml",
            format!("resource: {FOLDER}\n{above}---\nresource: {}\n{below}", BELOW[0]),
        );
    };
    let has_logs = |resource| world.policy(resource)["auditConfigs"][0].is_object();
    declare(false);
    world.apply("", 0);
    declare(true);
    world.fault(json!({"fault": "unavailable", "resource": FOLDER, "calls": "write"}));
    world.apply("--retry-for 0s", 1);
    assert!(has_logs(BELOW[0]));
    world.behave(json!({}));
    world.apply("", 0);
    assert!(has_logs(FOLDER) && !has_logs(BELOW[0]));
}

#[test]
fn a_daemon_that_is_killed_while_it_reads_a_move_revokes_nothing_until_the_name_is_corrected() {
    let projects = || (0..PROJECTS).map(project);
    let world =
        World::new(&(seed(FOLDER, &NOBODY) + &projects().map(|it| seed(&it, &NOBODY)).collect::<String>()));
    let files = |above: &[&str], below: &[&str]| {
        let projects = projects().map(|project| document(&project, "additive", below) + "---\n");
        projects.collect::<String>() + &document(FOLDER, "additive", above)
    };
    world.write("config.yaml", "massRevoke: {percent: 100}");
    let start = |flags: &str| world.daemon(&format!("--git repo --policies iam -c config.yaml {flags}"));
    commit(&world, &files(&[], &["a eng"]));
    start("").await_sweep();

    world.behave(json!({"missing": ["group:typo@x.com"]}));
    commit(&world, &files(&[TYPO], &[]));
    for reads in [1, PROJECTS / 2, PROJECTS] {
        let enough = world.stat("reads") + u64::from(reads);
        let _killed = start("--rate-limit 1200");
        until("it has read so far", || world.stat("reads") >= enough);
    }
    let daemon = start("--git-interval 100ms");
    daemon.await_status("all wait", |status| status["summary"]["states"]["blocked"] == PROJECTS);
    assert_eq!(world.holders("a eng"), PROJECTS);

    commit(&world, &files(&["a group:eng@x.com"], &[]));
    until("the first is revoked", || world.holders("a eng") < PROJECTS);
    assert_eq!(world.grants(FOLDER), ["a group:eng@x.com"]);
    until("all are revoked", || world.holders("a eng") == 0);
}

#[test]
fn a_line_with_an_alias_waits_as_any_other_until_a_rule_names_the_alias() {
    for (above, below) in [(&["typo alias"][..], &[][..]), (&[], &["typo alias"])] {
        let world = World::organization();
        world.behave(json!({"aliases": {"user:alias@x.com": "user:eng@x.com"}, "missing": ["roles/typo"]}));
        declare(&world, &[], &["a alias"]);
        world.apply("", 1);
        declare(&world, above, below);
        world.apply("--retry-for 0s", 1);
        assert!(all_have_eng(&world));

        let rule = "mode: additive\nrevoke: [{member: 'user:alias@x.com'}]";
        world.write("policies/rule.yaml", format!("resource: {}\n{rule}", BELOW[0]));
        world.apply("--retry-for 0s", 1);
        assert!(!has_eng(&world, BELOW[0]) && has_eng(&world, BELOW[1]));
    }
}

#[test]
fn a_grant_that_has_run_out_does_not_wait() {
    let world = with_a_misspelt_move();
    let condition = json!({"title": "t", "expression": "request.time < timestamp('2020-01-01T00:00:00Z')"});
    let binding = json!({"role": "roles/a", "members": ["user:ann@x.com"], "condition": condition});
    world.set_policy("projects/other", json!({"version": 3, "bindings": [binding]}));
    world.write("policies/other.yaml", document("projects/other", "roles", &["a"]));
    world.apply("--retry-for 0s", 1);
    assert_eq!(world.grants("projects/other"), NOBODY);
}

#[test]
fn a_selector_that_cannot_be_listed_is_not_waited_for_at_levels_that_it_does_not_pick() {
    let world = converged(&[], &["a eng"]);
    declare(&world, &[], &[]);
    let lines = "mode: additive\nbindings: [{role: roles/a, members: [user:other@x.com]}]";
    world.write("policies/below.yaml", format!("select: {{under: {FOLDER}, types: [bucket]}}\n{lines}"));
    world.behave(json!({"failingPage": 1}));
    world.apply("--retry-for 0s", 1);
    assert!(!has_eng(&world, BELOW[0]));
}
