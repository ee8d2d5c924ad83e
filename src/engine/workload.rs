//! The resources to reconcile, and which of their names stand for one resource.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use super::aliases::{NumberedNames, Resolved, shape};
use super::reconcile::failure::Failure;
use crate::desired::DesiredSet;
use crate::google::{self, Client, Priority};
use crate::resource::ResourceName;
use crate::state::Records;

/// The resources that the files declare, and those that only the ledger still knows.
#[derive(Default)]
pub struct Workload {
    pub desired: Arc<DesiredSet>,
    pub orphans: BTreeSet<ResourceName>,
    pub(super) numbered: NumberedNames,
    pub(super) numbers_explained: OnceLock<()>,
}

/// What is known of a resource's other name.
#[derive(Clone, Default)]
pub(super) struct Aliases {
    /// The same resource under its other name. Exactly one of the two is an orphan.
    pub other: Option<ResourceName>,
    pub resolved: Option<Arc<Resolved>>,
}

impl Workload {
    pub fn new(desired: Arc<DesiredSet>, orphans: impl IntoIterator<Item = ResourceName>) -> Self {
        let orphans: BTreeSet<_> =
            orphans.into_iter().filter(|name| !desired.resources.contains_key(name)).collect();
        let numbered = NumberedNames::among(&desired.resources.keys().chain(&orphans));
        Self { desired, orphans, numbered, numbers_explained: OnceLock::new() }
    }

    /// With the ledger's orphans, one of which may be a resource's former name.
    pub async fn with_orphans(desired: DesiredSet, records: &Records) -> Arc<Self> {
        let orphans = records.ledger.scan(desired.resources.keys()).await.orphans;
        Arc::new(Self::new(Arc::new(desired), orphans))
    }

    pub fn names(&self) -> impl Iterator<Item = &ResourceName> {
        self.desired.resources.keys().chain(&self.orphans)
    }

    pub fn contains(&self, name: &ResourceName) -> bool {
        self.desired.resources.contains_key(name) || self.orphans.contains(name)
    }

    /// The names under which this workload may know the resource that an event calls `name`.
    pub async fn identify(
        &self,
        client: &Client,
        name: &ResourceName,
    ) -> Result<Vec<ResourceName>, google::Error> {
        if self.contains(name) {
            return Ok(vec![name.clone()]);
        }
        if let Some(parent) = parent_of_backend_id(name) {
            return self.backends_beside(client, name, parent).await;
        }
        if name.number().is_some() {
            if !self.names().any(|known| shape(known) == shape(name)) {
                return Ok(Vec::new());
            }
            let plain = client.plain_name(name, Priority::Urgent).await?;
            return Ok(Vec::from_iter(self.contains(&plain).then_some(plain)));
        }
        let Some(group) = self.numbered.group(name) else { return Ok(Vec::new()) };
        Ok(group
            .resolve(&self.desired, client, Priority::Urgent)
            .await
            .numbered
            .get(name)
            .into_iter()
            .cloned()
            .collect())
    }

    /// IAP's events name a backend service by its id, where files use its name. An event is only a hint to read, so
    /// every backend of that project is read, which needs no permission on Compute Engine.
    async fn backends_beside(
        &self,
        client: &Client,
        name: &ResourceName,
        parent: &str,
    ) -> Result<Vec<ResourceName>, google::Error> {
        let project = |name: &ResourceName| name.split_project().map(|(project, _)| project.to_owned());
        let is_sibling = |known: &&ResourceName| {
            known.service() == name.service()
                && known
                    .split_project()
                    .and_then(|(_, rest)| rest.rsplit_once('/'))
                    .is_some_and(|(own, _)| own == parent)
        };
        let siblings: Vec<_> = self.names().filter(is_sibling).collect();
        let mut projects = vec![project(name)];
        if siblings.iter().any(|known| known.number().is_none()) {
            projects.push(project(&client.plain_name(name, Priority::Urgent).await?));
        }
        Ok(siblings.into_iter().filter(|known| projects.contains(&project(known))).cloned().collect())
    }

    /// Fails if the resource is declared under both of its names.
    pub(super) async fn aliases(
        &self,
        name: &ResourceName,
        client: &Client,
        priority: Priority,
    ) -> Result<Aliases, Failure> {
        let Some(group) = self.numbered.group(name).filter(|group| group.has_plain) else {
            return Ok(Aliases::default());
        };
        let (other, resolved) = if name.number().is_some() {
            let plain =
                client.plain_name(name, priority).await.map_err(|error| Failure::Lookup(Box::new(error)))?;
            (Some(plain).filter(|plain| self.contains(plain)), None)
        } else {
            let resolved = group.resolve(&self.desired, client, priority).await;
            (resolved.numbered.get(name).cloned(), Some(resolved))
        };
        let declared = |name: &ResourceName| self.desired.resources.get(name);
        match (declared(name), other.as_ref().and_then(|other| Some((other, declared(other)?)))) {
            (Some(ours), Some((other, theirs))) => Err(Failure::Permanent(format!(
                "this resource ({}) is also declared as {} ({}). Use one name for it.",
                ours.source,
                other.short(),
                theirs.source
            ))),
            (None, None) => Ok(Aliases { other: None, resolved }),
            _ => Ok(Aliases { other, resolved }),
        }
    }
}

/// For an IAP backend service that is named by its numeric id: what stands between its project and that id.
fn parent_of_backend_id(name: &ResourceName) -> Option<&str> {
    let (parent, id) = name.split_project()?.1.rsplit_once('/')?;
    (name.kind().traits.keeps_numbers
        && parent.ends_with("/services")
        && id.bytes().all(|byte| byte.is_ascii_digit()))
    .then_some(parent)
}
