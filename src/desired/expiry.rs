//! The `expires` shorthand: dates as people write them, and the condition that one stands for.

use jiff::Timestamp;
use jiff::civil::{Date, Time};
use jiff::tz::Offset;

use crate::policy::Condition;
use crate::text::{Invalid, quoted};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// The condition for `expires`, alone or on top of another. Its text is part of a grant's identity, so
/// changing it would replace every such grant in every estate.
pub fn condition(expires: Timestamp, base: Option<Condition>) -> Condition {
    let until = format!("request.time < timestamp(\"{expires}\")");
    match base {
        None => {
            Condition { title: format!("Expires {expires}"), description: String::new(), expression: until }
        }
        Some(base) => {
            let gap = if base.expression.contains("//") { "\n" } else { "" };
            Condition { expression: format!("({}{gap}) && {until}", base.expression.trim()), ..base }
        }
    }
}

/// Whether a grant under the `new` condition holds whenever one under the `old` did, because the two differ only in their
/// title and description, or the new one expires later or never.
pub fn is_renewal(old: &Condition, new: Option<&Condition>) -> bool {
    fn parts(condition: &Condition) -> (&str, Timestamp) {
        let whole = condition.expression.trim();
        let rest = whole.rsplit_once("request.time < timestamp(").zip(of(condition));
        let base = rest.and_then(|((before, _), end)| {
            let base =
                if before.is_empty() { Some("") } else { before.strip_prefix('(')?.strip_suffix(") && ") };
            Some((base?.trim(), end))
        });
        base.unwrap_or((whole, Timestamp::MAX))
    }
    let ((base, end), (new_base, new_end)) = (parts(old), new.map_or(("", Timestamp::MAX), parts));
    base == new_base && end <= new_end
}

/// The time that `condition` was given.
pub(super) fn of(condition: &Condition) -> Option<Timestamp> {
    condition.expression.strip_suffix("\")")?.rsplit_once('"')?.1.parse().ok()
}

/// Reads a date, with or without a time. Without a zone it is UTC.
pub fn parse(typed: &str) -> Result<Timestamp, Invalid> {
    let help = "write it like `2027-01-31` or `2027-01-31T18:00:00Z`";
    if let Ok(timestamp) = typed.trim().parse() {
        return Ok(timestamp);
    }
    let text = typed.trim().to_ascii_lowercase();
    let time_from = text.find(':').and_then(|colon| text[..colon].rfind([' ', 't'])).unwrap_or(text.len());
    let (date, time) = text.split_at(time_from);
    let words: Vec<_> = date.split([' ', '-', '/', '.', ',']).filter(|word| !word.is_empty()).collect();
    let read = match dates(&words)[..] {
        [date] => {
            time_of_day(time).and_then(|(time, offset)| offset.to_timestamp(date.to_datetime(time)).ok())
        }
        [one, other] => {
            return Err(Invalid::new(format!("{} could be {one} or {other}", quoted(typed)), help));
        }
        _ => None,
    };
    read.ok_or_else(|| Invalid::new(format!("{} is not a date", quoted(typed)), help))
}

/// Every date that the words could mean.
fn dates(words: &[&str]) -> Vec<Date> {
    let date = |year: &str, month: &str, day: &str| {
        let named = MONTHS.iter().zip(1..).find(|(name, _)| month.len() >= 3 && name.starts_with(month));
        let month = named.map(|(_, number)| number).or_else(|| month.parse().ok())?;
        let day = ["st", "nd", "rd", "th"].iter().find_map(|end| day.strip_suffix(end)).unwrap_or(day);
        Date::new(year.parse().ok().filter(|year| *year >= 1970)?, month, day.parse().ok()?).ok()
    };
    let mut found: Vec<_> = match *words {
        [all] if all.len() == 8 && all.is_ascii() => vec![date(&all[..4], &all[4..6], &all[6..])],
        [a, b, c] => vec![date(a, b, c), date(c, a, b), date(c, b, a)],
        _ => vec![],
    }
    .into_iter()
    .flatten()
    .collect();
    found.dedup();
    found
}

fn time_of_day(text: &str) -> Option<(Time, Offset)> {
    let text = text.trim_start_matches('t').replace(' ', "");
    if text.is_empty() {
        return Some((Time::midnight(), Offset::UTC));
    }
    let (clock, rest) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != ':' && c != '.').unwrap_or(text.len()));
    let (hour, minutes) = clock.split_once(':')?;
    let hour: u8 = hour.parse().ok()?;
    let (hour, zone) = match rest.split_at_checked(2) {
        Some(("am", zone)) if hour <= 12 => (hour % 12, zone),
        Some(("pm", zone)) if hour <= 12 => (hour % 12 + 12, zone),
        _ => (hour, rest),
    };
    let offset = match zone.trim_start_matches("utc").trim_start_matches("gmt") {
        "" | "z" => Offset::UTC,
        offset => jiff::fmt::strtime::parse("%:::z", offset)
            .or_else(|_| jiff::fmt::strtime::parse("%z", offset))
            .ok()?
            .offset()?,
    };
    Some((format!("{hour:02}:{minutes}").parse().ok()?, offset))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ordinary_spellings_of_a_moment_agree() {
        for typed in [
            "2027-01-31",
            "2027-1-31",
            "2027/01/31",
            "20270131",
            "31.01.2027",
            "1/31/2027",
            "31 Jan 2027",
            "January 31st, 2027",
            "31-Jan-2027",
            "2027-01-31T00:00:00Z",
            "2027-01-31t00:00:00.000z",
            "2027-01-31 00:00",
            "2027-01-31 00:00:00 UTC",
            "2027-01-31T01:00:00+01:00",
            "2027-01-31 5:30 +0530",
            "2027-01-30 19:00:00 -05:00",
            "1/31/2027 12:00:00 AM",
            "30 Jan 2027 7:00 pm -05",
            "2027-01-31T00:00",
        ] {
            assert_eq!(parse(typed).map(|t| t.to_string()), Ok("2027-01-31T00:00:00Z".into()), "{typed}");
        }
    }

    #[test]
    fn a_date_is_never_guessed() {
        assert!(parse("01/02/2027").unwrap_err().message.contains("2027-01-02 or 2027-02-01"));
        for typed in ["2027-02-30", "31/01/27", "tomorrow", "2027", "2027-01-31 10:00 EST", "46418", "é:é"]
        {
            assert!(parse(typed).is_err(), "{typed}");
        }
    }
}
