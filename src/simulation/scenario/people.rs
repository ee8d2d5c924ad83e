//! What people do: they edit the files, leave, and grant behind iamsync's back.

use super::{ADMIN, Line, MAX_LINES, OWNER, ROLES, Scenario, agent};
use crate::simulation::backend::{Backend, Grant};

impl<B: Backend> Scenario<B> {
    pub(super) fn act(&mut self) {
        let line = (!self.lines.is_empty()).then(|| self.dice.usize(..self.lines.len()));
        match (self.dice.u8(..24), line) {
            (0..5, _) if self.lines.len() < MAX_LINES => self.add_line(),
            (0..9, Some(line)) => self.delete_line(line),
            (9..15, Some(line)) => self.edit_line(line),
            (15, Some(line)) => self.member_departs(line),
            (16, Some(line)) => self.meddle(&self.lines[line].grant.clone(), true),
            (17, _) => self.google_grants_an_agent(),
            (18..21, _) if self.is_suspended && self.is_settled && self.dice.bool() => self.pile_up(),
            (18..21, _) if self.is_suspended || self.dice.u8(..4) == 0 => {
                (self.is_suspended, self.is_settled, self.files) = (!self.is_suspended, false, None);
                self.overdue.clear();
                self.note(format!("suspend: {}", self.is_suspended));
            }
            _ => self.grant_a_rogue(),
        }
    }

    fn set_line(&mut self, index: usize, line: Line) {
        self.note(format!("line {index} declares {:?}, refused: {}", line.grant, line.is_refused));
        self.once_declared.insert(line.grant.clone());
        self.overdue.remove(&line.grant);
        (self.files, self.has_additions) = (None, true);
        self.lines.splice(index..self.lines.len().min(index + 1), [line]);
    }

    fn add_line(&mut self) {
        let (mut role, mut member, kind) = (self.any_role(), self.fresh("m"), self.dice.u8(..8));
        match kind {
            0 => member = self.missing("typo"),
            1 => member = agent(self.serial),
            2 if self.inherits_admins => role = ADMIN.into(),
            _ => {}
        }
        self.set_line(
            self.lines.len(),
            Line { grant: (role, member), is_refused: kind == 0, replaces: None },
        );
    }

    /// A wait ends when an addition lands. That may be the addition of another line with the same role or member.
    fn end_waits_shared_with(&mut self, index: usize) {
        let Line { grant, replaces, is_refused: true } = &self.lines[index] else { return };
        let ends: Vec<_> = replaces.iter().chain([grant]).cloned().collect();
        for (_, line) in self.lines.iter_mut().enumerate().filter(|(other, _)| *other != index) {
            line.replaces.take_if(|old| ends.iter().any(|end| end.0 == old.0 || end.1 == old.1));
        }
    }

    fn delete_line(&mut self, index: usize) {
        self.end_waits_shared_with(index);
        let line = self.lines.remove(index);
        self.note(format!("line {index} is deleted: {:?}", line.grant));
        self.deleted.insert(line.grant);
        self.files = None;
    }

    /// Changes a line's role or its member, with or without a typo. A typo may be mended, or replaced by another.
    fn edit_line(&mut self, index: usize) {
        let Line { grant, replaces, is_refused } = &self.lines[index];
        let is_live = self.backend.live().contains(grant);
        let Some(old) = replaces.clone().filter(|_| *is_refused).or_else(|| is_live.then(|| grant.clone()))
        else {
            return;
        };
        let changes_role = if *is_refused { grant.1 == old.1 } else { self.dice.bool() };
        let is_refused = self.dice.u8(..3) > 0;
        let grant = match (changes_role, is_refused) {
            (true, true) => (self.missing("roles/typo"), old.1.clone()),
            (true, false) => (ROLES[usize::from(old.0 == ROLES[0])].into(), old.1.clone()),
            (false, true) => (old.0.clone(), self.missing("typo")),
            (false, false) => (old.0.clone(), self.fresh("m")),
        };
        if !is_refused {
            self.end_waits_shared_with(index);
        }
        self.set_line(index, Line { grant, is_refused, replaces: Some(old) });
    }

    /// The account is deleted. Its line stays, and Google renames it in the policy.
    fn member_departs(&mut self, index: usize) {
        let member = self.lines[index].grant.1.clone();
        for grant in self.backend.live().iter().filter(|grant| grant.1 == member) {
            self.meddle(grant, true);
            self.meddle(&(grant.0.clone(), format!("deleted:{member}?uid=1")), false);
        }
        self.backend.add_missing(&member);
        self.lines[index].is_refused = true;
        self.end_waits_shared_with(index);
        self.lines[index].replaces = None;
    }

    fn google_grants_an_agent(&mut self) {
        self.serial += 1;
        let number = self.serial;
        let (role, member, is_suspect) = match self.dice.u8(..4) {
            // With a number, it would be another project's agent.
            0 => ("roles/pubsub.serviceAgent", agent(0).replace('0', &"x".repeat(number as usize)), false),
            1 => (
                ROLES[0],
                format!("serviceAccount:bqcx-{number}-a@gcp-sa-bigquery-condel.iam.gserviceaccount.com"),
                false,
            ),
            2 => (OWNER, agent(number), true),
            _ => (ROLES[0], format!("serviceAccount:{number}@cloudbuild.gserviceaccount.com"), true),
        };
        self.grant_protected((role.into(), member), is_suspect);
    }

    fn grant_a_rogue(&mut self) {
        let role = match self.dice.u8(..4) {
            0 => "roles/unlisted".into(),
            1 if self.inherits_admins => OWNER.into(),
            _ => self.any_role(),
        };
        let rogue = (role, self.fresh("rogue"));
        self.meddle(&rogue, false);
        if self.is_settled && !self.is_suspended && self.is_owned(&rogue) {
            self.overdue.insert(rogue);
        }
    }

    fn pile_up(&mut self) {
        if self.mode != "additive" && self.piled_up.is_empty() {
            self.was_pile_held = false;
            for _ in 0..MAX_LINES + 4 {
                let grant = (ROLES[0].to_owned(), self.fresh("piled"));
                self.meddle(&grant, false);
                self.piled_up.insert(grant);
            }
        }
    }

    fn fresh(&mut self, stem: &str) -> String {
        self.serial += 1;
        if stem.starts_with("roles/") {
            format!("{stem}{}", self.serial)
        } else {
            format!("user:{stem}{}@x.com", self.serial)
        }
    }

    fn missing(&mut self, stem: &str) -> String {
        let name = self.fresh(stem);
        self.backend.add_missing(&name);
        name
    }

    fn any_role(&mut self) -> String {
        self.dice.choice(ROLES).unwrap().into()
    }

    fn grant_protected(&mut self, grant: Grant, is_suspect: bool) {
        self.meddle(&grant, false);
        self.suspect.extend(is_suspect.then(|| grant.clone()));
        self.protected.insert(grant);
    }
}
