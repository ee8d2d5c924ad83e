//! The time of day. A test that pauses tokio's clock can tie this one to it.

use jiff::Timestamp;

#[expect(clippy::disallowed_methods, reason = "this is the one place")]
pub fn now() -> Timestamp {
    #[cfg(test)]
    if let Some((instant, timestamp)) = ORIGIN.get() {
        return timestamp + instant.elapsed();
    }
    Timestamp::now()
}

#[cfg(test)]
thread_local! {
    static ORIGIN: std::cell::Cell<Option<(tokio::time::Instant, Timestamp)>> = const { std::cell::Cell::new(None) };
}

/// On this thread it is now `timestamp`, and time passes as it does for tokio.
#[cfg(test)]
pub fn follow_tokio_from(timestamp: Timestamp) {
    ORIGIN.set(Some((tokio::time::Instant::now(), timestamp)));
}
