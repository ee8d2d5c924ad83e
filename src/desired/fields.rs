//! Reads typed values out of nodes, and goes on after a mistake so that one run reports them all.

use std::borrow::Cow;

use super::diagnostic::Severity;
use super::yaml::{Node, Position, Problem, Value};
use crate::text::{Invalid, closest, quoted};

/// More than this many errors in one file say nothing new.
const MAX_ERRORS: usize = 50;

/// The problems found so far in one file.
#[derive(Default)]
pub struct Findings {
    pub found: Vec<(Severity, Problem)>,
    pub errors: usize,
    warnings: usize,
}

/// A map whose keys have been checked.
pub struct Fields<'n, 'a> {
    pairs: &'n [(Node<'a>, Node<'a>)],
    keys: &'static [&'static str],
    pub at: Position,
}

/// One key's value. A missing value is reported at the key, where the reader will look.
#[derive(Clone, Copy)]
pub struct Field<'n, 'a> {
    pub key: &'static str,
    pub key_at: Position,
    pub node: &'n Node<'a>,
}

impl<'n, 'a> Fields<'n, 'a> {
    pub fn get(&self, key: &'static str) -> Option<Field<'n, 'a>> {
        let (name, node) = self.pairs.iter().find(|(name, _)| name.as_str() == Some(key))?;
        Some(Field { key, key_at: name.at, node })
    }

    /// Whether `key` is there, be it misspelt. A misspelling has had its error already.
    pub fn mentions(&self, key: &str) -> bool {
        self.pairs
            .iter()
            .take(2 * MAX_ERRORS)
            .filter_map(|(name, _)| name.as_str())
            .any(|name| name == key || (!self.keys.contains(&name) && closest(name, self.keys) == Some(key)))
    }
}

impl Findings {
    pub fn is_full(&self) -> bool {
        self.errors >= MAX_ERRORS
    }

    pub fn report(&mut self, at: Position, what: Invalid) {
        self.errors += 1;
        if self.errors < MAX_ERRORS {
            self.found.push((Severity::Error, Problem { at, what }));
        } else if self.errors == MAX_ERRORS {
            let what = Invalid::new("this file has more errors", "fix the ones above, and run again");
            self.found.push((Severity::Error, Problem { at, what }));
        }
    }

    pub fn error(&mut self, at: Position, message: impl Into<String>, help: impl Into<String>) {
        self.report(at, Invalid::new(message, help));
    }

    pub fn warn(&mut self, at: Position, message: impl Into<String>, help: impl Into<String>) {
        self.warnings += 1;
        if self.warnings <= MAX_ERRORS {
            self.found.push((Severity::Warning, Problem { at, what: Invalid::new(message, help) }));
        }
    }

    pub fn check<T>(&mut self, at: Position, result: Result<T, Invalid>) -> Option<T> {
        result.map_err(|what| self.report(at, what)).ok()
    }

    pub fn map<'n, 'a>(
        &mut self,
        node: &'n Node<'a>,
        what: &str,
        keys: &'static [&'static str],
    ) -> Option<Fields<'n, 'a>> {
        let all = || keys.iter().map(|key| format!("`{key}`")).collect::<Vec<_>>().join(", ");
        let Value::Map(pairs) = &node.value else {
            self.error(node.at, format!("{what} must be a map of keys"), format!("its keys are {}", all()));
            return None;
        };
        for (key, _) in pairs.iter() {
            let name = key.as_str().unwrap_or_default();
            if !keys.contains(&name) && !self.is_full() {
                let help = match closest(name, keys) {
                    Some(known) => format!("did you mean `{known}`?"),
                    None => format!("the keys of {what} are {}", all()),
                };
                self.error(key.at, format!("unknown key {}", quoted(name)), help);
            }
        }
        let first = pairs.iter().map(|(key, _)| key.at).min();
        Some(Fields { pairs, keys, at: first.unwrap_or(node.at) })
    }

    pub fn required<'n, 'a>(
        &mut self,
        fields: &Fields<'n, 'a>,
        key: &'static str,
        help: &str,
    ) -> Option<Field<'n, 'a>> {
        let field = fields.get(key);
        if field.is_none() && !fields.mentions(key) {
            self.error(fields.at, format!("`{key}` is missing"), help);
        }
        field
    }

    /// A list. A bare key is what a file cut short looks like, so it is an error and never an empty list.
    pub fn list<'n, 'a>(&mut self, Field { key, key_at, node }: Field<'n, 'a>) -> &'n [Node<'a>] {
        match &node.value {
            Value::List(nodes) => return nodes,
            Value::Null => {
                self.error(
                    key_at,
                    format!("`{key}` has no value"),
                    format!("write `{key}: []` to mean none"),
                );
            }
            _ => self.error(
                node.at,
                format!("`{key}` must be a list"),
                "put `- ` before each entry, or `[ ]` around them",
            ),
        }
        &[]
    }

    pub fn text<'n>(&mut self, Field { key, key_at, node }: Field<'n, '_>) -> Option<&'n str> {
        match &node.value {
            Value::Text(text) if !text.trim().is_empty() => return Some(text),
            Value::Text(_) | Value::Null => self.error(key_at, format!("`{key}` has no value"), "fill it in"),
            _ => self.error(
                node.at,
                format!("`{key}` must be text"),
                "write one value, in quotes if it holds `: `",
            ),
        }
        None
    }

    /// An entry of a list of members or roles.
    pub fn entry_text<'n>(&mut self, entry: Field<'n, '_>) -> Option<Cow<'n, str>> {
        entry.node.as_member_text().or_else(|| self.text(entry).map(Cow::Borrowed))
    }

    /// It is for people alone, so any text will do.
    pub fn description(&mut self, fields: &Fields<'_, '_>) {
        if let Some(field) =
            fields.get("description").filter(|it| matches!(it.node.value, Value::List(_) | Value::Map(_)))
        {
            self.text(field);
        }
    }

    pub fn note(&mut self, severity: Severity, at: Position, what: Invalid) {
        match severity {
            Severity::Error => self.report(at, what),
            Severity::Warning => self.warn(at, what.message, what.help),
        }
    }

    pub fn parse<T>(
        &mut self,
        field: Field<'_, '_>,
        parse: impl FnOnce(&str) -> Result<T, Invalid>,
    ) -> Option<T> {
        let text = self.text(field)?;
        self.check(field.node.at, parse(text))
    }

    /// One of a few words, in any letter case.
    pub fn choice<T: Copy>(&mut self, field: Field<'_, '_>, options: &[(&str, T)]) -> Option<T> {
        self.parse(field, |text| {
            let found = options.iter().find(|(word, _)| word.eq_ignore_ascii_case(text.trim()));
            found.map(|(_, value)| *value).ok_or_else(|| {
                let words: Vec<_> = options.iter().map(|(word, _)| format!("`{word}`")).collect();
                let message = format!("{} is not a value of `{}`", quoted(text), field.key);
                Invalid::new(message, format!("write one of {}", words.join(", ")))
            })
        })
    }

    /// Each entry of a list, as a field under the list's key.
    pub fn entries<'n, 'a>(
        &mut self,
        field: Option<Field<'n, 'a>>,
    ) -> impl Iterator<Item = Field<'n, 'a>> + use<'n, 'a> {
        let (key, nodes) = field.map_or(("", &[][..]), |field| (field.key, self.list(field)));
        nodes.iter().map(move |node| Field { key, key_at: node.at, node })
    }
}
