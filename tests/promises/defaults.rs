//! With no flag and no config, a command finds the right state and config, or says how to name them.

use std::fs;
use std::process::Command;

use crate::daemon_git::git;
use crate::support::*;

fn run_in(world: &World, dir: &str, arguments: &str) -> Ran {
    fs::create_dir_all(world.path(dir)).unwrap();
    Process::start(world.command(arguments).current_dir(world.path(dir))).wait()
}

fn run(command: &mut Command) -> Ran {
    Process::start(command).wait()
}

#[test]
fn a_deleted_line_is_revoked_from_any_working_directory() {
    for (dir, policies) in [("work/policies", "."), ("elsewhere", "../work/policies"), ("", "work/policies")]
    {
        let world = World::new(EMPTY_P);
        world.write("work/policies/p.yaml", document(P, "additive", &["a ann", "a bob"]));
        run_in(&world, "work", "apply --yes").exits(0);
        // Someone has only practised here.
        world.write("elsewhere/.iamsync/sandbox/ledger/.lock", "");
        world.write("work/policies/p.yaml", document(P, "additive", &["a ann"]));
        run_in(&world, dir, &format!("apply --yes --policies {policies}")).exits(0);
        assert_eq!(world.grants(P), ["a ann"], "{dir}");
    }
}

#[test]
fn no_state_is_made_where_it_would_be_lost_or_not_shared() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["a ann"]);
    for variable in ["CI", "IAMSYNC_IN_IMAGE"] {
        for command in ["apply --yes", "run"] {
            run(world.command(command).env(variable, "true"))
                .fails_with(&format!("`iamsync {command} --state "));
        }
        run(world.command("plan").env(variable, "true")).exits(2);
    }
    world.run("run --leader-elect").fails_with("--state ");
    run_in(&world, "elsewhere", "apply --yes --policies ../policies").fails_with("--state ");
    assert!(world.grants(P).is_empty() && !world.path(".iamsync").exists());
    run(world.command("apply --yes").env("CI", "false")).exits(0);
    run(world.command("apply --yes").env("CI", "true")).exits(0);
}

#[test]
fn a_state_stays_out_of_git_and_one_that_git_tracks_is_not_used() {
    let world = World::new(EMPTY_P);
    world.write("repo/policies/p.yaml", document(P, "additive", &["a ann", "a bob"]));
    git(&world, "init -q");
    run_in(&world, "repo", "apply --yes").exits(0);
    run_in(&world, "repo", "apply --yes --state named").exits(0);
    run_in(
        &world,
        "repo",
        "sandbox grant projects/p roles/a user:eve@x.com --sandbox ../seed --state practice",
    )
    .exits(0);
    git(&world, "add -A");
    assert_eq!(git(&world, "ls-files"), "policies/p.yaml");

    git(&world, "add -f .iamsync");
    world.write("repo/policies/p.yaml", document(P, "additive", &["a ann"]));
    run_in(&world, "repo", "apply --yes").fails_with("Git tracks");
    assert!(run_in(&world, "repo", "plan").exits(0).stderr.contains("Git tracks"));
    assert_eq!(world.grants(P), ["a ann", "a bob"]);
}

#[test]
fn another_users_state_is_not_used() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["a ann"]);
    if rustix::process::geteuid().is_root() {
        fs::create_dir(world.path(".iamsync")).unwrap();
        std::os::unix::fs::chown(world.path(".iamsync"), Some(12345), None).unwrap();
    } else {
        std::os::unix::fs::symlink("/", world.path(".iamsync")).unwrap();
    }
    world.run("apply --yes").fails_with("is another user's");
    assert_eq!(world.grants(P), NOBODY);
}

#[test]
fn a_config_that_was_forgotten_stops_whatever_loads_the_files() {
    for place in ["iamsync.yaml", "work/iamsync.yaml", "elsewhere/iamsync.yaml"] {
        let world = World::new(EMPTY_P);
        world.write("work/policies/p.yaml", document(P, "additive", &["a bob"]));
        world.write(place, "bounds: {deniedRoles: [roles/a]}");
        let flags = "--policies ../work/policies --state ../state";
        for command in
            ["apply --yes", "plan", "validate", "run", "access", "doctor", "offboard user:ann@x.com"]
        {
            run_in(&world, "elsewhere", &format!("{command} {flags}")).fails_with(&format!("{place}`"));
        }
        assert_eq!(world.grants(P), NOBODY);
        run_in(&world, "elsewhere", &format!("apply --yes --no-config {flags}")).exits(0);
    }
}

#[test]
fn a_config_among_fetched_files_does_not_stop_a_daemon() {
    let world = World::new(EMPTY_P);
    let worktree = format!("synced/.worktrees/{}", "a".repeat(40));
    world.write(&format!("{worktree}/iam/p.yaml"), document(P, "additive", &["a ann"]));
    world.write(&format!("{worktree}/iamsync.yaml"), "dryRun: true");
    std::os::unix::fs::symlink(world.path(&worktree), world.path("synced/current")).unwrap();
    let _daemon = world.daemon("--policies synced/current/iam");
    world.await_grants(P, &["a ann"]);
}

#[test]
fn nothing_writes_under_a_standing_dry_run_unless_told_to() {
    for (variable, flags) in [("IAMSYNC_DRY_RUN", ""), ("UNRELATED", "-c config.yaml")] {
        let world = World::new(&seed(P, &["z other"]));
        world.write("config.yaml", "dryRun: true");
        let iamsync = |command: &str| run(world.command(&format!("{command} {flags}")).env(variable, "true"));
        world.declare("authoritative", &NOBODY);
        iamsync("apply --yes --revision bad").fails_with("--dry-run=false`");
        assert_eq!(world.grants(P), ["z other"]);
        iamsync("apply --yes --revision bad --dry-run=false").exits(0);
        world.declare("additive", &NOBODY);
        iamsync("undo bad --yes").fails_with("--dry-run=false`");
        iamsync("undo bad --dry-run").exits(2);
        assert_eq!(world.grants(P), NOBODY);
        iamsync("undo bad --yes --dry-run=false").exits(0);
        assert_eq!(world.grants(P), ["z other"]);
    }
}

#[test]
fn a_pause_in_a_state_that_nothing_uses_fails() {
    let world = World::new(EMPTY_P);
    world.run("pause --state typo").fails_with("has no ledger");
    assert!(!world.path("typo").exists());
}

#[test]
fn the_systemd_unit_leaves_the_state_to_the_config_and_makes_its_directory() {
    let unit = include_str!("../../deploy/systemd/iamsync.service");
    assert!(!unit.contains("--state") && unit.contains("\nStateDirectory=iamsync\n"));
    assert!(include_str!("../../config/production.yaml").contains("\nstate: /var/lib/iamsync\n"));
}
