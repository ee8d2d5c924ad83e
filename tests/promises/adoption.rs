//! Import what exists, see no drift, and rehearse a change offline.

use std::fs;

use crate::support::*;

const AGENT: &str = "editor serviceAccount:1@cloudservices.gserviceaccount.com";

fn estate() -> World {
    let topics = (0..120).map(|i| seed(&format!("projects/p/topics/t{i}"), &["a ann"]));
    let others = [
        seed("organizations/1", &NOBODY),
        seed(P, &["owner Ann", AGENT]),
        seed("gs://b", &["a allUsers"]),
        seed("ci@p.iam.gserviceaccount.com", &["a bob"]),
    ];
    let world = World::new(&topics.chain(others).collect::<String>());
    world.behave(json!({"numbers": {"p": 123, "ci@p.iam.gserviceaccount.com": 456}}));
    world
}

#[test]
fn a_scope_is_imported_page_by_page_under_plain_names_and_plans_empty() {
    let world = estate();
    assert_eq!(
        world.run("import --scope organizations/1 --out policies").exits(0).stdout.lines().count(),
        124
    );
    let expected = "# yaml-language-server: $schema=../.iamsync-schema.json\nresource: projects/p\nmode: authoritative\nbindings:\n- role: roles/owner\n  members:\n  - user:Ann@x.com\nauditConfigs: []\n";
    assert_eq!(fs::read_to_string(world.path("policies/projects/p.yaml")).unwrap(), expected);
    assert!(world.path("policies/.iamsync-schema.json").exists());
    assert!(world.path("policies/iam/projects/p/serviceAccounts/ci@p.iam.gserviceaccount.com.yaml").exists());
    assert_eq!(world.report("plan", 0)["summary"]["states"]["in-sync"], 124);
}

#[test]
fn import_overwrites_nothing_unless_told_and_lists_what_it_could_not_read() {
    let world = estate();
    world.write("policies/projects/p.yaml", "# mine");
    world
        .run("import projects/p projects/absent gs://b --out policies")
        .fails_with("--force")
        .fails_with("projects/absent: cannot read");
    assert_eq!(fs::read_to_string(world.path("policies/projects/p.yaml")).unwrap(), "# mine");
    assert!(
        world.path("policies/buckets/b.yaml").exists()
            && !world.path("policies/projects/absent.yaml").exists()
    );
    world.run("import projects/p --out policies --force").exits(0);
    assert_eq!(world.report("plan", 0)["summary"]["resources"], 2);
}

#[test]
fn a_snapshot_rehearses_a_change_offline() {
    let world = World::new(&seed(P, &["a ann", "a deleted:user:gone@x.com?uid=1", "a novel:kind", AGENT]));
    world.run("import projects/p --all --out snapshot").exits(0);
    world.declare("authoritative", &["a bob"]);
    let (live, reads) = (world.report("plan", 2), world.stat("reads"));
    assert_eq!(world.report("plan --sandbox snapshot", 2)["resources"], live["resources"]);
    assert_eq!(world.stat("reads"), reads);
    assert_eq!(world.report("plan --sandbox snapshot --member ann@x.com", 2)["summary"]["remove"], 1);
}

#[test]
fn other_tools_files_are_told_by_content_and_what_is_left_over_exits_1() {
    let world = World::new(EMPTY_P);
    world.write("old/one.json", include_str!("../fixtures/import/terraform.tfstate"));
    world.write(
        "old/two.txt",
        concat!("\u{feff}", include_str!("../fixtures/import/config-connector.yaml"))
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
    );
    world.run("import --from old --out policies").fails_with("iamsync knows no").fails_with("placeholder");
    assert_eq!(world.report("validate", 0)["resources"], 10);
    world.run("import --from seed --out nothing").fails_with("no IAM policy was found");
    assert_eq!(world.stat("reads"), 0);
}

/// A Terraform state of `google_project_iam_FORM` resources.
fn state(resources: &[(&str, Value)]) -> Value {
    let resource = |(form, attributes): &(&str, Value)| json!({"mode": "managed", "type": format!("google_project_iam_{form}"), "name": "x", "instances": [{"attributes": attributes}]});
    json!({"terraform_version": "1.9.0", "resources": resources.iter().map(resource).collect::<Value>()})
}

#[test]
fn a_converted_conditional_line_is_revoked_once_deleted_and_what_terraform_spared_stays() {
    let world = World::new(EMPTY_P);
    let condition = |title| json!({"title": title, "expression": "true"});
    world.set_policy(
        P,
        json!({"bindings": [
            {"role": "roles/a", "members": ["user:ann@x.com"]},
            {"role": "roles/a", "members": ["user:bob@x.com"], "condition": condition("known")},
            {"role": "roles/a", "members": ["user:cy@x.com"], "condition": condition("unknown")},
        ]}),
    );
    let plain = json!({"project": "p", "role": "roles/a", "members": ["user:ann@x.com"]});
    let conditional = json!({"project": "p", "role": "roles/a", "member": "user:bob@x.com", "condition": [condition("known")]});
    world.write("old/one.json", state(&[("binding", plain)]).to_string());
    world.write("old/two.json", state(&[("member", conditional)]).to_string());
    world.run("import --from old --out policies").exits(0);
    assert_eq!(world.apply("", 0)["state"], "in-sync");

    let text = fs::read_to_string(world.path("policies/projects/p.yaml")).unwrap();
    world.write("policies/projects/p.yaml", text.replace("\n  - user:bob@x.com", " []"));
    world.apply("", 0);
    assert_eq!(world.grants(P), ["a ann", "a cy"]);
}

#[test]
fn every_value_in_a_file_is_converted_or_is_an_error() {
    let member = |project: &str| json!({"project": project, "role": "roles/a", "member": "user:ann@x.com"});
    let states = ["p", "q"].map(|project| state(&[("member", member(project))]));
    let assets = ["p", "q"].map(|project| json!({"name": format!("//cloudresourcemanager.googleapis.com/projects/{project}"), "iamPolicy": {}}));
    let manifests = ["p", "q"].map(|project| {
        let spec = json!({"role": "roles/a", "member": "user:ann@x.com", "resourceRef": {"kind": "Project", "external": format!("projects/{project}")}});
        json!({"apiVersion": "iam.cnrm.cloud.google.com/v1beta1", "kind": "IAMPolicyMember", "metadata": {"name": project}, "spec": spec})
    });
    let world = World::new(EMPTY_P);
    let import = |text: &str| {
        world.write("all.json", text);
        let ran = world.run("import --from all.json --force --out policies");
        assert_eq!(ran.stdout.lines().count(), 2, "{text}\n{}", ran.stderr);
        ran
    };
    for [p, q] in [&states, &assets, &manifests] {
        for text in [
            format!("{p}\n{q}\n"),
            format!("{p:#}{q:#}"),
            format!("[{p}, {q}]"),
            format!("[]\n[{p}]\n[{q}]"),
            format!("{p}\n---\n{q}"),
        ] {
            import(&text).exits(0);
        }
        import(&format!("{p}\n{{\"other\": 1}}\n{q}")).fails_with("all.json:2");
    }
    let [p, q] = &states;
    import(&format!("{p}\n{{\"resources\":\n{q}")).fails_with("all.json:2: this line is not JSON");
    import(&format!("INFO one\nINFO two\n{p}\n{q}")).fails_with("lines 1 to 2");
    import(&format!("{p}\n{q}\n[module] {p}")).fails_with("all.json:3");
    world.write("all.json", format!("STDOUT terraform: {p}"));
    world.run("import --from all.json --out policies").fails_with("behind other text");
}

fn exempt_eve(world: &World, resource: &str) {
    let mut policy = world.policy(resource);
    let log = json!({"logType": "DATA_READ", "exemptedMembers": ["user:eve@x.com"]});
    policy["auditConfigs"] = json!([{"service": "allServices", "auditLogConfigs": [log]}]);
    world.set_policy(resource, policy);
}

#[test]
fn after_an_import_a_new_exemption_is_drift_and_so_is_an_owner_where_the_policy_was_empty() {
    let empty = ["folders/3", "projects/other"];
    for flags in ["", "--compact", "--missing"] {
        let world = World::organization();
        for name in empty {
            world.set_policy(name, json!({"bindings": []}));
        }
        if flags == "--missing" {
            world.run("import gs://data --out policies").exits(0);
        }
        world.run(&format!("import --scope organizations/1 --out policies {flags}")).exits(0);
        assert_eq!(world.report("plan", 0)["summary"]["resources"], 9, "{flags}");
        world.apply("", 0);
        exempt_eve(&world, "projects/prod");
        for name in empty {
            world.meddle(name, "owner eve");
        }
        assert_eq!(world.report("plan", 2)["summary"]["states"]["drifted"], 3, "{flags}");
        world.apply("", 0);
        for name in ["projects/prod", "folders/3", "projects/other"] {
            assert!(!world.policy(name).to_string().contains("eve"), "{flags}: {name}");
        }
    }
}

#[test]
fn an_import_that_cannot_list_the_projects_says_that_it_may_have_missed_some() {
    let world = World::organization();
    world.behave(json!({"withheld": ["cloudasset.assets.searchAllResources"]}));
    let ran = world.run("import --scope organizations/1 --out policies").fails_with("may have been missed");
    assert_eq!(ran.stdout.lines().count(), 9);
}

#[test]
fn a_converted_whole_policy_owns_the_audit_settings_and_an_additive_import_does_not() {
    let asset = json!({"name": "//cloudresourcemanager.googleapis.com/projects/p", "iamPolicy": {}});
    let whole = state(&[("policy", json!({"project": "p", "policy_data": "{}"}))]);
    for (source, flags, code) in [(&asset, "", 2), (&whole, "", 2), (&asset, "--mode additive", 0)] {
        let world = World::new(EMPTY_P);
        world.write("old.json", source.to_string());
        world.run(&format!("import --from old.json --out policies {flags}")).exits(0);
        exempt_eve(&world, P);
        world.run("plan").exits(code);
    }
}
