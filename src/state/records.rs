//! Everything that one state holds.

use std::sync::Arc;

use futures_util::FutureExt as _;
use futures_util::future::{BoxFuture, ready};

use super::{
    Daemons, Error, Format, Journal, Ledger, OwnerRecord, Retention, Revisions, Singleton, Staged, Store,
    Stored, migrate,
};
use crate::core::record::{Controls, Holds};

#[derive(Clone)]
pub struct Records {
    pub store: Arc<dyn Store>,
    pub ledger: Ledger,
    pub journal: Journal,
    /// Written by people. It is small, because a daemon reads it every second.
    pub controls: Singleton<Controls>,
    /// Written by `apply` and `run`.
    pub holds: Singleton<Holds>,
    /// Written by `run`.
    pub daemons: Singleton<Daemons>,
    /// Written by `apply` and `run`.
    pub revisions: Singleton<Revisions>,
    /// Written by `apply` and `run`, before all else.
    pub owner: Singleton<OwnerRecord>,
}

impl Records {
    pub fn new(store: Arc<dyn Store>, retention: Retention) -> Self {
        Self {
            ledger: Ledger::new(store.clone()),
            journal: Journal::new(store.clone(), retention),
            controls: Singleton::new(store.clone(), "controls", Format::FIRST),
            holds: Singleton::new(store.clone(), "holds", migrate::HOLDS),
            daemons: Singleton::new(store.clone(), "daemons", Format::FIRST),
            revisions: Singleton::new(store.clone(), "revisions", Format::FIRST),
            owner: Singleton::new(store.clone(), "owner", Format::FIRST),
            store,
        }
    }

    /// An empty state that cannot be written, for a plan that needs none.
    pub fn none() -> Self {
        Self::new(Arc::new(NoStore), Retention::default())
    }

    /// The same state, with its writes kept in memory until the staging ends.
    pub fn staged(&self) -> (Self, Arc<Staged>) {
        let staged = Arc::new(Staged::new(self.store.clone()));
        (Self::new(staged.clone(), self.journal.retention), staged)
    }

    /// Where a person finds the state.
    pub fn place(&self) -> String {
        self.store.place("").trim_end_matches('/').to_owned()
    }
}

struct NoStore;

impl NoStore {
    fn refuse<T: Send + 'static>(key: &str) -> BoxFuture<'static, Result<T, Error>> {
        let source = std::io::ErrorKind::ReadOnlyFilesystem.into();
        ready(Err(Error::Disk { action: "write", place: key.to_owned(), source })).boxed()
    }
}

impl Store for NoStore {
    fn get<'a>(&'a self, _: &'a str) -> BoxFuture<'a, Result<Option<Stored>, Error>> {
        ready(Ok(None)).boxed()
    }

    fn put<'a>(
        &'a self,
        key: &'a str,
        _: Vec<u8>,
        _: Option<&'a Stored>,
    ) -> BoxFuture<'a, Result<Stored, Error>> {
        Self::refuse(key)
    }

    fn delete<'a>(&'a self, key: &'a str, _: Option<&'a Stored>) -> BoxFuture<'a, Result<(), Error>> {
        Self::refuse(key)
    }

    fn list<'a>(&'a self, _: &'a str) -> BoxFuture<'a, Result<Vec<String>, Error>> {
        ready(Ok(Vec::new())).boxed()
    }

    fn place(&self, key: &str) -> String {
        key.to_owned()
    }
}
