//! Writes a compact document. It is laid out by hand, because a short list reads best on one line.

use std::collections::{BTreeMap, BTreeSet};

use super::{Named, Policy, VARIABLES};
use crate::desired::Values;
use crate::import::Draft;
use crate::policy::Condition;
use crate::report::{self, yaml};

const WIDTH: usize = 120;

/// The name of each group's set.
pub type SetNames = BTreeMap<String, String>;

/// Text that stays itself, also within `[ ]` and `{ }`.
pub fn scalar(text: &str) -> String {
    let is_plain = text.starts_with(|c: char| c.is_ascii_alphanumeric() || c == '/')
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"@._/:$()-".contains(&byte))
        && !text.ends_with(':')
        && !text.eq_ignore_ascii_case("null");
    if is_plain { text.into() } else { report::json(&text).trim_end().into() }
}

/// `start` is the line up to the key's colon.
fn list(start: &str, indent: &str, entries: &[String]) -> String {
    let line = format!("{start} [{}]\n", entries.join(", "));
    if line.len() <= WIDTH || entries.len() < 2 {
        return line;
    }
    entries.iter().fold(format!("{start}\n"), |text, entry| text + indent + "- " + entry + "\n")
}

fn block(start: &str, indent: &str, value: &impl serde::Serialize) -> String {
    yaml::render(value).lines().fold(format!("{start}\n"), |text, line| text + indent + line + "\n")
}

/// What a document says beside its mode and its bindings.
pub fn other_keys(draft: &Draft) -> String {
    let audit = draft.audit_configs().map(|configs| {
        if configs.is_empty() { "auditConfigs: []\n".into() } else { block("auditConfigs:", "  ", &configs) }
    });
    audit
        .into_iter()
        .chain((!draft.ignore.is_empty()).then(|| block("ignore:", "  ", &draft.ignore)))
        .collect()
}

impl Policy<'_> {
    fn entry(&self, named: &Named<'_>) -> String {
        let (name, own) = (scalar(&named.name().short()), Values::of(named.name()));
        let given = VARIABLES
            .iter()
            .zip(&named.values)
            .zip(self.uses)
            .filter(|((variable, _), is_used)| *is_used && own.get(variable).is_none());
        let with: Vec<_> = given
            .filter_map(|((variable, value), _)| Some(format!("{variable}: {}", scalar(value.as_ref()?))))
            .collect();
        if with.is_empty() { name } else { format!("{{resource: {name}, with: {{{}}}}}", with.join(", ")) }
    }

    /// The roles that have the same members under the same condition are one binding.
    fn bindings(&self) -> Vec<(Vec<&String>, &BTreeSet<String>, Option<&Condition>)> {
        let mut roles = BTreeMap::<_, Vec<_>>::new();
        for ((role, condition), members) in &self.grants {
            roles.entry((members, condition.as_deref())).or_default().push(role);
        }
        let mut bindings: Vec<_> =
            roles.into_iter().map(|((members, condition), roles)| (roles, members, condition)).collect();
        bindings.sort();
        bindings
    }

    /// Each member, once for each binding that it stands in.
    pub(super) fn members(&self) -> impl Iterator<Item = &String> {
        self.bindings().into_iter().flat_map(|(_, members, _)| members)
    }

    pub(super) fn text(&self, sets: &SetNames) -> String {
        let entries: Vec<_> = self.resources.iter().map(|named| self.entry(named)).collect();
        let mut text = match &entries[..] {
            [only] => format!("resource: {only}\n"),
            _ => list("resources:", "  ", &entries),
        };
        text.extend([
            "mode: ",
            &yaml::render(&self.mode()),
            if self.grants.is_empty() { "bindings: []\n" } else { "bindings:\n" },
        ]);
        for (roles, members, condition) in self.bindings() {
            let start = match &roles.into_iter().map(|role| scalar(role)).collect::<Vec<_>>()[..] {
                [only] => format!("  - role: {only}\n"),
                roles => list("  - roles:", "      ", roles),
            };
            text += &start;
            text.extend(condition.map(|condition| block("    condition:", "      ", condition)));
            let member = |member: &String| {
                sets.get(member).map_or_else(|| scalar(member), |name| format!("set:{name}"))
            };
            text += &list("    members:", "      ", &members.iter().map(member).collect::<Vec<_>>());
        }
        text + &other_keys(self.resources[0].draft)
    }
}
