//! A story in words that a person can follow.

use std::fmt::{self, Display, Formatter};

use super::{Act, Edit, Fault, Reach};
use crate::simulation::estate::{DEPARTING, Line, short_name};

impl Display for Line {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match (self, self.grant(0)) {
            (Self::Log, _) => write!(f, "the DATA_READ log"),
            (Self::Owner, _) => write!(f, "the only administrator"),
            (Self::Alias, (role, member)) => write!(f, "{role} for an alias of {member}"),
            (_, (role, member)) => write!(f, "{role} for {member}"),
        }
    }
}

impl Display for Edit {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let sets = |is_on: &bool| if *is_on { "add" } else { "delete" };
        match self {
            Self::Add(files, line) => write!(f, "in {files}, add {line}"),
            Self::Delete(files, line) => write!(f, "in {files}, delete {line}"),
            Self::DeleteAllLines(files) => write!(f, "in {files}, delete every line"),
            Self::Replace(files, old, new) => write!(f, "in {files}, replace {old} with {new}"),
            Self::Mode(files, mode) => write!(f, "in {files}, set the mode {mode:?}"),
            Self::LoseFile(files) => write!(f, "delete the files {files}"),
            Self::RestoreFile(files) => write!(f, "put back the files {files}"),
            Self::Rename(files) => write!(f, "in {files}, swap the project's id and number"),
            Self::Suspend(files, is_on) => write!(f, "in {files}, {} `suspend`", sets(is_on)),
            Self::Allow(files, guard, is_on) => write!(f, "in {files}, {} `allow` of {guard:?}", sets(is_on)),
            Self::IgnoreStrangers(files, is_on) => {
                write!(f, "in {files}, {} an `ignore` of the stranger", sets(is_on))
            }
            Self::Select(Reach::Labelled) => write!(f, "select the labelled projects and buckets"),
            Self::Select(Reach::NotUnderP0) => write!(f, "select projects and buckets, except under p0"),
            Self::Select(Reach::BucketsNotUnderP0) => write!(f, "select buckets, except under p0"),
            Self::Select(Reach::TheFolder) => write!(f, "select the folder"),
            Self::Variable(is_on) => {
                write!(f, "in the selector's bindings, {} a member with $(project)", sets(is_on))
            }
            Self::Leavers(None) => write!(f, "delete the `revoke` rule"),
            Self::Leavers(Some(rule)) => {
                let always = if rule.always { " always" } else { "" };
                let place = if rule.is_for_the_declared { "on what is declared" } else { "under a scope" };
                write!(f, "revoke {}{always} {place}", rule.member.pattern())?;
                rule.allows.iter().try_for_each(|guard| write!(f, ", with `allow` of {guard:?}"))
            }
        }
    }
}

impl Display for Act {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let scope = |resource: &Option<usize>| resource.map_or("everything", short_name);
        match self {
            Self::Commit(edits) => {
                write!(f, "Commit: {}", edits.iter().map(Edit::to_string).collect::<Vec<_>>().join("; "))
            }
            Self::Revert => write!(f, "Revert the last commit"),
            Self::Undo => write!(f, "Run `undo` for the revision before this one"),
            Self::Drift(some, grants) => write!(f, "On {some}, give roles/a to {grants} rogues by hand"),
            Self::GrantByHand(some, line) => write!(f, "On {some}, grant {line} by hand"),
            Self::RevokeByHand(some, line) => write!(f, "On {some}, revoke {line} by hand"),
            Self::Exempt(some) => write!(f, "On {some}, turn the log on by hand, with an exemption"),
            Self::Depart => write!(f, "Delete the account {}", DEPARTING.0),
            Self::Relabel(some, true) => write!(f, "Label {some}"),
            Self::Relabel(some, false) => write!(f, "Take the label off {some}"),
            Self::Relocate(some, true) => write!(f, "Move {some} into the folder"),
            Self::Relocate(some, false) => write!(f, "Move {some} out of the folder and every scope"),
            Self::DeleteResource(index) => write!(f, "Delete the resource {}", short_name(*index)),
            Self::Fail(Fault::Outage, some) => write!(f, "From now on, {some} answer 503"),
            Self::Fail(Fault::WritesFail, some) => write!(f, "From now on, writes to {some} get 503"),
            Self::Fail(Fault::WritesDenied, some) => write!(f, "From now on, writes to {some} get 403"),
            Self::Fail(Fault::Unlisted, some) => write!(f, "From now on, listings lack {some}"),
            Self::Fail(Fault::Hidden, some) => write!(f, "From now on, look-ups of {some} get 403"),
            Self::Fail(Fault::ListingFails, _) => write!(f, "From now on, listings fail"),
            Self::Fail(Fault::ListingIsStale, _) => {
                write!(f, "From now on, listings show the start of the story")
            }
            Self::Calm => write!(f, "Every fault ends"),
            Self::Pause(resource) => write!(f, "Pause {}", scope(resource)),
            Self::PauseForAWhile(resource) => write!(f, "Pause {} for three days", scope(resource)),
            Self::Resume => write!(f, "Run `resume --all`"),
            Self::WeekPasses => write!(f, "A week passes"),
            Self::Waive(guard) => write!(f, "Run once with `--allow` of {guard:?}"),
            Self::Prune => write!(f, "Run once with `--prune`"),
            Self::ApplyUnlabelled => write!(f, "Run `apply` once without `--revision`"),
            Self::Approve => write!(f, "Approve every hold"),
            Self::Withdraw => write!(f, "Approve every hold, and withdraw that"),
            Self::Forget(index) => write!(f, "Run `forget` on {}", short_name(*index)),
            Self::MoveState => write!(f, "Go on from a copy of the files, with `--move-state`"),
            Self::LoseState => write!(f, "Lose the state"),
        }
    }
}
