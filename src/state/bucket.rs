//! Records as objects in a Cloud Storage bucket, replaced on their generation.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt as _;
use futures_util::future::BoxFuture;

use super::{Error, Store, Stored};
use crate::google::{self, Class, Client, Schedule};

/// Long enough for an object's limit of one write a second. Every call is safe to repeat.
const RETRIES: Schedule = Schedule::lasting(Duration::from_secs(4));

pub struct Bucket {
    client: Arc<Client>,
    name: String,
    /// Empty, or ending in a slash.
    prefix: String,
}

impl Bucket {
    pub fn new(client: Arc<Client>, name: &str, prefix: &str) -> Self {
        let prefix = prefix.split('/').filter(|part| !part.is_empty()).flat_map(|part| [part, "/"]).collect();
        Self { client, name: name.to_owned(), prefix }
    }

    fn object(&self, key: &str) -> String {
        format!("{}{key}", self.prefix)
    }

    fn failed(&self, action: &'static str, key: &str, source: google::Error) -> Error {
        let place = self.place(key);
        if source.class == Class::Precondition {
            Error::Changed(place)
        } else {
            Error::Bucket { action, place, source: Box::new(source) }
        }
    }
}

impl Store for Bucket {
    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Stored>, Error>> {
        async move {
            let object = self.object(key);
            let found = RETRIES.run(|| self.client.get_object(&self.name, &object)).await;
            Ok(found
                .map_err(|e| self.failed("read", key, e))?
                .map(|(bytes, generation)| Stored { bytes: bytes.into(), generation }))
        }
        .boxed()
    }

    fn put<'a>(
        &'a self,
        key: &'a str,
        bytes: Vec<u8>,
        expected: Option<&'a Stored>,
    ) -> BoxFuture<'a, Result<Stored, Error>> {
        async move {
            let (object, generation) = (self.object(key), expected.map_or("0", |stored| &stored.generation));
            let put = RETRIES.run(|| self.client.put_object(&self.name, &object, &bytes, generation)).await;
            match put.map_err(|error| self.failed("write", key, error)) {
                Ok(generation) => Ok(Stored { bytes: bytes.into(), generation }),
                // A repeat of a write whose reply was lost fails its own precondition.
                Err(changed @ Error::Changed(_)) => {
                    self.get(key).await?.filter(|now| *now.bytes == bytes).ok_or(changed)
                }
                Err(error) => Err(error),
            }
        }
        .boxed()
    }

    fn delete<'a>(&'a self, key: &'a str, expected: Option<&'a Stored>) -> BoxFuture<'a, Result<(), Error>> {
        async move {
            let (object, generation) = (self.object(key), expected.map(|stored| stored.generation.as_str()));
            let deleted = RETRIES.run(|| self.client.delete_object(&self.name, &object, generation)).await;
            deleted.map_err(|error| self.failed("delete", key, error))
        }
        .boxed()
    }

    fn list<'a>(&'a self, folder: &'a str) -> BoxFuture<'a, Result<Vec<String>, Error>> {
        async move {
            let prefix = format!("{}/", self.object(folder));
            let names = RETRIES.run(|| self.client.list_objects(&self.name, &prefix)).await;
            let names = names.map_err(|error| self.failed("list", folder, error))?;
            Ok(names.iter().filter_map(|name| name.strip_prefix(&self.prefix)).map(String::from).collect())
        }
        .boxed()
    }

    fn place(&self, key: &str) -> String {
        format!("gs://{}/{}", self.name, self.object(key))
    }
}
