//! Errors and warnings about files: where, what, and what to do.

use std::fmt;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use serde::Serialize;

use super::Source;
use super::yaml::{Position, Problem};
use crate::text::{Invalid, clip, count, is_unprintable, printable};

/// Characters shown on either side of a problem in a long line.
const CONTEXT: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Diagnostic {
    file: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    column: Option<u32>,
    severity: Severity,
    message: String,
    help: String,
    /// The line's text, and the bytes of it to underline.
    #[serde(skip)]
    excerpt: Option<(String, usize, usize)>,
}

impl Diagnostic {
    /// An error about a file as a whole.
    pub fn of_file(file: impl fmt::Display, what: Invalid) -> Self {
        let Invalid { message, help } = what;
        Self {
            file: file.to_string(),
            line: None,
            column: None,
            severity: Severity::Error,
            message,
            help,
            excerpt: None,
        }
    }

    /// An error about a line of a file under `directory`.
    pub fn of_line(directory: &std::path::Path, source: &Source, what: Invalid) -> Self {
        Self {
            line: Some(source.line),
            column: Some(1),
            ..Self::of_file(directory.join(&*source.file).display(), what)
        }
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    pub fn into_warning(self) -> Self {
        Self { severity: Severity::Warning, ..self }
    }

    pub fn at(file: impl fmt::Display, severity: Severity, problem: Problem, line: Option<&str>) -> Self {
        Self {
            line: Some(problem.at.line),
            column: Some(problem.at.column),
            severity,
            excerpt: line.map(|line| excerpt(line, problem.at)),
            ..Self::of_file(file, problem.what)
        }
    }

    fn render(&self, renderer: &Renderer) -> String {
        let level = if self.severity == Severity::Error { Level::ERROR } else { Level::WARNING };
        let file = printable(&self.file);
        let message = printable(&self.message);
        let help = printable(&self.help);
        let group = Group::with_title(level.primary_title(message));
        let line = self.line.map(|line| line as usize);
        let group = match (&self.excerpt, line) {
            (Some((text, start, end)), Some(line)) => group.element(
                Snippet::source(text)
                    .line_start(line)
                    .path(file)
                    .annotation(AnnotationKind::Primary.span(*start..*end)),
            ),
            (_, Some(line)) => group.element(Origin::path(file).line(line)),
            _ => group.element(Origin::path(file)),
        };
        renderer.render(&[group.element(Level::HELP.message(help))])
    }
}

fn excerpt(line: &str, at: Position) -> (String, usize, usize) {
    let column = (at.column as usize).saturating_sub(1);
    let width = (at.width as usize).clamp(1, CONTEXT);
    let skip = if column > 2 * CONTEXT { column - CONTEXT } else { 0 };
    let visible = |c: char| if c != '\t' && is_unprintable(c) { '\u{fffd}' } else { c };
    let text: String = line.chars().skip(skip).take(column - skip + width + CONTEXT).map(visible).collect();
    let offset = |chars: usize| text.char_indices().nth(chars).map_or(text.len(), |(i, _)| i);
    let (start, end) = (offset(column - skip), offset(column - skip + width));
    (text, start, end)
}

/// Everything that one load found, in the order of files and lines.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(transparent)]
pub struct Diagnostics(Vec<Diagnostic>);

impl Diagnostics {
    pub fn new(mut all: Vec<Diagnostic>) -> Self {
        all.sort();
        all.dedup();
        Self(all)
    }

    pub fn errors(&self) -> usize {
        self.0.iter().filter(|d| d.is_error()).count()
    }

    pub fn warnings(&self) -> usize {
        self.0.len() - self.errors()
    }

    /// The first error without its place, for text that has none worth naming.
    pub fn first_error(&self) -> String {
        self.0.iter().find(|d| d.is_error()).map(|d| d.message.clone()).unwrap_or_default()
    }

    /// With excerpts and colour, for a person.
    pub fn render(&self) -> String {
        let renderer = Renderer::styled();
        self.0.iter().map(|d| d.render(&renderer) + "\n\n").collect()
    }
}

/// The first few on one line, errors first, for a log or a status.
impl fmt::Display for Diagnostics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 5;
        let mut all: Vec<_> = self.0.iter().collect();
        all.sort_by_key(|d| d.severity);
        for (i, d) in all.iter().take(SHOWN).enumerate() {
            let line = d.line.map(|line| format!(":{line}")).unwrap_or_default();
            let text = format!("{}{line}: {} ({})", d.file, d.message, d.help);
            write!(f, "{}{}", if i == 0 { "" } else { "; " }, printable(&clip(&text, 600)))?;
        }
        match all.len().saturating_sub(SHOWN) {
            0 => Ok(()),
            more => write!(f, "; and {}", count(more, "other problem")),
        }
    }
}

impl std::error::Error for Diagnostics {}

impl From<Diagnostic> for Diagnostics {
    fn from(diagnostic: Diagnostic) -> Self {
        Self(vec![diagnostic])
    }
}
