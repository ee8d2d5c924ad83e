//! Fills in the evaluator's facts. Each thing is read once, and several at a time.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use futures_util::StreamExt as _;

use super::Hierarchy;
use crate::clock;
use crate::evaluator::{Answer, Evaluator, Facts, Group, Policies, Validity};
use crate::google::{Client, Error, Schedule};
use crate::policy::{Grant, Item, Member, Policy, Role};
use crate::resource::ResourceName;

pub struct Reader {
    pub(super) client: Arc<Client>,
    pub(super) retry: Schedule,
    reads_groups: bool,
    pub hierarchy: Hierarchy,
    pub facts: Facts,
    pub policies: Policies,
    /// The policies that it read itself, as Google sent them.
    pub as_sent: BTreeMap<ResourceName, Policy>,
    /// The roles of which Google says that there is no such role.
    pub(super) missing_roles: BTreeSet<Role>,
}

pub(super) fn grants_of(policy: &Policy) -> Arc<[Grant]> {
    policy.items().iter().filter_map(Item::grant).cloned().collect()
}

impl Reader {
    /// `scope` is listed if that is the only way to place a resource.
    pub fn new(
        client: Arc<Client>,
        retry: Schedule,
        scope: Option<ResourceName>,
        reads_groups: bool,
    ) -> Self {
        Self {
            hierarchy: Hierarchy::new(client.clone(), retry, scope),
            client,
            retry,
            reads_groups,
            facts: Facts::default(),
            policies: Policies::new(),
            as_sent: BTreeMap::new(),
            missing_roles: BTreeSet::new(),
        }
    }

    pub fn evaluator(&self) -> Evaluator<'_> {
        Evaluator { facts: &self.facts, policies: &self.policies }
    }

    async fn each<K, T>(&self, keys: BTreeSet<K>, read: impl AsyncFn(&K) -> T) -> Vec<(K, T)> {
        let read = &read;
        let reading = futures_util::stream::iter(keys).map(|key| async move { (read(&key).await, key) });
        let read = reading.buffer_unordered(self.client.concurrency());
        read.map(|(value, key)| (key, value)).collect().await
    }

    /// Reads the policies that apply on these resources, and then those of the projects whose basic roles they, or the
    /// grants in `more`, refer to.
    pub async fn read_policies(&mut self, names: &BTreeSet<ResourceName>, more: &[&Grant]) {
        self.read_chains(names).await;
        let evaluator = self.evaluator();
        let grants = names.iter().flat_map(|name| evaluator.grants(name)).map(|(_, grant)| grant);
        let holders = grants.chain(more.iter().copied()).map(|grant| &grant.member);
        let holders: BTreeSet<_> = holders.filter(|member| member.is_convenience()).cloned().collect();
        self.find_projects(holders.clone()).await;
        let projects = holders.iter().filter_map(|holder| self.facts.projects.get(holder)).cloned().collect();
        self.read_chains(&projects).await;
    }

    /// Learns which project each `projectViewer:` or one of its kin names.
    pub(super) async fn find_projects(&mut self, mut holders: BTreeSet<Member>) {
        holders.retain(|holder| !self.facts.projects.contains_key(holder));
        let find = async |holder: &Member| {
            Some(self.hierarchy.usual_name(&ResourceName::project(holder.identifier())?).await)
        };
        let found = self.each(holders, find).await;
        self.facts
            .projects
            .extend(found.into_iter().filter_map(|(holder, project)| Some((holder, project?))));
    }

    pub(super) async fn place(&mut self, names: &BTreeSet<ResourceName>) {
        self.hierarchy.place(names).await;
        self.facts.lineages.extend(names.iter().map(|name| (name.clone(), self.hierarchy.lineage(name))));
    }

    async fn read_chains(&mut self, names: &BTreeSet<ResourceName>) {
        self.place(names).await;
        let chains = names.iter().flat_map(|name| self.facts.chain(name));
        let unread = chains.filter(|name| !self.policies.contains_key(name)).cloned().collect();
        for (name, read) in
            self.each(unread, async |name| self.client.read_policy(name, self.retry).await).await
        {
            // The folders above a managed folder need not be managed ones.
            let is_optional = name.relative().contains("/managedFolders/") && !names.contains(&name);
            let grants = match &read {
                Ok(policy) => Ok(grants_of(policy)),
                Err(error) if error.is_absent() && is_optional => Ok(Arc::default()),
                Err(error) => Err(format!("the policy of {} cannot be read: {error}", name.short())),
            };
            self.policies.insert(name.clone(), grants);
            self.as_sent.extend(read.ok().map(|policy| (name, policy)));
        }
    }

    /// Reads the groups of these grants and those within them, if that was asked for.
    pub async fn read_groups(&mut self, grants: &[Grant]) {
        let evaluator = self.evaluator();
        let used: BTreeSet<_> = grants.iter().filter_map(|it| self.facts.projects.get(&it.member)).collect();
        let behind = used.into_iter().flat_map(|project| evaluator.grants(project));
        let behind = behind.map(|(_, grant)| grant).filter(|grant| grant.role.is_legacy_basic());
        let members = grants.iter().chain(behind).map(|grant| &grant.member);
        let mut unread: BTreeSet<_> = members.filter(|member| member.kind() == "group").cloned().collect();
        while self.reads_groups && !unread.is_empty() {
            let read = self.each(unread, async |group| self.read_group(group).await).await;
            self.facts.groups.extend(read);
            let inner = self.facts.groups.values().flatten().flat_map(|group| &group.groups);
            unread = inner.filter(|group| !self.facts.groups.contains_key(group)).cloned().collect();
        }
    }

    async fn read_group(&self, name: &Member) -> Result<Group, String> {
        let failed = |error: Error| format!("who is in {name} cannot be read: {error}");
        let memberships = self.client.memberships(name, self.retry).await.map_err(failed)?;
        let mut group = Group::default();
        for membership in memberships.iter().filter(|membership| !membership.has_expired(clock::now())) {
            match membership.member() {
                Some(member) if member.kind() == "group" => drop(group.groups.insert(member)),
                Some(member) => drop(group.accounts.insert(member)),
                None => group.has_others = true,
            }
        }
        Ok(group)
    }

    /// Whether a policy or a group that was read has this member.
    pub fn has_met(&self, member: &Member) -> bool {
        let mut grants = self.policies.values().flatten().flat_map(|grants| grants.iter());
        grants.any(|grant| grant.member == *member)
            || self.facts.groups.values().flatten().any(|group| group.groups.contains(member))
    }

    /// The grants that apply on a resource and may be this member's. Without a member, all of them.
    pub fn grants_on(&self, name: &ResourceName, member: Option<&Member>) -> Vec<Grant> {
        let evaluator = self.evaluator();
        let may_be_theirs = |grant: &&Grant| {
            member.is_none_or(|member| evaluator.membership(&grant.member, member).answer != Answer::No)
        };
        evaluator.grants(name).map(|(_, grant)| grant).filter(may_be_theirs).cloned().collect()
    }

    /// Reads the roles of these grants, and judges their conditions.
    pub async fn read_roles(&mut self, grants: &[Grant]) {
        for condition in grants.iter().filter_map(|grant| grant.condition.as_ref()) {
            let judge = || Validity::of(condition, clock::now());
            self.facts.conditions.entry(condition.clone()).or_insert_with(judge);
        }
        let roles = grants.iter().map(|grant| grant.role.clone()).collect();
        for (role, read) in
            self.each(roles, async |role| self.client.permissions_of(role, self.retry).await).await
        {
            let permissions = match read {
                Ok(permissions) => Ok(permissions.into_iter().collect()),
                Err(error) if error.is_absent() => {
                    self.missing_roles.insert(role.clone());
                    Err(format!("Google knows no role {role}"))
                }
                Err(error) => Err(format!("what {role} permits cannot be read: {error}")),
            };
            self.facts.roles.insert(role, permissions);
        }
    }
}
