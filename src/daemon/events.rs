//! Hints from Pub/Sub that a policy has changed: audit log entries, or messages of an Asset Inventory feed.
//!
//! No write rests on a message. It makes a resource be read sooner, and lets the removal of a grant that it names be
//! judged without waiting for a larger change, within the same budget. So a forged, repeated or lost one costs a read
//! or a wait, and never revokes what the files want.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize as _;
use serde_json::Value;
use tokio::sync::{Notify, mpsc};

use super::input::{Input, Workloads};
use super::status::board::Board;
use super::status::metrics::Metrics;
use crate::engine::Engine;
use crate::google::{Backoff, Client, Error, Subscription};
use crate::policy::Item;
use crate::resource::ResourceName;
use crate::text::{clip, printable};

/// The least time that a pull which brings nothing takes, for servers that do not hold it open.
const IDLE_PULL: Duration = Duration::from_millis(200);

/// Longer than a connection may take.
const REFUSAL_COMES_WITHIN: Duration = Duration::from_secs(15);

pub struct Events {
    pub client: Arc<Client>,
    pub subscription: Subscription,
}

#[derive(Debug, PartialEq)]
enum Message {
    Changed {
        name: ResourceName,
        actor: Option<String>,
        added: Vec<Item>,
    },
    /// A project or folder was made, moved, relabelled or deleted, so a selector may pick other resources.
    Moved,
    /// Well formed, and about something other than a policy that iamsync could manage.
    Irrelevant,
    Junk,
}

/// The sink filter in `deploy/set-up-google-cloud` must match the same methods.
fn sets_a_policy(method: &str) -> bool {
    let method = method.to_ascii_lowercase();
    ["setiam", "patchdataset", "updatedataset", "datasetservice.update"]
        .iter()
        .any(|part| method.contains(part))
}

fn moves_a_project(method: &str) -> bool {
    let method = method.to_ascii_lowercase();
    let is_of_hierarchy = |noun: &str| {
        ["create", "update", "patch", "move", "delete", "undelete"].iter().any(|verb| {
            method.ends_with(&format!("{verb}{noun}")) || method.ends_with(&format!("{noun}s.{verb}"))
        })
    };
    is_of_hierarchy("project") || is_of_hierarchy("folder")
}

fn read(data: &[u8]) -> Message {
    let json: Value = serde_json::from_slice(data).unwrap_or_default();
    if let Some(name) = json["asset"]["name"].as_str() {
        return name.parse().map_or(Message::Irrelevant, |name| Message::Changed {
            name,
            actor: None,
            added: Vec::new(),
        });
    }
    let entry = &json["protoPayload"];
    let Some(method) = entry["methodName"].as_str() else { return Message::Junk };
    // A refused write is logged too. Acting on that would answer each refusal with another attempt.
    if entry["status"]["code"].as_u64().unwrap_or(0) != 0 {
        return Message::Irrelevant;
    }
    if !sets_a_policy(method) {
        return if moves_a_project(method) { Message::Moved } else { Message::Irrelevant };
    }
    let Some(relative) = entry["resourceName"].as_str() else { return Message::Junk };
    let full = format!("//{}/{relative}", entry["serviceName"].as_str().unwrap_or_default());
    // An entry names a service account by its unique id, and has its address only among the labels.
    let account = if relative.contains("/serviceAccounts/") {
        json["resource"]["labels"]["email_id"].as_str()
    } else {
        None
    };
    let name = [account.unwrap_or_default(), &full, relative].into_iter().find_map(|text| text.parse().ok());
    let actor = entry["authenticationInfo"]["principalEmail"]
        .as_str()
        .or(entry["authenticationInfo"]["principalSubject"].as_str());
    let changes = [
        &entry["serviceData"]["policyDelta"],
        &entry["metadata"]["datasetChange"],
        &entry["metadata"]["tableChange"],
    ];
    let deltas = changes.into_iter().filter_map(|change| change["bindingDeltas"].as_array()).flatten();
    let added =
        deltas.filter(|delta| delta["action"] == "ADD").filter_map(|delta| Item::deserialize(delta).ok());
    name.map_or(Message::Irrelevant, |name| Message::Changed {
        name,
        added: added.collect(),
        actor: actor.map(|actor| clip(actor, 200).into_owned()),
    })
}

impl Events {
    /// Never ends. Only the leader pulls, so that no event goes to a standby.
    pub(super) async fn follow(
        self,
        engine: Arc<Engine>,
        mut workloads: Workloads,
        inbox: mpsc::Sender<Input>,
        board: Arc<Board>,
        moved: Arc<Notify>,
    ) {
        let mut backoff = Backoff::new(Duration::from_millis(500), Duration::from_secs(30));
        let (current, metrics) = (workloads.clone(), &board.metrics);
        while workloads.wait_for(Option::is_some).await.is_ok() {
            // A pull that works can stay open for minutes, whereas a refusal comes at once.
            let recovers = async {
                tokio::time::sleep(REFUSAL_COMES_WITHIN).await;
                board.facts().events_error = None;
                std::future::pending().await
            };
            let result = tokio::select! {
                result = self.batch(&engine, &current, &inbox, metrics, &moved) => result,
                _ = workloads.wait_for(Option::is_none) => Ok(()),
                never = recovers => never,
            };
            let error = result
                .err()
                .map(|error| format!("cannot pull events, so drift waits for the timer: {error}"));
            let was_failing = std::mem::replace(&mut board.facts().events_error, error.clone()).is_some();
            let Some(error) = error else {
                backoff.reset();
                continue;
            };
            metrics.event("error");
            if !was_failing {
                tracing::warn!("{}", printable(&error));
            }
            tokio::time::sleep(backoff.next_wait()).await;
        }
        std::future::pending::<()>().await;
    }

    async fn batch(
        &self,
        engine: &Engine,
        workloads: &Workloads,
        inbox: &mpsc::Sender<Input>,
        metrics: &Metrics,
        moved: &Notify,
    ) -> Result<(), Error> {
        let started = tokio::time::Instant::now();
        let deliveries = self.client.pull(&self.subscription).await?;
        let Some(workload) = workloads.borrow().clone().filter(|_| !deliveries.is_empty()) else {
            tokio::time::sleep_until(started + IDLE_PULL).await;
            return Ok(());
        };
        let identities = &engine.rules().await?.identities;
        let mut known = BTreeMap::new();
        for delivery in &deliveries {
            let result = match read(&delivery.data()) {
                Message::Junk => "junk",
                Message::Moved if !workload.desired.selecting.is_empty() => {
                    moved.notify_one();
                    "matched"
                }
                Message::Irrelevant | Message::Moved => "irrelevant",
                Message::Changed { name, actor, added } => {
                    if !known.contains_key(&name) {
                        let found = workload.identify(&engine.client, &name).await.map_err(|error| {
                            let error = error.to_string();
                            tracing::warn!(resource = %name, "an event is lost, because a number cannot be looked up: {}", printable(&error));
                        });
                        known.insert(name.clone(), found);
                    }
                    let own = actor.as_ref().is_some_and(|actor| {
                        identities
                            .iter()
                            .any(|own| own.identifier().eq_ignore_ascii_case(actor) || own.as_str() == actor)
                    });
                    for name in known[&name].iter().flatten().cloned() {
                        let _ = inbox
                            .send(Input::Hint { name, actor: actor.clone(), added: added.clone(), own })
                            .await;
                    }
                    match &known[&name] {
                        Ok(names) if names.is_empty() => "unmanaged",
                        Ok(_) => "matched",
                        Err(()) => "error",
                    }
                }
            };
            metrics.event(result);
        }
        self.client.acknowledge(&self.subscription, &deliveries).await
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn entry(service: &str, method: &str, resource: &str) -> Value {
        json!({"protoPayload": {
            "serviceName": format!("{service}.googleapis.com"), "methodName": method, "resourceName": resource,
            "authenticationInfo": {"principalEmail": "ann@example.com"},
        }})
    }

    fn changed(name: &str, actor: Option<&str>) -> Message {
        Message::Changed { name: name.parse().unwrap(), actor: actor.map(String::from), added: Vec::new() }
    }

    #[test]
    fn entries_and_feed_messages_name_their_resource() {
        let mut account = entry("iam", "google.iam.admin.v1.SetIAMPolicy", "projects/-/serviceAccounts/1001");
        account["resource"] = json!({"labels": {"email_id": "ci@p.iam.gserviceaccount.com"}});
        for (message, name) in [
            (entry("cloudresourcemanager", "SetIamPolicy", "projects/p"), "projects/p"),
            (entry("storage", "storage.setIamPermissions", "projects/_/buckets/b"), "gs://b"),
            (
                entry("spanner", "google.iam.v1.IAMPolicy.SetIamPolicy", "projects/p/instances/i"),
                "//spanner.googleapis.com/projects/p/instances/i",
            ),
            (account, "ci@p.iam.gserviceaccount.com"),
        ] {
            assert_eq!(read(message.to_string().as_bytes()), changed(name, Some("ann@example.com")));
        }
        assert_eq!(read(br#"{"asset": {"name": "//storage.googleapis.com/b"}}"#), changed("gs://b", None));
    }

    #[test]
    fn entries_about_datasets_and_the_hierarchy_pass_the_documented_filter_and_are_understood() {
        let script = include_str!("../../deploy/set-up-google-cloud");
        let (pattern, _) = script.split_once("methodName=~\"").unwrap().1.split_once('"').unwrap();
        let filter = regex::Regex::new(pattern).unwrap();
        for method in [
            "google.cloud.bigquery.v2.DatasetService.PatchDataset",
            "google.cloud.bigquery.v2.DatasetService.UpdateDataset",
            "datasetservice.update",
            "google.iam.v1.IAMPolicy.SetIamPolicy",
        ] {
            assert!(filter.is_match(method), "{method}");
            let message = entry("bigquery", method, "projects/p/datasets/d").to_string();
            assert_eq!(read(message.as_bytes()), changed("projects/p/datasets/d", Some("ann@example.com")));
        }
        for method in [
            "CreateProject",
            "UndeleteProject",
            "google.cloud.resourcemanager.v3.Projects.MoveProject",
            "MoveFolder",
            "cloudresourcemanager.v3.projects.patch",
        ] {
            assert!(filter.is_match(method), "{method}");
            assert_eq!(
                read(entry("cloudresourcemanager", method, "projects/p").to_string().as_bytes()),
                Message::Moved
            );
        }
    }

    #[test]
    fn refused_writes_other_methods_and_junk_start_nothing() {
        let mut refused = entry("cloudresourcemanager", "SetIamPolicy", "projects/p");
        refused["protoPayload"]["status"] = json!({"code": 3});
        for message in [
            refused,
            entry("storage", "storage.buckets.update", "projects/_/buckets/b"),
            entry("x", "SetIamPolicy", "../y"),
        ] {
            assert_eq!(read(message.to_string().as_bytes()), Message::Irrelevant);
        }
        for junk in [&b""[..], b"\xff", b"[]", b"{\"protoPayload\": 1}"] {
            assert_eq!(read(junk), Message::Junk);
        }
    }
}
