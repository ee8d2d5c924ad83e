//! A naive model of what the manual promises. It sees the story, the policies and the holds, and shares no code with the product.
//!
//! Where the manual leaves iamsync a choice, or the story hides a fact from it, the model's answer is `Maybe`. It never
//! predicts a write: it follows those that are made, and objects.

mod asked;
mod objections;
mod resource;
mod waits;

use std::collections::{BTreeMap, BTreeSet};

use Answer::{Maybe, No, Yes};
pub use asked::{Asked, Place};
use resource::Resource;
use waits::{Addition, Removal};

use super::estate::{DEPARTING, Grants, Line, NAMES, Placed, Subset, TOPIC, who};
use super::story::{Act, Scene};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Answer {
    No,
    Maybe,
    Yes,
}

impl Answer {
    fn and(self, other: impl Into<Self>) -> Self {
        self.min(other.into())
    }

    fn or(self, other: impl Into<Self>) -> Self {
        self.max(other.into())
    }
}

impl From<bool> for Answer {
    fn from(is_true: bool) -> Self {
        if is_true { Yes } else { No }
    }
}

impl std::ops::Not for Answer {
    type Output = Self;

    fn not(self) -> Self {
        [Yes, Maybe, No][self as usize]
    }
}

/// What one accepted write did to a policy.
#[derive(Debug)]
pub struct Write {
    pub index: usize,
    pub added: Grants,
    pub removed: Grants,
    pub is_undo: bool,
}

#[derive(Clone, Debug)]
pub struct Hold {
    pub id: String,
    /// Otherwise it holds grants.
    pub revokes: bool,
    pub reason: String,
    pub contents: BTreeSet<Placed>,
}

/// A write of iamsync's that `undo` may reverse.
struct Made {
    since: usize,
    is_an_addition: bool,
    is_a_takeover: bool,
}

#[derive(Default)]
pub struct Model {
    /// Edits that follow each other at once are one step.
    step: usize,
    resources: Vec<Resource>,
    removals: BTreeMap<Placed, Removal>,
    additions: BTreeMap<Placed, Addition>,
    /// The lines that this step brought.
    gains: BTreeSet<Placed>,
    made: BTreeMap<Placed, Made>,
    /// How many of each step's removals were made with no approval and no waiver.
    spent: BTreeMap<usize, usize>,
    approved: Vec<Hold>,
    /// The resources that were in sync after the last step, so that what appears there now is drift.
    in_sync: Subset,
    ever_renamed: Subset,
    /// The last step whose change may have to read the topic, while none has.
    topic_unread_since: Option<usize>,
}

impl Model {
    pub fn new() -> Self {
        Self { resources: (0..NAMES.len()).map(Resource::new).collect(), ..Self::default() }
    }

    /// Takes in people's part of a step.
    pub fn begin(&mut self, scene: &Scene, live: &[Grants], follows_at_once: bool, has_started: bool) {
        self.step += usize::from(!follows_at_once);
        self.gains.clear();
        if scene.is(&Act::LoseState) {
            self.approved.clear();
        }
        for (index, live) in live.iter().enumerate() {
            self.ever_renamed.set(
                Subset::only(index),
                self.ever_renamed.has(index) || scene.files.all[index].is_by_number,
            );
            let is_forgotten = scene.forgets(index);
            if is_forgotten {
                self.resources[index].forget(!scene.is(&Act::Forget(index)) || !self.ever_renamed.has(index));
                self.removals.retain(|placed, _| placed.0 != index);
                self.additions.retain(|placed, _| placed.0 != index);
            }
            let before = self.resources[index].asked.clone();
            let recorded = self.resources[index].recorded();
            self.resources[index].begin(scene, live, follows_at_once);
            if index == TOPIC && (has_started || is_forgotten || before != self.resources[index].asked) {
                self.topic_unread_since = Some(self.step);
            }
            self.find_additions(scene, index, &before, &recorded);
            self.find_removals(scene, index);
        }
        self.tie(scene);
    }

    /// A line that was deleted unseen may still be `recorded`, and is then not new when it comes back.
    fn find_additions(&mut self, scene: &Scene, index: usize, before: &Asked, recorded: &Grants) {
        let lines = |asked: &Asked| &asked.declared | &asked.left_out;
        let resource = &self.resources[index];
        let (all, earlier): (Grants, _) = (resource.views().flat_map(lines).collect(), lines(before));
        self.additions.retain(|(own, grant), _| *own != index || all.contains(grant));
        let mut landed = Vec::new();
        for grant in all {
            let (is_new, is_live) = (!earlier.contains(&grant), resource.live.contains(&grant));
            let is_sure =
                resource.views().all(|asked| lines(asked).contains(&grant)) && !scene.deleted.has(index);
            let is_of_an_edit = is_new
                && scene.is_an_edit()
                && !recorded.contains(&grant)
                && grant != Line::Alias.grant(index);
            let is_known = is_live && resource.on_record(&grant) == Yes && !is_new;
            let placed = (index, grant);
            self.gains.extend(is_new.then(|| placed.clone()));
            if !is_known {
                let addition = self
                    .additions
                    .entry(placed.clone())
                    .or_insert(Addition { since: self.step, is_of_an_edit });
                addition.is_of_an_edit &= is_sure;
                if resource.asked.declared.contains(&placed.1) && !before.declared.contains(&placed.1) {
                    addition.since = self.step;
                }
            }
            landed.extend(is_live.then_some(placed));
        }
        for placed in &landed {
            self.end_waits_for(placed);
        }
    }

    /// An orphan's grants count as due, since `--prune` can come at any time.
    fn find_removals(&mut self, scene: &Scene, index: usize) {
        let resource = &self.resources[index];
        let is_due = |grant| resource.surely(|asked| resource.is_due(asked, true, grant));
        let due: BTreeMap<_, _> =
            resource.live.iter().map(|grant| (grant, is_due(grant))).filter(|it| it.1 != No).collect();
        self.removals.retain(|(own, grant), _| *own != index || due.contains_key(grant));
        for (grant, answer) in due {
            let is_drift = matches!(scene.act, Some(Act::Drift(..)))
                && self.in_sync.has(index)
                && resource.is_reconciled(scene);
            let is_renewed =
                |new: &(String, String)| new.0 == grant.0 && who(new) == who(grant) && new.1 > grant.1;
            let has_expired = resource.asked.expired.contains(grant);
            let removal = self.removals.entry((index, grant.clone())).or_insert_with(|| {
                let mut removal = Removal::since(self.step);
                removal.is_of_an_edit = scene.is_an_edit() && answer == Yes;
                removal.is_of_an_unlisted_change = resource.is_in_doubt(scene);
                removal.is_left = !resource.asked.is_managed && !scene.prunes();
                removal.is_a_takeover = resource.on_record(grant) != Yes;
                removal.is_uncounted =
                    is_drift || resource.asked.declared.iter().any(is_renewed) || grant.1 == DEPARTING.1;
                removal
            });
            removal.is_uncounted |= has_expired
                || (scene.has_a_week_passed
                    && *grant == Line::Brief.grant(index)
                    && removal.since == self.step);
            removal.is_of_an_edit &= answer == Yes;
            if !removal.is_of_an_edit {
                removal.awaits.clear();
            }
        }
    }

    pub fn approve(&mut self, holds: &[Hold]) {
        self.approved.extend(holds.iter().cloned());
    }

    pub fn withdraw(&mut self, holds: &[Hold]) {
        self.approved.retain(|approved| holds.iter().all(|hold| hold.id != approved.id));
    }

    /// Takes in a write.
    pub fn follow(&mut self, write: &Write) {
        let resource = &mut self.resources[write.index];
        resource.live = &(&resource.live | &write.added) - &write.removed;
        for grant in &write.removed {
            let placed = (write.index, grant.clone());
            let Removal { since, is_a_takeover, .. } = self.removals.remove(&placed).unwrap_or_default();
            // An approval releases a grant once.
            for hold in &mut self.approved {
                hold.contents.remove(&placed);
            }
            self.made.insert(placed, Made { since, is_an_addition: false, is_a_takeover });
        }
        for grant in &write.added {
            let placed = (write.index, grant.clone());
            self.end_waits_for(&placed);
            let since = self.additions.remove(&placed).map_or(0, |addition| addition.since);
            self.made.insert(placed, Made { since, is_an_addition: true, is_a_takeover: false });
            if !write.is_undo {
                self.resources[write.index].note_addition(grant);
            }
            // Its line was deleted while the write was under way.
            if !write.is_undo && !self.resources[write.index].asked.declared.contains(grant) {
                self.removals.insert((write.index, grant.clone()), Removal::since(self.step));
            }
        }
    }

    /// iamsync has run to the end.
    pub fn end(&mut self, scene: &Scene) {
        for resource in &mut self.resources {
            let earlier = self
                .removals
                .iter()
                .filter(|(placed, it)| placed.0 == resource.index && it.since < self.step);
            resource.end(scene, &earlier.map(|(placed, _)| placed.1.clone()).collect());
        }
        let resources = &self.resources;
        self.additions.retain(|(index, grant), _| {
            !(resources[*index].live.contains(grant)
                && resources[*index].on_record(grant) == Yes
                && resources[*index].is_reconciled(scene))
        });
        self.set_free(scene);
        let is_in_sync = |resource: &&Resource| {
            let has_work =
                self.removals.keys().chain(self.additions.keys()).any(|placed| placed.0 == resource.index);
            resource.is_reconciled(scene) && resource.asked.is_managed && !has_work
        };
        self.in_sync = self.resources.iter().filter(is_in_sync).map(|resource| resource.index).collect();
        self.topic_unread_since.take_if(|_| self.resources[TOPIC].is_reconciled(scene));
    }
}
