//! An entry says under which rules its resource last converged. Thousands of entries have the same thousands of rules, so
//! a long list is stored once, under its own fingerprint, and an entry has only that.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::store::{Error, Format, Store, encode};
use crate::desired::{Fingerprint, Fingerprints};

/// A list of no more rules than this stands in the entry itself.
const SHORT: usize = 8;

#[derive(Serialize, Deserialize)]
struct Record {
    version: u64,
    rules: Fingerprints,
}

pub struct RuleLists {
    store: Arc<dyn Store>,
    /// The lists that are known to be stored, both ways round. None ever changes.
    known: Mutex<(BTreeMap<Fingerprint, Fingerprints>, BTreeMap<Fingerprints, Fingerprint>)>,
    /// Held while a list is read or stored, so that this is done once.
    turn: tokio::sync::Mutex<()>,
}

fn key(id: Fingerprint) -> String {
    format!("rules/{}.json", String::from(id))
}

impl RuleLists {
    pub fn new(store: Arc<dyn Store>) -> Self {
        Self { store, known: Mutex::default(), turn: tokio::sync::Mutex::default() }
    }

    fn remember(&self, id: Fingerprint, list: &Fingerprints) {
        let mut known = self.known.lock();
        known.0.insert(id, list.clone());
        known.1.insert(list.clone(), id);
    }

    /// Replaces a long list by its fingerprint, once it is stored.
    pub async fn fold(&self, list: &mut Fingerprints) -> Result<(), Error> {
        if list.len() <= SHORT {
            return Ok(());
        }
        let _turn = self.turn.lock().await;
        let known = self.known.lock().1.get(list).copied();
        let id = known.unwrap_or_else(|| Fingerprint::of_list(list));
        if known.is_none() {
            let bytes = encode(&Record { version: Format::FIRST.version, rules: list.clone() });
            match self.store.put(&key(id), bytes, None).await {
                Ok(_) | Err(Error::Changed(_)) => self.remember(id, list),
                Err(error) => return Err(error),
            }
        }
        *list = vec![id].into();
        Ok(())
    }

    /// The reverse. A list that is lost stays a fingerprint that fits no rule, so what its rules match is a takeover.
    pub async fn unfold(&self, list: &mut Fingerprints) -> Result<(), Error> {
        let Some(id) = list.iter().next().filter(|id| id.is_of_a_list()) else { return Ok(()) };
        let _turn = self.turn.lock().await;
        let known = self.known.lock().0.get(&id).cloned();
        if let Some(known) = known {
            *list = known;
        } else if let Some(stored) = self.store.get(&key(id)).await? {
            *list = Format::FIRST.decode::<Record>(&*self.store, &key(id), &stored)?.0.rules;
            self.remember(id, list);
        }
        Ok(())
    }
}
