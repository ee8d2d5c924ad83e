//! Remembers what numbers stand for. Callers that ask about one number at the same time share one request.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

use super::{Class, Error};

impl Error {
    /// What a number stands for never changes, so only a failed look-up is made again, after this long.
    pub fn lookup_lasts(&self) -> Duration {
        Duration::from_secs(if matches!(self.class, Class::Transient | Class::Quota) { 2 } else { 30 })
    }
}

const MAX_REMEMBERED: usize = 200_000;

type Answer = Arc<tokio::sync::Mutex<Option<(Result<String, Error>, Instant)>>>;

#[derive(Default)]
pub(super) struct LookupCache(Mutex<HashMap<String, Answer>>);

impl LookupCache {
    pub fn insert(&self, key: String, answer: String) {
        let answer = Arc::new(Some((Ok(answer), Instant::now())).into());
        self.0.lock().insert(key, answer);
    }

    pub async fn get_or_ask(
        &self,
        key: &str,
        ask: impl Future<Output = Result<String, Error>>,
    ) -> Result<String, Error> {
        let answer = {
            let mut all = self.0.lock();
            if all.len() >= MAX_REMEMBERED {
                all.clear();
            }
            all.entry(key.to_owned()).or_default().clone()
        };
        let mut answer = answer.lock().await;
        match &*answer {
            Some((result, at))
                if result.as_ref().err().is_none_or(|error| at.elapsed() < error.lookup_lasts()) =>
            {
                result.clone()
            }
            _ => answer.insert((ask.await, Instant::now())).0.clone(),
        }
    }
}
