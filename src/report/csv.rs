//! The report as a table: one row for each resource, and one for each of its changes, ignored grants and notes.

use serde::Serialize;

use super::holds::approval_banner;
use super::sections::{Section, sections};
use super::{Banner, Report, layout, pause_banner};
use crate::policy::Item;
use crate::text::printable;

const COLUMNS: [&str; 19] = [
    "resource",
    "state",
    "kind",
    "action",
    "role",
    "member",
    "condition_title",
    "condition_description",
    "condition_expression",
    "previous_condition",
    "service",
    "log_type",
    "status",
    "held_by",
    "risks",
    "reason",
    "source",
    "detail",
    "unmanaged",
];

pub type Row = Vec<(&'static str, String)>;

/// A unit variant's name in JSON.
pub fn word(value: &impl Serialize) -> String {
    serde_json::json!(value).as_str().unwrap_or_default().to_owned()
}

pub fn item_cells(item: &Item) -> Row {
    let mut row = vec![("member", item.member().map(ToString::to_string).unwrap_or_default())];
    match item {
        Item::Audit(setting) => {
            row.extend([("service", setting.service.clone()), ("log_type", setting.log_type.clone())]);
        }
        Item::Grant(grant) => {
            row.push(("role", grant.role.to_string()));
            let condition = grant.condition.as_deref().cloned().unwrap_or_default();
            row.push(("condition_title", condition.title));
            row.extend([
                ("condition_description", condition.description),
                ("condition_expression", condition.expression),
            ]);
        }
    }
    row
}

/// A spreadsheet runs a cell that begins like a formula. An apostrophe makes it text.
fn inert(cell: &str) -> String {
    let cell = printable(cell);
    if cell.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) {
        format!("'{cell}")
    } else {
        cell.into_owned()
    }
}

pub struct Table {
    columns: &'static [&'static str],
    writer: ::csv::Writer<Vec<u8>>,
}

impl Table {
    pub fn new(columns: &'static [&'static str]) -> Self {
        // Every cell is quoted, so that a spreadsheet which splits at semicolons finds no formula inside one.
        let mut writer =
            ::csv::WriterBuilder::new().quote_style(::csv::QuoteStyle::Always).from_writer(Vec::new());
        let _ = writer.write_record(columns);
        Self { columns, writer }
    }

    /// Writes a row from cells that name their column.
    pub fn write(&mut self, parts: &[&[(&str, String)]]) {
        let cell = |column| {
            parts.iter().copied().flatten().find(|(name, _)| name == column).map(|(_, value)| inert(value))
        };
        let _ = self.writer.write_record(self.columns.iter().map(|column| cell(column).unwrap_or_default()));
    }

    pub fn finish(self) -> String {
        String::from_utf8_lossy(&self.writer.into_inner().unwrap_or_default()).into_owned()
    }
}

pub fn render(report: &Report) -> String {
    let mut table = Table::new(&COLUMNS);
    let mut write = |parts: &[&[(&str, String)]]| table.write(parts);
    for (kind, message) in layout::errors(report)
        .map(|e| ("error", e))
        .chain(report.warnings.iter().map(|w| ("warning", w.clone())))
    {
        write(&[&[("kind", kind.into()), ("detail", message)]]);
    }
    let pauses = report.pauses.iter().map(|pause| ("pause", pause_banner(pause)));
    let holds = report.holds.iter().map(|hold| ("hold", hold.banner()));
    let approvals = report.approvals.iter().map(|approval| ("approval", approval_banner(approval)));
    for (kind, Banner { headline, facts }) in pauses.chain(holds).chain(approvals) {
        let facts = facts.into_iter().map(|(label, value)| format!("{label}: {value}"));
        write(&[&[
            ("kind", kind.into()),
            ("detail", format!("{headline} {}", facts.collect::<Vec<_>>().join("; "))),
        ]]);
    }
    for Section { content: resource, .. } in sections(report, true).listed {
        let own = [("resource", resource.name.to_string()), ("state", resource.state.name().into())];
        let message = resource.message.as_deref().unwrap_or_default().replace('\n', " ");
        write(&[
            &own,
            &[
                ("kind", "resource".into()),
                ("detail", message),
                ("source", resource.selected_by.join(" ")),
                ("reason", word(&resource.checked_by)),
                ("unmanaged", resource.unmanaged.to_string()),
            ],
        ]);
        let mut changes: Vec<_> = resource.all_changes().collect();
        changes.sort_by_key(|change| change.risks.is_empty());
        for change in changes {
            let previous =
                change.replaces.as_ref().map(|before| layout::condition(before.condition.as_deref()));
            let cells = [
                ("kind", if change.item.grant().is_some() { "grant" } else { "audit" }.into()),
                ("action", word(&change.action)),
                ("previous_condition", previous.unwrap_or_default()),
                ("status", word(&change.status)),
                ("held_by", word(&change.held_by)),
                ("risks", change.risks.iter().map(word).collect::<Vec<_>>().join(" ")),
                ("reason", word(&change.reason)),
                (
                    "detail",
                    change
                        .hold
                        .iter()
                        .map(|id| format!("hold {id}"))
                        .chain(change.preexisting.then(|| "preexisting".into()))
                        .collect::<Vec<_>>()
                        .join(", "),
                ),
                ("source", change.source.clone().unwrap_or_default()),
            ];
            write(&[&own, &cells, &item_cells(&change.item)]);
        }
        for kept in &resource.keeps {
            let cells = [
                ("kind", "keeps".into()),
                ("risks", kept.risks.iter().map(word).collect::<Vec<_>>().join(" ")),
            ];
            write(&[&own, &cells, &item_cells(&kept.item)]);
        }
        for ignored in &resource.ignored {
            write(&[
                &own,
                &[("kind", "ignored".into()), ("detail", ignored.rule.clone())],
                &item_cells(&ignored.item),
            ]);
        }
        for note in &resource.notes {
            write(&[
                &own,
                &[("kind", "note".into()), ("reason", word(&note.kind)), ("detail", note.message.clone())],
            ]);
        }
    }
    for impact in report.impact.iter().flatten() {
        let own = [("resource", impact.resource.to_string()), ("member", impact.member.to_string())];
        let detail = super::impact::block(&[impact]).lines.into_iter().map(|(_, line)| line);
        write(&[&own, &[("kind", "impact".into()), ("detail", detail.collect::<Vec<_>>().join("; "))]]);
    }
    for row in &report.keeps {
        write(&[&[("kind", "keeps".into())], &row.cells()]);
    }
    table.finish()
}
