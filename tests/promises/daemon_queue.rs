//! Work is done in the right order, through outages, and to its end.

use crate::support::*;

/// Projects that sort before `projects/p`, all in sync.
fn crowded(count: u32) -> World {
    let names = || (0..count).map(|i| format!("projects/a{i}"));
    let world = World::new(
        &names().chain([P.into(), "gs://b".into()]).map(|name| seed(&name, &NOBODY)).collect::<String>(),
    );
    world.write(
        "policies/crowd.yaml",
        format!("resources: [{}]\nmode: authoritative\nbindings: []", names().collect::<Vec<_>>().join(",")),
    );
    world
}

#[test]
fn an_edit_and_an_event_overtake_a_sweep_that_waits_for_quota() {
    let world = crowded(1000);
    world.declare("authoritative", &NOBODY);
    let daemon = world.daemon("--rate-limit 120 --subscription projects/ops/subscriptions/iam");
    until("the sweep is under way", || daemon.metric("queue_depth") > 900 && world.stat("reads") > 2);
    world.declare("authoritative", &["a ann"]);
    world.await_grants(P, &["a ann"]);
    // This one already has a worker, and stands in line for its read.
    world.meddle("projects/a120", "a rogue");
    world.await_grants("projects/a120", &[]);
    assert!(world.stat("reads") < 24, "{} reads", world.stat("reads"));
}

#[test]
fn a_throttled_or_hanging_service_does_not_stall_another() {
    for fault in ["retry-after", "hang"] {
        let world = crowded(20);
        let faults: Vec<_> =
            (0..20).map(|i| json!({"fault": fault, "resource": format!("projects/a{i}")})).collect();
        world.behave(json!({"faults": faults}));
        let _daemon = world.daemon("--concurrency 2 --retry-for 1h --request-timeout 1h");
        until("the service is in trouble", || world.stat("reads") >= 2);
        world.write("policies/b.yaml", document("gs://b", "additive", &["a ann"]));
        world.await_grants("gs://b", &["a ann"]);
    }
}

#[test]
fn a_resource_that_backs_off_holds_no_worker() {
    // One request at a time means two workers. More resources than that fail, and all come before the one that works.
    let world = crowded(4);
    let failing =
        (0..4).map(|number| json!({"fault": "unavailable", "resource": format!("projects/a{number}")}));
    world.behave(json!({"faults": failing.collect::<Vec<_>>()}));
    world.declare("additive", &["a ann"]);
    let _daemon = world.daemon("--concurrency 1 --retry-for 1h");
    world.await_grants(P, &["a ann"]);
}

#[test]
fn an_outage_fails_resources_and_not_the_daemon_and_recovery_needs_no_timer() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["a ann"]);
    world.fault(json!({"fault": "unavailable"}));
    let daemon = world.daemon("--retry-for 100ms");
    says(&daemon.await_state("failed")["message"], &["503"]);
    assert_eq!((daemon.get("/healthz").0, daemon.metric("last_good_sweep_timestamp_seconds")), (200, 0));
    world.behave(json!({}));
    daemon.await_state("applied");
    assert!(daemon.metric("last_good_sweep_timestamp_seconds") > 0);
}

#[test]
fn an_edit_that_cannot_be_applied_yet_is_pending_and_its_forerunner_is_never_written() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &NOBODY);
    let daemon = world.daemon("--retry-for 1h");
    daemon.await_state("in-sync");
    world.fault(json!({"fault": "unavailable"}));
    world.declare("additive", &["a mistake"]);
    daemon.await_state("pending");
    let revision = daemon.status()["revision"].clone();
    world.declare("additive", &["a ann"]);
    daemon.await_status("the second edit is loaded", |status| status["revision"] != revision);
    world.behave(json!({}));
    world.await_grants(P, &["a ann"]);
    assert_eq!(world.stat("writes"), 1);
}

#[test]
fn sigterm_finishes_what_is_in_flight_and_a_second_signal_does_not_wait() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["a ann"]);
    world.behave(json!({"latency": "1s"}));
    let daemon = world.daemon("");
    until("the read is in flight", || world.stat("reads") == 1);
    daemon.stop();
    assert_eq!(
        (world.grants(P), &world.report("history", 0)["entries"][0]["outcome"]),
        (vec!["a ann".into()], &json!("applied"))
    );

    world.fault(json!({"fault": "hang"}));
    let daemon = world.daemon("--request-timeout 1h");
    until("the read hangs", || world.stat("reads") == 2);
    daemon.process.terminate();
    until("it is stopping", || daemon.get("/readyz").0 == 503);
    daemon.process.terminate();
    daemon.process.wait().exits(1);
}
