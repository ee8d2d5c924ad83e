//! A store for tests, which a paused clock never has to wait for.

use std::collections::BTreeMap;

use futures_util::FutureExt as _;
use futures_util::future::{BoxFuture, ready};
use parking_lot::Mutex;

use super::{Error, Store, Stored};

#[derive(Default)]
pub struct InMemory(Mutex<BTreeMap<String, Vec<u8>>>);

impl InMemory {
    /// Every record, by its key.
    pub fn contents(&self) -> BTreeMap<String, Vec<u8>> {
        self.0.lock().clone()
    }
}

fn stored(bytes: Vec<u8>) -> Stored {
    Stored { bytes: bytes.into(), generation: String::new() }
}

impl Store for InMemory {
    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Stored>, Error>> {
        async move { Ok(self.0.lock().get(key).cloned().map(stored)) }.boxed()
    }

    fn put<'a>(
        &'a self,
        key: &'a str,
        bytes: Vec<u8>,
        expected: Option<&'a Stored>,
    ) -> BoxFuture<'a, Result<Stored, Error>> {
        async move {
            let mut records = self.0.lock();
            if records.get(key) != expected.map(|expected| &*expected.bytes) {
                return Err(Error::Changed(key.into()));
            }
            records.insert(key.into(), bytes.clone());
            Ok(stored(bytes))
        }
        .boxed()
    }

    fn delete<'a>(&'a self, key: &'a str, expected: Option<&'a Stored>) -> BoxFuture<'a, Result<(), Error>> {
        async move {
            let mut records = self.0.lock();
            if expected.is_some_and(|expected| records.get(key) != Some(&*expected.bytes)) {
                return Err(Error::Changed(key.into()));
            }
            records.remove(key);
            Ok(())
        }
        .boxed()
    }

    fn list<'a>(&'a self, folder: &'a str) -> BoxFuture<'a, Result<Vec<String>, Error>> {
        ready(Ok(self.0.lock().keys().filter(|key| key.starts_with(folder)).cloned().collect())).boxed()
    }

    fn place(&self, key: &str) -> String {
        key.to_owned()
    }
}
