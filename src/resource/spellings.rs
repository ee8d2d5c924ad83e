//! The other ways in which people and tools write a resource's name.

/// Reduces a spelling to a service, where it tells one, and a relative name. Nothing is checked here.
pub(super) fn split(text: &str) -> (Option<String>, String) {
    let text = text.strip_suffix('/').unwrap_or(text);
    if let Some(path) = text.strip_prefix("gs://") {
        let relative = match path.split_once('/') {
            Some((bucket, folder)) => format!("projects/_/buckets/{bucket}/managedFolders/{folder}"),
            None => format!("projects/_/buckets/{path}"),
        };
        return (Some("storage".into()), relative);
    }
    if let Some(relative) = compute_self_link(text) {
        return (Some("compute".into()), relative.into());
    }
    if !text.contains('/')
        && text.contains('@')
        && text.to_ascii_lowercase().ends_with(".gserviceaccount.com")
    {
        return (Some("iam".into()), service_account(text.trim_start_matches("serviceAccount:")));
    }
    if let Some(relative) = of_bq(text) {
        return (Some("bigquery".into()), relative);
    }
    let full = text.strip_prefix("//").and_then(|rest| rest.split_once(".googleapis.com/"));
    let (service, relative) = full.map_or((None, text), |(service, relative)| (Some(service), relative));
    let service = service.map(super::catalog::service_called);
    // Cloud Asset Inventory leaves out a bucket's `projects/_`.
    let relative = match relative.split('/').collect::<Vec<_>>()[..] {
        [bucket] | ["buckets", bucket] if service == Some("storage") => {
            format!("projects/_/buckets/{bucket}")
        }
        ["projects", _, "serviceAccounts", account] => service_account(account),
        // Dataproc serves these under two paths.
        [
            "projects",
            project,
            "locations",
            region,
            kind @ ("workflowTemplates" | "autoscalingPolicies"),
            id,
        ] => {
            format!("projects/{project}/regions/{region}/{kind}/{id}")
        }
        _ => relative.to_owned(),
    };
    (service.map(String::from), relative)
}

/// `PROJECT:DATASET` or `PROJECT:DATASET.TABLE`, as `bq` writes them.
fn of_bq(text: &str) -> Option<String> {
    let (project, rest) = text.rsplit_once(':').filter(|_| !text.contains(['/', '@']))?;
    // `example.com:sales` is the id of a project in a domain, and `project:sales` a slip for `projects/sales`.
    let id = project.rsplit(':').next()?;
    if id.contains('.')
        || ["project", "projects", "folder", "folders", "organization", "organizations", "bucket", "gs"]
            .contains(&id)
    {
        return None;
    }
    Some(match rest.split_once('.') {
        Some((dataset, table)) => format!("projects/{project}/datasets/{dataset}/tables/{table}"),
        None => format!("projects/{project}/datasets/{rest}"),
    })
}

fn compute_self_link(text: &str) -> Option<&str> {
    let hosts = ["https://www.googleapis.com/compute/", "https://compute.googleapis.com/compute/"];
    let (version, relative) = hosts.iter().find_map(|host| text.strip_prefix(host))?.split_once('/')?;
    matches!(version, "v1" | "beta" | "alpha").then_some(relative)
}

/// One name for a service account however its project was given: the project in its address, or else `-`.
fn service_account(account: &str) -> String {
    let account = account.to_ascii_lowercase();
    let project = account
        .split_once('@')
        .and_then(|(_, domain)| domain.strip_suffix(".iam.gserviceaccount.com"))
        .filter(|project| !project.contains('.'));
    format!("projects/{}/serviceAccounts/{account}", project.unwrap_or("-"))
}
