//! When the daemon lists next: every interval, sooner after a failure, and soon after an event.

use std::time::Duration;

use tokio::time::Instant;

use crate::google::Backoff;

/// A listing can lag an event by minutes, so it is made again this long after one.
const AFTER_AN_EVENT: [Duration; 3] =
    [Duration::from_millis(200), Duration::from_secs(20), Duration::from_mins(3)];

pub struct Timetable {
    interval: Duration,
    started: Instant,
    /// Events cannot make listings take more than half of the time.
    not_before: Instant,
    regular: Instant,
    /// The first event that no listing has followed yet, and the latest event.
    events: Option<(Instant, Instant)>,
    failures: Backoff,
}

impl Timetable {
    pub fn new(interval: Duration, now: Instant) -> Self {
        let failures = Backoff::new(Duration::from_secs(2), Duration::from_mins(5));
        Self { interval, started: now, not_before: now, regular: now, events: None, failures }
    }

    pub fn note_start(&mut self, now: Instant) {
        self.started = now;
    }

    pub fn next(&self) -> Instant {
        let after_events = self.events.into_iter().flat_map(|(first, last)| {
            AFTER_AN_EVENT.map(|wait| last + wait).into_iter().chain([first + AFTER_AN_EVENT[0]])
        });
        after_events.filter(|due| *due > self.started).fold(self.regular, Instant::min).max(self.not_before)
    }

    pub fn note_event(&mut self, now: Instant) {
        let first =
            self.events.map(|(first, _)| first).filter(|first| *first + AFTER_AN_EVENT[0] > self.started);
        self.events = Some((first.unwrap_or(now), now));
    }

    pub fn note_end(&mut self, has_failed: bool, now: Instant) {
        if !has_failed {
            self.failures.reset();
        }
        self.not_before = now + (now - self.started).min(self.interval);
        self.regular =
            now + if has_failed { self.failures.next_wait().min(self.interval) } else { self.interval };
    }
}

#[test]
fn an_event_brings_three_listings_forward_and_a_stream_of_them_puts_none_off() {
    let (start, hour) = (Instant::now(), Duration::from_hours(1));
    let mut timetable = Timetable::new(hour, start);
    timetable.note_end(false, start);
    timetable.note_event(start);
    timetable.note_event(start + Duration::from_millis(100));
    let listings = std::iter::repeat_with(|| {
        let due = timetable.next();
        timetable.note_start(due);
        timetable.note_end(false, due);
        (due - start).as_millis()
    });
    assert_eq!(listings.take(5).collect::<Vec<_>>(), [200, 300, 20_100, 180_100, 3_780_100]);
}
