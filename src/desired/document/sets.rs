//! Reads a document of `sets`.

use std::sync::Arc;

use arcstr::ArcStr;

use crate::desired::fields::{Field, Findings};
use crate::desired::template::{Set, Word, has_variable, set_named_by};
use crate::desired::variables::{self, is_name};
use crate::desired::yaml::{Node, Value};
use crate::desired::{FileBounds, Source};
use crate::policy::{Member, Role, access_list};
use crate::text::{Invalid, closest, quoted};

const KEYS: &[&str] = &["sets", "description"];

/// Whether the document is one of sets, be that word misspelt.
pub fn recognises(node: &Node<'_>) -> bool {
    let Value::Map(pairs) = &node.value else { return false };
    let mut keys = pairs.iter().filter_map(|(key, _)| key.as_str());
    keys.any(|key| key == "sets" || (pairs.len() == 1 && closest(key, &["sets"]).is_some()))
}

pub fn read(node: &Node<'_>, file: &ArcStr, bounds: &FileBounds, findings: &mut Findings) -> Vec<Arc<Set>> {
    let Value::Map(pairs) = &node.value else { return Vec::new() };
    let is_of_a_policy =
        |key: &&Node<'_>| key.as_str().is_some_and(|key| super::KEYS.contains(&key) && !KEYS.contains(&key));
    let field =
        if let Some(key) = pairs.iter().map(|(key, _)| key).filter(is_of_a_policy).min_by_key(|key| key.at) {
            findings.error(
                key.at,
                "`sets` needs a document of its own",
                "put a line with `---` between the sets and the policy",
            );
            pairs.iter().find(|(key, _)| key.as_str() == Some("sets")).map(|(key, node)| Field {
                key: "sets",
                key_at: key.at,
                node,
            })
        } else {
            findings.map(node, "a document of sets", KEYS).and_then(|fields| {
                findings.description(&fields);
                fields.get("sets")
            })
        };
    let Some(field) = field else { return Vec::new() };
    let Value::Map(sets) = &field.node.value else {
        findings.error(
            field.key_at,
            "`sets` must be a map of names to lists",
            "write each like `team: [user:ann@example.com]`",
        );
        return Vec::new();
    };
    let read_one = |(key, node): &(Node<'_>, Node<'_>)| {
        let name = key.as_str().unwrap_or_default();
        if !is_name(name) {
            let help = "write it in letters, digits, `-`, `_` and `.`";
            findings.error(key.at, format!("{} is not a set's name", quoted(name)), help);
        }
        let nodes = if let Value::List(nodes) = &node.value {
            &nodes[..]
        } else {
            let help = format!("put `- ` before each entry, or write `{name}: []` to mean none");
            findings.error(key.at, format!("the set {} must be a list", quoted(name)), help);
            &[]
        };
        let entries = nodes.iter().filter_map(|node| {
            let text = findings.entry_text(Field { key: "sets", key_at: node.at, node })?;
            findings.check(node.at, check_entry(&text))?;
            Some(Word { text: text.trim().into(), line: node.at.line })
        });
        let source = Source { file: file.clone(), line: key.at.line };
        Arc::new(Set { name: name.into(), entries: entries.collect(), source, bounds: bounds.clone() })
    };
    sets.iter().map(read_one).collect()
}

/// What can be said of an entry before it is known where it is used.
fn check_entry(text: &str) -> Result<(), Invalid> {
    let role = access_list::iam_role(text.trim());
    if has_variable(text) {
        variables::fill(text, |_| Ok("")).map(drop)
    } else if set_named_by(text).is_some() {
        Ok(())
    } else if ["roles/", "projects/", "organizations/"].iter().any(|start| role.starts_with(start)) {
        Role::parse(role).map(drop)
    } else {
        Member::parse(text).map(drop)
    }
}
