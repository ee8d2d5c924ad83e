//! `iamsync plan`

use std::io::Write as _;
use std::path::Path;
use std::sync::Arc;

use super::base;
use super::pass::{Pass, PassKind};
use crate::cli::settings::args::PlanArgs;
use crate::cli::settings::resolved::Settings;
use crate::cli::terminal::exit::{Exit, Fatal};
use crate::cli::terminal::output;
use crate::core::{Coverage, Outcome, SavedPlan, SavedResource};
use crate::report::GrantRow;

pub async fn run(settings: &Settings, args: PlanArgs) -> Exit {
    let earlier = match &args.base {
        Some(base) => PassKind::Base(Arc::new(base::load(base, &settings.policies(false)).await?)),
        None => PassKind::Ledger,
    };
    let pass = Pass::prepare(settings, args.pass, earlier, false).await?;
    let (files, mut resources) = (&pass.workload.desired, Vec::new());
    let mut keeps = Vec::new();
    let save = |outcome: &Outcome| {
        let kept = outcome.live_grants.iter().filter(|live| live.status != Coverage::Drift).cloned();
        keeps.extend(kept.map(|live| GrantRow {
            resource: outcome.resource.clone(),
            live,
            inherited_from: None,
            checked_by: None,
        }));
        // A resource with nothing to change is saved too if the ledger has yet to learn what it declares.
        if args.out.is_some() && !(outcome.deltas.is_empty() && outcome.is_on_record) {
            resources.push(SavedResource::new(
                outcome,
                files.resources.get(&outcome.resource).map(|desired| &**desired),
            ));
        }
    };
    let mut report = pass.plan(save).await;
    report.base = args.base;
    if let Some(member) = &args.member {
        report.narrow_to_member(member);
        keeps.sort_by(|a, b| a.resource.cmp(&b.resource));
        report.keeps = keeps;
        report.warnings.push("this shows direct grants on what the files cover. `iamsync access --member M --scope NAME` looks at every resource.".into());
    }
    output::print(&report.render(settings.format, settings.verbose))?;
    if let Some(path) = &args.out {
        resources.sort_by(|a, b| a.resource.cmp(&b.resource));
        let (target, revision) = (settings.describe_target(), files.revision.clone());
        write_whole(path, &SavedPlan { target, revision, prune: pass.prune, resources }.encode())?;
        output::note(&format!(
            "saved. `iamsync apply --plan {}` makes these changes and no others.",
            path.display()
        ));
    }
    Ok(report.exit_code())
}

/// The file appears whole or not at all, and only its owner may read it.
fn write_whole(path: &Path, text: &str) -> Result<(), Fatal> {
    let write = || -> std::io::Result<()> {
        let mut draft = tempfile::NamedTempFile::new_in(std::path::absolute(path)?.parent().unwrap_or(path))?;
        draft.write_all(text.as_bytes())?;
        Ok(draft.persist(path).map(drop)?)
    };
    Ok(write().map_err(|error| format!("cannot write {}: {error}", path.display()))?)
}
