//! Every reason to keep a delta out of a write, and all that follows from each, in one table.

use serde::{Deserialize, Serialize};

use crate::desired::Guard;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    /// A removal of iamsync's own grant.
    SelfRevoke,
    /// A removal that would leave the resource no administrator.
    LastAdmin,
    /// A removal of a service agent's grant that could be a backdoor.
    ServiceAgent,
    /// A removal in a hold that `mass-revoke` has recorded.
    InHold,
    /// A removal whose change has not been judged whole yet.
    AwaitingVerdict,
    /// An addition in a hold that `mass-grant` has recorded.
    InGrantHold,
    /// A new line whose change `mass-grant` has not judged yet.
    AwaitingGrantVerdict,
    /// Google refused it by name, refused its write without naming a cause, or stores something else in its place.
    Refused,
    /// A removal of what was left in place when the resource was an orphan.
    LeftInPlace,
    /// An addition that would take the policy past one of Google's limits.
    OverLimit,
    /// A removal that waits for the addition which was to take its place.
    Swap,
    /// A removal that waits for an addition on another resource, whose write is still to be tried.
    AwaitingAddition,
    /// The same, where something keeps that addition back.
    SwapElsewhere,
    /// A removal of what a document declares that may be for this resource: under a number that cannot be looked up,
    /// or with a selector whose scope cannot be listed. Also an addition that such a selector forbids.
    Unresolved,
    /// It was not in the plan that a person reviewed.
    NotShown,
    /// In an undo: the next reconcile would reverse it, or a rule of today spares the grant.
    AgainstFiles,
    /// In an undo: the config's bounds refuse it.
    OutOfBounds,
    /// In an undo: the journal does not say whether the write repaired drift.
    MayBeDrift,
}

/// What became of one delta.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    /// Not made, and nothing is known to stand in its way.
    Planned,
    Applied,
    /// A guard, or another obstacle that has a name, keeps the grant.
    Held,
    /// Google will not have it.
    Refused,
}

/// How a report shows a delta that an obstacle keeps back.
#[derive(Clone, Copy, PartialEq)]
pub enum ShownAs {
    Planned,
    /// As planned too. It waits for something that is under way, and the resource is `pending`.
    Pending,
    /// With the name for `heldBy`. The resource is `blocked`.
    Held(&'static str),
    Refused,
}

/// Whether an obstacle's explanation makes the resource `failed`.
#[derive(Clone, Copy, PartialEq)]
pub enum Fails {
    No,
    Yes,
    /// The cause may pass, so a daemon comes back soon.
    ForNow,
}

/// Whether a resource can count as converged while an obstacle keeps one of its deltas back.
#[derive(Clone, Copy, PartialEq)]
pub enum Converges {
    Yes,
    UnlessTakeover,
    No,
}

/// One row of the table.
pub struct Properties {
    /// The guard whose waiver takes the obstacle away.
    pub guard: Option<Guard>,
    pub shown_as: ShownAs,
    pub fails: Fails,
    pub converges: Converges,
    /// Whether the grant is among those of which `mass-revoke` takes its share on one resource.
    pub is_at_stake: bool,
    /// Whether the removal keeps its place in a hold. What may stay for ever, such as a sole owner, must not keep a
    /// hold alive.
    pub stays_in_hold: bool,
}

impl Obstacle {
    #[rustfmt::skip]
    #[expect(clippy::match_same_arms, reason = "each obstacle has a row of its own")]
    pub fn properties(self) -> Properties {
        use Converges as C;
        use ShownAs::{Held, Pending, Planned, Refused};
        let (guard, shown_as, fails, converges, is_at_stake, stays_in_hold) = match self {
            Self::SelfRevoke           => (Some(Guard::SelfRevoke),   Held("self-revoke"),   Fails::No,     C::Yes,            true,  false),
            Self::LastAdmin            => (Some(Guard::LastAdmin),    Held("last-admin"),    Fails::No,     C::Yes,            true,  false),
            Self::ServiceAgent         => (Some(Guard::ServiceAgent), Held("service-agent"), Fails::No,     C::Yes,            false, false),
            Self::InHold               => (Some(Guard::MassRevoke),   Held("mass-revoke"),   Fails::No,     C::UnlessTakeover, true,  true),
            Self::AwaitingVerdict      => (Some(Guard::MassRevoke),   Pending,               Fails::No,     C::UnlessTakeover, true,  true),
            Self::InGrantHold          => (Some(Guard::MassGrant),    Held("mass-grant"),    Fails::No,     C::Yes,            true,  true),
            Self::AwaitingGrantVerdict => (Some(Guard::MassGrant),    Pending,               Fails::No,     C::Yes,            true,  true),
            Self::Refused              => (None,                      Refused,               Fails::No,     C::Yes,            true,  true),
            Self::LeftInPlace          => (None,                      Held("left-in-place"), Fails::No,     C::Yes,            false, true),
            Self::OverLimit            => (None,                      Refused,               Fails::Yes,    C::Yes,            true,  true),
            Self::Swap                 => (None,                      Held("swap"),          Fails::No,     C::Yes,            true,  true),
            Self::AwaitingAddition     => (None,                      Pending,               Fails::No,     C::Yes,            true,  true),
            Self::SwapElsewhere        => (None,                      Held("swap"),          Fails::No,     C::Yes,            true,  true),
            Self::Unresolved           => (None,                      Planned,               Fails::ForNow, C::No,             true,  true),
            Self::NotShown             => (None,                      Planned,               Fails::No,     C::No,             true,  true),
            Self::AgainstFiles         => (None,                      Held("files"),         Fails::No,     C::No,             false, false),
            Self::OutOfBounds          => (None,                      Held("bounds"),        Fails::No,     C::No,             false, false),
            Self::MayBeDrift           => (None,                      Held("may-be-drift"),  Fails::No,     C::No,             false, false),
        };
        Properties { guard, shown_as, fails, converges, is_at_stake, stays_in_hold }
    }

    pub fn guard(self) -> Option<Guard> {
        self.properties().guard
    }

    /// Whether a removal that it keeps has been through the budget.
    pub fn comes_after_the_verdict(self) -> bool {
        matches!(self, Self::LastAdmin | Self::Swap | Self::AwaitingAddition | Self::SwapElsewhere)
    }

    /// What a report gives as `heldBy`.
    pub fn name(self) -> Option<&'static str> {
        if let ShownAs::Held(name) = self.properties().shown_as { Some(name) } else { None }
    }
}

impl Status {
    pub fn of_unwritten(obstacle: Option<Obstacle>) -> Self {
        match obstacle.map(|obstacle| obstacle.properties().shown_as) {
            None | Some(ShownAs::Planned | ShownAs::Pending) => Self::Planned,
            Some(ShownAs::Held(_)) => Self::Held,
            Some(ShownAs::Refused) => Self::Refused,
        }
    }
}
