//! The latest result of each resource. In a large estate nearly all say the same, so they share one copy of it.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use jiff::Timestamp;

use crate::packing::pack_after;
use crate::report::Resource;
use crate::resource::ResourceName;

/// How many of the latest distinct results a new one is compared with.
const RECENT: usize = 16;

#[derive(Default)]
pub struct Table {
    /// A row's result may have another resource's name and time, so its own time is beside it.
    rows: BTreeMap<ResourceName, (Arc<Resource>, Option<Timestamp>)>,
    recent: VecDeque<Arc<Resource>>,
}

fn whole(
    (name, (result, checked_at)): (&ResourceName, &(Arc<Resource>, Option<Timestamp>)),
) -> Arc<Resource> {
    if (&result.name, result.checked_at) == (name, *checked_at) {
        return result.clone();
    }
    Arc::new(Resource { name: name.clone(), checked_at: *checked_at, ..Resource::clone(result) })
}

impl Table {
    pub fn get(&self, name: &ResourceName) -> Option<Arc<Resource>> {
        self.rows.get_key_value(name).map(whole)
    }

    pub fn all(&self) -> impl Iterator<Item = Arc<Resource>> {
        self.rows.iter().map(whole)
    }

    /// One for each resource, for counting. Their names and times are not to be trusted.
    pub fn results(&self) -> impl Iterator<Item = &Resource> {
        self.rows.values().map(|(result, _)| &**result)
    }

    pub fn set(&mut self, result: Arc<Resource>) {
        let (name, checked_at) = (result.name.clone(), result.checked_at);
        let known = self.recent.iter().position(|known| known.says_the_same_as(&result));
        let result = known.and_then(|index| self.recent.remove(index)).unwrap_or(result);
        self.recent.truncate(RECENT - 1);
        self.recent.push_front(result.clone());
        self.rows.insert(name, (result, checked_at));
    }

    pub fn remove(&mut self, name: &ResourceName) {
        self.rows.remove(name);
    }

    pub fn pack_after(&mut self, insertions: usize) {
        pack_after(insertions, &mut self.rows);
    }
}

#[test]
fn resources_that_share_a_result_keep_their_own_names_and_times() {
    use crate::core::attempt::{Outcome, State};
    let result = |(second, (name, state)): (i64, (&str, State))| {
        let checked_at = Timestamp::from_second(second).ok();
        Arc::new(Resource { checked_at, ..Outcome::bare(name.parse().unwrap(), state, None).into() })
    };
    let given = [("projects/a", State::InSync), ("projects/b", State::Failed), ("projects/c", State::InSync)];
    let (results, mut table): (Vec<_>, _) = ((0..).zip(given).map(result).collect(), Table::default());
    for result in &results {
        table.set(result.clone());
    }
    assert_eq!(table.all().collect::<Vec<_>>(), results);
    assert!(std::ptr::eq(table.results().next().unwrap(), table.results().last().unwrap()));
}
