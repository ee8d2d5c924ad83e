//! What Google and other tools have put into a policy, and the ways in which they name things.

use crate::support::*;

fn conditional(member: &str, title: &str, year: u32) -> Value {
    let expression = format!("request.time < timestamp(\"{year}-01-01T00:00:00Z\")");
    json!({"role": "roles/a", "members": [member], "condition": {"title": title, "expression": expression}})
}

fn set_bindings(world: &World, bindings: Value) {
    let mut policy = world.policy(P);
    (policy["bindings"], policy["version"]) = (bindings, json!(3));
    world.set_policy(P, policy);
}

#[test]
fn what_others_own_is_not_imported_and_so_never_granted_again() {
    let world = World::new(EMPTY_P);
    let ours = json!({"role": "roles/b", "members": ["user:ann@x.com"]});
    let vendor = json!({"role": "roles/c", "members": ["user:vendor@x.com"]});
    let (pam, expired) =
        (conditional("user:eve@x.com", "Created by: PAM", 2999), conditional("user:old@x.com", "t", 2020));
    set_bindings(&world, json!([ours, vendor, pam, expired]));
    world.write("c.yaml", "ignore: [{member: user:vendor@x.com}]");
    world.run("import projects/p --out policies -c c.yaml").exits(0);
    world.apply("-c c.yaml", 0);
    assert!(["a eve", "c vendor"].iter().all(|grant| world.grants(P).contains(&(*grant).into())));
    set_bindings(&world, json!([ours]));
    world.write(
        "policies/old.yaml",
        json!({"resource": P, "mode": "additive", "bindings": [expired]}).to_string(),
    );
    says(&world.apply("-c c.yaml", 0)["notes"][0]["message"], &["not added", "expired"]);
    assert_eq!(world.grants(P), ["b ann"]);
}

#[test]
fn projects_that_are_being_deleted_and_empty_policies_are_counted() {
    let world = World::organization();
    world.relocate(json!({"resource": "projects/prod", "deleted": true}));
    let mut policy = world.policy("projects/other");
    policy["bindings"] = json!([]);
    world.set_policy("projects/other", policy);
    let said = world.run("import --scope organizations/1 --out policies").exits(0).stderr;
    assert!(said.contains("3 resources being deleted"), "{said}");
    assert!(!world.path("policies/projects/prod.yaml").exists());
    let access = world.report("access --scope organizations/1", 0);
    assert!(
        access["notLookedAt"].to_string().contains("3 resources in projects")
            && !access["grants"].to_string().contains("prod")
    );
}

#[test]
fn a_note_about_each_projects_own_agent_is_given_once() {
    let agent =
        |number| format!("editor serviceAccount:service-{number}@containerregistry.iam.gserviceaccount.com");
    let world =
        World::new(&(0..PROJECTS).map(|number| seed(&project(number), &[agent(number)])).collect::<String>());
    world.declare_everywhere("authoritative", &[]);
    let said = world.run("plan").exits(0).stdout;
    assert!(said.matches("is risky").count() == 1 && said.lines().count() < 15, "{said}");
}

#[test]
fn adopting_marks_risks_and_says_what_is_still_to_change() {
    let world = World::new(EMPTY_P);
    set_bindings(
        &world,
        json!([conditional("user:ann@x.com", "t", 2999), {"role": "roles/owner", "members": ["user:eve@gmail.com"]}]),
    );
    world.declare("authoritative", &["a ann"]);
    world.write("c.yaml", "trustedDomains: [x.com]");
    let said = world.run("adopt projects/p -c c.yaml").exits(0).stdout;
    for phrase in ["[! basic role, external domain]", "will still make", "under another condition, or none"] {
        assert!(said.contains(phrase), "{said}");
    }
}

#[test]
fn powerful_roles_are_marked_and_googles_agents_are_not_external() {
    let world = World::new(EMPTY_P);
    let agent = "a serviceAccount:service-1@cloud-cdn-fill.iam.gserviceaccount.com";
    world.declare("additive", &[agent, "cloudbuild.serviceAgent ann", "iam.devOps ann", "iam.editor ann"]);
    world.write("c.yaml", "trustedDomains: [x.com]");
    let report = world.report("plan -c c.yaml", 2);
    let is_marked = |change: &Value| change["risks"].as_array().is_some_and(|risks| !risks.is_empty());
    assert_eq!(
        report["resources"][0]["changes"].as_array().unwrap().iter().map(is_marked).collect::<Vec<_>>(),
        [false, true, true, true]
    );
}

#[test]
fn googles_own_spellings_are_understood() {
    let world =
        World::new(&format!("{EMPTY_P}\n---\nresource: accessPolicies/7\nparent: projects/p\nbindings: []"));
    let types = "compute.googleapis.com/RegionDisk, compute.googleapis.com/RegionBackendService, apigateway.googleapis.com/ApiConfig, \
        bigqueryreservation.googleapis.com/ReservationAssignment, networkconnectivity.googleapis.com/PolicyBasedRoutes, \
        eventarc.googleapis.com/MessageBus, identity.accesscontextmanager.googleapis.com/AccessPolicy, accessPolicy";
    world.write(
        "policies/all.yaml",
        format!("select: {{under: projects/p, types: [{types}]}}\nmode: additive\nbindings: []"),
    );
    says(&world.report("plan", 0)["resources"][0]["resource"], &["accessPolicies/7"]);
    world.write(
        "policies/sales.yaml",
        "resources: ['acme-prod:sales', projects/acme-prod/datasets/sales]\nmode: additive\nbindings: []",
    );
    world.write("c.yaml", "bounds: {deniedRoles: [OWNER]}");
    let ran = world.run("validate -c c.yaml").exits(0);
    assert!(
        ran.stdout.contains("1 resource,") && ran.stderr.contains("`roles/bigquery.dataOwner`"),
        "{}",
        ran.stderr
    );
}

#[test]
fn a_zone_that_cannot_be_looked_up_is_warned_of_with_the_permission() {
    let world = World::new(&(seed(P, &NOBODY) + &seed("projects/p/managedZones/z", &["a ann"])));
    world.behave(json!({"numbers": {"z": 123}, "withheld": ["dns.managedZones.get"]}));
    world.write(
        "policies/all.yaml",
        "select: {under: projects/p, types: [managedZone]}\nmode: additive\nbindings: []",
    );
    says(&json!(world.report("plan", 0)["warnings"].to_string()), &["`dns.managedZones.get`"]);
    world.write("policies/all.yaml", document("projects/p/managedZones/z", "additive", &["a ann"]));
    says(
        &json!(world.report("access --scope projects/p", 0)["warnings"].to_string()),
        &["`dns.managedZones.get`"],
    );
}

#[test]
fn a_record_in_a_bucket_opens_however_large_it_is() {
    let world = World::new(&(seed(P, &NOBODY) + &seed("gs://state", &NOBODY)));
    let url = format!(
        "{}/storage/upload/storage/v1/b/state/o?uploadType=media&name=control%2Fselected.json&ifGenerationMatch=0",
        world.url
    );
    let record = json!({"version": 1, "groups": [{"ancestors": [], "labels": {}, "resources": [[P, null]]}]});
    assert_eq!(call("POST", &url, &[], record.to_string() + &" ".repeat(17 << 20)).0, 200);
    world.run("forget projects/p --state gs://state").exits(0);
}
