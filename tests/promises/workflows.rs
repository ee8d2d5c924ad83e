//! The shipped workflows' own commands leave no merged change undone under a green job.

use std::process::Command;

use crate::daemon_git::git;
use crate::support::*;

/// Runs a step of a workflow in the checkout, as GitHub's runner does, and gives its exit status.
fn step(world: &World, workflow: &str, name: &str) -> i32 {
    let text =
        std::fs::read_to_string(format!("{}/deploy/github/{workflow}.yaml", env!("CARGO_MANIFEST_DIR")))
            .unwrap();
    let workflow: Value = serde_yaml::from_str(&text).unwrap();
    let steps = workflow["jobs"].as_object().unwrap().values().next().unwrap()["steps"].as_array().unwrap();
    let script = steps.iter().find(|step| step["name"] == name).unwrap()["run"].as_str().unwrap();
    let tools = format!("iamsync() {{ '{}' \"$@\"; }}\ngh() {{ :; }}\n", env!("CARGO_BIN_EXE_iamsync"));
    let mut shell = Command::new("bash");
    shell.env_clear().current_dir(world.path("repo")).args(["-e", "-c", &(tools + script)]);
    shell.envs(world.command("").get_envs().filter_map(|(name, value)| Some((name, value?))));
    shell
        .env("GITHUB_ACTOR", "ann")
        .env("RUNNER_TEMP", world.path(""))
        .env("GITHUB_STEP_SUMMARY", world.path("summary.md"));
    Process::start(&mut shell).wait().code.unwrap()
}

fn apply(world: &World) -> i32 {
    step(world, "iam-apply", "Apply")
}

/// Merges a pull request that writes one file. The policy directory is the top of the checkout.
fn merge(world: &World, file: &str, resource: &str, grants: &[&str]) {
    world.write(&format!("repo/{file}.yaml"), document(resource, "additive", grants));
    git(world, "add -A");
    git(world, "commit -q -m merge");
}

fn world() -> World {
    let world = World::new(&[P, "projects/q", "gs://state"].map(|name| seed(name, &NOBODY)).concat());
    git(&world, "init -q -b main");
    world.write("repo/iamsync.yaml", "policies: .\nstate: gs://state/iam\nretryFor: 0s\n");
    world.write("repo/.iamsyncignore", "iamsync.yaml\n");
    world.write("repo/gha-creds-0123abcd.json", r#"{"type": "external_account"}"#);
    merge(&world, "one", P, &["a ann", "a bob"]);
    merge(&world, "two", P, &["b cy"]);
    merge(&world, "three", "projects/q", &["a bob"]);
    assert_eq!(apply(&world), 0);
    world
}

#[test]
fn one_run_makes_all_that_two_pull_requests_a_merge_queue_or_a_cancelled_run_have_left() {
    let world = world();
    merge(&world, "one", P, &["a ann"]);
    merge(&world, "three", "projects/q", &[]);
    merge(&world, "two", P, &["b cy", "b dee"]);
    assert_eq!(apply(&world), 0);
    assert_eq!(
        (world.grants(P).join(", "), world.grants("projects/q")),
        ("a ann, b cy, b dee".into(), vec![])
    );
    let entry = &world.report("history --state gs://state/iam", 0)["entries"][0];
    assert_eq!(
        (&entry["revision"], &entry["appliedBy"]),
        (&json!(git(&world, "rev-parse HEAD")), &json!("ann"))
    );
    let reads = world.stat("reads");
    assert_eq!((apply(&world), world.stat("reads")), (0, reads), "the runs that waited have nothing to read");
}

#[test]
fn every_later_job_is_red_until_a_revocation_has_been_made() {
    for obstacle in ["a failure", "a pause"] {
        let world = world();
        if obstacle == "a pause" {
            world.run("pause projects/q --state gs://state/iam").exits(0);
        } else {
            world.fault(json!({"fault": "unavailable", "resource": "projects/q"}));
        }
        merge(&world, "three", "projects/q", &[]);
        assert_ne!(apply(&world), 0, "{obstacle}");
        merge(&world, "two", P, &["b cy", "b dee"]);
        assert_ne!(apply(&world), 0, "{obstacle}");
        world.behave(json!({}));
        world.run("resume --all --state gs://state/iam").exits(0);
        assert_eq!((apply(&world), world.grants("projects/q")), (0, vec![]));
    }
}

#[test]
fn the_nightly_job_fails_on_drift_and_the_comment_shows_the_pull_requests_change() {
    let world = world();
    assert_eq!(step(&world, "iam-drift", "Find drift"), 0);
    world.set_policy("projects/q", json!({"bindings": []}));
    assert_eq!(step(&world, "iam-drift", "Find drift"), 2);
    assert!(std::fs::read_to_string(world.path("summary.md")).unwrap().contains("projects/q"));

    merge(&world, "one", P, &["a ann"]);
    assert_eq!(step(&world, "iam-plan", "Plan and comment"), 0);
    assert!(
        std::fs::read_to_string(world.path("plan.md"))
            .unwrap()
            .contains("1 resource: 1 drifted. 1 to revoke.")
    );
}

#[test]
fn a_branch_that_is_behind_is_compared_with_where_it_left_the_base() {
    let world = world();
    git(&world, "branch mine");
    merge(&world, "three", "projects/q", &["a bob", "a colleague"]);
    assert_eq!(apply(&world), 0);
    git(&world, "checkout -q mine");
    merge(&world, "two", P, &["b cy", "b dee"]);
    let summary = world.report("plan --no-config --policies repo --base main", 2)["summary"].clone();
    assert_eq!((&summary["add"], &summary["remove"]), (&json!(1), &json!(0)));
}
