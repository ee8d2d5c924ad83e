//! A result as one self-contained page.
//!
//! The result travels as JSON, and `page.js` builds the elements, a screenful at a time, with `textContent`
//! alone. So foreign text is never parsed as HTML, and 100,000 resources cost little more to show than 100.

use std::sync::LazyLock;

use base64::Engine as _;
use jiff::Timestamp;
use serde::Serialize;

use super::layout::{self, Group};
use super::sections::{Listed, Section, Sections, sections};
use super::urgency::{self, Headline, Urgency};
use super::{Banner, Report, escape_json, impact};
use crate::text::{is_unprintable, printable, sha256};

const STYLE: &str = include_str!("html/page.css");
const SCRIPT: &str = include_str!("html/page.js");

/// Lets the page's own style and script run, and lets a status page fetch itself again. Nothing else may load.
pub static CONTENT_SECURITY_POLICY: LazyLock<String> = LazyLock::new(|| {
    let hash = |text: &str| base64::engine::general_purpose::STANDARD.encode(sha256(text));
    let (style, script) = (hash(STYLE), hash(SCRIPT));
    format!(
        "default-src 'none'; connect-src 'self'; style-src 'sha256-{style}'; script-src 'sha256-{script}'"
    )
});

/// All that a page has beside its cards.
#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Head {
    pub title: String,
    /// Without one, the summary leads.
    pub headline: Option<Headline>,
    pub summary: String,
    pub revision: Option<String>,
    /// When a daemon loaded that revision.
    pub revision_since: Option<Timestamp>,
    pub as_of: Option<Timestamp>,
    /// Whether a page that a server sent should ask it again.
    pub refreshes: bool,
    /// How many things the cards stand for.
    pub total: usize,
    pub banners: Vec<Banner>,
    pub errors: Vec<String>,
    pub warnings: Vec<String>,
    pub impact: Vec<impact::Block>,
    pub writes: Vec<layout::Write>,
    pub facts: Vec<(&'static str, String)>,
    pub states: Vec<Tally>,
}

#[derive(Serialize)]
pub struct Tally {
    pub state: String,
    pub label: String,
    pub count: usize,
}

impl Tally {
    /// For a state whose name needs no other words.
    pub fn new(state: &impl Serialize, count: usize) -> Self {
        Self { state: super::word(state), label: super::word(state), count }
    }
}

/// A box on the page. What is empty is left out, because most of an estate has nothing to say.
#[derive(Default, Serialize)]
pub struct Card {
    pub name: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub state: String,
    pub rank: Rank,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub alarm: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<Group>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub remarks: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ignored: Vec<String>,
    /// Those that it stands for, if they are several, each with what holds for it alone.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub resources: Vec<Card>,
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

fn card(section: Section<'_>, rank: Rank, now: Timestamp) -> Card {
    let one_of_several = |Listed { name, own, ignored }| {
        let Some(own) = own else { return Card { name, ignored, ..Card::default() } };
        let (groups, remarks) = (layout::groups(&own), layout::notes(&own).collect());
        Card { name, ignored, groups, remarks, message: own.message, ..Card::default() }
    };
    Card {
        name: layout::section_title(&section),
        state: section.content.state.name().into(),
        rank,
        alarm: urgency::alarm(&section.content, !section.resources.is_empty(), now),
        message: section.content.message.clone(),
        groups: layout::groups(&section.content),
        remarks: layout::remarks(&section),
        ignored: layout::ignored(&section.content).collect(),
        resources: section.resources.into_iter().map(one_of_several).collect(),
    }
}

pub fn render(report: &Report) -> String {
    let Sections { listed, quiet } = sections(report, false);
    let now = report.generated_at;
    let listed = listed.into_iter().map(|section| {
        let rank = if section.urgency == Urgency::Ordinary { Rank::Ordinary } else { Rank::Urgent };
        card(section, rank, now)
    });
    let quiet = quiet.into_iter().map(|resource| card(Section::single(resource, report), Rank::Folded, now));
    let states = report.summary.states.iter().filter(|(_, count)| **count > 0);
    let head = Head {
        title: layout::title(report),
        headline: Some(urgency::headline(report)),
        summary: layout::summary(report),
        revision: report.revision.clone(),
        revision_since: report.controller.as_ref().and_then(|controller| controller.applied_since),
        as_of: Some(now),
        refreshes: report.controller.is_some(),
        total: report.resources.len(),
        banners: layout::banners(report),
        errors: layout::errors(report).collect(),
        warnings: report.warnings.iter().cloned().chain(layout::keeps(report)).collect(),
        impact: impact::blocks(report),
        writes: layout::recent_writes(report),
        facts: layout::controller_facts(report),
        states: states
            .map(|(state, count)| Tally {
                label: layout::state_label(*state).into(),
                ..Tally::new(state, *count)
            })
            .collect(),
    };
    page(&head, listed.chain(quiet))
}

pub fn page(head: &Head, cards: impl Iterator<Item = Card>) -> String {
    let cards: Vec<_> = cards.filter_map(|card| serde_json::to_string(&card).ok()).collect();
    let head_json = serde_json::to_string(head).unwrap_or_default();
    let data = format!("{{\"head\":{head_json},\"resources\":[\n{}\n]}}", cards.join(",\n"));
    format!(
        include_str!("html/page.html"),
        policy = *CONTENT_SECURITY_POLICY,
        style = STYLE,
        headline = printable(head.headline.as_ref().map_or(&head.summary, |it| &it.text))
            .replace('&', "&amp;")
            .replace('<', "&lt;"),
        data = escape_json(data, |c| matches!(c, '<' | '>' | '&') || (c != '\n' && is_unprintable(c))),
        script = SCRIPT,
    )
}
