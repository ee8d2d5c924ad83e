//! The laws, and what a check says when one is broken.

use std::collections::BTreeSet;

#[derive(Clone, Copy, Debug, PartialEq, strum::IntoStaticStr)]
pub enum Law {
    #[strum(serialize = "Same story, same end")]
    SameStorySameEnd,
    #[strum(serialize = "A bystander changes nothing, and bounds hold")]
    BystandersAndBounds,
    #[strum(serialize = "The budget holds")]
    TheBudgetHolds,
    #[strum(serialize = "Nothing is silent")]
    NothingIsSilent,
    #[strum(serialize = "Grant, then revoke")]
    GrantThenRevoke,
    #[strum(serialize = "A change can be taken back")]
    AChangeCanBeTakenBack,
    #[strum(serialize = "It gets there")]
    ItGetsThere,
    #[strum(serialize = "Only what is owned")]
    OnlyWhatIsOwned,
    #[strum(serialize = "Nobody falls between")]
    NobodyFallsBetween,
    #[strum(serialize = "Not knowing revokes no more")]
    NotKnowingRevokesNoMore,
    #[strum(serialize = "What you see is what is written")]
    WhatYouSeeIsWritten,
    /// No law, but no story may do it.
    #[strum(serialize = "It panicked")]
    Panic,
}

#[derive(Clone, Debug)]
pub struct Breach {
    pub law: Law,
    /// The step in which it shows. The first files are step 0.
    pub step: usize,
    pub how: String,
    /// Short phrases by which a known failure is told from a new one.
    pub facts: BTreeSet<&'static str>,
}

impl Breach {
    pub fn new(law: Law, how: String) -> Self {
        Self { law, step: 0, how, facts: BTreeSet::new() }
    }

    pub fn at(self, step: usize) -> Self {
        Self { step, ..self }
    }

    pub fn with(self, fact: &'static str, holds: bool) -> Self {
        self.with_all([(fact, holds)])
    }

    pub fn with_all(mut self, facts: impl IntoIterator<Item = (&'static str, bool)>) -> Self {
        self.facts.extend(facts.into_iter().filter_map(|(fact, holds)| holds.then_some(fact)));
        self
    }
}
