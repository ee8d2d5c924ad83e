//! Who has waived a guard. `--allow` waives it for every removal, and a document's `allow` for those on its resources.
//! In a document that only revokes, `allow` covers what its own rules remove, and a deleted line is never among that.

use crate::core::plan::{Delta, Reason};
use crate::core::planner::Inputs;
use crate::desired::{Guard, MatchRule};

/// The waiver that covers this delta, in words for the report.
pub fn waiver(inputs: &Inputs<'_>, guard: Guard, delta: &Delta) -> Option<String> {
    let by_its_rule = || {
        let is_defeated = inputs.desired.defeated.iter().any(|line| line.item == delta.item);
        let is_its_removal =
            |rule: &&MatchRule| delta.reason() == Reason::Undeclared || (is_defeated && rule.spec().always);
        let rules = inputs.desired.revoke.matching(&delta.item);
        rules.filter(is_its_removal).find_map(|rule| rule.allow.get(&guard))
    };
    let by_line = inputs.desired.allow.get(&guard).or_else(by_its_rule).map(|it| format!("`allow` ({it})"));
    let by_flag = || inputs.context.rules.waived.contains(&guard).then(|| "`--allow`".into());
    Some(format!("{} waives {}", by_line.or_else(by_flag)?, guard.name()))
}
