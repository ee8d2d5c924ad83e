//! The time by Google's clock, which is the one that ends an expiring grant.

use http::{HeaderMap, header};
use jiff::Timestamp;
use parking_lot::Mutex;
use tokio::time::Instant;

/// The `Date` of the latest reply that had one, and when that came.
#[derive(Default)]
pub struct GoogleDate(Mutex<Option<(Timestamp, Instant)>>);

/// A date as HTTP writes it.
pub(super) fn parse(text: &[u8]) -> Option<Timestamp> {
    jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(text).ok()
}

impl GoogleDate {
    pub(super) fn note(&self, headers: &HeaderMap) {
        if let Some(date) = headers.get(header::DATE).and_then(|date| parse(date.as_bytes())) {
            *self.0.lock() = Some((date, Instant::now()));
        }
    }

    /// A moment that has passed at Google, if any reply has told. It is up to a second old.
    pub fn now(&self) -> Option<Timestamp> {
        let (date, received) = (*self.0.lock())?;
        date.checked_add(received.elapsed()).ok()
    }
}
