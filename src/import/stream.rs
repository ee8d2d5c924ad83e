//! Splits a text into JSON values that follow each other, as in an export or in the output of Terragrunt.

use serde_json::{Deserializer, Value};

/// A JSON value, or what stands between two values and is none.
pub(super) struct Piece {
    pub line: usize,
    pub last_line: usize,
    pub value: Option<Value>,
}

/// What is not JSON reaches to the next line that begins with a bracket, so one damaged value costs no other.
pub(super) fn pieces(text: &str) -> impl Iterator<Item = Piece> {
    let line_ends = |text: &str| text.matches('\n').count();
    let mut rest = text;
    let mut next_line = 1;
    std::iter::from_fn(move || {
        let start = rest.trim_start();
        if start.is_empty() {
            return None;
        }
        let line = next_line + line_ends(&rest[..rest.len() - start.len()]);
        let (value, length) = match leading_value(start) {
            Some((value, length)) => (Some(value), length),
            None => (None, length_of_damage(start)),
        };
        let own;
        (own, rest) = start.split_at(length);
        next_line = line + line_ends(own);
        Some(Piece { line, last_line: line + line_ends(own.trim_end()), value })
    })
}

/// The object or array that `text` begins with, and its length.
fn leading_value(text: &str) -> Option<(Value, usize)> {
    if !text.starts_with(['{', '[']) {
        return None;
    }
    let mut values = Deserializer::from_str(text).into_iter();
    let value = values.next()?.ok()?;
    Some((value, values.byte_offset()))
}

fn length_of_damage(text: &str) -> usize {
    let mut line_starts = text.match_indices('\n').map(|(end, _)| end + 1);
    line_starts.find(|start| text[*start..].starts_with(['{', '['])).unwrap_or(text.len())
}
