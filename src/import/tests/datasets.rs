use proptest::prelude::*;
use serde_json::{Value, json};

use crate::core::plan::{Action, Plan};
use crate::core::planner::{Blank, diff};
use crate::desired::Mode;
use crate::import::{Import, Keep};
use crate::policy::{Member, Policy, access_list};
use crate::testing::{load, seeded};

const DATASET: &str = "projects/p/datasets/d";
/// Each spelling of a role or a grantee, with what it means.
const ROLES: [(&str, &str); 5] = [
    ("OWNER", "roles/bigquery.dataOwner"),
    ("READER", "roles/bigquery.dataViewer"),
    ("roles/bigquery.dataViewer", "roles/bigquery.dataViewer"),
    ("WRITER", "roles/bigquery.dataEditor"),
    ("projects/p/roles/c", "projects/p/roles/c"),
];
const GRANTEES: [(&str, &str, &str); 14] = [
    ("userByEmail", "ann@x.com", "user:ann@x.com"),
    ("userByEmail", "Ann@X.com", "user:ann@x.com"),
    ("iamMember", "user:ann@x.com", "user:ann@x.com"),
    ("userByEmail", "CI@p.iam.GServiceAccount.com", "serviceAccount:ci@p.iam.gserviceaccount.com"),
    (
        "iamMember",
        "serviceAccount:ci@p.iam.gserviceaccount.com",
        "serviceAccount:ci@p.iam.gserviceaccount.com",
    ),
    ("groupByEmail", "eng@x.com", "group:eng@x.com"),
    ("domain", "x.com", "domain:x.com"),
    ("specialGroup", "projectWriters", "projectEditor:p"),
    ("iamMember", "projectEditor:q", "projectEditor:q"),
    ("specialGroup", "allAuthenticatedUsers", "allAuthenticatedUsers"),
    ("iamMember", "allUsers", "allUsers"),
    ("iamMember", "principal://x/Y", "principal://x/Y"),
    ("iamMember", "serviceAccount:p.svc.id.goog[a/b]", "serviceAccount:p.svc.id.goog[a/b]"),
    ("userByEmail", "deleted:user:a@x.com?uid=1", "deleted:user:a@x.com?uid=1"),
];

/// An entry, and its role, member and condition, unless it is no grant.
type Entry = (Value, Option<(&'static str, &'static str, bool)>);

fn access() -> impl Strategy<Value = Vec<Entry>> {
    let parts = (prop::sample::select(&ROLES[..]), prop::sample::select(&GRANTEES[..]), any::<[bool; 2]>());
    let grant = parts.prop_map(|((role, full), (key, value, member), [is_conditional, is_novel])| {
        let mut entry = json!({"role": role, key: value});
        if is_conditional {
            entry["condition"] =
                json!({"title": "t", "description": "", "expression": "true", "location": "l"});
        }
        if is_novel {
            entry["novel"] = json!([1]);
        }
        (entry, Some((full, member, is_conditional)))
    });
    let other = prop::sample::select(vec![
        json!({"view": {"projectId": "p", "datasetId": "e", "tableId": "v"}}),
        json!({"role": "READER", "routine": {"routineId": "r"}}),
        json!({"dataset": {"dataset": {"datasetId": "e"}, "targetTypes": ["VIEWS"]}}),
        json!({"role": "READER", "specialGroup": "projectNovelists"}),
        json!({"role": "READER", "novelGrantee": "x"}),
        json!({"role": "READER", "userByEmail": "a@x.com", "domain": "x.com"}),
        json!({"userByEmail": "a@x.com"}),
        json!(7),
    ]);
    prop::collection::vec(prop_oneof![3 => grant, 1 => other.prop_map(|entry| (entry, None))], 0..10)
}

fn policy(access: &[Entry]) -> Policy {
    access_list::policy("p", "etag".into(), access.iter().map(|(entry, _)| entry.clone()).collect())
}

/// The plan that takes `live` to what an import of `imported` declares.
fn plan(imported: &Policy, mode: Mode, live: &Policy) -> Plan {
    let mut import = Import::new(mode, Keep::Managed);
    import.add_policy(&DATASET.parse().unwrap(), imported.items(), false, &[]);
    assert_eq!(import.failures, [""; 0]);
    let files = load(&import.texts().next().unwrap().1);
    let (name, desired) = files.resources.first_key_value().unwrap();
    Blank::default().with(name, desired, &live.items(), diff)
}

proptest! {
    #![proptest_config(seeded(192))]

    #[test]
    fn any_access_list_imports_to_a_plan_that_is_empty_but_for_deleted_members(
        access in access(), mode in prop::sample::select(&[Mode::Authoritative, Mode::Roles, Mode::Additive][..])
    ) {
        let plan = plan(&policy(&access), mode, &policy(&access));
        prop_assert!(plan.deltas.iter().all(|change| change.item.member().is_some_and(Member::is_deleted)), "{plan:?}");
    }

    #[test]
    fn a_write_changes_only_the_planned_entries(access in access(), wanted in access()) {
        let plan = plan(&policy(&wanted), Mode::Authoritative, &policy(&access));
        let is_removed = |meaning: (&str, &str, bool)| plan.items(Action::Remove).iter().filter_map(|item| item.grant()).any(|grant| {
            (grant.role.as_str(), &grant.member, grant.condition.is_some()) == (meaning.0, &Member::live(meaning.1), meaning.2)
        });
        let kept: Vec<_> = access.iter().filter(|(_, meaning)| !meaning.is_some_and(is_removed)).map(|(entry, _)| entry.clone()).collect();
        // As after a restart, the policy comes from the ledger.
        let stored: Policy = serde_json::from_value(json!(policy(&access))).unwrap();
        let sent = access_list::entries(&plan.applied_to(&stored)).unwrap();
        let (old, new) = sent.split_at(kept.len());
        prop_assert_eq!(old, kept);
        let added: Vec<_> = new.iter().map(|entry| access_list::grant_of(entry, "p").unwrap()).collect();
        prop_assert_eq!(Vec::from_iter(&added), plan.items(Action::Add));
    }
}
