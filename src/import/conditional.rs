//! Keeps a converted line out from under the `ignore` rule that spares a role's conditional grants.
//!
//! Terraform's binding without a condition leaves its role's conditional grants alone, so it becomes `mode: roles` with
//! such a rule. But a rule wins over the ledger, and would keep a conditional grant whose line was deleted. Without the
//! rule, `mode: roles` would revoke the conditional grants that no source knows. So that role becomes additive.

use std::collections::BTreeSet;

use super::{Draft, Import};
use crate::desired::{MatchSpec, Mode};
use crate::policy::{Item, Role};

pub(super) fn sparing_rule(role: &Role) -> MatchSpec {
    MatchSpec { role: Some(role.to_string()), condition_title: Some("*".into()), ..MatchSpec::default() }
}

impl Import {
    /// Call it once every source is in, since the binding and the conditional line may come from different ones.
    pub(super) fn release_roles_with_conditional_lines(&mut self) {
        let mut additive = Vec::new();
        for (name, drafts) in &mut self.drafts {
            let grants = drafts.iter().flat_map(|draft| &draft.items).filter_map(Item::grant);
            let mut roles: BTreeSet<_> =
                grants.filter(|grant| grant.condition.is_some()).map(|grant| grant.role.clone()).collect();
            let Some(at) = drafts.iter().position(|draft| draft.mode == Mode::Roles) else { continue };
            let owner = &mut drafts[at];
            roles.retain(|role| owner.ignore.remove(&sparing_rule(role)));
            if roles.is_empty() {
                continue;
            }
            owner.roles.retain(|role| !roles.contains(role));
            let lines = owner
                .items
                .extract_if(.., |item| item.grant().is_some_and(|grant| roles.contains(&grant.role)));
            additive.push(Draft::new(name.clone(), Mode::Additive, lines));
            if owner.items.is_empty()
                && owner.roles.is_empty()
                && owner.services.is_empty()
                && owner.ignore.is_empty()
            {
                drafts.remove(at);
            }
            self.notices.extend(roles.iter().map(|role| {
                format!(
                    "{}: {role} is made additive, as it has grants both with and without a condition. Once the files declare all of them, `mode: roles` can own it",
                    name.short()
                )
            }));
        }
        for draft in additive {
            self.add(draft);
        }
    }
}
