//! A story: what people do, one step after another. Any step can follow any other, so a story can be cut down freely.

mod author;
mod scene;
mod shrinking;
mod telling;

pub use scene::{File, Scene};
use serde::{Deserialize, Serialize};
use strum::{IntoStaticStr, VariantArray, VariantNames};

use super::estate::{Line, Subset, TOPIC};

/// How the manual says to take a change back.
pub const TAKING_BACK: [Act; 3] = [Act::Revert, Act::Approve, Act::Undo];

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Story {
    /// It decides the order of replies and of tasks.
    pub seed: u64,
    #[serde(default, skip_serializing_if = "is_default")]
    pub prunes: bool,
    /// Whether the config has `massGrant.grants`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub brakes_grants: bool,
    /// The files before the first step are those that these edits leave. They are applied as one change.
    #[serde(default, skip_serializing_if = "is_default")]
    pub opening: Vec<Edit>,
    pub steps: Vec<Step>,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Step {
    pub act: Act,
    /// It decides which crashes and passing faults a troubled route meets here. With 0 it meets none.
    #[serde(default, skip_serializing_if = "is_default")]
    pub luck: u16,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, IntoStaticStr, VariantNames)]
pub enum Act {
    Commit(Vec<Edit>),
    /// Puts the files back as they were before their last edit.
    Revert,
    /// Runs `undo` for the revision that the last edit replaced.
    Undo,
    /// Someone grants this many roles by hand.
    Drift(Subset, u8),
    GrantByHand(Subset, Line),
    RevokeByHand(Subset, Line),
    /// Someone turns the log on, with an exemption.
    Exempt(Subset),
    /// An account that lines name is deleted.
    Depart,
    /// Whether these have the label that a selector asks for.
    Relabel(Subset, bool),
    /// Whether these projects lie in the folder, or outside every selector's scope.
    Relocate(Subset, bool),
    DeleteResource(usize),
    /// From now on the fault strikes just these.
    Fail(Fault, Subset),
    /// Every fault ends.
    Calm,
    /// `None` is every resource.
    Pause(Option<usize>),
    /// With `--for`, so that it lapses within the week.
    PauseForAWhile(Option<usize>),
    Resume,
    WeekPasses,
    /// Runs once with `--allow`.
    Waive(Guard),
    /// Runs once with `--prune`.
    Prune,
    /// Runs `apply` once without `--revision`.
    ApplyUnlabelled,
    Approve,
    /// Approves every hold, and at once takes that back.
    Withdraw,
    Forget(usize),
    /// A copy of the files takes the state over, with `--move-state`.
    MoveState,
    LoseState,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, IntoStaticStr, VariantNames)]
pub enum Edit {
    Add(Subset, Line),
    Delete(Subset, Line),
    DeleteAllLines(Subset),
    Replace(Subset, Line, Line),
    Mode(Subset, Mode),
    LoseFile(Subset),
    RestoreFile(Subset),
    /// Names a project by its number, or by its id again.
    Rename(Subset),
    Suspend(Subset, bool),
    Allow(Subset, Guard, bool),
    IgnoreStrangers(Subset, bool),
    /// Writes the selector's file, to pick these.
    Select(Reach),
    /// Whether each of the selector's bindings also has a member with `$(project)`.
    Variable(bool),
    /// Writes or deletes the file that only revokes.
    Leavers(Option<Leavers>),
}

#[derive(
    Clone, Copy, Debug, PartialEq, Serialize, Deserialize, IntoStaticStr, VariantArray, VariantNames,
)]
pub enum Fault {
    /// Reads and writes get 503.
    Outage,
    WritesFail,
    /// Writes get 403.
    WritesDenied,
    /// Listings lack them.
    Unlisted,
    /// Resource Manager will not say where they are, or what their number is.
    Hidden,
    /// This and the next strike everything or nothing.
    ListingFails,
    /// Listings show every resource as it was before the story.
    ListingIsStale,
}

#[derive(
    Clone, Copy, Debug, PartialEq, Serialize, Deserialize, IntoStaticStr, VariantArray, VariantNames,
)]
pub enum Reach {
    /// Projects and buckets.
    Labelled,
    /// Projects and buckets, with `exceptUnder`.
    NotUnderP0,
    BucketsNotUnderP0,
    TheFolder,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    Additive,
    Roles,
    Authoritative,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, VariantArray)]
#[serde(rename_all = "kebab-case")]
pub enum Guard {
    SelfRevoke,
    LastAdmin,
    ServiceAgent,
    MassRevoke,
    MassGrant,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Leavers {
    pub member: Leaving,
    #[serde(default, skip_serializing_if = "is_default")]
    pub allows: Option<Guard>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub always: bool,
    /// It has `declared: true` in the place of a scope.
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_for_the_declared: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, VariantArray)]
pub enum Leaving {
    Leaver,
    Stranger,
    Boss,
    Sre,
    AllWithS,
    Rogues,
}

impl Leaving {
    pub fn pattern(self) -> &'static str {
        match self {
            Self::Leaver => "user:leaver@x.com",
            Self::Stranger => "user:stranger@x.com",
            Self::Boss => "user:boss@x.com",
            Self::Sre => "user:sre@x.com",
            Self::AllWithS => "user:s*",
            Self::Rogues => "user:rogue*",
        }
    }

    pub fn has_a_wildcard(self) -> bool {
        self.pattern().ends_with('*')
    }

    pub fn matches(self, member: &str) -> bool {
        member.starts_with(self.pattern().trim_end_matches('*'))
    }
}

impl Act {
    pub fn edits_files(&self) -> bool {
        matches!(self, Self::Commit(_) | Self::Revert)
    }

    pub fn is_by_hand(&self) -> bool {
        matches!(
            self,
            Self::Drift(..) | Self::GrantByHand(..) | Self::RevokeByHand(..) | Self::Exempt(_) | Self::Depart
        )
    }

    /// The kinds of step, edit and fault that it is or holds.
    pub fn kinds(&self) -> Vec<&'static str> {
        let mut kinds = vec![self.into()];
        match self {
            Self::Commit(edits) => kinds.extend(edits.iter().flat_map(|edit| edit.kinds())),
            Self::Fail(Fault::Outage, some) if some.has(TOPIC) => kinds.extend(["Outage", "ServiceOutage"]),
            Self::Fail(fault, some) if !some.is_empty() => kinds.push(fault.into()),
            _ => {}
        }
        kinds
    }
}

impl Edit {
    pub fn kinds(self) -> impl Iterator<Item = &'static str> {
        let more = match self {
            Self::Add(_, line) | Self::Replace(_, _, line) => line.kind(),
            Self::Select(reach) => Some(reach.into()),
            Self::Leavers(Some(leavers)) => leavers.always.then_some("AlwaysRule"),
            _ => None,
        };
        std::iter::once(self.into()).chain(more)
    }

    /// The files that it edits, unless it is about one file alone.
    fn files(&mut self) -> Option<&mut Subset> {
        match self {
            Self::Add(some, _)
            | Self::Delete(some, _)
            | Self::DeleteAllLines(some)
            | Self::Replace(some, ..)
            | Self::Mode(some, _)
            | Self::LoseFile(some)
            | Self::RestoreFile(some)
            | Self::Rename(some)
            | Self::Suspend(some, _)
            | Self::Allow(some, ..)
            | Self::IgnoreStrangers(some, _) => Some(some),
            Self::Select(_) | Self::Variable(_) | Self::Leavers(_) => None,
        }
    }
}

/// Every kind that [`Act::kinds`] can give.
pub fn all_kinds() -> impl Iterator<Item = &'static str> {
    let of_lines = <Line as VariantArray>::VARIANTS.iter().filter_map(|line| line.kind());
    let named =
        [Act::VARIANTS, Edit::VARIANTS, <Fault as VariantNames>::VARIANTS, <Reach as VariantNames>::VARIANTS];
    named.into_iter().flatten().copied().chain(of_lines).chain(["AlwaysRule", "ServiceOutage"])
}
