use serde_json::json;

use super::{Case, bindings, items};
use crate::core::ledger::Ownership;
use crate::core::plan::Obstacle;
use crate::core::planner::{diff, find_obstacles};
use crate::desired::Guard;
use crate::policy::Member;

fn users(range: std::ops::Range<u32>) -> Vec<String> {
    range.map(|i| format!("a user:u{i}@x.com")).collect()
}

fn objections(case: &Case) -> Vec<Guard> {
    case.plan().1.iter().filter_map(|explanation| explanation.obstacle.guard()).collect()
}

#[test]
fn self_revoke_holds_the_controllers_grants_and_no_others() {
    let mut case =
        Case::new("authoritative", &["b user:new@x.com"], &["a serviceAccount:Me@x.com", "a user:me@x.com"]);
    case.rules.identities = vec![Member::live("serviceAccount:me@x.com")];
    let expected = [
        "- serviceAccount:Me@x.com as roles/a [self-revoke]",
        "- user:me@x.com as roles/a",
        "+ user:new@x.com as roles/b",
    ];
    assert_eq!(case.deltas(), expected);
    assert!(case.plan().1[0].message().contains("--allow self-revoke"));
    case.rules.waived.insert(Guard::SelfRevoke);
    assert_eq!(objections(&case), []);
}

#[test]
fn last_admin_wants_an_administrator_who_could_really_act() {
    let agent = "owner serviceAccount:1@cloudservices.gserviceaccount.com";
    for (declared, also_live, objects) in [
        ("b", "b", true),
        ("owner group:new@x.com", "b", false),
        ("resourcemanager.projectIamAdmin user:ann@x.com", "b", false),
        ("resourcemanager.projectIamAdmin user:ann@x.com t", "b", true),
        ("b", agent, true),
        ("b", "iam.securityAdmin deleted:user:ann@x.com?uid=1", true),
        ("b", "iam.securityAdmin user:unmanaged@x.com", false),
    ] {
        let case = Case::new("roles", &["owner", declared], &["owner user:old@x.com", also_live]);
        assert_eq!(objections(&case).contains(&Guard::LastAdmin), objects, "{declared}, {also_live}");
    }
    let on = |resource: &str, live: &[&str]| {
        Case::of(
            &json!({"resource": resource, "mode": "authoritative", "bindings": []}),
            json!({"bindings": bindings(live)}),
        )
    };
    assert!(!objections(&on("gs://b", &["owner user:a@x.com"])).contains(&Guard::LastAdmin));
    assert_eq!(objections(&on("projects/p", &["a user:a@x.com"])), [], "it had none before");
    assert_eq!(
        objections(&on("folders/1", &["resourcemanager.folderAdmin user:a@x.com"])),
        [Guard::LastAdmin]
    );
    let deltas =
        on("organizations/1", &["resourcemanager.organizationAdmin user:a@x.com", "a user:a@x.com"]).deltas();
    assert_eq!(
        deltas,
        [
            "- user:a@x.com as roles/a",
            "- user:a@x.com as roles/resourcemanager.organizationAdmin [last-admin]"
        ]
    );
}

#[test]
fn last_admin_does_not_count_on_an_addition_that_is_left_out() {
    Case::new("roles", &["owner user:typo@x.com"], &["owner user:old@x.com"]).with(|inputs| {
        let mut plan = diff(inputs);
        plan.keep_back(Obstacle::Refused, |delta| delta.item.to_string().contains("typo"));
        assert_eq!(
            (
                find_obstacles(inputs, &mut plan).explanations[0].obstacle.guard().unwrap(),
                plan.to_write().count()
            ),
            (Guard::LastAdmin, 0)
        );
    });
}

#[test]
fn mass_revoke_needs_more_than_ten_and_more_than_half() {
    for (live, revoked, objects) in [(10, 10, false), (11, 11, true), (22, 11, false), (21, 11, true)] {
        let case = Case::new("authoritative", &users(revoked..live), &users(0..live));
        assert_eq!(objections(&case) == [Guard::MassRevoke], objects, "{revoked} of {live}");
    }
    let mut case = Case::new("authoritative", &users(1..5), &users(0..5));
    case.rules.mass_revoke =
        crate::core::plan::MassRevoke { grants: 0, percent: 10, ..crate::core::plan::MassRevoke::default() };
    assert_eq!(objections(&case), [Guard::MassRevoke]);
    let waived =
        json!({"resource": "projects/p", "mode": "authoritative", "bindings": [], "allow": ["mass-revoke"]});
    assert_eq!(objections(&Case::of(&waived, json!({"bindings": bindings(&users(0..30))}))), []);
}

#[test]
fn agents_do_not_dilute_a_mass_revocation_whether_declared_or_held() {
    let agents = |role: &str| {
        (0..20)
            .map(|i| format!("{role} serviceAccount:service-{i}@gcp-sa-pubsub.iam.gserviceaccount.com"))
            .collect::<Vec<_>>()
    };
    for (declared, also_live) in
        [(agents("pubsub.serviceAgent"), agents("pubsub.serviceAgent")), (vec![], agents("owner"))]
    {
        let case = Case::new("authoritative", &declared, &[users(0..11), also_live].concat());
        assert!(objections(&case).contains(&Guard::MassRevoke));
    }
}

#[test]
fn only_a_predefined_role_is_an_agents_own() {
    let member = "serviceAccount:1@cloudbuild.gserviceaccount.com";
    for (role, objects) in [
        ("roles/cloudbuild.serviceAgent", false),
        ("projects/p/roles/my.serviceAgent", true),
        ("roles/editor", true),
    ] {
        let files = json!({"resource": "projects/p", "mode": "authoritative", "bindings": []});
        let case = Case::of(&files, json!({"bindings": [{"role": role, "members": [member]}]}));
        assert_eq!(objections(&case) == [Guard::ServiceAgent], objects, "{role}");
    }
}

#[test]
fn drift_neither_switches_repair_off_nor_hides_a_mass_deletion() {
    let mut case = Case::new("authoritative", &users(0..12), &users(0..100));
    (case.ownership_at_last_sync, case.remembered) = (ownership(&case), items(&users(0..12)));
    assert_eq!((objections(&case), case.plan().0.to_write().count()), (vec![], 88));

    case.files = Case::new("authoritative", &users(0..1), &[]).files;
    assert_eq!((objections(&case), case.plan().0.to_write().count()), (vec![Guard::MassRevoke], 88));
}

#[test]
fn only_roles_that_were_owned_all_along_count_as_converged() {
    let live =
        [users(0..12), users(0..12).iter().map(|grant| grant.replacen('a', "b", 1)).collect()].concat();
    let mut case = Case::new("roles", &["a".to_owned(), "b".to_owned()], &live);
    let mut going_after = |history: &[(&str, &[&str])]| {
        let ownerships = history.iter().map(|(mode, roles)| ownership(&Case::new(mode, roles, &[])));
        case.ownership_at_last_sync =
            ownerships.chain([ownership(&case)]).reduce(|earlier, now| earlier.intersection(&now)).unwrap();
        case.plan().0.to_write().count()
    };
    assert_eq!(going_after(&[("authoritative", &[])]), 24);
    assert_eq!(going_after(&[("roles", &["a"])]), 12);
    assert_eq!(going_after(&[("roles", &["a", "b"]), ("additive", &[])]), 0);
}

fn ownership(case: &Case) -> Ownership {
    case.with(|inputs| Ownership::of(inputs.desired, inputs.context.rules))
}
