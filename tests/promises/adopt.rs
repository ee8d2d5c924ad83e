//! `adopt`, `import --missing` and `import --force`: the commands that meet files which are already there.

use crate::support::*;

const BLOCKS: &str = "# Ours.
resource: projects/p
mode: authoritative
bindings:
  - role: roles/a   # the first
    members:
      - user:ann@x.com

# The end.
";

fn drifted() -> World {
    let world = World::new(
        &(seed(P, &["a ann", "a bob", "b eve", "c deleted:user:gone@x.com?uid=1"])
            + &seed("projects/q", &["a ann"])),
    );
    let mut policy = world.policy(P);
    let conditional = json!({"role": "roles/a", "members": ["user:tim@x.com"], "condition": {"title": "t: #1", "expression": "true &&\ntrue"}});
    policy["bindings"].as_array_mut().unwrap().push(conditional);
    world.set_policy(P, policy);
    world
}

#[test]
fn adopting_only_adds_lines_and_the_plan_is_then_empty_for_them() {
    let utf_16: Vec<u8> = format!("\u{feff}{BLOCKS}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let json = r#"{"resource": "projects/p", "mode": "authoritative", "bindings": [{"role": "roles/a", "members": ["user:ann@x.com"]}]}"#;
    for (file, before, is_in_place) in [
        ("p.yaml", BLOCKS.as_bytes(), true),
        ("p.yaml", BLOCKS.replace('\n', "\r\n").as_bytes(), true),
        ("p.yaml", BLOCKS.replace("\n\n# The end.\n", "").as_bytes(), true),
        (
            "p.yaml",
            BLOCKS.replace("resource: projects/p", "resources: [projects/p, projects/q]").as_bytes(),
            false,
        ),
        ("p.yaml", document(P, "authoritative", &["a ann"]).as_bytes(), false),
        ("p.json", json.as_bytes(), false),
        ("p.yaml", &utf_16, false),
    ] {
        let (world, path) = (drifted(), format!("policies/{file}"));
        world.write(&path, before);
        assert!(world.run("adopt projects/p").exits(0).stdout.contains("Declared 3 grants"));
        let after = std::fs::read(world.path(&path)).unwrap();
        let mut bytes = after.iter();
        assert!(before.iter().all(|byte| bytes.any(|kept| kept == byte)));
        assert_eq!(
            !after.starts_with(before)
                || !after.ends_with(before) && !String::from_utf8_lossy(&after).contains("---"),
            is_in_place
        );
        let summary = &world.report("plan", 2)["summary"];
        assert_eq!(
            (&summary["add"], &summary["remove"]),
            (&json!(0), &json!(1)),
            "{}",
            String::from_utf8_lossy(&after)
        );
    }
}

#[test]
fn adopting_heeds_filters_revoke_rules_and_bounds() {
    let (world, text) = (drifted(), format!("{BLOCKS}revoke: [{{member: user:bob@x.com}}]\n"));
    world.write("policies/p.yaml", &text);
    world.write("c.yaml", "bounds: {deniedRoles: [roles/b]}");
    world.run("adopt projects/p -c c.yaml").fails_with("bounds.deniedRoles");
    assert!(world.run("adopt projects/p --member bob@x.com").exits(0).stderr.contains("revoke rule"));
    assert_eq!(std::fs::read_to_string(world.path("policies/p.yaml")).unwrap(), text);
    world.run("adopt projects/p --role roles/b").exits(0);
    let added = "ann@x.com\n  - role: roles/b\n    members:\n      - user:eve@x.com\n";
    assert_eq!(
        std::fs::read_to_string(world.path("policies/p.yaml")).unwrap(),
        text.replace("ann@x.com\n", added)
    );
}

#[test]
fn importing_what_is_missing_leaves_out_what_a_rule_revokes() {
    let world = World::organization();
    world.meddle("gs://data", "a ann");
    world.write("policies/mine.yaml", document("projects/prod", "additive", &NOBODY));
    world.write(
        "policies/bob.yaml",
        "select: {under: projects/prod}\nmode: additive\nrevoke: [{member: user:bob@x.com}]",
    );
    assert_eq!(
        world.run("import --scope folders/2 --missing --out policies").exits(0).stdout.lines().count(),
        5
    );
    let file = |name: &str| {
        std::fs::read_to_string(world.path(&format!("policies/{name}.yaml"))).unwrap_or_default()
    };
    assert!(
        file("buckets/data").contains("ann")
            && !file("buckets/data").contains("bob")
            && file("projects/dev1").contains("bob")
    );
    assert_eq!(file("projects/prod"), "");
}

#[test]
fn forcing_an_import_says_what_is_lost() {
    let world = World::new(EMPTY_P);
    world.write(
        "policies/projects/p.yaml",
        document(P, "roles", &NOBODY) + "ignore: [{role: roles/x}]\nallow: [last-admin]\nsuspend: true",
    );
    let ran = world.run("import projects/p --out policies --force").exits(0);
    says(
        &json!(ran.stderr),
        &["`mode: roles`", "ignore: {role:roles/x}", "allow: last-admin", "suspend: true"],
    );
}

#[test]
fn a_snapshot_keeps_the_hierarchy_and_the_labels() {
    let world = World::organization();
    world.run("import --scope organizations/1 --all --out snapshot").exits(0);
    world.write("policies/dev.yaml", DEV_SELECTOR);
    assert_eq!(world.report("plan --sandbox snapshot", 2)["summary"]["add"], 2);
}

#[test]
fn a_snapshot_keeps_the_numbers_by_which_a_projects_agents_are_its_own() {
    let agent = "run.serviceAgent serviceAccount:service-77@serverless-robot-prod.iam.gserviceaccount.com";
    let world = World::new(
        &(seed("organizations/1", &NOBODY)
            + "number: 77\nparent: organizations/1\n"
            + &document(P, "authoritative", &[agent])),
    );
    world.run("import --scope organizations/1 --all --out snapshot").exits(0);
    world.declare("authoritative", &NOBODY);
    assert_eq!(world.report("plan --sandbox snapshot", 0)["summary"]["ignored"], 1);
}
