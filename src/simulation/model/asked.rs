//! What the files ask of one resource: docs/policy-files.md and docs/organization.md.

use std::collections::BTreeSet;

use super::Answer::{self, Maybe, No, Yes};
use crate::simulation::estate::{
    AUDIT, BUCKET, FOLDER, Grant, Grants, Line, PROJECTS, RIVALS_ROLE, SELECTOR, STRANGER, grant, project_of,
};
use crate::simulation::story::{Act, File, Guard, Leavers, Mode, Reach, Scene};

/// What selectors go by.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub has_label: bool,
    pub is_inside: bool,
}

impl Place {
    pub const AT_FIRST: Self = Self { has_label: true, is_inside: true };
    /// Where a resource is for a selector that has never seen it.
    pub const NOWHERE: Self = Self { has_label: false, is_inside: false };

    pub fn of(scene: &Scene, index: usize) -> Self {
        Self { has_label: !scene.unlabelled.has(index), is_inside: scene.is_inside(index) }
    }

    fn is_picked(self, reach: Reach, index: usize) -> bool {
        self.is_inside
            && match reach {
                Reach::Labelled => self.has_label && index <= BUCKET,
                Reach::NotUnderP0 => index == 1 || index == 2,
                Reach::BucketsNotUnderP0 => false,
                Reach::TheFolder => index == FOLDER,
            }
    }
}

#[derive(Clone, Default, PartialEq)]
#[expect(clippy::struct_excessive_bools, reason = "independent keys and flags")]
pub struct Asked {
    /// Whether a document that does more than revoke is for it. Otherwise it is an orphan.
    pub is_managed: bool,
    pub is_selected: bool,
    pub declared: Grants,
    /// Those of the selector's lines that are left out here, since a variable has no value or one out of bounds.
    pub left_out: Grants,
    pub expired: Grants,
    /// A line has an alias, so only a write can show whom it grants.
    pub has_an_alias: bool,
    owns_all: bool,
    owned_roles: BTreeSet<String>,
    owns_exemptions: bool,
    ignores_strangers: bool,
    pub rule: Option<Leavers>,
    pub is_suspended: bool,
    pub is_paused: bool,
    pub prunes: bool,
    waived: BTreeSet<Guard>,
}

impl Asked {
    pub fn of(scene: &Scene, index: usize, place: Place) -> Self {
        let files = &scene.files;
        let mut asked = Self { is_paused: scene.is_paused(index), prunes: scene.prunes(), ..Self::default() };
        if let Some(Act::Waive(guard)) = scene.act {
            asked.waived.insert(guard);
        }
        if files.all[SELECTOR].exists && place.is_picked(files.reach, index) {
            asked.is_selected = true;
            asked.add(&files.all[SELECTOR], index);
            match project_of(index).filter(|project| *project < PROJECTS - 1) {
                _ if !files.has_variable => {}
                Some(project) => {
                    let member = format!("user:ci@p{project}.x.com");
                    asked
                        .declared
                        .extend(asked.declared.clone().iter().map(|(role, _)| grant(role, &member)));
                }
                None => asked.left_out = std::mem::take(&mut asked.declared),
            }
        }
        if files.all[index].exists {
            asked.add(&files.all[index], index);
        }
        if scene.has_a_week_passed {
            asked.expired.extend(asked.declared.take(&Line::Brief.grant(index)));
        }
        asked.rule = files.leavers.filter(|rule| rule.is_for_the_declared || place.is_inside);
        if let Some(rule) = asked.rule.filter(|rule| rule.always) {
            asked.declared.retain(|(_, member)| !rule.member.matches(member));
            asked.left_out.retain(|(_, member)| !rule.member.matches(member));
        }
        asked
    }

    /// Documents add up.
    fn add(&mut self, file: &File, index: usize) {
        let lines = || file.lines.iter().map(|line| line.grant(index));
        self.is_managed = true;
        self.declared.extend(lines());
        self.has_an_alias |= file.lines.contains(&Line::Alias);
        self.owns_all |= file.mode == Mode::Authoritative;
        if file.mode != Mode::Additive {
            self.owned_roles.extend(lines().map(|(role, _)| role));
            self.owns_exemptions |= file.lines.contains(&Line::Log);
        }
        self.ignores_strangers |= file.ignores_strangers;
        self.is_suspended |= file.is_suspended;
        self.waived.extend(&file.allows);
    }

    pub fn is_stopped(&self) -> bool {
        self.is_suspended || self.is_paused
    }

    /// Whether a mode owns the grant.
    pub fn owns(&self, (role, _): &Grant) -> Answer {
        match role.as_str() {
            AUDIT => self.owns_exemptions.into(),
            _ if !self.owns_all && !self.owned_roles.contains(role) => No,
            _ if self.left_out.iter().any(|(own, _)| own == role) && !self.owns_all => Maybe,
            _ => Yes,
        }
    }

    /// The `revoke` rule that matches the grant.
    pub fn rule_for(&self, (_, member): &Grant) -> Option<Leavers> {
        self.rule.filter(|rule| rule.member.matches(member))
    }

    pub fn ignores(&self, grant: &Grant) -> bool {
        (grant.0 == RIVALS_ROLE || (self.ignores_strangers && grant.1 == STRANGER))
            && !self.rule_for(grant).is_some_and(|rule| rule.always)
    }

    /// A rule's `allow` covers what the rule removes, and never a deleted line.
    pub fn waives(&self, guard: Guard, grant: &Grant) -> Answer {
        let by_its_rule = self.rule_for(grant).is_some_and(|rule| rule.allows == Some(guard));
        Answer::from(self.waived.contains(&guard)).or(Maybe.and(by_its_rule))
    }
}
