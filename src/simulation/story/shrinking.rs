//! Cuts a story down to what matters.

use super::{Act, Edit, Story};
use crate::simulation::estate::Subset;

fn each_without_one<T: Clone>(all: &[T]) -> impl Iterator<Item = Vec<T>> {
    (0..all.len()).rev().map(|position| [&all[..position], &all[position + 1..]].concat())
}

/// Half of it first, since that saves the most tries.
fn smaller_subsets(some: Subset) -> impl Iterator<Item = Subset> {
    let halves = [0x0f, 0xf0].map(|half| Subset(some.0 & half));
    let without_one = some.iter().map(move |index| Subset(some.0 ^ 1 << index));
    halves.into_iter().chain(without_one).filter(move |it| !it.is_empty() && *it != some)
}

fn smaller_edits(edits: &[Edit]) -> Vec<Vec<Edit>> {
    let mut all: Vec<_> = each_without_one(edits).collect();
    for (position, mut edit) in edits.iter().copied().enumerate() {
        for some in smaller_subsets(edit.files().copied().unwrap_or_default()) {
            let mut edits = edits.to_vec();
            *edits[position].files().unwrap() = some;
            all.push(edits);
        }
    }
    all
}

fn smaller_acts(act: &Act) -> Vec<Act> {
    let with = |some, make: &dyn Fn(Subset) -> Act| smaller_subsets(some).map(make).collect();
    match *act {
        Act::Commit(ref edits) => smaller_edits(edits).into_iter().map(Act::Commit).collect(),
        Act::Drift(some, grants) => with(some, &|some| Act::Drift(some, grants)),
        Act::GrantByHand(some, line) => with(some, &|some| Act::GrantByHand(some, line)),
        Act::RevokeByHand(some, line) => with(some, &|some| Act::RevokeByHand(some, line)),
        Act::Exempt(some) => with(some, &Act::Exempt),
        Act::Relabel(some, has_label) => with(some, &|some| Act::Relabel(some, has_label)),
        Act::Relocate(some, is_inside) => with(some, &|some| Act::Relocate(some, is_inside)),
        Act::Fail(fault, some) => with(some, &|some| Act::Fail(fault, some)),
        _ => Vec::new(),
    }
}

impl Story {
    /// The stories that are one step, one edit, one resource or one setting smaller.
    fn smaller(&self) -> Vec<Self> {
        let mut all: Vec<_> =
            each_without_one(&self.steps).map(|steps| Self { steps, ..self.clone() }).collect();
        all.extend(self.prunes.then(|| Self { prunes: false, ..self.clone() }));
        all.extend(self.brakes_grants.then(|| Self { brakes_grants: false, ..self.clone() }));
        all.extend(smaller_edits(&self.opening).into_iter().map(|opening| Self { opening, ..self.clone() }));
        for (position, step) in self.steps.iter().enumerate() {
            let calmer = (step.luck != 0).then(|| (step.act.clone(), 0));
            for (act, luck) in
                calmer.into_iter().chain(smaller_acts(&step.act).into_iter().map(|act| (act, step.luck)))
            {
                let mut story = self.clone();
                story.steps[position] = super::Step { act, luck };
                all.push(story);
            }
        }
        all
    }

    /// The smallest story that can be reached from this one and still `fails`.
    pub fn shrunk(mut self, fails: impl Fn(&Self) -> bool) -> Self {
        // What was tried in vain is tried again only after all the rest.
        let mut tried = 0;
        loop {
            let mut all = self.smaller();
            let start = tried.min(all.len());
            all.rotate_left(start);
            let Some(position) = all.iter().position(&fails) else { return self };
            tried = (start + position) % all.len();
            self = all.swap_remove(position);
        }
    }
}
