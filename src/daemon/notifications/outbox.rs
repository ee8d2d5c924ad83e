//! The notices that wait for one receiver. Urgent ones go first, and are the last to be dropped.

use std::collections::VecDeque;
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};
use tokio::sync::Notify;
use tokio::time::{Instant, timeout_at};

use super::Notice;

/// A notice shares its resource with the status board, so it costs little.
const CAPACITY: usize = 100_000;
/// A burst is over when nothing has come for this long.
const QUIET: Duration = Duration::from_millis(500);
/// The longest that a notice waits for the end of a burst, and the longest that an urgent one does.
const LONGEST_BURST: Duration = Duration::from_secs(30);
const LONGEST_URGENT_WAIT: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct Outbox {
    waiting: Mutex<Waiting>,
    changed: Notify,
}

#[derive(Default)]
struct Waiting {
    urgent: VecDeque<Notice>,
    others: VecDeque<Notice>,
    is_closed: bool,
}

impl Outbox {
    fn waiting(&self) -> MutexGuard<'_, Waiting> {
        self.waiting.lock()
    }

    /// Says whether an older notice was dropped to make room.
    pub fn push(&self, notice: Notice) -> bool {
        let Waiting { urgent, others, .. } = &mut *self.waiting();
        let is_full = urgent.len() + others.len() >= CAPACITY;
        if is_full && others.pop_front().is_none() {
            urgent.pop_front();
        }
        if notice.is_urgent() { urgent } else { others }.push_back(notice);
        self.changed.notify_one();
        is_full
    }

    pub fn close(&self) {
        self.waiting().is_closed = true;
        self.changed.notify_one();
    }

    /// The next notice, or `None` once the outbox is closed and empty.
    pub async fn next(&self) -> Option<Notice> {
        loop {
            {
                let Waiting { urgent, others, is_closed } = &mut *self.waiting();
                match urgent.pop_front().or_else(|| others.pop_front()) {
                    None if !*is_closed => {}
                    next => return next,
                }
            }
            self.changed.notified().await;
        }
    }

    /// The next notice, with all that come in the same burst.
    pub async fn next_burst(&self) -> Option<Vec<Notice>> {
        let first = self.next().await?;
        let mut deadline = Instant::now() + LONGEST_BURST;
        while !self.waiting().is_closed && Instant::now() < deadline {
            if first.is_urgent() || !self.waiting().urgent.is_empty() {
                deadline = deadline.min(Instant::now() + LONGEST_URGENT_WAIT);
            }
            if timeout_at(deadline.min(Instant::now() + QUIET), self.changed.notified()).await.is_err() {
                break;
            }
        }
        let Waiting { urgent, others, .. } = &mut *self.waiting();
        Some([first].into_iter().chain(std::mem::take(urgent)).chain(std::mem::take(others)).collect())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::super::{About, EventKind};
    use super::*;
    use crate::core::attempt::{Outcome, State};

    fn ordinary() -> Notice {
        let resource = Outcome::bare("folders/1".parse().unwrap(), State::Drifted, None).into();
        Notice::new(EventKind::Drift, About::Resource(Arc::new(resource)), "")
    }

    fn urgent() -> Notice {
        Notice::new(EventKind::LoadFailure, About::LoadError(String::new()), "")
    }

    #[tokio::test]
    async fn an_urgent_notice_goes_first_also_when_the_outbox_is_full() {
        let (outbox, notice) = (Outbox::default(), ordinary());
        assert!((0..CAPACITY).all(|_| !outbox.push(notice.clone())));
        assert!(outbox.push(urgent()) && outbox.push(notice));
        assert!(outbox.next().await.unwrap().is_urgent());
    }

    #[tokio::test(start_paused = true)]
    async fn a_burst_that_never_ends_is_cut_and_sooner_for_what_is_urgent() {
        let outbox = Arc::new(Outbox::default());
        let sender = outbox.clone();
        tokio::spawn(async move {
            loop {
                sender.push(ordinary());
                tokio::time::sleep(QUIET / 5).await;
            }
        });
        for longest in [LONGEST_BURST, LONGEST_URGENT_WAIT] {
            let start = Instant::now();
            assert!(outbox.next_burst().await.unwrap().len() > 10);
            assert_eq!(start.elapsed(), longest);
            outbox.push(urgent());
        }
    }
}
