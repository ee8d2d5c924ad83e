//! The ways in which a type differs from most: the catalog's last column.

use std::time::Duration;

use super::PermissionTest;

#[derive(Debug, Default)]
#[expect(clippy::struct_excessive_bools, reason = "independent facts about a type")]
pub struct Traits {
    /// `no-conditions`: Google refuses a conditional binding.
    pub refuses_conditions: bool,
    /// `version-1`: a policy without conditions is written as version 1, because 3 is not known to work.
    pub prefers_version_1: bool,
    /// `mask-version`: conditions are taken only if the update mask names `version`.
    pub needs_version_in_mask: bool,
    /// `keeps-numbers`: the service knows a project by its number, and its audit log a backend service by its id.
    pub keeps_numbers: bool,
    /// `older-api=VERSION`: where to look for a resource that the catalog's version of the API does not know.
    pub older_api: Option<&'static str>,
    /// `alias=SERVICE`: what Cloud Asset Inventory calls the service in names.
    pub alias: Option<&'static str>,
    /// `asset=TYPE,…`: what Cloud Asset Inventory's searches call the type, where that is known.
    pub asset_types: Vec<&'static str>,
    /// `asset-service=SERVICE`: how its asset type begins, if not with its service.
    pub asset_service: Option<&'static str>,
    /// `unlisted`: Cloud Asset Inventory knows no type of the service, and refuses a search for one.
    pub is_unlisted: bool,
    /// `owner=ROLE`: Google insists that someone keeps this role.
    pub owner_role: Option<&'static str>,
    /// `writes=COUNT/PERIOD`: how often one resource may be written.
    pub write_limit: Option<(usize, Duration)>,
    /// `permissions=STEM`: how its permissions begin, if not with its service and collection. It may be `unknown`.
    pub permissions: Option<&'static str>,
    /// `test=query` or `test=none`.
    pub permission_test: PermissionTest,
    /// `names=ALPHABET`: what the resource's own part of a name may hold.
    pub alphabet: Alphabet,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Alphabet {
    /// Letters, digits and a few marks.
    #[default]
    Plain,
    /// Also `%`.
    Percent,
    /// Also combining marks, connectors, dashes and spaces of any script.
    Unicode,
    /// Anything printable, as in the name of an object.
    Object,
}

impl Traits {
    pub(super) fn from_cell(cell: &'static str) -> Self {
        let mut traits = Self::default();
        for word in cell.split(' ').filter(|word| *word != "-") {
            match word.split_once('=').unwrap_or((word, "")) {
                ("no-conditions", "") => traits.refuses_conditions = true,
                ("version-1", "") => traits.prefers_version_1 = true,
                ("mask-version", "") => traits.needs_version_in_mask = true,
                ("keeps-numbers", "") => traits.keeps_numbers = true,
                ("unlisted", "") => traits.is_unlisted = true,
                ("older-api", version) => traits.older_api = Some(version),
                ("asset-service", service) => traits.asset_service = Some(service),
                ("alias", service) => traits.alias = Some(service),
                ("asset", types) => traits.asset_types = types.split(',').collect(),
                ("permissions", stem) => traits.permissions = Some(stem),
                ("test", "query") => traits.permission_test = PermissionTest::InQuery,
                ("test", "none") => traits.permission_test = PermissionTest::None,
                ("owner", role) => traits.owner_role = Some(role),
                ("writes", limit) => traits.write_limit = Some(write_limit(limit).expect("COUNT/PERIOD")),
                ("names", "percent") => traits.alphabet = Alphabet::Percent,
                ("names", "unicode") => traits.alphabet = Alphabet::Unicode,
                ("names", "object") => traits.alphabet = Alphabet::Object,
                _ => panic!("the catalog has an unknown trait: {word}"),
            }
        }
        traits
    }
}

fn write_limit(text: &str) -> Option<(usize, Duration)> {
    let (count, period) = text.split_once('/')?;
    Some((count.parse().ok()?, humantime::parse_duration(period).ok()?))
}

impl Alphabet {
    pub(super) fn holds(self, c: char) -> bool {
        use icu_properties::props::{GeneralCategory as Category, GeneralCategoryGroup as Group};
        let is_of_bigquery = || {
            let category = icu_properties::CodePointMapData::<Category>::new().get(c);
            let others =
                [Category::ConnectorPunctuation, Category::DashPunctuation, Category::SpaceSeparator];
            Group::Mark.contains(category) || others.contains(&category)
        };
        c.is_alphanumeric()
            || "-_.~+@:=()$".contains(c)
            || match self {
                Self::Plain => false,
                Self::Percent => c == '%',
                Self::Unicode => is_of_bigquery(),
                Self::Object => true,
            }
    }
}
