//! The sandbox is as strict as Google, also about mistakes that iamsync does not make.

use crate::support::*;

fn post(world: &World, path: &str, body: &Value) -> (u16, Value) {
    let (status, text) = call("POST", &format!("{}/{path}", world.url), &[], body.to_string());
    (status, serde_json::from_str(&text).unwrap())
}

fn get(world: &World, version: i32) -> (u16, Value) {
    post(
        world,
        "cloudresourcemanager/v3/projects/p:getIamPolicy",
        &json!({"options": {"requestedPolicyVersion": version}}),
    )
}

fn set(world: &World, body: &Value) -> (u16, Value) {
    post(world, "cloudresourcemanager/v3/projects/p:setIamPolicy", body)
}

fn conditional(role: &str, member: &str, title: &str, expression: &str) -> Value {
    json!({"role": role, "members": [member], "condition": {"title": title, "expression": expression, "description": ""}})
}

#[test]
fn etags_versions_and_normalisation_follow_google() {
    let world = World::new(EMPTY_P);
    assert_eq!(get(&world, 3), (200, json!({"etag": "ACAB"})));
    assert_eq!(get(&world, 2).0, 400);
    let untidy = json!([{"role": "roles/b", "members": ["user:z@x.com"]}, {"role": "roles/a", "members": []}, {"role": "roles/b", "members": ["user:a@x.com", "user:Z@x.com"]}]);
    let first = json!({"policy": {"version": 3, "etag": "ACAB", "bindings": untidy}});
    let (_, stored) = set(&world, &first);
    assert_eq!(
        (&stored["version"], &stored["bindings"]),
        (&json!(1), &json!([{"role": "roles/b", "members": ["user:a@x.com", "user:z@x.com"]}]))
    );
    assert_eq!(set(&world, &first).1["error"]["status"], "ABORTED");

    let bindings = json!([conditional("roles/a", "user:a@x.com", "t", "true")]);
    assert_eq!(set(&world, &json!({"policy": {"version": 1, "bindings": bindings}})).0, 400);
    let (_, stored) = set(&world, &json!({"policy": {"version": 3, "bindings": bindings}}));
    assert_eq!(
        (&stored["version"], &stored["bindings"][0]["condition"]),
        (&json!(3), &json!({"title": "t", "expression": "true"}))
    );
    let (_, masked) = get(&world, 1);
    says(&masked["bindings"][0]["role"], &["roles/a_withcond_"]);
    assert_eq!(
        (
            set(&world, &json!({"policy": masked})).0,
            set(&world, &json!({"policy": {"etag": stored["etag"]}})).0
        ),
        (400, 400)
    );
    let (_, emptied) = set(&world, &json!({"policy": {}}));
    assert_eq!(emptied.as_object().unwrap().keys().collect::<Vec<_>>(), ["etag", "version"]);
}

#[test]
fn audit_configs_change_only_under_their_mask() {
    let world = World::new(&(seed(P, &NOBODY) + &seed("projects/p/topics/t", &NOBODY)));
    let policy =
        json!({"auditConfigs": [{"service": "allServices", "auditLogConfigs": [{"logType": "DATA_READ"}]}]});
    let has_audit = |body: Value| set(&world, &body).1.get("auditConfigs").is_some();
    assert!(!has_audit(json!({"policy": policy})));
    assert!(has_audit(json!({"policy": policy, "updateMask": "auditConfigs,etag"})));
    assert!(has_audit(json!({"policy": {}})));
    assert!(!has_audit(json!({"policy": {}, "updateMask": "auditConfigs"})));
    for body in [json!({"policy": policy}), json!({"policy": {}, "updateMask": "bindings"})] {
        assert_eq!(post(&world, "pubsub/v1/projects/p/topics/t:setIamPolicy", &body).0, 400);
    }
}

#[test]
fn what_google_refuses_is_refused() {
    let world = World::new(&seed(P, &["owner user:Boss@x.com"]));
    let many = |kind: &str, count: u32| json!([{"role": "roles/a", "members": (0..count).map(|i| format!("{kind}:m{i}@x.com")).collect::<Vec<_>>()}]);
    let one = |role: &str, member: &str| json!([{"role": role, "members": [member]}]);
    for (bindings, phrase) in [
        (many("user", 1501), "(1,501) is larger"),
        (many("group", 251), "groups and domains"),
        (
            (0..21).map(|i| conditional("roles/a", "user:a@x.com", &i.to_string(), "true")).collect(),
            "more than 20",
        ),
        (json!([conditional("roles/a", "user:a@x.com", "t", &["a"; 14].join("&&"))]), "12 logic operators"),
        (json!([conditional("roles/a", "user:a@x.com", "", "true")]), "title"),
        (json!([conditional("roles/viewer", "user:a@x.com", "t", "true")]), "primitive roles"),
        (json!([conditional("roles/a", "allUsers", "t", "true")]), "public resources"),
        (one("roles/a", "allUsers"), "not allowed on a project"),
        (one("roles/a", "User:a@x.com"), "unknown type"),
        (one("roles/a", "deleted:user:a@x.com?uid=1"), "unknown type"),
        (one("roles/owner", "user:boss@x.com"), "invalid argument"),
        (json!([{"role": "roles/a", "member": "user:a@x.com"}]), "unknown field"),
    ] {
        let (status, reply) = set(&world, &json!({"policy": {"version": 3, "bindings": bindings}}));
        assert_eq!(status, 400, "{phrase}");
        says(&reply["error"]["message"], &[phrase]);
    }
    assert_eq!(post(&world, "cloudresourcemanager/v3/projects/unknown:getIamPolicy", &json!({})).0, 403);
    assert_eq!(post(&world, "pubsub/v3/projects/p:getIamPolicy", &json!({})).0, 404);
}

#[test]
fn quota_token_and_rival_can_be_switched_on() {
    let world = World::new(EMPTY_P);
    world.behave(json!({"quotaPerMinute": 2}));
    assert_eq!([0; 3].map(|_| get(&world, 3).0), [200, 200, 429]);
    world.behave(json!({"token": "t"}));
    assert_eq!(get(&world, 3).0, 401);
    world.behave(json!({"rivalEvery": "10ms"}));
    until("the rival writes", || !world.grants(P).is_empty());
    world.run("sandbox --sandbox seed --listen 0.0.0.0:0").fails_with("loopback");
}

#[test]
fn a_request_under_a_host_that_is_not_loopback_is_refused() {
    let world = World::new(&seed(P, &["a ann"]));
    let codes = |host: &str| {
        let ask =
            |method, path: &str| call(method, &format!("{}/{path}", world.url), &[("host", host)], "{}").0;
        [
            ask("POST", "cloudresourcemanager/v3/projects/p:getIamPolicy"),
            ask("GET", "sandbox/policy?resource=projects/p"),
        ]
    };
    for host in ["rebound.example", "localhost.example:9000", "127.0.0.1.example"] {
        assert_eq!(codes(host), [403, 403], "{host}");
    }
    for host in ["localhost:9000", "127.0.0.1", "[::1]:9000"] {
        assert_eq!(codes(host), [200, 200], "{host}");
    }
}
