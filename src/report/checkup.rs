//! What `doctor` has found, in every format.

use std::fmt::Write as _;

use serde::Serialize;

use super::csv::{Table, word};
use super::markdown::span;
use super::text::{BOLD, DIM, GREEN, RED, YELLOW, paint};
use super::{Render, html};
use crate::text::{count, printable};

/// The worst comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum CheckStatus {
    Failed,
    /// It could not be asked.
    Unknown,
    Warning,
    Ok,
}

#[derive(Clone, Debug, Serialize)]
pub struct Check {
    pub name: String,
    pub status: CheckStatus,
    pub message: String,
    /// Commands that mend it, one a line, or else what to edit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fix: Option<String>,
}

impl Check {
    pub fn new(name: impl Into<String>, status: CheckStatus, message: impl Into<String>) -> Self {
        Self { name: name.into(), status, message: message.into(), fix: None }
    }

    #[must_use]
    pub fn with_fix(self, fix: impl Into<String>) -> Self {
        Self { fix: Some(fix.into()), ..self }
    }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Checkup {
    schema_version: u32,
    command: &'static str,
    checks: Vec<Check>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<String>,
}

impl Checkup {
    pub fn new(checks: Vec<Check>, warnings: Vec<String>) -> Self {
        Self { schema_version: 1, command: "doctor", checks, warnings }
    }

    pub fn has_failed(&self) -> bool {
        self.checks.iter().any(|check| check.status == CheckStatus::Failed)
    }

    fn tally(&self) -> impl Iterator<Item = (CheckStatus, usize)> {
        let statuses = [CheckStatus::Failed, CheckStatus::Unknown, CheckStatus::Warning, CheckStatus::Ok];
        let figure = |status| self.checks.iter().filter(|check| check.status == status).count();
        statuses.map(|status| (status, figure(status))).into_iter().filter(|(_, figure)| *figure > 0)
    }

    fn summary(&self) -> String {
        let words = |(status, figure)| match status {
            CheckStatus::Warning => count(figure, "warning"),
            _ => format!("{figure} {}", word(&status)),
        };
        format!(
            "{}: {}.",
            count(self.checks.len(), "check"),
            self.tally().map(words).collect::<Vec<_>>().join(", ")
        )
    }

    fn worst_first(&self) -> Vec<&Check> {
        let mut checks = Vec::from_iter(&self.checks);
        checks.sort_by_key(|check| check.status);
        checks
    }
}

impl Render for Checkup {
    /// The worst comes last, because a terminal shows the end.
    fn text(&self) -> String {
        let mut checks = Vec::from_iter(&self.checks);
        checks.sort_by_key(|check| std::cmp::Reverse(check.status));
        let mut out = String::new();
        for Check { name, status, message, fix } in checks {
            let style = match status {
                CheckStatus::Failed => RED.bold(),
                CheckStatus::Unknown | CheckStatus::Warning => YELLOW,
                CheckStatus::Ok => GREEN,
            };
            let message = message.lines().map(printable).collect::<Vec<_>>().join("\n         ");
            let _ = writeln!(
                out,
                "{} {}: {message}",
                paint(style, &format!("{:<8}", word(status))),
                paint(BOLD, name)
            );
            for (index, line) in fix.iter().flat_map(|fix| fix.lines()).enumerate() {
                let _ = writeln!(
                    out,
                    "         {} {}",
                    paint(DIM, if index == 0 { "fix:" } else { "    " }),
                    printable(line)
                );
            }
        }
        out.push('\n');
        for warning in &self.warnings {
            let _ = writeln!(out, "{} {}", paint(YELLOW.bold(), "warning:"), printable(warning));
        }
        out + &paint(BOLD, &self.summary()) + "\n"
    }

    fn markdown(&self) -> String {
        let mut out = format!("## iamsync doctor\n\n**{}**\n\n", self.summary());
        for warning in &self.warnings {
            let _ = writeln!(out, "- Warning: {}", span(warning));
        }
        for Check { name, status, message, fix } in self.worst_first() {
            let _ = writeln!(out, "- **{}** {}: {}", word(status), span(name), span(message));
            for line in fix.iter().flat_map(|fix| fix.lines()) {
                let _ = writeln!(out, "  - Fix: {}", span(line));
            }
        }
        out
    }

    fn csv(&self) -> String {
        let mut table = Table::new(&["name", "status", "message", "fix"]);
        for Check { name, status, message, fix } in &self.checks {
            table.write(&[&[
                ("name", name.clone()),
                ("status", word(status)),
                ("message", message.clone()),
                ("fix", word(fix)),
            ]]);
        }
        table.finish()
    }

    fn html(&self) -> String {
        let head = html::Head {
            title: "iamsync doctor".into(),
            summary: self.summary(),
            total: self.checks.len(),
            warnings: self.warnings.clone(),
            states: self.tally().map(|(status, count)| html::Tally::new(&status, count)).collect(),
            ..html::Head::default()
        };
        let cards = self.worst_first().into_iter().map(|check| html::Card {
            name: check.name.clone(),
            state: word(&check.status),
            message: Some(check.message.clone()),
            remarks: check
                .fix
                .iter()
                .flat_map(|fix| fix.lines())
                .map(
                    |line| if line.contains('`') { format!("fix: {line}") } else { format!("fix: `{line}`") },
                )
                .collect(),
            ..html::Card::default()
        });
        html::page(&head, cards)
    }
}
