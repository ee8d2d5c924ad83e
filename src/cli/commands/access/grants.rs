//! `iamsync access`, without `--permission`: finds the policies to look at, and lists their grants.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use futures_util::StreamExt as _;

use super::AccessScan;
use crate::cli::terminal::output;
use crate::core::planner::Coverage;
use crate::engine::Copies;
use crate::google::Priority;
use crate::inventory;
use crate::policy::{Policy, access_list};
use crate::report::{COPIES_CAN_LAG, CheckedBy, GrantRow};
use crate::resource::{Level, ResourceName};
use crate::text::count;

/// The policies to look at. Each has the resources that its grants are listed under: itself, or those that inherit.
type Targets = BTreeMap<ResourceName, Vec<ResourceName>>;

fn estimate(resources: usize, at_the_quota: Option<Duration>) -> String {
    let time = match at_the_quota.map(|time| time.as_secs()) {
        None => "with no rate limit".to_owned(),
        Some(seconds @ ..120) => {
            format!("which should take about {} at the quota", whole(seconds.max(1), "second"))
        }
        Some(seconds) => {
            format!("which should take about {} at the quota", whole(seconds.div_ceil(60), "minute"))
        }
    };
    format!(
        "reading {} live, {time}. --copies is quicker, but can be 36 hours out of date.",
        count(resources, "resource")
    )
}

fn whole(number: u64, unit: &str) -> String {
    count(number.try_into().unwrap_or(usize::MAX), unit)
}

impl AccessScan<'_> {
    pub(super) async fn list_grants(&mut self) {
        let mut targets = self.targets().await;
        if let Some(scope) =
            self.args.scope.as_ref().filter(|scope| !self.listing.failures.contains_key(*scope))
            && let Err(error) = self.use_copies(scope, &mut targets).await
        {
            self.result.errors.push(format!("cannot list the policies under {}: {error}", scope.short()));
        }
        if self.args.scope.is_some() && self.args.reads_live() {
            output::note(&estimate(targets.len(), self.engine.client.time_to_read(targets.keys())));
        }
        self.read_live(targets).await;
        let nearness = |row: &GrantRow| {
            row.inherited_from.as_ref().map(|from| from.level().map_or(0, |level| 3 - level as u8))
        };
        let mut rows = std::mem::take(&mut self.result.grants);
        rows.sort_by(|a, b| {
            (&a.resource, nearness(a), &a.inherited_from, &a.live.grant).cmp(&(
                &b.resource,
                nearness(b),
                &b.inherited_from,
                &b.live.grant,
            ))
        });
        let asked = self.args.filter.members();
        let (direct, indirect) = rows.into_iter().partition(|row| asked.names_member(&row.live.grant.member));
        self.result.grants = direct;
        self.result.indirect = self.args.filter.member.is_some().then_some(indirect);
    }

    async fn targets(&mut self) -> Targets {
        let itself = |name: &ResourceName| (name.clone(), vec![name.clone()]);
        let Some(scope) = &self.args.scope else {
            let given = self.args.resources.iter();
            return given
                .chain(self.workload.names().filter(|_| self.args.resources.is_empty()))
                .map(itself)
                .collect();
        };
        let scope = self.listing.by_id(scope);
        if self.args.resources.is_empty() {
            let unlisted = self.named_and_unlisted(&scope).await;
            if !self.args.reads_live() {
                return unlisted.iter().map(itself).collect();
            }
            let listed = self
                .listing
                .assets
                .iter()
                .filter(|(name, asset)| asset.is_under(name, &scope) && !asset.place.is_being_deleted);
            return listed.map(|(name, _)| name).chain([&scope]).chain(&unlisted).map(itself).collect();
        }
        let mut targets = Targets::new();
        for given in BTreeSet::from_iter(&self.args.resources) {
            let name = self.listing.by_id(given);
            for source in self.ancestors(&name, &scope).await.into_iter().chain([name.clone()]) {
                targets.entry(source).or_default().push(name.clone());
            }
        }
        targets
    }

    /// The resources under the scope that the files name or the ledger knows, and the listing lacks. A name that holds no project, such as a
    /// bucket's, tells nothing of where it lies, and counts as under an organization only.
    async fn named_and_unlisted(&self, scope: &ResourceName) -> Vec<ResourceName> {
        let named = self.workload.desired.resources.iter().filter(|(_, desired)| desired.is_named);
        let unlisted = named
            .map(|(name, _)| name)
            .chain(&self.workload.orphans)
            .map(|name| self.listing.by_id(name))
            .filter(|name| !self.listing.assets.contains_key(name));
        let mut by_container = BTreeMap::<_, Vec<_>>::new();
        for name in unlisted {
            let project = name
                .split_project()
                .filter(|(id, _)| *id != "_")
                .and_then(|(id, _)| ResourceName::project(id));
            let container = if name.level().is_some() { Some(name.clone()) } else { project };
            by_container.entry(container).or_default().push(name);
        }
        let is_organization = scope.level() == Some(Level::Organization);
        let keep = async |(container, names): (Option<ResourceName>, Vec<ResourceName>)| {
            let is_under = match &container {
                None => is_organization,
                Some(container) if container == scope => true,
                Some(container) if container.level() == Some(Level::Organization) => false,
                Some(container) => match self.listing.assets.get(container) {
                    Some(asset) => asset.is_under(container, scope),
                    // What cannot be placed may be under the scope, and a leaver's grant must not be missed.
                    None => inventory::ancestors_of(&self.engine.client, container)
                        .await
                        .is_none_or(|above| above.contains(scope)),
                },
            };
            if is_under { names } else { Vec::new() }
        };
        futures_util::stream::iter(by_container)
            .map(keep)
            .buffered(self.engine.client.concurrency())
            .concat()
            .await
    }

    /// What a resource inherits from, up to the scope.
    async fn ancestors(&mut self, name: &ResourceName, scope: &ResourceName) -> BTreeSet<ResourceName> {
        let mut ancestors: BTreeSet<_> = name.holders().collect();
        let project = name
            .split_project()
            .and_then(|(id, _)| ResourceName::project(id))
            .filter(|project| project != name);
        ancestors.extend(project);
        let listed = [name].into_iter().chain(&ancestors).find_map(|known| self.listing.assets.get(known));
        let above = if let Some(asset) = listed {
            Some(Vec::from_iter(asset.place.ancestors.clone()))
        } else if let Some(container) =
            [name].into_iter().chain(&ancestors).find(|name| name.level().is_some())
        {
            let is_top = container.level() == Some(Level::Organization);
            if is_top {
                Some(Vec::new())
            } else {
                inventory::ancestors_of(&self.engine.client, container).await
            }
        } else {
            None
        };
        if above.is_none() {
            self.result.errors.push(format!(
                "{}: what it inherits is not known, because the listing of {} lacks it",
                name.short(),
                scope.short()
            ));
        }
        ancestors.extend(above.into_iter().flatten().map(|name| self.listing.by_id(&name)));
        let is_within = |ancestor: &ResourceName| {
            ancestor == scope
                || ancestor.level().is_none()
                || scope.level() == Some(Level::Organization)
                || self
                    .listing
                    .assets
                    .get(ancestor)
                    .map_or(ancestor.level() == Some(Level::Project), |asset| asset.is_under(ancestor, scope))
        };
        ancestors.into_iter().filter(is_within).collect()
    }

    /// Takes the grants from Google's copies, and leaves in `targets` what must be read live. Without `--copies`, the
    /// copies only add resources that a search does not find.
    async fn use_copies(
        &mut self,
        scope: &ResourceName,
        targets: &mut Targets,
    ) -> Result<(), crate::google::Error> {
        let wants_all = self.args.resources.is_empty();
        if self.args.reads_live() && !wants_all {
            return Ok(());
        }
        if !self.args.reads_live() {
            self.result.warnings.push(format!("{COPIES_CAN_LAG}. Without --copies, each policy is read."));
        }
        let (engine, listing) = (self.engine.clone(), std::mem::take(&mut self.listing));
        let mut copies = Copies::start(scope, engine.client.clone(), engine.options.retry);
        let (client, mut unresolved, mut being_deleted) = (&engine.client, BTreeMap::<_, usize>::new(), 0);
        while let Some(page) = copies.next_page(&listing).await? {
            let named: Vec<_> = futures_util::stream::iter(page)
                .map(|copy| async move { (client.usual_name(&copy.name, Priority::Sweep).await, copy) })
                .buffered(engine.client.concurrency())
                .collect()
                .await;
            for (plain, copy) in named {
                let name = plain.unwrap_or_else(|_| {
                    *unresolved.entry(copy.name.lookup_permission()).or_default() += 1;
                    copy.name
                });
                if wants_all && copy.is_being_deleted {
                    being_deleted += 1;
                    targets.remove(&name);
                    continue;
                }
                let Some(heirs) = targets.remove(&name).or_else(|| wants_all.then(|| vec![name.clone()]))
                else {
                    continue;
                };
                match copy.policy.filter(|_| !self.args.reads_live()) {
                    Some(policy) => self.add(&name, &heirs, policy, Some(CheckedBy::Inventory)).await,
                    None => drop(targets.insert(name, heirs)),
                }
            }
        }
        self.result.warnings.extend(unresolved.into_iter().map(|(permission, resources)| {
            format!("{} could not be told by name, which needs `{permission}`. Their grants show under a number, and as unmanaged even if the files declare them.", count(resources, "resource"))
        }));
        if being_deleted > 0 {
            self.result.not_looked_at.push(format!("{} in projects or folders that are being deleted, whose grants come back if those are restored", count(being_deleted, "resource")));
        }
        if copies.unmanageable > 0 && wants_all {
            self.result.not_looked_at.push(format!(
                "the policies of {} whose type iamsync does not know",
                count(copies.unmanageable, "resource")
            ));
        }
        Ok(())
    }

    async fn read_live(&mut self, targets: Targets) {
        let (engine, bar) = (self.engine.clone(), output::progress("Reading", targets.len()));
        let (client, retry) = (&engine.client, engine.options.retry);
        let read = |(name, heirs): (ResourceName, _)| async move {
            (client.read_policy(&name, retry).await, name, heirs)
        };
        let mut reads = futures_util::stream::iter(targets).map(read).buffer_unordered(client.concurrency());
        while let Some((read, name, heirs)) = reads.next().await {
            match read {
                Ok(policy) => self.add(&name, &heirs, policy, None).await,
                Err(error) => {
                    self.result.errors.push(format!("{}: cannot read the policy: {error}", name.short()));
                }
            }
            bar.inc(1);
        }
    }

    async fn add(
        &mut self,
        name: &ResourceName,
        heirs: &[ResourceName],
        policy: Policy,
        checked_by: Option<CheckedBy>,
    ) {
        if self.args.lists_authorized() {
            for authorized in access_list::authorized(&policy) {
                for heir in heirs {
                    self.result.add_authorized(heir, name, authorized.clone());
                }
            }
        }
        let Some(mut grants) = self.assess(name, policy).await else { return };
        let picks = self.args.filter.picks();
        grants.retain(|live| picks(live) && (!self.args.unmanaged || live.status == Coverage::Unmanaged));
        self.result.resources += 1;
        for heir in heirs {
            let inherited_from = Some(name).filter(|name| *name != heir);
            let row = |live| GrantRow {
                inherited_from: inherited_from.cloned(),
                checked_by,
                ..GrantRow::new(heir.clone(), live)
            };
            self.result.grants.extend(grants.iter().cloned().map(row));
        }
    }
}
