//! `--inventory`: Google's copies choose what is read, and nothing else.

use crate::support::*;

const FLAG: &str = "--inventory organizations/1";
const PROJECT_IDS: [&str; 4] = ["dev1", "dev2", "other", "prod"];

fn declared() -> World {
    let world = World::organization();
    for id in PROJECT_IDS {
        world.write(
            &format!("policies/{id}.yaml"),
            document(&format!("projects/{id}"), "authoritative", &["b bob"]),
        );
    }
    world
}

fn read_live(report: &Value) -> Vec<&str> {
    let resources = report["resources"].as_array().unwrap().iter().zip(PROJECT_IDS);
    resources.filter(|(resource, _)| resource["checkedBy"] != "inventory").map(|(_, id)| id).collect()
}

#[test]
fn only_what_differs_is_lacking_or_was_edited_is_read() {
    let world = declared();
    assert_eq!(read_live(&world.report(&format!("plan {FLAG}"), 0)), NOBODY);
    assert_eq!(read_live(&world.report(&format!("apply --yes {FLAG}"), 0)), PROJECT_IDS);
    world.meddle("projects/dev1", "z eve");
    world.behave(json!({"unlisted": ["projects/dev2"], "pageSize": 2}));
    world.write("policies/other.yaml", document("projects/other", "additive", &["b bob"]));
    let (reads, report) = (world.stat("reads"), world.report(&format!("plan {FLAG}"), 2));
    assert_eq!(read_live(&report), ["dev1", "dev2"]);
    assert_eq!((world.stat("reads") - reads, world.stat("lookups")), (2, 0));
    says(&json!(report["warnings"].to_string()), &["36 hours"]);
}

#[test]
fn no_drift_and_no_write_rests_on_a_stale_copy() {
    let world = declared();
    world.apply("", 0);
    world.behave(json!({"staleInventory": true}));
    world.write("policies/dev1.yaml", document("projects/dev1", "authoritative", &["a ann"]));
    world.apply(FLAG, 0);
    assert_eq!(world.report(&format!("apply --yes {FLAG}"), 0)["resources"][0]["state"], "in-sync");
    // The copy now agrees with the files, and the live policy does not.
    world.write("policies/dev1.yaml", document("projects/dev1", "authoritative", &["b bob"]));
    world.apply(FLAG, 0);
    assert_eq!((world.grants("projects/dev1"), world.stat("writes")), (vec!["b bob".to_owned()], 2));
}

#[test]
fn a_failed_listing_exits_1_and_everything_is_read() {
    let world = declared();
    world.behave(json!({"failingPage": 1}));
    assert_eq!(read_live(&world.report(&format!("plan {FLAG} --retry-for 0s"), 1)), PROJECT_IDS);
}

#[test]
fn a_daemon_reads_first_what_differs() {
    let world = World::new(
        &(0..60)
            .map(|number| seed(&project(number), &["a ann"]))
            .chain([seed("organizations/1", &NOBODY)])
            .collect::<String>(),
    );
    let names: Vec<_> = (0..60).map(project).collect();
    world.write("policies/all.yaml", format!("resources: {names:?}\nmode: authoritative\nbindings: [{{role: roles/a, members: [user:ann@x.com]}}]"));
    world.apply("", 0);
    // This is the last in the sweep, which would reach it after two minutes.
    world.meddle("projects/p9", "z eve");
    let daemon = world.daemon(&format!("{FLAG} --rate-limit 30 --concurrency 1"));
    let status =
        daemon.await_status("it is repaired", |status| status["controller"]["recentWrites"][0].is_object());
    assert_eq!(status["controller"]["recentWrites"][0]["trigger"], "inventory");
    assert_eq!(status["resources"][50]["checkedBy"], "inventory");
}

#[test]
fn the_configs_inventory_leaves_a_plan_live() {
    let world = World::organization();
    world.write("policies/p.yaml", document("projects/prod", "authoritative", &["b bob"]));
    world.write("config.yaml", "inventory: organizations/1");
    world.apply("-c config.yaml", 0);
    world.behave(json!({"staleInventory": true}));
    world.meddle("projects/prod", "owner eve");
    world.report("plan --inventory organizations/1", 0);
    world.report("plan -c config.yaml", 2);
}
