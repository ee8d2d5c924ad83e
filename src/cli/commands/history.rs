//! `iamsync history`

use crate::cli::settings::args::HistoryArgs;
use crate::cli::settings::resolved::Settings;
use crate::cli::settings::session::Session;
use crate::cli::terminal::exit::Exit;
use crate::cli::terminal::output;
use crate::core::plan::PAUSE;
use crate::desired::Mode;
use crate::import::{Import, Keep, agents_on_record};
use crate::policy::Member;
use crate::report::Render as _;
use crate::report::{self, History};
use crate::state::{Journal, Ledger, Record, Records, Selection, is_revision};
use crate::text::quoted;

pub async fn run(settings: &Settings, args: HistoryArgs) -> Exit {
    let Records { journal, ledger, revisions, .. } = Session::open(settings).await?.records;
    if let Some(caveat) = settings.sandbox_caveat() {
        output::note(&caveat);
    }
    if let Some(id) = &args.before {
        return before(settings, &journal, &ledger, id).await;
    }
    let mut status = 0;
    if args.since.zip(args.until).is_some_and(|(since, until)| since >= until) {
        return Err("--since must be before --until".into());
    }
    let selection = Selection { resources: &args.resources, since: args.since, until: args.until };
    let limit = args.limit.unwrap_or(if args.revision.is_some() || args.since.or(args.until).is_some() {
        usize::MAX
    } else {
        20
    });
    let is_theirs = args.member.as_deref().map(report::member_filter);
    let narrow = |mut record: Record| {
        let revision = record.revision.clone();
        record.changes.retain(|change| {
            let is_asked_by = |wanted: &str| {
                let is_of_a_pause = change.revision.as_ref().is_some_and(|own| own.starts_with(PAUSE));
                (!is_of_a_pause)
                    .then_some(&revision)
                    .into_iter()
                    .chain(&change.revision)
                    .any(|own| is_revision(own, wanted.trim()))
            };
            is_theirs.as_ref().is_none_or(|is_theirs| is_theirs(change.item.member()))
                && args.revision.as_deref().is_none_or(is_asked_by)
        });
        (!record.changes.is_empty()).then_some(record)
    };
    let records =
        journal.recent(&selection, limit.saturating_add(1), narrow).await?.into_iter().filter_map(|record| {
            let unreadable = |error: crate::state::Error| {
                output::error(&error.to_string());
                status = 1;
            };
            record.map_err(unreadable).ok()
        });
    let mut records: Vec<_> = records.collect();
    let revisions = revisions.read().await.unwrap_or_default();
    for written in records.iter_mut().flat_map(|record| &mut record.changes) {
        written.commit =
            written.revision.as_ref().and_then(|revision| revisions.commit_of(revision)).cloned();
    }
    if records.is_empty() && args.revision.is_some() {
        output::note(
            "a write has a commit as its revision only under `run --git` or git-sync; otherwise it has a `files:` digest. `iamsync history` shows each write's revision.",
        );
    }
    output::print(&History::new(records, limit, journal.gaps(&selection).await?).render(settings.format))?;
    Ok(status)
}

async fn before(settings: &Settings, journal: &Journal, ledger: &Ledger, id: &str) -> Exit {
    let missing = || format!("the journal has no entry {}; `iamsync history` lists them", quoted(id));
    let record = journal.find(id.trim()).await?.ok_or_else(missing)?;
    let wrote_an_agent =
        record.changes.iter().filter_map(|change| change.item.member()).any(Member::is_service_agent);
    let manages_agents = settings.rules.manage_service_agents || wrote_an_agent;
    let mut import =
        Import::new(Mode::Authoritative, if manages_agents { Keep::Grantable } else { Keep::Managed });
    let wrote_audit = record.changes.iter().any(|change| change.item.grant().is_none());
    let items = record.before.items();
    let on_record = agents_on_record(ledger, &record.resource, &items).await;
    import.add_policy(&record.resource, items, wrote_audit, &on_record);
    import.notices.iter().for_each(|notice| output::note(notice));
    let (_, text) = import.texts().next().ok_or_else(|| import.failures.join("; "))?;
    output::note(
        "applied, this also revokes whatever was granted since. Take the resource out of every other document, as documents add up.",
    );
    output::print(&format!(
        "# The policy as it was before {:.0}, without `deleted:` members.\n{text}",
        record.time
    ))?;
    Ok(0)
}
