//! Who is told, and of what.

use serde::Deserialize;
use url::Url;

use super::EventKind;

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, clap::ValueEnum, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Style {
    /// The resource's entry of the report, with `event`, `time` and `revision`
    #[default]
    Json,
    /// A message for a Slack incoming webhook, or a compatible one
    Slack,
}

pub struct Receiver {
    /// A webhook's URL is its secret, so only its host is ever logged.
    pub url: Url,
    pub style: Style,
    /// `None` is the default for its style.
    pub on: Option<Vec<EventKind>>,
}

impl Receiver {
    /// A program gets no kind that it may not know unless it lists it. People in Slack get the newer kinds too, unless
    /// the list names one of those, and so was written with them in mind.
    pub(super) fn wants(&self, kind: EventKind) -> bool {
        let listed = self.on.as_deref();
        let gets_newer_kinds =
            self.style == Style::Slack && listed.is_none_or(|on| on.iter().all(|kind| kind.is_basic()));
        let is_usual = kind.is_basic() && kind != EventKind::Recovery;
        listed.map_or(is_usual, |on| on.contains(&kind)) || (gets_newer_kinds && !kind.is_basic())
    }
}
