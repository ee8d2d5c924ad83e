//! Finds in the state what `undo` is to reverse.

use std::collections::BTreeSet;

use crate::clock;
use crate::core::plan::WriteCause;
use crate::core::undo::{PastWrite, Undo};
use crate::desired::DesiredSet;
use crate::resource::ResourceName;
use crate::state::{Error, Gap, GapCause, InForce, Record, Records, Selection, WriteOutcome, is_revision};
use crate::text::{quoted, some_of};

/// A revision's writes, as far as the journal still has them.
pub struct Found {
    /// In full.
    pub revision: String,
    pub undo: Undo,
    /// Why the undo cannot be known to be whole.
    pub errors: Vec<String>,
}

/// `wanted` may be abbreviated.
pub async fn find_writes(records: &Records, wanted: &str) -> Result<Found, String> {
    let failed = |error: Error| error.to_string();
    let log = records.revisions.read().await.map_err(failed)?;
    let logged = only_match(log.labels(), wanted)?;
    let term = logged.as_ref().map(|revision| log.last_term(revision)).unwrap_or_default();
    // Another machine's clock may have dated the writes, so the journal is read from a little earlier.
    let since = term.after.max(term.since.map(|since| since - jiff::SignedDuration::from_hours(24)));
    let since = since.max(records.owner.read().await.map_err(failed)?.endpoint_since);
    let selection = Selection { since, ..Selection::default() };
    let (mut entries, mut errors) = (Vec::new(), Vec::new());
    for read in records.journal.recent(&selection, usize::MAX, Some).await.map_err(failed)?.into_iter().rev()
    {
        match read {
            Ok(record) => entries.push(record),
            Err(error) => errors.push(format!("an entry that may be this revision's is left out: {error}")),
        }
    }
    let changes =
        || entries.iter().flat_map(|record| record.changes.iter().map(move |written| (record, written)));
    let labels = changes().map(|(record, written)| record.revision_of(written)).chain(logged.as_deref());
    let gaps = records.journal.gaps(&selection).await.map_err(failed)?;
    let Some(revision) = only_match(labels, wanted)? else {
        let or_gone =
            if gaps.iter().any(may_hold_changes) { ", or its entries are gone from the journal" } else { "" };
        return Err(format!(
            "{} knows no revision {}{or_gone}. `iamsync history` shows each write's revision. Of commits that were fetched together, that is the last.",
            records.place(),
            quoted(wanted)
        ));
    };

    let is_its =
        |record: &&Record| record.changes.iter().any(|written| record.revision_of(written) == revision);
    let mut times = entries.iter().filter(is_its).map(|record| record.time);
    let (first, last) = (times.next(), times.next_back());
    let (from, until) = (term.since.or(first), term.until.max(last.or(first)));
    let is_in_force = term.since.is_some() && term.until.is_none();
    let overlaps = |gap: &&Gap| Some(gap.until) >= from && (is_in_force || Some(gap.from) <= until);
    let overlapping: Vec<_> = gaps.iter().filter(|gap| may_hold_changes(gap)).filter(overlaps).collect();
    if let Some(places) = some_of(
        overlapping
            .iter()
            .map(|gap| gap.resource.as_ref().map_or("any resource".into(), ResourceName::short)),
    ) {
        let gone = format!(
            "journal entries from the time of {revision} are gone, on {places}. `iamsync history` says why."
        );
        if first.is_none() {
            return Err(gone);
        }
        errors.push(format!("the undo may not be whole: {gone}"));
    }
    let undo = Undo::of(changes().map(|(record, written)| {
        // The revision's line took over a grant that was there before it, and its revert then revoked that.
        let was_found = written.found_by.as_ref() == Some(&revision);
        PastWrite {
            resource: &record.resource,
            action: written.action,
            item: &written.item,
            cause: if was_found { WriteCause::Takeover } else { written.cause },
            is_of_revision: was_found || record.revision_of(written) == revision,
            is_confirmed: record.outcome == WriteOutcome::Applied,
        }
    }));
    Ok(Found { revision, undo, errors })
}

fn may_hold_changes(gap: &Gap) -> bool {
    gap.cause != GapCause::RepairsThinned
}

fn only_match<'a>(labels: impl Iterator<Item = &'a str>, wanted: &str) -> Result<Option<String>, String> {
    let matches: BTreeSet<_> = labels.filter(|label| is_revision(label, wanted)).collect();
    if matches.contains(wanted) {
        Ok(Some(wanted.to_owned()))
    } else if matches.len() > 1 {
        let all = some_of(matches.into_iter().map(String::from)).unwrap_or_default();
        Err(format!("{} is ambiguous: it fits {all}. Give more of it.", quoted(wanted)))
    } else {
        Ok(matches.first().map(ToString::to_string))
    }
}

/// Records that a revision is in force, so that an undo reverses only what it has written since.
pub async fn note_in_force(records: &Records, files: &DesiredSet) -> Result<(), String> {
    let revision = &files.revision;
    let in_force = InForce {
        revision: revision.clone(),
        files: Some(files.content.clone()),
        commit: files.commit.clone(),
        since: clock::now(),
    };
    let noted = records.revisions.update(|log| log.note(in_force.clone())).await;
    noted.map(drop).map_err(|error| format!("it is not on record since when {revision} is in force: {error}"))
}
