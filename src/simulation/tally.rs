//! Counts what has occurred on this thread: kinds of step and fault, exceptions, reconciles and known failures.

use std::cell::RefCell;
use std::collections::BTreeMap;

pub type Tally = BTreeMap<&'static str, u64>;

thread_local!(static TALLY: RefCell<Tally> = RefCell::default());

pub fn count(what: &'static str) {
    TALLY.with_borrow_mut(|tally| *tally.entry(what).or_default() += 1);
}

/// What has been counted since this was last called.
pub fn take() -> Tally {
    TALLY.take()
}
