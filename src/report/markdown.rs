//! The report as a pull request comment.
//!
//! Foreign text stands only in code blocks, each of its lines behind a mark of ours, or in code spans. There it
//! cannot link, mention anyone or close the block.

use std::fmt::Write as _;

use super::layout::{self, Line};
use super::sections::{Listed, Section, sections};
use super::{Banner, Change, Report, Resource, impact};
use crate::core::plan::Reason;
use crate::text::{clip, count, printable};

/// GitHub takes 65,536 characters. Counting bytes is stricter, and the rest is for the closing note.
const BUDGET: usize = 64_000;
/// No one resource may crowd out all the others.
const RESOURCE_BUDGET: usize = 16_000;
const MAX_LINE: usize = 1500;
const MAX_IGNORED: usize = 2;
const MAX_KEEPS: usize = 50;
const MAX_ALERTS: usize = 5;
/// More resources than this under one change are folded away.
const MAX_UNFOLDED: usize = 10;

pub fn span(text: &str) -> String {
    format!("`{}`", printable(&clip(text, MAX_LINE)).replace('`', "'"))
}

pub fn render(report: &Report) -> String {
    let mut out = format!("## iamsync {}", printable(&report.command));
    if let Some(member) = &report.member {
        let _ = write!(out, " for {}", span(member));
    }
    let _ = writeln!(out, "\n\n**{}**\n", layout::summary(report));
    if let Some((_, activity)) = super::activity::activity(report) {
        let _ = writeln!(out, "{activity}\n");
    }
    for Banner { headline, facts } in layout::banners(report) {
        let _ = writeln!(out, "> **{headline}**");
        for (label, value) in facts {
            let _ = writeln!(out, "> - {label}: {}", span(&value));
        }
        out.push('\n');
    }
    let facts = layout::controller_facts(report)
        .into_iter()
        .map(|(label, value)| format!("{label}: {}", span(&value)));
    let revision = report
        .revision
        .iter()
        .filter(|_| report.controller.is_none())
        .map(|r| format!("Revision: {}", span(r)));
    let errors = layout::errors(report).take(MAX_ALERTS).map(|error| format!("**Error:** {}", span(&error)));
    let more = layout::errors(report).count().checked_sub(MAX_ALERTS).filter(|more| *more > 0);
    let warnings =
        report.warnings.iter().take(MAX_ALERTS).map(|warning| format!("Warning: {}", span(warning)));
    let more_warnings = report.warnings.len().checked_sub(MAX_ALERTS).filter(|more| *more > 0);
    for line in facts
        .chain(revision)
        .chain(errors)
        .chain(more.map(|n| count(n, "more error")))
        .chain(warnings)
        .chain(more_warnings.map(|n| count(n, "more warning")))
        .chain(layout::keeps(report).take(MAX_KEEPS).map(|line| span(&clip(&line, 300))))
    {
        let _ = writeln!(out, "- {line}");
    }

    out += &impact(report);

    // Without a base, whatever the files add or have dropped is taken for the author's, and the rest for drift.
    let is_authors = |change: &Change| {
        !change.preexisting && (report.base.is_some() || change.reason != Reason::Undeclared)
    };
    let mut listed = sections(report, false).listed;
    listed.sort_by_cached_key(|section| !section.all_changes().any(is_authors));
    let mut notable = listed.iter().peekable();
    while let Some(section) =
        notable.peek().map(|next| section(next)).filter(|s| out.len() + s.len() <= BUDGET)
    {
        out.push_str(&section);
        notable.next();
    }
    let left: Vec<_> = notable.collect();
    if !left.is_empty() {
        let changes = || left.iter().flat_map(|section| section.all_changes());
        let _ = writeln!(
            out,
            "\n**Left out to fit a comment:** {} with {} ({} risky). `--format html` has them all.",
            count(left.iter().map(|section| section.resources.len().max(1)).sum(), "resource"),
            count(changes().count(), "change"),
            changes().filter(|change| !change.risks.is_empty()).count(),
        );
    }
    out
}

fn impact(report: &Report) -> String {
    let blocks = impact::blocks(report);
    if blocks.is_empty() {
        return String::new();
    }
    let mut out = format!("\n### Impact\n\n{}\n\n```diff\n", impact::ONLY_ALLOW_POLICIES);
    for (written, block) in blocks.iter().enumerate() {
        if out.len() > RESOURCE_BUDGET {
            let left = &blocks[written..];
            let graver = left.iter().filter(|block| block.escalates).count();
            let _ = writeln!(
                out,
                "# Left out to fit a comment: {} more, of which {graver} lead to more power",
                left.len()
            );
            break;
        }
        let _ = writeln!(out, "@@ {} @@", clip(&printable(&block.title), MAX_LINE));
        for (mark, line) in &block.lines {
            let _ = writeln!(out, "{mark} {}", clip(&printable(line), MAX_LINE));
        }
    }
    out + "```\n"
}

/// The names of many resources, on one line that a click unfolds.
fn folded(names: &[&str]) -> String {
    let mut out = format!("\n<details><summary>On {}</summary>\n\n", count(names.len(), "resource"));
    for (written, name) in names.iter().enumerate() {
        if out.len() > RESOURCE_BUDGET {
            let _ = write!(out, "and {} more", names.len() - written);
            break;
        }
        let _ = write!(out, "{} ", span(name));
    }
    out + "\n</details>\n"
}

/// The message and the changes, each line with its mark in a diff.
fn diff_lines(resource: &Resource) -> Vec<(char, String)> {
    let mut lines: Vec<(char, String)> =
        resource.message.iter().flat_map(|m| m.lines()).map(|line| ('#', line.into())).collect();
    for group in layout::groups(resource) {
        lines.push(('#', group.heading));
        lines.extend(group.conditions.into_iter().map(|condition| ('#', format!("  {condition}"))));
        for Line { sign, subject, risks, fate, origin, .. } in group.lines {
            let risks = if risks.is_empty() { String::new() } else { format!("  [! {}]", risks.join(", ")) };
            let fate = fate.map(|fate| format!("  [{fate}]")).unwrap_or_default();
            lines.push((
                if sign == '~' { '!' } else { sign },
                format!(
                    "  {subject}{risks}{fate}{}",
                    if origin.is_empty() { origin } else { format!("  ({origin})") }
                ),
            ));
        }
    }
    lines
}

fn section(section: &Section<'_>) -> String {
    let resource = &*section.content;
    let mut lines = diff_lines(resource);
    let ignored: Vec<_> = match layout::ignored(resource) {
        all if all.len() <= MAX_IGNORED => all.collect(),
        all => vec![format!("ignored: {}", count(all.len(), "grant"))],
    };
    lines.extend(layout::remarks(section).into_iter().chain(ignored).map(|line| ('#', line)));
    let mut plain = Vec::new();
    for Listed { name, own, .. } in &section.resources {
        if own.is_none() && section.resources.len() > MAX_UNFOLDED {
            plain.push(name.as_str());
            continue;
        }
        lines.push(('#', format!("on {name}{}", if own.is_some() { ", also:" } else { "" })));
        if let Some(own) = own {
            lines.extend(diff_lines(own).into_iter().chain(layout::notes(own).map(|note| ('#', note))));
        }
    }
    let title = layout::section_title(section);

    let mut out = format!(
        "\n### {} {}\n\n```diff\n",
        if section.resources.is_empty() { span(&title) } else { title + ":" },
        layout::state_label(resource.state)
    );
    for (written, (mark, line)) in lines.iter().enumerate() {
        if out.len() > RESOURCE_BUDGET {
            let _ =
                writeln!(out, "# Left out to fit a comment: {}", count(lines.len() - written, "more line"));
            break;
        }
        let _ = writeln!(out, "{mark} {}", clip(&printable(line), MAX_LINE));
    }
    out += "```\n";
    if plain.is_empty() { out } else { out + &folded(&plain) }
}
