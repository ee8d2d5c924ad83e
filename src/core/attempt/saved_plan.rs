//! A plan that `plan --out` saves and `apply --plan` carries out. It holds names, grants and digests, and no secret.

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::core::attempt::Outcome;
use crate::core::plan::{Action, Delta, Reason};
use crate::core::planner::ShownPlan;
use crate::desired::Desired;
use crate::policy::Item;
use crate::resource::ResourceName;
use crate::text::{clip, digest};

const KIND: &str = "iamsync plan";
const VERSION: u64 = 1;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct SavedPlan {
    /// The endpoint or the sandbox that it was made for, in words.
    pub target: String,
    pub revision: String,
    pub prune: bool,
    pub resources: Vec<SavedResource>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct SavedResource {
    pub resource: ResourceName,
    /// A digest of what the files declared for it. An orphan has none.
    declaration: Option<String>,
    /// Those that a guard held are here too, as the guards run again.
    changes: Vec<SavedChange>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct SavedChange {
    action: Action,
    item: Item,
    reason: Reason,
}

#[derive(Serialize, Deserialize)]
struct File {
    kind: String,
    version: u64,
    /// Of `plan` in compact JSON. It finds damage, and is no signature.
    checksum: String,
    plan: Box<RawValue>,
}

impl SavedResource {
    pub fn new(outcome: &Outcome, desired: Option<&Desired>) -> Self {
        let saved =
            |it: &Delta| SavedChange { action: it.action, item: it.item.clone(), reason: it.reason() };
        let changes = outcome.deltas.iter().map(|reported| saved(&reported.delta)).collect();
        Self { resource: outcome.resource.clone(), declaration: desired.map(Desired::digest), changes }
    }

    pub fn was_made_from(&self, desired: Option<&Desired>) -> bool {
        self.declaration == desired.map(Desired::digest)
    }

    pub fn shown(&self) -> ShownPlan {
        self.changes.iter().map(|change| ((change.action, change.item.clone()), true)).collect()
    }

    /// The lines that the plan knew to be deleted, perhaps from its base and not from any ledger.
    pub fn deleted_lines(&self) -> Vec<Item> {
        self.changes.iter().filter(|c| c.reason == Reason::NoLongerDeclared).map(|c| c.item.clone()).collect()
    }
}

impl SavedPlan {
    fn checksum(&self) -> String {
        digest(serde_json::to_vec(self).expect("a plan has string keys only"))
    }

    pub fn encode(&self) -> String {
        let plan = serde_json::value::to_raw_value(self).expect("a plan has string keys only");
        let file = File { kind: KIND.into(), version: VERSION, checksum: self.checksum(), plan };
        serde_json::to_string(&file).expect("a plan has string keys only") + "\n"
    }

    /// The error says what is wrong with the file.
    pub fn decode(text: &str) -> Result<Self, String> {
        let damaged = |error: serde_json::Error| format!("it is damaged: {}", clip(&error.to_string(), 200));
        let header: serde_json::Value = serde_json::from_str(text).map_err(damaged)?;
        if header["kind"] != KIND {
            return Err("it is not a saved plan; `iamsync plan --out FILE` makes one".into());
        }
        if let Some(version) = header["version"].as_u64().filter(|version| *version != VERSION) {
            return Err(format!("it has format {version}, which is that of another release of iamsync"));
        }
        let file: File = serde_json::from_str(text).map_err(damaged)?;
        let plan: Self = serde_json::from_str(file.plan.get()).map_err(damaged)?;
        if plan.checksum() == file.checksum {
            Ok(plan)
        } else {
            Err("it is damaged, or was edited: its checksum does not match".into())
        }
    }
}
