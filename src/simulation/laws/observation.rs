//! What a route leaves for the laws to look at.

use super::estate::{grant_of, index_of};
use crate::core::Hold;
use crate::report::{Change, Report};
use crate::simulation::backend::{Grant, Grants};

/// A grant on one of the estate's resources.
pub type Placed = (usize, Grant);

/// What there is to see once a step has taken effect.
pub struct Observation {
    /// Each resource's grants after people's part of the step, and after iamsync's.
    pub before: Vec<Grants>,
    pub after: Vec<Grants>,
    /// The same after each of iamsync's writes.
    pub meanwhile: Vec<Vec<Grants>>,
    /// What the ledger lists for each resource. Only the plain `apply` tells.
    pub listed: Vec<Grants>,
    pub holds: Vec<Hold>,
    pub approved: Vec<Hold>,
    /// A daemon gives none.
    pub report: Option<Report>,
    pub undo: Option<Report>,
    /// Whether an `apply` that was declined has changed the state.
    pub has_stored_unasked: bool,
}

pub fn contents(hold: &Hold) -> impl Iterator<Item = Placed> {
    let parts = hold.resources.iter().filter_map(|(name, part)| Some((index_of(name)?, part)));
    parts.flat_map(|(index, part)| part.items.iter().filter_map(grant_of).map(move |grant| (index, grant)))
}

pub fn changes(report: Option<&Report>) -> impl Iterator<Item = (Placed, &Change)> {
    let resources = report.into_iter().flat_map(|report| &report.resources);
    let resources = resources.filter_map(|resource| Some((index_of(&resource.name)?, resource)));
    resources.flat_map(|(index, resource)| {
        resource.changes.iter().map(move |change| ((index, grant_of(&change.item).unwrap()), change))
    })
}
