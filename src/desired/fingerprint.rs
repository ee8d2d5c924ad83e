//! How the state knows a rule again, without holding it. This is a stored format.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::MatchSpec;
use crate::text::sha256;

/// A digest, whose last two bits tell what it is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Fingerprint(u128);

const ALWAYS: u128 = 1;
const LIST: u128 = 2;

impl Fingerprint {
    /// It stands for the rule by which service agents are spared.
    pub const SERVICE_AGENTS: Self = Self(0);

    fn new(of: &impl Serialize, kind: u128) -> Self {
        let digest = sha256(serde_json::to_vec(of).expect("it has string keys only"));
        let bytes = *digest.as_ref().first_chunk().expect("a digest has 32 bytes");
        Self(u128::from_be_bytes(bytes) & !(ALWAYS | LIST) | kind)
    }

    pub fn of_rule(spec: &MatchSpec) -> Self {
        Self::new(spec, if spec.always { ALWAYS } else { 0 })
    }

    pub fn of_list(list: &Fingerprints) -> Self {
        Self::new(list, LIST)
    }

    pub fn is_of_an_always_rule(self) -> bool {
        self.0 & ALWAYS != 0
    }

    pub fn is_of_a_list(self) -> bool {
        self.0 & LIST != 0
    }
}

impl TryFrom<String> for Fingerprint {
    type Error = std::num::ParseIntError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        u128::from_str_radix(&text, 16).map(Self)
    }
}

impl From<Fingerprint> for String {
    fn from(fingerprint: Fingerprint) -> Self {
        format!("{:x}", fingerprint.0)
    }
}

/// A sorted set, which copies share.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(from = "Vec<Fingerprint>")]
pub struct Fingerprints(Arc<[Fingerprint]>);

impl Fingerprints {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = Fingerprint> {
        self.0.iter().copied()
    }

    pub fn contains(&self, fingerprint: Fingerprint) -> bool {
        self.0.binary_search(&fingerprint).is_ok()
    }

    /// Tells two sets apart, unless someone has made them to look alike.
    pub fn checksum(&self) -> Fingerprint {
        Fingerprint(self.iter().fold(0, |sum, it| sum ^ it.0))
    }

    /// Those that `other` lacks.
    pub fn beyond<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = Fingerprint> {
        let all = if self == other { &[] } else { &self.0[..] };
        all.iter().copied().filter(|it| !other.contains(*it))
    }

    pub fn intersection(&self, other: &Self) -> Self {
        if self.beyond(other).next().is_none() {
            self.clone()
        } else {
            self.iter().filter(|it| other.contains(*it)).collect()
        }
    }
}

impl From<Vec<Fingerprint>> for Fingerprints {
    fn from(mut all: Vec<Fingerprint>) -> Self {
        all.sort();
        all.dedup();
        Self(all.into())
    }
}

impl FromIterator<Fingerprint> for Fingerprints {
    fn from_iter<T: IntoIterator<Item = Fingerprint>>(all: T) -> Self {
        Vec::from_iter(all).into()
    }
}
