//! Where each of a resource's items comes from: its file, which a report needs after that is gone, or its revision.

use std::collections::BTreeMap;

use arcstr::ArcStr;
use serde::{Deserialize, Serialize};

use crate::policy::Item;

/// Nearly every resource has one file, so only the items of other files are listed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub struct Origins {
    usual: Option<ArcStr>,
    others: BTreeMap<Item, Option<ArcStr>>,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Stored {
    /// Every item is put down to the first of these.
    Files(Vec<String>),
    ByItem {
        usual: Option<String>,
        others: Vec<(Item, Option<String>)>,
    },
}

impl Origins {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn of(&self, item: &Item) -> Option<&ArcStr> {
        self.others.get(item).unwrap_or(&self.usual).as_ref()
    }

    pub fn new<'a>(items: &(impl Iterator<Item = (&'a Item, Option<&'a ArcStr>)> + Clone)) -> Self {
        let mut counts = BTreeMap::<_, usize>::new();
        for (_, file) in items.clone() {
            *counts.entry(file).or_default() += 1;
        }
        let usual = counts.into_iter().max_by_key(|(_, count)| *count).and_then(|(file, _)| file);
        let others = items.clone().filter(|(_, file)| *file != usual);
        Self {
            usual: usual.cloned(),
            others: others.map(|(item, file)| (item.clone(), file.cloned())).collect(),
        }
    }
}

impl From<Stored> for Origins {
    fn from(stored: Stored) -> Self {
        match stored {
            Stored::Files(files) => Self { usual: files.first().map(ArcStr::from), others: BTreeMap::new() },
            Stored::ByItem { usual, others } => Self {
                usual: usual.map(ArcStr::from),
                others: others.into_iter().map(|(item, file)| (item, file.map(ArcStr::from))).collect(),
            },
        }
    }
}

impl From<Origins> for Stored {
    fn from(Origins { usual, others }: Origins) -> Self {
        let text = |file: Option<ArcStr>| file.map(|file| file.to_string());
        if others.is_empty() {
            return Self::Files(Vec::from_iter(text(usual)));
        }
        Self::ByItem {
            usual: text(usual),
            others: others.into_iter().map(|(item, file)| (item, text(file))).collect(),
        }
    }
}
