//! What Google has no route for: changing a policy behind everyone's back, and counting calls.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::behavior::Calls;
use super::hierarchy::Move;
use super::model::{Binding, Policy, identity};
use super::reply::Reply;
use super::route::Query;
use super::{Behavior, Error, Sandbox, World};
use crate::resource::ResourceName;

const LOGGED_CALLS: usize = 1000;

/// A change made by someone other than the caller of the API.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Edit {
    pub resource: ResourceName,
    pub role: String,
    pub member: String,
    #[serde(default)]
    pub revoke: bool,
    /// Who the audit log says it was.
    pub actor: Option<String>,
}

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Stats {
    reads: u64,
    writes: u64,
    /// Pages of Cloud Asset Inventory.
    pub listings: u64,
    pub lookups: u64,
    pub role_reads: u64,
    /// Look-ups of groups, and pages of their members.
    pub group_reads: u64,
    over_quota: u64,
    pub writes_without_etag: u64,
    #[serde(skip)]
    pub in_flight: u64,
    pub most_in_flight: u64,
    rival_writes: u64,
    #[serde(skip)]
    log: VecDeque<Value>,
}

impl Stats {
    pub fn count(&mut self, calls: Calls, name: &ResourceName, status: u16) {
        let (counter, call) =
            if calls == Calls::Read { (&mut self.reads, "read") } else { (&mut self.writes, "write") };
        *counter += 1;
        self.over_quota += u64::from(status == 429);
        if self.log.len() == LOGGED_CALLS {
            self.log.pop_front();
        }
        self.log.push_back(
            json!({"call": call, "resource": name, "status": status, "time": crate::clock::now()}),
        );
    }
}

impl World {
    fn edit(&mut self, Edit { resource, role, member, revoke, actor }: Edit) -> Result<(), Error> {
        let delta = json!({"action": if revoke { "REMOVE" } else { "ADD" }, "role": role, "member": member});
        self.data.update(&resource, self.behavior.read_lag.0, |old| {
            let mut policy = old.clone();
            if revoke {
                let bindings = policy.bindings.iter_mut().filter(|binding| binding.role == role);
                bindings
                    .for_each(|binding| binding.members.retain(|held| identity(held) != identity(&member)));
            } else {
                policy.bindings.push(Binding { role, members: vec![member], condition: None });
            }
            Ok::<_, Error>(policy)
        })?;
        self.events.policy_was_set(&resource, actor.as_deref().unwrap_or("someone@example.com"), &[delta]);
        Ok(())
    }

    pub(super) fn rival_writes(&mut self, name: &ResourceName) -> Result<(), Error> {
        self.stats.rival_writes += 1;
        let member = format!("user:rival-{}@example.com", self.stats.rival_writes);
        let actor = Some("rival@example.com".into());
        self.edit(Edit { resource: name.clone(), role: "roles/browser".into(), member, revoke: false, actor })
    }
}

impl Sandbox {
    pub fn edit(&self, edit: Edit) -> Result<(), Error> {
        self.world().edit(edit)
    }

    pub fn relocate(&self, change: Move) {
        let method = match (change.deleted, &change.parent) {
            (Some(true), _) => "DeleteProject",
            (_, Some(_)) => "google.cloud.resourcemanager.v3.Projects.MoveProject",
            _ => "UpdateProject",
        };
        let mut world = self.world();
        world.events.project_was_changed(&change.resource, method);
        world.hierarchy.apply(change);
    }

    #[cfg(test)]
    pub fn unpack_seed(&self) {
        self.world().data.unpack();
    }

    #[cfg(test)]
    pub fn set_policy(&self, name: &ResourceName, policy: Value) {
        let replace = |_: &Policy| Ok::<_, Error>(serde_json::from_value(policy).unwrap());
        self.world().data.update(name, std::time::Duration::ZERO, replace).unwrap();
    }

    pub fn set_behavior(&self, behavior: Behavior) {
        self.world().behavior = behavior;
    }

    /// The policy as it is now, whatever reads show.
    pub fn policy(&self, name: &ResourceName) -> Result<Value, Error> {
        Ok(self.world().data.current(name)?.shown(3))
    }

    pub fn stats(&self) -> Value {
        let world = self.world();
        let mut stats = json!(world.stats);
        stats["unacknowledged"] = json!(world.events.unacknowledged());
        stats
    }

    /// Answers a request under `/sandbox/`.
    pub(super) fn control(
        &self,
        method: &str,
        route: &str,
        query: &Query,
        body: &[u8],
    ) -> Result<Reply, Reply> {
        fn parsed<T: serde::de::DeserializeOwned>(body: &[u8]) -> Result<T, Reply> {
            serde_json::from_slice(body).map_err(|error| Reply::invalid(&error.to_string()))
        }
        let resource = || {
            query
                .get("resource")
                .and_then(|name| name.parse().ok())
                .ok_or_else(|| Reply::invalid("give ?resource=NAME"))
        };
        let done = json!({});
        Ok(Reply::ok(match (method, route) {
            ("GET", "stats") => self.stats(),
            ("GET", "calls") => json!(self.world().stats.log),
            ("GET", "policy") => self.policy(&resource()?)?,
            ("PUT", "policy") => self
                .world()
                .data
                .update(&resource()?, std::time::Duration::ZERO, |_| parsed::<Policy>(body))?
                .shown(3),
            ("POST", "edit") => self.edit(parsed(body)?).map(|()| done)?,
            ("POST", "move") => {
                self.relocate(parsed(body)?);
                done
            }
            ("PUT", "behavior") => parsed(body).map(|behavior| self.set_behavior(behavior)).map(|()| done)?,
            _ => return Err(Reply::error(404, "NOT_FOUND", "There is no such control.")),
        }))
    }
}
