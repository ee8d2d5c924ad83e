//! What one check has against a plan.

use crate::core::plan::{Delta, Plan};
use crate::policy::Item;

pub struct Objection {
    /// The items whose deltas must stay out of the write. Sorted.
    pub items: Vec<Item>,
    /// The reason, for the report. It is `None` where Google's own refusal is reported instead.
    pub why: Option<String>,
}

impl Objection {
    /// Objects to those of the deltas to write that `picks` picks, if there are any.
    pub fn to(plan: &Plan, picks: impl Fn(&Delta) -> bool) -> Option<Self> {
        let items: Vec<_> = plan.to_write().filter(|c| picks(c)).map(|delta| delta.item.clone()).collect();
        (!items.is_empty()).then_some(Self { items, why: None })
    }

    /// Adds the reason, which `why` words from the items.
    pub fn because(self, why: impl FnOnce(&[Item]) -> String) -> Self {
        Self { why: Some(why(&self.items)), ..self }
    }
}
