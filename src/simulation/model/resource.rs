//! What may and what must be revoked on one resource: docs/concepts.md and docs/safety.md.

use std::collections::{BTreeMap, BTreeSet};

use super::Answer::{self, Maybe, No, Yes};
use super::asked::{Asked, Place};
use crate::simulation::estate::{
    AGENT, AGENTS_OWN_ROLE, AUDIT, BOSS, BUCKET, CLOUD_BUILD, DEPARTING, EXEMPT, Grant, Grants, IDENTITY,
    LOG, Line, PROJECTS, TOPIC, grant, project_of,
};
use crate::simulation::exceptions::Exception;
use crate::simulation::story::{Fault, Guard, Scene};

#[derive(Default)]
pub struct Resource {
    pub index: usize,
    pub live: Grants,
    /// What is truly asked of it.
    pub asked: Asked,
    /// What iamsync may rightly believe instead: that it is where it was, or that the files are those of a moment ago.
    pub beliefs: Vec<Asked>,
    /// Where it has been since a listing last showed it.
    places: BTreeSet<Place>,
    /// Whether the state knows its place.
    is_placed: bool,
    /// Whether the ledger lists a grant.
    on_record: BTreeMap<Grant, Answer>,
    /// Whether a grant was left in place when the resource became an orphan.
    left: BTreeMap<Grant, Answer>,
    was_suspended: bool,
    was_without_an_admin: bool,
}

impl Resource {
    pub fn new(index: usize) -> Self {
        Self { index, ..Self::default() }
    }

    pub fn views(&self) -> impl Iterator<Item = &Asked> {
        std::iter::once(&self.asked).chain(&self.beliefs)
    }

    /// The answer, if it is the same whatever iamsync believes.
    pub fn surely(&self, question: impl Fn(&Asked) -> Answer) -> Answer {
        self.views().map(question).reduce(|one, other| if one == other { one } else { Maybe }).unwrap()
    }

    pub fn on_record(&self, grant: &Grant) -> Answer {
        self.on_record.get(grant).copied().unwrap_or(No)
    }

    /// All that the ledger may list.
    pub fn recorded(&self) -> Grants {
        self.on_record.keys().cloned().collect()
    }

    /// Whether the files want a live grant gone. Guards and pauses may still keep it.
    pub fn is_due(&self, asked: &Asked, prunes: bool, grant: &Grant) -> Answer {
        let (on_record, rule) = (self.on_record(grant), asked.rule_for(grant));
        let is_still_a_lines =
            grant.1 == DEPARTING.1 && asked.declared.contains(&(grant.0.clone(), DEPARTING.0.into()));
        let holds_an_exemption = grant.1 == LOG && self.live.contains(&(AUDIT.into(), EXEMPT.into()));
        if asked.declared.contains(grant)
            || asked.ignores(grant)
            || grant.0 == AGENTS_OWN_ROLE
            || holds_an_exemption
        {
            return No;
        } else if asked.left_out.contains(grant) {
            return (!on_record).and(Maybe);
        }
        let as_a_deleted_line = if asked.is_managed {
            on_record.and((!self.left.get(grant).copied().unwrap_or(No)).or(prunes))
        } else {
            on_record.and(prunes).and(if self.was_suspended { Maybe } else { Yes })
        };
        let by_rule = match rule {
            None => No,
            Some(_) if asked.is_managed => Yes,
            // Only the ledger makes it an orphan.
            Some(rule) if rule.is_for_the_declared && !self.on_record.values().any(|it| *it == Yes) => Maybe,
            Some(rule) => (!on_record).or(!rule.member.has_a_wildcard()),
        };
        let was_a_leavers =
            grant.1 == DEPARTING.1 && asked.rule.is_some_and(|rule| rule.member.matches(DEPARTING.0));
        let has_expired = Answer::from(asked.expired.contains(grant)).and(on_record.or(Maybe));
        let by_mode = asked.owns(grant).and(if grant.1 == AGENT { on_record } else { Yes });
        as_a_deleted_line
            .and(!is_still_a_lines)
            .or(by_mode)
            .or(by_rule)
            .or(has_expired)
            .or(Maybe.and(was_a_leavers))
    }

    /// Whether it is due, and no guard objects.
    pub fn goes(&self, asked: &Asked, grant: &Grant) -> Answer {
        let is_let_go = match grant.1.as_str() {
            IDENTITY => asked.waives(Guard::SelfRevoke, grant),
            CLOUD_BUILD => asked.waives(Guard::ServiceAgent, grant),
            BOSS if self.index != BUCKET && self.index != TOPIC => {
                asked.waives(Guard::LastAdmin, grant).or(Maybe.and(self.was_without_an_admin))
            }
            _ => Yes,
        };
        self.is_due(asked, asked.prunes, grant).and(is_let_go)
    }

    /// Takes in the files and the place after people's part of a step.
    pub fn begin(&mut self, scene: &Scene, live: &Grants, follows_at_once: bool) {
        let (index, place) = (self.index, Place::of(scene, self.index));
        let before = std::mem::replace(&mut self.asked, Asked::of(scene, index, place));
        if follows_at_once {
            self.beliefs.push(before);
        } else {
            self.beliefs.clear();
        }
        let is_unlisted = scene.struck_by(Fault::Unlisted).has(index) || self.has_left_unseen(scene);
        if !is_unlisted && !scene.has(Fault::ListingFails) {
            self.places.clear();
        }
        self.places.insert(place);
        self.places.extend(scene.has(Fault::ListingIsStale).then_some(Place::AT_FIRST));
        let is_a_named_project = index < PROJECTS && scene.files.all[index].exists;
        self.places.extend((is_unlisted && !self.is_placed && !is_a_named_project).then_some(Place::NOWHERE));
        self.beliefs.extend(
            self.places.iter().map(|place| Asked::of(scene, index, *place)).filter(|it| *it != self.asked),
        );

        self.live.clone_from(live);
        self.was_without_an_admin |= !live.contains(&Line::Owner.grant(index));
        self.was_suspended |= self.asked.is_suspended;
        let lines: Grants =
            self.views().flat_map(|asked| asked.declared.iter().chain(&asked.left_out)).cloned().collect();
        for line in lines {
            self.left.entry(line.clone()).and_modify(|left| *left = Maybe);
            self.on_record.entry(line).or_insert(Maybe);
        }
        // Google has renamed these.
        for renamed in live.iter().filter(|(_, member)| member == DEPARTING.1) {
            if let Some(answer) = self.on_record.get(&grant(&renamed.0, DEPARTING.0)).copied() {
                self.on_record.entry(renamed.clone()).or_insert(answer);
            }
        }
        if self.views().any(|asked| !asked.is_managed) {
            for grant in self.on_record.keys() {
                self.left.entry(grant.clone()).or_insert(Maybe);
            }
        }
    }

    pub fn note_addition(&mut self, grant: &Grant) {
        self.on_record.insert(grant.clone(), Yes);
        self.left.remove(grant);
    }

    /// Its project has left the scope, and so the listing, and Google will not say where to.
    fn has_left_unseen(&self, scene: &Scene) -> bool {
        !scene.is_inside(self.index)
            && project_of(self.index).is_some_and(|it| scene.struck_by(Fault::Hidden).has(it))
    }

    /// Whether a fact that decides which documents are for it is hidden.
    pub fn is_in_doubt(&self, scene: &Scene) -> bool {
        let is_struck = |fault| {
            [Some(self.index), project_of(self.index)]
                .into_iter()
                .flatten()
                .any(|it| scene.struck_by(fault).has(it))
        };
        let has_numbers = scene.files.all.iter().any(|file| file.exists && file.is_by_number);
        (scene.files.select()
            && (scene.has(Fault::ListingFails)
                || scene.has(Fault::ListingIsStale)
                || is_struck(Fault::Unlisted)
                || self.has_left_unseen(scene)))
            || (has_numbers && (scene.has(Fault::Hidden) || !scene.deleted.is_empty()))
    }

    /// Whether a run to the end has read it, knowing all that is asked of it, and free to write.
    pub fn is_reconciled(&self, scene: &Scene) -> bool {
        scene.is_readable(self.index)
            && !self.is_in_doubt(scene)
            && self.views().all(|asked| !asked.is_stopped())
    }

    /// What the state has learnt once iamsync has run to the end. `were_due` are the grants that were due before this step.
    pub fn end(&mut self, scene: &Scene, were_due: &Grants) {
        self.was_without_an_admin |= !self.live.contains(&Line::Owner.grant(self.index));
        self.is_placed = self.asked.is_selected && (self.is_placed || !self.is_in_doubt(scene));
        let (is_reconciled, is_managed) = (self.is_reconciled(scene), self.asked.is_managed);
        for (grant, answer) in &mut self.on_record {
            let (is_declared, is_live) = (self.asked.declared.contains(grant), self.live.contains(grant));
            // Only a write that adds the member shows whom an alias stands for.
            let is_unlearnt = *answer != Yes && *grant == Line::Alias.grant(self.index);
            if is_reconciled
                && is_declared
                && is_live
                && !Exception::AnAliasIsLostWithItsReply.fires(is_unlearnt)
            {
                *answer = Yes;
                self.left.remove(grant);
            } else if is_reconciled && !is_live && !is_declared && (is_managed || scene.prunes()) {
                *answer = No;
            } else if !is_live || (grant.1 == LOG && !is_declared) {
                *answer = Maybe;
            } else if is_reconciled && !is_managed && !scene.prunes() && !were_due.contains(grant) {
                self.left.insert(grant.clone(), Yes);
            }
        }
        self.on_record.retain(|_, answer| *answer != No);
        self.left.retain(|grant, _| self.on_record.contains_key(grant));
        self.was_suspended &= !(is_reconciled && is_managed);
    }

    /// `is_whole` says that the ledger has no entry for it under another name.
    pub fn forget(&mut self, is_whole: bool) {
        self.on_record.retain(|_, _| !is_whole);
        self.on_record.values_mut().chain(self.left.values_mut()).for_each(|answer| *answer = Maybe);
        self.is_placed = false;
    }
}
