//! `iamsync access RESOURCE --permission`

use std::collections::{BTreeMap, BTreeSet};

use super::AccessScan;
use crate::cli::settings::resolved::Settings;
use crate::cli::terminal::exit::Fatal;
use crate::core::planner::{Coverage, LiveGrant};
use crate::evaluator::{self, Answer, Finding};
use crate::explain::Reader;
use crate::policy::{Grant, Member};
use crate::report::{Bearing, GrantRow, Question};
use crate::resource::ResourceName;
use crate::text::quoted;

const NOT_LOOKED_AT: &str = "deny policies, principal access boundaries, objects' access lists, authorized views, Kubernetes RBAC and service perimeters";

/// The members that what was typed can stand for. A bare address that is no service account's may be a group's too.
fn members(typed: &str) -> Result<Vec<Member>, Fatal> {
    if typed.contains(['*', '?']) && !typed.contains("://") {
        return Err("with --permission, --member names one member, and takes no pattern".into());
    }
    let kinds: &[_] =
        if typed.trim().ends_with(".gserviceaccount.com") { &["serviceAccount"] } else { &["user", "group"] };
    Ok(Member::parse_as_any_of(typed, kinds)?)
}

impl AccessScan<'_> {
    pub(super) async fn answer(&mut self, settings: &Settings, permission: &str) -> Result<(), Fatal> {
        let [given] = &self.args.resources[..] else {
            return Err(
                "--permission asks about one resource; name it, as in `access gs://BUCKET --permission …`"
                    .into(),
            );
        };
        let candidates = self.args.filter.member.as_deref().map(members).transpose()?.unwrap_or_default();
        let scope = settings.inventory(self.args.scope.clone())?;
        let mut reader = Reader::new(self.engine.client.clone(), settings.retry, scope, self.args.groups);
        reader.hierarchy.accept(self.listing.clone());
        let name = reader.hierarchy.usual_name(given).await;
        reader.read_policies(&[name.clone()].into(), &[]).await;
        if let Some(Err(why)) = reader.policies.get(&name) {
            self.result.errors.push(why.clone());
        }
        reader.read_groups(&reader.grants_on(&name, None)).await;
        let is_a_group = |member: &&Member| member.kind() == "group" && reader.has_met(member);
        let member = candidates.iter().find(is_a_group).or(candidates.first());
        reader.read_roles(&reader.grants_on(&name, None)).await;

        let verdict = reader.evaluator().verdict(&name, permission, member);
        let sources = verdict.grants.iter().chain(&verdict.lacking).map(|finding| finding.source);
        let statuses = self.statuses(&reader, sources.collect()).await;
        let row = |finding: Finding<'_>| row(&name, finding, &statuses);
        let groups_are_unread = !self.args.groups
            && (member.is_none() || verdict.answer != Answer::Yes)
            && verdict
                .grants
                .iter()
                .any(|it| it.grant.member.kind() == "group" || it.grant.member.is_convenience());
        self.result.not_looked_at = vec![NOT_LOOKED_AT.into()];
        if groups_are_unread {
            self.result.not_looked_at.insert(0, "who is in a group, which --groups reads".into());
        }
        let mut likely_meant = None;
        if is_in_no_role(&reader, permission) {
            likely_meant = nearest(&reader, permission);
            let hint = match &likely_meant {
                Some(known) => format!("Did you mean `{known}`?"),
                None => "If that is a surprise, check its spelling.".into(),
            };
            self.result
                .warnings
                .push(format!("no role that was read here has {}. {hint}", quoted(permission)));
        }
        self.result.resources =
            reader.facts.chain(&name).filter(|it| reader.as_sent.contains_key(it)).count();
        self.result.grants = verdict.grants.into_iter().map(row).collect();
        self.result.question = Some(Question {
            permission: permission.into(),
            answer: member.map(|_| verdict.answer),
            unknown: verdict.unseen.iter().map(ToString::to_string).collect(),
            other_grants: verdict.lacking.into_iter().map(row).collect(),
            troubleshooter: Question::troubleshooter(&name, permission, member),
            member: member.cloned(),
            resource: name.clone(),
            likely_meant,
        });
        Ok(())
    }

    /// What the files make of each grant in these policies.
    async fn statuses(&mut self, reader: &Reader, sources: BTreeSet<&ResourceName>) -> Statuses {
        let mut statuses = Statuses::new();
        for (name, policy) in reader.as_sent.iter().filter(|(name, _)| sources.contains(name)) {
            let grants = self.assess(name, policy.clone()).await.unwrap_or_default();
            statuses.extend(grants.into_iter().map(|live| ((name.clone(), live.grant.clone()), live)));
        }
        statuses
    }
}

type Statuses = BTreeMap<(ResourceName, Grant), LiveGrant>;

fn row(name: &ResourceName, finding: Finding<'_>, statuses: &Statuses) -> GrantRow {
    let Finding { source, grant, answer, through, includes, reasons } = finding;
    let unassessed =
        || LiveGrant { grant: grant.clone(), status: Coverage::Unmanaged, source: None, risks: Vec::new() };
    let live = statuses.get(&(source.clone(), grant.clone())).cloned().unwrap_or_else(unassessed);
    GrantRow {
        inherited_from: (source != name).then(|| source.clone()),
        bearing: Some(Bearing { answer, through, includes, reasons }),
        ..GrantRow::new(name.clone(), live)
    }
}

/// A misspelt permission is in no role, and so would get a plain "no".
fn is_in_no_role(reader: &Reader, permission: &str) -> bool {
    let roles = || reader.facts.roles.values().flatten();
    roles().next().is_some() && !roles().any(|role| evaluator::includes(role, permission))
}

/// The permission of a role that was read which is a letter or two from this one.
fn nearest(reader: &Reader, permission: &str) -> Option<String> {
    let known = reader.facts.roles.values().flatten().flatten();
    let near = known.filter(|known| known.len().abs_diff(permission.len()) <= 2);
    let (edits, known) = near.map(|known| (strsim::osa_distance(known, permission), known)).min()?;
    (edits <= 2).then(|| known.to_string())
}
