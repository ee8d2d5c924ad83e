//! `plan --impact` and `access --permission`: what grants permit, and that what was not read is never a "no".

use crate::support::*;

const DEFINITIONS: &str = "
roles:
  roles/viewer: [s.r.get]
  roles/editor: [s.r.get, s.r.update, t.r.update, iam.serviceAccounts.actAs]
  roles/read: [storage.objects.get, s.r.get]
  roles/write: [s.r.update]
  roles/pools: [iam.googleapis.com/workforcePools.get]
  roles/bucket: [storage.buckets.setIamPolicy, storage.objects.list]
  projects/p/roles/own: [storage.objects.get]
  projects/p/roles/off: {permissions: [storage.objects.get], disabled: true}
  projects/p/roles/gone: {permissions: [storage.objects.get], deleted: true}
groups:
  eng@x.com: [user:cy@x.com, {member: user:old@x.com, expires: 2020-01-01}, group:sre@x.com]
  sre@x.com: [group:eng@x.com, user:ann@x.com, serviceAccount:ci@p.iam.gserviceaccount.com]
";
const CAN_READ: &str = "access gs://b --permission storage.objects.get";

fn under(parent: &str, name: &str, grants: &[&str]) -> String {
    format!("parent: {parent}\n{}", seed(name, grants))
}

/// The grants are those of the folder, the project and the bucket.
fn world(grants: [&[&str]; 3]) -> World {
    let documents = [
        seed("organizations/1", &NOBODY),
        under("organizations/1", "folders/2", grants[0]),
        under("folders/2", P, grants[1]),
        under("folders/2", "projects/q", &[]),
        under(P, "gs://b", grants[2]),
    ];
    World::new(&(documents.concat() + DEFINITIONS))
}

fn answer(world: &World, member: &str) -> Value {
    world.report(&format!("{CAN_READ} --member {member}"), 0)["answer"].clone()
}

fn impact(world: &World, flags: &str) -> Value {
    world.report(&format!("plan --impact --allow mass-revoke {flags}"), 2)["impact"].clone()
}

#[test]
fn a_member_is_found_through_ancestors_and_nested_groups_on_every_page() {
    let world = world([&["read group:eng@x.com", "write ann"], &[], &[]]);
    world.behave(json!({"pageSize": 1}));
    assert_eq!((answer(&world, "ann@x.com"), world.stat("groupReads")), (json!("unknown"), 0));
    let report = world.report(&format!("{CAN_READ} --member ann@x.com --groups"), 0);
    assert_eq!((&report["answer"], world.stat("roleReads")), (&json!("yes"), 4), "each role once a run");
    assert_eq!(report["grants"][0]["through"], json!(["group:sre@x.com", "user:ann@x.com"]));
    says(&report["grants"][0]["inheritedFrom"], &["folders/2"]);
    says(&report["otherGrants"][0]["reasons"][0], &["lacks the permission"]);
    says(&report["troubleshooter"], &["troubleshoot-policy iam //storage", "--principal-email=ann@x.com"]);
    assert_eq!(answer(&world, "old@x.com --groups"), "no");
    assert_eq!(answer(&world, "sre@x.com --groups"), "yes");

    let report = world.report(&format!("{CAN_READ} --groups"), 0);
    assert_eq!(report["grants"].as_array().unwrap().len(), 1);
    assert_eq!(report["grants"][0]["includes"].as_array().unwrap().len(), 3);
    for format in ["text", "yaml", "markdown", "csv", "html"] {
        let ran = world.run(&format!("{CAN_READ} --groups --format {format}")).exits(0);
        says(&json!(ran.stdout + &ran.stderr), &["user:ann@x.com", "deny policies", "troubleshoot-policy"]);
    }
}

#[test]
fn whatever_cannot_be_read_turns_no_into_unknown_and_loses_into_may_lose() {
    let world = world([&["read group:eng@x.com", "write bob"], &[], &["read bob"]]);
    world.write("policies/b.yaml", document("gs://b", "roles", &["read"]));
    let certain = &impact(&world, "--groups")[0];
    assert_eq!(
        (&certain["lost"], &certain["unknown"]),
        (&json!(["s.r.get", "storage.objects.get"]), &json!([]))
    );
    assert_eq!(answer(&world, "dee@x.com --groups"), "no");
    for behavior in [
        json!({"withheld": ["storage.buckets.get"]}),
        json!({"hidden": [P]}),
        json!({"hidden": ["folders/2"]}),
        json!({"withheld": ["resourcemanager.organizations.getIamPolicy"]}),
        json!({"disabledServices": ["cloudidentity"]}),
        json!({"pageSize": 1, "failingPage": 2}),
    ] {
        world.behave(behavior.clone());
        assert_eq!(answer(&world, "dee@x.com --groups --retry-for 0s"), "unknown", "{behavior}");
        let text = world.run("plan --impact --groups --retry-for 0s").exits(2).stdout;
        says(&json!(text), &["may lose", "unknown: "]);
    }
    world.behave(json!({"missing": ["roles/write"]}));
    assert_eq!(impact(&world, "--groups")[0]["mayKeep"], true);
    world.behave(json!({"withheld": ["storage.buckets.get"]}));
    assert_eq!(answer(&world, "dee@x.com --groups --scope organizations/1"), "no");
    world.report("access gs://missing --permission a.b.c --member dee@x.com", 1);
}

#[test]
fn custom_roles_and_conditions_are_judged() {
    let world = world([&[], &[], &[]]);
    let until = |year| format!("request.time < timestamp('{year}-01-01T00:00:00Z')");
    let rows = [
        ("own", "true".into(), "yes"),
        ("off", "true".into(), "no"),
        ("gone", "true".into(), "no"),
        ("undefined", "true".into(), "unknown"),
        ("own", until(2999), "yes"),
        ("own", until(2020), "no"),
        ("own", "resource.name.endsWith('.txt')".into(), "conditional"),
    ];
    for (role, expression, expected) in rows {
        let condition = json!({"title": "t", "expression": expression});
        let binding = json!({"role": format!("projects/p/roles/{role}"), "members": ["user:ann@x.com"], "condition": condition});
        world.set_policy(P, json!({"version": 3, "bindings": [binding]}));
        assert_eq!(answer(&world, "ann@x.com"), expected, "{role} if {expression}");
    }
    world.meddle(P, "pools ann");
    assert_eq!(
        world.report("access gs://b --permission iam.workforcePools.get --member ann@x.com", 0)["answer"],
        "yes"
    );
    let misspelt = world.report("access gs://b --permission storage.object.get", 0);
    says(&json!(misspelt["warnings"].to_string()), &["Did you mean `storage.objects.get`"]);
    let answer =
        world.run("access gs://b --permission storage.object.get --member ann@x.com").exits(0).stdout;
    assert!(answer.contains("Did you mean `storage.objects.get`? No"), "{answer}");
}

#[test]
fn narrowing_editor_says_what_is_lost_there_and_through_project_editor() {
    let world = world([&["viewer ann"], &["editor ann", "editor bob"], &["bucket projectEditor:p"]]);
    assert_eq!(
        world.report("access gs://b --permission storage.objects.list --member ann@x.com", 0)["answer"],
        "yes"
    );
    world.declare("roles", &["editor bob", "write ann"]);
    let entry = &impact(&world, "")[0];
    assert_eq!(
        (&entry["gained"], &entry["lost"]),
        (&json!([]), &json!(["iam.serviceAccounts.actAs", "t.r.update"]))
    );
    assert_eq!(
        entry["throughBasicRoles"][0]["lost"],
        json!(["storage.buckets.setIamPolicy", "storage.objects.list"])
    );
    for format in ["text", "markdown", "csv", "html"] {
        let text = world.run(&format!("plan --impact --format {format}")).stdout;
        says(&json!(text), &["through projectEditor: on gs://b, loses storage.buckets.setIamPolicy"]);
    }
    world.behave(json!({"disabledServices": ["cloudasset"]}));
    says(&impact(&world, "")[0]["unknown"][0], &["projectEditor:", "not known"]);
}

#[test]
fn a_grant_on_a_folder_says_how_far_it_reaches_and_what_leads_to_more_power() {
    let world = world([&["editor ann"], &[], &[]]);
    let grants = ["bucket domain:x.com", "read group:eng@x.com", "write ann", "viewr dee"];
    world.write("policies/f.yaml", document("folders/2", "additive", &grants));
    world.run("plan").exits(2);
    assert_eq!(
        (world.stat("reads"), world.stat("roleReads") + world.stat("lookups") + world.stat("listings")),
        (1, 0)
    );
    let comment = world.run("plan --impact --groups --format markdown").exits(2).stdout;
    says(
        &json!(comment),
        &[
            "domain:x.com (everyone in the domain) on folders/2 and the 2 projects below it",
            "leads to more power: storage.buckets.setIamPolicy",
            "group:eng@x.com (2 people and 1 service account)",
            "adds nothing that the member lacks",
            "roles/viewr does not exist",
        ],
    );
    assert_eq!(impact(&world, "--member ann@x.com").as_array().unwrap().len(), 1);
    assert_eq!(world.stat("writes"), 0);
}

#[test]
fn a_move_loses_nothing_and_an_expiry_that_goes_is_a_gain() {
    let world = world([&[], &["write ann"], &[]]);
    world.write("policies/f.yaml", document("folders/2", "additive", &["write ann"]));
    world.declare("roles", &["write"]);
    let entries = impact(&world, "");
    assert_eq!((&entries[0]["gained"], &entries[1]["lost"]), (&json!(["s.r.update"]), &json!([])));

    let condition = json!({"title": "t", "expression": "request.time < timestamp('2999-01-01T00:00:00Z')"});
    let binding = json!({"role": "roles/bucket", "members": ["user:bob@x.com"], "condition": condition});
    world.set_policy(P, json!({"version": 3, "bindings": [binding]}));
    world.declare("additive", &["bucket bob"]);
    let entry = &impact(&world, P)[0];
    assert_eq!(
        (&entry["gained"], &entry["escalation"]),
        (&json!([]), &json!(["storage.buckets.setIamPolicy"]))
    );
}

#[test]
fn a_change_to_many_projects_is_told_once_and_drift_is_not_the_authors() {
    let names: Vec<_> = (0..40).map(|number| format!("projects/p{number}")).collect();
    let projects: Vec<_> = names.iter().map(|name| under("organizations/1", name, &["editor eve"])).collect();
    let world = World::new(&(seed("organizations/1", &NOBODY) + &projects.concat() + DEFINITIONS));
    let files = |grants: &[&str]| {
        names.iter().map(|name| document(name, "authoritative", grants) + "---\n").collect::<String>()
    };
    world.write("base/all.yaml", files(&[]));
    world.write("policies/all.yaml", files(&["read serviceAccount:ci@$(project).iam.gserviceaccount.com"]));
    let entries = impact(&world, "--base base");
    assert_eq!(entries.as_array().unwrap().len(), 40);
    assert!(!entries.to_string().contains("eve@"));
    assert_eq!((world.stat("reads"), world.stat("lookups"), world.stat("listings")), (41, 1, 1));

    world.write("policies/all.yaml", files(&["write eve"]));
    let comment = world.run("plan --impact --base base --format markdown").exits(2).stdout;
    assert!(comment.lines().count() < 40 && comment.matches("gains s.r.update").count() == 1, "{comment}");
}

#[test]
fn a_members_list_has_the_public_and_its_domain_apart() {
    let world = world([&[], &[], &["a ann", "a allUsers", "a domain:x.com", "a domain:y.com", "a bob"]]);
    let report = world.report("access gs://b --member Ann@x.com", 0);
    let members =
        |key: &str| report[key].as_array().unwrap().iter().map(|it| it["member"].clone()).collect::<Vec<_>>();
    assert_eq!(members("grants"), ["user:ann@x.com"]);
    assert_eq!(members("indirect"), ["allUsers", "domain:x.com"]);
}

#[test]
fn doctor_names_what_impact_lacks_without_failing() {
    let world = world([&[], &[], &[]]);
    world.write("policies/b.yaml", seed("gs://b", &["read group:eng@x.com"]) + &seed(P, &NOBODY));
    let check = |flags: &str, code, name: &str| {
        let report = world.report(&format!("doctor {flags}"), code);
        report["checks"].as_array().unwrap().iter().find(|check| check["name"] == name).unwrap().clone()
    };
    assert_eq!(check("", 0, "--impact")["status"], "ok");
    assert_eq!(check("--groups", 0, "--groups")["status"], "ok");
    for (withheld, role) in
        [("storage.buckets.get", "bucketViewer"), ("*.folders.getIamPolicy", "securityReviewer")]
    {
        world.behave(json!({"withheld": [withheld], "disabledServices": ["cloudidentity"]}));
        says(&check("", 0, "--impact")["fix"], &[role]);
    }
    says(&check("--groups", 1, "--groups")["fix"], &["enable cloudidentity"]);
}
