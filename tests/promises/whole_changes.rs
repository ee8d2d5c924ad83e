//! Each removal is judged once, with its own change, however long a guard, a pause or an outage keeps it back.

use crate::support::*;

const CLOUD_BUILD: &str = "serviceAccount:1@cloudbuild.gserviceaccount.com";

fn hold_sizes(report: &Value) -> Vec<u64> {
    let holds = report["holds"].as_array().into_iter().flatten();
    holds.map(|hold| hold["grants"].as_u64().unwrap()).collect()
}

fn approve(world: &World, report: &Value) {
    world.run(&format!("approve {}", report["holds"][0]["id"].as_str().unwrap())).exits(0);
}

fn unavailable(projects: std::ops::Range<u32>) -> Value {
    let fault = |number| json!({"fault": "unavailable", "resource": project(number)});
    json!({"faults": projects.map(fault).collect::<Value>()})
}

/// The estate, converged, with files that have just come to own `z other` on every project.
fn with_a_takeover() -> World {
    let world = World::estate();
    world.apply("", 0);
    world.declare_everywhere("authoritative", &["a eng", "a ops"]);
    world
}

#[test]
fn what_a_guard_kept_is_held_when_the_guard_is_waived_as_it_would_have_been_at_once() {
    for (guard, member, flags) in
        [("service-agent", CLOUD_BUILD, ""), ("self-revoke", "user:me@x.com", "--identity user:me@x.com")]
    {
        let world = World::estate();
        (0..PROJECTS).for_each(|number| world.meddle(&project(number), &format!("b {member}")));
        world.declare_everywhere("authoritative", &["a eng", "a ops", "z other"]);
        let waived = format!("{flags} --allow {guard}");
        let at_once = world.report(&format!("plan {waived}"), 2);

        assert_eq!(hold_sizes(&world.report(&format!("apply --yes {flags}"), 2)), [0; 0]);
        let later = world.report(&format!("apply --yes {waived}"), 2);
        assert_eq!((hold_sizes(&later), world.stat("writes")), (vec![24], 0), "{guard}");
        assert_eq!(later["holds"][0]["id"], at_once["holds"][0]["id"]);
        approve(&world, &later);
        world.apply(&waived, 0);
    }
}

#[test]
fn drift_that_a_guard_kept_is_still_drift() {
    let world = World::estate();
    world.declare_everywhere("authoritative", &["a eng", "a ops", "z other"]);
    world.apply("", 0);
    (0..PROJECTS).for_each(|number| world.meddle(&project(number), &format!("b {CLOUD_BUILD}")));
    world.apply("", 2);
    world.apply("--allow service-agent", 0);
}

#[test]
fn a_change_cannot_pass_in_pieces_by_resuming_one_resource_at_a_time() {
    let world = World::estate();
    world.apply("", 0);
    let paused: Vec<_> = (18..PROJECTS).map(project).collect();
    world.run(&format!("pause {}", paused.join(" "))).exits(0);
    world.declare_everywhere("additive", &["a ops"]);
    for name in &paused {
        world.run("apply --yes").exits(2);
        world.run(&format!("resume {name}")).exits(0);
    }
    let report = world.report("apply --yes", 2);
    says(&report["holds"][0]["reason"], &["counting 20 grants that the same change has revoked already"]);
    assert_eq!(world.holders("a eng"), PROJECTS - 20);
}

#[test]
fn a_takeover_during_an_outage_is_the_one_hold_that_plan_showed() {
    let world = with_a_takeover();
    let planned = world.report("plan", 2);
    let fault = |number| json!({"fault": "unavailable", "resource": project(number), "times": 5});
    world.behave(json!({"faults": (9..PROJECTS).map(fault).collect::<Value>()}));
    let applied = world.report("apply --yes", 2);
    assert_eq!((&applied["holds"], world.stat("writes")), (&planned["holds"], 0));
}

#[test]
fn those_that_fail_alone_are_left_out_and_judged_together_on_top_of_what_passed() {
    let world = with_a_takeover();
    world.behave(unavailable(18..PROJECTS));
    assert_eq!(hold_sizes(&world.report("apply --yes --retry-for 1s --concurrency 1", 1)), [0; 0]);
    assert_eq!(world.holders("z other"), 6);
    world.behave(json!({}));
    assert_eq!((hold_sizes(&world.report("apply --yes", 2)), world.holders("z other")), (vec![6], 6));
}

/// Two buckets lose a line each, in the same change in which the files come to own a project that cannot be read.
fn with_a_service_down(mode_of_the_project: &str) -> World {
    let world =
        World::new(&[EMPTY_P, "\n---\n", &seed("gs://one", &NOBODY), &seed("gs://two", &NOBODY)].concat());
    let declare = |mode, grants: &[&str]| {
        let buckets = ["gs://one", "gs://two"].map(|bucket| seed(bucket, grants)).concat();
        world.write("policies/all.yaml", buckets + &document(P, mode, &NOBODY));
    };
    declare("additive", &["a ann"]);
    world.apply("", 0);
    declare(mode_of_the_project, &["b bob"]);
    world.fault(json!({"fault": "unavailable", "resource": P}));
    world
}

#[test]
fn while_a_whole_service_is_down_only_a_change_that_may_hold_a_takeover_waits() {
    let world = with_a_service_down("authoritative");
    says(
        &world.report("apply --yes --retry-for 0s", 1)["errors"][0],
        &["nothing of their service answers", P],
    );
    assert_eq!(world.grants("gs://one"), ["a ann", "b bob"]);

    let daemon = world.daemon("--retry-for 0s");
    daemon.await_status("it tells of the outage", |status| {
        status["warnings"].to_string().contains("grants that it newly owns")
    });
    assert_eq!(world.grants("gs://one"), ["a ann", "b bob"]);
    world.behave(json!({}));
    world.await_grants("gs://one", &["b bob"]);

    let world = with_a_service_down("additive");
    world.apply("--retry-for 0s", 1);
    assert_eq!(world.grants("gs://one"), ["b bob"]);
}

#[test]
fn a_rename_takes_no_resource_out_of_its_hold() {
    let world = with_a_takeover();
    let id = world.report("apply --yes", 2)["holds"][0]["id"].clone();
    world.behave(json!({"numbers": {project(0).trim_start_matches("projects/"): 77}}));
    let files = std::fs::read_to_string(world.path("policies/all.yaml")).unwrap();
    world.write("policies/all.yaml", files.replacen(&project(0), "projects/77", 1));
    for _ in 0..2 {
        let report = world.report("apply --yes", 2);
        assert_eq!(
            (&report["holds"][0]["id"], hold_sizes(&report), world.stat("writes")),
            (&id, vec![24], 0)
        );
    }
}

#[test]
fn a_hold_ends_by_forget_and_by_a_revert_although_a_resource_was_deleted() {
    let world = World::estate();
    world.apply("", 0);
    world.declare_everywhere("additive", &["a ops"]);
    world.apply("", 2);
    world.run(&format!("forget {}", project(1))).exits(0);
    let stored = || std::fs::read_to_string(world.path(".iamsync/control/holds.json")).unwrap();
    assert!(
        stored().contains(&format!("{}\"", project(2))) && !stored().contains(&format!("{}\"", project(1)))
    );

    world.behave(json!({"deleted": [project(0)]}));
    world.declare_everywhere("additive", &["a eng", "a ops"]);
    assert_eq!(hold_sizes(&world.report("apply --yes", 1)), [0; 0]);
    assert!(!stored().contains("projects/"), "{}", stored());
}

#[test]
fn a_hold_names_the_file_that_was_deleted_and_the_revision() {
    let world = World::estate();
    world.declare_everywhere("additive", &["a ops"]);
    world.write(
        "policies/teams/ml.yaml",
        (0..PROJECTS).map(|n| seed(&project(n), &["a eng"])).collect::<String>(),
    );
    world.apply("", 0);
    std::fs::remove_file(world.path("policies/teams/ml.yaml")).unwrap();
    let report = world.run("apply --yes --revision c0ffee").exits(2).stdout;
    let banner = report.split("projects/").next().unwrap();
    assert!(banner.contains("Files      teams/ml.yaml (24)\n") && banner.contains("c0ffee"), "{banner}");
    assert!(!report.contains("allow"), "{report}");
}

#[test]
fn drift_after_a_pause_is_repaired_by_every_kind_of_apply() {
    for apply in ["apply --yes", "apply --yes --inventory organizations/1", "apply --plan plan.json"] {
        let world = World::organization();
        world.write("policies/p.yaml", document("projects/dev1", "authoritative", &["b bob"]));
        for command in ["apply --yes", "pause", "resume", "plan --out plan.json", apply] {
            world.run(command).exits(0);
        }
        for rogue in &users(0..11) {
            world.meddle("projects/dev1", rogue);
        }
        world.apply("", 0);
        assert_eq!(world.grants("projects/dev1"), ["b bob"], "{apply}");
    }
}

#[test]
fn adopt_does_not_declare_a_deleted_line_again_after_a_rename() {
    let world = World::new(EMPTY_P);
    world.behave(json!({"numbers": {"p": 123}}));
    world.declare("authoritative", &["a ann", "a bob"]);
    world.apply("", 0);
    world.write("policies/p.yaml", document("projects/123", "authoritative", &["a ann"]));
    let ran = world.run("adopt projects/123").exits(0);
    assert!(
        ran.stdout.contains("nothing to adopt") && ran.stderr.contains("its line was deleted"),
        "{}",
        ran.stderr
    );
}

#[test]
fn a_later_change_does_not_wait_for_a_resource_that_only_an_earlier_one_has_to_read() {
    let topic = "projects/p/topics/t";
    let world = World::new(&(seed(P, &NOBODY) + &seed(topic, &NOBODY)));
    world.declare("additive", &["a ann", "a bob"]);
    world.apply("", 0);
    world.write("policies/topic.yaml", document(topic, "authoritative", &NOBODY));
    world.fault(json!({"fault": "unavailable", "resource": topic}));
    world.apply("--retry-for 0s", 1);
    world.declare("additive", &["a ann"]);
    world.apply("--retry-for 0s", 1);
    assert_eq!(world.grants(P), ["a ann"]);
}
