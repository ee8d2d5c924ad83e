//! `select`: which resources a document is for, and that no fault of a listing revokes anything.

use crate::support::*;

const DEV1: &str = "projects/dev1";
const WITH_DEV: [&str; 2] = ["a dev", "b bob"];

fn names(report: &Value) -> Vec<&str> {
    let resources = report["resources"].as_array().unwrap().iter();
    resources.map(|resource| resource["resource"].as_str().unwrap().rsplit('/').next().unwrap()).collect()
}

/// Converged. `dev1` is also named, by a document that would revoke the selector's grant.
fn converged() -> World {
    let world = World::organization();
    world.write("policies/dev.yaml", DEV_SELECTOR);
    world.write("policies/dev1.yaml", document(DEV1, "authoritative", &["b bob"]));
    world.apply("", 0);
    world
}

#[test]
fn each_key_narrows_the_selection_and_numbers_come_from_the_listing() {
    let world = World::organization();
    world.behave(json!({"pageSize": 2, "networks": 3}));
    for (select, picked) in [
        ("under: folders/2, types: [project, folder]", &["2", "dev1", "dev2", "prod"][..]),
        ("under: organizations/1, types: [project], labels: {env: dev}", &["dev1", "dev2", "other"]),
        (
            "under: organizations/1, types: [project], names: ['projects/dev*'], except: [projects/dev2]",
            &["dev1"],
        ),
        ("under: projects/prod, types: [storage.googleapis.com/Bucket, secret]", &["key", "data"]),
        ("under: folders/3, types: [bucket, routine, logging.googleapis.com/LogView]", &[]),
    ] {
        world.write("policies/a.yaml", format!("select: {{{select}}}\nmode: roles\nbindings: [{{roles: [roles/b], members: [user:bob@x.com]}}]"));
        let report = world.report("plan", 0);
        assert_eq!(names(&report), picked, "{select}");
        assert_eq!(report["warnings"].to_string().contains("a.yaml:1 matches nothing"), picked.is_empty());
        assert!(picked.is_empty() || report["resources"][0]["selectedBy"][0] == "a.yaml:1");
    }
    assert_eq!(world.stat("lookups"), 0);
}

#[test]
fn overlapping_selectors_share_a_listing_and_validate_makes_none() {
    let world = World::organization();
    world.behave(json!({"networks": 3}));
    world.write("policies/dev.yaml", DEV_SELECTOR);
    world.write(
        "policies/all.yaml",
        "select: {under: organizations/1}\nmode: additive\nrevoke: [{member: allUsers}]",
    );
    assert_eq!(world.report("validate", 0)["selectors"], 2);
    world.write("c.yaml", "bounds: {allowedResources: ['projects/*']}");
    let report = world.report("plan -c c.yaml", 2);
    assert_eq!((world.stat("listings"), names(&report).len()), (1, 5));
    says(
        &json!(report["warnings"].to_string()),
        &["compute.googleapis.com/Network (3)", "leaves out 4 resources"],
    );
}

#[test]
fn a_selector_that_could_mislead_does_not_load() {
    let world = World::new(EMPTY_P);
    for (text, cause) in [
        (format!("{DEV_SELECTOR}ignore: [{{member: '*'}}]"), "may not use `ignore`"),
        (format!("{DEV_SELECTOR}allow: [mass-revoke]"), "may not use `allow`"),
        (format!("{DEV_SELECTOR}suspend: true"), "may not use `suspend`"),
        (format!("{DEV_SELECTOR}resource: projects/p"), "both `select` and `resource`"),
        (DEV_SELECTOR.replace("[project]", "[sourcerepo.googleapis.com/Repo]"), "does not list"),
        (DEV_SELECTOR.replace("types: [project], ", ""), "`types` is missing"),
        (DEV_SELECTOR.replace("[project]", "[]"), "`types` is empty"),
        (DEV_SELECTOR.replace("[project]", "[projects]"), "did you mean `project`"),
        (DEV_SELECTOR.replace("[project]", "[instance]"), "spanner.googleapis.com/Instance"),
        (DEV_SELECTOR.replace("{env: dev}", "{}"), "at least one label"),
        (DEV_SELECTOR.replace("labels: {env: dev}", "except: [acme-*]"), "matches no name"),
        (DEV_SELECTOR.replace("folders/2", "gs://b"), "not an organization, folder or project"),
    ] {
        world.write("policies/a.yaml", text);
        world.run("validate").fails_with(cause);
    }
}

#[test]
fn a_resource_that_a_listing_lacks_keeps_its_document() {
    let world = converged();
    for hidden in [json!([]), json!([DEV1, "projects/dev2"]), json!(["folders/2"])] {
        world.behave(json!({"unlisted": [DEV1, "projects/dev2"], "hidden": hidden}));
        world.meddle(DEV1, "z eve");
        let report = world.report("apply --yes --prune", 0);
        says(&json!(report["warnings"].to_string()), &["listing lacks 2 resources"]);
        assert!(world.grants(DEV1) == WITH_DEV && world.grants("projects/dev2") == WITH_DEV);
    }
}

#[test]
fn a_listing_that_fails_midway_exits_1_and_revokes_only_what_no_selector_could_want() {
    let world = converged();
    world.behave(json!({"pageSize": 2, "failingPage": 2}));
    for state in [".iamsync", "lost"] {
        world.meddle(DEV1, "z eve");
        says(
            &world.report(&format!("apply --yes --prune --retry-for 0s --state {state}"), 1)["errors"][0],
            &["cannot list folders/2"],
        );
        assert_eq!(world.grants(DEV1), WITH_DEV);
    }
}

#[test]
fn a_resource_leaves_when_a_listing_or_a_live_look_shows_it() {
    for (key, value, is_listed) in
        [("labels", json!({}), true), ("labels", json!({}), false), ("parent", json!("folders/3"), true)]
    {
        let world = converged();
        for resource in [DEV1, "projects/dev2"] {
            world.relocate(json!({"resource": resource, key: value}));
        }
        world.behave(json!({"unlisted": if is_listed { json!([]) } else { json!([DEV1, "projects/dev2"]) }}));
        assert_eq!(world.report("apply --yes", 2)["resources"][1]["state"], "orphaned");
        assert!(world.grants(DEV1) == ["b bob"] && world.grants("projects/dev2") == WITH_DEV);
    }
    let world = converged();
    world.relocate(json!({"resource": "projects/dev2", "deleted": true}));
    assert_eq!(world.report("plan", 2)["resources"][1]["state"], "orphaned");
}

#[test]
fn a_base_is_resolved_against_the_same_listing() {
    let world = converged();
    world.copy_in(world.path("policies").to_str().unwrap(), "base");
    world.write("policies/dev.yaml", DEV_SELECTOR.replace("labels:", "except: [projects/dev1], labels:"));
    let report = world.report("plan --base base", 2);
    assert_eq!(
        (names(&report), &report["resources"][0]["changes"][0]["action"]),
        (vec!["dev1"], &json!("remove"))
    );
}

#[test]
fn a_daemon_lists_again_after_an_event_tells_of_an_orphan_and_outlives_a_failing_listing() {
    let (world, hook) = (converged(), Recorder::start(|_, _| ()));
    world.write("c.yaml", format!("notifications: [{{url: '{}', on: [orphan]}}]", hook.url));
    let daemon = world.daemon("-c c.yaml --retry-for 0s --subscription projects/ops/subscriptions/iam");
    daemon.await_sweep();
    world.relocate(json!({"resource": "projects/other", "parent": "folders/2"}));
    world.await_grants("projects/other", &WITH_DEV);

    world.behave(json!({"failingPage": 1}));
    world.relocate(json!({"resource": "projects/dev2", "labels": {}}));
    until("the failure shows", || daemon.metric("listing_healthy") == 0);
    assert_eq!(world.grants(DEV1), WITH_DEV);
    world.behave(json!({}));
    until("the orphan is told of", || hook.seen("").iter().any(|seen| seen.body.contains("projects/dev2")));
}

#[test]
fn except_under_leaves_out_all_below_and_an_exception_that_matches_nothing_gets_a_warning() {
    for (exceptions, drifted, warning) in [
        ("exceptUnder: [folders/2]", 1, None),
        ("exceptUnder: [projects/prod]", 3, None),
        ("except: [projects/prod]", 4, None),
        ("except: [folders/2]", 5, Some("`exceptUnder` leaves out")),
        ("except: [projects/prdo]", 5, Some("projects/prdo` in `except`")),
        ("exceptUnder: [folders/9]", 5, Some("`folders/9` in `exceptUnder`")),
    ] {
        let world = World::organization();
        let select = format!("select: {{under: organizations/1, types: [project, bucket], {exceptions}}}");
        world.write(
            "policies/all.yaml",
            format!("{select}\nmode: additive\nbindings: [{{role: roles/a, members: [user:ann@x.com]}}]"),
        );
        let report = world.report("plan", 2);
        assert_eq!(report["summary"]["add"], drifted, "{exceptions}");
        let warnings = report["warnings"].to_string();
        assert!(
            warning.map_or(!warnings.contains("matches nothing"), |phrase| warnings.contains(phrase)),
            "{warnings}"
        );
    }
}

#[test]
fn a_selector_whose_exception_names_nothing_takes_nothing_over_without_an_approval() {
    for (exception, is_held) in [
        ("except: [projects/prdo]", true),
        ("exceptUnder: [folders/22]", true),
        ("except: ['projects/legacy-*']", false),
    ] {
        let world = World::organization();
        world.write("policies/all.yaml", format!("select: {{under: folders/2, types: [project], {exception}}}\nmode: authoritative\nbindings: []"));
        let report = world.report("apply --yes", if is_held { 2 } else { 0 });
        assert_eq!(world.grants("projects/prod").len(), usize::from(is_held), "{exception}");
        if is_held {
            says(&report["holds"][0]["reason"], &["may be misspelt"]);
        }
    }
}

#[test]
fn a_bucket_is_not_picked_while_the_listing_lacks_a_project_that_may_except_it() {
    let world = World::organization();
    let selector = "select: {under: organizations/1, types: [bucket], exceptUnder: [projects/prod]}";
    world.write("policies/buckets.yaml", format!("{selector}\nmode: authoritative\nbindings: []"));
    world.behave(json!({"unlisted": ["projects/prod"]}));
    world.run("apply --yes --allow mass-revoke");
    assert_eq!(world.grants("gs://data"), ["b bob"]);
}

#[test]
fn a_line_that_is_dropped_as_a_selector_takes_over_is_revoked_once_the_listing_is_back() {
    let world = World::organization();
    world.write("policies/dev.yaml", document("projects/dev1", "additive", &["a dev", "a ann"]));
    world.apply("", 0);
    world.write("policies/dev.yaml", DEV_SELECTOR);
    world.behave(json!({"failingPage": 1}));
    world.apply("--retry-for 0s", 1);
    world.behave(json!({}));
    world.apply("", 0);
    assert_eq!(world.grants("projects/dev1"), ["a dev", "b bob"]);
}
