//! Which removal waits for which addition: "A removal waits for its replacement" in docs/safety.md.

use super::Answer::{self, Maybe, No, Yes};
use super::Model;
use crate::simulation::estate::{AUDIT, BUCKET, DEPARTING, FOLDER, PROJECTS, Placed, TOPIC, project_of, who};
use crate::simulation::story::{Fault, Scene};

/// A live grant that is due to go, or may be.
#[derive(Default)]
#[expect(clippy::struct_excessive_bools, reason = "independent facts")]
pub struct Removal {
    /// The step that asked for it.
    pub since: usize,
    /// An edit of the files surely asked for it.
    pub is_of_an_edit: bool,
    pub is_a_takeover: bool,
    /// It is drift, an expiry, a renewal or a deleted account's, and so is never held.
    pub is_uncounted: bool,
    /// Its change could not list what a selector picks.
    pub is_of_an_unlisted_change: bool,
    /// It is an orphan's, and so belongs to whichever change prunes it.
    pub is_left: bool,
    /// Once nothing has held it back, nothing new can.
    is_free: bool,
    /// It must stay until one of these is live.
    pub awaits: Vec<Placed>,
}

impl Removal {
    pub fn since(step: usize) -> Self {
        Self { since: step, ..Self::default() }
    }
}

/// A line's grant that is not live, or that iamsync may not have seen live.
pub struct Addition {
    pub since: usize,
    /// An edit of the files surely asked for it, and it has never been live since.
    pub is_of_an_edit: bool,
}

fn have_one_member(ours: &Placed, theirs: &Placed) -> bool {
    who(&ours.1) == who(&theirs.1)
}

fn have_one_role(ours: &Placed, theirs: &Placed) -> bool {
    ours.1.0 == theirs.1.0
}

/// "Above or below" goes by names alone.
fn may_contain(scene: &Scene, outer: usize, inner: usize) -> bool {
    let may_be_its_own =
        inner == BUCKET || project_of(inner) == Some(outer) || scene.files.all[outer].is_by_number;
    outer == FOLDER || (outer < PROJECTS && inner >= PROJECTS && inner != FOLDER && may_be_its_own)
}

/// Whether the addition could be taken for the removal's replacement by any reading of the manual.
fn resembles(scene: &Scene, removal: &Placed, addition: &Placed) -> bool {
    let is_related = may_contain(scene, removal.0, addition.0) || may_contain(scene, addition.0, removal.0);
    removal.0 == addition.0
        || (is_related && (have_one_member(removal, addition) || have_one_role(removal, addition)))
}

impl Model {
    /// Whether the manual's tables say that the addition replaces the removal, if one change brings both.
    pub(super) fn replaces(scene: &Scene, removal: &Placed, is_a_takeover: bool, addition: &Placed) -> bool {
        let (is_above, is_below) =
            (scene.and_above(removal.0).has(addition.0), scene.and_above(addition.0).has(removal.0));
        let (same_member, same_role) = (have_one_member(removal, addition), have_one_role(removal, addition));
        if removal.1.0 == AUDIT {
            (is_above || is_below) && removal.1 == addition.1
        } else if removal.0 == addition.0 {
            same_member || (same_role && !is_a_takeover)
        } else {
            (same_member && (is_above || is_below)) || (same_role && is_above && addition.0 == FOLDER)
        }
    }

    /// Ties the removals of an edit to its additions. A corrected line takes over what waited for the old one.
    pub(super) fn tie(&mut self, scene: &Scene) {
        let mut removals = std::mem::take(&mut self.removals);
        for (placed, removal) in &mut removals {
            let is_awaited =
                |addition: &Placed| self.additions.get(addition).is_some_and(|it| it.is_of_an_edit);
            let deleted: Vec<_> = removal.awaits.extract_if(.., |it| !is_awaited(it)).collect();
            let is_new = removal.is_of_an_edit && removal.since == self.step;
            let new = self
                .additions
                .iter()
                .filter(|(_, it)| it.is_of_an_edit && it.since == self.step)
                .map(|(it, _)| it);
            let new = new.filter(|addition| is_new || deleted.iter().any(|old| old.0 == addition.0));
            removal
                .awaits
                .extend(new.filter(|it| Self::replaces(scene, placed, removal.is_a_takeover, it)).cloned());
            removal.awaits.retain(|it| Self::replaces(scene, placed, removal.is_a_takeover, it));
            // A rule ends the wait, and nobody needs an expired grant or a deleted account's.
            if scene.files.revoke(&placed.1.1)
                || placed.1.1 == DEPARTING.1
                || (scene.has_a_week_passed && placed.1.1.contains(" until "))
            {
                removal.awaits.clear();
            }
        }
        self.removals = removals;
    }

    pub(super) fn end_waits_for(&mut self, landed: &Placed) {
        self.additions.entry(landed.clone()).and_modify(|addition| addition.is_of_an_edit = false);
        for removal in self.removals.values_mut().filter(|removal| removal.awaits.contains(landed)) {
            removal.awaits.clear();
        }
    }

    /// Notes the removals that nothing holds back now. A takeover is known only once its resource has been read.
    pub(super) fn set_free(&mut self, scene: &Scene) {
        for (placed, removal) in &mut self.removals {
            let is_held_back = self
                .additions
                .iter()
                .any(|(addition, it)| it.since >= removal.since && resembles(scene, placed, addition));
            let resource = &self.resources[placed.0];
            let is_known = resource.is_reconciled(scene)
                || (resource.asked.is_managed
                    && resource.on_record(&placed.1) == Yes
                    && !resource.is_in_doubt(scene));
            removal.is_free |= is_known && !is_held_back;
        }
    }

    /// Must wait, may wait, or must not wait.
    pub(super) fn waits(&self, scene: &Scene, placed: &Placed) -> Answer {
        let Some(removal) = self.removals.get(placed) else { return No };
        let may_await = |addition: &Placed| {
            let is_the_same = have_one_member(placed, addition) && have_one_role(placed, addition);
            resembles(scene, placed, addition) && (is_the_same || !removal.is_free)
        };
        if removal.awaits.is_empty() { Maybe.and(self.additions.keys().any(may_await)) } else { Yes }
    }

    /// A change is counted whole, and so waits while a service that it touches does not answer at all.
    pub(super) fn may_await_the_count(&self, scene: &Scene, placed: &Placed) -> bool {
        let is_of_that_change =
            |removal: &Removal| self.topic_unread_since.is_some_and(|step| removal.since <= step);
        scene.struck_by(Fault::Outage).has(TOPIC) && self.removals.get(placed).is_some_and(is_of_that_change)
    }
}
