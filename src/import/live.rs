//! Documents from whole policies: live ones, exported ones, and those in the journal.

use std::collections::BTreeSet;

use futures_util::StreamExt as _;

use super::{Draft, Import, Keep};
use crate::core::planner::{AgentGrant, Lineage};
use crate::desired::{MatchRule, MatchSpec, Mode};
use crate::google::{Client, Priority, Schedule};
use crate::inventory::Lineages;
use crate::policy::{Item, Member};
use crate::resource::ResourceName;
use crate::state::Ledger;

const PAM_TITLE: &str = "Created by: PAM";

/// Reads each resource and adds it to `import`. A name in number form is made plain, where Google tells how.
pub async fn fetch(
    client: &Client,
    ledger: &Ledger,
    names: Vec<ResourceName>,
    retry: Schedule,
    import: &mut Import,
    tick: impl Fn(),
) {
    let (lineages, all) = (&Lineages::default(), &names);
    let reads =
        futures_util::stream::iter(names.iter().cloned().enumerate()).map(|(position, name)| async move {
            let name = client.usual_name(&name, Priority::Sweep).await.unwrap_or(name);
            let read = client.read_policy(&name, retry).await.map(|policy| policy.items());
            let items = read.as_deref().unwrap_or_default();
            let mut on_record = agents_on_record(ledger, &name, items).await;
            let nearby = all[position.saturating_sub(client.concurrency())..].iter();
            let lineage = lineages.of(client, &name, &Lineage::numbers_in(items.iter()), nearby).await;
            on_record.extend(items.iter().filter(|item| lineage.is_foreign(item) == Some(true)).cloned());
            (read, on_record, name)
        });
    let mut reads = std::pin::pin!(reads.buffer_unordered(client.concurrency()));
    while let Some((read, on_record, name)) = reads.next().await {
        match read {
            Ok(items) => import.add_policy(&name, items, import.owns_audit(&name), &on_record),
            Err(error) => import.fail(name.short(), format_args!("cannot read the policy: {error}")),
        }
        tick();
    }
}

/// What the ledger lists, where that bears on `items`: an agent's grant that the files once declared is revoked
/// when they drop it, so a new document must not leave it out. Without a readable ledger, every such grant is kept.
pub async fn agents_on_record(ledger: &Ledger, name: &ResourceName, items: &[Item]) -> Vec<Item> {
    if items.iter().all(|item| AgentGrant::of(item) != Some(AgentGrant::Ordinary)) {
        return Vec::new();
    }
    let mut listed = ledger.open(name).await.map_or_else(|_| items.to_vec(), |stored| stored.entry.declared);
    listed.retain(|item| AgentGrant::of(item) == Some(AgentGrant::Ordinary));
    listed
}

impl Import {
    /// Whether the resource's document must own its audit settings even if it has none, so that a new one is drift.
    pub(super) fn owns_audit(&self, name: &ResourceName) -> bool {
        self.mode == Mode::Authoritative && self.keep != Keep::Everything && name.kind().audit_configs
    }

    /// Adds a whole policy, so that a plan against it is empty. What no file may declare gets an `ignore` rule.
    /// `on_record` has the agents' grants that a plan would not spare after all.
    pub fn add_policy(
        &mut self,
        name: &ResourceName,
        mut items: Vec<Item>,
        owns_audit: bool,
        on_record: &[Item],
    ) {
        let keep = self.keep;
        items.retain(|item| match keep {
            Keep::Everything => true,
            _ if item.member().is_some_and(Member::is_deleted) => false,
            Keep::Grantable => true,
            Keep::Managed => match AgentGrant::of(item) {
                Some(AgentGrant::OwnRole | AgentGrant::Ordinary) => on_record.contains(item),
                Some(AgentGrant::Suspect(_)) | None => true,
            },
        });
        let ignore = if keep == Keep::Everything {
            BTreeSet::new()
        } else {
            self.leave_out_what_others_own(name, &mut items)
        };
        let mut draft = Draft { owns_audit, ignore, ..Draft::new(name.clone(), self.mode, items) };
        if draft.clone().checked(keep).is_err() {
            for item in std::mem::take(&mut draft.items) {
                let log = item
                    .audit_setting()
                    .map(|setting| Item::audit(&setting.service, &setting.log_type, None));
                match Draft::new(name.clone(), self.mode, log.into_iter().chain([item.clone()])).checked(keep)
                {
                    Ok(_) => drop(draft.items.insert(item)),
                    Err(reason) => {
                        self.notices.push(format!(
                            "{}: {item} is kept by an `ignore` rule, because {reason}",
                            name.short()
                        ));
                        draft.ignore.insert(rule_for(&item));
                    }
                }
            }
        }
        self.accept(name.short(), Ok(draft));
    }

    /// A line would grant these again once their owner has taken them away. Returns the rules that spare them instead.
    fn leave_out_what_others_own(
        &mut self,
        name: &ResourceName,
        items: &mut Vec<Item>,
    ) -> BTreeSet<MatchSpec> {
        let (mut rules, now) = (BTreeSet::new(), crate::clock::now());
        let is_ignored = |item: &Item| self.ignore.iter().any(|rule| rule.matches(item));
        // An exemption cannot be declared without its log.
        let exempted: Vec<_> =
            items.iter().filter(|item| item.is_exemption() && !is_ignored(item)).cloned().collect();
        items.retain(|item| {
            !is_ignored(item)
                || exempted.iter().any(|kept| !item.is_exemption() && kept.shares_binding_with(item))
        });
        items.retain(|item| {
            let title = item.grant().and_then(|grant| grant.condition.as_ref()).map(|it| it.title.as_str());
            let fate = if title.is_some_and(|title| title.starts_with(PAM_TITLE)) {
                rules.insert(rule_for(item));
                "is kept by an `ignore` rule, because Privileged Access Manager made it".to_owned()
            } else if let Some(ended) = item.ended_by(now) {
                format!(
                    "is left out, because it expired at {ended}; a document that owns its role revokes it"
                )
            } else {
                return true;
            };
            self.notices.push(format!("{}: {item} {fate}", name.short()));
            false
        });
        rules
    }
}

/// A rule that matches `item`, and as little else as patterns allow.
fn rule_for(item: &Item) -> MatchSpec {
    let pattern = |text: &str| -> String {
        let is_plain = |c: char| {
            c.is_ascii_alphanumeric()
                || "@.:/_-".contains(c)
                || (c == ' ' && text.starts_with(PAM_TITLE) && text.trim() == text)
        };
        let kept = text.chars().map(|c| if is_plain(c) { c } else { '?' });
        if text.is_empty() { "*".into() } else { kept.collect() }
    };
    let exact = MatchSpec {
        always: false,
        member: item.member().map(|member| pattern(member.as_str())),
        role: item.grant().map(|grant| pattern(grant.role.as_str())),
        condition_title: item
            .grant()
            .and_then(|grant| grant.condition.as_ref())
            .map(|condition| pattern(&condition.title)),
        audit_service: item.audit_setting().map(|setting| pattern(&setting.service)),
    };
    if MatchRule::try_from(exact.clone()).is_ok_and(|rule| rule.matches(item)) {
        return exact;
    }
    // A rule must begin like a known member and role, or with a wildcard.
    let open = |pattern: Option<String>| pattern.map(|pattern| format!("*{pattern}"));
    MatchSpec { member: open(exact.member), role: open(exact.role), ..exact }
}
