//! The result of `iamsync access`: who holds what, in every format. Its JSON is a contract, like a report's.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Write as _};

use jiff::Timestamp;
use serde::Serialize;

use super::csv::{Row, Table, item_cells, word};
use super::layout::{self, Group, Line};
use super::markdown::span;
use super::question::path;
use super::text::{BOLD, DIM, RED, YELLOW, paint};
use super::{Bearing, CheckedBy, Format, Question, Render, html};
use crate::core::planner::{Coverage, LiveGrant};
use crate::evaluator::Included;
use crate::policy::Item;
use crate::policy::access_list::Authorized;
use crate::resource::ResourceName;
use crate::text::{count, grouped_digits, printable};

/// The last three are those of `--permission` alone.
const COLUMNS: [&str; 15] = [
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
    "answer",
    "through",
    "includes",
];

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Access {
    schema_version: u32,
    command: &'static str,
    generated_at: Timestamp,
    /// How many policies were looked at.
    pub resources: usize,
    #[serde(flatten)]
    pub question: Option<Question>,
    pub grants: Vec<GrantRow>,
    /// With `--member`: the grants to the public and to the member's domain.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub indirect: Option<Vec<GrantRow>>,
    /// The views, routines and datasets that datasets authorize.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    authorized: BTreeSet<AuthorizedRow>,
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
    #[serde(flatten)]
    pub bearing: Option<Bearing>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "camelCase")]
struct AuthorizedRow {
    resource: ResourceName,
    #[serde(skip_serializing_if = "Option::is_none")]
    inherited_from: Option<ResourceName>,
    #[serde(flatten)]
    authorized: Authorized,
    status: Coverage,
}

impl AuthorizedRow {
    fn cells(&self) -> Row {
        let Authorized { kind, name, role } = &self.authorized;
        vec![
            ("resource", self.resource.to_string()),
            ("role", role.clone().unwrap_or_default()),
            ("member", format!("{kind}:{name}")),
            ("status", word(&self.status)),
            ("inherited_from", word(&self.inherited_from)),
            ("detail", "authorized".into()),
        ]
    }

    fn heading(&self) -> String {
        let role = self.authorized.role.as_ref().map(|role| format!(" as {role}"));
        let from =
            self.inherited_from.as_ref().map(|dataset| format!(", inherited from {}", dataset.short()));
        format!(
            "authorized {}s{}{}",
            self.authorized.kind,
            role.unwrap_or_default(),
            from.unwrap_or_default()
        )
    }
}

/// What the formats for people show under one title.
struct List {
    title: String,
    worst: Coverage,
    groups: Vec<Group>,
}

impl List {
    fn of_grants(rows: &[GrantRow], kind: &str) -> Self {
        Self {
            title: format!("{}{kind}", rows[0].resource.short()),
            worst: rows.iter().map(|row| row.live.status).min().unwrap_or(Coverage::Declared),
            groups: groups(rows),
        }
    }

    fn of_authorized(rows: &[&AuthorizedRow]) -> Self {
        let line = |row: &&AuthorizedRow| Line::plain(' ', row.authorized.name.clone(), word(&row.status));
        let group = |together: &[&AuthorizedRow]| Group {
            heading: together[0].heading(),
            conditions: Vec::new(),
            lines: together.iter().map(line).collect(),
        };
        Self {
            title: format!("{}: what it authorizes", rows[0].resource.short()),
            worst: Coverage::Unmanaged,
            groups: rows.chunk_by(|a, b| a.heading() == b.heading()).map(group).collect(),
        }
    }
}

impl GrantRow {
    pub fn new(resource: ResourceName, live: LiveGrant) -> Self {
        Self { resource, live, inherited_from: None, checked_by: None, bearing: None }
    }

    /// Such as `declared, data.yaml:4`.
    pub(super) fn status_and_source(&self) -> String {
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
        if let Some(Bearing { answer, through, includes, reasons }) = &self.bearing {
            let includes: Vec<_> = includes.iter().map(|Included { member, .. }| member.as_str()).collect();
            cells.extend([
                ("answer", word(answer)),
                ("through", path(through)),
                ("includes", includes.join(" ")),
                ("detail", reasons.iter().map(ToString::to_string).collect::<Vec<_>>().join("; ")),
            ]);
        }
        cells
    }
}

impl Default for Access {
    fn default() -> Self {
        Self {
            schema_version: 1,
            command: "access",
            generated_at: crate::clock::now().round(jiff::Unit::Second).unwrap_or_default(),
            resources: 0,
            question: None,
            grants: Vec::new(),
            indirect: None,
            authorized: BTreeSet::new(),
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
            fate: row.bearing.as_ref().and_then(Bearing::mark),
            origin: row.status_and_source(),
            is_preexisting: false,
        };
        Group {
            heading: format!("{}{}", grant.role, from.unwrap_or_default()),
            conditions: grant
                .condition
                .iter()
                .map(|condition| format!("if {}", layout::condition(Some(condition))))
                .collect(),
            lines: together
                .iter()
                .flat_map(|row| [line(row)].into_iter().chain(row.bearing.iter().flat_map(Bearing::lines)))
                .collect(),
        }
    };
    bindings.map(group).collect()
}

impl Access {
    /// Lists under `resource` what `dataset` authorizes. They differ where a table inherits it.
    pub fn add_authorized(
        &mut self,
        resource: &ResourceName,
        dataset: &ResourceName,
        authorized: Authorized,
    ) {
        self.authorized.insert(AuthorizedRow {
            resource: resource.clone(),
            inherited_from: (resource != dataset).then(|| dataset.clone()),
            authorized,
            status: Coverage::Unmanaged,
        });
    }

    fn lists(&self) -> impl Iterator<Item = List> {
        let others = self.question.iter().map(|question| &question.other_grants[..]);
        let parts = [(&self.grants[..], "")]
            .into_iter()
            .chain(self.indirect.iter().map(|rows| (&rows[..], ", as one of the public or of a domain")))
            .chain(others.map(|rows| (rows, ": the member's grants that do not give the permission")));
        let grants = parts.flat_map(|(rows, kind)| {
            rows.chunk_by(|a, b| a.resource == b.resource).map(move |rows| List::of_grants(rows, kind))
        });
        let rows = Vec::from_iter(&self.authorized);
        let authorized: Vec<_> =
            rows.chunk_by(|a, b| a.resource == b.resource).map(List::of_authorized).collect();
        grants.chain(authorized)
    }

    fn all_warnings(&self) -> impl Iterator<Item = String> {
        let unknown = self.question.iter().flat_map(|question| &question.unknown);
        self.warnings.iter().chain(unknown.filter(|why| !self.errors.contains(why))).cloned()
    }

    fn limits(&self) -> impl Iterator<Item = String> {
        let troubleshooter = self
            .question
            .iter()
            .map(|it| format!("To ask Google, with deny policies: `{}`", it.troubleshooter));
        [format!("Not looked at: {}.", self.not_looked_at.join("; "))].into_iter().chain(troubleshooter)
    }

    fn caveats(&self) -> impl Iterator<Item = String> {
        self.all_warnings().chain(self.limits())
    }

    fn summary(&self) -> String {
        if let Some(question) = &self.question {
            return question.summary(&self.grants);
        }
        let indirect = self.indirect.as_ref().filter(|rows| !rows.is_empty());
        let indirect =
            indirect.map(|rows| format!(" The member also has {} indirectly.", count(rows.len(), "grant")));
        let authorized = match self.authorized.len() {
            0 => String::new(),
            1 => " 1 authorized view, routine or dataset is unmanaged.".into(),
            n => format!(" {} authorized views, routines or datasets are unmanaged.", grouped_digits(n)),
        };
        self.summary_of_grants() + &indirect.unwrap_or_default() + &authorized
    }

    fn summary_of_grants(&self) -> String {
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

    /// What the CSV format has no place for.
    pub fn caveats_beside(&self, format: Format) -> impl Iterator<Item = String> {
        self.caveats()
            .chain(self.question.as_ref().map(|_| self.summary()))
            .filter(move |_| format == Format::Csv)
    }

    fn write_text(&self, out: &mut String) -> fmt::Result {
        for List { title, groups, .. } in self.lists() {
            writeln!(out, "{}", paint(BOLD, &title))?;
            super::text::write_groups(out, groups)?;
            writeln!(out)?;
        }
        for error in &self.errors {
            writeln!(out, "{} {}", paint(RED.bold(), "error:"), printable(error))?;
        }
        for warning in self.all_warnings() {
            writeln!(out, "{} {}", paint(YELLOW.bold(), "warning:"), printable(&warning))?;
        }
        self.limits().try_for_each(|limit| writeln!(out, "{}", paint(DIM, &limit)))?;
        writeln!(out, "{}", paint(BOLD, &self.summary()))
    }

    fn write_markdown(&self, out: &mut String) -> fmt::Result {
        // The answer to a question names a member and a resource.
        let summary = if self.question.is_some() { span(&self.summary()) } else { self.summary() };
        writeln!(out, "## iamsync access\n\n**{summary}**\n")?;
        for error in &self.errors {
            writeln!(out, "- **Error:** {}", span(error))?;
        }
        self.caveats().try_for_each(|caveat| writeln!(out, "- {}", span(&caveat)))?;
        for List { title, groups, .. } in self.lists() {
            writeln!(out, "\n### {}\n", span(&title))?;
            for Group { heading, conditions, lines } in groups {
                writeln!(out, "- {}", span(format!("{heading} {}", conditions.concat()).trim_end()))?;
                for Line { subject, mut risks, origin, fate, .. } in lines {
                    risks.extend(fate.as_deref());
                    let marks =
                        if risks.is_empty() { String::new() } else { format!(" **{}**", risks.join(", ")) };
                    if origin.is_empty() {
                        writeln!(out, "    - {}", span(subject.trim()))?;
                    } else {
                        writeln!(out, "  - {}{marks} {}", span(&subject), span(&origin))?;
                    }
                }
            }
        }
        Ok(())
    }
}

impl Render for Access {
    fn text(&self) -> String {
        let mut out = String::new();
        let _ = self.write_text(&mut out);
        out
    }

    fn markdown(&self) -> String {
        let mut out = String::new();
        let _ = self.write_markdown(&mut out);
        out
    }

    /// A row a grant, so what was not looked at is left to the caller to tell. An error gets a row all the same.
    fn csv(&self) -> String {
        let mut table =
            Table::new(if self.question.is_some() { &COLUMNS } else { &COLUMNS[..COLUMNS.len() - 3] });
        for error in &self.errors {
            table.write(&[&[("status", "error".into()), ("detail", error.clone())]]);
        }
        for row in self.grants.iter().chain(self.question.iter().flat_map(|question| &question.other_grants))
        {
            table.write(&[&row.cells()]);
        }
        for row in self.indirect.iter().flatten() {
            table.write(&[&row.cells(), &[("detail", "indirect".into())]]);
        }
        for row in &self.authorized {
            table.write(&[&row.cells()]);
        }
        table.finish()
    }

    fn html(&self) -> String {
        let mut states = BTreeMap::<_, usize>::new();
        self.lists().for_each(|list| *states.entry(list.worst).or_default() += 1);
        let head = html::Head {
            title: "iamsync access".into(),
            summary: self.summary(),
            as_of: Some(self.generated_at),
            total: states.values().sum(),
            errors: self.errors.clone(),
            warnings: self.caveats().collect(),
            states: states.iter().map(|(state, count)| html::Tally::new(state, *count)).collect(),
            ..html::Head::default()
        };
        let cards = self.lists().map(|list| html::Card {
            name: list.title,
            state: word(&list.worst),
            groups: list.groups,
            ..html::Card::default()
        });
        html::page(&head, cards)
    }
}
