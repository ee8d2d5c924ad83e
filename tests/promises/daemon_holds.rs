//! A daemon holds a bad revision, and goes on with everything else.

use crate::support::*;

fn await_hold(daemon: &Daemon) -> String {
    let status = daemon.await_status("a hold shows", |s| {
        s["holds"][0].is_object() && s["summary"]["states"]["pending"] == 0
    });
    status["holds"][0]["id"].as_str().unwrap().to_owned()
}

#[test]
fn a_hold_outlasts_a_restart_lets_an_offboarding_pass_and_is_released_by_an_approval() {
    for state in ["--state local", "--state gs://state"] {
        let world = World::estate();
        let daemon = world.daemon(state);
        daemon.await_sweep();
        world.declare_everywhere("additive", &["a ops"]);
        let id = await_hold(&daemon);
        assert_eq!((daemon.metric("holds"), daemon.metric("held_grants")), (1, 24));
        assert!(
            world
                .run(&format!("status --url {}", daemon.url))
                .exits(2)
                .stdout
                .lines()
                .take(3)
                .any(|line| line.starts_with("Held by mass-revoke"))
        );

        drop(daemon);
        world.declare_each(|number| ("additive", if number == 0 { &[] } else { &["a ops"] }));
        let daemon = world.daemon(state);
        world.await_grants(&project(0), &["a eng", "z other"]);
        assert_eq!((await_hold(&daemon), world.holders("a eng")), (id.clone(), PROJECTS));

        world.run(&format!("approve {id} --by ann {state}")).exits(0);
        daemon.await_status("the hold ends", |status| status["holds"] == json!([]));
        assert_eq!(world.holders("a eng"), 0);
        let log = daemon.stop().stderr;
        assert!(
            log.lines().any(|line| line.contains("approved") && line.contains("\"by\":\"ann\"")),
            "{log}"
        );
    }
}

#[test]
fn a_revert_ends_a_hold() {
    let world = World::estate();
    let daemon = world.daemon("");
    daemon.await_sweep();
    world.declare_everywhere("authoritative", &["a ops"]);
    await_hold(&daemon);
    world.declare_everywhere("additive", &["a eng", "a ops"]);
    daemon.await_status("it ends", |s| {
        s["holds"] == json!([]) && s["summary"]["states"]["in-sync"] == PROJECTS
    });
    assert_eq!(world.stat("writes"), 0);
}

#[test]
fn a_change_in_pieces_passes_only_up_to_the_budget_also_across_a_restart() {
    let world = World::estate();
    world.write("config.yaml", "massRevoke: {estateGrants: 3, estatePercent: 100}");
    let mut daemon = world.daemon("-c config.yaml");
    daemon.await_sweep();
    for piece in 0..4 {
        if piece == 2 {
            daemon.stop();
            daemon = world.daemon("-c config.yaml");
        }
        world.declare_each(|number| {
            ("additive", if number <= piece { &["a ops"] } else { &["a eng", "a ops"] })
        });
        until("it is written or held", || {
            world.holders("a eng") == PROJECTS - piece - 1 || daemon.metric("holds") > 0
        });
    }
    assert_eq!((daemon.metric("held_grants"), world.holders("a eng")), (1, PROJECTS - 3));
}

#[test]
fn neither_a_later_edit_nor_a_repair_waits_for_a_slow_verdict() {
    let world = World::estate();
    world.declare_everywhere("roles", &["a eng", "a ops"]);
    world.apply("", 0);
    world.declare_everywhere("roles", &["a ops"]);
    // At one read a second, the verdict is 24 seconds away.
    let reads = world.stat("reads");
    let daemon = world.daemon("--rate-limit 60 --subscription projects/ops/subscriptions/iam");
    until("the first is read", || world.stat("reads") > reads);
    world.meddle(&project(0), "a rogue");
    world.declare_each(|number| ("roles", if number == 9 { &["a"] } else { &["a ops"] }));
    world.await_grants(&project(0), &["a eng", "a ops", "z other"]);
    world.await_grants(&project(9), &["a eng", "z other"]);
    assert_eq!(daemon.metric("holds"), 0);
}

#[test]
fn a_sweep_reads_the_bucket_once_for_each_resource_and_no_more() {
    let world = World::estate();
    world.apply("--state gs://state", 0);
    let (started, daemon) = (std::time::Instant::now(), world.daemon("--state gs://state"));
    daemon.await_sweep();
    let reads = daemon.metric("api_calls_total{service=\"storage\",method=\"objects.get\",result=\"ok\"}")
        + daemon.metric("api_calls_total{service=\"storage\",method=\"objects.get\",result=\"denied\"}");
    assert!(reads <= u64::from(PROJECTS) + 6 + started.elapsed().as_secs(), "{reads}");
}
