//! Shares out the compact documents among files that are named for what is in them.
//!
//! | File | Holds |
//! |---|---|
//! | `groups.yaml` | The sets |
//! | `projects/FIRST..LAST.yaml` | What is for one project alone, for the projects from `FIRST` to `LAST` |
//! | `shared/TYPE.yaml` | What several projects have in common |
//! | `TYPE.yaml` | What is of no known project, such as folders |

use std::collections::BTreeMap;

use super::Policy;
use super::text::{SetNames, scalar};
use crate::import::file_at;

/// A file of projects ends with the project that takes it past this many lines.
const LINES: usize = 300;

/// A set for each group that stands in more than one binding.
fn set_names(policies: &[Policy<'_>]) -> SetNames {
    let mut uses = BTreeMap::<_, usize>::new();
    for member in
        policies.iter().flat_map(Policy::members).filter(|it| it.starts_with("group:") && !it.contains("$("))
    {
        *uses.entry(member).or_default() += 1;
    }
    let (mut names, mut taken) = (SetNames::new(), BTreeMap::<_, usize>::new());
    for (group, _) in uses.into_iter().filter(|(_, uses)| *uses > 1) {
        let local = group.trim_start_matches("group:").chars().take_while(|c| *c != '@').take(56);
        let name: String = local.map(|c| if c.is_ascii_alphanumeric() { c } else { '-' }).collect();
        let number = *taken.entry(name.clone()).and_modify(|number| *number += 1).or_insert(1);
        names.insert(
            group.clone(),
            if number == 1 && !name.eq_ignore_ascii_case("null") { name } else { format!("{name}.{number}") },
        );
    }
    names
}

pub fn arrange(policies: &[Policy<'_>]) -> BTreeMap<String, String> {
    let sets = set_names(policies);
    let mut sorted: Vec<_> = policies.iter().collect();
    sorted.sort_by_key(|it| {
        (it.resources[0].name().level().is_none(), it.resources[0].name(), std::cmp::Reverse(it.mode()))
    });
    let (mut files, mut by_project) = (BTreeMap::<_, Vec<_>>::new(), BTreeMap::<_, Vec<_>>::new());
    for policy in sorted {
        let (first, text) = (&policy.resources[0], policy.text(&sets));
        let kind = first.name().kind().collection();
        match &first.values[0] {
            project if policy.resources.iter().any(|it| it.values[0] != *project) => {
                files.entry(format!("shared/{kind}")).or_default().push(text);
            }
            Some(project) => by_project.entry(project).or_default().push(text),
            None => files.entry(kind.into()).or_default().push(text),
        }
    }
    let mut projects = by_project.into_iter();
    while let Some((first, mut texts)) = projects.next() {
        let mut name = format!("projects/{first}");
        while texts.iter().map(|text| text.lines().count()).sum::<usize>() < LINES
            && let Some((last, more)) = projects.next()
        {
            name = format!("projects/{first}..{last}");
            texts.extend(more);
        }
        files.entry(name).or_default().extend(texts);
    }
    if !sets.is_empty() {
        let lines = sets.iter().map(|(group, name)| format!("  {}: [{}]\n", scalar(name), scalar(group)));
        let start =
            "description: The groups that stand in several bindings. Rename or replace one here.\nsets:\n";
        files
            .entry("groups".into())
            .or_default()
            .push(std::iter::once(start.to_owned()).chain(lines).collect());
    }
    files.into_iter().map(|(name, texts)| (file_at(&name), texts.join("---\n"))).collect()
}
