//! A story: what people do, one step after another. Any step can follow any other, so a story can be cut down freely.

use super::estate::{FOLDER, Line, NAMES, PROJECTS, Subset};
use crate::desired::{Guard, Mode};

/// How the manual says to take a change back.
pub const TAKING_BACK: [Step; 3] = [Step::Revert, Step::Approve, Step::Undo];
const MODES: [Mode; 3] = [Mode::Additive, Mode::Roles, Mode::Authoritative];

#[derive(Clone, Debug)]
pub struct Story {
    pub seed: u64,
    pub prunes: bool,
    /// Whether the config has `massGrant`.
    pub brakes_grants: bool,
    /// The files before the first step are those that these steps leave. They are applied as one change.
    pub opening: Vec<Step>,
    pub steps: Vec<Step>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    /// Edits each of these resources' own files.
    Edit(Subset, Edit),
    /// One edit deletes a line from some files and adds one to others.
    Move {
        from: (Subset, Line),
        to: (Subset, Line),
    },
    /// Puts the files back as they were before their last edit.
    Revert,
    /// Runs `undo` for the revision that the last edit replaced.
    Undo,
    /// Writes or deletes the file that selects projects and buckets by their label.
    Selector(Option<Mode>),
    /// Writes or deletes the file that revokes throughout the organization.
    Leavers(Option<Leavers>),
    /// Someone grants this many roles by hand.
    Drift(Subset, u8),
    RevokeByHand(Subset, Line),
    Relabel(Subset, bool),
    /// Asset Inventory has lost these, until the next such step.
    Unlist(Subset),
    /// These answer 503, until the next such step.
    Outage(Subset),
    Delete(usize),
    /// `None` is every resource.
    Pause(Option<usize>),
    Resume,
    /// Runs once with `--allow`.
    Waive(Guard),
    Approve,
    Forget(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Edit {
    Add(Line),
    Delete(Line),
    DeleteAllLines,
    Replace(Line, Line),
    Mode(Mode),
    LoseFile,
    RestoreFile,
    /// Names a project by its number, or by its id again.
    Rename,
    Suspend(bool),
    Allow(Guard, bool),
    IgnoreStrangers(bool),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Leavers {
    pub member: &'static str,
    pub allows: Option<Guard>,
    pub always: bool,
}

impl Step {
    pub fn edits_files(self) -> bool {
        matches!(
            self,
            Self::Edit(..) | Self::Move { .. } | Self::Revert | Self::Selector(_) | Self::Leavers(_)
        )
    }

    fn subset(&mut self) -> Option<&mut Subset> {
        match self {
            Self::Edit(subset, _)
            | Self::Move { from: (subset, _), .. }
            | Self::Drift(subset, _)
            | Self::RevokeByHand(subset, _)
            | Self::Relabel(subset, _)
            | Self::Unlist(subset)
            | Self::Outage(subset) => Some(subset),
            _ => None,
        }
    }
}

struct Author(fastrand::Rng);

impl Author {
    fn one_of<T: Copy>(&mut self, all: &[T]) -> T {
        all[self.0.usize(..all.len())]
    }

    fn resource(&mut self) -> usize {
        self.0.usize(..NAMES.len())
    }

    fn subset(&mut self) -> Subset {
        match self.0.u8(..4) {
            0 => Subset(1 << self.resource()),
            1 => Subset::ALL,
            _ => Subset(self.0.u8(1..Subset::ALL.0)),
        }
    }

    fn edit_of_files(&mut self) -> Step {
        let line = self.one_of(&Line::ALL);
        let guard = self.one_of(&Guard::ALL);
        let edit = match self.0.u8(..33) {
            0 => Edit::Add(line),
            1..=3 => Edit::Delete(line),
            4 | 5 => Edit::DeleteAllLines,
            6 => Edit::Replace(Line::Eng, Line::Typo),
            7 => Edit::Replace(Line::Typo, Line::New),
            8..=11 => Edit::Mode(self.one_of(&[
                Mode::Additive,
                Mode::Roles,
                Mode::Authoritative,
                Mode::Authoritative,
            ])),
            12 | 13 => Edit::LoseFile,
            14 => Edit::RestoreFile,
            15 | 16 => return Step::Edit(Subset(self.0.u8(1..1 << PROJECTS)), Edit::Rename),
            17 => Edit::Suspend(true),
            18 | 19 => Edit::Allow(guard, true),
            20 => Edit::IgnoreStrangers(true),
            21 | 22 => return Step::Selector(Some(self.one_of(&MODES))),
            23..=27 => return self.move_of_a_line(),
            28 | 29 => Edit::Add(Line::New),
            _ => {
                let member = self.one_of(&[
                    "user:leaver@x.com",
                    "user:stranger@x.com",
                    "user:s*",
                    "user:boss@x.com",
                    "user:sre@x.com",
                    "user:rogue*",
                ]);
                let always = self.0.bool() && !member.contains('*');
                return Step::Leavers(Some(Leavers {
                    member,
                    allows: self.0.bool().then_some(guard),
                    always,
                }));
            }
        };
        Step::Edit(self.subset(), edit)
    }

    /// Up or down the hierarchy, and now and then to another member, or to one that Google refuses.
    fn move_of_a_line(&mut self) -> Step {
        let old = self.one_of(&[Line::Eng, Line::Sre, Line::New]);
        let new = self.one_of(&[old, old, old, Line::New, Line::Typo]);
        let outer = Subset(1 << self.one_of(&[FOLDER, FOLDER, 0]));
        let inner = Subset(self.subset().0 & !outer.0 & !(1 << FOLDER));
        let (from, to) = if self.0.bool() { (inner, outer) } else { (outer, inner) };
        Step::Move { from: (from, old), to: (to, new) }
    }

    fn step(&mut self) -> Step {
        match self.0.u8(..40) {
            0..=2 => Step::Drift(self.subset(), self.0.u8(1..6)),
            3 => Step::RevokeByHand(self.subset(), self.one_of(&Line::ALL)),
            4 => Step::Relabel(self.subset(), false),
            5 | 6 => Step::Unlist(self.subset()),
            7 => Step::Outage(self.subset()),
            8 => Step::Delete(self.resource()),
            9 => Step::Pause(None),
            10 | 11 => Step::Pause(Some(self.resource())),
            12..=14 => Step::Waive(self.one_of(&Guard::ALL)),
            15..=17 => Step::Approve,
            18 => Step::Forget(self.resource()),
            19 => Step::Revert,
            20 => Step::Undo,
            _ => self.edit_of_files(),
        }
    }

    /// What takes an earlier step back, for some or all of its resources.
    fn reverse(&mut self, step: Step) -> Option<Step> {
        let mask = if self.0.bool() { Subset::ALL } else { self.subset() };
        Some(match step {
            Step::Edit(subset, edit) => {
                let edit = match edit {
                    Edit::Add(line) => Edit::Delete(line),
                    Edit::Delete(line) => Edit::Add(line),
                    Edit::Replace(_, new) => Edit::Replace(new, Line::New),
                    Edit::Mode(_) => Edit::Mode(Mode::Additive),
                    Edit::LoseFile => Edit::RestoreFile,
                    Edit::Rename => Edit::Rename,
                    Edit::Suspend(_) => Edit::Suspend(false),
                    Edit::Allow(guard, _) => Edit::Allow(guard, false),
                    Edit::IgnoreStrangers(_) => Edit::IgnoreStrangers(false),
                    Edit::DeleteAllLines | Edit::RestoreFile => return None,
                };
                Step::Edit(Subset(subset.0 & mask.0), edit)
            }
            Step::Move { from, to } => Step::Move { from: to, to: from },
            Step::Selector(_) => Step::Selector(None),
            Step::Leavers(_) => Step::Leavers(None),
            Step::Relabel(subset, _) => Step::Relabel(subset, true),
            Step::Unlist(subset) => Step::Unlist(Subset(subset.0 & !mask.0)),
            Step::Outage(subset) => Step::Outage(Subset(subset.0 & !mask.0)),
            Step::Pause(_) => Step::Resume,
            _ => return None,
        })
    }
}

impl Story {
    pub fn new(seed: u64) -> Self {
        let mut author = Author(fastrand::Rng::with_seed(seed));
        let opening: Vec<_> = (0..author.0.u8(..4)).map(|_| author.edit_of_files()).collect();
        let mut steps = Vec::new();
        for _ in 0..author.0.u8(2..6) {
            let earlier = author.0.choice(opening.iter().chain(&steps).copied().collect::<Vec<_>>());
            // A pause does its harm when it has ended, so it is often ended at once.
            let (last, lot) =
                (steps.last().copied().filter(|step| matches!(step, Step::Pause(_))), author.0.u8(..3));
            let earlier = last.or(earlier);
            let reverse = if lot == 0 { earlier.and_then(|step| author.reverse(step)) } else { None };
            steps.push(reverse.unwrap_or_else(|| author.step()));
        }
        if author.0.u8(..4) == 0 {
            steps.truncate(2);
            steps.push(author.edit_of_files());
            steps.extend(author.0.bool().then_some(Step::Approve));
            steps.extend(TAKING_BACK);
        }
        Self { seed, prunes: author.0.u8(..4) == 0, brakes_grants: author.0.bool(), opening, steps }
    }

    /// The stories that are one step, one resource or one setting smaller.
    pub fn smaller(&self) -> Vec<Self> {
        let mut all = Vec::new();
        let mut vary = |change: &dyn Fn(&mut Self) -> bool| {
            let mut story = self.clone();
            if change(&mut story) {
                all.push(story);
            }
        };
        vary(&|story| std::mem::take(&mut story.prunes));
        vary(&|story| std::mem::take(&mut story.brakes_grants));
        for position in (0..self.steps.len()).rev() {
            vary(&|story| {
                story.steps.remove(position);
                true
            });
        }
        for position in 0..self.opening.len() {
            vary(&|story| {
                story.opening.remove(position);
                true
            });
        }
        for position in 0..self.opening.len() + self.steps.len() {
            for index in 0..NAMES.len() {
                vary(&|story| {
                    let step = story.opening.iter_mut().chain(&mut story.steps).nth(position);
                    let Some(subset) = step.and_then(Step::subset).filter(|subset| subset.has(index)) else {
                        return false;
                    };
                    subset.0 ^= 1 << index;
                    true
                });
            }
        }
        all
    }
}
