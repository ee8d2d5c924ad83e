//! Judges a condition as far as `request.time` decides it.
//!
//! All else that a condition can ask is about one request, such as the name of an object, and so has no value here.
//! `false && anything` is still false, and `true || anything` true.

use cel::IdedExpr;
use cel::common::ast::{CallExpr, Expr, LiteralValue, operators};
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

use super::Answer;
use crate::desired::expression;
use crate::policy::Condition;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Validity {
    /// It holds at this moment, for every request.
    Now,
    /// It holds for some requests.
    Depends,
    /// It does not hold at this moment, and may later.
    NotNow,
    /// Its deadline has passed.
    Over,
}

impl Validity {
    pub fn of(condition: &Condition, now: Timestamp) -> Self {
        let value = expression::inspect(&condition.expression, |tree| truth(tree, now)).flatten();
        match value {
            Some(true) => Self::Now,
            Some(false) if condition.ended_by(now).is_some() => Self::Over,
            Some(false) => Self::NotNow,
            None => Self::Depends,
        }
    }

    pub fn answer(self) -> Answer {
        match self {
            Self::Now => Answer::Yes,
            Self::Depends => Answer::Conditional,
            Self::NotNow | Self::Over => Answer::No,
        }
    }
}

#[derive(PartialEq, PartialOrd)]
enum Value {
    Truth(bool),
    Number(i64),
    Time(Timestamp),
    Duration(SignedDuration),
}

fn truth(tree: &IdedExpr, now: Timestamp) -> Option<bool> {
    match value(tree, now)? {
        Value::Truth(truth) => Some(truth),
        _ => None,
    }
}

fn text(tree: &IdedExpr) -> Option<&str> {
    match &tree.expr {
        Expr::Literal(LiteralValue::String(text)) => Some(text.inner()),
        _ => None,
    }
}

/// `None` if it is not known.
fn value(tree: &IdedExpr, now: Timestamp) -> Option<Value> {
    match &tree.expr {
        Expr::Literal(LiteralValue::Boolean(truth)) => Some(Value::Truth(*truth.inner())),
        Expr::Literal(LiteralValue::Int(number)) => Some(Value::Number(*number.inner())),
        Expr::Select(select) if !select.test && select.field == "time" => {
            matches!(&select.operand.expr, Expr::Ident(root) if root == "request").then_some(Value::Time(now))
        }
        Expr::Call(CallExpr { func_name, target: None, args }) => call(func_name, args, now),
        Expr::Call(CallExpr { func_name, target: Some(target), args }) => {
            let Value::Time(time) = value(target, now)? else { return None };
            let zone = match &args[..] {
                [] => TimeZone::UTC,
                [zone] => time_zone(text(zone)?)?,
                _ => return None,
            };
            part_of_time(func_name, zone.to_datetime(time)).map(Value::Number)
        }
        _ => None,
    }
}

fn call(function: &str, arguments: &[IdedExpr], now: Timestamp) -> Option<Value> {
    match (function, arguments) {
        (operators::LOGICAL_AND | operators::LOGICAL_OR, _) => {
            let deciding = function == operators::LOGICAL_OR;
            let sides: Vec<_> = arguments.iter().map(|side| truth(side, now)).collect();
            if sides.contains(&Some(deciding)) {
                return Some(Value::Truth(deciding));
            }
            (!sides.contains(&None)).then_some(Value::Truth(!deciding))
        }
        (operators::LOGICAL_NOT, [inner]) => Some(Value::Truth(!truth(inner, now)?)),
        (operators::CONDITIONAL, [test, then, otherwise]) => {
            value(if truth(test, now)? { then } else { otherwise }, now)
        }
        (operators::IN, [wanted, IdedExpr { expr: Expr::List(list), .. }]) => {
            let all: Option<Vec<_>> = list.elements.iter().map(|element| value(element, now)).collect();
            Some(Value::Truth(all?.contains(&value(wanted, now)?)))
        }
        ("timestamp", [given]) => text(given)?.parse().ok().map(Value::Time),
        ("date", [given]) => format!("{}T00:00:00Z", text(given)?).parse().ok().map(Value::Time),
        ("duration", [given]) => text(given)?.parse().ok().map(Value::Duration),
        (operator, [left, right]) => operate(operator, &value(left, now)?, &value(right, now)?),
        _ => None,
    }
}

fn operate(operator: &str, left: &Value, right: &Value) -> Option<Value> {
    match (operator, left, right) {
        (operators::ADD, Value::Time(time), Value::Duration(duration)) => {
            time.checked_add(*duration).ok().map(Value::Time)
        }
        (operators::SUBSTRACT, Value::Time(time), Value::Duration(duration)) => {
            time.checked_sub(*duration).ok().map(Value::Time)
        }
        _ if std::mem::discriminant(left) != std::mem::discriminant(right) => None,
        (operators::LESS, ..) => Some(Value::Truth(left < right)),
        (operators::LESS_EQUALS, ..) => Some(Value::Truth(left <= right)),
        (operators::GREATER, ..) => Some(Value::Truth(left > right)),
        (operators::GREATER_EQUALS, ..) => Some(Value::Truth(left >= right)),
        (operators::EQUALS, ..) => Some(Value::Truth(left == right)),
        (operators::NOT_EQUALS, ..) => Some(Value::Truth(left != right)),
        _ => None,
    }
}

/// Such as `Europe/Berlin` or `+01:00`.
fn time_zone(name: &str) -> Option<TimeZone> {
    let Some((hours, minutes)) = name.split_once(':') else { return TimeZone::get(name).ok() };
    let hours_apart = i32::from(hours.parse::<i8>().ok()?).abs();
    let seconds = (hours_apart * 60 + i32::from(minutes.parse::<u8>().ok()?)) * 60;
    let offset = Offset::from_seconds(if hours.starts_with('-') { -seconds } else { seconds });
    offset.ok().map(TimeZone::fixed)
}

/// CEL counts from 0, except in `getDate`.
fn part_of_time(method: &str, time: jiff::civil::DateTime) -> Option<i64> {
    Some(match method {
        "getFullYear" => time.year().into(),
        "getMonth" => (time.month() - 1).into(),
        "getDate" => time.day().into(),
        "getDayOfMonth" => (time.day() - 1).into(),
        "getDayOfYear" => (time.day_of_year() - 1).into(),
        "getDayOfWeek" => time.weekday().to_sunday_zero_offset().into(),
        "getHours" => time.hour().into(),
        "getMinutes" => time.minute().into(),
        "getSeconds" => time.second().into(),
        "getMilliseconds" => time.millisecond().into(),
        _ => return None,
    })
}

#[test]
fn time_is_judged_and_all_else_is_left_open() {
    use Validity::{Depends, NotNow, Now, Over};
    let thursday_evening = "2030-01-31T23:30:00Z".parse().unwrap();
    for (expression, validity) in [
        ("FUTURE", Now),
        ("PAST", Over),
        ("!(PAST)", Now),
        ("PAST && OTHER", Over),
        ("FUTURE && OTHER", Depends),
        ("FUTURE || OTHER", Now),
        ("PAST || OTHER", Depends),
        ("!OTHER", Depends),
        ("PAST ? OTHER : FUTURE", Now),
        ("request.time >= timestamp('2031-01-01T00:00:00+01:00')", NotNow),
        ("request.time < date('2030-01-31') + duration('86400s')", Now),
        ("request.time - duration('1800s') == timestamp('2030-01-31T23:00:00Z')", Now),
        ("request.time.getHours() >= 9 && request.time.getHours() < 17", NotNow),
        ("request.time.getHours('America/Los_Angeles') == 15", Now),
        ("request.time.getMinutes('-00:20') == 10", Now),
        ("request.time.getDayOfWeek('Europe/Berlin') in [1, 2, 3, 4]", NotNow),
        ("request.time.getDate() == 31 && request.time.getDayOfMonth() == 30", Now),
        ("request.time.getMonth('+01:00') == 1", Now),
        ("request.time.getHours('Nowhere/Land') == 1", Depends),
        ("request.time < 5", Depends),
        ("request.time < timestamp('soon')", Depends),
        ("has(request.time)", Depends),
        ("not CEL (", Depends),
    ] {
        let expression = expression
            .replace("FUTURE", "request.time < timestamp('2040-01-01T00:00:00Z')")
            .replace("PAST", "request.time < timestamp('2020-01-01T00:00:00Z')")
            .replace("OTHER", "resource.name.startsWith('a')");
        let condition = Condition { expression, ..Condition::default() };
        assert_eq!(Validity::of(&condition, thursday_evening), validity, "{}", condition.expression);
    }
}
