//! Tells when a condition of the usual `request.time < timestamp(…)` form has run out.

use jiff::Timestamp;

use super::{Condition, Item};

impl Item {
    /// When its condition stopped holding for good, if that was by `now`.
    pub fn ended_by(&self, now: Timestamp) -> Option<Timestamp> {
        self.grant()?.condition.as_ref()?.ended_by(now)
    }
}

impl Condition {
    pub fn ended_by(&self, now: Timestamp) -> Option<Timestamp> {
        let expression = &self.expression;
        if !expression.contains("request.time") || expression.contains("//") && expression.contains('\n') {
            return None;
        }
        deadline(&expression.split_whitespace().collect::<String>()).filter(|ended| *ended <= now)
    }
}

/// The characters outside all brackets and strings, and the outermost brackets, each with its place.
fn outermost(text: &str) -> Vec<(usize, char)> {
    let (mut depth, mut quote, mut is_escaped, mut found) = (0_usize, None, false, Vec::new());
    for (index, c) in text.char_indices() {
        match (quote, c) {
            (Some(_), _) if is_escaped => is_escaped = false,
            (Some(_), '\\') => is_escaped = true,
            (Some(open), _) => quote = Some(open).filter(|open| *open != c),
            (None, '"' | '\'') => quote = Some(c),
            (None, _) => {
                depth = depth.saturating_sub(usize::from(")]}".contains(c)));
                found.extend((depth == 0).then_some((index, c)));
                depth += usize::from("([{".contains(c));
            }
        }
    }
    found
}

/// The moment after which an expression without spaces never holds.
fn deadline(text: &str) -> Option<Timestamp> {
    let outer = outermost(text);
    if outer.iter().any(|(_, c)| "|?".contains(*c)) {
        return None;
    }
    let cuts = outer.iter().filter(|(_, c)| *c == '&').map(|(index, _)| *index);
    let mut start = 0;
    let terms = cuts.chain([text.len()]).map(|end| &text[std::mem::replace(&mut start, end + 1)..end]);
    let of_term = |term: &str| match outermost(term)[..] {
        [(0, '('), (end, ')')] if end + 1 == term.len() && term.len() < MAX_NESTED => deadline(&term[1..end]),
        _ => {
            let call = term.strip_prefix("request.time<")?.trim_start_matches('=');
            call.strip_prefix("timestamp(")?.strip_suffix(')')?.trim_matches(['"', '\'']).parse().ok()
        }
    };
    terms.filter_map(of_term).min()
}

/// A longer term is not looked into, which bounds the depth of the search.
const MAX_NESTED: usize = 1000;

#[test]
fn only_a_deadline_that_the_whole_expression_depends_on_counts() {
    for (text, has_one) in [
        ("T", true),
        ("((T))", true),
        ("a&&T&&b", true),
        ("(a||b)&&T", true),
        ("(a=='|)'&&(T))", true),
        ("(a)||(b)&&T", false),
        ("a||T", false),
        ("!(T)", false),
        ("!(a&&T)", false),
        ("a?b:T", false),
        ("(T)==false", false),
        ("T==false", false),
        ("a=='&&T&&'", false),
        ("f(a&&T&&b)", false),
    ] {
        let text = text.replace('T', "request.time<timestamp(\"2020-01-01T00:00:00Z\")");
        assert_eq!(deadline(&text).is_some(), has_one, "{text}");
    }
}
