//! `revoke` rules.

use crate::support::*;

const OFFBOARDING: &str =
    "select: {under: organizations/1}\nmode: additive\nrevoke:\n  - member: user:bob@x.com\n";

#[test]
fn a_rule_works_in_any_mode_and_yields_to_a_line_or_an_ignore_rule_with_a_warning() {
    let world = World::new(&seed(P, &["a bob", "b bob", "c bob", "c eve"]));
    let rules = "ignore: [{role: roles/b}]\nrevoke: [{member: user:Bob@x.com}]";
    world.write("policies/p.yaml", document(P, "additive", &["a bob"]) + rules);
    says(
        &json!(world.run("validate").exits(0).stderr),
        &["p.yaml:4 declares", "defeats the revoke rule member: user:Bob@x.com (p.yaml:7)"],
    );
    let resource = world.apply("", 0);
    assert_eq!(
        (&resource["changes"][0]["reason"], &resource["changes"][0]["source"]),
        (&json!("undeclared"), &json!("p.yaml:7"))
    );
    says(&resource["notes"][0]["message"], &["in spite of the revoke rule", "p.yaml:6"]);
    assert_eq!(world.grants(P), ["a bob", "b bob", "c eve"]);
}

#[test]
fn one_document_offboards_everywhere_and_leaves_no_orphans_when_it_goes() {
    let world = World::organization();
    world.write("policies/bob.yaml", OFFBOARDING);
    world.write("policies/dev.yaml", DEV_SELECTOR);
    assert_eq!(world.report("apply --yes", 0)["summary"]["remove"], 9);
    assert_eq!(
        world.report("access --scope organizations/1 --live --member bob@x.com", 0)["grants"],
        json!([])
    );
    std::fs::remove_file(world.path("policies/bob.yaml")).unwrap();
    assert_eq!(world.report("apply --yes", 0)["summary"]["states"]["orphaned"], 7);
    assert_eq!(world.report("plan", 0)["summary"]["resources"], 2);
}

#[test]
fn a_new_rule_counts_against_the_budget_and_what_it_catches_later_is_drift() {
    let world = World::estate();
    let documents: Vec<_> = (0..PROJECTS).map(project).collect();
    world.write(
        "policies/rule.yaml",
        format!("resources: {documents:?}\nmode: additive\nrevoke: [{{role: roles/z}}]"),
    );
    let hold = world.report("apply --yes", 2)["holds"][0]["id"].as_str().unwrap().to_owned();
    world.run(&format!("approve {hold}")).exits(0);
    world.apply("", 0);
    for name in &documents {
        world.meddle(name, "z other");
    }
    world.apply("", 0);
    assert_eq!(world.holders("z other"), 0);
}

#[test]
fn a_rule_ends_the_wait_of_a_swap() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["a bob"]);
    world.apply("", 0);
    world.behave(json!({"missing": ["user:typo@x.com"]}));
    world.declare("additive", &["a typo"]);
    says(&world.apply("--retry-for 0s", 1)["message"], &["`revoke` rule"]);
    world.write(
        "policies/p.yaml",
        document(P, "additive", &["a typo"]) + "revoke: [{member: user:bob@x.com}]",
    );
    world.apply("--retry-for 0s", 1);
    assert_eq!(world.grants(P), NOBODY);
}

#[test]
fn leavers_rules_are_stored_once_for_all_resources() {
    let world = World::organization();
    let size_with = |leavers: u32| {
        let rule = |number| {
            format!(
                "select: {{under: organizations/1}}\nmode: additive\nrevoke: [{{member: 'user:gone{number}@x.com', always: true}}]\n---\n"
            )
        };
        world.write("policies/leavers.yaml", (0..leavers).map(rule).collect::<String>());
        world.apply("", 0);
        world.state_files("ledger").iter().map(|file| file.metadata().unwrap().len()).max().unwrap()
    };
    let with_few = size_with(20);
    assert!(size_with(200) < with_few + 100);
    // The rules that it last converged under are still known, so this is drift.
    (0..12).for_each(|number| world.meddle("projects/dev1", &format!("a gone{number}")));
    world.apply("", 0);
    assert_eq!(world.grants("projects/dev1"), ["b bob"]);
}

#[test]
fn a_documents_waiver_covers_what_its_own_rule_revokes() {
    let world = World::new(&seed(P, &["owner bob"]));
    let rule = format!("resource: {P}\nmode: additive\nrevoke: [{{member: 'user:bob@x.com'}}]");
    world.write("policies/leavers.yaml", &rule);
    assert_eq!(world.apply("", 2)["changes"][0]["heldBy"], "last-admin");
    world.write("policies/leavers.yaml", rule + "\nallow: [last-admin]");
    world.apply("", 0);
    assert_eq!(world.grants(P), NOBODY);
}
