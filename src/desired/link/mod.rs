//! The stage between parsing and merging. It replaces sets and variables by what they stand for, so that what follows
//! sees plain lines. Only a selector keeps its variables, until a listing gives their values.

mod sets;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub use sets::Sets;

use super::document::Document;
use super::template::{Binding, Set, Template, With, Word, has_variable, set_named_by};
use super::variables::{self, FlatBinding, Origin, PROJECT, PROJECT_NUMBER, Term, VariableBindings};
use super::{Additions, Desired, FileBounds, SelectingDocument, Severity, Source, Values};
use crate::resource::{Level, ResourceName, ResourceType};
use crate::text::{Invalid, closest};

/// The most lines that one document's sets and variables may come to, and all documents' together.
const MAX_LINES: usize = 10_000;
pub const MAX_LINES_IN_ALL: usize = 10_000_000;
/// More problems than this with one document say nothing new.
const MAX_PROBLEMS: usize = 20;

/// A document with its sets and variables filled in.
#[derive(Debug, Default)]
pub struct Linked {
    /// With variables, each named resource has one of its own.
    pub documents: Vec<Document>,
    pub problems: Vec<(Severity, Source, Invalid)>,
    pub lines: usize,
    used: Vec<Arc<Set>>,
    is_whole: bool,
}

impl Linked {
    /// Whether it is as it would be made now. Another set of the same name cannot be visible without an error.
    pub fn is_current(&self, sets: &Sets) -> bool {
        let is_unchanged = |used: &Arc<Set>| {
            sets.visible(&used.name, &used.source.file).is_some_and(|now| {
                Arc::ptr_eq(now, used)
                    || (now.source == used.source
                        && now.entries == used.entries
                        && now.bounds.directory_without(&used.bounds).is_none())
            })
        };
        self.is_whole && sets.problems.is_empty() && self.used.iter().all(is_unchanged)
    }
}

/// `room` is how many lines it may come to beside the other documents'.
pub fn link(document: &Document, template: &Template, sets: &Sets, room: usize) -> Linked {
    let bounds = template.vetting.bounds.clone().unwrap_or_default();
    let mut linker =
        Linker { document, template, sets, bounds, used: BTreeMap::new(), linked: Linked::default() };
    let documents = linker.documents(room);
    let Linker { used, linked, .. } = linker;
    let has_errors = linked.problems.iter().any(|(severity, ..)| *severity == Severity::Error);
    Linked {
        is_whole: documents.is_some() && !has_errors && sets.problems.is_empty(),
        documents: documents.unwrap_or_else(|| vec![document.clone()]),
        used: used.into_values().collect(),
        ..linked
    }
}

struct Linker<'a> {
    document: &'a Document,
    template: &'a Template,
    sets: &'a Sets,
    bounds: FileBounds,
    used: BTreeMap<*const Set, Arc<Set>>,
    linked: Linked,
}

impl Linker<'_> {
    fn source(&self, line: u32) -> Source {
        Source { line, ..self.document.desired.source.clone() }
    }

    fn report(&mut self, severity: Severity, (source, what): (Source, Invalid)) {
        if self.linked.problems.iter().filter(|(other, ..)| *other == severity).count() < MAX_PROBLEMS {
            self.linked.problems.push((severity, source, what));
        }
    }

    fn refuse(&mut self, message: &str, help: &str) {
        self.report(Severity::Error, (self.document.desired.source.clone(), Invalid::new(message, help)));
    }

    /// `None` if a set is amiss, or it is too large.
    fn documents(&mut self, room: usize) -> Option<Vec<Document>> {
        let (document, template) = (self.document, self.template);
        let sizes: Vec<_> = template.bindings.iter().map(|binding| self.size(binding)).collect();
        let lines = sizes.into_iter().try_fold(0_usize, |sum, size| Some(sum.saturating_add(size?)))?;
        if lines > MAX_LINES {
            self.refuse(
                "this document's sets come to more than 10,000 grants",
                "a policy holds 1,500 members at most: use groups",
            );
            return None;
        }
        let too_much = |linker: &mut Self, lines: usize| {
            linker.linked.lines = lines;
            let message = "sets and variables come to more than 10 million grants in all";
            (lines > room)
                .then(|| linker.refuse(message, "use a selector, or grant higher in the hierarchy"))
                .is_some()
        };
        if too_much(self, lines) {
            return None;
        }
        let flat = template.bindings.iter().map(|binding| Arc::new(self.flatten(binding)));
        let (variable, plain): (Vec<_>, Vec<_>) = flat.partition(|it| it.variable_texts().next().is_some());
        let with_fixed = |desired: &Desired, bindings: &[Arc<FlatBinding>]| {
            let mut additions = Additions::default();
            for binding in bindings {
                binding.add_fixed(&mut additions);
            }
            Arc::new(desired.with(additions).shareable())
        };
        let without = with_fixed(&document.desired, &plain);
        self.check_names(&variable);
        let own_lines: usize = variable.iter().map(|binding| binding.size().1).sum();
        if too_much(self, lines + own_lines * document.resources.len()) {
            return None;
        }
        let variables = (!variable.is_empty()).then(|| VariableBindings {
            with_fixed: with_fixed(&without, &variable),
            without: without.clone(),
            vetting: template.vetting.clone(),
            bindings: variable,
        });
        let desired = variables.as_ref().map_or(without, |it| it.with_fixed.clone());
        Some(match (&document.selecting, variables) {
            (Some(selecting), variables) => {
                let selecting = SelectingDocument {
                    selector: selecting.selector.clone(),
                    desired: desired.clone(),
                    variables,
                };
                vec![Document { desired, selecting: Some(Arc::new(selecting)), ..document.clone() }]
            }
            (None, Some(variables)) => self.one_for_each_resource(&variables),
            (None, None) => vec![Document { desired, ..document.clone() }],
        })
    }

    fn set_of(&self, word: &Word) -> Option<Result<&Arc<Set>, Invalid>> {
        Some(self.sets.find(set_named_by(&word.text)?, &self.document.desired.source.file, &self.bounds))
    }

    /// The most lines that a binding comes to. It is known before anything is flattened.
    fn size(&mut self, binding: &Binding) -> Option<usize> {
        let [roles, members] = [&binding.roles, &binding.members].map(|words| {
            let size = |word: &Word| match self.set_of(word).map(|set| set.map(|set| self.sets.size(set))) {
                None => Some(1),
                Some(Ok(size)) => size,
                Some(Err(what)) => {
                    self.report(Severity::Error, (self.source(word.line), what));
                    None
                }
            };
            words.iter().map(size).collect::<Vec<_>>().into_iter().sum::<Option<usize>>()
        });
        Some(roles?.max(1).saturating_mul(members?.max(1)))
    }

    fn words(&mut self, words: &[Word]) -> Vec<(Word, Origin)> {
        let mut flat = Vec::new();
        for word in words {
            let here = self.source(word.line);
            let Some(Ok(set)) = self.set_of(word).map(Result::<&_, _>::cloned) else {
                flat.push((word.clone(), Origin { source: here, used_at: None }));
                continue;
            };
            self.sets.walk(&set, &mut |set, entry| match entry {
                Some(entry) => {
                    let source = Source { line: entry.line, ..set.source.clone() };
                    flat.push((entry.clone(), Origin { source, used_at: Some(here.clone()) }));
                }
                None => drop(self.used.insert(Arc::as_ptr(set), set.clone())),
            });
        }
        flat
    }

    fn terms<T>(
        &mut self,
        words: Vec<(Word, Origin)>,
        vet: impl Fn(&str, &mut dyn FnMut(Severity, Invalid)) -> Option<T>,
    ) -> Vec<(Term<T>, Origin)> {
        let term = |(Word { text, .. }, origin): (Word, Origin)| {
            if has_variable(&text) {
                return Some((Term::Variable(text), origin));
            }
            let value = vet(&text, &mut |severity, what| self.report(severity, origin.locate(what)))?;
            Some((Term::Fixed(value), origin))
        };
        words.into_iter().filter_map(term).collect()
    }

    fn flatten(&mut self, binding: &Binding) -> FlatBinding {
        let Template { vetting, owns_roles, .. } = self.template;
        let (roles, members) = (self.words(&binding.roles), self.words(&binding.members));
        let setting = binding.target.setting(!members.is_empty());
        FlatBinding {
            roles: self.terms(roles, |text, report| vetting.role(text, setting, report)),
            members: self.terms(members, |text, report| {
                vetting.member(text, setting).map_err(|what| report(Severity::Error, what)).ok()
            }),
            target: binding.target.clone(),
            owns_roles: *owns_roles,
            is_confined: vetting.is_confined(),
        }
    }

    /// A selector has two variables alone, and a value that nothing uses is likely a slip.
    fn check_names(&mut self, bindings: &[Arc<FlatBinding>]) {
        let mut used = BTreeSet::new();
        for (text, origin) in bindings.iter().flat_map(|binding| binding.variable_texts()) {
            let checked = variables::fill(text, |name| {
                used.insert(name.to_owned());
                if self.document.selecting.is_none() || [PROJECT, PROJECT_NUMBER].contains(&name) {
                    return Ok("");
                }
                let help = match closest(name, &[PROJECT, PROJECT_NUMBER]) {
                    Some(meant) => format!("did you mean `$({meant})`?"),
                    None => "a selector has `$(project)` and `$(projectNumber)` alone; name the resources, and give each `with`".into(),
                };
                Err(Invalid::new(format!("`$({name})` has no value under a selector"), help))
            });
            if let Err(what) = checked {
                self.report(Severity::Error, origin.locate(what));
            }
        }
        let is_above_projects =
            |kind: &&&ResourceType| matches!(kind.level(), Some(Level::Folder | Level::Organization));
        let above = self
            .template
            .vetting
            .kinds
            .iter()
            .filter(|_| self.document.selecting.is_some())
            .find(is_above_projects);
        if let Some((kind, (_, origin))) =
            above.zip(bindings.iter().flat_map(|it| it.variable_texts()).next())
        {
            let message =
                format!("no {} has a project, so this binding fails on each that is selected", kind.noun());
            self.report(
                Severity::Warning,
                origin.locate(Invalid::new(message, "select that type in a document without variables")),
            );
        }
        for with in &self.template.withs {
            for (name, _) in with.values.iter().filter(|(name, _)| !used.contains(name)) {
                let what = Invalid::new(
                    format!("no member or role of this document has `$({name})`"),
                    "correct the name, or delete it from `with`",
                );
                self.report(Severity::Warning, (self.source(with.line), what));
            }
        }
    }

    fn one_for_each_resource(&mut self, variables: &VariableBindings) -> Vec<Document> {
        let (document, template) = (self.document, self.template);
        let one = |(name, with): (&ResourceName, &With)| {
            let filled = variables.fill(Values { given: &with.values, ..Values::of(name) });
            for left_out in filled.left_out {
                let message = format!("for {} (line {}), {}", name.short(), with.line, left_out.why.message);
                self.report(Severity::Error, (left_out.source, Invalid { message, ..left_out.why }));
            }
            let desired = Arc::new(filled.shared.with(filled.own));
            Document {
                resources: vec![name.clone()],
                desired,
                selecting: None,
                everywhere: None,
                placement: document.placement.clone(),
            }
        };
        document.resources.iter().zip(&template.withs).map(one).collect()
    }
}
