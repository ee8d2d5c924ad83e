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
    /// `None` is every kind.
    pub on: Option<Vec<EventKind>>,
}

impl Receiver {
    pub(super) fn wants(&self, kind: EventKind) -> bool {
        self.on.as_ref().is_none_or(|on| on.contains(&kind))
    }
}
