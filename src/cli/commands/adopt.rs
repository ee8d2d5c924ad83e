//! `iamsync adopt`

use crate::cli::settings::args::AdoptArgs;
use crate::cli::settings::resolved::Settings;
use crate::cli::settings::session::Session;
use crate::cli::terminal::exit::Exit;
use crate::cli::terminal::output;
use crate::core::{Action, Reason};
use crate::desired::Purpose;
use crate::engine::Workload;
use crate::import;
use crate::policy::{Item, Member};
use crate::text::{count, printable};

pub async fn run(settings: &Settings, AdoptArgs { resource, filter }: AdoptArgs) -> Exit {
    let (files, policies) = (settings.load_policies()?, settings.policies(false));
    let session = Session::open(settings).await?;
    session.check_credentials(settings).await?;
    let resolved = session.selectors(settings).resolve_whole(&files, settings.retry).await?;
    let workload = Workload::with_orphans(resolved, &session.records).await;
    let unnamed = || {
        format!(
            "no document under {} is for {}; `iamsync import` writes one",
            policies.display(),
            resource.short()
        )
    };
    let desired = workload.desired.resources.get(&resource).ok_or_else(unnamed)?;
    let policy = session
        .client
        .read_policy(&resource, settings.retry)
        .await
        .map_err(|error| format!("cannot read the policy: {error}"))?;
    let outcome =
        session.engine(settings.engine_options(true)).assess(&workload, &resource, policy).await?.outcome;
    settings.sandbox_caveat().iter().for_each(|caveat| output::note(caveat));

    let picks = filter.picks();
    let is_asked_for =
        |item: &Item| outcome.live_grants.iter().any(|live| Some(&live.grant) == item.grant() && picks(live));
    let mut adopted = Vec::new();
    for change in outcome
        .deltas
        .iter()
        .map(|reported| &reported.delta)
        .filter(|c| c.action == Action::Remove && is_asked_for(&c.item))
    {
        let why_not = match desired.revoke_rule(&change.item) {
            Some(rule) => format!("the revoke rule {rule} matches it"),
            None if change.reason != Reason::Undeclared => "its line was deleted or has expired".into(),
            None if change.item.member().is_some_and(Member::is_deleted) => "the account was deleted".into(),
            None => {
                adopted.push(change.item.clone());
                continue;
            }
        };
        output::note(&format!("{} is not adopted, because {why_not}.", change.item));
    }
    if adopted.is_empty() {
        return output::print("There is nothing to adopt.\n").map(|()| 0);
    }
    let file =
        import::adopt(&policies, &files, &resource, &adopted, &Purpose::Enforce(settings.bounds.clone()))?;
    let lines: Vec<_> =
        adopted.iter().map(|item| format!("  + {}\n", printable(&item.to_string()))).collect();
    output::print(&format!(
        "Declared {} in {}:\n{}",
        count(adopted.len(), "grant"),
        printable(&file.to_string_lossy()),
        lines.concat()
    ))?;
    Ok(0)
}
