//! Files that a team keeps: sets, variables, a directory's bounds, `offboard` and `import --compact`.

use crate::support::*;

fn selecting(types: &str, bindings: &str) -> String {
    format!("select: {{under: folders/2, types: [{types}]}}\nmode: additive\nbindings: [{bindings}]\n")
}

fn text_of(world: &World, file: &str) -> String {
    std::fs::read_to_string(world.path(file)).unwrap()
}

#[test]
fn a_selector_takes_its_variables_from_the_listing() {
    let world = World::organization();
    world.behave(json!({"numbers": {"prod": 77}}));
    world.write("policies/sets.yaml", "sets:\n  own: [user:$(project)-$(projectNumber)@x.com]\n");
    world.write(
        "policies/all.yaml",
        selecting("project, bucket, secret", "{role: roles/a, members: [set:own]}"),
    );
    assert_eq!(world.apply("", 0)["changes"][0]["source"], "sets.yaml:2");
    for resource in ["projects/prod", "gs://data", "projects/prod/secrets/key"] {
        assert!(world.grants(resource).contains(&"a prod-77".into()), "{resource}");
    }
    world.run("plan").exits(0);
}

#[test]
fn a_binding_that_cannot_be_filled_in_keeps_what_it_granted_and_stops_nothing_else() {
    let world = World::organization();
    let declare = |team: &str, other: &str| {
        let bindings = format!(
            "{{role: roles/a, members: [{team}user:ci@$(project).x.com]}}, {{role: roles/c, members: [user:{other}@x.com]}}"
        );
        world.write("policies/all.yaml", selecting("project", &bindings));
    };
    declare("user:ann@x.com, user:leaver@x.com, ", "old");
    world.apply("", 0);
    world.write("c.yaml", "bounds: {allowedDomains: [x.com, dev*.x.com]}");
    declare("user:ann@x.com, user:joiner@x.com, ", "new");
    for flags in ["-c c.yaml", "-c c.yaml --changed"] {
        let report = world.report(&format!("apply --yes {flags}"), 1);
        let failed: Vec<_> =
            report["resources"].as_array().unwrap().iter().filter(|it| it["state"] == "failed").collect();
        assert_eq!(failed.len(), 1);
        says(&failed[0]["message"], &["all.yaml:3", "left out", "allowedDomains"]);
    }
    let sorted = |resource| {
        std::collections::BTreeSet::from_iter(world.grants(resource)).into_iter().collect::<Vec<_>>()
    };
    // The joiner may be the leaver's replacement, and has not been granted here.
    assert_eq!(sorted("projects/prod"), ["a ann", "a leaver", "a user:ci@prod.x.com", "b bob", "c new"]);
    assert_eq!(sorted("projects/dev1"), ["a ann", "a joiner", "a user:ci@dev1.x.com", "b bob", "c new"]);

    world
        .write("policies/all.yaml", selecting("folder", "{role: roles/a, members: [user:$(project)@x.com]}"));
    assert!(world.run("plan").exits(1).stdout.contains("`$(project)` has no value"));
}

#[test]
fn a_teams_selector_reaches_its_own_resources_alone_also_in_a_base_and_while_it_cannot_list() {
    let world = World::organization();
    world.write("c.yaml", "bounds: {directories: [{path: dev, allowedResources: ['projects/dev*']}]}");
    let all = selecting("project", "{role: roles/a, members: [user:ann@x.com]}");
    world.write("policies/dev/all.yaml", &all);
    world.write("base/dev/all.yaml", &all);
    world.apply("-c c.yaml", 0);
    assert_eq!([world.grants("projects/dev1").len(), world.grants("projects/prod").len()], [2, 1]);
    assert_eq!(world.report("plan -c c.yaml --base base", 0)["resources"], json!([]));

    world.write("policies/dev/off.yaml", all.replace("folders/2", "folders/404") + "suspend: true\n");
    world.write("policies/prod.yaml", document("projects/prod", "authoritative", &["a ann"]));
    world.apply("-c c.yaml", 1);
    assert_eq!(world.grants("projects/prod"), ["a ann"]);
}

#[test]
fn an_edit_of_a_set_is_a_change_of_its_users_and_a_move_into_one_is_none() {
    let world = World::organization();
    let declare = |dir: &str, set: &str, members: &str| {
        world.write(&format!("{dir}/sets.yaml"), format!("sets: {{team: [{set}]}}"));
        world
            .write(&format!("{dir}/dev.yaml"), document("projects/dev1", "roles", &[format!("b {members}")]));
    };
    declare("base", "", "bob");
    declare("policies", "user:bob@x.com", "set:team");
    assert_eq!(world.report("plan --base base", 0)["resources"], json!([]));
    declare("policies", "user:bob@x.com, user:ann@x.com", "set:team");
    world.run("plan --base base --out saved.plan").exits(2);
    declare("policies", "", "set:team");
    assert_ne!(world.run("apply --plan saved.plan").code, Some(0));
    assert_eq!(world.grants("projects/dev1"), ["b bob"]);

    let before = text_of(&world, "policies/sets.yaml");
    world.run("adopt projects/dev1").exits(0);
    assert_eq!(text_of(&world, "policies/sets.yaml"), before);
    world.run("plan").exits(0);
}

#[test]
fn offboarding_deletes_every_mention_calls_nothing_and_names_what_it_cannot() {
    let world = World::organization();
    world.write("policies/sets.yaml", "sets:\r\n  team:  # ours\r\n    - user:Bob@X.com\r\n");
    world.write(
        "policies/dev.yaml",
        document("projects/dev1", "additive", &["b set:team", "c bob", "c bobby"]),
    );
    let said = world.run("offboard BOB@x.com --scope organizations/1").exits(0).stdout;
    assert!(said.contains("3 -     - user:Bob@X.com") && said.contains("2 mentions from 2 files"), "{said}");
    assert_eq!(text_of(&world, "policies/sets.yaml"), "sets:\r\n  team: []  # ours\r\n");
    assert_eq!(world.stat("reads") + world.stat("listings"), 0);
    assert!(!world.run("offboard user:bob@x.com --scope organizations/1").exits(0).stdout.contains("always"));
    world.apply("", 0);
    assert_eq!([world.grants("projects/dev1"), world.grants("gs://data")], [&["c bobby"][..], &[]]);

    world.write(
        "policies/made.yaml",
        document("projects/dev2", "additive", &["a $(who)"]) + "with: {who: eve}",
    );
    world.run("offboard user:eve@x.com").fails_with("made.yaml:4");
    world.write("c.yaml", "ignore: [{member: 'user:boby@*'}]");
    let said = world.run("offboard boby@x.com -c c.yaml").exits(0).stderr;
    assert!(said.contains("do name user:bobby@x.com"), "{said}");
    world.write("c.yaml", "bounds: {deniedKeys: [ignore]}");
    std::fs::remove_dir_all(world.path("policies/offboarded")).unwrap();
    let ran = world.run("offboard user:bobby@x.com --scope folders/2 -c c.yaml").exits(0);
    assert!(
        ran.stderr.contains("beats this rule")
            && ran.stdout.contains("revoke:")
            && !ran.stdout.contains("always")
    );
}

#[test]
fn strict_validation_fails_on_a_warning() {
    let world = World::new(EMPTY_P);
    world.write("policies/p.yaml", document(P, "additive", &["viewer ann"]));
    world.run("validate --strict").exits(0);
    world.write("policies/p.yaml", document(P, "additive", &["viewer ann"]) + "with: {unused: x}");
    world.run("validate").exits(0);
    world.run("validate --strict").fails_with("$(unused)");
    world.run("validate --strict --format json").exits(1);
    let in_a_condition =
        "{role: roles/a, members: [], condition: {title: t, expression: \"resource.name != '$(project)'\"}}";
    for (types, binding, phrase) in [
        ("project", in_a_condition, "is not filled in"),
        ("folder", "{role: roles/a, members: [user:$(project)@x.com]}", "no folder has"),
    ] {
        world.write("policies/p.yaml", selecting(types, binding));
        world.run("validate --strict").fails_with(phrase);
    }
}

#[test]
fn a_compact_import_writes_a_policy_once_and_points_out_risks() {
    let world = World::organization();
    for project in ["dev1", "dev2", "prod"] {
        world.meddle(
            &format!("projects/{project}"),
            &format!("a serviceAccount:ci@{project}.iam.gserviceaccount.com"),
        );
    }
    for (resource, grant) in [("gs://data", "a allUsers"), ("folders/2", "owner user:eve@gmail.com")] {
        world.meddle(resource, grant);
    }
    let said = world.run("import --scope organizations/1 --compact --out policies").exits(0).stderr;
    assert!(["public: ", "owner: ", "external: "].iter().all(|kind| said.contains(kind)), "{said}");
    assert_eq!(text_of(&world, "policies/shared/projects.yaml").matches("ci@$(project).").count(), 1);
    world.run("plan").exits(0);
    world.write("policies/ours.yaml", document(P, "additive", &NOBODY));
    world.run("import --scope organizations/1 --compact --force --out policies").fails_with("ours.yaml");
}

#[test]
fn denying_a_legacy_basic_role_denies_its_successor_and_no_other() {
    let world = World::new(EMPTY_P);
    let pairs = [("owner", "admin"), ("editor", "writer"), ("viewer", "reader")];
    for (legacy, successor) in pairs {
        for bounds in ["deniedRoles: [ROLE]", "directories: [{path: team, deniedRoles: [ROLE]}]"] {
            let bounds = bounds.replace("ROLE", &format!("roles/{legacy}"));
            world.write("c.yaml", format!("bounds: {{{bounds}}}"));
            for (_, role) in pairs {
                world.write("policies/team/p.yaml", document(P, "additive", &[format!("{role} ann")]));
                let ran = world.run("validate -c c.yaml");
                if role == successor {
                    ran.fails_with(&format!("denying `roles/{legacy}` denies `roles/{role}` too"));
                } else {
                    ran.exits(0);
                }
            }
        }
    }
}
