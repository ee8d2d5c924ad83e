//! The resource that a decision is about, and what the files and the operator want for it.

use std::sync::Arc;

use jiff::Timestamp;

use crate::core::ledger::{Entry, Ownership};
use crate::core::plan::Rules;
use crate::core::planner::{Lineage, ShownPlan, Unresolved};
use crate::core::record::{Pauses, Verdicts};
use crate::desired::{Desired, ListingGap, SelectingDocument};
use crate::resource::ResourceName;

#[derive(Clone, Copy)]
pub struct ResourceContext<'a> {
    pub name: &'a ResourceName,
    /// `None` for an orphan: a resource that the ledger knows and no document names.
    pub desired: Option<&'a Arc<Desired>>,
    /// The resource's other name, if the files renamed it between its id and its number, and the ledger's entry under that.
    pub other_name: Option<&'a ResourceName>,
    pub former: Option<&'a Entry>,
    pub unresolved: &'a Unresolved,
    pub gap: &'a ListingGap,
    /// The documents whose selector may be for the resource: their scope could not be listed, or it could not be placed.
    pub unlisted: &'a [Arc<SelectingDocument>],
    /// The documents whose selector has an exception that names nothing.
    pub misspelt: &'a [Arc<SelectingDocument>],
    /// Of the files in force.
    pub revision: &'a str,
    pub lineage: &'a Lineage,
    pub rules: &'a Rules,
    /// Whether `--prune` is on, and the bounds allow it for this resource.
    pub prune: bool,
    /// Where a person reviewed a plan, the only changes that may be made.
    pub shown: Option<&'a ShownPlan>,
    pub verdicts: &'a Verdicts,
    pub pauses: &'a Pauses,
    /// The time at Google, if it is known. Nothing expires before it, whatever this machine's clock says.
    pub google_time: Option<Timestamp>,
    /// Under `plan --base`, what the base declares for the resource, and its config's rules.
    pub base: Option<(&'a Desired, &'a Rules)>,
}

impl<'a> ResourceContext<'a> {
    /// What is asked of the resource. An orphan's documents declare nothing.
    pub fn documents(&self) -> &'a Desired {
        self.desired.map_or(Desired::nothing(), |desired| desired)
    }

    pub fn ownership(&self) -> Ownership {
        Ownership::of(self.documents(), self.rules)
    }

    /// The selectors of which it is not known whether they pick the resource.
    pub fn doubtful_selectors(&self) -> impl Iterator<Item = &'a SelectingDocument> + use<'a> {
        let name = self.name;
        self.unlisted.iter().map(|it| &**it).filter(|it| it.selector.could_select(name))
    }

    /// The moment by which grants are taken to have expired.
    pub fn expiry_time(&self, now: Timestamp) -> Timestamp {
        self.google_time.map_or(now, |at_google| at_google.min(now))
    }

    /// The words for the report, if a pause or `suspend` stops every write.
    pub fn stopped_by(&self) -> Option<String> {
        self.pauses.in_force.clone().or_else(|| self.suspension())
    }

    /// The words for the report, if a document suspends the resource.
    pub fn suspension(&self) -> Option<String> {
        let source = self.desired?.suspend.as_ref()?;
        Some(format!("`suspend` ({source}) pauses every write to this resource."))
    }
}
