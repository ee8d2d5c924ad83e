//! *What you see is what is written.*

use std::collections::BTreeSet;

use crate::report::{Format, Render as _, Report};
use crate::simulation::breach::{Breach, Law};
use crate::simulation::estate::{ALIAS, AUDIT, LOG, who};
use crate::simulation::model::Write;
use crate::simulation::observation::changes;

const FORMATS: [Format; 6] =
    [Format::Text, Format::Json, Format::Yaml, Format::Markdown, Format::Csv, Format::Html];

fn breach(fact: &'static str, how: String) -> Breach {
    Breach::new(Law::WhatYouSeeIsWritten, how).with(fact, true)
}

/// No story is so large that a format may leave a change out.
pub fn shows_every_change(report: &Report) -> Result<(), Breach> {
    let of_grants = changes(Some(report)).flat_map(|((_, grant), _)| match (grant.0.as_str(), who(&grant)) {
        (AUDIT, LOG) => vec!["DATA_READ".to_owned()],
        (AUDIT, member) => vec![member.to_owned()],
        (role, member) if member == ALIAS.1 => vec![role.to_owned()],
        (role, member) => vec![role.to_owned(), member.to_owned()],
    });
    let changed = report.resources.iter().filter(|resource| resource.all_changes().next().is_some());
    let of_names = changed.filter_map(|resource| resource.name.as_str().rsplit('/').next().map(String::from));
    let words: BTreeSet<_> = of_grants.chain(of_names).collect();
    for format in FORMATS.into_iter().filter(|_| !words.is_empty()) {
        // Markdown escapes what could be markup.
        let text = report.render(format).replace('\\', "");
        if let Some(word) = words.iter().find(|word| !text.contains(*word)) {
            return Err(breach(
                "is not shown",
                format!("the {} as {format:?} lacks {word}:\n{text}", report.command),
            ));
        }
    }
    Ok(())
}

/// `again` is of the same input, with the replies in another order.
pub fn are_the_same_bytes(report: &Report, mut again: Report) -> Result<(), Breach> {
    again.generated_at = report.generated_at;
    for format in FORMATS {
        let (first, second) = (report.render(format), again.render(format));
        if first != second {
            let diff =
                similar::TextDiff::from_lines(&first, &second).unified_diff().context_radius(2).to_string();
            return Err(breach("has other bytes", format!("two plans differ as {format:?}:\n{diff}")));
        }
    }
    Ok(())
}

pub fn writes_only_what_was_shown(shown: &Report, writes: &[Write]) -> Result<(), Breach> {
    let shown: BTreeSet<_> = changes(Some(shown)).map(|(placed, _)| placed).collect();
    let mut written = writes
        .iter()
        .flat_map(|write| write.added.iter().chain(&write.removed).map(|grant| (write.index, grant.clone())));
    written
        .find(|placed| !shown.contains(placed))
        .map_or(Ok(()), |placed| Err(breach("was written unseen", format!("no plan showed {placed:?}"))))
}
