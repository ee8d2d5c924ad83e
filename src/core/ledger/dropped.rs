//! The items that the ledger lists and the files no longer declare.

use std::collections::BTreeMap;
use std::ops::{Deref, DerefMut};

use serde::{Deserialize, Serialize};

use crate::policy::Item;

/// How an item came to be undeclared, which decides whether it is revoked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Dropped {
    /// Its line was deleted, so it is revoked.
    Deleted,
    /// It was left in place when the resource became an orphan, so only `--prune` revokes it.
    LeftInPlace,
}

/// Stored as a list of pairs, because JSON's keys are strings.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Vec<(Item, Dropped)>", into = "Vec<(Item, Dropped)>")]
pub struct DroppedItems(BTreeMap<Item, Dropped>);

impl DroppedItems {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Deref for DroppedItems {
    type Target = BTreeMap<Item, Dropped>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for DroppedItems {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

impl From<Vec<(Item, Dropped)>> for DroppedItems {
    fn from(pairs: Vec<(Item, Dropped)>) -> Self {
        Self(pairs.into_iter().collect())
    }
}

impl From<DroppedItems> for Vec<(Item, Dropped)> {
    fn from(items: DroppedItems) -> Self {
        items.0.into_iter().collect()
    }
}
