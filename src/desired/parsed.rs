//! What one file holds.

use std::path::Path;
use std::sync::Arc;

use arcstr::ArcStr;

use super::diagnostic::{Diagnostic, Severity};
use super::document::{self, Document, sets};
use super::fields::Findings;
use super::link::{self, Linked, Sets};
use super::template::{Set, Template};
use super::{Definitions, FileBounds, decode, foreign, yaml};
use crate::text::Invalid;

#[derive(Debug, Default)]
pub struct Parsed {
    /// With their sets and variables filled in, once the file has been linked.
    pub documents: Box<[Document]>,
    /// Only a seed can have them.
    pub definitions: Option<Box<Definitions>>,
    diagnostics: Box<[Diagnostic]>,
    /// Only a file with sets or variables has it.
    unlinked: Option<Box<Unlinked>>,
}

#[derive(Debug)]
struct Unlinked {
    sets: Vec<Arc<Set>>,
    /// Each document as it was read. One that has a template also has what that last came to.
    documents: Vec<(Document, Option<(Template, Linked)>)>,
    diagnostics: Vec<Diagnostic>,
}

impl Parsed {
    pub fn broken(shown: &Path, name: &str, what: Invalid) -> Self {
        Self {
            diagnostics: [Diagnostic::of_file(shown.join(name).display(), what)].into(),
            ..Self::default()
        }
    }

    /// `bounds` is `None` for a seed.
    pub fn new(bytes: &[u8], name: &str, shown: &Path, bounds: Option<&FileBounds>) -> Self {
        let text = match decode::text(bytes) {
            Ok(text) if text.trim().is_empty() => {
                let help =
                    "an interrupted save leaves such a file: restore it, delete it, or put a comment in it";
                return Self::broken(shown, name, Invalid::new("the file is empty", help));
            }
            Ok(text) => text,
            Err(what) => return Self::broken(shown, name, what),
        };
        let (mut findings, file) = (Findings::default(), ArcStr::from(name));
        let (mut documents, mut sets) = (Vec::with_capacity(1), Vec::new());
        let is_seed = bounds.is_none();
        let mut definitions: Option<Box<Definitions>> = None;
        for node in yaml::documents(&text) {
            match node {
                Ok(node) if is_seed && Definitions::recognises(&node) => {
                    definitions.get_or_insert_default().read(&node, &mut findings);
                }
                Ok(node) if sets::recognises(&node) => {
                    sets.extend(sets::read(
                        &node,
                        &file,
                        &bounds.cloned().unwrap_or_default(),
                        &mut findings,
                    ));
                }
                Ok(node) => match foreign::recognise(&node, name) {
                    Some(what) => {
                        findings.report(node.at, what);
                        break;
                    }
                    None => documents.extend(document::read(&node, &file, bounds, &mut findings)),
                },
                Err(problem) => findings.report(problem.at, problem.what),
            }
            if findings.is_full() {
                break;
            }
        }
        let diagnostics = with_excerpts(findings, &text, shown, name).collect();
        if sets.is_empty() && documents.iter().all(|(_, template)| template.is_none()) {
            let documents = documents.into_iter().map(|(document, _)| document).collect();
            return Self { documents, definitions, diagnostics, unlinked: None };
        }
        let plain = documents.iter().map(|(document, _)| document.clone()).collect();
        let documents = documents
            .into_iter()
            .map(|(document, template)| (document, template.map(|it| (it, Linked::default()))));
        let unlinked = Unlinked { sets, documents: documents.collect(), diagnostics: Vec::new() };
        Self { documents: plain, definitions, diagnostics, unlinked: Some(Box::new(unlinked)) }
    }

    pub fn sets(&self) -> impl Iterator<Item = &Arc<Set>> {
        self.unlinked.iter().flat_map(|unlinked| &unlinked.sets)
    }

    pub fn diagnostics(&self) -> impl Iterator<Item = &Diagnostic> {
        self.diagnostics.iter().chain(self.unlinked.iter().flat_map(|unlinked| &unlinked.diagnostics))
    }

    /// Fills in the documents that are new or whose sets have changed, and gives each to `touch`. It takes the lines that
    /// they come to from `room`.
    pub fn link(&mut self, sets: &Sets, room: &mut usize, shown: &Path, mut touch: impl FnMut(&Document)) {
        let Some(unlinked) = &mut self.unlinked else { return };
        let mut has_changed = false;
        for (document, template) in &mut unlinked.documents {
            let Some((template, linked)) = template else { continue };
            if !linked.is_current(sets) || linked.lines > *room {
                *linked = link::link(document, template, sets, *room);
                has_changed = true;
                touch(document);
            }
            *room = room.saturating_sub(linked.lines);
        }
        if !has_changed {
            return;
        }
        let documents = unlinked.documents.iter().flat_map(|(document, template)| {
            template.as_ref().map_or(std::slice::from_ref(document), |(_, linked)| &linked.documents)
        });
        self.documents = documents.cloned().collect();
        let problems = unlinked
            .documents
            .iter()
            .flat_map(|(_, template)| template)
            .flat_map(|(_, linked)| &linked.problems);
        let diagnostic = |(severity, source, what): &(Severity, _, Invalid)| {
            let error = Diagnostic::of_line(shown, source, what.clone());
            if *severity == Severity::Error { error } else { error.into_warning() }
        };
        unlinked.diagnostics = problems.map(diagnostic).collect();
    }
}

fn with_excerpts<'a>(
    mut findings: Findings,
    text: &'a str,
    shown: &'a Path,
    name: &'a str,
) -> impl Iterator<Item = Diagnostic> + 'a {
    if findings.errors > 0
        && let Some(marker) = yaml::conflict_marker(text)
    {
        findings.found = vec![(Severity::Error, marker)];
    }
    findings.found.sort_by_key(|(_, problem)| problem.at);
    let mut lines = (1..).zip(text.lines()).peekable();
    findings.found.into_iter().map(move |(severity, problem)| {
        while lines.next_if(|(number, _)| *number < problem.at.line).is_some() {}
        Diagnostic::at(shown.join(name).display(), severity, problem, lines.peek().map(|(_, line)| *line))
    })
}
