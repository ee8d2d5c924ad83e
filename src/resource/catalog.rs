//! The types whose policy iamsync can read and write, read from `catalog.tsv`.
//!
//! `scripts/refresh_catalog.py` derives the rows from Google's discovery documents; `docs/architecture.md`
//! explains the columns.

use std::sync::LazyLock;

use super::traits::Traits;

/// What a write sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Body {
    /// `{"policy": …}`
    Wrapped,
    /// The policy itself.
    Bare,
    /// `{"access": […]}`, as a BigQuery dataset has it.
    AccessList,
}

/// One row of the catalog.
#[derive(Debug)]
pub struct ResourceType {
    pub service: &'static str,
    /// The relative name, where `*` is one segment and a final `**` is one or more.
    pub pattern: &'static str,
    segments: Vec<&'static str>,
    pub get_verb: &'static str,
    pub get_path: &'static str,
    /// The query parameter that asks for a policy version; without one, the request body does.
    pub version_parameter: Option<&'static str>,
    pub set_verb: &'static str,
    pub set_path: &'static str,
    pub body: Body,
    pub update_mask: bool,
    pub audit_configs: bool,
    regional_host: &'static str,
    pub traits: Traits,
}

pub fn catalog() -> &'static [ResourceType] {
    static CATALOG: LazyLock<Vec<ResourceType>> =
        LazyLock::new(|| include_str!("catalog.tsv").lines().skip(1).map(ResourceType::from_row).collect());
    &CATALOG
}

/// The service that Cloud Asset Inventory may know by another name.
pub(super) fn service_called(name: &str) -> &str {
    static ALIASES: LazyLock<Vec<(&str, &str)>> = LazyLock::new(|| {
        catalog().iter().filter_map(|kind| Some((kind.traits.alias?, kind.service))).collect()
    });
    ALIASES.iter().find(|(alias, _)| *alias == name).map_or(name, |(_, service)| service)
}

/// The types that a name of this many segments could be of.
pub(super) fn with_segments(count: usize) -> &'static [&'static ResourceType] {
    static BY_COUNT: LazyLock<Vec<Vec<&ResourceType>>> = LazyLock::new(|| {
        let longest = catalog().iter().map(|kind| kind.segments.len()).max().unwrap_or(0);
        (0..=longest + 1)
            .map(|count| catalog().iter().filter(|kind| kind.can_have(count)).collect())
            .collect()
    });
    &BY_COUNT[count.min(BY_COUNT.len() - 1)]
}

fn singular(collection: &str) -> String {
    match (collection.strip_suffix("ies"), collection.strip_suffix('s')) {
        (Some(stem), _) => format!("{stem}y"),
        (None, Some(stem)) if ["sse", "xe", "she", "Buse"].iter().any(|end| stem.ends_with(end)) => {
            stem[..stem.len() - 1].into()
        }
        (None, stem) => stem.unwrap_or(collection).into(),
    }
}

impl ResourceType {
    fn from_row(row: &'static str) -> Self {
        let cells: Vec<_> = row.split('\t').collect();
        let [
            service,
            pattern,
            get_verb,
            get_path,
            version_in,
            set_verb,
            set_path,
            body,
            mask,
            audit,
            regional_host,
            traits,
        ] = cells[..]
        else {
            panic!("a catalog row has 12 columns: {row}");
        };
        Self {
            service,
            pattern,
            segments: pattern.split('/').collect(),
            get_verb,
            get_path,
            version_parameter: version_in.strip_prefix('?'),
            set_verb,
            set_path,
            body: match body {
                "wrapped" => Body::Wrapped,
                "access-list" => Body::AccessList,
                _ => Body::Bare,
            },
            update_mask: mask == "yes",
            audit_configs: audit == "yes",
            regional_host,
            traits: Traits::from_cell(traits),
        }
    }

    /// Such as `buckets`.
    pub fn collection(&self) -> &'static str {
        self.segments.iter().rfind(|segment| !segment.starts_with('*')).unwrap_or(&"")
    }

    /// What one resource of this type is called, such as `bucket` or `serviceAccount`: its collection in the singular.
    pub fn noun(&self) -> String {
        singular(self.collection())
    }

    /// The noun after that of the collection above, such as `regiondisk` or `apiconfig`.
    pub(super) fn long_noun(&self) -> Option<String> {
        let above = self.segments.iter().rev().filter(|segment| !segment.starts_with('*')).nth(1)?;
        Some((singular(above) + &self.noun()).to_ascii_lowercase())
    }

    /// How many segments of a name stand before the resource's own part of it.
    pub(super) fn parent_segments(&self) -> usize {
        self.segments.len() - 1
    }

    /// Whether a relative name, split at its slashes, is of this type.
    pub fn matches(&self, name: &[&str]) -> bool {
        self.can_have(name.len())
            && self.segments.iter().zip(name).all(|(want, have)| want.starts_with('*') || want == have)
    }

    fn can_have(&self, segments: usize) -> bool {
        segments == self.segments.len() || (segments > self.segments.len() && self.pattern.ends_with("**"))
    }

    /// The location in a name of this type, if the host depends on it.
    pub(super) fn host_location<'a>(&self, name: &'a str) -> Option<&'a str> {
        if self.regional_host == "-" {
            return None;
        }
        let at = self.segments.iter().position(|s| matches!(*s, "locations" | "regions"))?;
        name.split('/').nth(at + 1).filter(|location| *location != "global")
    }

    /// The host that serves the resource with this relative name.
    pub(super) fn host(&self, name: &str) -> String {
        let regional = self.host_location(name).and_then(|location| {
            self.regional_host.split(' ').find_map(|rule| match rule.split_once('=') {
                Some((only, host)) => (only == location).then(|| host.to_owned()),
                None => Some(rule.replace("{location}", location)),
            })
        });
        format!("{}.googleapis.com", regional.as_deref().unwrap_or(self.service))
    }
}
