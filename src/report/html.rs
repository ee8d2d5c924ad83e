//! The report as one self-contained page.
//!
//! The report travels as JSON, and `page.js` builds the elements, a screenful at a time, with `textContent`
//! alone. So foreign text is never parsed as HTML, and 100,000 resources cost little more to show than 100.

use std::borrow::Cow;
use std::sync::LazyLock;

use base64::Engine as _;
use serde::Serialize;
use serde_json::json;

use super::layout::{self, Group};
use super::sections::{Section, Sections, is_notable, sections};
use super::{Report, Resource, escape_json};
use crate::text::{is_unprintable, printable, sha256};

const STYLE: &str = include_str!("html/page.css");
const SCRIPT: &str = include_str!("html/page.js");

/// Lets the page's own style and script run, and nothing else load.
pub static CONTENT_SECURITY_POLICY: LazyLock<String> = LazyLock::new(|| {
    let hash = |text: &str| base64::engine::general_purpose::STANDARD.encode(sha256(text));
    format!("default-src 'none'; style-src 'sha256-{}'; script-src 'sha256-{}'", hash(STYLE), hash(SCRIPT))
});

/// A box on the page. What is empty is left out, because most of an estate has nothing to say.
#[derive(Default, Serialize)]
pub struct Card {
    pub name: String,
    pub state: String,
    pub rank: Rank,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<Group>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub remarks: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ignored: Vec<String>,
    /// Those that it stands for, if they are several.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub resources: Vec<String>,
}

/// Where on the page a card goes.
#[derive(Clone, Copy, Default, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Rank {
    Urgent,
    #[default]
    Ordinary,
    /// It is only counted, until a search or a filter asks for it.
    Folded,
}

fn card(section: Section<'_>, rank: Rank) -> Card {
    Card {
        name: section.title(),
        state: section.content.state.name().into(),
        rank,
        message: section.content.message.clone(),
        groups: layout::groups(&section.content),
        remarks: layout::remarks(&section),
        ignored: layout::ignored(&section.content).collect(),
        resources: section.resources,
    }
}

/// A resource whose changes are all listed with those of others needs a card only for what it ignores.
fn folded_card(resource: &Resource) -> Option<Card> {
    if !is_notable(resource) {
        let section =
            Section { content: Cow::Borrowed(resource), resources: Vec::new(), changes_elsewhere: 0 };
        return Some(card(section, Rank::Folded));
    }
    let (name, state, ignored) =
        (resource.name.short(), resource.state.name().into(), layout::ignored(resource).collect());
    (!resource.ignored.is_empty()).then(|| Card {
        name,
        state,
        rank: Rank::Folded,
        ignored,
        ..Card::default()
    })
}

pub fn render(report: &Report) -> String {
    let Sections { listed, others } = sections(report, false);
    let listed = listed.into_iter().map(|section| {
        let rank = if section.needs_a_person() { Rank::Urgent } else { Rank::Ordinary };
        card(section, rank)
    });
    let resources = listed.chain(others.into_iter().filter_map(folded_card));
    let mut facts = layout::controller_facts(report);
    if facts.is_empty() {
        facts.extend(report.revision.clone().map(|revision| ("Revision", revision)));
    }
    facts.push(("As of", report.generated_at.to_string()));
    let states = report.summary.states.iter().filter(|(_, n)| **n > 0);
    let head = json!({
        "title": layout::title(report),
        "activity": super::activity::activity(report),
        "total": report.resources.len(),
        "banners": layout::banners(report),
        "facts": facts,
        "errors": layout::errors(report).collect::<Vec<_>>(),
        "warnings": report.warnings.iter().cloned().chain(layout::keeps(report)).collect::<Vec<_>>(),
        "writes": layout::recent_writes(report),
        "impact": super::impact::blocks(report),
        "states": states.map(|(state, n)| json!({"state": state, "label": layout::state_label(*state), "count": n})).collect::<Vec<_>>(),
    });
    page(&head, resources, &layout::summary(report))
}

pub fn page(head: &serde_json::Value, cards: impl Iterator<Item = Card>, summary: &str) -> String {
    let cards = cards.filter_map(|card| serde_json::to_string(&card).ok());
    let data = format!("{{\"head\":{head},\"resources\":[\n{}\n]}}", cards.collect::<Vec<_>>().join(",\n"));
    format!(
        include_str!("html/page.html"),
        policy = *CONTENT_SECURITY_POLICY,
        style = STYLE,
        summary = printable(summary).replace('&', "&amp;").replace('<', "&lt;"),
        data = escape_json(data, |c| matches!(c, '<' | '>' | '&') || (c != '\n' && is_unprintable(c))),
        script = SCRIPT,
    )
}
