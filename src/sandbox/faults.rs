//! Quotas, and the faults that the behavior asks for.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use serde_json::json;
use tokio::time::Instant;

use super::behavior::{Calls, Fault, FaultRule};
use super::reply::Reply;
use crate::resource::ResourceName;

pub struct FaultInjector {
    pub dice: fastrand::Rng,
    calls: BTreeMap<(&'static str, Calls), VecDeque<Instant>>,
    updates: BTreeMap<ResourceName, VecDeque<Instant>>,
}

impl FaultInjector {
    pub fn new(seed: u64) -> Self {
        Self { dice: fastrand::Rng::with_seed(seed), calls: BTreeMap::new(), updates: BTreeMap::new() }
    }

    /// Counts a call against a window that slides, which is stricter than Google's whole minutes.
    pub fn admits(&mut self, service: &'static str, calls: Calls, quota: usize) -> bool {
        // Pub/Sub has one quota for all administration.
        let calls = if service == "pubsub" { Calls::Read } else { calls };
        quota == 0 || has_room(self.calls.entry((service, calls)).or_default(), quota, Duration::from_mins(1))
    }

    /// Counts an update of a dataset, which takes five in any `period`.
    pub fn admits_update(&mut self, name: &ResourceName, period: Duration) -> bool {
        has_room(self.updates.entry(name.clone()).or_default(), 5, period)
    }

    pub fn strike(&mut self, rules: &mut [FaultRule], calls: Calls, name: &ResourceName) -> Option<Fault> {
        let rule = rules.iter_mut().find(|rule| {
            let only = match rule.fault {
                Fault::Rival | Fault::AccountDeleted | Fault::LostReply => Some(Calls::Write),
                Fault::StaleRead => Some(Calls::Read),
                _ => rule.calls,
            };
            only.is_none_or(|only| only == calls)
                && rule.resource.as_ref().is_none_or(|only| only == name)
                && rule.times != Some(0)
                && rule.rate.is_none_or(|rate| self.dice.f64() < rate)
        })?;
        rule.times = rule.times.map(|times| times - 1);
        Some(rule.fault)
    }
}

fn has_room(window: &mut VecDeque<Instant>, limit: usize, period: Duration) -> bool {
    while window.pop_front_if(|at| at.elapsed() >= period).is_some() {}
    let has_room = window.len() < limit;
    if has_room {
        window.push_back(Instant::now());
    }
    has_room
}

impl Fault {
    /// The reply of a fault that keeps the call from being carried out.
    pub(super) fn reply(self) -> Option<Reply> {
        Some(match self {
            Self::Quota => Reply::over_quota(),
            Self::RetryAfter => Reply::over_quota().header("retry-after", "1".into()),
            Self::RateLimit => Reply::legacy_error(403, "rateLimitExceeded", "Rate Limit Exceeded"),
            Self::Internal => Reply::error(500, "INTERNAL", "Internal error encountered."),
            Self::BadGateway => {
                Reply::bytes(502, "text/html", b"<html><title>502 Bad Gateway</title></html>".into())
            }
            Self::Unavailable => Reply::error(503, "UNAVAILABLE", "The service is currently unavailable."),
            Self::DeadlineExceeded => Reply::error(504, "DEADLINE_EXCEEDED", "Deadline expired."),
            Self::Unauthenticated => Reply::unauthenticated(),
            Self::NoEtag => Reply::ok(json!({})),
            Self::Reset | Self::Hang => Reply::broken(),
            Self::Rival | Self::AccountDeleted | Self::LostReply | Self::StaleRead => return None,
        })
    }
}
