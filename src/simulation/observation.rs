//! What a route leaves for the laws to look at.

use super::breach::Breach;
use super::estate::{Grants, Placed};
use super::model::{Hold, Write};
use super::rig::staging::{grant_of, index_of};
use crate::report::{Change, Report};

/// What there is to see of one step.
#[derive(Default)]
pub struct Observation {
    /// Each resource's grants after people's part of the step, and after iamsync's.
    pub before: Vec<Grants>,
    pub after: Vec<Grants>,
    /// They lead from the one to the other.
    pub writes: Vec<Write>,
    /// The kinds of trouble that the route met, each with its words.
    pub troubles: Vec<(&'static str, String)>,
    /// A daemon has started.
    pub has_started: bool,
    /// The next step came before iamsync had finished with this one.
    pub is_cut_short: bool,
    /// What the ledger lists for each resource. Only the plain `apply` tells.
    pub listed: Vec<Grants>,
    pub holds: Vec<Hold>,
    /// The holds that the step approved, or approved and withdrew.
    pub approved: Vec<Hold>,
    /// A daemon gives none.
    pub report: Option<Report>,
    pub undo: Option<Report>,
    /// One that can be seen only while the step is played.
    pub breach: Option<Breach>,
}

pub fn changes(report: Option<&Report>) -> impl Iterator<Item = (Placed, &Change)> {
    let resources = report.into_iter().flat_map(|report| &report.resources);
    let resources = resources.filter_map(|resource| Some((index_of(&resource.name)?, resource)));
    resources.flat_map(|(index, resource)| {
        resource.all_changes().map(move |change| ((index, grant_of(&change.item)), change))
    })
}
