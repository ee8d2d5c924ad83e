//! Deletes a member from the lists of one file, and keeps the rest of its text. The result is UTF-8.
//!
//! It cuts out one entry at a time, and takes the result only if that parses to the old tree less the member.

use std::ops::Range;

use serde_json::Value as Json;

use crate::desired::decode;
use crate::desired::yaml::{self, Node, Position, Value};
use crate::policy::Member;

/// A file without a member.
pub struct Removal {
    pub bytes: Vec<u8>,
    pub entries: Vec<Member>,
}

type Picks<'p> = &'p dyn Fn(&Member) -> bool;

struct Entry {
    member: Member,
    /// Its first and its last value. They differ in `user: ann@example.com`.
    first: Position,
    last: Position,
    is_alone: bool,
}

fn member_of(node: &Node<'_>, picks: Picks<'_>) -> Option<Member> {
    Member::parse(&node.as_member_text()?).ok().filter(picks)
}

/// Whether the lists right under `key` are of members. `outer` is the key above.
fn holds_members(outer: &str, key: &str) -> bool {
    outer == "sets" || ["members", "exemptedMembers"].contains(&key)
}

/// The tree without the entries that `picks` picks, which go into `found`.
fn sift(node: &Node<'_>, [outer, key]: [&str; 2], picks: Picks<'_>, found: &mut Vec<Entry>) -> Json {
    match &node.value {
        Value::Map(pairs) => {
            let pair = |(name, value): &(Node<'_>, Node<'_>)| {
                let name = name.as_str().unwrap_or_default();
                (name.to_owned(), sift(value, [key, name], picks, found))
            };
            pairs.iter().map(pair).collect()
        }
        Value::List(nodes) => {
            let kept = nodes.iter().filter_map(|entry| {
                let Some(member) = member_of(entry, picks).filter(|_| holds_members(outer, key)) else {
                    return Some(sift(entry, ["", ""], picks, found));
                };
                let (first, last) = if let Value::Map(pairs) = &entry.value {
                    (pairs[0].0.at, pairs[0].1.at)
                } else {
                    (entry.at, entry.at)
                };
                found.push(Entry { member, first, last, is_alone: nodes.len() == 1 });
                None
            });
            kept.collect()
        }
        _ => node.to_json(),
    }
}

fn parse(text: &str, picks: Picks<'_>) -> Option<(Vec<Json>, Vec<Entry>)> {
    let (plain, mut found) = (decode::text(text.as_bytes()).ok()?, Vec::new());
    let trees = yaml::documents(&plain)
        .map(|node| Some(sift(&node.ok()?, ["", ""], picks, &mut found)))
        .collect::<Option<_>>()?;
    found.sort_by_key(|entry| entry.first);
    found.dedup_by_key(|entry| entry.first);
    Some((trees, found))
}

/// Each line without its end, and where the next begins.
fn lines(text: &str) -> Vec<(Range<usize>, usize)> {
    let (mut lines, mut start) = (Vec::new(), 0);
    while start < text.len() {
        let end = text[start..].find(['\r', '\n']).map_or(text.len(), |length| start + length);
        let next = text.len().min(end + if text[end..].starts_with("\r\n") { 2 } else { 1 });
        lines.push((start..end, next));
        start = next;
    }
    lines
}

/// A line without its comment.
fn code(line: &str) -> &str {
    let comment =
        line.match_indices('#').find(|(index, _)| *index == 0 || line[..*index].ends_with([' ', '\t']));
    line[..comment.map_or(line.len(), |(index, _)| index)].trim_end()
}

fn cut_out(text: &mut String, entry: &Entry) -> Option<()> {
    let lines = lines(text);
    let offset = |line: u32, column: u32| {
        let (range, _) = lines.get(line as usize - 1)?;
        let mut starts = text[range.clone()]
            .char_indices()
            .filter(|(index, c)| (*index, *c) != (0, '\u{feff}'))
            .map(|(index, _)| range.start + index);
        Some(starts.nth(column as usize - 1).unwrap_or(range.end))
    };
    let (start, end) = (
        offset(entry.first.line, entry.first.column)?,
        offset(entry.last.line, entry.last.column + entry.last.width)?,
    );
    let index = entry.first.line as usize - 1;
    let (line, next) = lines[index].clone();
    let (before, after) = (text.get(line.start..start)?, text.get(end..line.end)?);
    let dash = before.trim_start().starts_with("- ").then(|| before.len() - before.trim_start().len());
    if let Some(indent) = dash.filter(|_| !before.contains(['[', ','])) {
        let cut = if after.trim().is_empty() {
            line.start..next
        } else {
            line.start + indent..line.end - after.trim_start().len()
        };
        text.replace_range(cut, "");
        if entry.is_alone {
            let (key, _) = lines[..index].iter().rfind(|(line, _)| !code(&text[line.clone()]).is_empty())?;
            text.insert_str(key.start + code(&text[key.clone()]).len(), " []");
        }
        return Some(());
    }
    let comma_after = after.trim_start().strip_prefix(',').map(str::trim_start);
    let rest = comma_after.unwrap_or(after);
    let earlier = text[..start].trim_end();
    let is_in_a_comment = || earlier.rsplit(['\r', '\n']).next().is_some_and(|line| code(line) != line);
    let comma_before =
        (comma_after.is_none() && earlier.ends_with(',') && !is_in_a_comment()).then(|| earlier.len() - 1);
    let cut = match comma_before {
        _ if before.trim().is_empty() && rest.trim().is_empty() => line.start..next,
        Some(comma) if comma >= line.start => comma + 1..end,
        _ if rest.is_empty() => line.start + before.trim_end().len()..line.end,
        _ => start..line.end - rest.len(),
    };
    text.replace_range(cut, "");
    comma_before.map(|comma| text.remove(comma));
    Some(())
}

/// `None` if the file does not list the member. The error has the lines of the entries that it cannot delete.
pub fn without_member(bytes: &[u8], picks: Picks<'_>) -> Result<Option<Removal>, Vec<u32>> {
    let mut text = decode::exact_text(bytes).map_err(|_| Vec::new())?.into_owned();
    let (wanted, all) = parse(&text, picks).ok_or_else(Vec::new)?;
    let by_hand = || all.iter().map(|entry| entry.first.line).collect::<Vec<_>>();
    // From the last to the first, so that an alias goes before its anchor.
    for _ in &all {
        let (_, left) = parse(&text, picks).ok_or_else(by_hand)?;
        left.last().and_then(|entry| cut_out(&mut text, entry)).ok_or_else(by_hand)?;
    }
    if !parse(&text, picks).is_some_and(|(trees, left)| trees == wanted && left.is_empty()) {
        return Err(by_hand());
    }
    let entries: Vec<_> = all.into_iter().map(|entry| entry.member).collect();
    Ok((!entries.is_empty()).then(|| Removal { bytes: text.into_bytes(), entries }))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn removed(bytes: &[u8]) -> Result<Vec<u8>, Vec<u32>> {
        without_member(bytes, &|member| member.identifier() == "bob@x.com").map(|it| it.unwrap().bytes)
    }

    const CASES: [(&str, &str); 16] = [
        ("members:\n  - A\n  - B\n  - A\n", "members:\n  - A\n  - A\n"),
        ("members: # é\n  # first\n  - B\nrole: r\n", "members: [] # é\n  # first\nrole: r\n"),
        ("members:\n- B  # until May\n- A\n", "members:\n# until May\n- A\n"),
        ("members:\n  - 'B'\n  - \"user:BOB@X.com\"\n", "members: []\n"),
        ("members:\n  - user: Bob@x.com\n  - A\n", "members:\n  - A\n"),
        ("- {description: é, members: [B, A]}\n", "- {description: é, members: [A]}\n"),
        ("- members: [A, B]\n", "- members: [A]\n"),
        ("members: [ B ] # é\n", "members: [  ] # é\n"),
        ("members: [A, B,\n  A]\n", "members: [A,\n  A]\n"),
        ("{\"members\": [\n  \"A\",\n  \"B\"\n]}\n", "{\"members\": [\n  \"A\"\n]}\n"),
        ("{\"members\": [\n  \"B\",\n  \"A\"\n]}\n", "{\"members\": [\n  \"A\"\n]}\n"),
        ("members: [\n  A, # a,\n  B\n]\n", "members: [\n  A, # a,\n]\n"),
        (
            "sets:\n  a: [B]\n  b:\n    - B\n---\nexemptedMembers: [B]\n",
            "sets:\n  a: []\n  b: []\n---\nexemptedMembers: []\n",
        ),
        ("- members: &all\n    - B\n- members: *all\n", "- members: &all []\n- members: *all\n"),
        ("- members:\n    - &b B\n- members: [*b]\n", "- members: []\n- members: []\n"),
        ("revoke: [{member: B}]\nmembers: [B] # B\n", "revoke: [{member: B}]\nmembers: [] # B\n"),
    ];

    #[test]
    fn every_layout_keeps_its_comments_and_its_line_ends_and_becomes_utf_8() {
        let encodings: [fn(&str) -> Vec<u8>; 3] = [
            |text| text.into(),
            |text| format!("\u{feff}{text}").into(),
            |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        ];
        for (case, end, encode) in CASES.iter().flat_map(|case| {
            ["\n", "\r\n", "\r"].into_iter().flat_map(move |end| encodings.map(|it| (case, end, it)))
        }) {
            let spelt = |text: &str| {
                let text = text
                    .replace("BOB", "{}")
                    .replace("Bob", "{b}")
                    .replace('B', "user:bob@x.com")
                    .replace('A', "user:ann@x.com");
                text.replace("{}", "BOB").replace("{b}", "Bob").replace('\n', end)
            };
            let shown = |bytes: Vec<u8>| bytes.escape_ascii().to_string();
            assert_eq!(
                removed(&encode(&spelt(case.0))).map(shown),
                Ok(shown(spelt(case.1).into())),
                "{}",
                case.0
            );
        }
    }

    #[test]
    fn an_entry_that_something_else_depends_on_is_left_to_a_person() {
        assert_eq!(removed(b"members:\n  - &b user:bob@x.com\nignore: [{member: *b}]\n"), Err(vec![2]));
    }
}
