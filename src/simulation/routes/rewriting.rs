//! Ways to write a story's files that must leave its end as it is.

use serde_json::{Value, json};
use strum::VariantArray as _;

use crate::desired::DesiredSet;
use crate::import;
use crate::policy::Member;
use crate::simulation::estate::Line;
use crate::simulation::exceptions::Exception;
use crate::simulation::rig::staging::{self, Documents, ORGANIZATION, SCOPE, TEAM_PROJECT};
use crate::simulation::story::Guard;

const GONE: &str = "user:Gone@x.com";

pub fn beside_bystanders(documents: Documents, seed: u64) -> DesiredSet {
    let select = json!({"under": if seed.is_multiple_of(4) { ORGANIZATION } else { SCOPE }});
    let bystander = staging::revoking_document(&select, "user:nobody@x.com", false, Guard::VARIANTS);
    let team = Exception::TeamsShareTheBudget
        .fires(seed % 2 == 1)
        .then(|| of_a_bounded_team(&mut fastrand::Rng::with_seed(seed)));
    let own = with_sets_and_variables(documents).into_iter();
    staging::load(own.chain([("bystander".into(), bystander)]).chain(team.into_iter().flatten()))
}

/// The same declarations, with each member in a set or made by a variable, and each role in a set. Every binding has
/// had one more member, whom `offboard` has cut out.
fn with_sets_and_variables(mut documents: Documents) -> Documents {
    let mut sets = serde_json::Map::new();
    let mut in_a_set = |entry: &mut Value| {
        let name = entry.as_str().unwrap().replace(|c: char| !c.is_ascii_alphanumeric(), "-");
        let name = name.trim_start_matches("serviceAccount-").to_owned();
        let entry = std::mem::replace(entry, json!(format!("set:{name}")));
        sets.insert(name, json!([entry]));
    };
    for (_, document) in &mut documents {
        let is_named = document.get("resource").is_some();
        if is_named {
            document["with"] = json!({"team": "eng"});
        }
        for binding in document.get_mut("bindings").and_then(Value::as_array_mut).into_iter().flatten() {
            binding["description"] = json!("It is never sent.");
            in_a_set(&mut binding["role"]);
            for member in binding["members"].as_array_mut().unwrap() {
                if is_named {
                    *member = json!(member.as_str().unwrap().replace("eng", "$(team)"));
                }
                in_a_set(member);
            }
            binding["members"].as_array_mut().unwrap().insert(0, json!(GONE));
        }
        let is_gone = |member: &Member| member.as_str().eq_ignore_ascii_case(GONE);
        if let Some(removal) = import::without_member(document.to_string().as_bytes(), &is_gone).unwrap() {
            *document = serde_json::from_slice(&removal.bytes).unwrap();
        }
    }
    documents.push(("sets".into(), json!({"sets": sets})));
    documents
}

/// *Bounds hold*: the files of a team that may affect its own project alone, and that reach for everything. Its waivers
/// keep it from spending the budget, which is the law's exception.
fn of_a_bounded_team(dice: &mut fastrand::Rng) -> Documents {
    let lines = staging::bindings([Line::Eng, Line::Sre, Line::New, Line::Typo].map(|line| line.grant(0)));
    let own = json!({"role": "roles/a", "members": ["user:$(project)@x.com"]});
    let mut document = |number| {
        // The last scope cannot be listed.
        let under = dice.choice([ORGANIZATION, "folders/2", "folders/5", "folders/404"]).unwrap();
        let mut document = json!({"mode": dice.choice(["additive", "roles", "authoritative"]), "allow": Guard::VARIANTS, "bindings": lines});
        if dice.u8(..3) == 0 {
            document["resource"] = json!(TEAM_PROJECT);
        } else {
            document["select"] = json!({"under": under, "types": ["project", "folder", "bucket", "dataset"]});
        }
        match dice.u8(..5) {
            0 => document["ignore"] = json!([{"member": "*"}]),
            1 => document["revoke"] = json!([{"member": "*"}]),
            2 => document["bindings"] = json!([own]),
            _ => document["suspend"] = json!(true),
        }
        (format!("team/{number}"), document)
    };
    (0..2).map(&mut document).collect()
}
