//! A pause stops every write, and never succeeds without doing so.

use crate::support::*;

const Q: &str = "projects/q";

fn converged() -> World {
    let world = World::new(&(seed(P, &NOBODY) + &seed(Q, &NOBODY)));
    world.write(
        "policies/p.yaml",
        [P, Q].map(|name| document(name, "authoritative", &["a ann"])).join("---\n"),
    );
    world.apply("", 0);
    world
}

#[test]
fn an_emergency_grant_stays_under_a_pause_and_goes_after_it() {
    let world = converged();
    let daemon = world.daemon("--interval 100ms");
    world.run("pause projects/p --reason incident-12 --by ann").exits(0);
    until("the daemon knows", || daemon.metric("pauses") == 1);
    world.meddle(P, "a oncall");
    world.meddle(Q, "a rogue");
    says(&daemon.await_state("suspended")["message"], &["paused by ann", "incident-12"]);
    world.await_grants(Q, &["a ann"]);
    assert!(world.run("apply --yes").exits(2).stdout.starts_with("Writes are paused"));
    assert_eq!(world.grants(P), ["a ann", "a oncall"]);
    world.run("resume projects/p --by bob").exits(0);
    world.await_grants(P, &["a ann"]);
    until("it is logged", || daemon.process.stderr().contains("was ended by bob"));
    assert!(daemon.stop().stderr.contains("paused by ann"));
}

#[test]
fn a_daemon_catches_up_as_soon_as_a_pause_runs_out() {
    let world = converged();
    world.run("pause --for 1h").exits(0);
    world.meddle(P, "a oncall");
    let daemon = world.daemon("");
    daemon.await_state("suspended");
    assert!(world.run("resume projects/p").exits(2).stdout.contains("every resource is still paused"));
    world.run("pause --for 1s").exits(0);
    world.await_grants(P, &["a ann"]);
}

#[test]
fn what_piled_up_under_a_pause_is_a_takeover_even_if_nothing_ran_meanwhile() {
    let world = converged();
    let flood = || users(0..30).iter().for_each(|grant| world.meddle(P, grant));
    world.run("pause").exits(0);
    flood();
    world.run("resume").exits(0);
    assert_eq!(world.apply("", 2)["changes"][0]["heldBy"], "mass-revoke");
    world.apply("--allow mass-revoke", 0);
    flood();
    world.apply("", 0);
}

#[test]
fn a_pause_stops_an_apply_that_is_under_way() {
    let world = World::estate();
    world.declare_everywhere("additive", &["b new"]);
    let applying = Process::start(&mut world.command("apply --yes --rate-limit 120"));
    until("it writes", || world.stat("writes") > 0);
    world.run("pause").exits(0);
    assert!(applying.wait().exits(2).stdout.contains("paused"));
    assert!(world.holders("b new") < PROJECTS);
}

#[test]
fn a_command_that_would_reach_no_iamsync_fails() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &NOBODY);
    for command in ["pause", "resume", &format!("approve {}", "a".repeat(32))] {
        world.run(command).fails_with("has no ledger");
        let named = world.run(&format!("{command} --state named")).exits((command == "pause").into());
        assert!((named.stdout + &named.stderr).contains("/named"));
    }
    assert!(!world.path(".iamsync").exists());
    world.apply("", 0);
    world.run("pause projects/typo").fails_with("nothing was paused");
}

#[test]
fn nothing_is_written_while_the_pauses_cannot_be_read() {
    let world = converged();
    world.meddle(P, "a rogue");
    for damage in ["{", r#"{"version": 99}"#] {
        world.write(".iamsync/control/controls.json", damage);
        says(&world.apply("", 1)["message"], &["nothing is written", "controls.json"]);
    }
    let daemon = world.daemon("");
    daemon.await_state("failed");
    until("it is counted", || daemon.metric("state_errors") == 1);
    assert_eq!(world.grants(P).len(), 2);
    std::fs::remove_file(world.path(".iamsync/control/controls.json")).unwrap();
    world.await_grants(P, &["a ann"]);
}

#[test]
fn ending_the_pause_of_everything_leaves_the_pause_of_one_resource() {
    let world = converged();
    assert!(world.run("pause projects/p").exits(0).stdout.contains("inside it are still enforced"));
    world.run("pause").exits(0);
    assert!(!world.run("plan").exits(0).stdout.contains("note: paused"));
    world.meddle(P, "a oncall");

    assert!(world.run("resume").exits(0).stdout.contains("projects/p is still paused"));
    world.run("apply --yes").exits(2);
    assert_eq!(world.grants(P), ["a ann", "a oncall"]);
    world.run("resume").exits(0);
    world.run("apply --yes").exits(0);
    assert_eq!(world.grants(P), ["a ann"]);
}

#[test]
fn pauses_by_different_people_add_up() {
    let world = World::new(EMPTY_P);
    world.declare("authoritative", &NOBODY);
    world.apply("", 0);
    world.run("pause projects/p --by ann").exits(0);
    world.meddle(P, "a oncall");
    world.run("pause projects/p --by bob --for 1ms").exits(0);
    assert!(world.run("resume --by bob").exits(2).stdout.contains("projects/p is still paused by ann"));
    world.run("pause projects/p --by bob").exits(0);
    assert!(world.run("resume projects/p --by bob").exits(0).stdout.contains("still paused by ann"));
    assert_eq!(world.apply("", 2)["state"], "suspended");
    world.run("resume --all --by bob").exits(0);
    world.apply("", 0);
    assert_eq!(world.grants(P), NOBODY);
}

#[test]
fn pause_says_whether_a_daemon_has_acknowledged_it() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["a ann"]);
    world.apply("--state stale", 0);
    let daemon = world.daemon("");
    until("the daemon is on record", || world.path(".iamsync/control/daemons.json").exists());
    assert!(world.run("pause --state stale").exits(0).stdout.contains("No daemon has acknowledged"));
    world.run("pause --state stale --wait").exits(1);
    world.await_grants(P, &["a ann"]);
    daemon.await_sweep();
    assert!(world.run("pause --wait").exits(0).stdout.contains("follows policies, has acknowledged"));
    // To the daemon this one has run out, as it would if it were made on a slow clock.
    assert!(world.run("pause --for 1ms --by bob --wait").exits(1).stdout.contains("clock is slow"));
}
