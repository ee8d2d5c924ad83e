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
    world.apply("", 0);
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
