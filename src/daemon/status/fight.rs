//! Notices that another tool keeps undoing a repair.

use std::collections::BTreeMap;
use std::time::Duration;

use tokio::time::Instant;

use crate::core::plan::{Action, Delta};
use crate::core::planner::{Note, NoteKind};
use crate::policy::Item;

const ROUNDS: usize = 3;
/// Changes tracked for one resource. A fight shows in any few of them.
const MAX_TRACKED: usize = 64;

/// The times at which each change was last made to one resource.
#[derive(Default)]
pub struct Repairs(BTreeMap<(Action, Item), Vec<Instant>>);

impl Repairs {
    /// Adds the changes just made, and describes the fight if one of them has been made too often in `window`.
    pub fn add<'a>(&mut self, made: impl Iterator<Item = &'a Delta>, window: Duration) -> Option<Note> {
        self.0.retain(|_, times| {
            times.retain(|at| at.elapsed() < window);
            !times.is_empty()
        });
        for change in made.take(MAX_TRACKED) {
            let times = self.0.entry((change.action, change.item.clone())).or_default();
            times.insert(0, Instant::now());
            times.truncate(ROUNDS);
        }
        while self.0.len() > MAX_TRACKED {
            let least =
                self.0.iter().min_by_key(|(_, times)| (times.len(), times[0])).map(|(key, _)| key.clone())?;
            self.0.remove(&least);
        }
        let ((action, item), _) = self.0.iter().find(|(_, times)| times.len() == ROUNDS)?;
        let verb = if *action == Action::Add { "removes" } else { "adds" };
        let message = format!(
            "fight: something else {verb} {item} again and again. Stop that tool, or declare or ignore the grant."
        );
        Some(Note::new(NoteKind::Fight, message))
    }

    /// Whether this change was not made lately.
    pub fn is_new(&self, change: &Delta) -> bool {
        !self.0.contains_key(&(change.action, change.item.clone()))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
