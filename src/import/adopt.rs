//! Adds lines for live grants to the policy files, and keeps every byte that is there.
//!
//! The lines go into a document of this resource alone, where one is written so that lines can be added to it. Else
//! they become a new `additive` document. An edit is made only if the files then load to exactly what is wanted.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::Draft;
use super::output::{file_of, put, unused_file};
use crate::desired::yaml::{self, Node, Value};
use crate::desired::{Declared, DesiredSet, Diagnostics, Loader, Mode};
use crate::policy::Item;
use crate::report;
use crate::resource::ResourceName;

/// Declares `grants`, which are sorted, and returns the file that it changed or made. `loader` has loaded `files`.
pub fn adopt(
    dir: &Path,
    loader: &mut Loader,
    files: &DesiredSet,
    name: &ResourceName,
    grants: &[Item],
) -> Result<PathBuf, String> {
    let document = Draft::new(name.clone(), Mode::Additive, grants.iter().cloned()).render();
    let named = files.resources.get(name);
    let first = named.map(|desired| &desired.source.file);
    let lines = named.into_iter().flat_map(|desired| desired.declared.iter().map(Declared::file));
    let own_files: BTreeSet<_> = lines.chain(first).collect();
    let texts: Vec<_> = own_files
        .into_iter()
        .filter_map(|file| Some((file, std::fs::read_to_string(dir.join(&**file)).ok()?)))
        .collect();
    let inserted = texts.iter().filter_map(|(file, text)| Some((*file, insert(text, name, grants)?)));
    let appended = texts
        .iter()
        .filter(|(file, _)| Some(*file) == first && !file.to_ascii_lowercase().ends_with(".json"));
    let appended = appended.map(|(file, text)| (*file, append(text, &document)));
    let refused = |problems: Diagnostics| {
        format!("nothing was adopted: {}. --member and --role pick other grants.", problems.first_error())
    };
    if let Some(file) = first {
        // What the bounds of the resource's own directory refuse must not go into a file outside it.
        let alone = DesiredSet::from_files([(file.as_str(), document.as_bytes())], loader.purpose());
        alone.map_err(refused)?;
    }
    let edit = inserted.chain(appended).find(|(file, text)| {
        loader.try_edit(file, text.as_bytes()).is_ok_and(|after| adds_exactly(files, &after, name, grants))
    });
    let (path, text, exists) = if let Some((file, text)) = edit {
        (dir.join(&**file), text, true)
    } else {
        let file = unused_file(dir, &file_of(name)).map_err(|why| format!("nothing was adopted: {why}"))?;
        loader.try_edit(&file, document.as_bytes()).map_err(refused)?;
        (dir.join(file), document, false)
    };
    // A link is followed, so that it stays a link.
    put(&path.canonicalize().unwrap_or_else(|_| path.clone()), text.as_bytes(), exists)
        .map_err(|error| format!("cannot write {}: {error}", path.display()))?;
    Ok(path)
}

fn adds_exactly(before: &DesiredSet, after: &DesiredSet, name: &ResourceName, grants: &[Item]) -> bool {
    let Some((old, new)) = before.resources.get(name).zip(after.resources.get(name)) else { return false };
    let wanted: BTreeSet<_> = old.declared.iter().map(|declared| &declared.item).chain(grants).collect();
    let selectors = before.selecting.iter().zip(&after.selecting);
    before.differences(after) == [name]
        && new.declared.iter().map(|declared| &declared.item).eq(wanted)
        && old.roles.listed.keys().eq(new.roles.listed.keys())
        && selectors.into_iter().all(|(a, b)| a.desired.means_the_same(&b.desired))
}

fn line_end(text: &str) -> &'static str {
    if text.contains("\r\n") { "\r\n" } else { "\n" }
}

fn append(text: &str, document: &str) -> String {
    let gap = if text.ends_with('\n') { "" } else { "\n" };
    text.to_owned() + &format!("{gap}---\n{document}").replace('\n', line_end(text))
}

fn field<'n, 'a>(node: &'n Node<'a>, key: &str) -> Option<&'n Node<'a>> {
    let Value::Map(pairs) = &node.value else { return None };
    pairs.iter().find(|(name, _)| name.as_str() == Some(key)).map(|(_, value)| value)
}

fn entries<'n, 'a>(node: &'n Node<'a>, key: &str) -> &'n [Node<'a>] {
    if let Some(Value::List(nodes)) = field(node, key).map(|list| &list.value) { nodes } else { &[] }
}

/// The text with the grants added to the `bindings` of the first document that names this resource alone.
fn insert(text: &str, name: &ResourceName, grants: &[Item]) -> Option<String> {
    let lines: Vec<_> = text.split_inclusive('\n').collect();
    // The line of an entry of a block list, counted from 0, and what stands before its dash.
    let dashed = |node: &Node<'_>| {
        let index = node.at.line as usize - 1;
        lines
            .get(index)?
            .split_once("- ")
            .map(|(indent, _)| (index, indent))
            .filter(|(_, indent)| indent.trim().is_empty())
    };
    let is_ours = |node: &Node<'_>| {
        field(node, "resource").and_then(|own| own.as_str()?.parse().ok()).as_ref() == Some(name)
    };
    let document = yaml::documents(text)
        .flatten()
        .find(|node| is_ours(node) && entries(node, "bindings").last().and_then(dashed).is_some())?;
    let bindings = entries(&document, "bindings");
    let (last, indent) = dashed(bindings.last()?)?;
    let is_content = |index: &usize| !matches!(lines[*index].trim_start().chars().next(), None | Some('#'));
    let is_inside =
        |index: &usize| lines[*index].strip_prefix(indent).is_some_and(|rest| rest.starts_with(' '));
    let end = (last + 1..lines.len()).filter(is_content).take_while(is_inside).last().unwrap_or(last);

    let (mut members, mut new_bindings) = (Vec::new(), String::new());
    let grants: Vec<_> = grants.iter().filter_map(Item::grant).collect();
    for together in grants.chunk_by(|a, b| a.shares_binding_with(b)) {
        let (role, condition) = (&together[0].role, &together[0].condition);
        let is_same = |binding: &&Node<'_>| {
            field(binding, "role").and_then(Node::as_str) == Some(role.as_str())
                && condition.is_none()
                && ["condition", "expires"].iter().all(|key| field(binding, key).is_none())
        };
        let listed = report::yaml::render(&together.iter().map(|grant| &grant.member).collect::<Vec<_>>());
        let list_end = bindings.iter().filter(is_same).filter_map(|binding| {
            dashed(entries(binding, "members").last()?).filter(|(_, own)| own.len() > indent.len())
        });
        if let Some((index, indent)) = list_end.into_iter().next() {
            members.push((index, indented(&listed, indent)));
        } else {
            let condition = condition
                .as_ref()
                .map(|c| format!("  condition:\n{}", indented(&report::yaml::render(c), "    ")));
            let binding = format!(
                "- role: {role}\n{}  members:\n{}",
                condition.unwrap_or_default(),
                // A file that does not indent its list of bindings, as `import` does not, indents no list.
                indented(&listed, if indent.is_empty() { "  " } else { "    " })
            );
            new_bindings += &indented(&binding, indent);
        }
    }
    members.push((end, new_bindings));
    let mut edited = String::new();
    for (index, line) in lines.iter().enumerate() {
        edited += line;
        for (_, added) in members.iter().filter(|(after, added)| *after == index && !added.is_empty()) {
            let gap = if edited.ends_with('\n') { "" } else { "\n" };
            edited += &format!("{gap}{added}").replace('\n', line_end(text));
        }
    }
    Some(edited)
}

fn indented(text: &str, indent: &str) -> String {
    text.split_inclusive('\n').flat_map(|line| [indent, line]).collect()
}
