//! A record of which a state has one: the controls, the holds, or the commit in force.

use std::marker::PhantomData;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::store::{Error, Format, Store, Stored, encode};

/// How often an update starts over because another process wrote first.
const ATTEMPTS: usize = 20;

#[derive(Serialize)]
struct Versioned<T> {
    version: u64,
    #[serde(flatten)]
    content: T,
}

pub struct Singleton<T> {
    store: Arc<dyn Store>,
    key: String,
    format: Format,
    content: PhantomData<fn() -> T>,
}

impl<T> Clone for Singleton<T> {
    fn clone(&self) -> Self {
        Self { store: self.store.clone(), key: self.key.clone(), format: self.format, content: PhantomData }
    }
}

impl<T: Default + Serialize + DeserializeOwned> Singleton<T> {
    pub fn new(store: Arc<dyn Store>, name: &str, format: Format) -> Self {
        Self { store, key: format!("control/{name}.json"), format, content: PhantomData }
    }

    async fn open(&self) -> Result<(T, Option<Stored>), Error> {
        let Some(stored) = self.store.get(&self.key).await? else { return Ok((T::default(), None)) };
        Ok((self.format.decode(&*self.store, &self.key, &stored)?.0, Some(stored)))
    }

    /// The record, or the default if there is none.
    pub async fn read(&self) -> Result<T, Error> {
        Ok(self.open().await?.0)
    }

    /// Reads the record and lets `change` change it. If that says so, stores it, unless someone else wrote first.
    pub async fn update(&self, mut change: impl FnMut(&mut T) -> bool) -> Result<T, Error> {
        for _ in 0..ATTEMPTS {
            let (mut content, stored) = self.open().await?;
            if !change(&mut content) {
                return Ok(content);
            }
            let bytes = encode(&Versioned { version: self.format.version, content: &content });
            match self.store.put(&self.key, bytes, stored.as_ref()).await {
                Err(Error::Changed(_)) => {}
                result => return result.map(|_| content),
            }
        }
        Err(Error::Changed(self.store.place(&self.key)))
    }
}
