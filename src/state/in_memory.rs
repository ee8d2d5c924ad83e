//! A store for tests, which a paused clock never has to wait for.

use std::collections::BTreeMap;
use std::sync::Mutex;

use futures_util::FutureExt as _;
use futures_util::future::{BoxFuture, ready};

use super::{Error, Store, Stored};
use crate::lock::lock;

#[derive(Default)]
pub struct InMemory(Mutex<BTreeMap<String, Vec<u8>>>);

impl InMemory {
    /// Every record, by its key.
    pub fn contents(&self) -> BTreeMap<String, Vec<u8>> {
        lock(&self.0).clone()
    }
}

fn stored(bytes: Vec<u8>) -> Stored {
    Stored { bytes, generation: String::new() }
}

impl Store for InMemory {
    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Stored>, Error>> {
        async move { Ok(lock(&self.0).get(key).cloned().map(stored)) }.boxed()
    }

    fn put<'a>(
        &'a self,
        key: &'a str,
        bytes: Vec<u8>,
        expected: Option<&'a Stored>,
    ) -> BoxFuture<'a, Result<Stored, Error>> {
        async move {
            // A real store takes time, in which other tasks run.
            tokio::task::yield_now().await;
            let mut records = lock(&self.0);
            if records.get(key) != expected.map(|expected| &expected.bytes) {
                return Err(Error::Changed(key.into()));
            }
            records.insert(key.into(), bytes.clone());
            Ok(stored(bytes))
        }
        .boxed()
    }

    fn delete<'a>(&'a self, key: &'a str, expected: Option<&'a Stored>) -> BoxFuture<'a, Result<(), Error>> {
        async move {
            let mut records = lock(&self.0);
            if expected.is_some_and(|expected| records.get(key) != Some(&expected.bytes)) {
                return Err(Error::Changed(key.into()));
            }
            records.remove(key);
            Ok(())
        }
        .boxed()
    }

    fn list<'a>(&'a self, folder: &'a str) -> BoxFuture<'a, Result<Vec<String>, Error>> {
        ready(Ok(lock(&self.0).keys().filter(|key| key.starts_with(folder)).cloned().collect())).boxed()
    }

    fn place(&self, key: &str) -> String {
        key.to_owned()
    }
}
