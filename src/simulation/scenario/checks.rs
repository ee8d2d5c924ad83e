//! What people may expect of each reconcile, and of the resource once the faults stop.

use std::collections::BTreeSet;

use super::Scenario;
use crate::core::{HoldId, Outcome, ReportedDelta, Rules, State, Status};
use crate::desired::Guard;
use crate::simulation::backend::{Backend, Grant, Grants};

const MAX_APPROVALS: usize = 3;

fn grant_of(reported: &ReportedDelta) -> Option<Grant> {
    reported.delta.item.grant().map(|grant| (grant.role.to_string(), grant.member.to_string()))
}

impl<B: Backend> Scenario<B> {
    /// Reconciles once, and checks what must hold whatever goes wrong.
    pub(super) fn reconcile(&mut self, has_faults: bool, rules: &Rules) -> Option<Outcome> {
        let files = self.files();
        let before = self.backend.live();
        let declared = self.declared();
        // A hold outlasts the pass that made it, also if it shrinks.
        self.may_be_held |= (&self.undeclared() - &self.overdue).len() > 10;
        let outcome = self.backend.reconcile(&files, rules, has_faults);
        let after = self.backend.live();
        let (added, removed) = (&after - &before, &before - &after);
        let state = outcome.as_ref().map_or("killed", |outcome| outcome.state.name());
        let deltas = outcome.iter().flat_map(|outcome| &outcome.deltas);
        let kept: Vec<_> = deltas.filter_map(|it| Some((grant_of(it)?.1, it.delta.obstacle?))).collect();
        self.note(format!(
            "reconcile, faults: {has_faults}: {state}, added {added:?}, removed {removed:?}, kept {kept:?}"
        ));
        self.reconciles += u64::from(has_faults);

        assert!(!self.is_suspended || before == after, "it wrote to a suspended resource");
        assert!(added.is_subset(&declared), "it added what no line declares");
        for grant in &removed {
            assert!(!declared.contains(grant), "it revoked {grant:?}, which is declared");
            assert!(
                self.is_owned(grant) && !self.protected.contains(grant),
                "{grant:?} was not its to revoke"
            );
            assert!(!self.piled_up.contains(grant), "it revoked {grant:?} in a takeover that nobody waived");
        }
        for line in &mut self.lines {
            line.replaces.take_if(|_| after.contains(&line.grant));
            let is_lost = line.replaces.as_ref().is_some_and(|old| removed.contains(old));
            assert!(!is_lost, "{:?} went before {:?} took its place", line.replaces, line.grant);
        }
        if has_faults && !self.is_suspended {
            self.follow_pile(outcome.as_ref());
        }
        outcome
    }

    /// A read that lags behind a pile cannot be told from one that drift follows, so iamsync may then take the pile for
    /// drift. That is the one excuse, and it ends once the pile has been reported as held.
    fn follow_pile(&mut self, outcome: Option<&Outcome>) {
        let changes = outcome.into_iter().flat_map(|outcome| &outcome.deltas);
        let is_piled = |c: &&ReportedDelta| grant_of(c).is_some_and(|grant| self.piled_up.contains(&grant));
        let shown: Vec<_> = changes.filter(is_piled).collect();
        self.was_pile_held |= shown.iter().any(|change| change.hold_id.is_some());
        if shown.len() < self.piled_up.len() && !self.was_pile_held {
            self.piled_up.clear();
        }
    }

    /// The live grants that the files own and do not declare, and that nothing spares.
    fn undeclared(&self) -> Grants {
        let is_spared = |grant: &Grant| self.protected.contains(grant) && !self.suspect.contains(grant);
        let mut undeclared = &self.backend.live() - &self.declared();
        undeclared.retain(|grant| self.is_owned(grant) && !is_spared(grant));
        undeclared
    }

    /// Reconciles without faults, and checks that whatever is not as the files say is reported.
    fn reconcile_and_check_report(&mut self, rules: &Rules) -> Outcome {
        let outcome = self.reconcile(false, rules).expect("there were no faults");
        let unwritten = outcome.deltas.iter().filter(|c| c.status != Status::Applied);
        let reported = unwritten.filter_map(grant_of);
        let left = &self.undeclared() | &(&self.declared() - &self.backend.live());
        assert_eq!(reported.collect::<Grants>(), left, "the report is not what is left to do");
        let exits_0 = matches!(outcome.state, State::InSync | State::Applied);
        assert_eq!(exits_0, left.is_empty(), "it is {:?}", outcome.state);
        outcome
    }

    /// Approves the holds of a report, and then any that the next report shows. Faults may strike in between.
    fn approve_holds(&mut self, mut outcome: Outcome) {
        for _ in 0..MAX_APPROVALS {
            let holds: BTreeSet<_> = outcome.deltas.iter().filter_map(|c| c.hold_id.clone()).collect();
            if holds.is_empty() {
                return;
            }
            for hold in holds {
                self.note(format!("someone approves {hold}"));
                self.backend.approve(HoldId(hold));
            }
            self.reconcile(true, &super::rules());
            outcome = self.reconcile_and_check_report(&super::rules());
        }
        panic!("it is held again after every approval");
    }

    /// Once the faults stop, everything that can be done is done, and stays so without another write.
    pub(super) fn converge(&mut self) {
        let before = self.backend.live();
        let outcome = self.reconcile_and_check_report(&super::rules());
        self.is_settled = true;
        if self.is_suspended {
            return;
        }
        let left = self.undeclared();
        assert!(self.overdue.is_disjoint(&left), "drift was left: {:?}", &self.overdue & &left);
        let mut rules = super::rules();
        if self.may_be_held || !self.piled_up.is_empty() {
            self.piled_up.clear();
            if self.dice.bool() {
                self.approve_holds(outcome);
            } else {
                rules.waived.insert(Guard::MassRevoke);
                self.reconcile_and_check_report(&rules);
            }
            // What waits for a refused addition stays in its hold.
            self.may_be_held = !self.undeclared().is_subset(&self.suspect);
        }
        let (live, left) = (self.backend.live(), &self.undeclared() - &self.suspect);
        assert!(
            self.lines.iter().all(|line| line.is_refused || live.contains(&line.grant)),
            "a line was not granted"
        );
        assert!(
            left.is_empty() || self.lines.iter().any(|line| line.is_refused),
            "{left:?} waits for nothing"
        );
        assert!(
            self.has_additions || self.deleted.is_disjoint(&left),
            "a deletion that came later waits: {left:?}"
        );
        (self.deleted, self.has_additions) = (Grants::new(), false);
        self.inherits_admins = self.name.level().is_some() && !self.has_sole_owner;

        // What was just revoked is iamsync's no longer: granted by hand, it stays.
        let is_unused = |grant: &&Grant| {
            !grant.1.starts_with("deleted:") && self.lines.iter().all(|line| line.grant.1 != grant.1)
        };
        if let Some(grant) =
            before.difference(&live).find(is_unused).filter(|_| self.mode == "additive").cloned()
        {
            self.once_declared.remove(&grant);
            self.meddle(&grant, false);
        }
        let writes = self.backend.stored_writes();
        self.reconcile_and_check_report(&rules);
        assert_eq!(self.backend.stored_writes(), writes, "it wrote with nothing to do");
    }
}
