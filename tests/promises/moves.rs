//! A role that moves between a folder and its projects is granted before it is revoked.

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
