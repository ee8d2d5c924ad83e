mod guards;
mod modes;
mod properties;

use serde_json::{Value, json};

use super::checks::Explanation;
use crate::core::{
    DroppedItems, Inputs, Obstacle, Ownership, Plan, Refused, Rules, Swaps, Unresolved, Upgrade, diff,
    find_obstacles,
};
use crate::desired::{Desired, DesiredSet};
use crate::policy::{Item, Policy};
use crate::report::sign;
use crate::resource::ResourceName;
use crate::testing::load;

/// The inputs of a first plan: an empty ledger, and the default rules.
#[derive(Default)]
pub struct Blank(DroppedItems, Swaps, Upgrade, Ownership, Refused, Unresolved, Rules, crate::core::Verdicts);

impl Blank {
    pub fn with<T>(
        &self,
        name: &ResourceName,
        desired: &Desired,
        live: &[Item],
        work: impl FnOnce(&Inputs<'_>) -> T,
    ) -> T {
        let Self(dropped, swaps, upgrade, ownership_at_last_sync, refused, unresolved, rules, verdicts) =
            self;
        work(&Inputs {
            name,
            desired,
            live,
            remembered: &[],
            dropped,
            swaps,
            upgrade,
            has_converged_without_admin: false,
            prune: false,
            ownership_at_last_sync,
            grants_when_first_held: None,
            converged_under: &[],
            substitutions: &[],
            refused,
            shown: None,
            verdicts,
            unresolved,
            unlisted: &[],
            rules,
            now: "2030-01-01T00:00:00Z".parse().unwrap(),
        })
    }
}

/// The inputs of a plan, to be adjusted and then run.
struct Case {
    files: DesiredSet,
    live: Policy,
    remembered: Vec<Item>,
    ownership_at_last_sync: Ownership,
    rules: Rules,
}

/// Bindings from lines like `a user:ann@x.com`, where a third word is the title of a condition.
fn bindings<S: AsRef<str>>(grants: &[S]) -> Value {
    let binding = |grant: &S| match grant.as_ref().split(' ').collect::<Vec<_>>()[..] {
        [role] => json!({"role": format!("roles/{role}"), "members": []}),
        [role, member] => json!({"role": format!("roles/{role}"), "members": [member]}),
        [role, member, title] => {
            json!({"role": format!("roles/{role}"), "members": [member], "condition": {"title": title, "expression": "true"}})
        }
        _ => panic!("not a grant"),
    };
    grants.iter().map(binding).collect()
}

fn policy(json: Value) -> Policy {
    serde_json::from_value(json).unwrap()
}

fn items<S: AsRef<str>>(grants: &[S]) -> Vec<Item> {
    policy(json!({"bindings": bindings(grants)})).items()
}

impl Case {
    fn of(document: &Value, live: Value) -> Self {
        Self {
            files: load(&document.to_string()),
            live: policy(live),
            remembered: Vec::new(),
            ownership_at_last_sync: Ownership::default(),
            rules: Rules::default(),
        }
    }

    fn new<S: AsRef<str>>(mode: &str, declared: &[S], live: &[S]) -> Self {
        Self::of(
            &json!({"resource": "projects/p", "mode": mode, "bindings": bindings(declared)}),
            json!({"bindings": bindings(live)}),
        )
    }

    fn with<T>(&self, work: impl FnOnce(&Inputs<'_>) -> T) -> T {
        let (name, desired) = self.files.resources.first_key_value().unwrap();
        Blank::default().with(name, desired, &self.live.items(), |blank| {
            let (remembered, ownership_at_last_sync, rules) =
                (&self.remembered, &self.ownership_at_last_sync, &self.rules);
            work(&Inputs { remembered, ownership_at_last_sync, rules, ..*blank })
        })
    }

    fn plan(&self) -> (Plan, Vec<Explanation>) {
        self.with(|inputs| {
            let mut plan = diff(inputs);
            let objections = find_obstacles(inputs, &mut plan).explanations;
            (plan, objections)
        })
    }

    /// Such as `- user:ann@x.com as roles/a`, with the guard that holds it.
    fn deltas(&self) -> Vec<String> {
        let line = |delta: &crate::core::Delta| match delta.obstacle {
            Some(Obstacle::Guard(guard)) => {
                format!("{} {} [{}]", sign(delta.action), delta.item, guard.name())
            }
            _ => format!("{} {}", sign(delta.action), delta.item),
        };
        self.plan().0.deltas.iter().map(line).collect()
    }
}
