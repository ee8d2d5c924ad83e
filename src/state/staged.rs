//! A view of a store that keeps its writes in memory, so that a plan can show what would follow from them.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures_util::FutureExt as _;
use futures_util::future::{BoxFuture, ready};
use parking_lot::Mutex;

use super::{Error, Store, Stored};

/// Each record that was written or, as `None`, deleted.
type Changes = BTreeMap<String, Option<Stored>>;

pub struct Staged {
    real: Arc<dyn Store>,
    /// `None` once the staging has ended.
    changes: Mutex<Option<Changes>>,
}

impl Staged {
    pub fn new(real: Arc<dyn Store>) -> Self {
        Self { real, changes: Mutex::new(Some(Changes::new())) }
    }

    /// Drops the staged writes. From now on every call goes to the real store.
    pub fn end(&self) {
        *self.changes.lock() = None;
    }

    /// Says whether the change was staged.
    fn stage(&self, key: &str, record: Option<&Stored>) -> bool {
        self.changes.lock().as_mut().map(|changes| changes.insert(key.into(), record.cloned())).is_some()
    }
}

impl Store for Staged {
    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Stored>, Error>> {
        let staged = self.changes.lock().as_ref().and_then(|changes| changes.get(key).cloned());
        staged.map_or_else(|| self.real.get(key), |record| ready(Ok(record)).boxed())
    }

    fn put<'a>(
        &'a self,
        key: &'a str,
        bytes: Vec<u8>,
        expected: Option<&'a Stored>,
    ) -> BoxFuture<'a, Result<Stored, Error>> {
        let record = Stored { bytes: bytes.into(), generation: String::new() };
        if self.stage(key, Some(&record)) {
            ready(Ok(record)).boxed()
        } else {
            self.real.put(key, Arc::unwrap_or_clone(record.bytes), expected)
        }
    }

    fn delete<'a>(&'a self, key: &'a str, expected: Option<&'a Stored>) -> BoxFuture<'a, Result<(), Error>> {
        if self.stage(key, None) { ready(Ok(())).boxed() } else { self.real.delete(key, expected) }
    }

    fn list<'a>(&'a self, folder: &'a str) -> BoxFuture<'a, Result<Vec<String>, Error>> {
        async move {
            let mut keys = self.real.list(folder).await?;
            if let Some(changes) = &*self.changes.lock() {
                keys.retain(|key| !changes.contains_key(key));
                let written =
                    changes.iter().filter(|(key, record)| record.is_some() && key.starts_with(folder));
                keys.extend(written.map(|(key, _)| key.clone()));
            }
            Ok(keys)
        }
        .boxed()
    }

    fn place(&self, key: &str) -> String {
        self.real.place(key)
    }
}
