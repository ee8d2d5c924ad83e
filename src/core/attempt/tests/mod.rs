mod ledger;
mod replies;
mod submissions;
mod swaps;
mod takeovers;

use std::cell::RefCell;

use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use crate::core::attempt::{
    AttemptHistory, Cause, Decision, LedgerUpdate, Next, Rejection, Reply, Settlement, settle,
};
use crate::core::change::{Event, Judge};
use crate::core::ledger::Entry;
use crate::core::plan::Rules;
use crate::core::planner::{ResourceContext, Unresolved};
use crate::core::record::RecordedHold;
use crate::policy::{Item, Policy};
use crate::report::sign;
use crate::testing::load;

/// Bindings from text like `a ann, b bob`, which gives `roles/a` to `user:ann@x.com`.
fn bindings(grants: &str) -> Value {
    let grants = grants.split(", ").filter_map(|grant| grant.split_once(' '));
    let member = |name: &str| if name.contains(':') { name.to_owned() } else { format!("user:{name}@x.com") };
    grants.map(|(role, name)| json!({"role": format!("roles/{role}"), "members": [member(name)]})).collect()
}

fn policy(etag: &str, grants: &str) -> Policy {
    serde_json::from_value(json!({"etag": etag, "bindings": bindings(grants)})).unwrap()
}

/// The reverse of [`bindings`].
fn short<'a>(items: impl IntoIterator<Item = &'a Item>) -> String {
    let grants =
        items.into_iter().filter_map(Item::grant).map(|grant| format!("{} {}", grant.role, grant.member));
    grants.collect::<Vec<_>>().join(", ").replace("roles/", "").replace("user:", "").replace("@x.com", "")
}

fn rejected(cause: Cause, said: &str) -> Reply {
    Reply::Rejected(Rejection { cause, message: said.into(), evidence: said.into() })
}

/// One resource, with its ledger entry and its policy.
struct Story {
    mode: &'static str,
    entry: Entry,
    former: Option<Entry>,
    rules: Rules,
    /// Holds that a test has made up. With any, the judge remembers nothing of its own.
    holds: Vec<RecordedHold>,
    judge: RefCell<Judge>,

    live: Policy,
    now: Timestamp,
}

fn new_judge() -> Judge {
    Judge::new(&Rules::default(), SignedDuration::ZERO)
}

impl Story {
    fn new(mode: &'static str, live: &str) -> Self {
        Self {
            mode,
            entry: Entry::default(),
            former: None,
            rules: Rules::default(),
            holds: Vec::new(),
            judge: new_judge().into(),
            live: policy("0", live),
            now: "2030-01-01T00:00:00Z".parse().unwrap(),
        }
    }

    /// A resource that has converged on these grants, long ago.
    fn converged(mode: &'static str, grants: &str) -> Self {
        let mut story = Self::new(mode, grants);
        story.apply(grants);
        story
    }

    /// Decides, has a judge who knows of no other resource give its verdict, and decides again.
    fn decide(&self, files: &str, history: AttemptHistory) -> Decision {
        let mut judge = self.judge.borrow_mut();
        if !self.holds.is_empty() {
            *judge = new_judge();
        }
        let files =
            load(&json!({"resource": "gs://b", "mode": self.mode, "bindings": bindings(files)}).to_string());
        let (name, desired) = files.resources.first_key_value().unwrap();
        judge.handle(Event::Began { files: &files, names: &[name], is_incomplete: false }, self.now);
        let verdicts = |judge: &mut Judge| {
            let mut verdicts = judge.verdicts(name, self.now);
            verdicts.holds.extend(self.holds.iter().cloned());
            verdicts
        };
        let context = ResourceContext {
            name,
            desired: Some(desired),
            other_name: None,
            former: self.former.as_ref(),
            unresolved: &Unresolved::default(),
            gap: &crate::desired::ListingGap::default(),
            unlisted: &[],
            misspelt: &[],
            revision: "",
            lineage: &crate::core::planner::Lineage::default(),
            rules: &self.rules,
            prune: false,
            shown: None,
            verdicts: &verdicts(&mut judge),
            pauses: &crate::core::record::Pauses::default(),
            base: None,
            google_time: None,
        };
        let decision = history.decide(self.entry.clone(), self.live.clone(), &context, self.now);
        let (Some(submission), epoch) = (decision.submission(), judge.epoch()) else { return decision };
        let bears_on_it = submission.needs_verdict() || submission.may_wait;
        judge.handle(Event::Read { name, epoch, submission }, self.now);
        let context = ResourceContext { verdicts: &verdicts(&mut judge), ..context };
        if bears_on_it { decision.reconsider(self.entry.clone(), &context, self.now) } else { decision }
    }

    /// Records the decision, and settles it with `reply`.
    fn settle(&mut self, decision: Decision, reply: Reply) -> Settlement {
        if let Some(write) = decision.write(self.now) {
            self.entry = write.entry;
        }
        let settlement = settle(decision, reply, self.now);
        if let LedgerUpdate::Save(entry) | LedgerUpdate::Amend(entry) = &settlement.ledger {
            self.entry = (**entry).clone();
        }
        settlement
    }

    /// Reconciles, an hour on, and returns the live grants. Google refuses any role or member that begins with
    /// `typo` by name, and one that begins with `banned` without naming it.
    fn apply(&mut self, files: &str) -> String {
        self.now += SignedDuration::from_hours(1);
        let mut history = AttemptHistory::default();
        loop {
            let decision = self.decide(files, history);
            let reply = decision.write(self.now).map_or(Reply::NoWrite, |write| self.answer(write.policy));
            let settlement = self.settle(decision, reply);
            if settlement.next == Next::Done {
                let reconciled = &settlement.history.finish("gs://b".parse().unwrap(), &self.rules, None);
                self.judge.get_mut().handle(Event::Finished { reconciled, epoch: u64::MAX }, self.now);

                return short(&self.live.items());
            }
            history = settlement.history;
        }
    }

    fn answer(&mut self, mut sent: Policy) -> Reply {
        let items = sent.items();
        let mut names =
            items.iter().filter_map(Item::grant).flat_map(|g| [g.role.as_str(), g.member.identifier()]);
        if let Some(typo) = names.clone().find(|name| name.contains("typo")) {
            return rejected(Cause::DoesNotExist, &format!("{typo} does not exist."));
        } else if names.any(|name| name.contains("banned")) {
            return rejected(Cause::Invalid, "Not permitted.");
        }
        sent.etag.push('+');
        self.live = sent.clone();
        Reply::Stored(sent)
    }
}

/// The changes of a decision's write, such as `+a ann, -a bob`.
fn written(decision: &Decision) -> String {
    let deltas = decision.write(Timestamp::UNIX_EPOCH).map(|write| write.deltas).unwrap_or_default();
    deltas
        .iter()
        .map(|delta| format!("{}{}", sign(delta.action), short([&delta.item])))
        .collect::<Vec<_>>()
        .join(", ")
}
