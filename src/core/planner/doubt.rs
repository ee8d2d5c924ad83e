//! Not knowing is not "no". A [`Doubt`] is a source that could not be read, and says what it may declare, ignore or
//! forbid on the resource. What it may keep is not revoked, and what it may forbid is not granted.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::core::plan::{Action, Delta, Plan, WriteCause};
use crate::core::planner::{Inputs, Objection, ResourceContext, may_wait};
use crate::desired::{Desired, LeftOut, SelectingDocument, Values};
use crate::policy::Item;
use crate::resource::ResourceName;
use crate::text::count;

/// What the files declare under numbers that cannot be looked up. It is indexed, so that a plan does not walk every number.
#[derive(Debug, Default)]
pub struct Unresolved(BTreeMap<Item, Vec<(ResourceName, Arc<Desired>)>>);

impl Unresolved {
    pub fn add(&mut self, name: &ResourceName, desired: &Arc<Desired>) {
        for declared in desired.declared.iter() {
            let known = self.0.entry(declared.item.clone()).or_default();
            // One that reaches every resource speaks for all that follow.
            if known.last().is_none_or(|(_, last)| last.is_confined()) {
                known.push((name.clone(), desired.clone()));
            }
        }
    }
}

#[derive(Clone, Copy)]
enum Doubt<'a> {
    /// A document for a number that cannot be looked up, and may be this resource's.
    Number(&'a ResourceName, &'a Desired),
    /// A selector that fits the resource's name, while its scope cannot be listed or the resource cannot be placed.
    Selector(&'a SelectingDocument),
    /// A selector's binding whose variables the listing gives no value.
    Binding(&'a LeftOut),
    /// The variables of a selector that cannot be listed, which may make the very same grant above or below.
    Variables(&'a SelectingDocument),
}

impl<'a> Doubt<'a> {
    fn all_about(context: &ResourceContext<'a>, item: &Item) -> impl Iterator<Item = Self> {
        let numbers = context.unresolved.0.get(item).into_iter().flatten();
        let numbers = numbers.map(|(name, desired)| Self::Number(name, desired));
        let unlisted = context.unlisted.iter().filter(|_| context.gap.unplaced.is_none());
        let selectors = context.doubtful_selectors().map(Self::Selector);
        let bindings = context.gap.left_out.iter().map(Self::Binding);
        numbers.chain(selectors).chain(bindings).chain(unlisted.map(|it| Self::Variables(it)))
    }

    /// Whether it may declare or ignore what the delta removes. A number's `ignore` rules keep nothing, or one file could
    /// switch enforcement off for every resource of its type.
    fn may_keep(self, inputs: &Inputs<'_>, delta @ Delta { item, cause, .. }: &Delta) -> bool {
        let name = inputs.context.name;
        match self {
            Self::Number(_, desired) => {
                desired.wants(item, inputs.now).is_some_and(|line| desired.line_reaches(line, name))
            }
            Self::Selector(document) => {
                document.could_want(item, Values::of(name), inputs.now)
                    || document.desired.ignore.iter().any(|rule| rule.matches(item))
                    || document.desired.suspend.is_some()
            }
            Self::Binding(binding) => *cause != WriteCause::Drift && binding.could_give(name, item),
            Self::Variables(SelectingDocument { selector, variables, .. }) => {
                may_wait(inputs, delta)
                    && selector.bounds.reach(name)
                    && variables.as_ref().is_some_and(|it| it.could_give(Values::default(), item))
            }
        }
    }

    fn may_forbid(self, item: &Item) -> bool {
        matches!(self, Self::Selector(document) if document.desired.always_rule(item).is_some())
    }

    /// What follows "N grants".
    fn explain(self, context: &ResourceContext<'_>, action: Action) -> String {
        let unknown = if context.gap.unplaced.is_some() {
            "it is not known where it lies"
        } else {
            "its scope has not been listed"
        };
        match (self, action) {
            (Self::Number(number, desired), _) => format!(
                "kept: what {} ({}) declares is not revoked here, because that number cannot be looked up and may be this resource's.",
                number.short(),
                desired.source
            ),
            (Self::Selector(document), Action::Remove) => format!(
                "kept, because the selector at {} may be for this resource, and {unknown}.",
                document.selector.source
            ),
            (Self::Selector(document), Action::Add) => format!(
                "not added, because the selector at {} has an `always` rule against that, and it is not known yet whether it is for this resource.",
                document.selector.source
            ),
            (Self::Variables(document), _) => format!(
                "kept, because the selector at {} may grant the same above or below this resource, and {unknown}.",
                document.selector.source
            ),
            (Self::Binding(_), _) => {
                "kept, and shown as no longer declared only because that binding is left out.".into()
            }
        }
    }
}

/// No doubt keeps what an `always` rule revokes.
pub fn in_doubt(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let (mut items, mut reasons) = (Vec::new(), BTreeMap::<_, usize>::new());
    for delta in plan.to_write() {
        let bears_on_it = |doubt: &Doubt<'_>| match delta.action {
            Action::Add => doubt.may_forbid(&delta.item),
            Action::Remove => {
                doubt.may_keep(inputs, delta) && inputs.desired.always_rule(&delta.item).is_none()
            }
        };
        if let Some(doubt) = Doubt::all_about(inputs.context, &delta.item).find(bears_on_it) {
            items.push(delta.item.clone());
            *reasons.entry(doubt.explain(inputs.context, delta.action)).or_default() += 1;
        }
    }
    let lines: Vec<_> =
        reasons.into_iter().map(|(why, grants)| format!("{} {why}", count(grants, "grant"))).collect();
    (!items.is_empty()).then(|| Objection { items, why: Some(lines.join("\n")) })
}
