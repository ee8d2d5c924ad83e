//! Google's service agents keep what they need, and cannot be used as a backdoor.

use crate::support::*;

const BUILD: &str = "serviceAccount:999999999999@cloudbuild.gserviceaccount.com";
const PUBSUB: &str = "serviceAccount:service-1@gcp-sa-pubsub.iam.gserviceaccount.com";

#[test]
fn every_form_of_agent_is_spared() {
    let agents = [
        "bqcx-123-ab1c@gcp-sa-bigquery-condel.iam",
        "service-project-123@security-center-api.iam",
        "firebase-service-account@firebase-sa-management.iam",
        "cloud-logs@system",
    ];
    let world =
        World::new(&seed(P, &agents.map(|agent| format!("a serviceAccount:{agent}.gserviceaccount.com"))));
    world.declare("authoritative", &NOBODY);
    assert_eq!(world.apply("", 0)["ignored"].as_array().unwrap().len(), 4);
    assert_eq!(world.stat("writes"), 0);
}

#[test]
fn a_grant_that_could_be_a_backdoor_blocks_until_it_is_declared_ignored_or_waived() {
    let unknown = "serviceAccount:x-1@gcp-sa-novel.iam.gserviceaccount.com";
    for grant in [
        format!("owner {BUILD}"),
        format!("a {BUILD}"),
        format!("iam.securityAdmin {PUBSUB}"),
        format!("a {unknown}"),
    ] {
        let world = World::new(EMPTY_P);
        world.declare("authoritative", &NOBODY);
        world.apply("", 0);
        world.meddle(P, &grant);
        let outcome = world.apply("", 2);
        assert_eq!(
            (&outcome["state"], &outcome["changes"][0]["heldBy"]),
            (&json!("blocked"), &json!("service-agent"))
        );

        world.run("import projects/p --out imported").exits(0);
        world.run("plan --policies imported --state none").exits(0);
        world.write("config.yaml", "ignore: [{member: 'serviceAccount:*'}]");
        world.run("plan -c config.yaml").exits(0);
        world.apply("--allow service-agent", 0);
        assert_eq!(world.grants(P), NOBODY);
    }
}

#[test]
fn a_dropped_line_is_revoked_unless_it_is_the_agents_own_role() {
    for mode in ["additive", "authoritative"] {
        let world = World::new(EMPTY_P);
        world.behave(json!({"hidden": [P]}));
        let own = [format!("cloudbuild.builds.builder {BUILD}"), format!("pubsub.serviceAgent {PUBSUB}")];
        world.declare(mode, &[&own[..], &[format!("storage.admin {BUILD}"), format!("a {PUBSUB}")]].concat());
        world.apply("", 0);
        world.declare(mode, &NOBODY);
        world.apply("", 0);
        assert_eq!(world.grants(P), own);
    }
}

#[test]
fn importing_again_keeps_an_agents_grant_that_the_files_declared() {
    let world = World::new(&seed(P, &[format!("b {PUBSUB}")]));
    world.write("policies/projects/p.yaml", document(P, "authoritative", &[format!("a {PUBSUB}")]));
    world.apply("", 0);
    world.run("import projects/p --out policies --force").exits(0);
    assert_eq!(world.apply("", 0)["ignored"][0]["role"], "roles/b");
    assert_eq!(world.grants(P).len(), 2);
}

#[test]
fn another_projects_agent_is_blocked_in_its_own_role_and_numbers_cost_no_call_for_each_project() {
    let agent = |number: u32| format!("editor serviceAccount:{number}@cloudservices.gserviceaccount.com");
    let of_the_organization =
        "run.serviceAgent serviceAccount:service-org-1@gcp-sa-pubsub.iam.gserviceaccount.com";
    let projects = (0..60).map(|it| {
        format!("parent: folders/2\n{}", seed(&project(it), &[&*agent(1000 + it), of_the_organization]))
    });
    let above = format!(
        "parent: organizations/1\n{}{}",
        seed("folders/2", &NOBODY),
        seed("organizations/1", &NOBODY)
    );
    let world = World::new(&(projects.collect::<String>() + &above));
    let numbers: Value = (0..60).map(|it| (format!("p{it}"), json!(1000 + it))).collect();
    world.behave(json!({"numbers": numbers}));
    world.write(
        "policies/all.yaml",
        (0..60).map(|it| document(&project(it), "authoritative", &NOBODY) + "---\n").collect::<String>(),
    );
    assert!(!world.run("plan").exits(0).stdout.contains("note"));
    assert!(world.stat("lookups") <= 10, "{}", world.stat("lookups"));

    world.meddle(&project(7), &agent(999));
    let report = world.run("apply --yes").exits(2).stdout;
    assert!(report.contains("999@cloudservices") && report.contains("blocked by service-agent"), "{report}");
    world.run(&format!("import {} --out imported", project(7))).exits(0);
    let imported = std::fs::read_to_string(world.path("imported/projects/p7.yaml")).unwrap();
    assert!(imported.contains("999@") && !imported.contains("1007@"), "{imported}");

    world.behave(json!({"numbers": numbers, "hidden": [project(7)]}));
    assert!(world.run("plan").exits(0).stdout.contains("999@cloudservices"));
}
