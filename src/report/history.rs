//! The journal's entries, in every format, with the periods in which entries are missing.

use std::fmt::Write as _;

use serde::Serialize;

use super::csv::{Table, item_cells, word};
use super::layout::{Group, Line, sign};
use super::markdown::span;
use super::text::{BOLD, DIM, YELLOW, paint, sign_style};
use super::{Render, html};
use crate::core::plan::{PAUSE, WriteCause};
use crate::desired::Commit;
use crate::resource::ResourceName;
use crate::state::{Gap, GapCause, Record, WriteOutcome, Written};
use crate::text::{count, printable};

/// How many gaps the formats for people spell out.
const GAPS_SHOWN: usize = 10;

const COLUMNS: [&str; 24] = [
    "kind",
    "id",
    "time",
    "resource",
    "action",
    "role",
    "member",
    "condition_title",
    "condition_description",
    "condition_expression",
    "service",
    "log_type",
    "cause",
    "source",
    "outcome",
    "trigger",
    "revision",
    "author",
    "subject",
    "applied_by",
    "hold",
    "approved_by",
    "changed_by",
    "detail",
];

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct History {
    schema_version: u32,
    /// Newest first.
    entries: Vec<Record>,
    gaps: Vec<Gap>,
    /// Whether the limit left older entries out.
    has_more: bool,
}

fn facts(record: &Record) -> String {
    let mut facts = vec![format!("{:.0}", record.time), record.trigger.clone()];
    facts.extend(record.applied_by.iter().map(|by| format!("run by {by}")));
    facts.push(format!("revision {}", record.revision));
    facts.extend(record.commit.iter().map(describe_commit));
    facts.extend(
        record.hold.iter().zip(&record.approved_by).map(|(hold, by)| format!("hold {hold} approved by {by}")),
    );
    facts.extend(record.undoes.iter().map(|revision| format!("undoing {revision}")));
    facts.extend(record.changed_by.iter().map(|actor| format!("after a change by {actor}")));
    facts.extend((record.outcome == WriteOutcome::Unknown).then(|| "outcome unknown".into()));
    facts.join(", ")
}

fn describe_commit(Commit { author, subject }: &Commit) -> String {
    format!("\"{subject}\" by {author}")
}

fn cause(written: &Written) -> String {
    let of_revision = written.revision.as_ref().map(|revision| match revision.strip_prefix(PAUSE) {
        Some(since) => format!(" of what was granted during the pause of {since}"),
        None => format!(" of revision {revision}"),
    });
    let commit = written.commit.as_ref().map(|commit| format!(", {}", describe_commit(commit)));
    word(&written.cause).replace('-', " ") + &of_revision.unwrap_or_default() + &commit.unwrap_or_default()
}

fn describe(Gap { resource, from, until, cause }: &Gap) -> String {
    let what = match cause {
        GapCause::KeepFor => "entries are missing, because they were older than `journal.keepFor`",
        GapCause::RepairsThinned => {
            "repeats of repairs are missing, because only the first and the newest of each are kept"
        }
        GapCause::Other(_) => "entries may be missing, because only the newest were kept then",
    };
    format!(
        "on {}, from {from:.0} to {until:.0}, {what}",
        resource.as_ref().map_or("any resource".into(), ResourceName::short)
    )
}

impl History {
    /// `entries` may hold more than `limit`.
    pub fn new(mut entries: Vec<Record>, limit: usize, gaps: Vec<Gap>) -> Self {
        let has_more = entries.len() > limit;
        entries.truncate(limit);
        Self { schema_version: 1, entries, gaps, has_more }
    }

    fn caveats(&self, gaps_shown: usize) -> impl Iterator<Item = String> {
        let other_gaps = self.gaps.len().saturating_sub(gaps_shown);
        let other_gaps = (other_gaps > 0)
            .then(|| format!("and {}; JSON and CSV list them", count(other_gaps, "more gap")));
        let more = self.has_more.then(|| "there are older entries; --since or --limit lists them".into());
        self.gaps.iter().take(gaps_shown).map(describe).chain(other_gaps).chain(more)
    }

    /// How to take back each revision that did more than repair drift, newest first.
    fn undo_hints(&self) -> Vec<String> {
        let mut revisions = Vec::new();
        for (record, written) in
            self.entries.iter().flat_map(|record| record.changes.iter().map(move |it| (record, it)))
        {
            let is_a_change =
                matches!(written.cause, WriteCause::NewLine | WriteCause::Takeover | WriteCause::DeletedLine);
            if is_a_change
                && !record.revision_of(written).starts_with(PAUSE)
                && !revisions.contains(&record.revision_of(written))
            {
                revisions.push(record.revision_of(written));
            }
        }
        revisions
            .into_iter()
            .map(|revision| format!("To take {revision} back, revert it and run `iamsync undo {revision}`."))
            .collect()
    }

    fn summary(&self) -> String {
        if self.entries.is_empty() {
            "No writes are on record.".into()
        } else {
            format!("{}.", count(self.entries.len(), "write"))
        }
    }
}

impl Render for History {
    fn text(&self) -> String {
        let mut out = String::new();
        for record in &self.entries {
            let _ = writeln!(out, "{}  {}", paint(BOLD, &record.id), paint(BOLD, &record.resource.short()));
            let _ = writeln!(out, "  {}", paint(DIM, &facts(record)));
            for written in &record.changes {
                let sign = sign(written.action);
                let _ = writeln!(
                    out,
                    "  {}  {}",
                    paint(sign_style(sign), &format!("{sign} {}", written.item)),
                    paint(DIM, &cause(written))
                );
            }
            out.push('\n');
        }
        for caveat in self.caveats(GAPS_SHOWN) {
            let _ = writeln!(out, "{} {}", paint(YELLOW.bold(), "note:"), printable(&caveat));
        }
        if self.entries.is_empty() {
            return out + &self.summary() + "\n";
        }
        for hint in self.undo_hints() {
            let _ = writeln!(out, "{}", paint(DIM, &hint));
        }
        out + &paint(DIM, "`iamsync history --before ID` prints the policy that an entry replaced.") + "\n"
    }

    fn markdown(&self) -> String {
        let mut out = format!("## iamsync history\n\n**{}**\n\n", self.summary());
        for caveat in self.caveats(GAPS_SHOWN).chain(self.undo_hints()) {
            let _ = writeln!(out, "- {}", span(&caveat));
        }
        for record in &self.entries {
            let _ = writeln!(
                out,
                "\n### {} {}\n\n{}\n",
                span(&record.id),
                span(&record.resource.short()),
                span(&facts(record))
            );
            for written in &record.changes {
                let _ = writeln!(
                    out,
                    "- {} {}",
                    span(&format!("{} {}", sign(written.action), written.item)),
                    cause(written)
                );
            }
        }
        out
    }

    /// A row for each change, and one for each gap.
    fn csv(&self) -> String {
        let mut table = Table::new(&COLUMNS);
        for caveat in self.caveats(usize::MAX) {
            table.write(&[&[("kind", "gap".into()), ("detail", caveat)]]);
        }
        for record in &self.entries {
            let entry = [
                ("kind", "write".into()),
                ("id", record.id.clone()),
                ("time", record.time.to_string()),
                ("resource", record.resource.to_string()),
                ("outcome", word(&record.outcome)),
                ("trigger", record.trigger.clone()),
                (
                    "detail",
                    record.undoes.as_ref().map(|revision| format!("undoing {revision}")).unwrap_or_default(),
                ),
                ("applied_by", word(&record.applied_by)),
                ("hold", word(&record.hold)),
                ("approved_by", word(&record.approved_by)),
                ("changed_by", word(&record.changed_by)),
            ];
            for written in &record.changes {
                let commit = if written.revision.is_some() { &written.commit } else { &record.commit };
                let (author, subject) =
                    commit.clone().map(|commit| (commit.author, commit.subject)).unwrap_or_default();
                let own = [
                    ("author", author),
                    ("subject", subject),
                    ("action", word(&written.action)),
                    ("cause", word(&written.cause)),
                    ("revision", record.revision_of(written).to_owned()),
                    ("source", word(&written.source)),
                ];
                table.write(&[&entry, &own, &item_cells(&written.item)]);
            }
        }
        table.finish()
    }

    fn html(&self) -> String {
        let states = [WriteOutcome::Applied, WriteOutcome::Unknown].into_iter().filter_map(|outcome| {
            let entries = self.entries.iter().filter(|record| record.outcome == outcome).count();
            (entries > 0).then(|| html::Tally::new(&outcome, entries))
        });
        let head = html::Head {
            title: "iamsync history".into(),
            summary: self.summary(),
            total: self.entries.len(),
            warnings: self.caveats(GAPS_SHOWN).chain(self.undo_hints()).collect(),
            states: states.collect(),
            ..html::Head::default()
        };
        let line =
            |written: &Written| Line::plain(sign(written.action), written.item.to_string(), cause(written));
        let cards = self.entries.iter().map(|record| html::Card {
            name: record.resource.short(),
            state: word(&record.outcome),
            groups: vec![Group {
                heading: record.id.clone(),
                conditions: vec![facts(record)],
                lines: record.changes.iter().map(line).collect(),
            }],
            ..html::Card::default()
        });
        html::page(&head, cards)
    }
}
