//! The result of `iamsync access`: who holds what, in every format. Its JSON is a contract, like a report's.

use std::collections::BTreeMap;
use std::fmt::{self, Write as _};

use jiff::Timestamp;
use serde::Serialize;
use serde_json::json;

use super::csv::{Row, Table, item_cells, word};
use super::layout::{self, Group, Line};
use super::markdown::span;
use super::text::{BOLD, DIM, RED, YELLOW, paint};
use super::{CheckedBy, Format, html, yaml};
use crate::core::{Coverage, LiveGrant};
use crate::policy::Item;
use crate::resource::ResourceName;
use crate::text::{count, printable};

const COLUMNS: [&str; 12] = [
    "resource",
    "role",
    "member",
    "condition_title",
    "condition_description",
    "condition_expression",
    "status",
    "source",
    "risks",
    "inherited_from",
    "checked_by",
    "detail",
];

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Access {
    schema_version: u32,
    command: &'static str,
    generated_at: Timestamp,
    /// How many policies were looked at.
    pub resources: usize,
    pub grants: Vec<GrantRow>,
    pub not_looked_at: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub errors: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct GrantRow {
    pub resource: ResourceName,
    #[serde(flatten)]
    pub live: LiveGrant,
    /// The ancestor in whose policy the grant is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub inherited_from: Option<ResourceName>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub checked_by: Option<CheckedBy>,
}

impl GrantRow {
    /// Such as `declared, data.yaml:4`.
    pub(super) fn standing(&self) -> String {
        let source = self.live.source.as_ref().map(|source| format!(", {source}"));
        word(&self.live.status) + &source.unwrap_or_default()
    }

    pub(super) fn cells(&self) -> Row {
        let mut cells = item_cells(&Item::Grant(self.live.grant.clone()));
        cells.extend([
            ("resource", self.resource.to_string()),
            ("status", word(&self.live.status)),
            ("source", word(&self.live.source)),
            ("risks", self.live.risks.iter().map(word).collect::<Vec<_>>().join(" ")),
            ("inherited_from", word(&self.inherited_from)),
            ("checked_by", word(&self.checked_by)),
        ]);
        cells
    }
}

impl Default for Access {
    fn default() -> Self {
        Self {
            schema_version: 1,
            command: "access",
            generated_at: Timestamp::now().round(jiff::Unit::Second).unwrap_or_default(),
            resources: 0,
            grants: Vec::new(),
            not_looked_at: Vec::new(),
            errors: Vec::new(),
            warnings: Vec::new(),
        }
    }
}

/// The bindings of one resource's rows.
fn groups(rows: &[GrantRow]) -> Vec<Group> {
    let bindings = rows.chunk_by(|a, b| {
        a.inherited_from == b.inherited_from && a.live.grant.shares_binding_with(&b.live.grant)
    });
    let group = |together: &[GrantRow]| {
        let (first, grant) = (&together[0], &together[0].live.grant);
        let from =
            first.inherited_from.as_ref().map(|ancestor| format!(", inherited from {}", ancestor.short()));
        let line = |row: &GrantRow| Line {
            sign: ' ',
            subject: row.live.grant.member.to_string(),
            risks: row.live.risks.iter().map(|risk| risk.label()).collect(),
            fate: None,
            origin: row.standing(),
            is_preexisting: false,
        };
        Group {
            heading: format!("{}{}", grant.role, from.unwrap_or_default()),
            conditions: grant
                .condition
                .iter()
                .map(|condition| format!("if {}", layout::condition(Some(condition))))
                .collect(),
            lines: together.iter().map(line).collect(),
        }
    };
    bindings.map(group).collect()
}

impl Access {
    pub fn render(&self, format: Format) -> String {
        let mut out = String::new();
        let _ = match format {
            Format::Text => self.text(&mut out),
            Format::Markdown => self.markdown(&mut out),
            Format::Json => return super::json(self),
            Format::Yaml => return yaml::render(self),
            Format::Csv => return self.csv(),
            Format::Html => return self.html(),
        };
        out
    }

    fn by_resource(&self) -> impl Iterator<Item = &[GrantRow]> {
        self.grants.chunk_by(|a, b| a.resource == b.resource)
    }

    fn caveats(&self) -> impl Iterator<Item = String> {
        self.warnings.iter().cloned().chain([format!("not looked at: {}.", self.not_looked_at.join("; "))])
    }

    fn summary(&self) -> String {
        let mut statuses = BTreeMap::<_, usize>::new();
        for row in &self.grants {
            *statuses.entry(row.live.status).or_default() += 1;
        }
        let risky = self.grants.iter().filter(|row| !row.live.risks.is_empty()).count();
        let figures = statuses
            .iter()
            .map(|(status, n)| format!("{n} {}", word(status)))
            .chain((risky > 0).then(|| format!("{risky} risky")));
        let looked_at = format!("{} looked at", count(self.resources, "resource"));
        match self.grants.len() {
            0 => format!("No such grant on the {looked_at}."),
            n => format!(
                "{} on the {looked_at}: {}.",
                count(n, "grant"),
                figures.collect::<Vec<_>>().join(", ")
            ),
        }
    }

    fn text(&self, out: &mut String) -> fmt::Result {
        for rows in self.by_resource() {
            writeln!(out, "{}", paint(BOLD, &rows[0].resource.short()))?;
            super::text::write_groups(out, groups(rows))?;
            writeln!(out)?;
        }
        for error in &self.errors {
            writeln!(out, "{} {}", paint(RED.bold(), "error:"), printable(error))?;
        }
        for warning in &self.warnings {
            writeln!(out, "{} {}", paint(YELLOW.bold(), "warning:"), printable(warning))?;
        }
        writeln!(out, "{}", paint(DIM, &format!("Not looked at: {}.", self.not_looked_at.join("; "))))?;
        writeln!(out, "{}", paint(BOLD, &self.summary()))
    }

    fn markdown(&self, out: &mut String) -> fmt::Result {
        writeln!(out, "## iamsync access\n\n**{}**\n", self.summary())?;
        for error in &self.errors {
            writeln!(out, "- **Error:** {}", span(error))?;
        }
        self.caveats().try_for_each(|caveat| writeln!(out, "- {}", span(&caveat)))?;
        for rows in self.by_resource() {
            writeln!(out, "\n### {}\n", span(&rows[0].resource.short()))?;
            for Group { heading, conditions, lines } in groups(rows) {
                writeln!(out, "- {}", span(format!("{heading} {}", conditions.concat()).trim_end()))?;
                for Line { subject, risks, origin, .. } in lines {
                    let risks =
                        if risks.is_empty() { String::new() } else { format!(" **{}**", risks.join(", ")) };
                    writeln!(out, "  - {}{risks} {}", span(&subject), span(&origin))?;
                }
            }
        }
        Ok(())
    }

    /// A row a grant, so what was not looked at is left to the caller to tell. An error gets a row all the same.
    fn csv(&self) -> String {
        let mut table = Table::new(&COLUMNS);
        for error in &self.errors {
            table.write(&[&[("status", "error".into()), ("detail", error.clone())]]);
        }
        for row in &self.grants {
            table.write(&[&row.cells()]);
        }
        table.finish()
    }

    /// What the CSV format has no place for.
    pub fn caveats_beside(&self, format: Format) -> impl Iterator<Item = String> {
        self.caveats().filter(move |_| format == Format::Csv)
    }

    fn html(&self) -> String {
        let worst =
            |rows: &[GrantRow]| rows.iter().map(|row| row.live.status).min().unwrap_or(Coverage::Declared);
        let mut states = BTreeMap::<_, usize>::new();
        self.by_resource().for_each(|rows| *states.entry(worst(rows)).or_default() += 1);
        let head = json!({
            "title": "iamsync access",
            "total": self.by_resource().count(),
            "banners": [],
            "facts": [["As of", self.generated_at]],
            "errors": self.errors,
            "warnings": self.caveats().collect::<Vec<_>>(),
            "writes": [],
            "states": states.iter().map(|(state, n)| json!({"state": state, "label": word(state), "count": n})).collect::<Vec<_>>(),
        });
        let cards = self.by_resource().map(|rows| html::Card {
            name: rows[0].resource.short(),
            state: word(&worst(rows)),
            groups: groups(rows),
            ..html::Card::default()
        });
        html::page(&head, cards, &self.summary())
    }
}
