//! `plan --impact`: from the outcomes of a plan to what its change gives and takes.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::Reader;
use super::hierarchy::FEW;
use super::reader::grants_of;
use crate::core::attempt::Outcome;
use crate::core::plan::{Action, Status};
use crate::engine::Copies;
use crate::evaluator::{Impact, ProposedChange, impact_of};
use crate::policy::{Grant, Member};
use crate::report::Report;
use crate::resource::{Level, ResourceName, ResourceType};

/// What a plan has read and found, under the names that it uses.
#[derive(Default)]
pub struct PlanFindings {
    live: BTreeMap<ResourceName, Arc<[Grant]>>,
    /// Under `--base`, what the base would have planned too.
    drift: ProposedChange,
    change: ProposedChange,
}

/// The types whose policies can grant to `projectEditor:` and its kin.
fn kinds_that_follow_basic_roles() -> Vec<&'static ResourceType> {
    ["bucket", "dataset"].into_iter().filter_map(|word| ResourceType::called(word).ok()).flatten().collect()
}

impl PlanFindings {
    /// The outcome must list every live grant. What is held back counts as made, and what Google refuses does not.
    pub fn add(&mut self, outcome: &Outcome) {
        let deltas = outcome.deltas.iter().filter(|reported| reported.status != Status::Refused);
        for reported in deltas {
            let Some(grant) = reported.delta.item.grant() else { continue };
            let side = if reported.delta.is_preexisting { &mut self.drift } else { &mut self.change };
            side.entry(outcome.resource.clone()).or_default().push((reported.delta.action, grant.clone()));
        }
        // An outcome with neither may be that of a read which failed.
        if !outcome.deltas.is_empty() || !outcome.live_grants.is_empty() {
            let grants = outcome.live_grants.iter().map(|live| live.grant.clone());
            self.live.insert(outcome.resource.clone(), grants.collect());
        }
    }

    /// Adds the impact on the members that `is_wanted` picks to the report, with warnings of its own.
    pub async fn explain(
        mut self,
        mut reader: Reader,
        is_wanted: impl Fn(&Member) -> bool,
        report: &mut Report,
    ) {
        if self.change.is_empty() {
            report.impact = Some(Vec::new());
            return;
        }
        let as_planned = self.take_usual_names(&reader).await;
        reader.policies.extend(std::mem::take(&mut self.live).into_iter().map(|(name, it)| (name, Ok(it))));
        let changed: BTreeSet<_> = self.change.keys().cloned().collect();
        let planned: Vec<_> =
            self.change.values().chain(self.drift.values()).flatten().map(|(_, it)| it).collect();
        reader.read_policies(&changed, &planned).await;
        let unlisted = self.read_dependents(&mut reader).await;
        self.read_groups_and_roles(&mut reader).await;

        let mut impacts = impact_of(&reader.facts, &reader.policies, &self.drift, &self.change);
        impacts.retain(|impact| is_wanted(&impact.member));
        for impact in &mut impacts {
            if matches!(impact.resource.level(), Some(Level::Folder | Level::Organization)) {
                match reader.hierarchy.projects_below(&impact.resource).await {
                    Ok(projects) => impact.projects_below = Some(projects),
                    Err(why) => drop(impact.effect.unknown.insert(why.into())),
                }
            }
            if let Some(why) = unlisted.get(&impact.resource)
                && impact.changes_a_basic_role()
            {
                impact.dependents_are_unknown = true;
                impact.effect.unknown.insert(why.clone().into());
            }
            if let Some(Err(why)) = reader.facts.groups.get(&impact.member) {
                impact.effect.unknown.insert(why.clone().into());
            }
            impact.resource = as_planned.get(&impact.resource).unwrap_or(&impact.resource).clone();
        }
        report.warnings.splice(0..0, warnings_of_roles(&reader, &impacts));
        report.impact = Some(impacts);
    }

    /// Gives each resource the name with its project's id. It returns the plan's name for those that had another.
    async fn take_usual_names(&mut self, reader: &Reader) -> BTreeMap<ResourceName, ResourceName> {
        let mut as_planned = BTreeMap::new();
        let numbered: Vec<_> = self.live.keys().filter(|name| name.number().is_some()).cloned().collect();
        for name in numbered {
            // A policy that is not moved here is read again if it is needed.
            if !self.change.contains_key(&name) && !self.drift.contains_key(&name) {
                continue;
            }
            let usual = reader.hierarchy.usual_name(&name).await;
            let live = self.live.remove(&name);
            self.live.extend(live.map(|live| (usual.clone(), live)));
            for side in [&mut self.change, &mut self.drift] {
                let deltas = side.remove(&name);
                side.extend(deltas.map(|deltas| (usual.clone(), deltas)));
            }
            as_planned.insert(usual, name);
        }
        as_planned
    }

    /// The projects, folders and organizations on which a basic role comes or goes.
    fn with_basic_roles(&self) -> BTreeSet<ResourceName> {
        let has_one = |(name, deltas): &(&ResourceName, &Vec<(Action, Grant)>)| {
            name.level().is_some() && deltas.iter().any(|(_, grant)| grant.role.is_legacy_basic())
        };
        self.change.iter().filter(has_one).map(|(name, _)| name.clone()).collect()
    }

    /// Finds the buckets and datasets that grant to the holders of a basic role which changes. It returns why that
    /// failed, for each resource where it did.
    async fn read_dependents(&self, reader: &mut Reader) -> BTreeMap<ResourceName, String> {
        let (changed, mut failures) = (self.with_basic_roles(), BTreeMap::new());
        if changed.is_empty() {
            return failures;
        }
        let mut by_scope = BTreeMap::<_, Vec<_>>::new();
        for name in &changed {
            let chain = reader.facts.chain(name);
            let scope = if changed.len() > FEW {
                chain.last()
            } else {
                chain.filter(|it| changed.contains(it)).last()
            };
            by_scope.entry(scope.unwrap_or(name).clone()).or_default().push(name);
        }
        for (scope, names) in by_scope {
            if let Err(why) = read_copies(reader, &scope).await {
                let why = format!(
                    "what buckets and datasets give to projectOwner:, projectEditor: and projectViewer: is not known, since {why}"
                );
                failures.extend(names.into_iter().map(|name| (name.clone(), why.clone())));
            }
        }
        let grants = reader.policies.values().flatten().flat_map(|grants| grants.iter());
        let holders = grants.map(|grant| &grant.member).filter(|member| member.is_convenience());
        reader.find_projects(holders.cloned().collect()).await;
        if changed.iter().any(|name| name.level() != Some(Level::Project)) {
            reader.place(&reader.facts.projects.values().cloned().collect()).await;
        }
        let dependents = reader.policies.keys().filter(|name| !follows(reader, name, &changed).is_empty());
        reader.read_policies(&dependents.cloned().collect(), &[]).await;
        failures
    }

    async fn read_groups_and_roles(&self, reader: &mut Reader) {
        let mut questions = BTreeSet::new();
        for (name, deltas) in &self.change {
            questions.extend(deltas.iter().map(|(_, grant)| (name.clone(), &grant.member)));
        }
        let with_basic_roles = self.with_basic_roles();
        for name in reader.policies.keys() {
            let deltas = follows(reader, name, &with_basic_roles).into_iter().flat_map(|it| &self.change[it]);
            let basic = deltas.map(|(_, grant)| grant).filter(|grant| grant.role.is_legacy_basic());
            questions.extend(basic.map(|grant| (name.clone(), &grant.member)));
        }
        let planned = || self.change.values().chain(self.drift.values()).flatten().map(|(_, it)| it.clone());
        // Who has a basic role differs before and after, so every grant to its holders may be the member's.
        let of_basic_roles = |reader: &Reader, name| {
            reader.grants_on(name, None).into_iter().filter(|grant| grant.member.is_convenience())
        };
        let relevant = |reader: &Reader| -> Vec<_> {
            let live = questions.iter().flat_map(|(name, member)| {
                reader.grants_on(name, Some(member)).into_iter().chain(of_basic_roles(reader, name))
            });
            live.chain(planned()).collect()
        };
        reader.read_groups(&relevant(reader)).await;
        reader.read_roles(&relevant(reader)).await;
    }
}

/// Those of `changed` to the holders of whose basic roles the resource grants something.
fn follows<'a>(
    reader: &Reader,
    name: &ResourceName,
    changed: &'a BTreeSet<ResourceName>,
) -> BTreeSet<&'a ResourceName> {
    let grants = reader.policies.get(name).into_iter().flatten().flat_map(|grants| grants.iter());
    let projects = grants.filter_map(|grant| reader.facts.projects.get(&grant.member));
    projects.flat_map(|project| reader.facts.chain(project)).filter_map(|it| changed.get(it)).collect()
}

/// Takes Google's copies of the policies that have not been read live, and that may bear on a basic role.
async fn read_copies(reader: &mut Reader, scope: &ResourceName) -> Result<(), String> {
    let kinds = kinds_that_follow_basic_roles();
    let listing = reader.hierarchy.list(scope, &kinds).await?;
    let mut copies = Copies::start(scope, reader.client.clone(), reader.retry);
    let failed = |error| format!("the policies under {} cannot be listed: {error}", scope.short());
    let mut cut_short = BTreeSet::new();
    while let Some(page) = copies.next_page(&listing).await.map_err(failed)? {
        for copy in page.into_iter().filter(|copy| !copy.is_being_deleted) {
            let is_wanted =
                copy.name.level().is_some() || kinds.iter().any(|it| std::ptr::eq(*it, copy.name.kind()));
            if !is_wanted || reader.policies.contains_key(&copy.name) {
                continue;
            }
            match copy.policy {
                Some(policy) => drop(reader.policies.insert(copy.name, Ok(grants_of(&policy)))),
                None => drop(cut_short.insert(copy.name)),
            }
        }
    }
    reader.read_policies(&cut_short, &[]).await;
    Ok(())
}

/// A role that is granted and does not exist, or permits nothing, is a mistake.
fn warnings_of_roles(reader: &Reader, impacts: &[Impact]) -> Vec<String> {
    let added: BTreeSet<_> =
        impacts.iter().flat_map(|impact| &impact.added).map(|grant| &grant.role).collect();
    let warning = |role: &crate::policy::Role| {
        if reader.missing_roles.contains(role) {
            let hint = role.likely_meant().map(|meant| format!(" Did you mean {meant}?")).unwrap_or_default();
            return Some(format!("the role {role} does not exist, so Google will refuse to grant it.{hint}"));
        }
        let is_empty = reader.facts.permissions(role).is_ok_and(BTreeSet::is_empty);
        is_empty.then(|| format!("the role {role} is disabled, deleted or empty, so it permits nothing."))
    };
    added.into_iter().filter_map(warning).collect()
}
