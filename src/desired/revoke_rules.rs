//! The `revoke` rules for one resource. Thousands of resources share the rules for thousands of leavers, so a rule is
//! kept once, and found by its member.

use std::sync::Arc;

use super::{Fingerprints, MatchRule};
use crate::policy::{Item, Member};
use crate::text::digest;

/// Each part is shared with the document that it comes from.
#[derive(Clone, Debug, Default)]
pub struct RevokeRules(Vec<Arc<Part>>);

#[derive(Debug)]
struct Part {
    /// Sorted by the member that each names. Those with a pattern, or without a member, come first.
    rules: Vec<(Option<Member>, Arc<MatchRule>)>,
    fingerprints: Fingerprints,
    /// Of the guards that its rules waive.
    waivers: String,
}

impl RevokeRules {
    pub(super) fn new(rules: impl IntoIterator<Item = Arc<MatchRule>>) -> Self {
        let member = |rule: &MatchRule| {
            rule.spec().member.as_deref().filter(|it| !it.contains(['*', '?'])).map(Member::live)
        };
        let mut rules: Vec<_> = rules.into_iter().map(|rule| (member(&rule), rule)).collect();
        rules.sort_by(|(a, one), (b, other)| (a, one.spec()).cmp(&(b, other.spec())));
        let waiving = rules.iter().filter(|(_, rule)| !rule.allow.is_empty());
        let waivers: Vec<_> =
            waiving.map(|(_, rule)| (rule.spec(), rule.allow.keys().collect::<Vec<_>>())).collect();
        let waivers =
            if waivers.is_empty() { String::new() } else { digest(serde_json::json!(waivers).to_string()) };
        let fingerprints = rules.iter().map(|(_, rule)| rule.fingerprint).collect();
        Self(Vec::from_iter((!rules.is_empty()).then(|| Arc::new(Part { rules, fingerprints, waivers }))))
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.0.extend_from_slice(&other.0);
    }

    /// The same rules in one part, for documents that very many resources share.
    pub(super) fn joined(&self) -> Self {
        Self::new(self.shared().cloned())
    }

    pub(super) fn shared(&self) -> impl Iterator<Item = &Arc<MatchRule>> {
        self.0.iter().flat_map(|part| &part.rules).map(|(_, rule)| rule)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &MatchRule> {
        self.shared().map(|rule| &**rule)
    }

    /// Those that name the item's member come first.
    pub fn matching<'a>(&'a self, item: &Item) -> impl Iterator<Item = &'a MatchRule> {
        let under = |member: Option<&Member>, part: &'a Part| {
            let from = part.rules.partition_point(|(own, _)| own.as_ref() < member);
            &part.rules[from..part.rules.partition_point(|(own, _)| own.as_ref() <= member)]
        };
        let keys = item.member().map(Some).into_iter().chain([None]);
        let candidates = keys.flat_map(move |member| self.0.iter().flat_map(move |part| under(member, part)));
        candidates.map(|(_, rule)| &**rule).filter(|rule| rule.matches(item))
    }

    pub fn fingerprints(&self) -> Fingerprints {
        match &self.0[..] {
            [only] => only.fingerprints.clone(),
            parts => parts.iter().flat_map(|part| part.fingerprints.iter()).collect(),
        }
    }

    /// Whether the two ask for the same. Rules that have moved between documents may count as others.
    pub(super) fn means_the_same(&self, other: &Self) -> bool {
        let meaning = |part: &Arc<Part>| (part.fingerprints.clone(), part.waivers.clone());
        self.0.iter().map(meaning).eq(other.0.iter().map(meaning))
    }
}
