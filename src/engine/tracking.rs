//! Only a name that the ledger knows is found again once the files stop using it. So a resource has an entry for as long
//! as the judge has anything on record for it, or its part in a hold would never end.

use super::Engine;
use crate::core::ledger::Entry;
use crate::resource::ResourceName;
use crate::state::{Error, StoredEntry};

impl Engine {
    /// Gives the resource a blank entry, if it has none.
    pub(super) async fn keep_track_of(&self, name: &ResourceName) -> Result<(), Error> {
        let mut stored = self.records.ledger.open(name).await?;
        if stored.exists() || self.options.dry_run {
            return Ok(());
        }
        self.records.ledger.save(&mut stored, Entry::default()).await
    }

    /// Removes an entry once the end of its resource's holds is stored. If that fails, the entry stays an orphan's, and
    /// the next pass removes it.
    pub(super) async fn stop_tracking(&self, stored: &mut StoredEntry) {
        if self.judge.sync().await.is_ok() {
            let _ = self.records.ledger.remove(stored).await;
        }
    }
}
