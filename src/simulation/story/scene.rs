//! What the files say, and how things stand at Google, after each step of a story.

use std::collections::BTreeSet;

use strum::VariantArray as _;

use super::{Act, Edit, Fault, Guard, Leavers, Mode, Reach, Step, Story};
use crate::simulation::estate::{
    DEPARTING, FOLDER, Grant, Line, PROJECTS, SELECTOR, Subset, TYPOS, project_of,
};

/// Enough for a hold of grants, one of removals, and one of what came late.
const APPROVALS_AT_THE_END: usize = 3;

#[derive(Clone, PartialEq)]
#[expect(clippy::struct_excessive_bools, reason = "independent keys of a document")]
pub struct File {
    pub exists: bool,
    pub is_by_number: bool,
    pub mode: Mode,
    pub lines: BTreeSet<Line>,
    pub is_suspended: bool,
    pub allows: BTreeSet<Guard>,
    pub ignores_strangers: bool,
}

#[derive(Clone, PartialEq)]
pub struct Files {
    /// Each resource's own, and then the selector's.
    pub all: Vec<File>,
    pub reach: Reach,
    pub has_variable: bool,
    pub leavers: Option<Leavers>,
}

#[derive(Clone)]
#[expect(clippy::struct_excessive_bools, reason = "independent facts")]
pub struct Scene {
    /// What led here. The first scene has nothing.
    pub act: Option<Act>,
    pub luck: u16,
    /// The step is one of the approvals with which every story ends.
    pub is_an_afterword: bool,
    pub files: Files,
    before_the_last_edit: Option<Files>,
    faults: [Subset; Fault::VARIANTS.len()],
    pub deleted: Subset,
    pub unlabelled: Subset,
    pub moved_out: Subset,
    /// Each pause, and whether it lapses.
    pauses: Vec<(Option<usize>, bool)>,
    pub has_a_week_passed: bool,
    pub has_departed: bool,
    has_prune_flag: bool,
}

impl Files {
    fn edit(&mut self, mut edit: Edit) {
        match edit {
            Edit::Select(reach) => (self.reach, self.all[SELECTOR].exists) = (reach, true),
            Edit::Variable(has_variable) => self.has_variable = has_variable,
            Edit::Leavers(leavers) => self.leavers = leavers,
            _ => {}
        }
        for index in edit.files().copied().unwrap_or_default().iter() {
            let file = &mut self.all[index];
            match edit {
                Edit::Add(_, line) if line.fits(index) => drop(file.lines.insert(line)),
                Edit::Delete(_, line) => drop(file.lines.remove(&line)),
                Edit::DeleteAllLines(_) => file.lines.clear(),
                Edit::Replace(_, old, new) if new.fits(index) && file.lines.remove(&old) => {
                    file.lines.extend([new]);
                }
                Edit::Mode(_, mode) => file.mode = mode,
                Edit::LoseFile(_) => file.exists = false,
                Edit::RestoreFile(_) => file.exists = true,
                // A selector by label may not have the keys below.
                _ if index == SELECTOR => {}
                Edit::Rename(_) if index < PROJECTS => file.is_by_number ^= true,
                Edit::Suspend(_, is_suspended) => file.is_suspended = is_suspended,
                Edit::Allow(_, guard, true) => drop(file.allows.insert(guard)),
                Edit::Allow(_, guard, false) => drop(file.allows.remove(&guard)),
                Edit::IgnoreStrangers(_, ignores) => file.ignores_strangers = ignores,
                _ => {}
            }
        }
    }

    /// Whether any document needs a listing.
    pub fn select(&self) -> bool {
        self.all[SELECTOR].exists || self.leavers.is_some_and(|leavers| !leavers.is_for_the_declared)
    }

    /// Whether the file of leavers names the member.
    pub fn revoke(&self, member: &str) -> bool {
        self.leavers.is_some_and(|leavers| leavers.member.matches(member))
    }
}

impl Scene {
    pub(super) fn first(story: &Story) -> Self {
        let file = File {
            exists: true,
            is_by_number: false,
            mode: Mode::Additive,
            lines: [Line::Eng, Line::Ops, Line::Sre, Line::Owner].into(),
            is_suspended: false,
            allows: BTreeSet::new(),
            ignores_strangers: false,
        };
        let mut files = Files {
            all: vec![file; SELECTOR + 1],
            reach: Reach::Labelled,
            has_variable: false,
            leavers: None,
        };
        files.all[FOLDER].lines = [Line::Owner].into();
        (files.all[SELECTOR].exists, files.all[SELECTOR].lines) = (false, [Line::Dev, Line::Sre].into());
        story.opening.iter().for_each(|edit| files.edit(*edit));
        Self {
            act: None,
            luck: 0,
            is_an_afterword: false,
            files,
            before_the_last_edit: None,
            faults: Default::default(),
            deleted: Subset::NONE,
            unlabelled: Subset::NONE,
            moved_out: Subset::NONE,
            pauses: Vec::new(),
            has_a_week_passed: false,
            has_departed: false,
            has_prune_flag: story.prunes,
        }
    }

    /// A story ends with everything answering, nothing paused, and the holds approved.
    pub fn all_of(story: &Story) -> Vec<Self> {
        let mut scenes = vec![Self::first(story)];
        for Step { act, luck } in &story.steps {
            scenes.push(Self { luck: *luck, ..scenes[scenes.len() - 1].after(act) });
        }
        let last = &scenes[scenes.len() - 1];

        let ending =
            [last.has_faults().then_some(Act::Calm), (!last.pauses.is_empty()).then_some(Act::Resume)];
        for act in ending.into_iter().flatten() {
            scenes.push(scenes[scenes.len() - 1].after(&act));
        }
        let approval = Self { is_an_afterword: true, ..scenes[scenes.len() - 1].after(&Act::Approve) };
        scenes.extend(std::iter::repeat_n(approval, APPROVALS_AT_THE_END));
        scenes
    }

    pub(super) fn after(&self, act: &Act) -> Self {
        let mut next = Self { act: Some(act.clone()), luck: 0, ..self.clone() };
        if act.edits_files() {
            next.before_the_last_edit = Some(self.files.clone());
        }
        match act {
            Act::Commit(edits) => edits.iter().for_each(|edit| next.files.edit(*edit)),
            Act::Revert => next.files = self.before_the_last_edit.as_ref().unwrap_or(&self.files).clone(),
            Act::Depart => next.has_departed = true,
            Act::Relabel(some, has_label) => next.unlabelled.set(*some, !has_label),
            Act::Relocate(some, is_inside) => next.moved_out.set(*some, !is_inside),
            Act::DeleteResource(index) => next.deleted.set(Subset::only(*index), true),
            Act::Fail(fault, some) => next.faults[*fault as usize] = *some,
            Act::Calm => next.faults = Default::default(),
            Act::Pause(resource) | Act::PauseForAWhile(resource) => {
                // One person's pause takes the place of their earlier one.
                next.pauses.retain(|(paused, _)| paused != resource);
                next.pauses.push((*resource, matches!(act, Act::PauseForAWhile(_))));
            }
            Act::Resume | Act::LoseState => next.pauses.clear(),
            Act::WeekPasses => {
                next.has_a_week_passed = true;
                next.pauses.retain(|(_, lapses)| !lapses);
            }
            _ => {}
        }
        next
    }

    pub fn is(&self, act: &Act) -> bool {
        self.act.as_ref() == Some(act)
    }

    /// The first files count as an edit.
    pub fn is_an_edit(&self) -> bool {
        self.act.as_ref().is_none_or(Act::edits_files)
    }

    pub fn struck_by(&self, fault: Fault) -> Subset {
        self.faults[fault as usize]
    }

    pub fn has(&self, fault: Fault) -> bool {
        !self.struck_by(fault).is_empty()
    }

    pub fn has_faults(&self) -> bool {
        self.faults.iter().any(|some| !some.is_empty())
    }

    pub fn is_paused(&self, index: usize) -> bool {
        self.pauses.iter().any(|(paused, _)| paused.is_none_or(|paused| paused == index))
    }

    pub fn prunes(&self) -> bool {
        self.has_prune_flag || self.is(&Act::Prune)
    }

    pub fn is_readable(&self, index: usize) -> bool {
        !self.struck_by(Fault::Outage).has(index) && !self.deleted.has(index)
    }

    pub fn is_writable(&self, index: usize) -> bool {
        self.is_readable(index)
            && [Fault::WritesFail, Fault::WritesDenied].iter().all(|it| !self.struck_by(*it).has(index))
    }

    /// Whether Google knows no such role or member.
    pub fn refuses(&self, (role, member): &Grant) -> bool {
        TYPOS.contains(&&**role) || TYPOS.contains(&&**member) || (self.has_departed && member == DEPARTING.0)
    }

    /// Whether the state's memory of the resource is dropped in this step.
    pub fn forgets(&self, index: usize) -> bool {
        [Act::Forget(index), Act::MoveState, Act::LoseState].iter().any(|act| self.is(act))
    }

    /// Whether it lies in the selectors' scope.
    pub fn is_inside(&self, index: usize) -> bool {
        project_of(index).is_none_or(|project| !self.moved_out.has(project))
    }

    /// The resource, and those whose grants it inherits.
    pub fn and_above(&self, index: usize) -> Subset {
        [Some(index), project_of(index), self.is_inside(index).then_some(FOLDER)]
            .into_iter()
            .flatten()
            .collect()
    }
}
