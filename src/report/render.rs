//! The formats, and what a result must be able to do in order to come in each.

use serde::{Deserialize, Serialize};

use super::yaml;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, clap::ValueEnum, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    #[default]
    Text,
    Json,
    Yaml,
    Markdown,
    Html,
    Csv,
}

/// JSON and YAML are the value itself.
pub trait Render: Serialize + Sized {
    /// It comes with colour codes, which the caller strips where they are not wanted.
    fn text(&self) -> String;
    fn markdown(&self) -> String;
    fn html(&self) -> String;
    fn csv(&self) -> String;

    fn render(&self, format: Format) -> String {
        match format {
            Format::Text => self.text(),
            Format::Json => super::json(self),
            Format::Yaml => yaml::render(self),
            Format::Markdown => self.markdown(),
            Format::Html => self.html(),
            Format::Csv => self.csv(),
        }
    }
}
