//! A report shows every change, and the same input gives the same bytes.

use crate::support::*;

const FORMATS: [&str; 6] = ["text", "markdown", "html", "csv", "json", "yaml"];

/// A folder and its 16 projects grant a role to one group.
fn files_for(group: &str) -> String {
    let lines = format!("mode: additive\nbindings: [{{role: roles/a, members: [group:{group}@x.com]}}]\n");
    format!("resource: folders/2\n{lines}---\nselect: {{under: folders/2, types: [project]}}\n{lines}")
}

/// The group is renamed, and an outsider is made an owner.
fn world_with_a_renamed_group() -> World {
    let projects = (0..16).map(|number| format!("parent: folders/2\n{}", seed(&project(number), &NOBODY)));
    let world = World::new(&projects.chain([seed("folders/2", &NOBODY)]).collect::<String>());
    world.write("config.yaml", "massGrant: {grants: 200, riskyResources: 5}");
    world.write("policies/all.yaml", files_for("old"));
    world.apply("-c config.yaml", 0);
    world.write("policies/all.yaml", files_for("new"));
    world.write("policies/owner.yaml", document(&project(7), "additive", &["owner user:outsider@y.com"]));
    world
}

#[test]
fn a_plan_whose_removals_come_after_additions_elsewhere_is_whole_and_always_the_same() {
    let world = world_with_a_renamed_group();
    let time = regex::Regex::new(r"[0-9]{4}-[0-9-]{5}T[0-9:]{8}Z").unwrap();
    for format in FORMATS {
        let plan = || world.run(&format!("plan -c config.yaml --format {format}")).exits(2).stdout;
        let first = plan();
        assert!(first.contains("user:outsider@y.com"), "{first}");
        for _ in 0..3 {
            assert_eq!(time.replace_all(&plan(), ""), time.replace_all(&first, ""));
        }
    }
    let shown = world.report("plan -c config.yaml --out plan.json", 2);
    assert_eq!(shown["summary"]["states"]["drifted"], 17);
    let written = world.report("apply -c config.yaml --plan plan.json", 0);
    let changes = |report: &Value| -> Vec<_> {
        let resources = report["resources"].as_array().unwrap().iter();
        let each = |resource: &Value| -> Vec<_> {
            let changes = resource["changes"].as_array().unwrap().iter();
            changes.map(|it| json!([resource["resource"], it["action"], it["role"], it["member"]])).collect()
        };
        resources.flat_map(each).collect()
    };
    assert_eq!(changes(&written), changes(&shown));
}

#[test]
fn text_names_a_risk_and_csv_a_state() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["editor ann"]);
    says(&json!(world.run("plan").exits(2).stdout), &["basic role"]);
    says(&json!(world.run("plan --format csv").exits(2).stdout), &["drifted"]);
}
