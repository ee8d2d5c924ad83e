//! `doctor` finds each fault of a set-up, says how to mend it, and changes nothing.

use crate::daemon_git::{commit, grant};
use crate::support::*;

const IDENTITY: &str = "serviceAccount:iamsync@ops.iam.gserviceaccount.com";
const EVERYTHING: &str = "--state gs://data/iam --subscription projects/prod/subscriptions/iam \
    --inventory organizations/1 --quota-project prod";

/// The organization, with a named bucket and secret, and a selector for projects.
fn world() -> World {
    let world = World::organization();
    world.write("policies/dev.yaml", DEV_SELECTOR);
    world.write(
        "policies/named.yaml",
        seed("gs://data", &["a ann"]) + &seed("projects/prod/secrets/key", &["a ann"]),
    );
    world
}

fn doctor(world: &World, flags: &str, code: i32) -> Vec<Value> {
    world.report(&format!("doctor --identity {IDENTITY} {flags}"), code)["checks"].as_array().unwrap().clone()
}

fn named<'a>(checks: &'a [Value], status: &str) -> Vec<&'a str> {
    checks
        .iter()
        .filter(|check| check["status"] == status)
        .map(|check| check["name"].as_str().unwrap())
        .collect()
}

fn find<'a>(checks: &'a [Value], name: &str) -> &'a Value {
    checks.iter().find(|check| check["name"] == name).unwrap_or_else(|| panic!("no {name} in {checks:?}"))
}

#[test]
fn a_sound_set_up_passes_and_nothing_is_written_stored_or_pulled() {
    let world = world();
    world.meddle("projects/other", "a eve");
    for flags in [EVERYTHING, "--all"] {
        let checks = doctor(&world, flags, 0);
        assert_eq!((named(&checks, "warning"), named(&checks, "unknown")), (vec!["bounds"], vec![]));
        for name in
            ["credentials", "clock", "state", "write storage buckets", "read cloudresourcemanager projects"]
        {
            assert_eq!(find(&checks, name)["status"], "ok");
        }
    }
    assert_eq!((world.stat("writes"), world.stat("unacknowledged")), (0, 1));
    assert!(!world.path(".iamsync").exists());
    let objects = call("GET", &format!("{}/storage/storage/v1/b/data/o", world.url), &[], "").1;
    assert_eq!(objects, "{}");
    for format in ["text", "yaml", "markdown", "csv", "html"] {
        assert!(
            world.run(&format!("doctor --format {format}")).exits(0).stdout.contains("write storage buckets")
        );
    }
}

#[test]
fn each_withheld_permission_fails_one_check_which_names_it_and_the_command_that_grants_it() {
    let world = world();
    for (permission, name, on, role) in [
        (
            "storage.buckets.setIamPolicy",
            "write storage buckets",
            "storage buckets … gs://data",
            "iam.securityAdmin",
        ),
        (
            "storage.buckets.getIamPolicy",
            "read storage buckets",
            "storage buckets … gs://data",
            "iam.securityReviewer",
        ),
        (
            "secretmanager.secrets.setIamPolicy",
            "write secretmanager secrets",
            "projects … prod",
            "iam.securityAdmin",
        ),
        (
            "resourcemanager.projects.setIamPolicy",
            "write cloudresourcemanager projects",
            "resource-manager folders … 2",
            "iam.securityAdmin",
        ),
        ("resourcemanager.folders.get", "hierarchy of folders/2", "resource-manager folders … 2", "browser"),
        (
            "cloudasset.assets.listIamPolicy",
            "copies of the policies under organizations/1",
            "organizations … 1",
            "cloudasset.viewer",
        ),
        ("storage.objects.delete", "state", "storage buckets … gs://data", "storage.objectUser"),
        (
            "pubsub.subscriptions.consume",
            "subscription",
            "pubsub subscriptions … projects/prod/subscriptions/iam",
            "pubsub.subscriber",
        ),
        (
            "serviceusage.services.use",
            "quota project",
            "projects … prod",
            "serviceusage.serviceUsageConsumer",
        ),
    ] {
        world.behave(json!({"withheld": [permission]}));
        let checks = doctor(&world, EVERYTHING, 1);
        assert_eq!(named(&checks, "failed"), [name]);
        says(&find(&checks, name)["message"], &[permission]);
        let command = format!(
            "gcloud {} --member={IDENTITY} --role=roles/{role}",
            on.replace('…', "add-iam-policy-binding")
        );
        says(&find(&checks, name)["fix"], &[&command]);
    }
}

#[test]
fn a_config_that_only_reports_needs_no_write_access() {
    let world = world();
    world.behave(json!({"withheld": ["*.setIamPolicy", "storage.objects.create", "storage.objects.delete"]}));
    world.write("config.yaml", "dryRun: true");
    assert!(
        named(&doctor(&world, &format!("{EVERYTHING} -c config.yaml"), 0), "warning")
            .contains(&"enforcement")
    );
    assert_eq!(
        named(&doctor(&world, &format!("{EVERYTHING} -c config.yaml --dry-run=false"), 1), "failed").len(),
        4
    );
}

#[test]
fn an_api_that_is_off_a_token_that_is_refused_and_what_does_not_exist_fail() {
    let world = world();
    for (behavior, flags, name, fix) in [
        (
            json!({"disabledServices": ["secretmanager"]}),
            "--quota-project prod",
            "secretmanager API",
            "gcloud services enable secretmanager.googleapis.com --project=prod",
        ),
        (
            json!({"disabledServices": ["cloudasset"]}),
            "",
            "inventory of folders/2",
            "gcloud services enable cloudasset.googleapis.com",
        ),
        (json!({"token": "another"}), "", "credentials", "application-default login"),
        (json!({}), "--state gs://absent", "state", "gcloud storage buckets create gs://absent"),
        (json!({}), "--state policies/dev.yaml/state", "state", "install -d"),
        (json!({"deleted": ["gs://data"]}), "", "read storage buckets", "correct the name"),
    ] {
        world.behave(behavior);
        let checks = doctor(&world, flags, 1);
        assert_eq!(named(&checks, "failed"), [name]);
        says(&find(&checks, name)["fix"], &[fix]);
    }
}

#[test]
fn what_google_cannot_be_asked_is_unknown() {
    let untestable = "//metastore.googleapis.com/projects/p/locations/l/services/s/backups/b";
    let world = World::new(&(seed(untestable, &NOBODY) + &seed(P, &NOBODY)));
    world.write("policies/all.yaml", seed(untestable, &NOBODY) + &seed(P, &NOBODY));
    assert_eq!(named(&doctor(&world, "", 0), "unknown"), ["write metastore backups"]);
    world.fault(json!({"fault": "unavailable", "resource": P}));
    assert!(
        !named(&doctor(&world, "--retry-for 0s", 0), "ok")
            .iter()
            .any(|name| name.contains("cloudresourcemanager"))
    );
}

#[test]
fn a_dataset_is_asked_about_through_its_project_and_an_odd_permission_is_looked_up() {
    let (dataset, tunnel) = ("projects/p/datasets/d", "//iap.googleapis.com/projects/1/iap_tunnel");
    let all = seed(dataset, &["bigquery.dataOwner ann"]) + &seed(tunnel, &NOBODY);
    let world = World::new(&(seed(P, &NOBODY) + &all));
    world.write("policies/all.yaml", all);
    assert_eq!(named(&doctor(&world, "", 0), "unknown"), NOBODY);
    world.behave(json!({"withheld": ["bigquery.datasets.update on projects/p", "iap.*.setIamPolicy"]}));
    assert_eq!(named(&doctor(&world, "", 1), "failed"), ["write bigquery datasets", "write iap iap_tunnel"]);
    world.meddle(dataset, &format!("bigquery.dataOwner {IDENTITY}"));
    assert_eq!(named(&doctor(&world, "", 1), "failed"), ["write iap iap_tunnel"]);
}

#[test]
fn it_reads_a_few_of_each_type_and_one_page_unless_it_is_asked_for_all() {
    let world = World::estate();
    world.behave(json!({"withheld": ["resourcemanager.projects.setIamPolicy on projects/p5"]}));
    doctor(&world, "", 0);
    assert_eq!(world.stat("reads"), 3);
    says(
        &find(&doctor(&world, "--all", 1), "write cloudresourcemanager projects")["message"],
        &["on projects/p5,"],
    );

    let world = World::organization();
    world.write("policies/dev.yaml", DEV_SELECTOR);
    world.behave(json!({"pageSize": 1}));
    doctor(&world, "", 0);
    assert_eq!(world.stat("listings"), 1);
}

#[test]
fn the_git_source_and_its_keys_are_checked_as_a_daemon_would_use_them() {
    let world = World::new(EMPTY_P);
    let flags = "--git repo --policies iam";
    assert_eq!(named(&doctor(&world, flags, 1), "failed"), ["git source"]);
    commit(&world, "resource: [");
    assert_eq!(named(&doctor(&world, flags, 1), "failed"), ["files"]);
    commit(&world, &grant("ann"));
    assert!(named(&doctor(&world, flags, 0), "warning").contains(&"signed commits"));
    world.write("signers", "no key here");
    let checks = doctor(&world, &format!("{flags} --git-allowed-signers signers"), 1);
    assert_eq!(named(&checks, "failed"), ["signing keys", "git source"]);
}

#[test]
fn a_clock_that_differs_from_googles_fails() {
    let reply = ([("date", "Mon, 01 Jan 2001 00:00:00 GMT")], axum::Json(json!({"etag": "ACAB"})));
    let url = serve(axum::Router::new().fallback(move || std::future::ready(reply.clone())));
    let world = World::new(EMPTY_P);
    world.declare("additive", &NOBODY);
    let checks = doctor(&world, &format!("--dry-run --endpoint {url}"), 1);
    assert_eq!(named(&checks, "failed"), ["clock"]);
    says(&find(&checks, "clock")["message"], &["ahead of"]);
}
