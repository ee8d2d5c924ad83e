//! A checked resource name.
//!
//! The host of a request comes from the catalog, and its path from checked, percent-encoded segments. So no
//! name can send a request, or the token with it, anywhere else.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use arcstr::ArcStr;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::traits::Alphabet;
use super::{ResourceType, catalog, spellings};
use crate::text::{Invalid, is_unprintable, quoted, refuse_placeholder};

const SEGMENT: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~').remove(b'@');
const SEGMENTS: &AsciiSet = &SEGMENT.remove(b'/');
const MAX_BYTES: usize = 2048;
/// The 1,920 characters from here on take two bytes each.
const FIRST_TAG: u32 = 0x80;
const TAG_BYTES: usize = 2;

/// A level of the resource hierarchy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    Organization,
    Folder,
    Project,
}

/// A resource of a type in the catalog, held in the canonical form `//SERVICE.googleapis.com/NAME`.
#[derive(Clone)]
pub struct ResourceName {
    /// One character for the type's row in the catalog, and then the name. A daemon has each name in a dozen maps, so it
    /// pays to make it one word.
    tagged: ArcStr,
}

impl ResourceType {
    pub fn level(&self) -> Option<Level> {
        match (self.service, self.pattern) {
            ("cloudresourcemanager", "organizations/*") => Some(Level::Organization),
            ("cloudresourcemanager", "folders/*") => Some(Level::Folder),
            ("cloudresourcemanager", "projects/*") => Some(Level::Project),
            _ => None,
        }
    }
}

impl ResourceName {
    fn new(kind: &'static ResourceType, canonical: &str) -> Self {
        let row = catalog().element_offset(kind).and_then(|row| u32::try_from(row).ok());
        let tag =
            row.and_then(|row| char::from_u32(FIRST_TAG + row)).filter(|tag| tag.len_utf8() == TAG_BYTES);
        Self {
            tagged: format!("{}{canonical}", tag.expect("every type is one of the catalog's first 1,920"))
                .into(),
        }
    }

    /// Reads any accepted spelling. `prefer` picks among the services that a relative name could belong to.
    pub fn parse_preferring(typed: &str, prefer: impl Fn(&str) -> bool) -> Result<Self, Invalid> {
        let text = typed.trim();
        refuse_placeholder(text)?;
        if text.len() > MAX_BYTES {
            return Err(Invalid::new(
                format!("{} is too long", quoted(text)),
                "a name is at most 2,048 bytes",
            ));
        }
        let (service, relative) = spellings::split(text);
        let segments: Vec<&str> = relative.split('/').collect();
        let mut kinds: Vec<_> = catalog::with_segments(segments.len())
            .iter()
            .copied()
            .filter(|kind| kind.matches(&segments) && service.as_deref().is_none_or(|s| s == kind.service))
            .collect();
        if kinds.iter().any(|kind| prefer(kind.service)) {
            kinds.retain(|kind| prefer(kind.service));
        }
        let full = |kind: &ResourceType| format!("//{}.googleapis.com/{relative}", kind.service);
        match kinds[..] {
            [] => Err(unknown(text, service.as_deref())),
            [kind] => {
                check(kind, &relative, &segments).map_err(|help| {
                    Invalid::new(format!("{} is not a valid resource name", quoted(text)), help)
                })?;
                Ok(Self::new(kind, &full(kind)))
            }
            _ => {
                let candidates: Vec<_> = kinds.iter().map(|kind| quoted(&full(kind))).collect();
                Err(Invalid::new(
                    format!("{} is ambiguous", quoted(text)),
                    format!("write one of {}", candidates.join(", ")),
                ))
            }
        }
    }

    pub fn as_str(&self) -> &str {
        &self.tagged[TAG_BYTES..]
    }

    pub fn kind(&self) -> &'static ResourceType {
        let tag = self.tagged.chars().next().map_or(FIRST_TAG, u32::from);
        &catalog()[(tag - FIRST_TAG) as usize]
    }

    pub fn service(&self) -> &'static str {
        self.kind().service
    }

    /// The name within its service, such as `projects/p/topics/t`.
    pub fn relative(&self) -> &str {
        &self.as_str()["//.googleapis.com/".len() + self.kind().service.len()..]
    }

    /// The shortest spelling that reads back as this name.
    pub fn short(&self) -> String {
        let short = match self.relative().strip_prefix("projects/_/buckets/") {
            Some(bucket) => format!("gs://{}", bucket.replacen("/managedFolders/", "/", 1)),
            None => self.relative().to_owned(),
        };
        if self.level().is_some() || short.parse().as_ref() == Ok(self) { short } else { self.to_string() }
    }

    pub fn level(&self) -> Option<Level> {
        self.kind().level()
    }

    /// The project with this id or number.
    pub fn project(id: impl fmt::Display) -> Option<Self> {
        format!("//cloudresourcemanager.googleapis.com/projects/{id}").parse().ok()
    }

    /// The resources of the same service that hold this one, nearest first, such as a table's dataset.
    pub fn holders(&self) -> impl Iterator<Item = Self> {
        self.as_str().rmatch_indices('/').filter_map(|(end, _)| {
            self.as_str()[..end].parse().ok().filter(|holder: &Self| holder.as_str() == &self.as_str()[..end])
        })
    }

    /// The project's id or number, and what follows it.
    pub fn split_project(&self) -> Option<(&str, &str)> {
        let rest = self.relative().strip_prefix("projects/")?;
        Some(rest.split_at(rest.find('/').unwrap_or(rest.len())))
    }

    /// A service account's address or unique id.
    pub fn service_account(&self) -> Option<&str> {
        self.split_project()?.1.strip_prefix("/serviceAccounts/")
    }

    /// The last segment, for the two types in which it can be a number that stands for a name.
    pub fn aliased_id(&self) -> Option<&str> {
        self.service_account().or_else(|| self.split_project()?.1.strip_prefix("/managedZones/"))
    }

    /// The number that stands where a project's id, a service account's address or a DNS zone's name could.
    pub fn number(&self) -> Option<&str> {
        let parts = [self.aliased_id(), self.split_project().map(|(project, _)| project)];
        parts.into_iter().flatten().find(|part| part.bytes().all(|b| b.is_ascii_digit()))
    }

    /// This name with `id` in the place of its [`Self::number`].
    pub fn with_id(&self, id: &str) -> Result<Self, Invalid> {
        let number = self.number().unwrap_or_default();
        match self.as_str().strip_suffix(number).filter(|_| self.aliased_id() == Some(number)) {
            Some(start) => format!("{start}{id}").parse(),
            None => {
                self.as_str().replacen(&format!("/projects/{number}"), &format!("/projects/{id}"), 1).parse()
            }
        }
    }

    pub fn host(&self) -> String {
        self.kind().host(self.relative())
    }

    /// Fills in one of the type's two path templates.
    pub fn path(&self, template: &str) -> String {
        let Some(bucket) =
            self.relative().strip_prefix("projects/_/buckets/").filter(|_| !template.contains("{name}"))
        else {
            return template.replace("{name}", &utf8_percent_encode(self.relative(), SEGMENTS).to_string());
        };
        let (bucket, folder) = bucket.split_once("/managedFolders/").unwrap_or((bucket, ""));
        template
            .replace("{bucket}", &utf8_percent_encode(bucket, SEGMENT).to_string())
            // Google's own name for a managed folder ends in a slash.
            .replace("{folder}", &format!("{}%2F", utf8_percent_encode(folder, SEGMENT)))
    }
}

fn check(kind: &ResourceType, relative: &str, segments: &[&str]) -> Result<(), &'static str> {
    let (parents, own) = segments.split_at(kind.parent_segments());
    let fits =
        |segments: &[&str], alphabet: Alphabet| segments.iter().all(|s| s.chars().all(|c| alphabet.holds(c)));
    let of_parents = Some(kind.traits.alphabet).filter(|own| *own == Alphabet::Unicode).unwrap_or_default();
    let is_number = |s: &str| s.bytes().all(|b| b.is_ascii_digit());
    let is_label = |s: &str, extra: &[u8]| {
        s.bytes().all(|b| b.is_ascii_lowercase() || b.is_ascii_digit() || extra.contains(&b))
    };
    if segments.iter().any(|s| matches!(*s, "" | "." | "..")) {
        return Err("no segment may be empty, `.` or `..`");
    }
    if relative.contains(is_unprintable) || !fits(parents, of_parents) || !fits(own, kind.traits.alphabet) {
        return Err("a segment holds letters, digits and `-_.~+@:=()$` only");
    }
    if kind.host_location(relative).is_some_and(|location| !is_label(location, b"-")) {
        return Err("a location looks like `europe-west1`");
    }
    match segments {
        ["folders" | "organizations" | "tagKeys" | "tagValues", id] if !is_number(id) => {
            Err("it is named by its number, not by its display name")
        }
        ["projects", "_", "buckets", bucket, ..] if !is_label(bucket, b"-_.") => {
            Err("a bucket's name holds lower-case letters, digits and `-_.` only")
        }
        ["projects", "-" | "_"] => Err("give the project's id or number"),
        ["projects", id, ..] if !is_label(id, b"-_.:") || (id.contains(':') && !id.contains('.')) => {
            Err("a project's id holds lower-case letters, digits and hyphens only")
        }
        _ => Ok(()),
    }
}

fn unknown(text: &str, service: Option<&str>) -> Invalid {
    let of_service = catalog().iter().filter(|kind| Some(kind.service) == service);
    let patterns: Vec<_> = of_service.take(6).map(|kind| format!("`{}`", kind.pattern)).collect();
    let help = match (service, &patterns[..]) {
        (Some(service), [_, ..]) => format!("names in {service} look like {}", patterns.join(", ")),
        _ => "write `projects/ID`, `folders/NUMBER`, `organizations/NUMBER`, `gs://BUCKET` or `//SERVICE.googleapis.com/NAME`".into(),
    };
    Invalid::new(format!("{} is not a resource that has an IAM policy", quoted(text)), help)
}

impl FromStr for ResourceName {
    type Err = Invalid;

    fn from_str(typed: &str) -> Result<Self, Invalid> {
        Self::parse_preferring(typed, |_| false)
    }
}

impl Ord for ResourceName {
    fn cmp(&self, other: &Self) -> Ordering {
        if ArcStr::ptr_eq(&self.tagged, &other.tagged) {
            Ordering::Equal
        } else {
            self.tagged.as_bytes()[TAG_BYTES..].cmp(&other.tagged.as_bytes()[TAG_BYTES..])
        }
    }
}

impl PartialOrd for ResourceName {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for ResourceName {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for ResourceName {}

impl fmt::Display for ResourceName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl fmt::Debug for ResourceName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Serialize for ResourceName {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}

impl<'de> Deserialize<'de> for ResourceName {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        crate::text::parsed(deserializer)
    }
}

#[cfg(test)]
mod tests;
