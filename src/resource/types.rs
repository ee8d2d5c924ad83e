//! The words by which people and Cloud Asset Inventory name a type.

use std::collections::BTreeSet;

use super::{ResourceType, catalog};
use crate::text::{Invalid, closest, quoted};

impl ResourceType {
    /// The types that a word such as `bucket`, or an asset type such as `storage.googleapis.com/Bucket`, stands for.
    pub fn called(typed: &str) -> Result<Vec<&'static Self>, Invalid> {
        let typed = typed.trim();
        let (service, word) =
            typed.split_once(".googleapis.com/").map_or((None, typed), |(s, word)| (Some(s), word));
        let is_of_service = |kind: &Self| {
            service.is_none_or(|service| [kind.service, kind.asset_service()].contains(&service))
        };
        let is_meant = |kind: &&Self| {
            is_of_service(kind)
                && kind
                    .traits
                    .asset_types
                    .iter()
                    .copied()
                    .chain([&*kind.noun()])
                    .any(|own| own.eq_ignore_ascii_case(word))
        };
        let mut kinds: Vec<_> = catalog().iter().filter(is_meant).collect();
        if kinds.is_empty() && service.is_some() {
            // Some asset types also name what holds the resource, as `RegionDisk` does, and a few are plural.
            let fits = |kind: &&Self| {
                kind.collection().eq_ignore_ascii_case(word)
                    || kind.long_noun().is_some_and(|noun| noun.eq_ignore_ascii_case(word))
            };
            kinds.extend(catalog().iter().filter(|kind| is_of_service(kind)).filter(fits));
        }
        // Many services have a `folder` or a `dataset`. The well-known one is meant.
        if kinds.iter().any(|kind| !kind.traits.asset_types.is_empty()) {
            kinds.retain(|kind| !kind.traits.asset_types.is_empty());
        }
        let names: BTreeSet<_> = kinds.iter().map(|kind| format!("`{}`", kind.asset_type())).collect();
        match names.len() {
            1 if kinds[0].traits.is_unlisted => Err(Invalid::new(
                format!("Cloud Asset Inventory does not list {}", quoted(typed)),
                "name each of them under `resources`",
            )),
            1 => Ok(kinds),
            0 => {
                let known: Vec<_> = catalog()
                    .iter()
                    .filter(|kind| !kind.traits.asset_types.is_empty())
                    .map(Self::noun)
                    .collect();
                let help = closest(word, &known.iter().map(String::as_str).collect::<Vec<_>>()).map_or_else(
                    || "write a word such as `project`, `bucket` or `serviceAccount`, or an asset type such as `run.googleapis.com/Service`".into(),
                    |meant| format!("did you mean `{meant}`?"),
                );
                Err(Invalid::new(format!("{} is not a type that iamsync manages", quoted(typed)), help))
            }
            _ => Err(Invalid::new(
                format!("{} is ambiguous", quoted(typed)),
                format!("write one of {}", Vec::from_iter(names).join(", ")),
            )),
        }
    }

    /// Such as `storage.googleapis.com/Bucket`. Where the catalog does not have it, it is made from the noun.
    pub fn asset_type(&self) -> String {
        let mut word = self.traits.asset_types.first().map_or_else(|| self.noun(), ToString::to_string);
        word[..1].make_ascii_uppercase();
        format!("{}.googleapis.com/{word}", self.asset_service())
    }

    fn asset_service(&self) -> &'static str {
        self.traits.asset_service.unwrap_or(self.service)
    }

    /// What to ask a search for. A pattern that matches no type is an error, so one that is not known is not guessed.
    pub fn asset_patterns(&self) -> Vec<String> {
        let words = if self.traits.asset_types.is_empty() { &[".*"][..] } else { &self.traits.asset_types };
        words.iter().map(|word| format!("{}.googleapis.com/{word}", self.asset_service())).collect()
    }
}
