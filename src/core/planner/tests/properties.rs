use proptest::prelude::*;
use serde_json::{Value, json};

use super::{Case, policy};
use crate::core::plan::{Action, Obstacle};
use crate::core::planner::diff;
use crate::testing::{self, MEMBERS, seeded};

const LIVE_MEMBERS: [&str; 8] = [
    MEMBERS[0],
    MEMBERS[1],
    MEMBERS[2],
    MEMBERS[4],
    MEMBERS[6],
    "group:ENG@example.com",
    "deleted:user:ann@example.com?uid=1",
    "novel",
];

/// A reply with fields at every level that this version has never heard of.
fn live() -> impl Strategy<Value = Value> {
    (testing::bindings(&LIVE_MEMBERS), testing::audit_configs(&LIVE_MEMBERS)).prop_map(|(mut bindings, mut audit)| {
        for (i, part) in bindings.iter_mut().chain(&mut audit).enumerate() {
            part["serial"] = json!(i);
            if let Some(condition) = part.get_mut("condition") {
                condition["location"] = json!("somewhere");
            }
        }
        json!({"etag": "BwX=", "version": 1, "bindings": bindings, "auditConfigs": audit, "iamOwned": false, "rules": [{"action": "ALLOW"}], "novel": {"a": [1]}})
    })
}

fn case() -> impl Strategy<Value = Case> {
    (testing::document(), live(), any::<u32>()).prop_map(|(document, live, bits)| {
        let mut case = Case::of(&document, live);
        case.remembered = case
            .live
            .items()
            .into_iter()
            .enumerate()
            .filter(|(i, _)| bits >> (i % 32) & 1 == 1)
            .map(|(_, item)| item)
            .collect();
        case
    })
}

impl std::fmt::Debug for Case {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:?} on {} remembering {:?}", self.files.resources, json!(self.live), self.remembered)
    }
}

proptest! {
    #![proptest_config(seeded(384))]

    #[test]
    fn applying_a_plan_leaves_an_empty_plan(mut case in case()) {
        case.live = case.with(diff).applied_to(&case.live);
        prop_assert_eq!(case.with(diff).deltas, []);
    }

    #[test]
    fn a_write_makes_the_going_changes_and_no_others(case in case(), held in any::<u32>()) {
        let mut plan = case.with(diff);
        let picked: Vec<_> = plan.deltas.iter().enumerate().filter(|(i, _)| held >> (i % 32) & 1 == 1).map(|(_, c)| c.item.clone()).collect();
        plan.keep_back(Obstacle::NotShown, |delta| picked.contains(&delta.item));
        let mut expected = case.live.items();
        for delta in plan.to_write() {
            match delta.action {
                Action::Add => expected.push(delta.item.clone()),
                Action::Remove => expected.retain(|item| *item != delta.item),
            }
        }
        expected.sort();
        prop_assert_eq!(plan.applied_to(&case.live).items(), expected);
    }

    #[test]
    fn what_the_plan_does_not_touch_goes_back_as_it_came(case in case()) {
        let plan = case.with(diff);
        let (before, after) = (json!(case.live), json!(plan.applied_to(&case.live)));
        prop_assert_eq!(&after["version"], 3);
        for key in ["etag", "iamOwned", "rules", "novel"] {
            prop_assert!(!after[key].is_null() && after[key] == before[key]);
        }
        if plan.deltas.iter().all(|delta| delta.item.grant().is_some()) {
            prop_assert_eq!(&after["auditConfigs"], &before["auditConfigs"]);
        }
        for old in before["bindings"].as_array().unwrap() {
            let goes = |member: &Value| {
                let alone = policy(json!({"bindings": [{"role": old["role"], "condition": old["condition"], "members": [member]}]}));
                plan.deltas.iter().any(|delta| delta.item == alone.items()[0])
            };
            let kept: Vec<_> = old["members"].as_array().unwrap().iter().filter(|member| !goes(member)).cloned().collect();
            let Some(new) = after["bindings"].as_array().unwrap().iter().find(|new| new["serial"] == old["serial"]) else {
                prop_assert!(kept.is_empty());
                continue;
            };
            prop_assert_eq!((&new["role"], &new["condition"]), (&old["role"], &old["condition"]));
            prop_assert!(new["members"].as_array().unwrap().starts_with(&kept));
        }
    }

    #[test]
    fn an_equivalent_policy_shows_no_diff(mut document in testing::document()) {
        document["mode"] = json!("authoritative");
        let mut split = Vec::new();
        for binding in document["bindings"].as_array().unwrap().iter().rev() {
            for member in binding["members"].as_array().unwrap() {
                let mut part = binding.clone();
                part["members"] = json!([member.as_str().unwrap().replace("example.com", "EXAMPLE.com"), member]);
                if let Some(condition) = part.get_mut("condition").filter(|c| c.get("description").is_none()) {
                    condition["description"] = json!("");
                }
                split.push(part);
            }
        }
        let live = json!({"bindings": split, "auditConfigs": document.get("auditConfigs").unwrap_or(&json!([]))});
        prop_assert_eq!(Case::of(&document, live).with(diff).deltas, []);
    }
}
