//! The story of one resource: its files, and what the model knows of what people meant.

mod checks;
mod people;

use std::sync::Arc;

use serde_json::{Value, json};

use super::backend::{Backend, Grant, Grants, RIVALS_ROLE, Steps};
use crate::core::Rules;
use crate::desired::DesiredSet;
use crate::resource::ResourceName;
use crate::testing::load;

const RESOURCES: [&str; 6] = [
    "projects/p/datasets/d",
    "projects/p",
    "gs://b",
    "projects/q",
    "projects/p/topics/t",
    "projects/p/global/images/i",
];
const MODES: [&str; 3] = ["additive", "roles", "authoritative"];
const ROLES: [&str; 2] = ["roles/a", "roles/b"];
const OWNER: &str = "roles/owner";
const ADMIN: &str = "roles/resourcemanager.projectIamAdmin";
const MAX_LINES: usize = 8;
const STEPS: u64 = 48;

/// One member of one binding in the files.
struct Line {
    grant: Grant,
    /// Google refuses it: it has a typo, or its member has left.
    is_refused: bool,
    /// The grant that this line had before it was edited. Its holder must not lose it until `grant` is live.
    replaces: Option<Grant>,
}

#[expect(clippy::struct_excessive_bools, reason = "independent facts about the story so far")]
struct Scenario<B> {
    backend: B,
    steps: Steps,
    dice: fastrand::Rng,
    name: ResourceName,
    mode: &'static str,
    lines: Vec<Line>,
    /// The files as loaded, until the next edit.
    files: Option<Arc<DesiredSet>>,
    is_suspended: bool,
    /// Every grant that a line has declared, unless it was revoked and then made by hand.
    once_declared: Grants,
    /// Grants that must never be revoked, although the mode may own them.
    protected: Grants,
    /// Those of them that must be reported if the mode owns them.
    suspect: Grants,
    /// A takeover so large that it must wait for an approval or a waiver.
    piled_up: Grants,
    /// Whether a report has shown it as held.
    was_pile_held: bool,
    /// Grants that nothing excuses: drift, and lines that were deleted with no addition.
    overdue: Grants,
    /// The lines deleted, and whether any was added, since the last pass without faults.
    deleted: Grants,
    has_additions: bool,
    /// Whether a pass without faults has run since the resource was last suspended, or resumed.
    is_settled: bool,
    /// Whether it is a project whose administrators are all inherited, and has converged as one.
    inherits_admins: bool,
    has_sole_owner: bool,
    may_be_held: bool,
    serial: u32,
    reconciles: u64,
}

/// Plays one seed, and returns how many reconciles had faults.
pub fn play<B: Backend>(seed: u64) -> u64 {
    let mut scenario = Scenario::<B>::new(seed);
    for _ in 0..STEPS {
        scenario.act();
        scenario.reconcile(true, &rules());
        if scenario.dice.u8(..5) == 0 {
            scenario.act();
            scenario.converge();
        }
    }
    scenario.reconciles
}

fn rules() -> Rules {
    Rules { identities: vec![crate::policy::Member::live("user:iamsync@x.com")], ..Rules::default() }
}

fn agent(number: u32) -> String {
    format!("serviceAccount:service-{number}@gcp-sa-pubsub.iam.gserviceaccount.com")
}

impl<B: Backend> Scenario<B> {
    fn new(seed: u64) -> Self {
        let mut dice = fastrand::Rng::with_seed(seed);
        let (resource, mode) = (dice.choice(RESOURCES).unwrap(), dice.choice(MODES).unwrap());
        let (name, is_upgrade): (ResourceName, _) = (resource.parse().unwrap(), dice.u8(..3) == 0);
        let sole_owners_role = match resource {
            "projects/q" => Some(OWNER),
            "projects/p/datasets/d" => Some("roles/bigquery.dataOwner"),
            _ => None,
        };
        let dropped_agent = (ROLES[0].to_owned(), agent(0));
        // Format 1 kept an agent's deleted line on record, and called a resource converged with its sole owner held.
        let ledger = is_upgrade.then(|| {
            let spared = crate::text::digest(json!([[{"role": RIVALS_ROLE}], false]).to_string());
            let settled = json!({"all": mode == "authoritative", "roles": [OWNER], "spared": spared});
            let declared = json!([{"role": dropped_agent.0, "member": dropped_agent.1}]);
            json!({"version": 1, "resource": name, "declared": declared, "settled": settled}).to_string()
        });
        let suspect = Grants::from_iter(sole_owners_role.map(|role| (role.into(), "user:boss@x.com".into())));
        let protected = &suspect | &[dropped_agent].into();
        Self {
            backend: B::new(seed, &name, &protected, ledger),
            steps: Steps {
                seed,
                taken: vec![format!("{mode} on {resource}, upgraded from format 1: {is_upgrade}")],
            },
            dice,
            name,
            mode,
            lines: Vec::new(),
            files: None,
            is_suspended: false,
            once_declared: Grants::new(),
            protected,
            suspect,
            piled_up: Grants::new(),
            was_pile_held: false,
            overdue: Grants::new(),
            deleted: Grants::new(),
            has_additions: true,
            is_settled: false,
            inherits_admins: false,
            may_be_held: false,
            has_sole_owner: sole_owners_role.is_some(),
            serial: 0,
            reconciles: 0,
        }
    }

    fn note(&mut self, step: String) {
        self.steps.taken.push(step);
    }

    fn declared(&self) -> Grants {
        self.lines.iter().map(|line| line.grant.clone()).collect()
    }

    fn is_owned(&self, grant: &Grant) -> bool {
        let is_listed = ROLES.contains(&&*grant.0)
            || grant.0 == OWNER
            || self.lines.iter().any(|line| line.grant.0 == grant.0);
        self.mode == "authoritative"
            || (self.mode == "roles" && is_listed)
            || self.once_declared.contains(grant)
            || grant.1.strip_prefix("deleted:").and_then(|it| it.strip_suffix("?uid=1")).is_some_and(
                |member| {
                    let before = (grant.0.clone(), member.to_owned());
                    self.once_declared.contains(&before) && !self.declared().contains(&before)
                },
            )
    }

    fn meddle(&mut self, grant: &Grant, revoke: bool) {
        self.note(format!("someone {} {grant:?}", if revoke { "revokes" } else { "grants" }));
        self.backend.meddle(grant, revoke);
    }

    fn files(&mut self) -> Arc<DesiredSet> {
        let lines = self.lines.iter().map(|line| json!({"role": line.grant.0, "members": [line.grant.1]}));
        let bindings =
            ROLES.iter().chain([&OWNER]).map(|role| json!({"role": role, "members": []})).chain(lines);
        let name = &self.name;
        let mode = self.mode;
        let suspend = self.is_suspended;
        let ignore = [json!({"role": RIVALS_ROLE})];
        let document = || json!({"resource": name, "mode": mode, "bindings": bindings.collect::<Value>(), "suspend": suspend, "ignore": ignore});
        let revise = || {
            let text = document().to_string();
            let mut files = load(&text);
            files.revision = crate::text::digest(text);
            Arc::new(files)
        };
        self.files.get_or_insert_with(revise).clone()
    }
}
