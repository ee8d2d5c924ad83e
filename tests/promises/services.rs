//! The ways in which single services differ from the rest.

use crate::support::*;

const TABLE: &str = "projects/p/datasets/d/tables/ग्राहक";

fn expiring(resource: &str) -> String {
    format!(
        "resource: {resource}\nmode: additive\nbindings: [{{role: roles/a, members: [user:a@x.com], expires: 2999-01-01}}]"
    )
}

#[test]
fn unusual_names_reach_their_resource() {
    for name in [
        "projects/p/subscriptions/orders%eu",
        TABLE,
        "//iap.googleapis.com/projects/1/locations/us-east1/iap_web",
    ] {
        let world = World::new(&seed(name, &NOBODY));
        world.write("policies/a.yaml", document(name, "additive", &["a ann"]));
        assert_eq!(world.apply("", 0)["state"], "applied");
    }
}

#[test]
fn a_pool_that_does_not_exist_yet_holds_up_only_its_members_and_is_tried_again() {
    let world = World::new(EMPTY_P);
    world.behave(json!({"missing": ["p.svc.id.goog"]}));
    let pod = "a serviceAccount:p.svc.id.goog[ns/app]";
    world.declare("additive", &["a ann", pod]);
    let apply = Process::start(&mut world.command("apply --yes"));
    world.await_grants(P, &["a ann"]);
    world.behave(json!({}));
    apply.wait().exits(0);
    assert_eq!(world.grants(P), [pod, "a ann"]);
}

#[test]
fn a_tables_412_is_a_conflict_although_reads_lag() {
    let world = World::new(&seed(TABLE, &NOBODY));
    world.behave(json!({"readLag": "500ms", "faults": [{"fault": "rival", "times": 1}]}));
    world.write("policies/a.yaml", document(TABLE, "additive", &["a ann"]));
    assert_eq!(world.apply("", 0)["state"], "applied");
}

#[test]
fn validate_tells_of_a_condition_where_google_takes_none() {
    let world = World::new(EMPTY_P);
    for (resource, is_refused) in
        [(TABLE, true), ("projects/p/topics/t", true), ("projects/p/datasets/d", false)]
    {
        world.write("policies/a.yaml", expiring(resource));
        let ran = world.run("validate").exits(0);
        assert_eq!((ran.stdout + &ran.stderr).contains("take no conditions"), is_refused, "{resource}");
    }
}

#[test]
fn a_table_is_written_as_version_1_and_a_zone_with_its_version_in_the_mask() {
    let google = Recorder::start(|request, _| {
        let mut policy = serde_json::from_str::<Value>(&request.body).unwrap_or_default()["policy"].clone();
        policy["etag"] = json!("e");
        policy.to_string()
    });
    let world = World::new(&seed("projects/p/managedZones/z", &NOBODY));
    world.write("policies/zone.yaml", expiring("projects/p/managedZones/z"));
    world.apply("", 0);
    world.write("policies/table.yaml", document(TABLE, "additive", &["a ann"]));
    world.apply(&format!("--endpoint {} --state other", google.url), 0);
    let sent = |part: &str| serde_json::from_str::<Value>(&google.seen(part)[0].body).unwrap();
    assert_eq!(sent("z:setIamPolicy")["updateMask"], "bindings,etag,version");
    assert_eq!(sent("%95:getIamPolicy")["options"]["requestedPolicyVersion"], 3);
    assert_eq!(sent("%95:setIamPolicy")["policy"]["version"], 1);
}

#[test]
fn a_function_that_v2_does_not_know_is_reached_through_v1() {
    let function = "projects/p/locations/l/functions/f";
    let world = World::new(&seed(function, &NOBODY));
    world.behave(json!({"firstGenerationFunctions": true}));
    world.write("policies/a.yaml", document(function, "additive", &["a ann"]));
    world.apply("", 0);
    assert_eq!((world.grants(function), world.stat("writes")), (vec!["a ann".to_owned()], 1));
}
