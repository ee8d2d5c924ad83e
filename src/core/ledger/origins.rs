//! Where each of a resource's items comes from: its file, which a report needs after that is gone, or its revision.

use std::collections::BTreeMap;

use arcstr::ArcStr;
use serde::{Deserialize, Serialize};

use crate::packing::{Pairs, is_default};
use crate::policy::Item;

/// Nearly every resource has one file, so only the items of other files are listed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Origins {
    usual: Option<ArcStr>,
    #[serde(default, with = "Pairs", skip_serializing_if = "is_default")]
    others: BTreeMap<Item, Option<ArcStr>>,
}

impl Origins {
    pub fn of(&self, item: &Item) -> Option<&ArcStr> {
        self.others.get(item).unwrap_or(&self.usual).as_ref()
    }

    pub fn forget(&mut self, items: &[Item]) {
        self.others.extend(items.iter().map(|item| (item.clone(), None)));
    }

    pub fn new<'a>(items: &(impl Iterator<Item = (&'a Item, Option<&'a ArcStr>)> + Clone)) -> Self {
        let mut counts = BTreeMap::<_, usize>::new();
        items.clone().for_each(|(_, file)| *counts.entry(file).or_default() += 1);
        let usual = counts.into_iter().max_by_key(|(_, count)| *count).and_then(|(file, _)| file);
        let others = items.clone().filter(|(_, file)| *file != usual);
        Self { usual: usual.cloned(), others: others.map(|(it, file)| (it.clone(), file.cloned())).collect() }
    }
}
