//! What it takes to reverse a revision's writes, going by the journal.
//!
//! | The revision's write | Its reversal |
//! |---|---|
//! | Granted a new line | Takes the grant back |
//! | Revoked a takeover, by a mode or by a rule | Restores the grant |
//! | Revoked a deleted line's grant | None: a revert grants it again |
//! | None, as its line's grant was live already | Restores the grant, once a revert has revoked it |
//! | Repaired drift, or removed an expired grant | None |
//! | Has no cause on record | Is named, and not made |
//!
//! A write that a later revision or an earlier undo has reversed or repeated is no longer this revision's.

use std::collections::{BTreeMap, BTreeSet};

use crate::core::plan::{Action, Obstacle, WriteCause};
use crate::core::waiting::{Addition, Area, Found, Index, Waiter};
use crate::desired::{Bounds, DesiredSet};
use crate::policy::{Item, Member};
use crate::resource::ResourceName;

/// One change that the journal has on record.
pub struct PastWrite<'a> {
    pub resource: &'a ResourceName,
    pub action: Action,
    pub item: &'a Item,
    pub cause: WriteCause,
    /// Whether the revision that is being undone asked for it.
    pub is_of_revision: bool,
    /// Whether Google's reply or a read has shown it.
    pub is_confirmed: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Step {
    pub action: Action,
    /// Whether a reply or a read showed the write that it reverses.
    pub is_confirmed: bool,
    /// What is known to keep it from being made before the policy is read, with the words for the report.
    pub obstacle: Option<(Obstacle, String)>,
}

type Placed<'a> = (&'a ResourceName, &'a Item);

/// What is to be taken back and restored on one resource.
pub type Reversal = BTreeMap<Item, Step>;

#[derive(Clone, Default)]
pub struct Undo {
    pub reversals: BTreeMap<ResourceName, Reversal>,
    /// The grants of deleted lines that the revision revoked, and that iamsync has not granted since.
    pub deleted_lines: Vec<(ResourceName, Item)>,
    /// How many grants were revoked as drift while it was in force. Its mode or rules may be why they counted as that.
    pub drift: usize,
}

impl Undo {
    /// `writes` come oldest first.
    pub fn of<'a>(writes: impl Iterator<Item = PastWrite<'a>>) -> Self {
        let mut latest = BTreeMap::<_, PastWrite<'a>>::new();
        let mut drift = BTreeSet::new();
        for write in writes {
            if write.cause == WriteCause::Drift {
                if write.is_of_revision && write.action == Action::Remove {
                    drift.insert((write.resource, write.item));
                }
            } else if write.is_of_revision && write.cause != WriteCause::Undo {
                let (key, mut write) = ((write.resource, write.item), write);
                write.is_confirmed |=
                    latest.get(&key).is_some_and(|it| it.action == write.action && it.is_confirmed);
                latest.insert(key, write);
            } else if write.is_confirmed {
                latest.remove(&(write.resource, write.item));
            }
        }
        let mut undo = Self { drift: drift.len(), ..Self::default() };
        for PastWrite { resource, item, action, cause, is_confirmed, .. } in latest.into_values() {
            let obstacle = match cause {
                // Google takes no grant for an account that has been deleted, and it gave no access.
                _ if item.member().is_some_and(Member::is_deleted) => continue,
                WriteCause::NewLine | WriteCause::Takeover => None,
                WriteCause::DeletedLine => {
                    undo.deleted_lines.push((resource.clone(), item.clone()));
                    continue;
                }
                WriteCause::Drift | WriteCause::Expired | WriteCause::Undo => continue,
                WriteCause::Unknown => Some((Obstacle::MayBeDrift, "the journal does not say whether this write repaired drift. `iamsync history` shows the write".into())),
            };
            let action = if action == Action::Add { Action::Remove } else { Action::Add };
            let step = Step { action, is_confirmed, obstacle };
            undo.reversals.entry(resource.clone()).or_default().insert(item.clone(), step);
        }
        undo
    }

    /// Keeps back the steps that no file could ask for, and the restorations that a selector's `revoke` rule may be
    /// against, on a resource that no listing has.
    pub fn keep_within(
        &mut self,
        bounds: &Bounds,
        files: &DesiredSet,
        is_listed: impl Fn(&ResourceName) -> bool,
    ) {
        for (name, reversal) in &mut self.reversals {
            for (item, step) in reversal.iter_mut().filter(|(_, step)| step.obstacle.is_none()) {
                let mut verdict = bounds.check_resource(name);
                if step.action == Action::Add {
                    verdict = verdict.and(item.member().map_or(Ok(()), |member| bounds.check_member(member)));
                    verdict = verdict.and(item.grant().map_or(Ok(()), |it| bounds.check_role(&it.role)));
                    let mut selectors = files.selecting.iter().filter(|it| it.selector.could_select(name));
                    let rule =
                        selectors.find_map(|it| it.desired.revoke_rule(item)).filter(|_| !is_listed(name));
                    let why = rule.map(|it| {
                        format!("the revoke rule {it} may be for this resource, which no listing has")
                    });
                    step.obstacle = why.map(|why| (Obstacle::AgainstFiles, why));
                }
                step.obstacle =
                    verdict.err().map(|it| (Obstacle::OutOfBounds, it.message)).or(step.obstacle.take());
            }
        }
    }

    fn steps(&self, action: Action) -> impl Iterator<Item = Placed<'_>> {
        let all = self.reversals.iter().flat_map(|(name, steps)| steps.iter().map(move |it| (name, it)));
        let open = all.filter(move |(_, (_, step))| step.action == action && step.obstacle.is_none());
        open.map(|(name, (item, _))| (name, item))
    }

    /// Each removal that waits for a restoration on another resource, if those that `is_stuck` picks are not made, or for
    /// one of the deleted lines. One that a `revoke` rule of today asks for never waits.
    pub fn waits(
        &self,
        files: &DesiredSet,
        is_stuck: impl Fn(&Placed<'_>) -> bool,
    ) -> Vec<(Placed<'_>, Addition)> {
        let (mut index, mut own) = (Index::default(), BTreeMap::<_, Index>::new());
        for (name, item) in &self.deleted_lines {
            own.entry(name).or_default().add(Addition::stuck(name, item, Found::NEW), &[Area::Here]);
        }
        let lines = self.deleted_lines.iter().map(|(name, item)| (name, item));
        for (name, item) in self.steps(Action::Add).filter(is_stuck).chain(lines) {
            index.add(Addition::stuck(name, item, Found::NEW), &Area::of(name));
        }
        let awaited = |(name, item)| {
            let waiter = Waiter::new(name, item, WriteCause::Undo);
            let here = own.get(name).and_then(|own| own.awaited_here(waiter));
            let elsewhere = index.awaited_by(waiter, &Area::around(name), |_, _| true);
            Some(((name, item), here.or(elsewhere.first().copied())?.clone()))
        };
        let may_wait = |(name, item): &Placed<'_>| {
            files.documents_for(name).is_none_or(|it| it.revoke_rule(item).is_none())
        };
        self.steps(Action::Remove).filter(may_wait).filter_map(awaited).collect()
    }
}
