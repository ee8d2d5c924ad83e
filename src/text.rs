//! Small text helpers that every layer shares.

use std::borrow::Cow;
use std::cell::RefCell;
use std::fmt::Write as _;
use std::net::IpAddr;
use std::time::Duration;

use arcstr::ArcStr;
use foldhash::HashSet;
use http::HeaderMap;
use http::uri::Authority;
use icu_properties::CodePointMapData;
use icu_properties::props::GeneralCategory;
use serde::{Deserialize, Deserializer};

/// Whether a character could move the cursor, hide itself or reorder the text around it.
pub fn is_unprintable(c: char) -> bool {
    use GeneralCategory::{Control, Format, LineSeparator, ParagraphSeparator};
    if c.is_ascii() {
        return c.is_ascii_control();
    }
    let category = CodePointMapData::<GeneralCategory>::new().get(c);
    matches!(category, Control | Format | LineSeparator | ParagraphSeparator)
}

/// Foreign text as one line that a terminal shows and does not obey.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unprintable) {
        return Cow::Borrowed(text);
    }
    let mut out = String::with_capacity(text.len() + 8);
    for c in text.chars() {
        if is_unprintable(c) {
            let _ = write!(out, "{}", c.escape_default());
        } else {
            out.push(c);
        }
    }
    Cow::Owned(out)
}

/// At most `limit` characters of `text`, with an ellipsis where it was cut.
pub fn clip(text: &str, limit: usize) -> Cow<'_, str> {
    match text.char_indices().nth(limit) {
        Some((end, _)) => Cow::Owned(format!("{}…", &text[..end])),
        None => Cow::Borrowed(text),
    }
}

/// Foreign text as it is cited in a message.
pub fn quoted(text: &str) -> String {
    format!("`{}`", printable(&clip(text, 160)))
}

/// `1 grant`, `2 grants`.
pub fn count(n: usize, noun: &str) -> String {
    format!("{n} {noun}{}", if n == 1 { "" } else { "s" })
}

/// The candidate that `word` is most likely a misspelling of.
pub fn closest<'a>(word: &str, candidates: &[&'a str]) -> Option<&'a str> {
    if word.len() > 64 {
        return None;
    }
    let squash = |s: &str| s.to_lowercase().replace(['_', '-', ' '], "");
    let word = squash(word);
    let scored = candidates.iter().map(|c| (strsim::damerau_levenshtein(&word, &squash(c)), *c));
    scored.filter(|(distance, c)| *distance <= c.len().div_ceil(4)).min().map(|(_, c)| c)
}

/// Text that this thread has met before is stored once. An estate has millions of grants, of a few thousand members.
pub fn shared(text: &str) -> ArcStr {
    const MAX_KNOWN: usize = 14_000;
    thread_local!(static KNOWN: RefCell<(HashSet<ArcStr>, usize)> = RefCell::default());
    KNOWN.with_borrow_mut(|(known, left_out)| {
        known.get(text).cloned().unwrap_or_else(|| {
            let new = ArcStr::from(text);
            if known.len() < MAX_KNOWN {
                known.insert(new.clone());
            } else if *left_out < MAX_KNOWN {
                *left_out += 1;
            } else {
                // Members that stand on one resource each must not keep out those that stand on many.
                known.retain(|text| ArcStr::strong_count(text).is_some_and(|holders| holders > 3));
                *left_out = 0;
            }
            new
        })
    })
}

/// The first 128 bits of SHA-256, in hex. Stored formats depend on it.
pub fn digest(bytes: impl AsRef<[u8]>) -> String {
    hex::encode(&sha256(bytes).as_ref()[..16])
}

pub fn sha256(bytes: impl AsRef<[u8]>) -> impl AsRef<[u8]> {
    aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, bytes.as_ref())
}

/// An error and its causes on one line.
pub fn causes(error: &dyn std::error::Error) -> String {
    let mut line = error.to_string();
    for cause in std::iter::successors(error.source(), |e| e.source()) {
        let cause = cause.to_string();
        if !line.contains(&cause) {
            let _ = write!(line, ": {cause}");
        }
    }
    line
}

/// A length of time as people write it: `500ms`, `5m`, `1h 30m`, `90d`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, schemars::JsonSchema)]
#[schemars(with = "String", inline, description = "A duration, such as `30s`, `5m` or `90d`")]
pub struct Period(pub Duration);

impl std::str::FromStr for Period {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // Bounded so that adding a period to a clock cannot overflow.
        const CENTURY: Duration = Duration::from_hours(100 * 366 * 24);
        match humantime::parse_duration(text.trim()) {
            Ok(duration) if duration <= CENTURY => Ok(Self(duration)),
            Ok(_) => Err(format!("{} is longer than 100 years", quoted(text))),
            Err(_) => {
                Err(format!("{} is not a duration; write it like `500ms`, `30s` or `5m`", quoted(text)))
            }
        }
    }
}

impl<'de> Deserialize<'de> for Period {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        parsed(deserializer)
    }
}

/// Deserializes any type from the string that it parses from.
pub fn parsed<'de, D, T>(deserializer: D) -> Result<T, D::Error>
where
    D: Deserializer<'de>,
    T: std::str::FromStr<Err: std::fmt::Display>,
{
    String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
}

/// Deserializes from a string without copying it first.
pub struct FromText<T>(pub fn(&str) -> T);

impl<T> serde::de::Visitor<'_> for FromText<T> {
    type Value = T;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a string")
    }

    fn visit_str<E>(self, text: &str) -> Result<T, E> {
        Ok(self.0(text))
    }
}

/// What is wrong with a value that someone typed, and what to do about it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}; {help}")]
pub struct Invalid {
    pub message: String,
    pub help: String,
}

impl Invalid {
    pub fn new(message: impl Into<String>, help: impl Into<String>) -> Self {
        Self { message: message.into(), help: help.into() }
    }
}

/// Refuses text that still holds a template's `${PLACEHOLDER}` or `{{ placeholder }}`.
pub fn refuse_placeholder(text: &str) -> Result<(), Invalid> {
    // Few values have a bracket, and looking for one is many times quicker than looking for the pairs.
    let has_bracket = text.bytes().fold(false, |found, byte| found | matches!(byte, b'{' | b'('));
    if has_bracket && ["${", "{{", "$("].iter().any(|opening| text.contains(opening)) {
        let help = "render the template first, or write the value; iamsync fills in only `$(name)`, and only in the members and roles of bindings and sets";
        return Err(Invalid::new(format!("{} holds an unfilled placeholder", quoted(text)), help));
    }
    Ok(())
}

/// The first few of a list, or `None` if it is empty.
pub fn some_of(all: impl ExactSizeIterator<Item = String>) -> Option<String> {
    const SHOWN: usize = 5;
    let more = (all.len() > SHOWN).then(|| "…".to_owned());
    Some(all.take(SHOWN).chain(more).collect::<Vec<_>>().join(", ")).filter(|text| !text.is_empty())
}

/// Such as `a, b and 3 more`. A single one more is named, since that is no longer than counting it.
pub fn first_of(all: impl Iterator<Item = String>, named: usize) -> String {
    let mut all: Vec<_> = all.collect();
    if all.len() > named + 1 {
        let more = all.drain(named..).count();
        all.push(format!("{} more", grouped_digits(more)));
    }
    match all.split_last() {
        Some((last, others @ [_, ..])) => format!("{} and {last}", others.join(", ")),
        _ => all.concat(),
    }
}

/// Such as `11,979`.
pub fn grouped_digits(n: usize) -> String {
    if n < 1000 { n.to_string() } else { format!("{},{:03}", grouped_digits(n / 1000), n % 1000) }
}

/// One word of a shell command. Some of it comes from files, which other people write.
pub fn shell_word(text: &str) -> String {
    shlex::Quoter::new().allow_nul(true).quote(text).expect("only a NUL can be refused").into_owned()
}

/// Whether a request's `Host` is loopback, or absent. A web page can point its own name at 127.0.0.1 and so read from
/// it, but it cannot change the name that it sends.
pub fn is_for_loopback(headers: &HeaderMap) -> bool {
    let Some(host) = headers.get(http::header::HOST) else { return true };
    let Ok(authority) = Authority::try_from(host.as_bytes()) else { return false };
    let name = authority.host().trim_matches(['[', ']']);
    name == "localhost" || name.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
}

pub fn host_name() -> String {
    rustix::system::uname().nodename().to_string_lossy().into()
}

#[test]
fn what_is_invisible_or_reorders_text_is_unprintable() {
    for c in "\0\n\u{7f}\u{9b}\u{ad}\u{61c}\u{200b}\u{2028}\u{2029}\u{202e}\u{2066}\u{feff}\u{e0041}".chars()
    {
        assert!(is_unprintable(c), "{c:?}");
    }
    assert!(!"a ~é\u{301}日本…🙂".contains(is_unprintable));
}
