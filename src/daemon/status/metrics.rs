//! Prometheus metrics. Labels take values from fixed lists only: no resource, member or revision is ever one.

use std::sync::atomic::AtomicU64;
use std::time::Duration;

use jiff::Timestamp;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;

use super::facts::Facts;
use super::impediments::Impediments;
use crate::core::attempt::{Outcome, State};
use crate::core::plan::{Action, HoldKind, Status};
use crate::engine::Trigger;

type Labels<const N: usize> = [(&'static str, &'static str); N];
type Level = Gauge<f64, AtomicU64>;

const SECONDS: [f64; 11] = [0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0, 300.0];

/// What is counted as it happens. The gauges are read off the board at each scrape.
pub struct Metrics {
    reconciles: Family<Labels<2>, Counter>,
    duration: Histogram,
    conflicts: Counter,
    changes: Family<Labels<1>, Counter>,
    api_calls: Family<Labels<3>, Counter>,
    loads: Family<Labels<1>, Counter>,
    events: Family<Labels<1>, Counter>,
    notifications: Family<Labels<1>, Counter>,
}

impl Default for Metrics {
    fn default() -> Self {
        // A series that begins at 1 shows no increase, so those that alerts look at begin at 0.
        let at_zero = |label, values: &[&'static str]| {
            let family = Family::<Labels<1>, Counter>::default();
            for value in values {
                drop(family.get_or_create(&[(label, *value)]));
            }
            family
        };
        Self {
            reconciles: Family::default(),
            duration: Histogram::new(SECONDS),
            conflicts: Counter::default(),
            changes: at_zero("action", &["add", "remove"]),
            api_calls: Family::default(),
            loads: at_zero("result", &["ok", "error"]),
            events: at_zero("result", &["matched", "unmanaged", "irrelevant", "junk", "error"]),
            notifications: at_zero("result", &["sent", "failed", "dropped"]),
        }
    }
}

fn action_label(action: Action) -> Labels<1> {
    [("action", if action == Action::Add { "add" } else { "remove" })]
}

#[expect(clippy::cast_precision_loss, reason = "counts stay far below 2^52")]
fn level(count: usize) -> f64 {
    count as f64
}

impl Metrics {
    pub fn reconciled(&self, outcome: &Outcome, trigger: &Trigger, took: Duration) {
        self.reconciles.get_or_create(&[("result", outcome.state.name()), ("trigger", trigger.name())]).inc();
        self.duration.observe(took.as_secs_f64());
        self.conflicts.inc_by(outcome.conflicts.into());
        for change in outcome.applied() {
            self.changes.get_or_create(&action_label(change.action)).inc();
        }
    }

    pub fn api_call(&self, service: &'static str, operation: &'static str, result: &'static str) {
        self.api_calls
            .get_or_create(&[("service", service), ("method", operation), ("result", result)])
            .inc();
    }

    pub fn load(&self, result: &'static str) {
        self.loads.get_or_create(&[("result", result)]).inc();
    }

    pub fn event(&self, result: &'static str) {
        self.events.get_or_create(&[("result", result)]).inc();
    }

    pub fn notification(&self, result: &'static str) {
        self.notifications.get_or_create(&[("result", result)]).inc();
    }

    /// The OpenMetrics text.
    pub fn render(&self, facts: &Facts, impediments: &Impediments) -> String {
        let mut registry = Registry::with_prefix("iamsync");
        gauges(&mut registry, facts);
        let reasons = Family::<[(&str, String); 1], Level>::default();
        for (reason, words) in impediments {
            reasons.get_or_create(&[("reason", crate::report::word(reason))]).set(words.is_some().into());
        }
        registry.register(
            "impediments",
            "1 for each `reason` why the newest revision is not fully enforced",
            reasons,
        );
        registry.register(
            "reconciles",
            "Reconciles, by `result` (a state) and `trigger`",
            self.reconciles.clone(),
        );
        registry.register(
            "reconcile_duration_seconds",
            "How long a reconcile took, waits included",
            self.duration.clone(),
        );
        registry.register("conflicts", "Writes that lost to someone else's", self.conflicts.clone());
        registry.register("changes", "Grants and audit settings written, by `action`", self.changes.clone());
        registry.register(
            "api_calls",
            "Calls to Google, by `service`, `method` and `result`",
            self.api_calls.clone(),
        );
        registry.register("loads", "Attempts to load the files, by `result`", self.loads.clone());
        registry.register(
            "events",
            "Pub/Sub messages by `result`, where `error` is a failed pull or look-up",
            self.events.clone(),
        );
        registry.register("notifications", "Notifications, by `result`", self.notifications.clone());
        let mut text = String::new();
        let _ = prometheus_client::encoding::text::encode(&mut text, &registry);
        text
    }
}

fn gauges(registry: &mut Registry, facts: &Facts) {
    let (states, drift) = (Family::<Labels<1>, Level>::default(), Family::<Labels<1>, Level>::default());
    for state in <State as strum::VariantArray>::VARIANTS.iter().copied() {
        let count = facts.resources.results().filter(|resource| resource.state == state).count();
        states.get_or_create(&[("state", state.name())]).set(level(count));
    }
    for action in [Action::Add, Action::Remove] {
        let changes = facts.resources.results().flat_map(|resource| &resource.changes);
        let count =
            changes.filter(|change| change.action == action && change.status != Status::Applied).count();
        drift.get_or_create(&action_label(action)).set(level(count));
    }
    registry.register("resources", "Resources, by `state`", states);
    registry.register("drifted_grants", "Grants that still differ from the files, by `action`", drift);

    let controller = &facts.controller;
    let seconds = |at: Option<Timestamp>| at.map_or(0.0, |at| at.as_duration().as_secs_f64());
    let fights = facts.resources.results().filter(|resource| resource.is_fought_over()).count();
    let keeps = facts.resources.results().flat_map(|resource| &resource.keeps);
    let risky_keeps = keeps.filter(|kept| !kept.risks.is_empty()).count();
    let waiting = || facts.holds.iter().filter(|hold| hold.approved_by.is_none());
    let held = |kind| level(waiting().filter(|hold| hold.held_by == kind).map(|hold| hold.grants).sum());
    for (name, help, value) in [
        ("holds", "Holds that wait for an approval", level(waiting().count())),
        ("held_grants", "Grants that those holds would revoke", held(HoldKind::MassRevoke)),
        ("held_additions", "Grants that those holds would add", held(HoldKind::MassGrant)),
        ("orphaned_risky_grants", "Risky grants that orphans keep", level(risky_keeps)),
        ("pauses", "Pauses in force, be they of one resource or of all", level(facts.pauses.len())),
        (
            "listing_healthy",
            "0 while the scope of a selector cannot be listed",
            facts.selection_errors.is_empty().into(),
        ),
        ("fights", "Resources on which another tool keeps undoing repairs", level(fights)),
        ("queue_depth", "Resources that are due and wait for a worker", level(controller.queue_depth)),
        ("leader", "1 while this instance reconciles, 0 on standby", controller.leader.into()),
        (
            "source_healthy",
            "0 while the newest revision cannot be fetched or loaded",
            (controller.ready && controller.source_error.is_none()).into(),
        ),
        (
            "state_errors",
            "Parts of the state that cannot be listed, read or trimmed",
            level(facts.state_errors.len() + usize::from(facts.controls_error.is_some())),
        ),
        (
            "last_good_load_timestamp_seconds",
            "When the files last loaded without an error",
            seconds(controller.last_load),
        ),
        (
            "last_sweep_timestamp_seconds",
            "When a sweep over every resource last ended",
            seconds(controller.last_sweep),
        ),
        (
            "last_good_sweep_timestamp_seconds",
            "When a sweep last ended with no resource failed",
            seconds(facts.last_good_sweep),
        ),
    ] {
        let gauge = Level::default();
        gauge.set(value);
        registry.register(name, help, gauge);
    }
}

/// The name, type and help of every metric.
#[cfg(test)]
pub fn described_metrics() -> Vec<(String, String, String)> {
    let (metrics, facts) = (Metrics::default(), Facts::new(crate::report::Controller::default()));
    // A family without a series is not written at all.
    metrics.api_call("", "", "");
    metrics.reconciled(
        &Outcome::bare("folders/1".parse().unwrap(), State::InSync, None),
        &Trigger::Start,
        Duration::ZERO,
    );
    let text = metrics.render(&facts, &super::impediments::impediments(&facts, None));
    let field = |kind| text.lines().filter_map(move |line: &str| line.strip_prefix(kind)?.split_once(' '));
    field("# HELP ")
        .zip(field("# TYPE "))
        .map(|((name, help), (_, kind))| (name.into(), kind.into(), help.into()))
        .collect()
}
