//! Points out the grants of an import that their new owner should look at first.

use std::collections::{BTreeMap, BTreeSet};

use super::Import;
use crate::core::plan::{Action, Risk, Rules, risks_of_item};
use crate::policy::{Item, Member};
use crate::text::{count, some_of};

fn domain_of_people(member: &Member) -> Option<String> {
    member.domain().filter(|_| member.kind() != "serviceAccount").map(str::to_ascii_lowercase)
}

impl Import {
    /// Adds a notice for each member that is public, external or an owner.
    pub fn note_risks(&mut self, config: &Rules) {
        let items = || {
            self.drafts
                .values()
                .flatten()
                .flat_map(|draft| draft.items.iter().map(|item| (&draft.resource, item)))
        };
        // Without trusted domains, the one that most people's grants have is taken for the organization's own.
        let mut domains = BTreeMap::<_, usize>::new();
        for domain in items().filter_map(|(_, item)| domain_of_people(item.member()?)) {
            *domains.entry(domain).or_default() += 1;
        }
        let own = domains.into_iter().max_by_key(|(_, grants)| *grants).map(|(domain, _)| domain);
        let is_external = |item: &Item, member: &Member| {
            if config.trusted_domains.is_empty() {
                domain_of_people(member).is_some_and(|domain| Some(domain) != own)
            } else {
                risks_of_item(item, Action::Add, config).contains(&Risk::ExternalDomain)
            }
        };
        let mut found = BTreeMap::<_, (BTreeSet<_>, BTreeSet<_>)>::new();
        for (resource, item, grant) in
            items().filter_map(|(resource, item)| Some((resource, item, item.grant()?)))
        {
            let kinds = [
                ("public", grant.member.is_public()),
                ("external", is_external(item, &grant.member)),
                ("owner", matches!(grant.role.as_str(), "roles/owner" | "roles/admin")),
            ];
            for (kind, _) in kinds.into_iter().filter(|(_, is_it)| *is_it) {
                let (roles, resources) = found.entry((kind, &grant.member)).or_default();
                roles.insert(&grant.role);
                resources.insert(resource);
            }
        }
        let notices = found.into_iter().filter_map(|((kind, member), (roles, resources))| {
            let (roles, example) =
                (some_of(roles.iter().map(ToString::to_string))?, resources.first()?.short());
            let place = if resources.len() == 1 {
                example
            } else {
                format!("{}, such as {example}", count(resources.len(), "resource"))
            };
            Some(format!("{kind}: the files declare {member} as {roles} on {place}"))
        });
        self.notices.extend(notices.collect::<Vec<_>>());
    }
}
