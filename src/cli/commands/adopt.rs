//! `iamsync adopt`

use std::path::Path;

use crate::cli::settings::args::AdoptArgs;
use crate::cli::settings::resolved::Settings;
use crate::cli::settings::session::Session;
use crate::cli::terminal::exit::Exit;
use crate::cli::terminal::output;
use crate::core::attempt::Outcome;
use crate::core::plan::{Action, Reason, Risk, Rules, risks_of_item};
use crate::engine::Workload;
use crate::import;
use crate::policy::{Item, Member};
use crate::report::sign;
use crate::text::{count, printable};

pub async fn run(settings: &Settings, AdoptArgs { resource, filter }: AdoptArgs) -> Exit {
    let ((mut loader, files), policies) = (settings.load_policies_to_edit()?, settings.policies(false));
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
            None if change.reason() != Reason::Undeclared => "its line was deleted or has expired".into(),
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
    let file = import::adopt(&policies, &mut loader, &files, &resource, &adopted)?;
    output::print(&summary(&file, &adopted, &outcome, &settings.rules)).map(|()| 0)
}

fn summary(file: &Path, adopted: &[Item], outcome: &Outcome, rules: &Rules) -> String {
    let line = |item: &Item, action| {
        let risks: Vec<_> = risks_of_item(item, action, rules).into_iter().map(Risk::label).collect();
        let marks = if risks.is_empty() { String::new() } else { format!("  [! {}]", risks.join(", ")) };
        format!("  {} {}{marks}\n", sign(action), printable(&item.to_string()))
    };
    let mut text =
        format!("Declared {} in {}:\n", count(adopted.len(), "grant"), printable(&file.to_string_lossy()));
    text.extend(adopted.iter().map(|item| line(item, Action::Add)));
    let left: Vec<_> =
        outcome.deltas.iter().map(|it| &it.delta).filter(|delta| !adopted.contains(&delta.item)).collect();
    if !left.is_empty() {
        text += "The next `apply` will still make these changes:\n";
    }
    for delta in left {
        text += &line(&delta.item, delta.action);
        let has_same_holder = |item: &Item| {
            item.grant()
                .zip(delta.item.grant())
                .is_some_and(|(a, b)| (&a.role, &a.member) == (&b.role, &b.member))
        };
        if let Some(source) = delta.source.as_ref()
            && delta.action == Action::Add
            && adopted.iter().any(has_same_holder)
        {
            text.extend(["    ", &printable(&source.to_string()), " declares this under another condition, or none. Delete that line if the adopted grant replaces it.\n"]);
        }
    }
    text
}
