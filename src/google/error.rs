//! What a failed call means. The HTTP status alone does not say, so the body is read too.

use std::time::Duration;

use serde_json::Value;

use super::wordings;
use crate::core::attempt::{Cause, Rejection};
use crate::text::clip;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    /// Someone else wrote first.
    Conflict,
    /// A 412: a conflict if the etag has moved, and otherwise a constraint that will not go away.
    Precondition,
    Quota,
    /// May pass by itself. A write may have been made all the same.
    Transient,
    /// The token was refused, and a new one has been asked for.
    Unauthenticated,
    /// The resource is missing or access is denied; Google makes the two look alike.
    Denied,
    /// A member or role does not exist, or is too new to be known.
    Unknown,
    Permanent,
}

impl Class {
    pub fn name(self) -> &'static str {
        match self {
            Self::Conflict => "conflict",
            Self::Precondition => "precondition",
            Self::Quota => "quota",
            Self::Transient => "transient",
            Self::Unauthenticated => "unauthenticated",
            Self::Denied => "denied",
            Self::Unknown | Self::Permanent => "refused",
        }
    }
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub class: Class,
    /// The HTTP status, where there was a reply.
    pub status: Option<u16>,
    pub retry_after: Option<Duration>,
    message: String,
    /// Google's words uncut, in which to look for names.
    evidence: String,
    /// The `ErrorInfo`, by which a program tells one 403 from another.
    info: Option<Box<Value>>,
}

impl Error {
    pub fn new(class: Class, message: impl Into<String>) -> Self {
        Self {
            class,
            status: None,
            retry_after: None,
            message: message.into(),
            evidence: String::new(),
            info: None,
        }
    }

    /// The same request would get the same reply again, yet a write may have been made.
    pub(super) fn oversized(limit: usize) -> Self {
        Self {
            status: Some(200),
            ..Self::new(Class::Permanent, format!("the reply is larger than {} MiB", limit >> 20))
        }
    }

    pub(super) fn from_reply(status: u16, retry_after: Option<Duration>, body: &str) -> Self {
        let json: Value = serde_json::from_str(body).unwrap_or_default();
        let error = &json["error"];
        // A download's errors are plain text.
        let plain = Some(body.trim()).filter(|body| !body.is_empty() && !body.starts_with(['<', '{', '[']));
        let said = error["message"].as_str().or(plain);
        let listed = |key| error[key].as_array().into_iter().flatten();
        let has_reason = |wanted: &[&str]| {
            listed("errors")
                .chain(listed("details"))
                .any(|e| e["reason"].as_str().is_some_and(|r| wanted.contains(&r)))
        };
        let by_status = match status {
            429 => Class::Quota,
            401 => Class::Unauthenticated,
            403 if has_reason(&["rateLimitExceeded", "userRateLimitExceeded", "RATE_LIMIT_EXCEEDED"]) => {
                Class::Quota
            }
            409 => Class::Conflict,
            412 => Class::Precondition,
            501 => Class::Permanent,
            408 | 499 | 500.. => Class::Transient,
            // A page of HTML comes from something between us and the API.
            400.. if body.trim_start().starts_with('<') => Class::Transient,
            403 | 404 => Class::Denied,
            _ => Class::Permanent,
        };
        let class = said.and_then(|said| wordings::class(status, said)).unwrap_or(by_status);
        let mut facts = Vec::new();
        listed("details").for_each(|detail| collect_facts(detail, &mut facts));
        let said = said.unwrap_or("the reply is not one of Google's errors");
        let evidence =
            if facts.is_empty() { said.to_owned() } else { format!("{said} [{}]", facts.join(", ")) };
        let code = error["status"].as_str().map(|code| format!(" {}", clip(code, 40))).unwrap_or_default();
        let stop = if evidence.ends_with(['.', '!', '?']) { "" } else { "." };
        let advice =
            wordings::advice(class, &evidence).map(|advice| format!(" {advice}")).unwrap_or_default();
        let message = format!("{status}{code}: {}{stop}{advice}", clip(&evidence, 1200));
        let info = listed("details").find(|detail| detail["reason"].is_string()).cloned().map(Box::new);
        Self { class, status: Some(status), retry_after, message, evidence, info }
    }

    /// Such as `SERVICE_DISABLED`.
    pub fn has_reason(&self, reason: &str) -> bool {
        self.info.as_ref().is_some_and(|info| info["reason"] == reason)
    }

    /// The project against which the call was counted, where the error tells.
    pub fn consumer(&self) -> Option<&str> {
        self.info.as_ref()?["metadata"]["consumer"].as_str()?.strip_prefix("projects/")
    }

    /// Whether the API itself, and no proxy's page, says that there is no such thing.
    pub fn is_absent(&self) -> bool {
        self.class == Class::Denied && self.status == Some(404)
    }

    /// Whether it is certain that a write which ended in this error changed nothing.
    pub fn is_definite(&self) -> bool {
        self.class != Class::Transient && self.status != Some(200)
    }

    /// The refusal of a write that this error is, if sending the same policy again would get the same reply.
    pub fn rejection(&self) -> Option<Rejection> {
        let cause = match self.class {
            Class::Unknown => Cause::DoesNotExist,
            Class::Precondition => Cause::Precondition,
            Class::Permanent if self.is_definite() => Cause::Invalid,
            _ => return None,
        };
        Some(Rejection { cause, message: self.message.clone(), evidence: self.evidence.clone() })
    }
}

/// Every value in an error's `details`, where the cause of some refusals stands and nowhere else.
fn collect_facts(detail: &Value, facts: &mut Vec<String>) {
    match detail {
        Value::Array(values) => values.iter().for_each(|value| collect_facts(value, facts)),
        Value::Object(fields) => {
            for (key, value) in fields
                .iter()
                .filter(|(key, _)| !["@type", "links", "locale", "domain"].contains(&key.as_str()))
            {
                match value.as_str() {
                    Some(text) => facts.push(format!("{key}: {text}")),
                    None => collect_facts(value, facts),
                }
            }
        }
        _ => {}
    }
}
