use std::sync::Arc;

use proptest::prelude::*;

use super::{HEAD, refusal};
use crate::desired::{Desired, DesiredSet, Purpose, document, schema};
use crate::testing::{self, load, seeded, try_load};

fn only(set: &DesiredSet) -> &Desired {
    assert_eq!(set.resources.len(), 1);
    set.resources.values().next().unwrap()
}

fn with_binding(binding: &str) -> String {
    format!("{HEAD}bindings:\n  - {binding}\n")
}

fn with_expression(expression: &str) -> String {
    with_binding(&format!(
        "{{role: roles/a, members: [user:a@x.com], condition: {{title: t, expression: {expression:?}}}}}"
    ))
}

#[test]
fn an_export_with_two_more_lines_loads_as_yaml_and_as_json_with_a_trailing_comma() {
    let yaml = "bindings:\n- members:\n  - user:ann@example.com\n  - serviceAccount:p@appspot.gserviceaccount.com\n  role: roles/a\n\
        - members:\n  - user:eve@example.com\n  role: roles/b\n  condition:\n    title: for now\n    description: Ends soon\n    \
        expression: request.time < timestamp('2020-10-01T00:00:00.000Z')\netag: BwXabc12Zz0=\nversion: 3\n\
        resource: organizations/1\nmode: authoritative\n";
    let json = r#"{"resource": "organizations/1", "mode": "authoritative", "bindings": [
        {"role": "roles/a", "members": ["user:ann@example.com", "serviceAccount:p@appspot.gserviceaccount.com"]},
        {"role": "roles/b", "members": ["user:eve@example.com"], "condition": {"title": "for now", "description": "Ends soon",
         "expression": "request.time < timestamp('2020-10-01T00:00:00.000Z')", }}], "etag": "BwXabc12Zz0=", "version": 3}"#;
    let (yaml, json) = (load(yaml), load(json));
    assert_eq!(only(&yaml).declared.len(), 3);
    assert!(only(&yaml).means_the_same(only(&json)));
}

#[test]
fn an_export_of_a_policy_that_was_never_set_loads_and_owns_nothing() {
    let set = load("etag: ACAB\nresource: projects/p/topics/t\nmode: authoritative\n");
    assert!(only(&set).roles.all.is_none());
    assert!(set.warnings.to_string().contains("bindings: []"));
}

#[test]
fn deprecated_keys_and_unknown_attributes_only_warn() {
    for (text, warning) in [
        (
            format!("{HEAD}bindings: []\nrules: [{{action: ALLOW}}]\nkind: storage#policy\nresourceId: x"),
            "`rules` is deprecated",
        ),
        (format!("{HEAD}bindings: []\niamOwned: false\nversion: 0"), "`iamOwned` is deprecated"),
        (with_expression("resource.nmae == 'x'"), "`resource.nmae` is not a known"),
        (with_binding("{role: roles/a, members: [user:a@x.com], expires: 2020-01-01}"), "expired at 2020"),
        (with_expression("principal.isNew()"), "`principal.isNew` is not a known"),
    ] {
        let warnings = load(&text).warnings.to_string();
        assert!(warnings.contains(warning), "{warnings}");
    }
    for known in [
        "resource.name.startsWith('a&&b') && !resource.matchTag('1/env', 'prod') && request.time.getHours('UTC') != 3",
        "api.getAttribute('x', []).hasOnly(['roles/a']) || 'l' in request.auth.access_levels",
    ] {
        assert_eq!(load(&with_expression(known)).warnings.warnings(), 0, "{known}");
    }
}

#[test]
fn an_error_says_where_what_and_what_to_do() {
    insta::assert_snapshot!(refusal(format!("{HEAD}bindings:\n  - role: roles/viewer\n    members:\n      - alice@example.com\n")), @r"
    error: `alice@example.com` has no member type
     --> a.yaml:6:9
      |
    6 |       - alice@example.com
      |         ^^^^^^^^^^^^^^^^^
      |
      = help: write `user:alice@example.com` or `group:alice@example.com`
    ");
}

#[test]
fn whatever_is_wrong_or_ambiguous_is_refused_by_its_cause() {
    let member = |member: &str| with_binding(&format!("{{role: roles/a, members: ['{member}']}}"));
    for (text, cause) in [
        (format!("{HEAD}bindigns: []"), "did you mean `bindings`"),
        (format!("{HEAD}bindings: []\naudit_configs: []"), "did you mean `auditConfigs`"),
        (format!("{HEAD}bindings: []\nbindings: []"), "duplicate key `bindings`"),
        (format!("{HEAD}bindings: []\nversion: 2"), "`0`, `1`, `3`"),
        (format!("{HEAD}bindings: []\nallow: [everything]"), "`mass-revoke`"),
        (format!("{HEAD}bindings: []\nsuspend: maybe"), "`suspend`"),
        (format!("{HEAD}<<<<<<< HEAD\nbindings: []\n=======\n>>>>>>> other"), "merge conflict markers"),
        (format!("{HEAD}bindings:\n\t- role: roles/a"), "not tabs"),
        (format!("{HEAD}suspend:\u{a0}true\nbindings: []"), "no-break space"),
        (format!("{HEAD}ignore: [{{}}]"), "rule is empty"),
        (format!("{HEAD}ignore: [{{member: ann@example.com}}]"), "no member type"),
        (format!("{HEAD}ignore: [{{member: 'usr:*'}}]"), "did you mean `user:"),
        (format!("{HEAD}ignore: [{{role: owner}}]"), "matches no role"),
        ("policies: iam\nprune: true".into(), "looks like a config file"),
        ("resource: projects/p\nbindings: []".into(), "`mode` is missing"),
        ("mode: roles\nbindings: []".into(), "`resource` is missing"),
        ("resources: []\nmode: roles\nbindings: []".into(), "`resources` is empty"),
        ("resource: projects/${ID}\nmode: roles\nbindings: []".into(), "placeholder"),
        ("resource: {{ id }}\nmode: roles\nbindings: []".into(), "placeholder"),
        (
            "resource: gs://b\nmode: roles\nauditConfigs: [{service: allServices, auditLogConfigs: []}]"
                .into(),
            "no audit configs",
        ),
        (member("user:${WHO}@example.com"), "placeholder"),
        (member("deleted:user:ann@example.com?uid=1"), "was deleted"),
        (member("allUsers"), "cannot be opened"),
        (with_binding("{role: roles/a_withcond_0af, members: []}"), "version 3"),
        (with_binding("{role: viewer, members: []}"), "`roles/viewer`"),
        (with_binding("{role: roles/owner, members: [user:a@x.com], expires: 2030-01-01}"), "no condition"),
        (
            with_binding("{role: roles/a, members: [allAuthenticatedUsers], expires: 2030-01-01}"),
            "no condition",
        ),
        (with_binding("{role: roles/a, members: [], expires: 01/02/2030}"), "could be"),
        (with_binding("{role: roles/a, members: [], condition: {expression: 'true'}}"), "`title` is missing"),
        (with_expression("request.time <"), "not valid CEL"),
        (with_expression(&["true"; 14].join(" && ")), "13 logic operators"),
    ] {
        let said = refusal(&text);
        assert!(said.contains(cause) && said.contains("a.yaml:") && said.contains("help:"), "{text}\n{said}");
    }
}

#[test]
fn a_key_without_a_value_never_means_none() {
    for tail in [
        "bindings:",
        "bindings: ~",
        "bindings:\n  - role: roles/a\n    members:",
        "bindings:\n  - role: roles/a\n    members:\n      -",
        "bindings:\n  - role: roles/a",
        "bindings:\n  - role: roles/a\n    members: [user:a@x.com]\n    condition:",
        "bindings:\n  - role: roles/a\n    members: [user:a@x.com]\n    expires:",
        "bindings: []\nauditConfigs:",
        "bindings: []\nignore:",
        "bindings: []\nignore:\n  - role: roles/a\n    member:",
        "bindings: []\nsuspend:",
        "",
    ] {
        for mode in ["additive", "roles", "authoritative"] {
            refusal(format!("resource: projects/p\nmode: {mode}\n{tail}"));
        }
    }
    assert!(
        refusal("resource: projects/p\nmode: authoritative\nauditConfigs: []").contains("`bindings: []`")
    );
}

#[test]
fn every_error_of_every_file_is_reported_at_once() {
    let two = with_binding("{role: x, members: [y]}");
    let problems = try_load(&[("a.yaml", two.as_bytes()), ("b.yaml", b"["), ("c.yaml", b"")]).unwrap_err();
    assert_eq!(problems.errors(), 4);
}

#[test]
fn googles_limits_are_checked_on_the_merged_documents() {
    let members = |kind: &str, range: std::ops::Range<u32>| {
        let list: Vec<_> = range.map(|i| format!("{kind}:m{i}@x.com")).collect();
        with_binding(&format!("{{role: roles/a, members: [{}]}}", list.join(",")))
    };
    for (kind, limit, what) in [("user", 1500, "member appearances"), ("group", 250, "groups and domains")] {
        load(&format!("{}---\n{}", members(kind, 0..limit), members(kind, 0..limit)));
        assert!(
            refusal(format!("{}---\n{}", members(kind, 0..limit), members(kind, 1..limit + 1)))
                .contains(what)
        );
    }
    let days = (1..=21).map(|day| {
        with_binding(&format!("{{role: roles/a, members: [user:a@x.com], expires: 2999-01-{day:02}}}"))
    });
    assert!(refusal(days.collect::<Vec<_>>().join("---\n")).contains("21 conditions"));
}

#[test]
fn expires_is_a_condition_whose_text_never_changes() {
    let set = load(&format!(
        "{}  - {{role: roles/b, members: [user:a@x.com], expires: 2030-01-31, condition: {{title: t, expression: 'true || false'}}}}",
        with_binding("{role: roles/a, members: [user:a@x.com], expires: '2030-01-31T01:00:00+01:00'}")
    ));
    let conditions: Vec<_> =
        only(&set).declared.iter().map(|d| d.item.grant().unwrap().condition.clone().unwrap()).collect();
    assert_eq!(conditions[0].title, "Expires 2030-01-31T00:00:00Z");
    assert_eq!(conditions[0].expression, r#"request.time < timestamp("2030-01-31T00:00:00Z")"#);
    assert_eq!(
        conditions[1].expression,
        r#"(true || false) && request.time < timestamp("2030-01-31T00:00:00Z")"#
    );
}

#[test]
fn no_file_gets_past_the_operators_bounds() {
    let bounds = serde_json::json!({
        "allowedResources": ["projects/acme-*", "gs://acme-*"],
        "allowedDomains": ["example.com", "acme-*.iam.gserviceaccount.com"],
        "allowedMembers": ["principalSet://ours/*", "allUsers"],
        "deniedRoles": ["roles/owner"],
        "denyPublicMembers": true,
    });
    let purpose = Purpose::Enforce(Arc::new(serde_json::from_value(bounds).unwrap()));
    let verdict = |resource: &str, role: &str, members: &str| {
        let text = format!(
            "resource: {resource}\nmode: roles\nallow: [mass-revoke]\nbindings: [{{role: {role}, members: [{members}]}}]"
        );
        DesiredSet::from_files([("a.yaml", text.as_bytes())], &purpose)
            .err()
            .map(|problems| problems.first_error())
    };
    let ours =
        "user:Ann@Example.com, serviceAccount:ci@acme-ci.iam.gserviceaccount.com, principalSet://ours/x";
    assert_eq!(verdict("gs://acme-logs", "roles/a", ours), None);
    assert_eq!(
        verdict("projects/acme-prod", "roles/owner", ""),
        None,
        "a denied role can still be kept empty"
    );
    for (resource, role, member, key) in [
        ("projects/other", "roles/a", "", "allowedResources"),
        ("gs://acme-logs", "roles/owner", "user:ann@example.com", "deniedRoles"),
        ("gs://acme-logs", "roles/a", "allUsers", "denyPublicMembers"),
        ("gs://acme-logs", "roles/a", "user:ann@example.com.evil.org", "allowedDomains"),
        ("gs://acme-logs", "roles/a", "principalSet://theirs/x@example.com", "allowedDomains"),
    ] {
        assert!(verdict(resource, role, member).unwrap().contains(key), "{key}");
    }
}

#[test]
fn the_schema_has_the_loaders_keys() {
    let schema = schema::policy();
    let mut keys = [document::KEYS, &["sets"]].concat();
    keys.sort_unstable();
    assert_eq!(schema.get("properties").unwrap().as_object().unwrap().keys().collect::<Vec<_>>(), keys);
}

proptest! {
    #![proptest_config(seeded(128))]

    #[test]
    fn the_order_of_files_and_documents_does_not_matter(
        (documents, shuffled) in prop::collection::vec(testing::document(), 1..5).prop_flat_map(|d| (Just(d.clone()), Just(d).prop_shuffle()))
    ) {
        let one_file = load(&documents.iter().map(ToString::to_string).collect::<Vec<_>>().join("\n---\n"));
        let texts: Vec<_> = shuffled.iter().enumerate().map(|(i, d)| (format!("{i}.json"), d.to_string())).collect();
        let many = try_load(&texts.iter().map(|(name, text)| (name.as_str(), text.as_bytes())).collect::<Vec<_>>()).unwrap();
        prop_assert!(only(&one_file).means_the_same(only(&many)));
    }
}
