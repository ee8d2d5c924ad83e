//! One report value, and one file a format. No I/O.
//!
//! JSON and YAML are the value itself. The formats for people share `sections`, which orders and folds, and `layout`,
//! which has the wording.
//! Each format makes foreign text harmless in its own way, at the point where it writes it.

mod access;
mod activity;
mod checkup;
mod csv;
mod history;
mod holds;
mod html;
mod impact;
mod layout;
mod markdown;
mod model;
mod question;
mod render;
mod sections;
mod text;
mod urgency;
pub mod yaml;

use std::fmt::Write as _;

use serde::Serialize;

pub use access::{Access, GrantRow};
pub use activity::{Impediment, ImpedimentKind};
pub use checkup::{Check, CheckStatus, Checkup};
pub use csv::word;
pub use history::History;
pub use holds::{Banner, HoldSummary, pause_banner};
pub use html::CONTENT_SECURITY_POLICY;
pub use layout::{sign, state_label};
pub use model::{
    COPIES_CAN_LAG, Change, CheckedBy, Controller, RecentChange, RecentWrite, Report, Resource, member_filter,
};

pub use question::{Bearing, Question};
pub use render::{Format, Render};

use crate::text::is_unprintable;

impl Render for Report {
    fn text(&self) -> String {
        text::render(self, false)
    }

    fn markdown(&self) -> String {
        markdown::render(self)
    }

    fn html(&self) -> String {
        html::render(self)
    }

    fn csv(&self) -> String {
        csv::render(self)
    }
}

impl Report {
    /// `verbose` makes text list what it would otherwise count.
    pub fn render_with(&self, format: Format, verbose: bool) -> String {
        if verbose && format == Format::Text { text::render(self, true) } else { self.render(format) }
    }

    /// The last line of the text format.
    pub fn render_summary(&self) -> String {
        text::summary(self)
    }
}

/// Indented JSON that is safe to print: JSON itself lets most control characters through unescaped.
pub fn json(value: &impl Serialize) -> String {
    let text = serde_json::to_string_pretty(value).expect("a report has string keys only");
    escape_json(text, |c| c != '\n' && is_unprintable(c)) + "\n"
}

/// Escapes characters that can only stand inside the strings of `json`.
fn escape_json(json: String, picks: impl Fn(char) -> bool) -> String {
    if !json.contains(&picks) {
        return json;
    }
    let mut escaped = String::with_capacity(json.len());
    for c in json.chars() {
        if picks(c) {
            for unit in c.encode_utf16(&mut [0; 2]) {
                let _ = write!(escaped, "\\u{unit:04x}");
            }
        } else {
            escaped.push(c);
        }
    }
    escaped
}

#[test]
fn an_invisible_character_beyond_16_bits_is_escaped_as_a_surrogate_pair() {
    assert_eq!(json(&"a\u{e0041}"), "\"a\\udb40\\udc41\"\n");
}

#[cfg(test)]
mod tests;
