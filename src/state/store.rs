//! Where records are kept, and how one is encoded.

use std::fmt::Display;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::google;
use crate::text::clip;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("another iamsync changed {0} meanwhile")]
    Changed(String),
    #[error("cannot {action} {place}: {source}")]
    Disk { action: &'static str, place: String, source: std::io::Error },
    #[error("cannot {action} {place}: {source}")]
    Bucket { action: &'static str, place: String, source: Box<google::Error> },
    #[error(
        "{place} is corrupt ({why}) and was left as it is. Restore it, or delete it to forget what it held."
    )]
    Corrupt { place: String, why: String },
    #[error("{place} has format {version}, from a newer iamsync, and was left as it is. Upgrade iamsync.")]
    Newer { place: String, version: u64 },
}

/// A record as it was read or written.
#[derive(Clone, Debug)]
pub struct Stored {
    /// They are shared, as the holds can run to megabytes.
    pub(super) bytes: Arc<Vec<u8>>,
    /// A bucket's generation. A directory compares the bytes instead.
    pub(super) generation: String,
}

/// Records by key, where a key is `FOLDER/NAME`.
pub trait Store: Send + Sync {
    fn get<'a>(&'a self, key: &'a str) -> BoxFuture<'a, Result<Option<Stored>, Error>>;

    /// Stores `bytes` durably if the record is still `expected`, and otherwise fails with [`Error::Changed`].
    fn put<'a>(
        &'a self,
        key: &'a str,
        bytes: Vec<u8>,
        expected: Option<&'a Stored>,
    ) -> BoxFuture<'a, Result<Stored, Error>>;

    /// Deletes the record; with `expected`, only if it is still that.
    fn delete<'a>(&'a self, key: &'a str, expected: Option<&'a Stored>) -> BoxFuture<'a, Result<(), Error>>;

    /// The keys in a folder.
    fn list<'a>(&'a self, folder: &'a str) -> BoxFuture<'a, Result<Vec<String>, Error>>;

    /// Where a person finds the record.
    fn place(&self, key: &str) -> String;
}

/// The format of one kind of record.
#[derive(Clone, Copy)]
pub struct Format {
    /// The version in which it is written.
    pub version: u64,
    /// Brings a record of the given version up to that one.
    pub migrate: fn(u64, &mut Value),
}

impl Format {
    pub const FIRST: Self = Self { version: 1, migrate: |_, _| {} };

    /// Reads a record, and tells a newer format from a damaged one. Also says whether it was migrated.
    pub(super) fn decode<T: DeserializeOwned>(
        self,
        store: &dyn Store,
        key: &str,
        stored: &Stored,
    ) -> Result<(T, bool), Error> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u64,
        }
        let corrupt = |why: &dyn Display| Error::Corrupt {
            place: store.place(key),
            why: clip(&why.to_string(), 200).into(),
        };
        let read = || {
            // Nearly every record begins just as it is written, and so needs no pass over its bytes for the version.
            if stored.bytes.starts_with(format!("{{\"version\":{},", self.version).as_bytes()) {
                return Ok(self.version);
            }
            serde_json::from_slice(&stored.bytes).map(|Versioned { version }| version)
        };
        let version = read().map_err(|error| corrupt(&error))?;
        let record = match version {
            0 => return Err(corrupt(&"its version is wrong")),
            _ if version > self.version => return Err(Error::Newer { place: store.place(key), version }),
            _ if version == self.version => serde_json::from_slice(&stored.bytes),
            _ => serde_json::from_slice(&stored.bytes).and_then(|mut record: Value| {
                (self.migrate)(version, &mut record);
                serde_json::from_value(record)
            }),
        };
        Ok((record.map_err(|error| corrupt(&error))?, version < self.version))
    }
}

pub(super) fn encode(record: &impl serde::Serialize) -> Vec<u8> {
    let mut bytes = serde_json::to_vec(record).expect("a record has string keys only");
    bytes.push(b'\n');
    bytes
}
