//! An `always` rule keeps one member out, whatever other documents say.

use crate::support::*;

fn rule(member: &str) -> String {
    format!(
        "select: {{under: organizations/1}}\nmode: additive\nrevoke: [{{member: '{member}', always: true}}]\n"
    )
}

#[test]
fn it_beats_a_line_and_an_ignore_rule_and_the_report_has_both_sources() {
    let world = World::organization();
    world.write("policies/leavers.yaml", rule("user:bob@x.com"));
    world.write("policies/line.yaml", document("projects/prod", "additive", &["b bob", "c bob"]));
    world.write(
        "policies/ignore.yaml",
        seed("projects/dev1", &NOBODY).replace("---", "ignore: [{role: roles/b}]"),
    );
    let applied = world.run("apply --yes").exits(0);
    assert_eq!((world.grants("projects/prod"), world.grants("projects/dev1")), (vec![], vec![]));
    let printed = world.run("plan").exits(0).stdout + &applied.stderr;
    assert!(printed.contains("line.yaml:4") && printed.contains("leavers.yaml:3"), "{printed}");
}

#[test]
fn it_takes_a_grant_out_of_another_changes_hold() {
    let world = World::estate();
    world.apply("", 0);
    world.declare_everywhere("authoritative", &["a eng"]);
    assert_eq!(world.report("apply --yes", 2)["holds"][0]["grants"], 2 * PROJECTS);
    let rule = "resource: projects/p0\nmode: additive\nrevoke: [{member: 'user:ops@x.com', always: true}]";
    world.write("policies/leavers.yaml", rule);
    assert_eq!(world.report("apply --yes", 2)["holds"][0]["grants"], 2 * PROJECTS - 1);
    assert_eq!(world.grants(&project(0)), ["a eng", "z other"]);
}

#[test]
fn it_reaches_a_named_resource_that_no_listing_has() {
    let world = World::organization();
    let secret = "projects/prod/secrets/key";
    world.behave(json!({"unlisted": [secret]}));
    world.write("policies/secret.yaml", document(secret, "additive", &["b bob"]));
    world.write("policies/leavers.yaml", rule("user:bob@x.com"));
    world.apply("", 0);
    assert_eq!(world.grants(secret), NOBODY);
}

#[test]
fn it_revokes_another_customers_agent_but_not_an_agents_own_role() {
    let agent = "serviceAccount:service-9@gcp-sa-cloud-sql.iam.gserviceaccount.com";
    let world = World::new(&seed(
        P,
        &[format!("storage.objectAdmin {agent}"), format!("cloudsql.serviceAgent {agent}")],
    ));
    world.write(
        "policies/p.yaml",
        format!("resource: {P}\nmode: additive\nrevoke: [{{member: '{agent}', always: true}}]"),
    );
    assert_eq!(world.apply("", 2)["changes"][0]["heldBy"], "service-agent");
    assert_eq!(world.grants(P), [format!("cloudsql.serviceAgent {agent}")]);
}

#[test]
fn what_it_does_not_beat_is_exit_2() {
    let rule =
        format!("resource: {P}\nmode: additive\nrevoke: [{{member: 'user:bob@x.com', always: true}}]\n");
    for (grant, more, flags) in
        [("owner bob", "", ""), ("a bob", "", "--identity user:bob@x.com"), ("a bob", "suspend: true", "")]
    {
        let world = World::new(&seed(P, &[grant]));
        world.write("policies/p.yaml", rule.clone() + more);
        world.apply(flags, 2);
        assert_eq!(world.grants(P), [grant]);
    }
}

#[test]
fn it_is_refused_with_a_wildcard_under_labels_and_where_bounds_deny_it() {
    let world = World::organization();
    let by_label = rule("user:bob@x.com").replace("/1}", "/1, types: [project], labels: {env: dev}}");
    for (text, denied, phrase) in [
        (rule("user:b*@x.com"), "", "one member"),
        (by_label, "", "`labels`"),
        (rule("user:bob@x.com"), "always", "deniedKeys"),
        (rule("user:bob@x.com"), "ignore", "deniedKeys"),
    ] {
        world.write("policies/leavers.yaml", text);
        world.write("config.yaml", format!("bounds: {{deniedKeys: [{denied}]}}"));
        let diagnostics = world.report("validate -c config.yaml", 1)["diagnostics"].to_string();
        assert!(diagnostics.contains(phrase), "{diagnostics}");
    }
}

#[test]
fn offboarding_without_a_scope_revokes_what_was_granted_by_hand_also_on_an_orphan_and_lists_nothing() {
    let world = World::new(
        &["projects/p", "projects/q", "projects/unknown"]
            .map(|it| seed(it, &["owner bob", "owner boss"]))
            .concat(),
    );
    world.declare("additive", &["a bob"]);
    world.write("policies/q.yaml", document("projects/q", "additive", &["a ann"]));
    world.apply("", 0);
    std::fs::remove_file(world.path("policies/q.yaml")).unwrap();
    let daemon = world.daemon("");
    daemon.await_sweep();
    world.run("offboard bob@x.com").exits(0);
    world.await_grants(P, &["owner boss"]);
    world.await_grants("projects/q", &["a ann", "owner boss"]);
    daemon.stop();
    assert_eq!((world.grants("projects/unknown").len(), world.stat("listings")), (2, 0));
    assert_eq!(world.report("apply --yes", 2)["summary"]["states"]["orphaned"], 1);
    world.apply("--prune", 0);
    assert_eq!(world.report("apply --yes", 0)["summary"]["resources"], 1);
}

#[test]
fn a_selector_of_what_is_declared_may_only_revoke_and_stays_within_its_bounds() {
    let world = World::new(&(seed(P, &["a bob"]) + &seed("projects/web", &["a bob"])));
    world.write("policies/all.yaml", seed(P, &NOBODY) + &seed("projects/web", &NOBODY));
    let select = "select: {declared: true}\nmode: additive\n";
    world.write("policies/web/rule.yaml", format!("{select}bindings: []"));
    world.run("validate").fails_with("may only revoke");
    world.write("policies/web/rule.yaml", format!("{select}revoke: [{{member: 'user:bob@x.com'}}]"));
    world.write("config.yaml", "bounds: {directories: [{path: web, allowedResources: [projects/web]}]}");
    world.apply("-c config.yaml", 0);
    assert_eq!((world.grants(P).len(), world.grants("projects/web").len()), (1, 0));
}

#[test]
fn a_leaver_does_not_come_back_under_an_alias() {
    let world = World::new(EMPTY_P);
    world.behave(json!({"aliases": {"user:robert@x.com": "user:bob@x.com"}}));
    let rule = format!("resource: {P}\nmode: additive\nrevoke: [{{member: 'user:bob@x.com', always: true}}]");
    world.write("policies/leavers.yaml", rule);
    world.declare("additive", &["a robert"]);
    says(&world.apply("", 1)["message"], &["user:bob@x.com", "user:robert@x.com"]);
    assert_eq!(world.grants(P), NOBODY);
    let writes = world.stat("writes");
    world.apply("", 1);
    assert_eq!(world.stat("writes"), writes);
}

#[test]
fn offboarding_an_alias_revokes_the_member_that_google_stored_also_on_an_orphan() {
    let world = World::new(EMPTY_P);
    world.behave(json!({"aliases": {"user:robert@x.com": "user:bob@x.com"}}));
    world.declare("additive", &["a robert", "a ann"]);
    world.apply("", 1);
    let rule =
        format!("resource: {P}\nmode: additive\nrevoke: [{{member: 'user:robert@x.com', always: true}}]");
    world.write("policies/p.yaml", rule);
    world.run("apply --yes");
    assert_eq!(world.grants(P), ["a ann"]);
}
