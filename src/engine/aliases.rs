//! One resource can have two names: a project, a service account and a DNS zone each have a number as well.
//! Only Google knows which belong together, and it is asked only where the files or the ledger use both forms.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures_util::StreamExt as _;
use tokio::sync::Mutex;
use tokio::time::Instant;

use crate::core::planner::Unresolved;
use crate::desired::DesiredSet;
use crate::google::{Client, Priority};
use crate::resource::ResourceName;

/// A service, and what is left of a name without the part that has two forms.
type Shape<'a> = (&'static str, &'a str);

pub(super) fn shape(name: &ResourceName) -> Option<Shape<'_>> {
    let rest = if name.aliased_id().is_some() { "" } else { name.split_project()?.1 };
    Some((name.service(), rest))
}

/// The names in number form that have one shape.
#[derive(Default)]
pub(super) struct Group {
    numbered: Vec<ResourceName>,
    /// Whether any name of this shape has no number.
    pub has_plain: bool,
    /// The numbers are looked up once for the whole group, and not once for each resource of its shape.
    resolved: Mutex<Option<Arc<Resolved>>>,
}

#[derive(Default)]
pub(super) struct Resolved {
    /// The number form of each plain name.
    pub numbered: BTreeMap<ResourceName, ResourceName>,
    pub unresolved: Unresolved,
    /// When the look-ups that failed are worth making again.
    stale_at: Option<Instant>,
}

impl Group {
    pub async fn resolve(&self, desired: &DesiredSet, client: &Client, priority: Priority) -> Arc<Resolved> {
        let mut known = self.resolved.lock().await;
        if let Some(resolved) =
            known.as_ref().filter(|known| known.stale_at.is_none_or(|at| at > Instant::now()))
        {
            return resolved.clone();
        }
        let look_up = |name: ResourceName| async move { (client.plain_name(&name, priority).await, name) };
        let mut answers =
            futures_util::stream::iter(self.numbered.clone()).map(look_up).buffered(client.concurrency());
        let mut resolved = Resolved::default();
        while let Some((answer, numbered)) = answers.next().await {
            let error = match answer {
                Ok(plain) => {
                    // A name that the files declare wins over an orphan's.
                    resolved.numbered.entry(plain).or_insert(numbered);
                    continue;
                }
                Err(error) => error,
            };
            resolved.stale_at =
                resolved.stale_at.into_iter().chain([Instant::now() + error.lookup_lasts()]).min();
            if let Some(declared) = desired.resources.get(&numbered) {
                resolved.unresolved.add(&numbered, declared);
            }
        }
        known.insert(Arc::new(resolved)).clone()
    }
}

/// The names in number form, by shape.
#[derive(Default)]
pub(super) struct NumberedNames(BTreeMap<&'static str, BTreeMap<String, Group>>);

impl NumberedNames {
    pub fn among<'a>(names: &(impl Iterator<Item = &'a ResourceName> + Clone)) -> Self {
        let mut all = Self::default();
        for name in names.clone().filter(|name| name.number().is_some()) {
            if let Some((service, rest)) = shape(name) {
                all.0.entry(service).or_default().entry(rest.into()).or_default().numbered.push(name.clone());
            }
        }
        if all.0.is_empty() {
            return all;
        }
        for (service, rest) in names.clone().filter(|name| name.number().is_none()).filter_map(shape) {
            if let Some(group) = all.0.get_mut(service).and_then(|groups| groups.get_mut(rest)) {
                group.has_plain = true;
            }
        }
        all
    }

    pub fn all(&self) -> impl Iterator<Item = &ResourceName> {
        self.0.values().flat_map(BTreeMap::values).flat_map(|group| &group.numbered)
    }

    pub fn group(&self, name: &ResourceName) -> Option<&Group> {
        let (service, rest) = shape(name)?;
        self.0.get(service)?.get(rest)
    }
}
