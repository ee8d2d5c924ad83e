//! Notices as one message for Slack.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write as _;

use serde_json::{Value, json};

use super::{About, EventKind, Notice};
use crate::core::plan::Status;
use crate::report::{Banner, Change, Resource, pause_banner, sign, state_label};
use crate::text::{clip, count, printable};

/// Slack splits a message of over 4,000 characters, which breaks its code block. The rest is for the closing line.
const LONGEST_MESSAGE: usize = 3900;
const CHANGES_OF_ONE: usize = 15;
/// In a summary: how many notices are spelt out, and how many changes of each.
const NOTICES: usize = 10;
const CHANGES_OF_EACH: usize = 3;

/// One notice in full or, for several, a summary that spells out the most urgent.
pub fn message(mut notices: Vec<Notice>) -> Value {
    if let [notice] = &notices[..] {
        let state = if let About::Resource(resource) = &notice.about {
            format!(" ({})", state_label(resource.state))
        } else {
            String::new()
        };
        return post(&format!("*iamsync: {}*{state}", kinds(notice)), &lines(notice, CHANGES_OF_ONE));
    }
    let mut by_kind = BTreeMap::<_, usize>::new();
    for kind in notices.iter().flat_map(|notice| &notice.kinds) {
        *by_kind.entry(*kind).or_default() += 1;
    }
    let figures: Vec<_> = by_kind.into_iter().map(|(kind, n)| format!("{}: {n}", kind.name())).collect();
    let resources: BTreeSet<_> = notices.iter().filter_map(|notice| Some(&resource(notice)?.name)).collect();
    let heading =
        format!("*iamsync: news of {}* ({})", count(resources.len(), "resource"), figures.join(", "));

    let worst_risk =
        |resource: &Resource| resource.all_changes().flat_map(|change| change.risks.clone()).min();
    notices
        .sort_by_cached_key(|notice| resource(notice).map(|r| (!notice.is_urgent(), worst_risk(r), r.state)));
    let mut all = Vec::new();
    for notice in notices.iter().take(NOTICES) {
        let mut lines = lines(notice, CHANGES_OF_EACH).into_iter();
        all.extend(lines.next().map(|first| format!("{}: {first}", kinds(notice))));
        all.extend(lines.map(|line| format!("  {line}")));
    }
    if let Some(rest) = notices.get(NOTICES..).filter(|rest| !rest.is_empty()) {
        let risky = rest.iter().filter(|notice| notice.is_urgent()).count();
        all.push(format!("and {} more, {risky} of them risky; 'iamsync status' has them all", rest.len()));
    }
    post(&heading, &all)
}

fn resource(notice: &Notice) -> Option<&Resource> {
    if let About::Resource(resource) = &notice.about { Some(resource) } else { None }
}

fn kinds(notice: &Notice) -> String {
    notice.kinds.iter().map(|kind| kind.name()).collect::<Vec<_>>().join(", ")
}

fn lines(notice: &Notice, most_changes: usize) -> Vec<String> {
    let of_banner = |Banner { headline, facts }| {
        [headline]
            .into_iter()
            .chain(facts.into_iter().map(|(label, value)| format!("{label}: {value}")))
            .collect()
    };
    match &notice.about {
        About::Hold(hold) => of_banner(hold.banner()),
        About::Pause(pause) if notice.kinds == [EventKind::Pause] => of_banner(pause_banner(pause)),
        About::Pause(pause) => vec![pause.describe_end()],
        About::LoadError(error) => {
            vec![format!("revision {} is not in force", notice.revision), error.clone()]
        }
        About::Resource(resource) => {
            let mut changes: Vec<_> = resource.all_changes().collect();
            changes.sort_by_key(|change| change.risks.is_empty());
            let mut lines = vec![resource.name.short()];
            lines.extend(changes.iter().take(most_changes).map(|change| change_line(change)));
            lines.extend(
                changes.len().checked_sub(most_changes).filter(|n| *n > 0).map(|n| format!("and {n} more")),
            );
            lines.extend(resource.changed_by.iter().map(|actor| format!("changed by {actor}")));
            let said = resource.message.iter().flat_map(|message| message.lines());
            lines.extend(said.take(most_changes.div_ceil(5)).map(String::from));
            lines
        }
    }
}

fn change_line(change: &Change) -> String {
    let fate = match change.status {
        Status::Applied => "applied",
        Status::Planned => "not applied",
        Status::Held => "held",
        Status::Refused => "refused",
    };
    let marks: Vec<_> = [fate].into_iter().chain(change.risks.iter().map(|risk| risk.label())).collect();
    format!("{} {} [{}]", sign(change.action), change.item, marks.join(", "))
}

fn post(heading: &str, lines: &[String]) -> Value {
    let mut text = format!("{heading}\n```\n");
    for (shown, line) in lines.iter().enumerate() {
        let line = escaped(line);
        if text.len() + line.len() > LONGEST_MESSAGE {
            let _ = writeln!(
                text,
                "and {}; 'iamsync status' has them all",
                count(lines.len() - shown, "more line")
            );
            break;
        }
        let _ = writeln!(text, "{line}");
    }
    json!({"text": text + "```", "unfurl_links": false})
}

/// Foreign text goes into a code block, with Slack's three control characters escaped. Compatible servers act on
/// a bare `@channel` too, so an `@` that begins a word is made a look-alike.
fn escaped(line: &str) -> String {
    let (mut text, mut previous) = (String::new(), ' ');
    for c in printable(&clip(line, 400)).chars() {
        match c {
            '&' => text.push_str("&amp;"),
            '<' => text.push_str("&lt;"),
            '>' => text.push_str("&gt;"),
            '`' => text.push('\''),
            '@' if !previous.is_alphanumeric() => text.push('＠'),
            _ => text.push(c),
        }
        previous = c;
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::core::attempt::{Outcome, State};

    #[test]
    fn foreign_text_mentions_nobody_in_slack() {
        let message = "``` <!channel> <@U1> <https://evil.example|here> @everyone ann@example.com";
        let outcome = Outcome::bare("projects/p".parse().unwrap(), State::Failed, Some(message.into()));
        let about = About::Resource(std::sync::Arc::new(outcome.into()));
        let body = super::message(vec![Notice::new(EventKind::Failure, about, "")]);
        let text = body["text"].as_str().unwrap();
        assert!(
            !text.contains(['<', '>']) && !text.contains("@everyone") && text.contains("ann@example.com"),
            "{text}"
        );
        assert_eq!(text.matches("```").count(), 2);
    }
}
