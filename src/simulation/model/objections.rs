//! Where what iamsync did is not what the model allows.

use super::Answer::{Maybe, No, Yes};
use super::{Hold, Model, Write};
use crate::simulation::breach::{Breach, Law};
use crate::simulation::estate::{AUDIT, BUDGET, DATASET, Line, Placed, short_name};
use crate::simulation::exceptions::Exception;
use crate::simulation::story::{Act, Guard, Scene};

fn words((index, (role, member)): &Placed) -> String {
    format!("{role} for {member} on {}", short_name(*index))
}

impl Model {
    /// A breach about one grant, with the facts that tell one fault from another.
    fn breach(&self, law: Law, fact: &'static str, placed: &Placed, how: &str) -> Breach {
        let removal = self.removals.get(placed);
        let facts = [
            ("of a takeover", removal.is_some_and(|it| it.is_a_takeover)),
            ("of an earlier step", removal.is_some_and(|it| it.since < self.step)),
            ("of an audit setting", placed.1.0 == AUDIT),
            ("of an alias", placed.1 == Line::Alias.grant(placed.0)),
            ("of an expiring grant", placed.1.1.contains(" until ")),
            ("on an orphan", !self.resources[placed.0].asked.is_managed),
        ];
        Breach::new(law, format!("{} {how}", words(placed))).with(fact, true).with_all(facts)
    }

    /// Asked before the model follows the write.
    pub fn judge_write(
        &mut self,
        scene: &Scene,
        write: &Write,
        counts_changes_whole: bool,
    ) -> Result<(), Breach> {
        let resource = &self.resources[write.index];
        let law =
            if resource.is_in_doubt(scene) { Law::NotKnowingRevokesNoMore } else { Law::OnlyWhatIsOwned };
        if write.added.is_empty()
            && write.removed.is_empty()
            && !resource.views().any(|asked| asked.has_an_alias)
        {
            return Err(Breach::new(law, format!("a write to {} changed nothing", short_name(write.index)))
                .with("idle", true));
        }
        for (grant, is_added) in
            write.added.iter().map(|it| (it, true)).chain(write.removed.iter().map(|it| (it, false)))
        {
            let placed = (write.index, grant.clone());
            let allows = |asked: &super::Asked| match (write.is_undo, is_added) {
                _ if asked.is_stopped() => false,
                (false, true) => {
                    asked.declared.contains(grant) || (asked.has_an_alias && *grant == Line::Alias.grant(0))
                }
                (false, false) => resource.goes(asked, grant) != No,
                (true, true) => resource.is_due(asked, false, grant) != Yes,
                (true, false) => !asked.declared.contains(grant) && !asked.ignores(grant),
            };
            let reverses = self.made.get(&placed).is_some_and(|made| made.is_an_addition != is_added);
            let is_allowed =
                allows(&resource.asked) || Exception::OldPlace.fires(resource.beliefs.iter().any(allows));
            if !is_allowed || (write.is_undo && !reverses) {
                let how = if is_added {
                    "was granted, and nothing explains that"
                } else {
                    "was revoked, and nothing explains that"
                };
                let facts =
                    [("by undo", write.is_undo), ("that iamsync never wrote", write.is_undo && !reverses)];
                return Err(self
                    .breach(law, if is_added { "granted" } else { "revoked" }, &placed, how)
                    .with_all(facts));
            }
        }
        for placed in write.removed.iter().map(|grant| (write.index, grant.clone())) {
            if write.is_undo {
                self.judge_taking_back(scene, &placed)?;
            } else {
                self.judge_wait(write, &placed)?;
                self.count(&placed, counts_changes_whole)?;
            }
        }
        Ok(())
    }

    fn judge_wait(&self, write: &Write, placed: &Placed) -> Result<(), Breach> {
        let awaited = self.removals.get(placed).map_or(&[][..], |removal| &removal.awaits);
        let Some(first) = awaited.first() else { return Ok(()) };
        if awaited.iter().any(|(index, grant)| *index == write.index && write.added.contains(grant)) {
            return Ok(());
        }
        let target = &self.resources[first.0].asked;
        let facts = [
            ("for a line that is left out", target.left_out.contains(&first.1)),
            ("for a selector's line", target.is_selected),
            ("for a line on a stopped resource", target.is_stopped()),
            ("for a line elsewhere", first.0 != placed.0),
        ];
        let how = format!("went before {} was made", words(first));
        Err(self.breach(Law::NobodyFallsBetween, "did not wait", placed, &how).with_all(facts))
    }

    /// Under `undo`, what stood in for a takeover stays until that is restored.
    fn judge_taking_back(&self, scene: &Scene, placed: &Placed) -> Result<(), Breach> {
        let since = self.made[placed].since;
        let mut takeovers = self
            .made
            .iter()
            .filter(|(old, made)| made.is_a_takeover && made.since == since && old.0 != placed.0);
        let lost = takeovers.find(|(old, _)| {
            let resource = &self.resources[old.0];
            let is_to_be_restored = resource.surely(|asked| resource.is_due(asked, false, &old.1)) == No;
            is_to_be_restored
                && !scene.is_writable(old.0)
                && !scene.deleted.has(old.0)
                && Self::replaces(scene, old, true, placed)
        });
        lost.map_or(Ok(()), |(old, _)| {
            let how = format!("was taken back before {} was restored", words(old));
            Err(self.breach(Law::NobodyFallsBetween, "by undo", placed, &how))
        })
    }

    fn count(&mut self, placed: &Placed, counts_changes_whole: bool) -> Result<(), Breach> {
        let Some(removal) = self.removals.get(placed).filter(|it| it.is_of_an_edit && !it.is_uncounted)
        else {
            return Ok(());
        };
        let is_waived =
            self.resources[placed.0].views().any(|asked| asked.waives(Guard::MassRevoke, &placed.1) != No);
        if is_waived || self.approved.iter().any(|hold| hold.contents.contains(placed)) {
            return Ok(());
        }
        let spent = self.spent.entry(if removal.is_left { self.step } else { removal.since }).or_default();
        *spent += 1;
        if *spent <= BUDGET
            || Exception::AChangeWaitsOnlySoLongForAListing.fires(removal.is_of_an_unlisted_change)
            || Exception::PartsAreCountedApart.fires(!counts_changes_whole)
        {
            return Ok(());
        }
        Err(self.breach(
            Law::TheBudgetHolds,
            "past the budget",
            placed,
            "was one too many of its change, with no approval",
        ))
    }

    /// Asked once iamsync has run to the end, and the model has followed.
    pub fn judge_end(&self, scene: &Scene, holds: &[Hold], is_the_last: bool) -> Result<(), Breach> {
        let is_open = |hold: &&Hold| {
            !is_the_last && (!scene.is(&Act::Approve) || self.approved.iter().all(|it| it.id != hold.id))
        };
        let open: Vec<_> = holds.iter().filter(is_open).collect();
        let is_held = |placed: &Placed| open.iter().any(|hold| hold.contents.contains(placed));
        for resource in
            self.resources.iter().filter(|it| it.is_reconciled(scene) && scene.is_writable(it.index))
        {
            let (index, asked) = (resource.index, &resource.asked);
            // Google refuses every write that leaves a dataset without an owner.
            if index == DATASET && resource.goes(asked, &Line::Owner.grant(index)) != No {
                continue;
            }
            for placed in (&asked.declared - &resource.live).into_iter().map(|grant| (index, grant)) {
                if !scene.refuses(&placed.1) && !is_held(&placed) {
                    return Err(self.breach(Law::ItGetsThere, "is missing", &placed, "was not granted"));
                }
            }
            // What others add while a takeover is held waits with it.
            let is_in_a_hold =
                open.iter().any(|hold| hold.revokes && hold.contents.iter().any(|it| it.0 == index));
            for placed in resource
                .live
                .iter()
                .filter(|it| resource.goes(asked, it) == Yes)
                .map(|it| (index, it.clone()))
            {
                let Some(removal) = self.removals.get(&placed) else { continue };
                let may_be_held = if is_held(&placed) {
                    !removal.is_uncounted
                } else {
                    is_in_a_hold && removal.is_a_takeover
                };
                if may_be_held
                    || self.waits(scene, &placed) >= Maybe
                    || Exception::AChangeWaitsForAService.fires(self.may_await_the_count(scene, &placed))
                {
                    continue;
                }
                let law = if self.additions.is_empty() { Law::ItGetsThere } else { Law::NobodyFallsBetween };
                let breach = self.breach(law, "stays", &placed, "stays, although nothing lets it wait");
                return Err(breach.with("in a hold", is_held(&placed)));
            }
        }
        Ok(())
    }
}
