mod guards;
mod modes;
mod properties;

use jiff::Timestamp;
use serde_json::{Value, json};

use super::checks::Explanation;
use crate::core::attempt::Submission;
use crate::core::change::{Event, Judge, WINDOW};
use crate::core::ledger::{Entry, Ownership};
use crate::core::plan::{Obstacle, Plan, Rules};
use crate::core::planner::{Inputs, Refused, ResourceContext, Tenure, Unresolved, diff, find_obstacles};
use crate::core::record::{Pauses, Verdicts};
use crate::desired::{Desired, DesiredSet};
use crate::policy::{Item, Policy};
use crate::report::sign;
use crate::resource::ResourceName;
use crate::testing::load;

/// The inputs of a first plan: an empty ledger, and the default rules.
#[derive(Default)]
pub struct Blank {
    entry: Entry,
    rules: Rules,
    verdicts: Verdicts,
}

impl Blank {
    pub fn with<T>(
        &self,
        name: &ResourceName,
        desired: &Desired,
        live: &[Item],
        work: impl FnOnce(&Inputs<'_>) -> T,
    ) -> T {
        let context = &ResourceContext {
            name,
            desired: None,
            other_name: None,
            former: None,
            unresolved: &Unresolved::default(),
            gap: &crate::desired::ListingGap::default(),
            unlisted: &[],
            misspelt: &[],
            revision: "",
            lineage: &crate::core::planner::Lineage::default(),
            rules: &self.rules,
            prune: false,
            shown: None,
            verdicts: &self.verdicts,
            pauses: &Pauses::default(),
            base: None,
            google_time: None,
        };
        work(&Inputs {
            context,
            entry: &self.entry,
            desired,
            live,
            refused: &Refused::default(),
            ownership: &Ownership::of(desired, &self.rules),
            tenure: Tenure::Managed,
            now: NOW,
        })
    }
}

const NOW: Timestamp = Timestamp::constant(1_893_456_000, 0);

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
        self.with_verdicts(Verdicts::default(), work)
    }

    fn with_verdicts<T>(&self, verdicts: Verdicts, work: impl FnOnce(&Inputs<'_>) -> T) -> T {
        let (name, desired) = self.files.resources.first_key_value().unwrap();
        let mut entry = Entry::default();
        entry.declared.clone_from(&self.remembered);
        entry.ownership_at_last_sync = self.ownership_at_last_sync.clone();
        Blank { entry, rules: self.rules.clone(), verdicts }.with(name, desired, &self.live.items(), work)
    }

    /// Plans, has the judge give its verdict, and plans again.
    fn plan(&self) -> (Plan, Vec<Explanation>) {
        let name = self.files.resources.keys().next().unwrap();
        let plan = |inputs: &Inputs<'_>| {
            let mut plan = diff(inputs);
            let objections = find_obstacles(inputs, &mut plan);
            (Submission::of(inputs, &plan, &objections), (plan, objections.explanations))
        };
        let mut judge = Judge::new(&self.rules, WINDOW);
        let (submission, _) = self.with_verdicts(judge.verdicts(name, NOW), plan);
        judge.handle(Event::Read { name, epoch: 0, submission }, NOW);
        self.with_verdicts(judge.verdicts(name, NOW), plan).1
    }

    /// Such as `- user:ann@x.com as roles/a`, with the guard that holds it.
    fn deltas(&self) -> Vec<String> {
        let line = |delta: &crate::core::plan::Delta| match delta.obstacle.and_then(Obstacle::guard) {
            Some(guard) => {
                format!("{} {} [{}]", sign(delta.action), delta.item, guard.name())
            }
            _ => format!("{} {}", sign(delta.action), delta.item),
        };
        self.plan().0.deltas.iter().map(line).collect()
    }
}
