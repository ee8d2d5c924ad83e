//! Principals: how they compare, and how a typed one is checked.

use std::cmp::Ordering;
use std::fmt;

use arcstr::ArcStr;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::text::{FromText, Invalid, closest, is_unprintable, quoted, refuse_placeholder, shared};

/// Kinds whose address compares without case.
const ADDRESSED: [&str; 4] = ["user", "group", "serviceAccount", "domain"];
const KINDS: [&str; 11] = [
    "user",
    "group",
    "serviceAccount",
    "domain",
    "projectOwner",
    "projectEditor",
    "projectViewer",
    "principal",
    "principalSet",
    "principalHierarchy",
    "deleted",
];
const PUBLIC: [&str; 2] = ["allUsers", "allAuthenticatedUsers"];
/// What BigQuery calls the holders of a project's basic roles, and the kind of member that each is.
pub(super) const PROJECT_GROUPS: [(&str, &str); 3] = [
    ("projectOwners", "projectOwner"),
    ("projectWriters", "projectEditor"),
    ("projectReaders", "projectViewer"),
];
const MAX_BYTES: usize = 1024;

/// A principal. It keeps its spelling, and compares as Google does.
#[derive(Clone, Debug)]
pub struct Member {
    text: ArcStr,
}

impl Member {
    /// A member as Google sent it. Any text is accepted.
    pub fn live(text: &str) -> Self {
        Self { text: shared(text) }
    }

    /// A member as a person typed it: spaces and letter case are tidied, the rest is checked.
    pub fn parse(typed: &str) -> Result<Self, Invalid> {
        let text = typed.trim();
        refuse_placeholder(text)?;
        if text.len() > MAX_BYTES {
            return Err(Invalid::new(
                format!("{} is too long", quoted(text)),
                "a member is at most 1,024 bytes",
            ));
        }
        let Some((kind, rest)) = text.split_once(':') else {
            return PUBLIC
                .iter()
                .find(|p| p.eq_ignore_ascii_case(text))
                .map(|p| Self::live(p))
                .ok_or_else(|| untyped(text));
        };
        let (typed_kind, rest) = (kind.trim_end(), rest.trim_start());
        let kind = match KINDS.iter().find(|k| k.eq_ignore_ascii_case(typed_kind)) {
            Some(kind) => kind,
            None if is_new_principal_kind(typed_kind) && rest.starts_with("//") => typed_kind,
            None => return Err(unknown_kind(typed_kind, rest)),
        };
        check_identifier(kind, rest)
            .map_err(|help| Invalid::new(format!("{} is not a valid member", quoted(text)), help))?;
        Ok(
            if ADDRESSED.contains(&kind)
                && (kind != typed_kind || rest.bytes().any(|b| b.is_ascii_uppercase()))
            {
                Self::live(&format!("{kind}:{}", rest.to_ascii_lowercase()))
            } else if kind == typed_kind && kind.len() + 1 + rest.len() == text.len() {
                Self::live(text)
            } else {
                Self::live(&format!("{kind}:{rest}"))
            },
        )
    }

    /// The member that was typed or, if it is a bare address, one of each of `kinds`.
    pub fn parse_as_any_of(typed: &str, kinds: &[&str]) -> Result<Vec<Self>, Invalid> {
        Self::parse(typed).map(|member| vec![member]).or_else(|error| {
            let as_kind = |kind| Self::parse(&format!("{kind}:{}", typed.trim())).ok();
            let all: Vec<_> = kinds.iter().filter_map(as_kind).collect();
            if all.is_empty() { Err(error) } else { Ok(all) }
        })
    }

    /// The proper spelling of a kind. One that is unknown is `None`, unless it looks like a misspelling.
    pub fn known_kind(typed: &str) -> Result<Option<&'static str>, Invalid> {
        match closest(typed, &KINDS) {
            Some(known) if !known.eq_ignore_ascii_case(typed) => Err(unknown_kind(typed, "…")),
            known => Ok(known),
        }
    }

    /// Whether a member of a known kind can begin with `start`, which holds no colon.
    pub fn could_begin(start: &str) -> bool {
        KINDS.iter().chain(&PUBLIC).any(|word| word.starts_with(start))
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// The part before the colon; empty for `allUsers` and `allAuthenticatedUsers`.
    pub fn kind(&self) -> &str {
        self.text.split_once(':').map_or("", |(kind, _)| kind)
    }

    /// The part after the colon.
    pub fn identifier(&self) -> &str {
        self.text.split_once(':').map_or(&*self.text, |(_, rest)| rest)
    }

    /// Whether letter case is without meaning in this member's identifier.
    pub fn is_addressed(&self) -> bool {
        ADDRESSED.contains(&self.kind())
    }

    /// The domain of an addressed member; for a Kubernetes service account, its workload pool.
    pub fn domain(&self) -> Option<&str> {
        let address = self.is_addressed().then(|| self.identifier())?;
        let address = address.split_once('[').map_or(address, |(pool, _)| pool);
        Some(address.rsplit_once('@').map_or(address, |(_, domain)| domain))
    }

    pub fn is_public(&self) -> bool {
        PUBLIC.contains(&self.as_str())
    }

    pub fn is_deleted(&self) -> bool {
        self.text.starts_with("deleted:")
    }

    /// Whether it is one of the `projectOwner:` family, which a new bucket is created with.
    pub fn is_convenience(&self) -> bool {
        matches!(self.kind(), "projectOwner" | "projectEditor" | "projectViewer")
    }

    fn folded(&self) -> impl Iterator<Item = u8> + '_ {
        let from = if self.is_addressed() { self.kind().len() } else { usize::MAX };
        self.text.bytes().enumerate().map(move |(i, b)| if i >= from { b.to_ascii_lowercase() } else { b })
    }
}

/// Google has added `principal…://` kinds before, so one that is no misspelling of a known kind is let through.
fn is_new_principal_kind(kind: &str) -> bool {
    kind.starts_with("principal")
        && kind.bytes().all(|b| b.is_ascii_alphabetic())
        && closest(kind, &KINDS).is_none()
}

fn untyped(text: &str) -> Invalid {
    let with = |kind: &str| quoted(&format!("{kind}:{text}"));
    let group = PROJECT_GROUPS.iter().find(|(group, _)| group.eq_ignore_ascii_case(text));
    let help = if let Some((_, kind)) = group {
        format!("write `{kind}:PROJECT_ID`, or `{kind}:$(project)`")
    } else if let Some(public) = closest(text, &PUBLIC) {
        format!("did you mean `{public}`?")
    } else if text.ends_with(".gserviceaccount.com") {
        format!("write {}", with("serviceAccount"))
    } else if text.contains('@') {
        format!("write {} or {}", with("user"), with("group"))
    } else if is_domain(text) {
        format!("write {}", with("domain"))
    } else {
        "a member looks like `user:ann@example.com`, and a set like `set:NAME`".to_owned()
    };
    Invalid::new(format!("{} has no member type", quoted(text)), help)
}

fn unknown_kind(kind: &str, rest: &str) -> Invalid {
    let help = match closest(kind, &KINDS) {
        Some(known) => format!("did you mean {}?", quoted(&format!("{known}:{rest}"))),
        None => "use user, group, serviceAccount, domain, principal or principalSet".to_owned(),
    };
    Invalid::new(format!("{} is not a member type", quoted(kind)), help)
}

fn check_identifier(kind: &str, rest: &str) -> Result<(), &'static str> {
    // Nearly every member is one of these, and needs no further look.
    if matches!(kind, "user" | "group" | "serviceAccount") && is_email(rest) {
        return Ok(());
    }
    if rest.contains(is_unprintable) {
        return Err("it holds an invisible character: type it again");
    }
    let (valid, help) = match kind {
        _ if ADDRESSED.contains(&kind) && rest.contains([',', ';', ' ']) => {
            (false, "write one member to a list entry, without spaces")
        }
        _ if ADDRESSED.contains(&kind) && !rest.is_ascii() => {
            (false, "an address is ASCII: look for a letter that only looks like one")
        }
        "user" | "group" => (false, "an e-mail address follows the colon"),
        "serviceAccount" => (
            is_kubernetes_account(rest),
            "an e-mail address or `PROJECT.svc.id.goog[NAMESPACE/NAME]` follows the colon",
        ),
        "domain" => (is_domain(rest), "a domain such as `example.com` follows the colon"),
        "deleted" => (rest.contains(':'), "a deleted member looks like `deleted:user:ann@example.com?uid=1`"),
        "projectOwner" | "projectEditor" | "projectViewer" => (
            !rest.is_empty() && rest.bytes().all(|b| b.is_ascii_alphanumeric() || b"-.:".contains(&b)),
            "a project id follows the colon",
        ),
        _ => (
            rest.strip_prefix("//").is_some_and(|path| !path.is_empty()),
            "it continues like `principalSet://iam.googleapis.com/…`",
        ),
    };
    if valid { Ok(()) } else { Err(help) }
}

fn is_domain(text: &str) -> bool {
    let is_label =
        |label: &[u8]| !label.is_empty() && label.iter().all(|b| b.is_ascii_alphanumeric() || *b == b'-');
    text.as_bytes().contains(&b'.') && text.as_bytes().split(|b| *b == b'.').all(is_label)
}

fn is_email(text: &str) -> bool {
    let local = text.bytes().take_while(|b| b.is_ascii_alphanumeric() || b"._-+'&=#!%~/".contains(b)).count();
    local > 0 && text[local..].strip_prefix('@').is_some_and(is_domain)
}

fn is_kubernetes_account(text: &str) -> bool {
    let parts = text.strip_suffix(']').and_then(|t| t.split_once('['));
    parts.is_some_and(|(pool, account)| {
        pool.to_ascii_lowercase().ends_with(".id.goog")
            && account
                .split_once('/')
                .is_some_and(|(namespace, name)| !namespace.is_empty() && !name.is_empty())
    })
}

impl Ord for Member {
    fn cmp(&self, other: &Self) -> Ordering {
        if ArcStr::ptr_eq(&self.text, &other.text) {
            return Ordering::Equal;
        }
        // Letter case matters only if the first difference involves a capital.
        match self.text.bytes().zip(other.text.bytes()).find(|(a, b)| a != b) {
            None => self.text.len().cmp(&other.text.len()),
            Some((a, b)) if a.is_ascii_uppercase() || b.is_ascii_uppercase() => {
                self.folded().cmp(other.folded())
            }
            Some((a, b)) => a.cmp(&b),
        }
    }
}

impl PartialOrd for Member {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Member {
    fn eq(&self, other: &Self) -> bool {
        self.text.len() == other.text.len() && self.cmp(other).is_eq()
    }
}

impl Eq for Member {}

impl fmt::Display for Member {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl Serialize for Member {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.text)
    }
}

impl<'de> Deserialize<'de> for Member {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_str(FromText(Self::live))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_compare_without_case_and_other_kinds_exactly() {
        for kind in ADDRESSED {
            assert_eq!(
                Member::live(&format!("{kind}:Ann@X.com")),
                Member::live(&format!("{kind}:ann@x.com"))
            );
        }
        for kind in ["principal://", "principalSet://", "principalHierarchy://", "novel:"] {
            assert_ne!(Member::live(&format!("{kind}Ann")), Member::live(&format!("{kind}ann")));
        }
        assert_ne!(Member::live("deleted:user:a@x.com?uid=1"), Member::live("user:a@x.com"));
        assert_eq!(Member::live("user:Ann@X.com").as_str(), "user:Ann@X.com");
    }

    #[test]
    fn typed_members_are_tidied() {
        for (typed, tidy) in [
            (" User : Ann@Example.com\u{a0}", "user:ann@example.com"),
            ("serviceaccount:p.svc.id.goog[ns/app]", "serviceAccount:p.svc.id.goog[ns/app]"),
            ("ALLUSERS", "allUsers"),
            ("principalset://iam.googleapis.com/Pool/*", "principalSet://iam.googleapis.com/Pool/*"),
            ("principalFederation://x/Y", "principalFederation://x/Y"),
            ("projectviewer:example.com:p", "projectViewer:example.com:p"),
        ] {
            assert_eq!(Member::parse(typed).unwrap().as_str(), tidy);
        }
    }

    #[test]
    fn a_wrong_member_gets_a_message_that_names_the_cause() {
        for (typed, cause) in [
            ("ann@example.com", "`user:ann@example.com` or `group:ann@example.com`"),
            ("ci@p.iam.gserviceaccount.com", "write `serviceAccount:"),
            ("projectWriters", "`projectEditor:PROJECT_ID`"),
            ("usr:ann@example.com", "did you mean `user:ann@example.com`"),
            ("principalSte://x", "did you mean `principalSet://x`"),
            ("user:${WHO}@example.com", "placeholder"),
            ("user:a@x.com, user:b@x.com", "one member to a list entry"),
            ("user:аnn@example.com", "ASCII"),
            ("user:ann\u{200b}@example.com", "invisible"),
            ("user:*@example.com", "e-mail address"),
            ("domain:ann@example.com", "a domain"),
            ("user:", "e-mail address"),
            ("", "no member type"),
        ] {
            let error = Member::parse(typed).unwrap_err().to_string();
            assert!(error.contains(cause), "{typed}: {error}");
        }
    }
}
