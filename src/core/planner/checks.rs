//! The checks that keep deltas out of a write, in the order in which they are tried.

use super::{doubt, guards, phase, waits};
use crate::core::ledger::Dropped;
use crate::core::plan::{Action, Delta, HoldKind, Obstacle, Plan};
use crate::core::planner::{Inputs, Note, NoteKind, waiver};
use crate::desired::Guard;
use crate::policy::Item;
use crate::text::count;

type Check = fn(&Inputs<'_>, &Plan) -> Option<Objection>;

/// Each check sees only the deltas that the rows above it have left in the write.
const CHECKS: [(Obstacle, Check); 20] = [
    // What cannot be written, or is not these files' to revoke, comes first, so that no guard counts it.
    (Obstacle::Refused, refused_by_name),
    (Obstacle::NotShown, |inputs, plan| differs_from_shown(inputs, plan, None)),
    (Obstacle::LeftInPlace, left_in_place),
    (Obstacle::Unresolved, doubt::in_doubt),
    (Obstacle::ServiceAgent, guards::service_agent),
    (Obstacle::SelfRevoke, guards::self_revoke),
    // Above the swap, so that a mass revocation cannot pass in part because the rest of it waits.
    (Obstacle::InHold, |inputs, plan| phase::in_a_hold(inputs, plan, HoldKind::MassRevoke)),
    // A grant that another guard keeps may be the administrator that this guard looks for.
    (Obstacle::LastAdmin, guards::last_admin),
    (Obstacle::SelfRevoke, guards::may_be_its_own),
    (Obstacle::AwaitingVerdict, |inputs, plan| phase::unjudged(inputs, plan, HoldKind::MassRevoke)),
    (Obstacle::InGrantHold, |inputs, plan| phase::in_a_hold(inputs, plan, HoldKind::MassGrant)),
    (Obstacle::AwaitingGrantVerdict, |inputs, plan| phase::unjudged(inputs, plan, HoldKind::MassGrant)),
    (Obstacle::AwaitingAddition, waits::for_a_coming_addition),
    (Obstacle::SwapElsewhere, waits::for_a_stuck_addition),
    // Below the guards, so that what they still hold is shown as theirs.
    (Obstacle::NotShown, |inputs, plan| differs_from_shown(inputs, plan, Some(false))),
    (Obstacle::OverLimit, over_a_limit),
    (Obstacle::Refused, refused_without_a_name),
    (Obstacle::Swap, waits::for_an_addition_here),
    // The rows above may have held the addition of the administrator that this guard relied on.
    (Obstacle::LastAdmin, guards::last_admin),
    (Obstacle::Refused, known_alias),
];

/// What one check has against a plan.
pub struct Objection {
    /// The items whose deltas must stay out of the write. Sorted.
    pub items: Vec<Item>,
    /// The reason, for the report. It is `None` where Google's own refusal is reported instead.
    pub why: Option<String>,
}

impl Objection {
    /// Objects to those of the deltas to write that `picks` picks, if there are any.
    pub fn to(plan: &Plan, picks: impl Fn(&Delta) -> bool) -> Option<Self> {
        let items: Vec<_> = plan.to_write().filter(|c| picks(c)).map(|delta| delta.item.clone()).collect();
        (!items.is_empty()).then_some(Self { items, why: None })
    }

    /// Adds the reason, which `why` words from the number of grants.
    pub fn because(self, why: impl FnOnce(&str) -> String) -> Self {
        let noun = if self.items.iter().any(|it| it.grant().is_some()) { "grant" } else { "audit setting" };
        Self { why: Some(why(&count(self.items.len(), noun))), ..self }
    }
}

/// Why some deltas are kept back, in words for the report.
#[derive(Clone, Debug, PartialEq)]
pub struct Explanation {
    pub obstacle: Obstacle,
    pub why: String,
}

impl Explanation {
    pub fn message(&self) -> String {
        let (Some(guard), Some(name)) = (self.obstacle.guard(), self.obstacle.name()) else {
            return self.why.clone();
        };
        // A standing waiver would let every later mistake through, and a hold's own words already name `approve`.
        if matches!(guard, Guard::MassRevoke | Guard::MassGrant) {
            return format!("{name}: {}.", self.why);
        }
        format!(
            "{name}: {}. To waive it, pass `--allow {name}` or put `allow: [{name}]` in the document.",
            self.why
        )
    }
}

#[derive(Clone, Debug, Default)]
pub struct Objections {
    pub explanations: Vec<Explanation>,
    /// A note for each guard that would have objected, had it not been waived.
    pub waivers: Vec<Note>,
    /// How many removals a waiver took out of the verdict on the whole change, and which waiver.
    pub unjudged: Option<(usize, String)>,
}

impl Objections {
    fn note_waiver(&mut self, message: String) {
        self.waivers.push(Note::new(NoteKind::Waived, message));
        self.waivers.dedup();
    }
}

/// Marks each delta that must stay out of the write with the first obstacle that applies to it.
pub fn find_obstacles(inputs: &Inputs<'_>, plan: &mut Plan) -> Objections {
    phase::note_phases(inputs, plan);
    let mut objections = Objections::default();
    for (obstacle, check) in CHECKS {
        if plan.to_write().next().is_none() {
            break;
        }
        let Some(Objection { items, why }) = check(inputs, plan) else { continue };
        let waiver_of = |item: &Item| waiver(inputs, obstacle.guard()?, plan.delta_of(item)?);
        let (covered, kept): (Vec<_>, Vec<_>) = items.into_iter().partition(|item| waiver_of(item).is_some());
        let waiver = covered.first().and_then(waiver_of);
        // Where a waiver covers only some, the check is asked again, so that its words are about the others.
        let why_kept = if covered.is_empty() || kept.is_empty() {
            None
        } else {
            let mut without = plan.clone();
            without.keep_back(obstacle, |delta| covered.binary_search(&delta.item).is_ok());
            check(inputs, &without).and_then(|objection| objection.why)
        };
        let although = why.as_deref().and_then(|why| why.split(". ").next()).unwrap_or_default();
        match waiver {
            Some(waiver) if obstacle == Obstacle::AwaitingVerdict => {
                objections.unjudged = Some((covered.len(), waiver));
            }
            Some(waiver) if !kept.is_empty() || obstacle.guard() == Some(Guard::MassGrant) => {
                objections.note_waiver(format!("{waiver} for {}", count(covered.len(), "grant")));
            }
            Some(waiver) => objections.note_waiver(format!("{waiver}, although {although}")),
            None => {}
        }
        if !kept.is_empty() {
            plan.keep_back(obstacle, |delta| kept.binary_search(&delta.item).is_ok());
            objections.explanations.extend(why_kept.or(why).map(|why| Explanation { obstacle, why }));
            objections.explanations.dedup();
        }
    }
    if let Some((waiver, why)) = phase::waived_objection(inputs, plan) {
        objections.note_waiver(format!("{waiver}, although {why}"));
    }
    objections
}

fn refused_by_name(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    Objection::to(plan, |delta| inputs.refused.items.contains(&delta.item))
}

/// An alias is sent again only beside a removal that may be of its member, whom the reply then shows.
fn known_alias(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let is_beside_a_removal =
        |alias: &Item| plan.items(Action::Remove).iter().any(|it| it.shares_binding_with(alias));
    let is_its_own = |item: &Item| inputs.entry.substitutions.iter().find(|it| it.sent.contains(item));
    Objection::to(plan, |Delta { action, item, .. }| {
        *action == Action::Add
            && is_its_own(item).is_some_and(|it| !it.stored.is_empty() || !is_beside_a_removal(item))
    })
}

fn refused_without_a_name(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    Objection::to(plan, |delta| inputs.refused.is_blanket && delta.action == Action::Add)
}

fn left_in_place(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let is_left = |delta: &Delta| {
        inputs.entry.dropped.get(&delta.item) == Some(&Dropped::LeftInPlace)
            && inputs.desired.owner(&delta.item).is_none()
            && inputs.rules_against(&delta.item).next().is_none()
    };
    Some(Objection::to(plan, |delta| !inputs.context.prune && is_left(delta))?.because(|grants| {
        let name = inputs.context.name.short();
        format!(
            "left-in-place: {grants} kept from when no document named this resource. Declare what should stay. `iamsync apply --prune {name}` revokes the rest, and `iamsync forget {name}` stops tracking it."
        )
    }))
}

/// Objects to the changes whose entry in the reviewed plan is `entry`: none, or one that was shown as held.
fn differs_from_shown(inputs: &Inputs<'_>, plan: &Plan, entry: Option<bool>) -> Option<Objection> {
    let shown = inputs.context.shown?;
    let objection =
        Objection::to(plan, |delta| shown.get(&(delta.action, delta.item.clone())).copied() == entry)?;
    Some(objection.because(|_| {
        "the policy changed after the plan was shown, and what was not shown was not done. Plan again.".into()
    }))
}

fn over_a_limit(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let (usage, source) = (plan.passed_limit(inputs.live)?, &inputs.desired.source);
    let objection = Objection::to(plan, |delta| delta.action == Action::Add)?;
    Some(objection.because(|_| format!("{source}: nothing is added, because the policy would have {usage}.")))
}
