//! Makes up a story from a seed. It knows what people tend to do next, and nothing of what iamsync might get wrong.

use strum::VariantArray;

use super::{Act, Edit, Fault, Guard, Leavers, Leaving, Mode, Reach, Scene, Step, Story, TAKING_BACK};
use crate::simulation::estate::{FOLDER, Line, NAMES, SELECTOR, Subset, who};

const MOST_STEPS: usize = 10;

struct Author {
    dice: fastrand::Rng,
    story: Story,
    /// How things stand after the story so far.
    scene: Scene,
    /// The lines that the story has brought in. Later edits come back to them.
    topics: Vec<Line>,
}

impl Story {
    pub fn new(seed: u64) -> Self {
        let mut dice = fastrand::Rng::with_seed(seed);
        let (prunes, brakes_grants) = (dice.u8(..5) == 0, dice.u8(..3) == 0);
        let story = Self { seed, prunes, brakes_grants, opening: Vec::new(), steps: Vec::new() };
        let mut author = Author { dice, scene: Scene::first(&story), story, topics: Vec::new() };
        for _ in 0..author.dice.u8(..4) {
            let edits = author.opening_edits();
            author.story.opening.extend(edits);
            author.scene = Scene::first(&author.story);
        }
        for _ in 0..author.dice.u8(1..4) {
            if author.story.steps.len() < MOST_STEPS / 2 {
                author.episode();
            }
        }
        author.story
    }
}

impl Author {
    fn one_of<T: Copy>(&mut self, all: &[T]) -> T {
        all[self.dice.usize(..all.len())]
    }

    fn one_in(&mut self, times: u8) -> bool {
        self.dice.u8(..times) == 0
    }

    fn resource(&mut self) -> usize {
        self.dice.usize(..NAMES.len())
    }

    /// One, all or some of `these`.
    fn some_of(&mut self, these: Subset) -> Subset {
        let one = self.dice.choice(these.iter().collect::<Vec<_>>()).map(Subset::only).unwrap_or_default();
        match self.dice.u8(..3) {
            0 => one,
            1 => these,
            _ => Subset(one.0 | these.0 & self.dice.u8(..)),
        }
    }

    fn some(&mut self) -> Subset {
        self.some_of(Subset::ALL)
    }

    /// Any line, but often one that the story has brought in.
    fn line(&mut self) -> Line {
        let again = self.dice.choice(self.topics.clone()).filter(|_| self.dice.bool());
        again.unwrap_or_else(|| self.one_of(Line::VARIANTS))
    }

    /// A line that some files have, and those files.
    fn line_in_use(&mut self) -> (Line, Subset) {
        let line = if self.one_in(3) { Line::Eng } else { self.line() };
        let has_it = |index: &usize| {
            self.scene.files.all[*index].exists && self.scene.files.all[*index].lines.contains(&line)
        };
        let files: Subset = (0..=SELECTOR).filter(has_it).collect();
        if files.is_empty() && !self.one_in(8) { self.line_in_use() } else { (line, files) }
    }

    /// A line that has the role or the member of `old`.
    fn successor(&mut self, old: Line) -> Line {
        let is_alike = |line: &Line| {
            let (ours, theirs) = (old.grant(0), line.grant(0));
            *line != old && (ours.0 == theirs.0 || who(&ours) == who(&theirs))
        };
        let new = self
            .dice
            .choice(Line::VARIANTS.iter().copied().filter(is_alike).collect::<Vec<_>>())
            .unwrap_or(old);
        self.topics.push(new);
        new
    }

    fn mode(&mut self) -> Mode {
        self.one_of(&[Mode::Additive, Mode::Roles, Mode::Authoritative, Mode::Authoritative])
    }

    fn reach(&mut self) -> Edit {
        Edit::Select(if self.dice.bool() {
            Reach::Labelled
        } else {
            self.one_of(<Reach as VariantArray>::VARIANTS)
        })
    }

    fn opening_edits(&mut self) -> Vec<Edit> {
        if self.one_in(3) { vec![self.new_line()] } else { self.edits() }
    }

    fn new_line(&mut self) -> Edit {
        let line = self.one_of(Line::VARIANTS);
        self.topics.push(line);
        Edit::Add(self.some(), line)
    }

    fn edits(&mut self) -> Vec<Edit> {
        let some = self.some();
        let edit = match self.dice.u8(..44) {
            0..3 => self.new_line(),
            3..7 => {
                let (line, files) = self.line_in_use();
                Edit::Delete(self.some_of(files), line)
            }
            7 => Edit::DeleteAllLines(some),
            8..12 => {
                let (old, files) = self.line_in_use();
                Edit::Replace(self.some_of(files), old, self.successor(old))
            }
            12..16 => Edit::Mode(some, self.mode()),
            16..18 => Edit::LoseFile(some),
            18 => Edit::RestoreFile(some),
            19 => Edit::Rename(self.some_of(Subset::PROJECTS)),
            20 => Edit::Suspend(some, true),
            21 => Edit::Allow(some, self.one_of(Guard::VARIANTS), true),
            22 => Edit::IgnoreStrangers(some, true),
            23..26 => return vec![self.reach(), Edit::Mode(Subset::only(SELECTOR), self.mode())],
            26..28 => return vec![self.reach(), Edit::Variable(true)],
            28..32 => {
                let member = if self.one_in(3) { Leaving::Leaver } else { self.one_of(Leaving::VARIANTS) };
                let allows = self.one_in(3).then(|| self.one_of(Guard::VARIANTS));
                let always = !member.has_a_wildcard() && !self.one_in(3);
                Edit::Leavers(Some(Leavers { member, allows, always, is_for_the_declared: self.one_in(3) }))
            }
            _ => return self.move_of_a_grant(),
        };
        vec![edit]
    }

    /// Up, down or sideways, or into or out of the selector. The new line may differ in its member or its role.
    fn move_of_a_grant(&mut self) -> Vec<Edit> {
        let is_a_takeover = self.one_in(5);
        let (old, holders) = if is_a_takeover { (Line::Stranger, Subset::ALL) } else { self.line_in_use() };
        let new = if self.one_in(3) { old } else { self.successor(old) };
        let to = match self.dice.u8(..6) {
            0..3 => Subset::only(FOLDER),
            3 => Subset::only(SELECTOR),
            _ => self.some_of(Subset(Subset::ALL.0 & !(1 << FOLDER))),
        };
        let from = self.some_of(if holders.0 & !to.0 == 0 { holders } else { Subset(holders.0 & !to.0) });
        let taking = match self.dice.u8(..5) {
            _ if is_a_takeover => Edit::Mode(from, self.one_of(&[Mode::Roles, Mode::Authoritative])),
            0 => Edit::LoseFile(from),
            _ => Edit::Delete(from, old),
        };
        let file = if to.has(SELECTOR) { self.reach() } else { Edit::RestoreFile(to) };
        vec![taking, file, Edit::Add(to, new)]
    }

    fn act(&mut self) -> Act {
        let some = self.some();
        match self.dice.u8(..50) {
            0..3 => Act::Drift(some, self.dice.u8(1..6)),
            3 => Act::GrantByHand(some, self.line()),
            4 => Act::RevokeByHand(some, self.line_in_use().0),
            5 => Act::Exempt(some),
            6 => Act::Depart,
            7 => Act::Relabel(some, false),
            8 => Act::Relocate(self.some_of(Subset::PROJECTS), false),
            9 => Act::DeleteResource(self.resource()),
            10 => Act::WeekPasses,
            11 | 12 => Act::Waive(self.one_of(Guard::VARIANTS)),
            13 => Act::Forget(self.resource()),
            14 => Act::MoveState,
            15 => Act::LoseState,
            16 => Act::Revert,
            17 => Act::Undo,
            _ => {
                let mut edits = self.edits();
                if self.one_in(5) {
                    edits.extend(self.edits());
                }
                Act::Commit(edits)
            }
        }
    }

    /// What gets in the way of an act, mostly on the resources that it is about.
    fn hindrance(&mut self, act: &Act) -> Act {
        let mut touched = Subset::NONE;
        let mut selects = self.scene.files.select();
        if let Act::Commit(edits) = act {
            selects |= edits.iter().any(|edit| matches!(edit, Edit::Select(_) | Edit::Leavers(_)));
            touched = edits
                .clone()
                .iter_mut()
                .filter_map(|edit| edit.files().copied())
                .flat_map(Subset::iter)
                .collect();
            touched.0 &= Subset::ALL.0;
        }
        let some = if touched.is_empty() || self.one_in(4) { self.some() } else { self.some_of(touched) };
        let paused = some.iter().last().filter(|_| !self.one_in(4));
        match self.dice.u8(..if selects { 18 } else { 10 }) {
            0..3 => Act::Fail(Fault::Outage, some),
            3..5 => Act::Fail(Fault::WritesFail, some),
            5..7 => Act::Fail(Fault::WritesDenied, some),
            7 => Act::Pause(paused),
            8 => Act::PauseForAWhile(paused),
            9 => Act::Fail(Fault::Hidden, some),
            10..13 => Act::Fail(Fault::Unlisted, some),
            13..17 => Act::Fail(Fault::ListingFails, Subset::ALL),
            _ => Act::Fail(Fault::ListingIsStale, Subset::ALL),
        }
    }

    /// What takes an act back, for some or all of its resources.
    fn reverse(&mut self, act: &Act) -> Act {
        match act {
            Act::Commit(edits) if !self.one_in(4) => {
                Act::Commit(edits.iter().filter_map(|edit| self.reverse_edit(*edit)).collect())
            }
            Act::Relabel(some, _) => Act::Relabel(*some, true),
            Act::Relocate(some, _) => Act::Relocate(*some, true),
            Act::Fail(fault, some) if self.one_in(4) => Act::Fail(*fault, self.some_of(*some)),
            Act::Fail(..) => Act::Calm,
            Act::Pause(_) => Act::Resume,
            Act::PauseForAWhile(_) => Act::WeekPasses,
            _ => Act::Revert,
        }
    }

    fn reverse_edit(&mut self, mut edit: Edit) -> Option<Edit> {
        if let Some(files) = edit.files().filter(|_| self.dice.bool()) {
            *files = self.some_of(*files);
        }
        Some(match edit {
            Edit::Add(some, line) | Edit::Replace(some, _, line) if self.dice.bool() => {
                Edit::Replace(some, line, self.successor(line))
            }
            Edit::Add(some, line) => Edit::Delete(some, line),
            Edit::Replace(some, old, new) => Edit::Replace(some, new, old),
            Edit::Rename(some) => Edit::Rename(some),
            Edit::Suspend(some, _) => Edit::Suspend(some, false),
            Edit::Allow(some, guard, _) => Edit::Allow(some, guard, false),
            Edit::IgnoreStrangers(some, _) => Edit::IgnoreStrangers(some, false),
            Edit::Leavers(_) => Edit::Leavers(None),
            _ if self.one_in(3) => return None,
            Edit::Delete(some, line) => Edit::Add(some, line),
            Edit::Mode(some, _) => Edit::Mode(some, Mode::Additive),
            Edit::LoseFile(some) => Edit::RestoreFile(some),
            Edit::Select(_) => Edit::LoseFile(Subset::only(SELECTOR)),
            Edit::Variable(_) => Edit::Variable(false),
            Edit::DeleteAllLines(_) | Edit::RestoreFile(_) => return None,
        })
    }

    fn write(&mut self, act: Act) {
        self.scene = self.scene.after(&act);
        self.story.steps.push(Step { act, luck: self.dice.u16(1..) });
    }

    /// One act, what may hinder it, and what people then do about it.
    fn episode(&mut self) {
        let act = self.act();
        let hindrance = self.dice.bool().then(|| self.hindrance(&act));
        if let Some(hindrance) = &hindrance {
            self.write(hindrance.clone());
        }
        self.write(act.clone());
        let mut is_taken_back = false;
        for _ in 0..self.dice.u8(..3) {
            let next = match self.dice.u8(..12) {
                0..3 => Act::Approve,
                3 => Act::Withdraw,
                4 => Act::Prune,
                5 => Act::ApplyUnlabelled,
                6..8 => self.reverse(&act),
                8..10 => self.act(),
                _ => {
                    is_taken_back = true;
                    break;
                }
            };
            self.write(next);
        }
        if let Some(hindrance) = hindrance.filter(|_| self.dice.bool()) {
            let end = self.reverse(&hindrance);
            self.write(end);
        }
        if act.edits_files() && (is_taken_back || self.one_in(8)) {
            let [revert, approve, undo] = TAKING_BACK;
            self.write(revert);
            self.write(approve);
            if self.one_in(3) {
                let meanwhile = if self.dice.bool() { self.hindrance(&act) } else { self.act() };
                self.write(meanwhile);
            }
            self.write(undo);
        }
    }
}
