//! Google's own words, from its troubleshooting pages and from public bug reports, with other names put in.

use serde_json::json;

use crate::core::attempt::Refusal;
use crate::desired::Desired;
use crate::google::{Class, Error};
use crate::policy::{Item, Policy};

const ADDED: [(&str, &str); 7] = [
    ("roles/a", "user:ann@x.com"),
    ("roles/a", "group:eng@x.com"),
    ("roles/b", "serviceAccount:ci@p.iam.gserviceaccount.com"),
    ("roles/c", "serviceAccount:p.svc.id.goog[ns/a]"),
    (
        "roles/c",
        "principal://iam.googleapis.com/projects/1/locations/global/workloadIdentityPools/p.svc.id.goog/subject/ns/a/sa/b",
    ),
    ("roles/c", "serviceAccount:q.svc.id.goog[ns/a]"),
    ("roles/c", "principalSet://iam.googleapis.com/projects/1/locations/global/workloadIdentityPools/ci/*"),
];

fn error(status: u16, message: &str) -> Error {
    Error::from_reply(status, None, &json!({"error": {"code": status, "message": message}}).to_string())
}

/// Which of `ADDED` a refusal leaves out, and whether it named none.
fn blamed(error: &Error) -> (Vec<usize>, bool) {
    let added: Vec<Item> = ADDED
        .iter()
        .map(|(role, member)| serde_json::from_value(json!({"role": role, "member": member})).unwrap())
        .collect();
    let refusal = Refusal::blame(
        error.rejection().unwrap(),
        &Vec::from_iter(&added),
        &Policy::default(),
        &Desired::default(),
    );
    ((0..added.len()).filter(|at| refusal.items.contains(&added[*at])).collect(), refusal.is_blanket)
}

#[test]
fn each_services_conflicts_and_rate_limits_are_retried() {
    let concurrent = "There were concurrent policy changes. Please retry the whole read-modify-write with exponential backoff.";
    for (service, status, message, class) in [
        ("Resource Manager", 409, concurrent.to_owned(), Class::Conflict),
        ("KMS", 409, format!("{concurrent} The request's ETag 'a' did not match the current policy's ETag 'b'."), Class::Conflict),
        ("BigQuery", 412, format!("IAM setPolicy failed for Table p:d.t: {concurrent}"), Class::Conflict),
        ("BigQuery", 400, format!("IAM setPolicy failed for Dataset p:d: {concurrent}"), Class::Conflict),
        ("BigQuery", 412, "Precondition check failed.".into(), Class::Conflict),
        ("Storage", 409, "The metadata for object \"null\" was edited during the operation. Please try again.".into(), Class::Conflict),
        ("BigQuery", 403, "Exceeded rate limits: too many dataset metadata update operations for this dataset.".into(), Class::Quota),
        ("any", 429, "Quota exceeded for quota metric 'Write requests' and limit 'Write requests per minute'.".into(), Class::Quota),
        ("Cloud Run", 403, "Permission 'run.services.setIamPolicy' denied on resource 's' (or resource may not exist).".into(), Class::Denied),
        ("BigQuery", 403, "Access Denied: Dataset p:d: User does not have bigquery.datasets.update permission for dataset p:d.".into(), Class::Denied),
    ] {
        assert_eq!(error(status, &message).class, class, "{service}: {message}");
    }
}

#[test]
fn an_address_that_bigquery_cannot_find_is_a_refusal_of_that_member() {
    assert_eq!(error(404, "Not found: Email ann@x.com").class, Class::Unknown);
    assert_eq!(error(404, "Not found: Dataset p:d").class, Class::Denied);
}

#[test]
fn a_refusal_leaves_out_what_it_names_and_nothing_else() {
    for (message, class, culprits) in [
        ("Service account ci@p.iam.gserviceaccount.com does not exist.", Class::Unknown, &[2][..]),
        ("IAM setPolicy failed for Table p:d.t: Group eng@x.com does not exist.", Class::Unknown, &[1]),
        ("IAM setPolicy failed for Dataset p:d: User ann@x.com does not exist.", Class::Unknown, &[0]),
        ("Role (roles/b) does not exist in the resource's hierarchy.", Class::Unknown, &[2]),
        (
            "Identity Pool does not exist (p.svc.id.goog). Please check that you specified a valid resource name.",
            Class::Unknown,
            &[3, 4],
        ),
        ("Identity namespace does not exist (q.svc.id.goog).", Class::Unknown, &[5]),
        (
            "Identity Pool does not exist (projects/1/locations/global/workloadIdentityPools/ci).",
            Class::Unknown,
            &[6],
        ),
        ("Role roles/a is not supported for this resource.", Class::Permanent, &[0, 1]),
        ("roles/b is not a valid role for projects/_/buckets/b/objects/o#0.", Class::Permanent, &[2]),
        (
            "Account ann@x.com is of type \"group\". Please set the type prefix to be \"group:\".",
            Class::Permanent,
            &[0],
        ),
        (
            &format!(
                "The member {} is of an unknown type. Please set a valid type prefix for the member.",
                ADDED[6].1
            ),
            Class::Permanent,
            &[6],
        ),
    ] {
        let error = error(400, message);
        assert_eq!((error.class, blamed(&error)), (class, (culprits.to_vec(), false)), "{message}");
    }
}

#[test]
fn a_refusal_that_names_nothing_or_is_not_known_holds_back_every_addition() {
    for (status, message, may_be_a_conflict) in [
        (412, "At least one of the pre-conditions you specified did not hold.", true),
        (412, "A wording that nobody has seen.", true),
        (412, "One or more users named in the policy do not belong to a permitted customer.", false),
        (412, "To set IAM conditions in this bucket, enable uniform bucket-level access.", false),
        (403, "IAM setPolicy failed for Dataset p:d: Operation denied by org policy on resource.", false),
        (400, "Precondition check failed.", false),
        (400, "Cannot remove all owners from a dataset.", false),
        (400, "View p:d.v to authorize not found in location US.", false),
        (400, "A wording that nobody has seen.", false),
    ] {
        let error = error(status, message);
        assert_eq!(blamed(&error), ((0..ADDED.len()).collect(), true), "{message}");
        assert_eq!(error.rejection().unwrap().reads_as_a_conflict(), may_be_a_conflict, "{message}");
    }
}

#[test]
fn a_deleted_member_that_blocks_the_write_is_blamed_on_no_addition() {
    for message in [
        "Email 'a@x.com' is not the primary email address for unique ID '1' of deleted member.",
        "IAM setPolicy failed for Dataset p:d: The member deleted:serviceaccount:ci@p.iam.gserviceaccount.com?uid=1 is of an unknown type.",
    ] {
        assert_eq!(blamed(&error(400, message)), (Vec::new(), true), "{message}");
    }
}

#[test]
fn a_missing_quota_project_is_told_from_a_disabled_api() {
    let advice = |message: &str| {
        let body = json!({"error": {"message": message, "details": [{"reason": "SERVICE_DISABLED"}]}});
        Error::from_reply(403, None, &body.to_string()).to_string()
    };
    let unset = advice("The iam.googleapis.com API requires a quota project, which is not set by default.");
    assert!(unset.contains("--quota-project") && !unset.contains("Enable that API"), "{unset}");
    assert!(advice("The API has not been used in project 1 before.").contains("Enable that API"));
}
