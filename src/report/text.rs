//! The report for a terminal.

use std::fmt::{self, Write as _};

use anstyle::{AnsiColor, Style};

use super::layout::{self, Line};
use super::sections::{Listed, Section, sections};
use super::{Banner, Report, impact, urgency};
use crate::core::attempt::State;
use crate::text::printable;

pub const BOLD: Style = Style::new().bold();
pub const DIM: Style = Style::new().dimmed();
pub const RED: Style = AnsiColor::Red.on_default();
pub const GREEN: Style = AnsiColor::Green.on_default();
pub const YELLOW: Style = AnsiColor::Yellow.on_default();
/// Ignored grants listed for one resource, unless all are asked for.
const IGNORED_SHOWN: usize = 3;
/// Resources listed under what they have in common.
const RESOURCES_SHOWN: usize = 200;
/// The same, where they are in sync and share only a note.
const IN_SYNC_SHOWN: usize = 5;
const MAX_ALIGNED: usize = 60;

/// Foreign text in a style. It cannot bring a style of its own.
pub fn paint(style: Style, text: &str) -> String {
    format!("{style}{}{style:#}", printable(text))
}

pub fn sign_style(sign: char) -> Style {
    match sign {
        '+' => GREEN,
        '-' => RED,
        '~' => YELLOW,
        _ => Style::new(),
    }
}

pub fn render(report: &Report, verbose: bool) -> String {
    let mut out = String::new();
    let _ = write(&mut out, report, verbose);
    out
}

pub fn summary(report: &Report) -> String {
    paint(BOLD, &layout::summary(report)) + "\n"
}

fn write(out: &mut String, report: &Report, verbose: bool) -> fmt::Result {
    if let Some((is_enforcing, activity)) = super::activity::activity(report) {
        writeln!(out, "{}\n", paint(if is_enforcing { GREEN } else { YELLOW }.bold(), &activity))?;
    }
    for Banner { headline, facts } in layout::banners(report) {
        writeln!(out, "{}", paint(YELLOW.bold(), &headline))?;
        for (label, value) in facts {
            writeln!(out, "  {} {}", paint(DIM, &format!("{label:<10}")), printable(&value))?;
        }
        writeln!(out)?;
    }
    for (label, value) in layout::controller_facts(report) {
        writeln!(out, "{} {}", paint(DIM, &format!("{label:<11}")), printable(&value))?;
    }
    let writes = layout::recent_writes(report).into_iter().take(if verbose { usize::MAX } else { 5 });
    for (i, layout::Write { time, resource, did, why }) in writes.enumerate() {
        let line = &format!("{time:.0}  {resource}  {did} ({why})");
        writeln!(
            out,
            "{} {}",
            paint(DIM, &format!("{:<11}", if i == 0 { "Writes" } else { "" })),
            printable(line)
        )?;
    }
    if report.controller.is_some() {
        writeln!(out)?;
    }
    // There can be many, and a terminal shows the end.
    for line in layout::keeps(report) {
        writeln!(out, "{}", printable(&line))?;
    }
    for section in sections(report, verbose).listed {
        write_section(out, &section, report, verbose)?;
    }
    write_impact(out, report)?;
    for error in layout::errors(report) {
        writeln!(out, "{} {}", paint(RED.bold(), "error:"), printable(&error))?;
    }
    for warning in &report.warnings {
        writeln!(out, "{} {}", paint(YELLOW.bold(), "warning:"), printable(warning))?;
    }
    out.write_str(&summary(report))
}

fn write_impact(out: &mut String, report: &Report) -> fmt::Result {
    let blocks = impact::blocks(report);
    if blocks.is_empty() {
        return Ok(());
    }
    writeln!(out, "{}  {}\n", paint(BOLD, "Impact"), paint(DIM, impact::ONLY_ALLOW_POLICIES))?;
    for block in blocks {
        writeln!(out, "{}", paint(BOLD, &block.title))?;
        for (sign, line) in block.lines {
            let line = match sign {
                '#' => paint(Style::new(), &format!("  {line}")),
                '!' => paint(RED.bold(), &format!("! {line}")),
                _ => paint(sign_style(sign), &format!("{sign} {line}")),
            };
            writeln!(out, "  {line}")?;
        }
        writeln!(out)?;
    }
    Ok(())
}

fn write_section(out: &mut String, section: &Section<'_>, report: &Report, verbose: bool) -> fmt::Result {
    let resource = &*section.content;
    let style = match resource.state {
        State::Failed => RED,
        State::InSync | State::Applied => GREEN,
        State::Orphaned | State::Pending => DIM,
        State::Blocked | State::Drifted | State::Suspended => YELLOW,
    };
    writeln!(
        out,
        "{}  {}",
        paint(BOLD, &layout::section_title(section)),
        paint(style, layout::state_label(resource.state))
    )?;
    if let Some(alarm) = urgency::alarm(resource, !section.resources.is_empty(), report.generated_at) {
        writeln!(out, "  {}", paint(RED.bold(), &alarm))?;
    }
    write_groups(out, layout::groups(resource))?;
    for line in resource.message.iter().flat_map(|message| message.lines()) {
        writeln!(out, "  {}", paint(style, line))?;
    }
    let shown =
        if verbose || resource.ignored.len() == IGNORED_SHOWN + 1 { usize::MAX } else { IGNORED_SHOWN };
    let more = resource.ignored.len().checked_sub(shown).filter(|more| *more > 0);
    let more = more.map(|more| format!("ignored: {more} more; --verbose lists them"));
    for line in layout::ignored(resource).take(shown).chain(more).chain(layout::remarks(section)) {
        writeln!(out, "  {}", paint(DIM, &line))?;
    }
    let usual = if resource.state == State::InSync { IN_SYNC_SHOWN } else { RESOURCES_SHOWN };
    let shown = usual.max(section.resources.iter().filter(|listed| listed.own.is_some()).count());
    for (index, Listed { name, own, .. }) in section.resources.iter().take(shown).enumerate() {
        writeln!(out, "  {} {}", if index == 0 { "on" } else { "  " }, printable(name))?;
        let Some(own) = own else { continue };
        let mut its_own = String::new();
        write_groups(&mut its_own, layout::groups(own))?;
        for line in own.message.iter().flat_map(|it| it.lines()).map(String::from).chain(layout::notes(own)) {
            writeln!(its_own, "  {}", paint(DIM, &line))?;
        }
        its_own.lines().try_for_each(|line| writeln!(out, "     {line}"))?;
    }
    if let Some(more @ 1..) = section.resources.len().checked_sub(shown) {
        writeln!(out, "     {}", paint(DIM, &format!("and {more} more; --verbose lists them")))?;
    }
    writeln!(out)
}

pub fn write_groups(out: &mut String, groups: Vec<layout::Group>) -> fmt::Result {
    let is_alone = |line: &Line| line.origin.is_empty() && line.risks.is_empty() && line.fate.is_none();
    let lines = groups.iter().flat_map(|group| &group.lines).filter(|line| !is_alone(line));
    let widths = lines.map(|line| line.subject.chars().count());
    let width = widths.filter(|width| *width <= MAX_ALIGNED).max().unwrap_or(0);
    for group in groups {
        writeln!(out, "  {}", printable(&group.heading))?;
        for condition in &group.conditions {
            writeln!(out, "    {}", printable(condition))?;
        }
        for line in group.lines {
            let width = if is_alone(&line) { 0 } else { width };
            let Line { sign, subject, risks, fate, origin, .. } = line;
            write!(out, "    {}", paint(sign_style(sign), &format!("{sign} {subject:<width$}")))?;
            if !risks.is_empty() {
                write!(out, "  {}", paint(RED.bold(), &format!("[! {}]", risks.join(", "))))?;
            }
            if let Some(fate) = fate {
                write!(out, "  {}", paint(YELLOW.bold(), &format!("[{fate}]")))?;
            }
            if !origin.is_empty() {
                write!(out, "  {}", paint(DIM, &origin))?;
            }
            writeln!(out)?;
        }
    }
    Ok(())
}
