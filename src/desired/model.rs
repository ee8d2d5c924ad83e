//! What the files want for one resource.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Declared, FileBounds, Lines, MatchRule, RevokeRules, Source};
use crate::policy::{Item, Role};
use crate::resource::ResourceName;

/// How much of a policy a document owns.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, clap::ValueEnum, schemars::JsonSchema,
)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// Revoke only what an earlier version of the files declared
    Additive,
    /// Also revoke every other grant of a listed role
    Roles,
    /// Revoke every other grant
    Authoritative,
}

/// A check that holds back changes until it is waived.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    clap::ValueEnum,
    schemars::JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
pub enum Guard {
    /// Removing the controller's own grants
    SelfRevoke,
    /// Removing the last administrator of an organization, folder or project
    LastAdmin,
    /// Removing most of a resource's grants at once
    MassRevoke,
    /// Removing a powerful or doubtful grant of what looks like one of Google's service agents
    ServiceAgent,
    /// Granting much at once
    MassGrant,
}

impl Guard {
    pub const ALL: [Self; 5] =
        [Self::SelfRevoke, Self::LastAdmin, Self::MassRevoke, Self::ServiceAgent, Self::MassGrant];

    pub fn name(self) -> &'static str {
        match self {
            Self::SelfRevoke => "self-revoke",
            Self::LastAdmin => "last-admin",
            Self::MassRevoke => "mass-revoke",
            Self::ServiceAgent => "service-agent",
            Self::MassGrant => "mass-grant",
        }
    }
}

/// Grants by role, or audit settings by service, among which whatever is undeclared goes.
#[derive(Clone, Debug)]
pub struct Owned<K> {
    pub all: Option<Source>,
    pub listed: BTreeMap<K, Source>,
}

impl<K> Default for Owned<K> {
    fn default() -> Self {
        Self { all: None, listed: BTreeMap::new() }
    }
}

impl<K: Ord + Clone> Owned<K> {
    fn owner(&self, key: &K) -> Option<&Source> {
        self.listed.get(key).or(self.all.as_ref())
    }

    fn absorb(&mut self, other: &Self) {
        self.all = self.all.take().or_else(|| other.all.clone());
        for (key, source) in &other.listed {
            self.listed.entry(key.clone()).or_insert_with(|| source.clone());
        }
    }

    fn means_the_same(&self, other: &Self) -> bool {
        self.all.is_some() == other.all.is_some() && self.listed.keys().eq(other.listed.keys())
    }
}

/// The union of the documents that name a resource. The default declares and owns nothing.
#[derive(Clone, Debug, Default)]
pub struct Desired {
    /// A union shares them with the one document that declares anything, if only one does.
    pub declared: Lines,
    terms: Arc<Terms>,
}

/// All that documents say beside their lines. Variables seldom change it, so the resources of one document share it.
#[derive(Clone, Debug, Default)]
pub struct Terms {
    /// The lines that an `always` rule has taken out of `declared`.
    pub defeated: Box<[Declared]>,
    pub roles: Owned<Role>,
    pub services: Owned<String>,
    pub ignore: Vec<MatchRule>,
    /// Live grants that go unless they are declared or ignored.
    pub revoke: RevokeRules,
    /// Whether every document does nothing but revoke. Such documents do not keep a resource from being an orphan.
    pub only_revokes: bool,
    /// Whether any document names the resource.
    pub is_named: bool,
    /// The selectors of the documents that are for this resource without naming it.
    pub selected_by: Box<[Source]>,
    /// The guards that are waived for every removal, each with the first line that waives it.
    pub allow: BTreeMap<Guard, Source>,
    /// The first line that suspends the resource.
    pub suspend: Option<Source>,
    /// The bounds of those documents that lie in a directory with bounds of its own.
    pub(super) confinements: Box<[FileBounds]>,
    /// Where the first document begins.
    pub source: Source,
}

/// What bindings with sets or variables come to.
#[derive(Default)]
pub struct Additions {
    pub(super) lines: Vec<Declared>,
    /// The roles that they own.
    pub(super) roles: Vec<(Role, Source)>,
}

impl Additions {
    pub fn is_empty(&self) -> bool {
        self.lines.is_empty() && self.roles.is_empty()
    }

    pub fn append(&mut self, mut other: Self) {
        self.lines.append(&mut other.lines);
        self.roles.append(&mut other.roles);
    }
}

impl Deref for Desired {
    type Target = Terms;

    fn deref(&self) -> &Terms {
        &self.terms
    }
}

impl Desired {
    pub(super) fn new(declared: Lines, mut terms: Terms) -> Self {
        terms.ignore.sort_by(|a, b| a.spec().cmp(b.spec()));
        terms.ignore.dedup_by(|later, first| later.spec() == first.spec());
        terms.ignore.shrink_to_fit();
        Self { declared, terms: Arc::new(terms) }.without_defeated_lines()
    }

    /// It declares and owns nothing.
    pub fn nothing() -> &'static Self {
        static NOTHING: std::sync::LazyLock<Desired> = std::sync::LazyLock::new(Desired::default);
        &NOTHING
    }

    /// Ownership adds up, and so does everything else. `documents` come in the order of their sources.
    pub fn union<'a>(documents: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut documents = documents.into_iter();
        let Some(first) = documents.next() else { return Self::default() };
        let mut all = Terms::clone(first);
        let mut lists = Vec::from_iter(Some(&first.declared).filter(|list| !list.is_empty()));
        for document in documents {
            lists.extend(Some(&document.declared).filter(|list| !list.is_empty()));
            all.roles.absorb(&document.roles);
            all.services.absorb(&document.services);
            all.ignore.extend_from_slice(&document.ignore);
            all.revoke.add(&document.revoke);
            all.defeated = all.defeated.iter().chain(&document.defeated).cloned().collect();
            all.confinements = all.confinements.iter().chain(&document.confinements).cloned().collect();
            all.only_revokes &= document.only_revokes;
            all.is_named |= document.is_named;
            all.selected_by = all.selected_by.iter().chain(&document.selected_by).cloned().collect();
            for (guard, source) in &document.allow {
                all.allow.entry(*guard).or_insert_with(|| source.clone());
            }
            all.suspend = all.suspend.take().or_else(|| document.suspend.clone());
        }
        let declared = match lists[..] {
            [only] => only.clone(),
            _ => Lines::new(lists.into_iter().flat_map(Lines::iter).cloned().collect()),
        };
        Self::new(declared, all)
    }

    /// The union of documents that only revoke, for very many resources to share. It has the first one's selector alone.
    pub(super) fn joined<'a>(documents: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut documents = documents.into_iter();
        let mut all = documents.next().map(|first| Terms::clone(first)).unwrap_or_default();
        documents.for_each(|document| all.revoke.add(&document.revoke));
        all.revoke = all.revoke.joined();
        Self::new(Lines::default(), all)
    }

    /// The same with more lines, and more roles that it owns.
    pub fn with(&self, Additions { lines, roles }: Additions) -> Self {
        let mut terms = self.terms.clone();
        for (role, source) in roles.into_iter().filter(|(role, _)| !self.roles.listed.contains_key(role)) {
            Arc::make_mut(&mut terms).roles.listed.entry(role).or_insert(source);
        }
        Self { declared: self.declared.with(lines), terms }.without_defeated_lines()
    }

    /// Whether both were made by [`Self::with`] of one document and the same lines.
    pub fn is_a_copy_of(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.terms, &other.terms) && self.declared.is_a_copy_of(&other.declared)
    }

    /// The same, with all its lines in the part that [`Self::with`] shares.
    pub(super) fn shareable(self) -> Self {
        Self { declared: Lines::new(self.declared.iter().cloned().collect()), ..self }
    }

    /// Whether a line of these documents may keep a grant on the `other` resource from being revoked.
    pub fn line_reaches(&self, line: &Declared, other: &ResourceName) -> bool {
        !line.is_confined || self.reaches(other)
    }

    /// Whether no document is for the resource, but for those of `select: {declared: true}`.
    pub fn is_for_an_orphan(&self) -> bool {
        !self.is_named && self.selected_by.is_empty()
    }

    pub fn is_confined(&self) -> bool {
        !self.confinements.is_empty()
    }

    /// Whether each of these documents may have an effect on the `other` resource.
    pub fn reaches(&self, other: &ResourceName) -> bool {
        self.confinements.iter().all(|bounds| bounds.reach(other))
    }

    /// Whether it revokes any grant that no file has declared.
    pub fn owns_grants(&self) -> bool {
        self.roles.all.is_some() || !self.roles.listed.is_empty() || !self.revoke.is_empty()
    }

    /// The same, or any audit setting.
    pub fn owns_anything(&self) -> bool {
        self.owns_grants() || self.services.all.is_some() || !self.services.listed.is_empty()
    }

    /// How many grants it declares.
    pub fn grants(&self) -> usize {
        self.declared.grants()
    }

    fn without_defeated_lines(mut self) -> Self {
        if !self.revoke.is_empty() && self.declared.iter().any(|line| self.always_rule(&line.item).is_some())
        {
            let (defeated, declared): (Vec<_>, Vec<_>) =
                self.declared.iter().cloned().partition(|line| self.always_rule(&line.item).is_some());
            Arc::make_mut(&mut self.terms).defeated = self.defeated.iter().cloned().chain(defeated).collect();
            self.declared = Lines::new(declared);
        }
        self
    }

    pub fn find(&self, item: &Item) -> Option<&Declared> {
        self.declared.find(item)
    }

    /// The declaration of `item`, unless it has expired.
    pub fn wants(&self, item: &Item, now: Timestamp) -> Option<&Declared> {
        self.find(item).filter(|declared| !declared.is_expired(now))
    }

    /// What is declared and has not expired.
    pub fn wanted(&self, now: Timestamp) -> impl Iterator<Item = &Declared> {
        self.declared.iter().filter(move |declared| !declared.is_expired(now))
    }

    /// The first `revoke` rule that matches `item`.
    pub fn revoke_rule(&self, item: &Item) -> Option<&MatchRule> {
        self.always_rule(item).or_else(|| self.revoke.matching(item).next())
    }

    pub fn always_rule(&self, item: &Item) -> Option<&MatchRule> {
        self.revoke.matching(item).find(|rule| rule.spec().always)
    }

    /// What these documents ask of a resource that only their `always` rules reach, if they have any.
    pub fn only_always(&self) -> Option<Self> {
        let revoke = RevokeRules::new(self.revoke.shared().filter(|rule| rule.spec().always).cloned());
        let (selected_by, source) = (self.selected_by.clone(), self.source.clone());
        let terms = Terms { revoke, only_revokes: true, selected_by, source, ..Terms::default() };
        (!terms.revoke.is_empty()).then(|| Self::new(Lines::default(), terms))
    }

    /// Each line that an `always` rule defeats, with a warning that names both.
    pub fn defeats_of_lines(&self) -> impl Iterator<Item = (&Declared, String)> {
        self.defeated.iter().filter_map(|line| {
            let source = line.source();
            let item = &line.item;
            let rule = self.always_rule(&line.item)?;
            Some((line, format!("{source} declares {item}, which the revoke rule {rule} defeats")))
        })
    }

    /// The lines and `ignore` rules that keep what a `revoke` rule without wildcards names, each with a warning.
    pub fn defeats_of_revoke_rules(&self) -> Vec<(Source, String)> {
        let mut defeats = Vec::new();
        let can_be_defeated = |rule: &&MatchRule| !rule.has_wildcards() && !rule.spec().always;
        for line in self.wanted(crate::clock::now()).take_while(|_| !self.revoke.is_empty()) {
            let (source, item) = (line.source(), &line.item);
            let rules = self.revoke.matching(item).filter(can_be_defeated);
            defeats.extend(rules.map(|rule| {
                (source.clone(), format!("{source} declares {item}, which defeats the revoke rule {rule}"))
            }));
        }
        for rule in self.revoke.iter().take_while(|_| !self.ignore.is_empty()).filter(can_be_defeated) {
            let ignoring = self.ignore.iter().filter(|ignore| ignore.covers(rule));
            defeats.extend(ignoring.filter_map(|ignore| {
                Some((
                    ignore.source.clone()?,
                    format!("the ignore rule {ignore} defeats the revoke rule {rule}"),
                ))
            }));
        }
        defeats
    }

    /// The line whose `revoke` rule or mode says that `item` must go unless it is declared.
    pub fn owner(&self, item: &Item) -> Option<&Source> {
        self.revoke_rule(item).and_then(|rule| rule.source.as_ref()).or_else(|| match item {
            Item::Grant(grant) => self.roles.owner(&grant.role),
            Item::Audit(setting) => self.services.owner(&setting.service),
        })
    }

    /// Whether these documents own the item, and neither declare nor ignore it. An `always` rule beats `ignore`.
    pub fn would_revoke(&self, item: &Item) -> bool {
        self.find(item).is_none()
            && self.owner(item).is_some()
            && (self.always_rule(item).is_some() || !self.ignore.iter().any(|rule| rule.matches(item)))
    }

    /// `message`, preceded by the files and lines that declare `items`.
    pub fn with_sources(&self, items: &[Item], message: &impl fmt::Display) -> String {
        const SHOWN: usize = 5;
        let sources: BTreeSet<_> = items.iter().filter_map(|item| Some(self.find(item)?.source())).collect();
        let mut places: Vec<_> = sources.iter().take(SHOWN).map(ToString::to_string).collect();
        if sources.len() > SHOWN {
            places.push("…".into());
        }
        if places.is_empty() { message.to_string() } else { format!("{}: {message}", places.join(", ")) }
    }

    /// A digest of what it asks for, wherever in the files that stands. Saved plans store it.
    pub fn digest(&self) -> String {
        let declared: Vec<_> = self.declared.iter().map(|declared| &declared.item).collect();
        let roles = (self.roles.all.is_some(), self.roles.listed.keys().collect::<Vec<_>>());
        let services = (self.services.all.is_some(), self.services.listed.keys().collect::<Vec<_>>());
        let patterns: [BTreeSet<_>; 2] = [
            self.ignore.iter().map(MatchRule::spec).collect(),
            self.revoke.iter().map(MatchRule::spec).collect(),
        ];
        let waived: BTreeSet<_> =
            self.allow.keys().chain(self.revoke.iter().flat_map(|rule| rule.allow.keys())).collect();
        let controls = (patterns, waived, self.suspend.is_some());
        crate::text::digest(serde_json::json!([declared, roles, services, controls]).to_string())
    }

    /// Whether the two ask for the same, wherever in the files they stand.
    pub fn means_the_same(&self, other: &Self) -> bool {
        self.declared
            .iter()
            .map(|d| (&d.item, d.has_expiry))
            .eq(other.declared.iter().map(|d| (&d.item, d.has_expiry)))
            && self.roles.means_the_same(&other.roles)
            && self.services.means_the_same(&other.services)
            && self.ignore.iter().map(MatchRule::spec).eq(other.ignore.iter().map(MatchRule::spec))
            && self.revoke.means_the_same(&other.revoke)
            && (self.only_revokes, self.is_named) == (other.only_revokes, other.is_named)
            && self.allow.keys().eq(other.allow.keys())
            && self.suspend.is_some() == other.suspend.is_some()
    }
}
