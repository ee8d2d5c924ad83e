//! `select`: the resources that a document is for, told by where they are and what they are like.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;

use super::document::TRUTHS;
use super::fields::{Field, Findings};
use super::variables::VariableBindings;
use super::yaml::Value;
use super::{Desired, FileBounds, Glob, Lines, Source, Values};
use crate::policy::Item;
use crate::resource::{ResourceName, ResourceType};
use crate::text::{Invalid, digest, quoted, refuse_placeholder};

#[derive(Clone, Debug)]
pub struct Selector {
    /// An organization, folder or project, itself included.
    pub under: ResourceName,
    /// Empty for every type.
    pub types: Vec<&'static ResourceType>,
    /// Empty for every name.
    names: Vec<Glob>,
    pub except: Vec<Glob>,
    /// Folders and projects that are left out, with all that is below them.
    pub except_under: Vec<ResourceName>,
    pub labels: BTreeMap<String, String>,
    /// Those of its file. It picks nothing that they do not reach.
    pub bounds: FileBounds,
    pub source: Source,
}

/// A document that has a selector in the place of names.
#[derive(Debug)]
pub struct SelectingDocument {
    pub selector: Selector,
    /// Without the lines that variables make.
    pub desired: Arc<Desired>,
    pub variables: Option<VariableBindings>,
}

impl SelectingDocument {
    /// Joins the documents that only revoke, on everything under one scope, as `offboard` writes one for each leaver.
    pub(super) fn joined(documents: Vec<Arc<Self>>) -> Vec<Arc<Self>> {
        let (mut groups, mut by_scope) = (Vec::<Vec<_>>::new(), BTreeMap::new());
        for document in documents {
            let Self { selector, desired, .. } = &*document;
            let is_alike = desired.only_revokes && selector.picks_all() && !selector.bounds.is_confined();
            let position = if is_alike {
                *by_scope.entry(selector.under.clone()).or_insert(groups.len())
            } else {
                groups.len()
            };
            groups.resize_with(groups.len().max(position + 1), Vec::new);
            groups[position].push(document);
        }
        let join = |group: Vec<Arc<Self>>| {
            if let [only] = &group[..] {
                return only.clone();
            }
            let desired = Arc::new(Desired::joined(group.iter().map(|it| &*it.desired)));
            Arc::new(Self { selector: group[0].selector.clone(), desired, variables: None })
        };
        groups.into_iter().map(join).collect()
    }

    /// Whether it could declare `item` on a resource that these values are known of.
    pub fn could_want(&self, item: &Item, values: Values<'_>, now: Timestamp) -> bool {
        self.desired.wants(item, now).is_some()
            || self.variables.as_ref().is_some_and(|it| it.could_give(values, item))
    }

    /// The lines that need no variable.
    pub fn fixed_lines(&self) -> &Lines {
        &self.variables.as_ref().map_or(&self.desired, |it| &it.with_fixed).declared
    }

    /// A digest of what it picks and declares, wherever in the files it stands. The backlog stores it.
    pub fn digest(&self) -> String {
        let Selector { under, types, names, except, except_under, labels, .. } = &self.selector;
        let types: Vec<_> = types.iter().flat_map(|kind| kind.asset_patterns()).collect();
        let patterns = [names, except].map(|globs| globs.iter().map(Glob::text).collect::<Vec<_>>());
        let lines: Vec<_> = self.fixed_lines().iter().map(|line| &line.item).collect();
        digest(serde_json::json!([under, types, patterns, except_under, labels, lines]).to_string())
    }

    pub fn has_lines(&self) -> bool {
        !self.desired.declared.is_empty() || self.variables.is_some()
    }
}

impl Selector {
    /// Whether a resource fits `types`, `names` and `except`. A project also goes by its `number`.
    pub fn fits(&self, name: &ResourceName, number: Option<u64>) -> bool {
        if !self.has_type_of(name) || (self.names.is_empty() && self.except.is_empty()) {
            return self.has_type_of(name);
        }
        let matches = matcher(name, number);
        (self.names.is_empty() || self.names.iter().any(&matches)) && !self.except.iter().any(&matches)
    }

    /// Whether an entry of `except` is for this resource.
    pub fn is_excepted_by(&self, pattern: &Glob, name: &ResourceName, number: Option<u64>) -> bool {
        self.has_type_of(name) && matcher(name, number)(pattern)
    }

    /// Whether a resource could be selected, going by its name alone. A number could stand for any id.
    pub fn could_select(&self, name: &ResourceName) -> bool {
        (self.fits(name, None) || (name.number().is_some() && self.has_type_of(name)))
            && self.bounds.reach(name)
    }

    /// Whether it picks everything under its scope.
    pub fn picks_all(&self) -> bool {
        self.types.is_empty()
            && self.names.is_empty()
            && self.except.is_empty()
            && self.except_under.is_empty()
            && self.labels.is_empty()
    }

    fn has_type_of(&self, name: &ResourceName) -> bool {
        self.types.is_empty() || self.types.iter().any(|kind| std::ptr::eq(*kind, name.kind()))
    }

    pub(super) fn read(
        field: Field<'_, '_>,
        source: Source,
        bounds: FileBounds,
        findings: &mut Findings,
    ) -> Option<Self> {
        let fields = findings.map(
            field.node,
            "`select`",
            &["under", "types", "names", "labels", "except", "exceptUnder"],
        )?;
        // An empty list may be what is left of a longer one, and would select everything.
        for list in ["types", "names"].into_iter().filter_map(|key| fields.get(key)) {
            if list.node.is_empty_list() {
                findings.error(
                    list.key_at,
                    format!("`{}` is empty", list.key),
                    "list at least one, or delete the key",
                );
            }
        }
        let types = findings.entries(fields.get("types"));
        let types = types.filter_map(|entry| findings.parse(entry, ResourceType::called)).flatten().collect();
        let [names, except] = ["names", "except"].map(|key| {
            findings.entries(fields.get(key)).filter_map(|entry| findings.parse(entry, pattern)).collect()
        });
        let labels = fields.get("labels").map(|field| labels(field, findings)).unwrap_or_default();
        let under = findings.required(
            &fields,
            "under",
            "add a line like `under: folders/NUMBER`, or write `select: {declared: true}`",
        )?;
        let except_under = findings
            .entries(fields.get("exceptUnder"))
            .filter_map(|entry| findings.parse(entry, scope))
            .collect();
        let under = findings.parse(under, scope)?;
        Some(Self { under, types, names, except, except_under, labels, bounds, source })
    }
}

/// Whether a selector has the key `declared`, which must be true, and stand alone.
pub(super) fn picks_declared(field: Field<'_, '_>, findings: &mut Findings) -> bool {
    let has_key = matches!(&field.node.value, Value::Map(pairs) if pairs.iter().any(|(key, _)| key.as_str() == Some("declared")));
    if has_key
        && let Some(fields) = findings.map(field.node, "a `select` with `declared`", &["declared"])
        && let Some(declared) = fields.get("declared")
        && findings.choice(declared, &TRUTHS) == Some(false)
    {
        findings.error(declared.key_at, "`declared` can only be true", "select by `under` instead");
    }
    has_key
}

fn scope(text: &str) -> Result<ResourceName, Invalid> {
    let help = "write `organizations/NUMBER`, `folders/NUMBER` or `projects/ID`";
    let name: ResourceName = text.parse()?;
    if name.level().is_some() {
        Ok(name)
    } else {
        Err(Invalid::new(format!("{} is not an organization, folder or project", quoted(text)), help))
    }
}

/// Whether a pattern matches any spelling of the name. A project also goes by its `number`.
fn matcher(name: &ResourceName, number: Option<u64>) -> impl Fn(&Glob) -> bool {
    let (short, numbered) = (name.short(), number.map(|number| format!("projects/{number}")));
    move |glob| {
        [name.as_str(), name.relative(), &short]
            .into_iter()
            .chain(numbered.as_deref())
            .any(|spelling| glob.matches(spelling))
    }
}

/// One without a wildcard must be a name, because a mistyped exception would except nothing, silently.
fn pattern(typed: &str) -> Result<Glob, Invalid> {
    refuse_placeholder(typed)?;
    let typed = typed.trim();
    if !typed.contains(['*', '?']) {
        return Ok(Glob::new(typed.parse::<ResourceName>()?.as_str()));
    }
    if typed.starts_with('*') || typed.contains('/') {
        return Ok(Glob::new(typed));
    }
    let help = format!("a pattern is for the whole name, such as `projects/{typed}` or `gs://{typed}`");
    Err(Invalid::new(format!("{} matches no name", quoted(typed)), help))
}

pub(super) fn labels(field: Field<'_, '_>, findings: &mut Findings) -> BTreeMap<String, String> {
    let pairs = if let Value::Map(pairs) = &field.node.value { &pairs[..] } else { &[] };
    if pairs.is_empty() {
        findings.error(
            field.key_at,
            "`labels` must hold at least one label",
            "write `labels: {env: dev}`, or delete the key",
        );
    }
    let label = |(key, value): &(super::yaml::Node<'_>, super::yaml::Node<'_>)| {
        let missing = || Invalid::new("this label has no value", "write one, or `\"\"` for an empty one");
        let text =
            value.as_str().ok_or_else(missing).and_then(|text| refuse_placeholder(text).map(|()| text));
        Some((key.as_str()?.to_owned(), findings.check(key.at, text)?.to_owned()))
    };
    pairs.iter().filter_map(label).collect()
}
