//! `iamsync plan`

use super::{base, pass};
use crate::cli::settings::args::PlanArgs;
use crate::cli::settings::resolved::Settings;
use crate::cli::terminal::exit::Exit;
use crate::cli::terminal::output;
use crate::core::attempt::{Reconciled, SavedPlan};
use crate::core::planner::Coverage;
use crate::engine::PassKind;
use crate::explain::{PlanFindings, Reader};
use crate::policy::Member;
use crate::report::{Format, GrantRow, member_filter};
use crate::whole_file::{self, IfExists, Readers};

pub async fn run(settings: &Settings, args: PlanArgs) -> Exit {
    let earlier = match &args.base {
        Some(base) => PassKind::Base(Box::new(base::load(base, settings).await?)),
        None => PassKind::Ledger,
    };
    let scope = settings.inventory(args.pass.inventory.clone())?;
    let mut pass = pass::prepare(settings, args.pass, earlier, None).await?;
    let mut findings = args.impact.then(PlanFindings::default);
    if args.impact {
        pass.list_every_grant();
    }
    let is_asked_for = args.member.as_deref().map(member_filter);
    let (files, mut resources) = (&pass.workload.desired, Vec::new());
    let mut keeps = Vec::new();
    let save = |reconciled: &Reconciled| {
        let outcome = &reconciled.outcome;
        if let Some(is_asked_for) = &is_asked_for {
            let theirs = outcome.live_grants.iter().filter(|live| is_asked_for(Some(&live.grant.member)));
            let kept = theirs.filter(|live| live.status != Coverage::Drift).cloned();
            keeps.extend(kept.map(|live| GrantRow::new(outcome.resource.clone(), live)));
        }
        if let Some(findings) = &mut findings {
            findings.add(outcome);
        }
        if args.out.is_some() {
            resources.extend(pass.to_save(reconciled));
        }
    };
    let mut report = pass::plan(&pass, save).await;
    report.base = args.base;
    // Other formats are read where stderr is not, as in the comment on a pull request.
    if settings.format != Format::Text && files.warnings.warnings() > 0 {
        report.warnings.push(files.warnings.to_string());
    }
    if let Some(findings) = findings {
        let reader = Reader::new(pass.client(), settings.retry, scope, args.groups);
        let is_wanted = |member: &Member| is_asked_for.as_ref().is_none_or(|picks| picks(Some(member)));
        findings.explain(reader, is_wanted, &mut report).await;
    }
    if let Some(member) = &args.member {
        report.narrow_to_member(member);
        keeps.sort_by(|a, b| a.resource.cmp(&b.resource));
        report.keeps = keeps;
        report.warnings.push("this shows direct grants on what the files cover. `iamsync access --member M --scope NAME` looks at every resource.".into());
    }
    output::print(&report.render_with(settings.format, settings.verbose))?;
    if let Some(path) = &args.out {
        resources.sort_by(|a, b| a.resource.cmp(&b.resource));
        let (target, revision) = (settings.describe_target(), files.revision.clone());
        let saved = SavedPlan { target, revision, prune: settings.prune, resources }.encode();
        whole_file::write(path, saved.as_bytes(), Readers::Owner, IfExists::Replace)
            .map_err(|error| format!("cannot write {}: {error}", path.display()))?;
        output::note(&format!(
            "saved. `iamsync apply --plan {}` makes these changes and no others.",
            path.display()
        ));
    }
    Ok(report.exit_code())
}
