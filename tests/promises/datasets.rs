//! `BigQuery` datasets, whose grants are an access list.

use crate::support::*;

const D: &str = "projects/p/datasets/d";
const OWNER: &str = "bigquery.dataOwner projectOwner:p";

fn url(world: &World) -> String {
    format!("{}/bigquery/bigquery/v2/{D}?accessPolicyVersion=3", world.url)
}

fn access(world: &World) -> Value {
    serde_json::from_str::<Value>(&call("GET", &url(world), &[], "").1).unwrap()["access"].clone()
}

fn patch(world: &World, access: &Value) -> (u16, String) {
    call("PATCH", &url(world), &[], json!({"access": access}).to_string())
}

fn owners() -> Value {
    json!({"role": "OWNER", "specialGroup": "projectOwners"})
}

#[test]
fn every_mode_keeps_authorized_views_and_other_spellings_show_no_diff() {
    let view = json!({"view": {"projectId": "p", "datasetId": "e", "tableId": "v"}});
    for (mode, keeps_eve) in [("additive", true), ("roles", false), ("authoritative", false)] {
        let world = World::new(&seed(D, &[OWNER]));
        let eve = json!({"role": "READER", "userByEmail": "eve@x.com"});
        assert_eq!(
            patch(&world, &json!([view, eve, owners(), {"role": "READER", "userByEmail": "Ann@X.com"}])).0,
            200
        );
        world.write(
            "policies/d.yaml",
            format!(
                "resource: {D}\nmode: {mode}\nbindings:
  - {{role: OWNER, members: ['projectOwner:p']}}
  - {{role: READER, members: [user:ann@x.com, serviceAccount:ci@p.iam.gserviceaccount.com]}}
  - {{role: roles/bigquery.dataEditor, members: [group:eng@x.com], expires: 2999-01-01}}"
            ),
        );
        assert_eq!(world.apply("", 0)["changes"].as_array().unwrap().len(), 3 - usize::from(keeps_eve));
        let now = access(&world);
        let has = |entry: &Value| now.as_array().unwrap().contains(entry);
        assert!(
            has(&view)
                && has(&json!({"role": "READER", "userByEmail": "Ann@X.com"}))
                && has(&eve) == keeps_eve,
            "{now}"
        );
        says(&now[0]["condition"]["expression"], &["2999"]);
        assert_eq!(world.apply("", 0)["state"], "in-sync");
    }
}

#[test]
fn a_deleted_line_is_revoked_the_journal_can_undo_it_and_the_last_owner_stays() {
    let world = World::new(&seed(D, &[OWNER]));
    world.write("policies/d.yaml", document(D, "additive", &[OWNER, "a ann"]));
    world.apply("", 0);
    world.write("policies/d.yaml", document(D, "additive", &NOBODY));
    assert_eq!(world.apply("", 2)["changes"][1]["heldBy"], "last-admin");
    assert_eq!(world.grants(D), [OWNER]);
    let id = world.report("history", 0)["entries"][0]["id"].as_str().unwrap().to_owned();
    world.write("policies/d.yaml", world.run(&format!("history --before {id}")).exits(0).stdout);
    world.apply("", 0);
    assert_eq!(world.grants(D), ["a ann", OWNER]);
}

#[test]
fn a_write_is_a_patch_of_the_list_alone_on_the_etag_and_a_412_is_a_conflict() {
    let google = Recorder::start(|request, earlier| match (request.body.is_empty(), earlier) {
        (true, _) => (
            http::StatusCode::OK,
            json!({"etag": format!("e{earlier}"), "description": "d", "access": [owners()]}).to_string(),
        ),
        (false, 0) => (
            http::StatusCode::PRECONDITION_FAILED,
            json!({"error": {"message": "Precondition check failed."}}).to_string(),
        ),
        (false, _) => (http::StatusCode::OK, request.body.replacen('{', r#"{"etag":"new","#, 1)),
    });
    let world = World::new(EMPTY_P);
    world.write("policies/d.yaml", document(D, "additive", &["a ann"]));
    world.apply(&format!("--endpoint {}", google.url), 0);
    assert_eq!(google.seen("/bigquery/v2/projects/p/datasets/d?accessPolicyVersion=3").len(), 4);
    let write = google.seen("updateMode=UPDATE_ACL").pop().unwrap();
    assert_eq!(write.headers["if-match"], "e1");
    assert_eq!(
        serde_json::from_str::<Value>(&write.body).unwrap(),
        json!({"access": [owners(), {"role": "roles/a", "userByEmail": "ann@x.com"}]})
    );
}

#[test]
fn a_reply_without_the_list_is_no_empty_list() {
    let (world, google) = (World::new(EMPTY_P), Recorder::start(|_, _| r#"{"etag": "e"}"#));
    world.write("policies/d.yaml", document(D, "authoritative", &["a ann"]));
    says(
        &world.apply(&format!("--endpoint {} --retry-for 0s", google.url), 1)["message"],
        &["no `access` list"],
    );
    assert!(google.seen("updateMode").is_empty());
}

#[test]
fn the_sandbox_refuses_what_bigquery_does() {
    let world = World::new(&seed(D, &[OWNER]));
    world.behave(json!({"missing": ["user:gone@x.com", "p:e.gone"]}));
    for (access, said) in [
        (json!([]), "Cannot remove all owners"),
        (json!([owners(), {"role": "READER"}]), "exactly one of"),
        (json!([owners(), {"userByEmail": "a@x.com"}]), "missing role"),
        (
            json!([owners(), {"role": "READER", "userByEmail": "gone@x.com"}]),
            "IAM setPolicy failed for Dataset p:d: User",
        ),
        (
            json!([owners(), {"view": {"projectId": "p", "datasetId": "e", "tableId": "gone"}}]),
            "to authorize not found",
        ),
        (json!([owners()]), "Exceeded rate limits"),
    ] {
        says(&json!(patch(&world, &access).1), &[said]);
    }
}

#[test]
fn a_daemon_repairs_a_dataset_on_its_event_and_a_scope_imports_it() {
    let world = World::new(&(seed(P, &NOBODY) + &seed(D, &[OWNER, "a ann"])));
    world.run("import --scope projects/p --out policies").exits(0);
    let daemon = world.daemon("--subscription projects/ops/subscriptions/iam");
    daemon.await_sweep();
    world.meddle(D, "bigquery.dataViewer allAuthenticatedUsers");
    world.await_grants(D, &["a ann", OWNER]);
}

#[test]
fn access_lists_what_a_dataset_authorizes_in_every_format() {
    let table = format!("{D}/tables/t");
    let world = World::new(&(seed(P, &NOBODY) + &seed(D, &[OWNER]) + &seed(&table, &NOBODY)));
    world.write("policies/d.yaml", document(D, "authoritative", &[OWNER]));
    let list = json!([
        owners(),
        {"view": {"projectId": "other", "datasetId": "e", "tableId": "v"}},
        {"routine": {"projectId": "other", "datasetId": "e", "routineId": "r"}},
        {"dataset": {"dataset": {"projectId": "other", "datasetId": "f"}, "targetTypes": ["VIEWS"]}},
    ]);
    assert_eq!(patch(&world, &list).0, 200);
    assert_eq!(world.report("plan", 0)["summary"]["unmanaged"], 3);
    let names = ["other/datasets/e/tables/v", "other/datasets/e/routines/r", "other/datasets/f"];
    for format in ["text", "json", "yaml", "markdown", "csv", "html"] {
        let ran = world.run(&format!("access --unmanaged --format {format}")).exits(0);
        says(&json!(ran.stdout), &names);
    }
    let dataset = format!("//bigquery.googleapis.com/{D}");
    assert_eq!(
        world.report("access --scope projects/p", 0)["authorized"][0],
        json!({"resource": dataset, "kind": "dataset", "name": "projects/other/datasets/f", "status": "unmanaged"})
    );
    let inherited = world.report(&format!("access {table} --scope projects/p"), 0);
    assert_eq!(inherited["authorized"][2]["inheritedFrom"], dataset);
    for flags in ["--member ann@x.com", "--role a", "--scope projects/p --copies"] {
        let report = world.report(&format!("access {flags}"), 0);
        assert!(report["authorized"].is_null(), "{flags}");
        says(&json!(report["notLookedAt"].to_string()), &["that a dataset authorizes"]);
    }
}
