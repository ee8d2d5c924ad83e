use std::collections::BTreeSet;

use proptest::prelude::*;
use serde_json::{Value, json};

mod datasets;
mod other_tools;

use super::{Import, Keep, output};
use crate::core::planner::diff;
use crate::desired::{DesiredSet, Mode, Purpose};
use crate::policy::{Member, Policy};
use crate::resource::ResourceName;
use crate::testing::{self, MEMBERS, load, seeded};

/// Whatever a live policy may hold, much of which no file may declare.
const ODD_MEMBERS: [&str; 12] = [
    MEMBERS[0],
    MEMBERS[1],
    MEMBERS[4],
    MEMBERS[6],
    "allUsers",
    "deleted:user:ann@example.com?uid=1",
    "novel:thing",
    "untyped",
    "user:no-domain",
    "user:zoë@example.com",
    "principal://x/a b: #c",
    "null",
];

fn live() -> impl Strategy<Value = Policy> {
    let texts = || {
        prop_oneof![
            "[ -~]{0,12}",
            "[a\n\t \r\u{85}\u{feff}é:#'\"]{0,6}",
            Just("null".to_owned()),
            Just("${x}".to_owned())
        ]
    };
    let expressions =
        prop::sample::select(&["true", " true\n", "request.path == \"a: b\"\n\n", "not ( cel"][..]);
    let roles = prop::sample::select(&["roles/owner", "roles/a", "odd role"][..]);
    let odd = (roles, texts(), texts(), expressions).prop_map(|(role, title, description, expression)| {
        json!({"role": role, "members": [MEMBERS[2]], "condition": {"title": title, "description": description, "expression": expression}})
    });
    (testing::bindings(&ODD_MEMBERS), prop::collection::vec(odd, 0..3), testing::audit_configs(&ODD_MEMBERS))
        .prop_map(|(plain, odd, audit)| {
            serde_json::from_value(json!({"bindings": ([plain, odd].concat()), "auditConfigs": audit}))
                .unwrap()
        })
}

fn imported(live: &Policy, mode: Mode, keep: Keep) -> String {
    let mut import = Import::new(mode, keep);
    let name = "projects/p".parse().unwrap();
    import.add_policy(&name, live.items(), import.owns_audit(&name), &[]);
    assert_eq!(import.failures, [""; 0]);
    import.texts().next().unwrap().1
}

proptest! {
    #![proptest_config(seeded(192))]

    #[test]
    fn a_plan_straight_after_an_import_is_empty_but_for_deleted_members(
        live in live(), mode in prop::sample::select(&[Mode::Authoritative, Mode::Roles, Mode::Additive][..])
    ) {
        let text = imported(&live, mode, Keep::Managed);
        let files = load(&text);
        let (name, desired) = files.resources.first_key_value().unwrap();
        let plan = crate::core::planner::Blank::default().with(name, desired, &live.items(), diff);
        prop_assert!(plan.deltas.iter().all(|change| change.item.member().is_some_and(Member::is_deleted)), "{text}\n{plan:?}");
        prop_assert!(desired.declared.iter().all(|d| !d.item.grant().is_some_and(|grant| grant.member.is_service_agent())));
    }

    #[test]
    fn a_snapshot_leaves_nothing_out(live in live()) {
        let text = imported(&live, Mode::Authoritative, Keep::Everything);
        let seed = DesiredSet::from_files([("a.yaml", text.as_bytes())], &Purpose::Seed).unwrap();
        prop_assert_eq!(seed.resources.values().next().unwrap().declared.iter().map(|d| d.item.clone()).collect::<Vec<_>>(), live.items());
    }
}

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn a_compact_import_means_what_the_plain_one_does_in_any_order(
        policies in prop::collection::vec(live(), 1..3),
        picks in prop::collection::vec(any::<prop::sample::Index>(), 9),
        mode in prop::sample::select(&[Mode::Authoritative, Mode::Roles, Mode::Additive][..]),
    ) {
        let places = ["p", "example", "null"].into_iter().zip(1..).flat_map(|(project, number)| {
            [format!("projects/{project}"), format!("gs://{project}-logs"), format!("projects/{project}/secrets/s")].map(|name| (name, project, number))
        });
        let mut resources: Vec<_> = places.zip(&picks).map(|((name, project, number), pick)| {
            let members = [format!("projectOwner:{project}"), format!("serviceAccount:{number}-compute@developer.gserviceaccount.com")];
            let own: Policy = serde_json::from_value(json!({"bindings": [{"role": format!("projects/{project}/roles/own"), "members": members}]})).unwrap();
            (name.parse::<ResourceName>().unwrap(), [pick.get(&policies).items(), own.items()].concat())
        }).collect();
        let [(plain, compact), (_, reversed)] = [(); 2].map(|()| {
            let mut import = Import::new(mode, Keep::Managed);
            resources.reverse();
            for (name, items) in &resources {
                import.add_policy(name, items.clone(), false, &[]);
            }
            (import.texts().map(|(_, text)| text).collect::<Vec<_>>(), import.compact().unwrap())
        });
        let files: Vec<_> = compact.iter().map(|(name, text)| (name.as_str(), text.as_bytes())).collect();
        prop_assert!(load(&plain.join("---\n")).differences(&testing::try_load(&files).unwrap()).is_empty());
        prop_assert_eq!(compact, reversed);
    }
}

/// The documents that come of a file, and then its failures and notices.
fn converted(text: &str) -> String {
    let (mut import, mut manifests) = (Import::new(Mode::Authoritative, Keep::Managed), Vec::new());
    import.add_text("source", text, &mut manifests).unwrap();
    import.add_manifests(&manifests);
    import.join_numbered();
    import.release_roles_with_conditional_lines();
    let documents = import.texts().map(|(name, text)| format!("# {}\n{text}", output::file_of(name)));
    let failures = import.failures.iter().map(|failure| format!("error: {failure}\n"));
    documents.chain(failures).chain(import.notices.iter().map(|notice| format!("note: {notice}\n"))).collect()
}

#[test]
fn config_connector_manifests_convert_with_their_references() {
    insta::assert_snapshot!(
        "config_connector",
        converted(include_str!("../../tests/fixtures/import/config-connector.yaml"))
    );
}

#[test]
fn terraform_state_converts_alike_raw_and_shown() {
    let raw = include_str!("../../tests/fixtures/import/terraform.tfstate");
    insta::assert_snapshot!("terraform", converted(raw));

    let state: Value = serde_json::from_str(raw).unwrap();
    let resources = state["resources"].as_array().unwrap().iter().map(|resource| {
        let address = format!("{}.{}", resource["type"].as_str().unwrap(), resource["name"].as_str().unwrap());
        json!({"address": address, "mode": resource["mode"], "type": resource["type"], "values": resource["instances"][0]["attributes"]})
    });
    let module = json!({"child_modules": [{"resources": resources.collect::<Vec<_>>()}]});
    assert_eq!(
        converted(&json!({"format_version": "1.0", "values": {"root_module": module}}).to_string()),
        converted(raw)
    );
}

#[test]
fn an_inventory_export_converts_in_either_case() {
    let snake = r#"{"name":"//cloudresourcemanager.googleapis.com/projects/12","iam_policy":{"etag":"x","audit_configs":[{"service":"allServices","audit_log_configs":[{"log_type":3,"exempted_members":["user:a@x.com"]}]}]}}
{"name":"//storage.googleapis.com/logs","iam_policy":{"bindings":[{"role":"roles/a","members":["allUsers"]}]}}
{"name":"//bigquery.googleapis.com/projects/p/datasets/d","iam_policy":{}}
{"name":"//storage.googleapis.com/no-policy"}
{"name":"#;
    insta::assert_snapshot!("inventory", converted(snake));
    let camel = snake
        .replace("_policy", "Policy")
        .replace("_configs", "Configs")
        .replace("_log", "Log")
        .replace("_members", "Members");
    assert_eq!(converted(&camel.replace(r#""log_type":3"#, r#""logType":"DATA_READ""#)), converted(snake));
}

#[test]
fn each_resource_gets_a_visible_file_of_its_own() {
    let names = [
        "gs://b",
        "gs://b.yaml/x",
        "gs://b/.hidden",
        "gs://b/hidden",
        "gs://b/a b",
        "gs://b/a_b",
        "//spanner.googleapis.com/projects/p/instances/i",
        "//bigtableadmin.googleapis.com/projects/p/instances/i",
    ];
    let files: BTreeSet<_> =
        names.iter().map(|name| output::file_of(&name.parse::<ResourceName>().unwrap())).collect();
    assert_eq!(files.len(), names.len());
    assert!(files.iter().all(|file| !file.contains("/.") && !file.contains(".yaml/")), "{files:?}");
}
