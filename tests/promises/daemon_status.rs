//! The status's first line, and a metric, say every way in which a daemon is not enforcing.

use crate::support::*;

/// Waits for the reason, and returns the first line and the exit status of `iamsync status`.
#[track_caller]
fn await_impediment(world: &World, daemon: &Daemon, reason: &str) -> (String, i32) {
    until(reason, || daemon.metric(&format!("impediments{{reason=\"{reason}\"}}")) == 1);
    let status = world.run(&format!("status --url {}", daemon.url));
    (status.stdout.lines().next().unwrap().to_owned(), status.code.unwrap())
}

#[track_caller]
fn await_enforcing(world: &World, daemon: &Daemon) {
    let status = format!("status --url {}", daemon.url);
    until("it enforces", || world.run(&status).stdout.starts_with("Enforcing: drift is repaired."));
}

#[test]
fn credentials_that_can_only_read_show_before_anything_drifts() {
    let world = World::new(&seed(P, &["a ann"]));
    world.declare("additive", &["a ann"]);
    world.behave(json!({"withheld": ["*.setIamPolicy"]}));
    let daemon = world.daemon("--interval 200ms");
    let (line, code) = await_impediment(&world, &daemon, "read-only");
    assert!(line.starts_with("Not fully enforcing: the credentials may not write"), "{line}");
    assert_eq!((code, world.stat("writes")), (1, 0));
    world.behave(json!({}));
    await_enforcing(&world, &daemon);
}

#[test]
fn a_subscription_that_is_refused_shows_until_it_is_not() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["a ann"]);
    world.behave(json!({"withheld": ["pubsub.subscriptions.consume"]}));
    let daemon = world.daemon("--subscription projects/p/subscriptions/s");
    let (line, code) = await_impediment(&world, &daemon, "events");
    assert!(line.contains("events cannot be pulled") && code == 1, "{line}");
    world.behave(json!({}));
    await_enforcing(&world, &daemon);
}

#[test]
fn a_failure_a_hold_and_a_pause_are_all_in_the_first_line() {
    let world = World::estate();
    let daemon = world.daemon("");
    await_enforcing(&world, &daemon);
    world.run("pause projects/p0 --wait").exits(0);
    world.behave(json!({"deleted": [project(1)]}));
    world.declare_everywhere("additive", &["a ops"]);
    await_impediment(&world, &daemon, "failed");
    let (line, _) = await_impediment(&world, &daemon, "held");
    says(&json!(line), &["Not fully enforcing: 1 resource failed; 1 change held", "1 resource paused"]);
}

#[test]
fn git_syncs_error_file_makes_the_source_unhealthy_while_the_last_revision_stays_enforced() {
    let world = World::new(EMPTY_P);
    world.declare("authoritative", &["a ann"]);
    let error = json!({"Msg": "error syncing repo", "Err": "fetch https://git:hunter2@git.example.com/iam: Authentication failed"});
    world.write("error.json", error.to_string());
    let daemon = world.daemon("--source-error-file error.json");
    for _ in 0..2 {
        let said = daemon.await_source_error("Authentication failed")["sourceError"].to_string();
        assert!(!said.contains("hunter2"), "{said}");
        world.await_grants(P, &["a ann"]);
        let (line, code) = await_impediment(&world, &daemon, "source");
        assert!(line.starts_with("Not enforcing the newest revision") && code == 1, "{line}");
        assert_eq!(daemon.metric("source_healthy"), 0);
        std::fs::remove_file(world.path("error.json")).unwrap();
        await_enforcing(&world, &daemon);
        world.write("error.json", error.to_string());
    }
}

#[test]
fn a_record_that_is_absent_is_no_denied_call() {
    let world = World::estate();
    let daemon = world.daemon("--state gs://state");
    daemon.await_sweep();
    assert!(!daemon.get("/metrics").1.contains("result=\"denied\""));
}

#[test]
fn an_apply_of_other_files_is_told_of_the_daemon_for_as_long_as_that_runs() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["a ann"]);
    world.write("old/p.yaml", document(P, "additive", &["a ann", "a leaver"]));
    let daemon = world.daemon("");
    let revision = daemon.await_sweep()["revision"].as_str().unwrap().to_owned();
    until("it is on record", || world.path(".iamsync/control/daemons.json").exists());
    let is_told = |flags: &str| world.run(&format!("apply --yes {flags}")).stderr.contains(&revision);
    assert!(!is_told("") && is_told("--policies old"));
    daemon.stop();
    assert!(!is_told("--policies old"));
}

#[test]
fn status_fails_until_the_policies_have_been_read() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["a ann"]);
    world.fault(json!({"fault": "hang", "calls": "read"}));
    let daemon = world.daemon("");
    daemon.await_status("the files are loaded", |status| status["controller"]["ready"] == true);
    let report = world.report(&format!("status --url {}", daemon.url), 1);
    says(&report["errors"][0], &["1 resource still to be read"]);
    drop(daemon);

    world.behave(json!({}));
    let daemon = world.daemon("");
    daemon.await_sweep();
    await_enforcing(&world, &daemon);
    world.run(&format!("status --url {}", daemon.url)).exits(0);
}
