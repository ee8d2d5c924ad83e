//! Keeps calls within a service's quota, and lets urgent ones go first.
//!
//! A pacer hands out evenly spaced turns, with a burst of one second's worth, so that no minute holds more than
//! its limit. For a listing, which nothing urgent can overtake, it may hand out a minute's worth at once.
//! It is written here because the rate must drop on a quota error and callers must overtake each
//! other, and the rate-limiting crates do neither.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::Instant;

const MINUTE: Duration = Duration::from_mins(1);
const MAX_SLOWDOWN: f64 = 16.0;
/// What each call that succeeds takes back of a slowdown.
const RECOVERY: f64 = 0.97;
/// A write takes Google about a second.
const HANGING_AFTER: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_secs(64);

/// Earlier variants go first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    /// An edit or an event that someone is waiting on.
    Urgent,
    /// One of many edits at once.
    Bulk,
    Sweep,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Access {
    Read,
    Write,
}

pub(super) struct Pacer {
    gap: Duration,
    burst: u32,
    per_minute: usize,
    max_slowdown: f64,
    clock: Mutex<Clock>,
    /// One line a priority; only its head waits on the clock.
    lines: [tokio::sync::Mutex<()>; 3],
    waiting: [AtomicUsize; 3],
}

struct Clock {
    /// When the turns given so far would end if none had been part of a burst.
    booked_until: Instant,
    paused_until: Instant,
    slowdown: f64,
    /// While turns need not be spaced: those of the last minute.
    unspaced: Option<VecDeque<Instant>>,
}

struct Waiting<'a>(&'a AtomicUsize);

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}

impl Pacer {
    /// A limit of 0 is none, though a quota error still pauses.
    pub fn new(per_minute: u32) -> Self {
        let burst = (per_minute / 60).max(1);
        let gap = MINUTE.checked_div(per_minute + 1 - burst).unwrap_or_default();
        let now = Instant::now();
        let clock = Mutex::new(Clock { booked_until: now, paused_until: now, slowdown: 1.0, unspaced: None });
        Self {
            gap,
            burst,
            per_minute: per_minute as usize,
            max_slowdown: MAX_SLOWDOWN,
            clock,
            lines: Default::default(),
            waiting: Default::default(),
        }
    }

    /// Spaces no turns until a quota error shows that others use the quota too, such as the run before this one. It then
    /// spaces them and no more: a listing has too few calls to recover from a slowdown, and each backs off by itself.
    pub fn unspaced(self) -> Self {
        self.clock().unspaced = Some(VecDeque::new());
        Self { max_slowdown: 1.0, ..self }
    }

    fn clock(&self) -> MutexGuard<'_, Clock> {
        self.clock.lock()
    }

    pub async fn turn(&self, priority: Priority) {
        let rank = priority as usize;
        self.waiting[rank].fetch_add(1, Ordering::Relaxed);
        let _waiting = Waiting(&self.waiting[rank]);
        let _head = self.lines[rank].lock().await;
        while let Err(later) = self.try_turn(rank) {
            tokio::time::sleep_until(later).await;
        }
    }

    fn try_turn(&self, rank: usize) -> Result<(), Instant> {
        let (mut clock, now) = (self.clock(), Instant::now());
        if let Some(turns) = &mut clock.unspaced {
            while turns.pop_front_if(|at| *at + MINUTE <= now).is_some() {}
            if let Some(oldest) = turns.front()
                && turns.len() >= self.per_minute
            {
                return Err(*oldest + MINUTE);
            }
            turns.push_back(now);
            return Ok(());
        }
        let gap = self.gap.mul_f64(clock.slowdown);
        let free_at = clock
            .booked_until
            .checked_sub(self.gap * (self.burst - 1))
            .unwrap_or(now)
            .max(clock.paused_until);
        if free_at > now {
            return Err(free_at);
        }
        if self.waiting[..rank].iter().any(|ahead| ahead.load(Ordering::Relaxed) > 0) {
            return Err(now + Duration::from_millis(2));
        }
        clock.booked_until = clock.booked_until.max(now) + gap;
        Ok(())
    }

    /// Pauses, and halves the rate. Refusals of calls that were in flight together count once.
    pub fn refused(&self, retry_after: Option<Duration>) {
        let (mut clock, now) = (self.clock(), Instant::now());
        clock.unspaced = None;
        if clock.paused_until <= now {
            clock.slowdown = (clock.slowdown * 2.0).min(self.max_slowdown);
        }
        let pause = retry_after.unwrap_or(Duration::from_millis(100).mul_f64(clock.slowdown));
        clock.paused_until = clock.paused_until.max(now + pause.min(LONGEST_PAUSE));
    }

    pub fn succeeded(&self) {
        let mut clock = self.clock();
        clock.slowdown = (clock.slowdown * RECOVERY).max(1.0);
    }
}

/// Bounds the requests in flight across all services. While every one of them hangs, the bound is lifted, or one
/// service's outage would stall all the others. Each service's workers still bound its own requests.
pub(super) struct Slots {
    free: Semaphore,
    /// Calls that are not urgent queue here, so an urgent one has at most one of them ahead of it.
    patient: tokio::sync::Mutex<()>,
    last_taken: Mutex<Instant>,
}

pub struct Slot<'a> {
    _permit: Option<SemaphorePermit<'a>>,
}

impl Slots {
    pub fn new(count: usize) -> Self {
        Self {
            free: Semaphore::new(count),
            patient: tokio::sync::Mutex::default(),
            last_taken: Mutex::new(Instant::now()),
        }
    }

    pub async fn take(&self, priority: Priority) -> Slot<'_> {
        let last_taken = || self.last_taken.lock();
        let _head = if priority == Priority::Urgent { None } else { Some(self.patient.lock().await) };
        let mut acquire = std::pin::pin!(self.free.acquire());
        loop {
            let taken = *last_taken();
            match tokio::time::timeout_at(taken + HANGING_AFTER, &mut acquire).await {
                Ok(permit) => {
                    *last_taken() = Instant::now();
                    return Slot { _permit: permit.ok() };
                }
                Err(_) if *last_taken() == taken => return Slot { _permit: None },
                Err(_) => {}
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    async fn turns_within(pacer: &Pacer, period: Duration) -> u32 {
        let (end, mut turns) = (Instant::now() + period, 0);
        while tokio::time::timeout_at(end, pacer.turn(Priority::Sweep)).await.is_ok() {
            turns += 1;
        }
        turns
    }

    #[tokio::test(start_paused = true)]
    async fn a_minute_holds_nearly_the_limit_and_never_more() {
        for limit in [1, 7, 60, 300, 570, 5700] {
            let turns = turns_within(&Pacer::new(limit), Duration::from_millis(59_990)).await;
            assert!(turns <= limit && turns * 100 >= limit * 98, "{turns} of {limit}");
        }
    }

    #[tokio::test(start_paused = true)]
    async fn a_listing_takes_its_minute_at_once_until_it_is_refused() {
        let (pacer, second) = (Pacer::new(95).unspaced(), Duration::from_secs(1));
        assert_eq!(turns_within(&pacer, second).await, 95);
        assert_eq!(turns_within(&pacer, second * 58).await, 0);
        assert_eq!(turns_within(&pacer, second * 2).await, 95);
        for _ in 0..5 {
            pacer.refused(None);
            tokio::time::sleep(second).await;
        }
        assert!(turns_within(&pacer, second).await <= 2);
        assert!((94..=96).contains(&turns_within(&pacer, second * 60).await));
    }

    #[tokio::test(start_paused = true)]
    async fn an_urgent_call_takes_the_next_turn() {
        let pacer = Arc::new(Pacer::new(300));
        for _ in 0..1000 {
            let pacer = pacer.clone();
            tokio::spawn(async move { pacer.turn(Priority::Sweep).await });
        }
        tokio::time::sleep(Duration::from_secs(1)).await;
        let start = Instant::now();
        pacer.turn(Priority::Urgent).await;
        assert!(start.elapsed() < Duration::from_millis(210));
    }

    #[tokio::test(start_paused = true)]
    async fn requests_that_hang_hold_others_up_once_and_briefly() {
        let (slots, start) = (Slots::new(1), Instant::now());
        let _hanging = slots.take(Priority::Sweep).await;
        for priority in [Priority::Urgent, Priority::Sweep, Priority::Sweep] {
            slots.take(priority).await;
        }
        assert_eq!(start.elapsed(), HANGING_AFTER);
    }

    #[tokio::test(start_paused = true)]
    async fn a_quota_error_pauses_and_slows_until_calls_succeed() {
        let pacer = Pacer::new(600);
        (0..32).for_each(|_| pacer.refused(Some(Duration::from_secs(5))));
        assert_eq!(turns_within(&pacer, Duration::from_millis(4990)).await, 0);
        assert!((290..310).contains(&turns_within(&pacer, Duration::from_mins(1)).await));
        (0..30).for_each(|_| pacer.succeeded());
        assert!(turns_within(&pacer, Duration::from_mins(1)).await > 580);
    }
}
