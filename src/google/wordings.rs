//! The phrases by which Google's services tell what a status alone does not.
//!
//! A wording that is not known fails safe. A 412 is taken for a conflict for as long as reads can lag. Any other
//! refusal that names no addition is checked by a new read, and then holds back every addition and the removals
//! that came with them.

use super::Class;

/// The statuses, a phrase in lower case, and the class. The first row that fits wins.
const CLASSES: [(&[u16], &str, Class); 9] = [
    (&[400, 412], "concurrent policy changes", Class::Conflict),
    (&[400, 412], "did not match the current policy's etag", Class::Conflict),
    (&[412], "precondition check failed", Class::Conflict),
    (&[403], "exceeded rate limits", Class::Quota),
    (&[403], "quota exceeded for quota metric", Class::Quota),
    // These refuse what a write holds, so the rest of the plan can still be written.
    (&[403], "denied by org policy", Class::Permanent),
    (&[403], "permitted customer", Class::Permanent),
    (&[400], "does not exist", Class::Unknown),
    (&[404], "not found: email", Class::Unknown),
];

/// A phrase in lower case, and what a person can do. The first row that fits wins.
const ADVICE: [(&str, &str); 4] = [
    ("requires a quota project", "Name one with --quota-project, and enable that API there."),
    ("service_disabled", "Enable that API in the quota project."),
    ("must_invite", "Such an owner must be invited in the console; the API cannot add one."),
    (
        "to authorize not found",
        "iamsync leaves authorized views alone: take that one off the dataset by hand.",
    ),
];

pub(super) fn class(status: u16, said: &str) -> Option<Class> {
    let said = said.to_ascii_lowercase();
    CLASSES
        .iter()
        .find(|(statuses, phrase, _)| statuses.contains(&status) && said.contains(phrase))
        .map(|row| row.2)
}

pub(super) fn advice(class: Class, evidence: &str) -> Option<&'static str> {
    let evidence = evidence.to_ascii_lowercase();
    let denied = "Either the resource does not exist, or iamsync has no permission on it.";
    let known = ADVICE.iter().find(|(phrase, _)| evidence.contains(phrase)).map(|(_, advice)| *advice);
    known.or((class == Class::Denied).then_some(denied))
}

#[cfg(test)]
mod tests;
