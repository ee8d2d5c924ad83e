use serde_json::json;

use super::{Case, bindings, items};
use crate::core::plan::{Risk, risk};
use crate::core::planner::{NoteKind, diff, notes};

const LIVE: [&str; 4] =
    ["a user:old@x.com", "a user:other@x.com", "a user:other@x.com t", "b user:other@x.com"];

#[test]
fn each_mode_revokes_what_it_owns() {
    let removals = [
        "- user:old@x.com as roles/a",
        "- user:other@x.com as roles/a",
        "- user:other@x.com as roles/a if \"t\"",
        "- user:other@x.com as roles/b",
    ];
    for (mode, owned) in [("additive", 1), ("roles", 3), ("authoritative", 4)] {
        let mut case = Case::new(mode, &["a user:new@x.com"], &LIVE);
        case.remembered = items(&["a user:old@x.com"]);
        assert_eq!(case.deltas(), [&["+ user:new@x.com as roles/a"], &removals[..owned]].concat(), "{mode}");
        assert_eq!(case.plan().0.unmanaged, 4 - owned);
    }
}

#[test]
fn an_empty_member_list_means_nobody_in_roles_mode_and_nothing_in_additive() {
    assert_eq!(Case::new("roles", &["b"], &LIVE).deltas(), ["- user:other@x.com as roles/b"]);
    assert!(Case::new("additive", &["b"], &LIVE).deltas().is_empty());
}

#[test]
fn service_agents_and_ignored_grants_are_spared_and_deleted_members_are_not() {
    let live = [
        "a serviceAccount:service-1@gcp-sa-pubsub.iam.gserviceaccount.com",
        "a serviceAccount:Bot@Vendor.com",
        "b user:ann@x.com break-glass-1",
        "a user:ann@x.com break-glass-1",
        "b user:ann@x.com",
        "a deleted:serviceAccount:bot@vendor.com?uid=1",
    ];
    let ignore =
        json!([{"member": "serviceaccount:*@vendor.com"}, {"role": "roles/b", "conditionTitle": "*"}]);
    let mut case = Case::of(
        &json!({"resource": "projects/p", "mode": "authoritative", "bindings": [], "ignore": ignore}),
        json!({"bindings": bindings(&live)}),
    );
    case.remembered = items(&live[1..]);
    let revoked = [
        "- deleted:serviceAccount:bot@vendor.com?uid=1 as roles/a",
        "- user:ann@x.com as roles/a if \"break-glass-1\"",
        "- user:ann@x.com as roles/b",
    ];
    assert_eq!(case.deltas(), revoked);
    let rules: Vec<_> = case.plan().0.ignored.into_iter().map(|(_, rule)| rule).collect();
    assert_eq!(
        rules,
        [
            "member: serviceAccount:*@vendor.com (a.yaml:1)",
            "service agent",
            "role: roles/b, conditionTitle: * (a.yaml:1)"
        ]
    );
    case.rules.manage_service_agents = true;
    assert_eq!(case.deltas().len(), 4);
}

#[test]
fn an_expired_binding_is_no_longer_desired() {
    let document = |expires: &str| json!({"resource": "projects/p", "mode": "roles", "bindings": [{"role": "roles/a", "members": ["user:a@x.com"], "expires": expires}]});
    assert_eq!(Case::of(&document("2030-01-01T00:00:01Z"), json!({})).deltas().len(), 1);
    let mut expired = Case::of(&document("2030-01-01"), json!({}));
    assert!(expired.deltas().is_empty());
    let granted =
        expired.files.resources.values().next().unwrap().declared.iter().next().unwrap().item.clone();
    expired.live = expired.live.edited(&[&granted], &[]);
    assert_eq!(expired.deltas(), [format!("- {granted}")]);
}

#[test]
fn audit_configs_follow_the_mode_with_the_service_in_the_place_of_the_role() {
    let live = json!({"auditConfigs": [
        {"service": "allServices", "auditLogConfigs": [{"logType": "DATA_READ", "exemptedMembers": ["user:a@x.com"]}]},
        {"service": "s.googleapis.com", "auditLogConfigs": [{"logType": "DATA_WRITE"}]},
    ]});
    let declared = json!([{"service": "allServices", "auditLogConfigs": [{"logType": "DATA_READ"}]}]);
    let removals = [
        "- the exemption of user:a@x.com from DATA_READ logs of allServices",
        "- DATA_WRITE logs of s.googleapis.com",
    ];
    for (mode, owned) in [("additive", 0), ("roles", 1), ("authoritative", 2)] {
        let mut document = json!({"resource": "projects/p", "mode": mode, "bindings": []});
        assert!(Case::of(&document, live.clone()).deltas().is_empty(), "absent means left alone");
        document["auditConfigs"] = declared.clone();
        assert_eq!(Case::of(&document, live.clone()).deltas(), removals[..owned]);
    }
    let mut case = Case::of(&json!({"resource": "projects/p", "mode": "additive", "bindings": []}), live);
    case.remembered = case.live.items().into_iter().filter(|item| item.member().is_none()).collect();
    assert_eq!(case.deltas(), removals[1..], "a log that holds someone else's exemption stays");
}

#[test]
fn a_write_may_not_pass_a_limit_but_may_shrink_a_policy_that_is_past_one() {
    let users = |count: u32| (0..count).map(|i| format!("a user:u{i}@x.com")).collect::<Vec<_>>();
    let passed =
        |case: &Case| case.with(|inputs| diff(inputs).passed_limit(inputs.live)).map(|usage| usage.used);
    let new = ["b user:new@x.com".to_owned()];
    assert_eq!(passed(&Case::new("additive", &new, &users(1499))), None);
    assert_eq!(passed(&Case::new("additive", &new, &users(1500))), Some(1501));
    let mut shrinking = Case::new("additive", &[], &users(1600));
    shrinking.remembered = items(&users(1));
    assert_eq!((passed(&shrinking), shrinking.deltas().len()), (None, 1));
}

#[test]
fn risky_changes_are_marked() {
    for (grant, expected) in [
        ("a allUsers", vec![Risk::Public]),
        ("editor user:ann@evil.org", vec![Risk::BasicRole, Risk::ExternalDomain]),
        ("resourcemanager.projectIamAdmin group:eng@X.com", vec![Risk::IamAdmin]),
        ("iam.serviceAccountTokenCreator user:ann@x.com", vec![Risk::Impersonation]),
        ("storage.objectAdmin domain:x.com", vec![]),
    ] {
        let mut case = Case::new("authoritative", &[], &[grant]);
        case.rules.trusted_domains = vec![crate::desired::Glob::new("x.com")];
        let delta = &case.plan().0.deltas[0];
        assert_eq!(risk::of_item(&delta.item, delta.action, &case.rules), expected, "{grant}");
    }
    let audit = |logs| json!([{"service": "allServices", "auditLogConfigs": logs}]);
    let declared = audit(json!([{"logType": "DATA_READ", "exemptedMembers": ["user:a@x.com"]}]));
    let case = Case::of(
        &json!({"resource": "projects/p", "mode": "roles", "auditConfigs": declared}),
        json!({"auditConfigs": audit(json!([{"logType": "DATA_WRITE"}]))}),
    );
    let marked: Vec<_> = case
        .plan()
        .0
        .deltas
        .iter()
        .map(|delta| risk::of_item(&delta.item, delta.action, &case.rules))
        .collect();
    assert_eq!(marked, [vec![], vec![Risk::AuditOff], vec![Risk::AuditOff]]);
}

#[test]
fn what_is_no_drift_but_worth_knowing_is_noted() {
    let kinds = |case: &Case| {
        case.with(|inputs| notes(inputs, &diff(inputs))).iter().map(|note| note.kind).collect::<Vec<_>>()
    };
    assert_eq!(
        kinds(&Case::new("additive", &[], &["a deleted:user:a@x.com?uid=1"])),
        [NoteKind::DeletedMember]
    );
    assert_eq!(kinds(&Case::new("authoritative", &[], &["a projectOwner:p"])), [NoteKind::ProjectAccessLost]);
    let groups: Vec<_> = (0..225).map(|i| format!("a group:g{i}@x.com")).collect();
    assert_eq!(kinds(&Case::new("additive", &[], &groups)), [NoteKind::NearLimit]);
    let past = "request.time < timestamp('2029-01-01T00:00:00Z')";
    for (expression, is_expired) in [
        (past.to_owned(), true),
        (format!("(a || b) && {past}"), true),
        (format!("{past} && resource.name.startsWith('x')"), true),
        (format!("{past} || a"), false),
        (format!("!({past})"), false),
        (past.replace("2029", "2031"), false),
    ] {
        let live = json!({"bindings": [{"role": "roles/a", "members": ["user:a@x.com"], "condition": {"title": "t", "expression": expression}}]});
        let case = Case::of(&json!({"resource": "projects/p", "mode": "additive", "bindings": []}), live);
        assert_eq!(kinds(&case) == [NoteKind::ExpiredCondition], is_expired, "{expression}");
    }
}
