//! One YAML document to the resources that it names and what it wants for them.

mod audit;
mod bindings;
mod names;
pub mod sets;

use std::sync::Arc;

use arcstr::ArcStr;

use super::fields::{Field, Fields, Findings};
use super::template::{self, Template, With, has_variable, set_named_by};
use super::vetting::Vetting;
use super::yaml::{Node, Position};
use super::{
    Bounds, Declared, Desired, FileBounds, Guard, Lines, MatchRule, MatchSpec, Mode, Placement, RevokeRules,
    SelectingDocument, Selector, Source, Terms,
};
use crate::policy::Item;
use crate::resource::ResourceName;
use crate::text::quoted;

/// The last two are for seeds alone.
const SEED_KEYS: &[&str] = &[
    "resource",
    "resources",
    "select",
    "with",
    "description",
    "mode",
    "bindings",
    "auditConfigs",
    "revoke",
    "ignore",
    "allow",
    "suspend",
    "etag",
    "version",
    "kind",
    "resourceId",
    "rules",
    "iamOwned",
    "parent",
    "labels",
    "number",
];
pub(super) const KEYS: &[&str] = SEED_KEYS.split_at(SEED_KEYS.len() - 3).0;
const REVOKE_KEYS: &[&str] = &["member", "role", "conditionTitle", "auditService", "always"];
const IGNORE_KEYS: &[&str] = REVOKE_KEYS.split_at(REVOKE_KEYS.len() - 1).0;
const MODES: [(&str, Mode); 3] =
    [("additive", Mode::Additive), ("roles", Mode::Roles), ("authoritative", Mode::Authoritative)];
pub(super) const TRUTHS: [(&str, bool); 6] =
    [("true", true), ("false", false), ("yes", true), ("no", false), ("on", true), ("off", false)];

/// What the files are read for.
#[derive(Clone, Debug)]
pub enum Purpose {
    /// To be enforced, within the operator's bounds.
    Enforce(Arc<Bounds>),
    /// To describe live policies to the sandbox, with whatever a live policy can hold.
    Seed,
}

impl Purpose {
    /// The bounds of the file `name`, which may be a link to `target`. A seed has none.
    pub fn bounds_of(&self, name: &str, target: Option<&str>) -> Option<FileBounds> {
        match self {
            Self::Enforce(bounds) => Some(FileBounds::new(bounds, &target.into_iter().chain([name]))),
            Self::Seed => None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Document {
    pub resources: Vec<ResourceName>,
    pub desired: Arc<Desired>,
    /// Set in the place of `resources`.
    pub selecting: Option<Arc<SelectingDocument>>,
    /// For `select: {declared: true}`, the bounds of its file.
    pub everywhere: Option<Box<FileBounds>>,
    pub placement: Option<Box<Placement>>,
}

/// Reads a document, and apart from it what it leaves for `link` to fill in. The result is whole only if no error was
/// added to `findings`.
pub fn read(
    node: &Node<'_>,
    file: &ArcStr,
    bounds: Option<&FileBounds>,
    findings: &mut Findings,
) -> Option<(Document, Option<Template>)> {
    let is_seed = bounds.is_none();
    let fields = findings.map(node, "a policy document", if is_seed { SEED_KEYS } else { KEYS })?;
    let placement = if is_seed { Placement::read(&fields, findings).map(Box::new) } else { None };
    findings.description(&fields);
    let terms = Terms {
        source: Source { file: file.clone(), line: fields.at.line },
        confinements: bounds.filter(|bounds| bounds.is_confined()).cloned().into_iter().collect(),
        ..Terms::default()
    };
    let mut reader = Reader {
        findings,
        vetting: Vetting { bounds: bounds.cloned(), kinds: Vec::new() },
        resources: Vec::with_capacity(1),
        withs: Vec::with_capacity(1),
        declared: Vec::with_capacity(32),
        unlinked: Vec::new(),
        mode: Mode::Additive,
        selects_by_labels: false,
        is_export: fields.get("etag").is_some(),
        terms,
    };
    let select = fields.get("select");
    if let Some(named) = select.and(fields.get("resource").or(fields.get("resources"))) {
        reader.findings.error(
            named.key_at,
            format!("both `select` and `{}` are given", named.key),
            "keep one",
        );
    }
    let picks_declared = select.filter(|field| super::selector::picks_declared(*field, reader.findings));
    let selector =
        select.filter(|_| picks_declared.is_none()).and_then(|field| reader.selector(field, &fields));
    reader.resources(&fields);
    reader.mode(&fields);
    reader.exported_keys(&fields);
    for entry in reader.findings.entries(fields.get("bindings")) {
        reader.binding(entry.node);
    }
    reader.audit_configs(fields.get("auditConfigs"));
    reader.controls(&fields);
    reader.confine_to_rules(&fields);
    if let Some(select) = picks_declared
        && !reader.terms.only_revokes
    {
        // It would keep a resource from ever becoming an orphan, so deleting a file would revoke its grants.
        let help = "give it `mode: additive` and `revoke` alone, or select by `under`";
        reader.findings.error(select.key_at, "a document that selects by `declared` may only revoke", help);
    }
    let everywhere = picks_declared.map(|_| Box::new(reader.vetting.bounds.clone().unwrap_or_default()));
    let Reader { vetting, resources, withs, declared, unlinked, mode, terms, .. } = reader;
    let desired = Arc::new(Desired::new(Lines::new(declared), terms));
    let selecting = selector
        .map(|selector| Arc::new(SelectingDocument { selector, desired: desired.clone(), variables: None }));
    let template = (!unlinked.is_empty() || withs.iter().any(|with| !with.values.is_empty()))
        .then(|| Template { bindings: unlinked, withs, vetting, owns_roles: mode == Mode::Roles });
    Some((Document { resources, desired, selecting, everywhere, placement }, template))
}

struct Reader<'r> {
    findings: &'r mut Findings,
    vetting: Vetting,
    resources: Vec<ResourceName>,
    withs: Vec<With>,
    mode: Mode,
    is_export: bool,
    selects_by_labels: bool,
    declared: Vec<Declared>,
    /// The bindings that use a set or a variable.
    unlinked: Vec<template::Binding>,
    terms: Terms,
}

impl Reader<'_> {
    fn is_seed(&self) -> bool {
        self.vetting.bounds.is_none()
    }

    fn declare(&mut self, item: Item, has_expiry: bool, at: Position) {
        self.declared.push(Declared::new(item, has_expiry, self.vetting.is_confined(), self.source(at)));
    }

    fn source(&self, at: Position) -> Source {
        Source { file: self.terms.source.file.clone(), line: at.line }
    }

    fn selector(&mut self, field: Field<'_, '_>, fields: &Fields<'_, '_>) -> Option<Selector> {
        let errors = self.findings.errors;
        let selector = Selector::read(
            field,
            self.source(field.key_at),
            self.vetting.bounds.clone().unwrap_or_default(),
            self.findings,
        )?;
        let given = |keys: [&'static str; 3]| keys.into_iter().filter_map(|key| fields.get(key));
        for weakening in given(["ignore", "allow", "suspend"]).filter(|_| !selector.labels.is_empty()) {
            let message = format!("a document that selects by `labels` may not use `{}`", weakening.key);
            self.findings.error(
                weakening.key_at,
                message,
                "whoever can edit a resource can label it: select by `under` and `names`",
            );
        }
        let is_empty = |field: Field<'_, '_>| field.node.is_empty_list();
        let owns_all = fields
            .get("mode")
            .and_then(|mode| mode.node.as_str())
            .is_some_and(|mode| mode.trim().eq_ignore_ascii_case("authoritative"));
        let fits_every_type = !owns_all
            && fields.get("suspend").is_none()
            && given(["bindings", "auditConfigs", "ignore"]).all(is_empty);
        if selector.types.is_empty() && !fits_every_type && errors == self.findings.errors {
            let help = "add a line like `types: [project]`; only a document that does nothing but `revoke` may leave it out";
            self.findings.error(field.key_at, "`types` is missing", help);
        }
        self.vetting.kinds.clone_from(&selector.types);
        self.selects_by_labels = !selector.labels.is_empty();
        self.terms.selected_by = [selector.source.clone()].into();
        Some(selector)
    }

    fn mode(&mut self, fields: &Fields<'_, '_>) {
        if self.is_seed() {
            return;
        }
        let help = "add `mode: additive`, `mode: roles` or `mode: authoritative`";
        let Some(field) = self.findings.required(fields, "mode", help) else { return };
        let Some(mode) = self.findings.choice(field, &MODES) else { return };
        self.mode = mode;
        let at = field.node.at;
        if mode == Mode::Authoritative && fields.get("auditConfigs").is_some() {
            self.terms.services.all = Some(self.source(at));
        }
        // A document that ends before its bindings may have been cut short. An export of an empty policy has
        // none either, but it has an etag, which gcloud prints after them.
        let says_something = ["auditConfigs", "revoke", "ignore", "allow", "suspend", "etag"]
            .iter()
            .any(|k| fields.mentions(k));
        match (mode, fields.mentions("bindings")) {
            (Mode::Authoritative, true) => self.terms.roles.all = Some(self.source(at)),
            (Mode::Authoritative, false) if fields.get("etag").is_some() => self.findings.warn(
                at,
                "without `bindings`, this document owns no grants",
                "write `bindings: []` to revoke every grant",
            ),
            (Mode::Authoritative, false) => self.findings.error(
                at,
                "an authoritative document has no `bindings`",
                "write `bindings: []` to revoke every grant, or use `mode: roles` to leave grants alone",
            ),
            (_, false) if !says_something => {
                self.findings.error(
                    at,
                    "this document has no `bindings`",
                    "write `bindings: []` to mean none",
                );
            }
            _ => {}
        }
    }

    /// The keys that come with an exported policy and have no effect.
    fn exported_keys(&mut self, fields: &Fields<'_, '_>) {
        if let Some(version) = fields.get("version") {
            self.findings.choice(version, &[("0", ()), ("1", ()), ("3", ())]);
        }
        if let Some(kind) = fields.get("kind") {
            self.findings.choice(kind, &[("storage#policy", ())]);
        }
        for field in ["rules", "iamOwned"].into_iter().filter_map(|key| fields.get(key)) {
            self.findings.warn(
                field.key_at,
                format!("`{}` is deprecated and has no effect", field.key),
                "delete it",
            );
        }
    }

    fn controls(&mut self, fields: &Fields<'_, '_>) {
        for (key, refusal) in self.vetting.bounds.iter().flat_map(FileBounds::denied_keys) {
            if let Some(field) = fields.get(key) {
                self.findings.report(field.key_at, refusal);
            }
        }
        self.terms.ignore = self.rules(fields.get("ignore"), "an ignore rule", IGNORE_KEYS);
        self.terms.revoke = RevokeRules::new(
            self.rules(fields.get("revoke"), "a revoke rule", REVOKE_KEYS).into_iter().map(Arc::new),
        );
        for entry in self.findings.entries(fields.get("allow")) {
            if let Some(guard) = self.findings.choice(entry, &Guard::ALL.map(|guard| (guard.name(), guard))) {
                let source = self.source(entry.node.at);
                self.terms.allow.entry(guard).or_insert(source);
            }
        }
        let suspend =
            fields.get("suspend").filter(|field| self.findings.choice(*field, &TRUTHS) == Some(true));
        self.terms.suspend = suspend.map(|field| self.source(field.key_at));
    }

    /// A document that only revokes does nothing else, so its waivers are its own rules' alone.
    fn confine_to_rules(&mut self, fields: &Fields<'_, '_>) {
        let does_more =
            ["bindings", "auditConfigs", "ignore", "suspend"].iter().any(|key| fields.mentions(key));
        self.terms.only_revokes = self.mode == Mode::Additive && fields.mentions("revoke") && !does_more;
        if self.terms.only_revokes {
            let allow = std::mem::take(&mut self.terms.allow);
            if !allow.is_empty() {
                let waiving = |rule: &MatchRule| {
                    let mut rule = rule.clone();
                    rule.allow.clone_from(&allow);
                    Arc::new(rule)
                };
                self.terms.revoke = RevokeRules::new(self.terms.revoke.iter().map(waiving));
            }
        }
    }

    /// Whether a rule is `always`. That beats other people's documents, so not every document may say it.
    fn always(&mut self, field: Field<'_, '_>) -> bool {
        if self.findings.choice(field, &TRUTHS) != Some(true) {
            return false;
        }
        if let Some(refusal) = self.vetting.bounds.as_ref().and_then(FileBounds::refusal_of_always) {
            self.findings.report(field.key_at, refusal);
        } else if self.selects_by_labels {
            self.findings.error(
                field.key_at,
                "a document that selects by `labels` may not use `always`",
                "whoever can edit a resource can label it: select by `under` and `names`",
            );
        }
        true
    }

    fn rules(
        &mut self,
        list: Option<Field<'_, '_>>,
        what: &str,
        keys: &'static [&'static str],
    ) -> Vec<MatchRule> {
        let mut rules = Vec::new();
        for entry in self.findings.entries(list) {
            let errors = self.findings.errors;
            let Some(given) = self.findings.map(entry.node, what, keys) else { continue };
            let [member, role, condition_title, audit_service] =
                ["member", "role", "conditionTitle", "auditService"]
                    .map(|key| given.get(key).and_then(|field| self.findings.text(field)).map(String::from));
            for text in member.iter().chain(&role) {
                if set_named_by(text).is_some() || has_variable(text) {
                    let help = "a rule takes no set or variable, so that it shows what it matches: write a rule for each member or role, or use `*`";
                    self.findings.error(given.at, format!("{} cannot stand in {what}", quoted(text)), help);
                }
            }
            let role = role.map(|role| self.vetting.as_iam_role(&role).to_owned());
            let always = given.get("always").is_some_and(|field| keys == REVOKE_KEYS && self.always(field));
            let spec = MatchSpec { member, role, condition_title, audit_service, always };
            if errors == self.findings.errors
                && let Some(mut checked) = self.findings.check(given.at, MatchRule::try_from(spec))
            {
                checked.source = Some(self.source(given.at));
                rules.push(checked);
            }
        }
        rules
    }
}
