//! What is sent, and the odd things that a 200 can be.

use crate::support::*;

#[test]
fn every_read_asks_for_version_3_and_every_write_says_it_and_carries_the_etag() {
    let world = World::new(EMPTY_P);
    let policy = json!({"version": 3, "etag": "ACAB", "bindings": [{"role": "roles/a", "members": ["user:ann@x.com"]}]});
    for (resource, read, read_body, write, write_body) in [
        (
            P,
            "v3/projects/p:getIamPolicy",
            r#"{"options":{"requestedPolicyVersion":3}}"#,
            "v3/projects/p:setIamPolicy",
            json!({"policy": policy, "updateMask": "bindings,etag"}),
        ),
        (
            "projects/p/topics/t",
            "v1/projects/p/topics/t:getIamPolicy?options.requestedPolicyVersion=3",
            "",
            "v1/projects/p/topics/t:setIamPolicy",
            json!({"policy": policy}),
        ),
        (
            "gs://b",
            "storage/v1/b/b/iam?optionsRequestedPolicyVersion=3",
            "",
            "storage/v1/b/b/iam",
            policy.clone(),
        ),
    ] {
        let api = Recorder::start(|request, _| {
            let bindings = if request.body.contains("ann") {
                json!([{"role": "roles/a", "members": ["user:ann@x.com"]}])
            } else {
                json!([])
            };
            json!({"etag": "ACAB", "bindings": bindings}).to_string()
        });
        world.write("policies/p.yaml", document(resource, "additive", &["a ann"]));
        world.run(&format!("apply --yes {resource} --move-state --endpoint {}", api.url)).exits(0);
        let [_, first, second] = &api.seen("")[..] else {
            panic!("not two calls after that for the identity")
        };
        assert_eq!((&first.target[1..], &*first.body, &second.target[1..]), (read, read_body, write));
        assert_eq!(serde_json::from_str::<Value>(&second.body).unwrap(), write_body);
    }
}

#[test]
fn a_200_that_is_no_whole_policy_is_a_failed_read() {
    let world = World::new(EMPTY_P);
    world.declare("authoritative", &["a ann"]);
    for (body, phrase) in [
        (String::new(), "no JSON object"),
        ("<html>Sign in</html>".into(), "no JSON object"),
        (r#"[1, "e"]"#.into(), "no JSON object"),
        (r#"{"etag": "e", "bindings": [{"role": "roles/a", "mem"#.into(), "not what the API sends"),
        (r#"{"etag": "e", "bindings": "none"}"#.into(), "not what the API sends"),
        (r#"{"etag": "", "bindings": []}"#.into(), "no etag"),
        (
            r#"{"etag": "e", "bindings": [{"role": "roles/a_withcond_1", "members": ["user:a@x.com"]}]}"#
                .into(),
            "_withcond_",
        ),
        (format!(r#"{{"etag": "e", "deep": {}}}"#, "[".repeat(100_000)), "not what the API sends"),
        (format!(r#"{{"etag": "e"{}}}"#, " ".repeat(17 << 20)), "16 MiB"),
    ] {
        let api = Recorder::start(move |_, _| body.clone());
        says(
            &world.apply(&format!("--retry-for 0s --move-state --endpoint {}", api.url), 1)["message"],
            &["cannot read", phrase],
        );
        assert!(api.seen(":setIamPolicy").is_empty());
    }
}

#[test]
fn an_alias_is_reported_on_every_pass_written_once_and_revoked_with_its_line() {
    for mode in ["additive", "authoritative"] {
        let world = World::new(EMPTY_P);
        world.behave(json!({"aliases": {"user:alias@x.com": "user:outsider@y.com"}}));
        world.declare(mode, &["a alias", "a bob"]);
        for command in ["apply --yes", "apply --yes", "plan"] {
            says(
                &world.report(command, 1)["resources"][0]["message"],
                &["p.yaml:4", "user:alias@x.com", "user:outsider@y.com"],
            );
            assert_eq!(world.stat("writes"), 1);
        }
        world.declare(mode, &["a bob"]);
        world.apply("", 0);
        assert_eq!(world.grants(P), ["a bob"]);
    }
}

#[test]
fn an_alias_whose_reply_was_lost_is_still_named_and_not_rewritten() {
    let world = World::new(EMPTY_P);
    world.behave(json!({"aliases": {"user:alias@x.com": "user:outsider@y.com"}, "faults": [{"fault": "lost-reply", "times": 1}]}));
    world.declare("additive", &["a alias"]);
    for _ in 0..2 {
        says(&world.apply("", 1)["message"], &["alias of user:outsider@y.com"]);
        assert_eq!(world.stat("writes"), 2);
    }
}

#[test]
fn a_read_that_lags_our_writes_raises_no_alarm_and_hides_no_edit() {
    let world = World::new(&seed(P, &["a old"]));
    world.behave(json!({"readLag": "1h"}));
    for (writes, grant) in (1..).zip(["a ann", "a bob", "a old"]) {
        world.declare("authoritative", &[grant]);
        world.apply("", 0);
        world.report("plan", 0);
        assert_eq!((world.grants(P), world.stat("writes")), (vec![grant.to_owned()], writes));
    }
}

#[test]
fn a_lagging_read_that_looks_like_our_failed_write_does_not_hide_the_policy_later() {
    let world = World::new(EMPTY_P);
    world.declare("authoritative", &NOBODY);
    let (drifted, stale) = (
        r#"{"etag": "new", "bindings": [{"role": "roles/a", "members": ["user:rogue@x.com"]}]}"#,
        r#"{"etag": "old"}"#,
    );
    let api = Recorder::start(move |request, earlier| match (request.target.contains(":set"), earlier) {
        (true, _) => (http::StatusCode::SERVICE_UNAVAILABLE, "{}"),
        (false, 1) => (http::StatusCode::OK, stale),
        (false, _) => (http::StatusCode::OK, drifted),
    });
    world.run(&format!("apply --yes --endpoint {}", api.url));
    world.report(&format!("plan --endpoint {}", api.url), 2);
}

#[test]
fn a_removal_that_google_accepts_and_does_not_make_is_no_success() {
    let world = World::new(EMPTY_P);
    world.declare("authoritative", &NOBODY);
    let api = Recorder::start(
        |_, _| r#"{"etag": "e", "bindings": [{"role": "roles/a", "members": ["user:ann@x.com"]}]}"#,
    );
    says(&world.apply(&format!("--endpoint {}", api.url), 1)["message"], &["kept user:ann@x.com"]);
}

#[test]
fn nothing_expires_before_googles_date_says_so_and_a_comment_has_the_warning() {
    let end = "2020-06-01T00:00:00Z";
    let condition = json!({"title": format!("Expires {end}"), "expression": format!("request.time < timestamp(\"{end}\")")});
    let policy = json!({"version": 3, "etag": "BwA=", "bindings": [{"role": "roles/a", "members": ["user:ann@x.com"], "condition": condition}]});
    for (date, code) in [("Fri, 01 May 2020 00:00:00 GMT", 0), ("Wed, 01 Jul 2020 00:00:00 GMT", 2)] {
        let policy = policy.to_string();
        let google = serve(axum::Router::new().fallback(async move || ([("date", date)], policy)));
        let world = World::new(EMPTY_P);
        world.write("policies/p.yaml", format!("resource: {P}\nmode: authoritative\nbindings: [{{role: roles/a, members: [user:ann@x.com], expires: {end}}}]"));
        let ran = world
            .run(&format!("plan --format markdown --identity user:me@x.com --endpoint {google}/{{host}}"))
            .exits(code);
        assert!(ran.stdout.contains("this binding expired"), "{}", ran.stdout);
    }
}
