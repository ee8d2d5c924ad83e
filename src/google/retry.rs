//! Exponential backoff with jitter. The unmaintained `backoff` crate is used here and nowhere else, and only
//! for its intervals: deadlines run on tokio's clock, and the jitter can be seeded.

use std::time::Duration;

use backoff::backoff::Backoff as _;
use tokio::time::Instant;

use super::{Class, Error};

/// Waits that double from `first` up to `longest`, each within half of that either way.
pub struct Backoff(backoff::ExponentialBackoff);

impl Backoff {
    pub fn new(first: Duration, longest: Duration) -> Self {
        let mut builder = backoff::ExponentialBackoffBuilder::new();
        builder.with_initial_interval(first.min(longest)).with_max_interval(longest).with_multiplier(2.0);
        Self(builder.with_randomization_factor(0.0).with_max_elapsed_time(None).build())
    }

    pub fn next_wait(&mut self) -> Duration {
        self.0.next_backoff().unwrap_or(self.0.max_interval).mul_f64(0.5 + fastrand::f64())
    }

    pub fn reset(&mut self) {
        self.0.reset();
    }
}

/// How soon, and for how long, to try again.
#[derive(Clone, Copy, Debug)]
pub struct Schedule {
    pub first: Duration,
    pub budget: Duration,
}

impl Schedule {
    pub const fn lasting(budget: Duration) -> Self {
        Self { first: Duration::from_millis(100), budget }
    }

    /// Calls until it works, or until the error is not worth another try.
    pub async fn run<T, F: Future<Output = Result<T, Error>>>(
        self,
        mut call: impl FnMut() -> F,
    ) -> Result<T, Error> {
        let mut retry = Retry::new(self);
        loop {
            match call().await {
                Ok(value) => return Ok(value),
                Err(error) => tokio::time::sleep(retry.after(&error).ok_or(error)?).await,
            }
        }
    }
}

/// The retries of one piece of work. Its budget runs from the first failure.
pub struct Retry {
    budget: Duration,
    backoff: Backoff,
    deadline: Option<Instant>,
    token_renewed: bool,
}

impl Retry {
    pub fn new(Schedule { first, budget }: Schedule) -> Self {
        Self {
            budget,
            backoff: Backoff::new(first, Duration::from_secs(32)),
            deadline: None,
            token_renewed: false,
        }
    }

    /// The next wait, or `None` when the budget is spent. The last try falls on the deadline.
    pub fn next_wait(&mut self, at_least: Duration) -> Option<Duration> {
        let now = Instant::now();
        let left = self.deadline.get_or_insert(now + self.budget).saturating_duration_since(now);
        (left > at_least).then(|| self.backoff.next_wait().clamp(at_least, left))
    }

    /// Whether the budget will be spent after a wait of this length.
    pub fn ends_within(&self, wait: Duration) -> bool {
        self.deadline.is_some_and(|deadline| deadline <= Instant::now() + wait)
    }

    /// How long to wait after `error`, or `None` to give up.
    pub fn after(&mut self, error: &Error) -> Option<Duration> {
        match error.class {
            Class::Conflict | Class::Quota | Class::Transient => {
                self.next_wait(error.retry_after.unwrap_or_default())
            }
            Class::Unauthenticated => {
                (!std::mem::replace(&mut self.token_renewed, true)).then_some(Duration::ZERO)
            }
            Class::Precondition | Class::Denied | Class::Unknown | Class::Permanent => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn waits_grow_with_jitter_and_end_on_the_deadline() {
        let (start, mut tries) = (Instant::now(), Vec::new());
        let fail = || {
            tries.push(start.elapsed());
            async { Err::<(), _>(Error::new(Class::Transient, "down")) }
        };
        Schedule::lasting(Duration::from_mins(2)).run(fail).await.unwrap_err();
        assert_eq!(tries.last().unwrap().as_secs(), 120);
        for (n, pair) in (0..8).zip(tries.windows(2)) {
            let (wait, middle) = (pair[1].checked_sub(pair[0]).unwrap().as_millis(), 100 << n);
            assert!((middle / 2..=middle * 3 / 2 + 2).contains(&wait), "wait {n} was {wait} ms");
        }
        let firsts: std::collections::BTreeSet<_> =
            (0..8).map(|_| Backoff::new(Duration::from_secs(1), Duration::MAX / 4).next_wait()).collect();
        assert!(firsts.len() > 1);
    }

    #[tokio::test(start_paused = true)]
    async fn retry_after_is_honoured_and_a_token_is_renewed_once() {
        let mut retry = Retry::new(Schedule::lasting(Duration::from_secs(10)));
        let quota = |seconds| Error::from_reply(429, Some(Duration::from_secs(seconds)), "{}");
        assert_eq!(retry.after(&quota(7)), Some(Duration::from_secs(7)));
        assert_eq!(retry.after(&quota(11)), None);
        let expired = Error::from_reply(401, None, "{}");
        assert_eq!((retry.after(&expired), retry.after(&expired)), (Some(Duration::ZERO), None));
    }
}
