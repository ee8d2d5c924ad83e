//! One YAML document to the resources that it names and what it wants for them.

mod audit;
mod bindings;

use std::sync::Arc;

use arcstr::ArcStr;

use super::fields::{Field, Fields, Findings};
use super::yaml::{Node, Position};
use super::{
    Bounds, Declared, Desired, Guard, Lines, MatchRule, MatchSpec, Mode, Placement, SelectingDocument, Selector,
    Source, Terms,
};
use crate::resource::{ResourceName, ResourceType};

/// The last two are for seeds alone.
const SEED_KEYS: &[&str] = &[
    "resource",
    "resources",
    "select",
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
];
pub(super) const KEYS: &[&str] = SEED_KEYS.split_at(SEED_KEYS.len() - 2).0;
const REVOKE_KEYS: &[&str] = &["member", "role", "conditionTitle", "auditService", "always"];
const IGNORE_KEYS: &[&str] = REVOKE_KEYS.split_at(REVOKE_KEYS.len() - 1).0;
const MODES: [(&str, Mode); 3] =
    [("additive", Mode::Additive), ("roles", Mode::Roles), ("authoritative", Mode::Authoritative)];
const TRUTHS: [(&str, bool); 6] =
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
    /// A seed has no bounds: it is taken as it is.
    fn bounds(&self) -> Option<&Bounds> {
        match self {
            Self::Enforce(bounds) => Some(bounds),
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
    pub placement: Option<Box<Placement>>,
}

/// Reads a document. The result is whole only if no error was added to `findings`.
pub fn read(node: &Node<'_>, file: &ArcStr, purpose: &Purpose, findings: &mut Findings) -> Option<Document> {
    let is_seed = matches!(purpose, Purpose::Seed);
    let fields = findings.map(node, "a policy document", if is_seed { SEED_KEYS } else { KEYS })?;
    let placement = if is_seed { Placement::read(&fields, findings).map(Box::new) } else { None };
    let terms = Terms { source: Source { file: file.clone(), line: fields.at.line }, ..Terms::default() };
    let mut reader = Reader {
        findings,
        purpose,
        resources: Vec::with_capacity(1),
        kinds: Vec::new(),
        declared: Vec::with_capacity(32),
        mode: Mode::Additive,
        selects_by_labels: false,
        is_export: fields.get("etag").is_some(),
        terms,
    };
    let selector = fields.get("select").and_then(|field| reader.selector(field, &fields));
    if fields.get("select").is_none() {
        reader.resources(&fields);
        reader.terms.is_named = true;
        reader.kinds = reader.resources.iter().map(ResourceName::kind).collect();
    }
    reader.mode(&fields);
    reader.exported_keys(&fields);
    for entry in reader.findings.entries(fields.get("bindings")) {
        reader.binding(entry.node);
    }
    reader.audit_configs(fields.get("auditConfigs"));
    reader.controls(&fields);
    reader.confine_to_rules(&fields);
    let desired = Arc::new(Desired::new(Lines::new(reader.declared), reader.terms));
    let selecting =
        selector.map(|selector| Arc::new(SelectingDocument { selector, desired: desired.clone() }));
    Some(Document { resources: reader.resources, desired, selecting, placement })
}

struct Reader<'r> {
    findings: &'r mut Findings,
    purpose: &'r Purpose,
    resources: Vec<ResourceName>,
    /// The types of the resources that are named or selected.
    kinds: Vec<&'static ResourceType>,
    mode: Mode,
    is_export: bool,
    selects_by_labels: bool,
    declared: Vec<Declared>,
    terms: Terms,
}

impl Reader<'_> {
    fn is_seed(&self) -> bool {
        matches!(self.purpose, Purpose::Seed)
    }

    fn source(&self, at: Position) -> Source {
        Source { file: self.terms.source.file.clone(), line: at.line }
    }

    fn selector(&mut self, field: Field<'_, '_>, fields: &Fields<'_, '_>) -> Option<Selector> {
        if let Some(named) = fields.get("resource").or(fields.get("resources")) {
            self.findings.error(
                named.key_at,
                format!("both `select` and `{}` are given", named.key),
                "keep one",
            );
        }
        let errors = self.findings.errors;
        let selector = Selector::read(field, self.source(field.key_at), self.findings)?;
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
        self.kinds.clone_from(&selector.types);
        self.selects_by_labels = !selector.labels.is_empty();
        self.terms.selected_by = [selector.source.clone()].into();
        Some(selector)
    }

    fn resources(&mut self, fields: &Fields<'_, '_>) {
        let named: Vec<_> = match (fields.get("resource"), fields.get("resources")) {
            (Some(_), Some(both)) => {
                return self.findings.error(
                    both.key_at,
                    "both `resource` and `resources` are given",
                    "keep one",
                );
            }
            (_, Some(list)) if list.node.is_empty_list() => {
                return self.findings.error(
                    list.key_at,
                    "`resources` is empty",
                    "list at least one resource",
                );
            }
            (_, list @ Some(_)) => self.findings.entries(list).collect(),
            _ if fields.mentions("resources") || fields.mentions("select") => return,
            _ => self
                .findings
                .required(fields, "resource", "add a line like `resource: projects/ID`")
                .into_iter()
                .collect(),
        };
        for field in named {
            let bounds = self.purpose.bounds();
            self.resources.extend(self.findings.parse(field, |text| {
                let name = text.parse()?;
                bounds.map_or(Ok(()), |bounds| bounds.check_resource(&name)).map(|()| name)
            }));
        }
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
        for (key, refusal) in self.purpose.bounds().into_iter().flat_map(Bounds::denied_keys) {
            if let Some(field) = fields.get(key) {
                self.findings.report(field.key_at, refusal);
            }
        }
        self.terms.ignore = self.rules(fields.get("ignore"), "an ignore rule", IGNORE_KEYS);
        self.terms.revoke = self.rules(fields.get("revoke"), "a revoke rule", REVOKE_KEYS);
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
            self.terms.revoke.iter_mut().for_each(|rule| rule.allow.clone_from(&allow));
        }
    }

    /// Whether a rule is `always`. That beats other people's documents, so not every document may say it.
    fn always(&mut self, field: Field<'_, '_>) -> bool {
        if self.findings.choice(field, &TRUTHS) != Some(true) {
            return false;
        }
        if let Some(refusal) = self.purpose.bounds().and_then(Bounds::refusal_of_always) {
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
            let role = role.map(|role| self.as_iam_role(&role).to_owned());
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
