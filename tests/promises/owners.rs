//! A state has one owner: an endpoint, a source of files, and the config's `name`.

use std::fs;

use crate::daemon_git::git;
use crate::support::*;

const Q: &str = "projects/q";

fn refused(world: &World, command: &str) -> String {
    let writes = world.stat("writes");
    let said = world.run(command).fails_with("belongs to").stderr;
    assert_eq!(world.stat("writes"), writes);
    assert!(said.contains("--move-state`"), "{said}");
    said
}

#[test]
fn a_second_directory_is_refused_whatever_the_first_holds() {
    for second_file in ["sets: {team: [user:ann@x.com]}", "sets: [a typo"] {
        let world = World::new(EMPTY_P);
        world.write("a/p.yaml", document(P, "additive", &["a set:team"]));
        world.write("a/sets.yaml", "sets: {team: [user:ann@x.com]}");
        world.write("b/p.yaml", document(P, "additive", &["b bob"]));
        world.apply("--policies a", 0);
        world.write("a/sets.yaml", second_file);
        for command in ["apply --yes", "apply --yes --prune", "run --listen 127.0.0.1:0"] {
            let said = refused(&world, &format!("{command} --policies b"));
            assert!(said.contains("/a at") && said.contains("/b at"), "{said}");
        }
        assert!(world.report("plan --policies b", 2)["warnings"].to_string().contains("belongs to"));
        assert!(world.run("doctor --policies b").exits(1).stdout.contains("belongs to"));
    }
}

#[test]
fn a_move_forgets_what_another_source_declared_and_is_then_a_plain_apply() {
    let world = World::new(&(seed(P, &NOBODY) + &seed(Q, &NOBODY)));
    world.write("a/all.yaml", seed(P, &["a ann"]) + &seed(Q, &["a ann"]));
    world.write("b/p.yaml", document(P, "additive", &["b bob", "b cy"]));
    world.apply("--policies a", 0);
    assert_eq!(world.report("plan --policies b --move-state", 2)["summary"]["remove"], 0);
    world.apply("--policies a", 0);
    let moved = world.report("apply --yes --policies b --move-state --prune", 0);
    assert!(moved["warnings"].to_string().contains("forgets what the other files"));
    world.write("b/p.yaml", document(P, "additive", &["b bob"]));
    world.apply("--policies b --move-state", 0);
    assert_eq!([world.grants(P), world.grants(Q)], [&["a ann", "b bob"][..], &["a ann"]]);
    refused(&world, "apply --yes --policies a");
}

#[test]
fn a_rehearsals_state_makes_no_real_grant_drift() {
    let (rehearsal, real) = (World::new(EMPTY_P), World::new(&seed(P, &users(0..40))));
    real.declare("authoritative", &["a ann"]);
    real.apply(&format!("--endpoint {}/{{host}}", rehearsal.url), 0);
    let said = refused(&real, "apply --yes");
    assert!(said.contains(&rehearsal.url) && said.contains(&real.url), "{said}");
    assert_eq!(real.report("apply --yes --move-state", 2)["holds"][0]["grants"], 40);
    assert_eq!(real.grants(P).len(), 41);
}

#[test]
fn another_name_is_another_owner() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["a ann", "a bob"]);
    world.write("prod.yaml", "name: prod");
    world.write("dev.yaml", "name: dev");
    world.apply("-c prod.yaml", 0);
    world.declare("additive", &["a ann"]);
    assert!(refused(&world, "apply --yes -c dev.yaml").contains("named `prod`"));
    world.apply("-c dev.yaml --move-state", 0);
    assert_eq!(world.grants(P), ["a ann"]);
}

#[test]
fn a_subdirectory_is_another_source() {
    let world = World::new(&(seed(P, &NOBODY) + &seed(Q, &NOBODY)));
    world.write("policies/prod/p.yaml", document(P, "additive", &["a ann"]));
    world.write("policies/dev/q.yaml", document(Q, "additive", &["a bob"]));
    world.apply("", 0);
    refused(&world, "apply --yes --prune --policies policies/dev");
}

#[test]
fn a_directory_that_has_moved_still_revokes_its_deleted_lines() {
    for new in ["elsewhere", "policies/deeper", "link"] {
        let world = World::new(EMPTY_P);
        world.declare("additive", &["a ann", "a bob"]);
        world.apply("", 0);
        fs::remove_file(world.path("policies/p.yaml")).unwrap();
        if new == "link" {
            std::os::unix::fs::symlink("policies", world.path(new)).unwrap();
        }
        world.write(&format!("{new}/p.yaml"), document(P, "additive", &["a ann"]));
        world.apply(&format!("--policies {new}"), 0);
        assert_eq!(world.grants(P), ["a ann"], "{new}");
    }
}

fn commit_all(world: &World) {
    git(world, "add -A");
    git(world, "commit -q -m change");
}

#[test]
fn another_path_of_a_repository_is_refused_until_the_first_is_gone_from_the_commit() {
    let world = World::new(EMPTY_P);
    world.write("repo/a/p.yaml", document(P, "additive", &["a ann", "a bob"]));
    world.write("repo/b/p.yaml", document(P, "additive", &["a ann"]));
    git(&world, "init -q");
    commit_all(&world);
    let daemon = world.daemon("--git repo --policies a");
    daemon.await_sweep();
    daemon.stop();
    refused(&world, "run --git repo --policies b --listen 127.0.0.1:0");
    git(&world, "rm -q -r a");
    commit_all(&world);
    let _daemon = world.daemon("--git repo --policies b");
    world.await_grants(P, &["a ann"]);
}

#[test]
fn a_repository_is_one_source_in_every_checkout_and_another_is_not_in_the_same_directory() {
    let world = World::new(EMPTY_P);
    world.write("repo/iam/p.yaml", document(P, "additive", &["a ann", "a bob"]));
    world.apply("--policies repo/iam", 0);
    git(&world, "init -q");
    git(&world, "remote add origin https://git.invalid/acme/iam.git");
    world.apply("--policies repo/iam", 0);

    world.copy_in(world.path("repo").to_str().unwrap(), "first");
    git(&world, "remote set-url origin git@git.invalid:acme/other");
    refused(&world, "apply --yes --policies repo/iam");

    git(&world, "remote set-url origin git@git.invalid:acme/iam");
    world.write("first/iam/p.yaml", document(P, "additive", &["a ann"]));
    world.apply("--policies first/iam", 0);
    assert_eq!(world.grants(P), ["a ann"]);
}

#[test]
fn a_running_daemon_stops_an_apply_of_other_files_and_a_move() {
    let world = World::new(EMPTY_P);
    world.write("repo/iam/p.yaml", document(P, "additive", &["a ann", "a leaver"]));
    git(&world, "init -q");
    commit_all(&world);
    git(&world, "clone -q . ../old");
    world.write("repo/iam/p.yaml", document(P, "additive", &["a ann"]));
    commit_all(&world);
    let daemon = world.daemon("--git repo --policies iam");
    daemon.await_sweep();
    until("the daemon is on record", || world.path(".iamsync/control/daemons.json").exists());
    world.run("apply --yes --policies old/iam").fails_with("enforces other files").fails_with("git pull");
    world.copy_in(world.path("repo/iam").to_str().unwrap(), "copy");
    world.run("apply --yes --policies copy --move-state").fails_with("is running on it");
    assert_eq!(world.grants(P), ["a ann"]);
    daemon.stop();
    world.apply("--policies old/iam", 0);
}

#[test]
fn directories_that_shared_an_earlier_releases_state_each_take_a_copy() {
    let world = World::new(&seed(P, &["a ann", "a leaver", "b bob"]));
    world.write("a/p.yaml", document(P, "additive", &["a ann"]));
    world.write("b/p.yaml", document(P, "additive", &["b bob"]));
    let item = |role: &str, name: &str| json!({"role": format!("roles/{role}"), "member": format!("user:{name}@x.com")});
    let of_a = json!({"declaredIn": world.path("a")});
    let entry = json!({
        "version": 3,
        "resource": "//cloudresourcemanager.googleapis.com/projects/p",
        "declared": [item("a", "ann"), item("a", "leaver"), item("b", "bob")],
        "dropped": [[item("a", "ann"), of_a], [item("a", "leaver"), of_a]],
        "directory": world.path("b"),
    });
    for (team, left) in [("b", &["a ann", "a leaver", "b bob"][..]), ("a", &["a ann", "b bob"])] {
        world.write(&format!("{team}-state/ledger/dc6ad2ca60b8c72692d1c5bbbe6da21c.json"), entry.to_string());
        let flags = format!("--policies {team} --state {team}-state");
        refused(&world, &format!("apply --yes {flags}"));
        world.apply(&format!("{flags} --move-state"), 0);
        assert_eq!(world.grants(P), left);
    }
}

#[test]
fn other_files_do_not_inherit_a_state_whose_directory_has_gone() {
    let world = World::new(EMPTY_P);
    world.write("a/a.yaml", document(P, "additive", &["a ann"]));
    world.write("b/b.yaml", document(P, "additive", &["b bob"]));
    world.apply("--policies a", 0);
    fs::rename(world.path("a"), world.path("team-a")).unwrap();
    refused(&world, "apply --yes --policies b");
    world.apply("--policies team-a", 0);
    assert_eq!(world.grants(P), ["a ann"]);
}

#[test]
fn the_working_directorys_state_gives_way_to_that_of_the_files() {
    let world = World::new(&(seed(P, &NOBODY) + &seed(Q, &NOBODY)));
    let run_in = |dir: &str, command: &str| {
        let output = world.command(command).current_dir(world.path(dir)).output().unwrap();
        assert!(output.status.success(), "{output:?}");
    };
    for (dir, resource) in [("ours", P), ("theirs", Q)] {
        world.write(&format!("{dir}/policies/p.yaml"), document(resource, "additive", &["a ann"]));
        run_in(dir, "apply --yes");
    }
    world.write("ours/policies/p.yaml", document(P, "additive", &["a"]));
    run_in("theirs", "apply --yes --policies ../ours/policies");
    assert_eq!([world.grants(P), world.grants(Q)], [&[][..], &["a ann"]]);
}
