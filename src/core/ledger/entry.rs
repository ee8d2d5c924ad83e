//! What the ledger remembers of one resource.
//!
//! The life of a grant in `declared`:
//!
//! | When | The entry |
//! |---|---|
//! | A file declares it | Lists it, before the write that grants it is sent |
//! | Its line is deleted | Still lists it, and has it in `dropped` too, which is how a plan knows to revoke it |
//! | The revocation is held, fails, or has no reply | Still lists it |
//! | A reply, or a read that cannot be lagging, shows that it is gone | Forgets it |
//!
//! At any instant, then, the entry lists everything that iamsync may have granted.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use crate::core::ledger::{Origins, Ownership, Substitution};
use crate::core::plan::Rules;
use crate::desired::Desired;
use crate::packing::{Pairs, is_default};
use crate::policy::{Item, Policy};

/// How long after its own write iamsync distrusts a read. Reads have been seen to lag by 15 seconds. The margin is
/// wide because distrust costs nothing but a later clean-up of the entry.
pub const OWN_WRITE_LAG: SignedDuration = SignedDuration::from_secs(60);
/// How long a read can show the policy from before a rival's write. This is the lag that has been seen, with no
/// margin, because a reconcile spends it waiting.
pub const RIVAL_WRITE_LAG: SignedDuration = SignedDuration::from_secs(15);
const MAX_REPLACED: usize = 32;

#[serde_with::apply(_ => #[serde(default, skip_serializing_if = "is_default")])]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[expect(clippy::struct_excessive_bools, reason = "a stored format")]
pub struct Entry {
    /// Sorted.
    #[serde_with(skip_apply)]
    pub declared: Vec<Item>,
    /// Those of them that the files no longer declare.
    #[serde(with = "Pairs")]
    pub dropped: BTreeMap<Item, Dropped>,
    /// The declared items that no read or reply has shown since their line came. Adding any other is a repair. Sorted.
    pub unlanded: Vec<Item>,
    /// The file that last declared each item.
    #[serde(rename = "files")]
    pub origins: Origins,
    /// For each item that was live before its line: the revision that brought the line. Undoing that restores it.
    pub found_by: Origins,
    pub has_converged_without_admin: bool,
    /// The same, while its documents only revoked. That counts for their rules' removals alone.
    pub has_no_admin_under_rules: bool,
    /// Whether a document suspended the resource when it was last seen.
    pub is_suspended: bool,
    /// Whether a selector picked the resource when a document was last for it.
    pub is_selected: bool,
    /// When the latest pause began that `ownership_at_last_sync` has been reset for.
    pub last_pause: Option<Timestamp>,
    /// What the files owned when the resource last converged, and have owned ever since.
    #[serde(rename = "settled")]
    pub ownership_at_last_sync: Ownership,
    /// The grants within that ownership which were there before it, and were kept back. They never become drift. Sorted.
    pub takeovers: Vec<Item>,
    /// While `mass-revoke` objects, the number of grants of which it first took its share.
    #[serde(rename = "heldAmong")]
    pub grants_when_first_held: Option<usize>,
    /// The holds that were still recorded when the resource last converged. No later grant is part of their takeover.
    pub converged_under: Vec<Arc<str>>,
    pub substitutions: Vec<Substitution>,
    /// When a write was sent whose outcome is not known.
    #[serde(rename = "unconfirmedAt")]
    pub unanswered_write_at: Option<Timestamp>,
    last_write: Option<Box<LastWrite>>,
}

/// How an item came to be undeclared, which decides whether it is revoked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Dropped {
    /// Its line was deleted, so it is revoked.
    Deleted,
    /// It was left in place when the resource became an orphan, so only `--prune` revokes it.
    LeftInPlace,
}

/// The last write that had a reply. It is kept for as long as reads may lag behind it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct LastWrite {
    at: Timestamp,
    /// Etags that are known to be older than `reply`.
    replaced: Vec<String>,
    reply: Policy,
    /// What it granted, and what the writes just before it did.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    granted: Vec<Item>,
}

impl Entry {
    /// The entry that converging on `base` would have left. It stands in for the ledger under `plan --base`.
    pub fn converged_on(base: &Desired, rules: &Rules) -> Self {
        let is_suspended = base.suspend.is_some();
        let ownership_at_last_sync =
            if is_suspended { Ownership::default() } else { Ownership::of(base, rules) };
        let declared = base.declared.iter().map(|declared| declared.item.clone()).collect();
        let origins = Origins::new(&base.declared.iter().map(|it| (&it.item, Some(it.file()))));
        Self { declared, origins, is_suspended, ownership_at_last_sync, ..Self::default() }
    }

    /// What a state's new owner starts from: the lines that were declared, and nothing of what was seen of the policy.
    pub fn for_a_new_owner(&self) -> Self {
        let Self { declared, dropped, origins, is_suspended, is_selected, .. } = self.clone();
        let unlanded = declared.iter().filter(|item| !dropped.contains_key(item)).cloned().collect();
        Self { declared, dropped, unlanded, origins, is_suspended, is_selected, ..Self::default() }
    }

    /// Whether someone added this undeclared item after the resource had converged.
    pub fn is_drift(&self, item: &Item, desired: &Desired) -> bool {
        self.ownership_at_last_sync.owns(item, desired) && self.takeovers.binary_search(item).is_err()
    }

    pub fn lists(&self, item: &Item) -> bool {
        self.declared.binary_search(item).is_ok()
    }

    /// Whether Google stored the item in the place of a member whom the files want. It then stands for that member,
    /// unless an `always` rule is against it.
    pub fn substitutes(&self, item: &Item, desired: &Desired, now: Timestamp) -> bool {
        self.substitutions.iter().any(|it| it.stored.contains(item) && it.is_wanted(desired, now))
            && desired.always_rule(item).is_none()
    }

    /// The lines for which Google has stored this item.
    pub fn aliases_of(&self, item: &Item) -> impl Iterator<Item = &Item> {
        self.substitutions.iter().filter(|it| it.stored.contains(item)).flat_map(|it| &it.sent)
    }

    /// Whether Google stores another member when it is sent this one.
    pub fn is_alias(&self, item: &Item) -> bool {
        self.substitutions.iter().any(|substitution| substitution.sent.contains(item))
    }

    pub fn is_unlanded(&self, item: &Item) -> bool {
        self.unlanded.binary_search(item).is_ok()
    }

    /// What it lists, as far as a read or a reply has shown it.
    pub fn landed(&self) -> impl Iterator<Item = &Item> {
        self.declared.iter().filter(|item| !self.is_unlanded(item))
    }

    pub fn remember(&mut self, items: impl IntoIterator<Item = Item>) {
        self.declared.extend(items);
        self.sort();
    }

    pub fn sort(&mut self) {
        for items in [&mut self.declared, &mut self.takeovers, &mut self.unlanded] {
            items.sort();
            items.dedup();
        }
    }

    /// Notes whether the documents suspend or select the resource. An orphan keeps what its last ones did.
    pub fn note_documents(&mut self, desired: Option<&Desired>) {
        if let Some(desired) =
            desired.filter(|it| !it.only_revokes || (self.declared.is_empty() && !it.is_for_an_orphan()))
        {
            self.is_suspended = desired.suspend.is_some();
            self.is_selected = !desired.selected_by.is_empty();
        }
    }

    /// What others granted while writes were stopped is a takeover, whether or not iamsync looked meanwhile. If a pause
    /// has ended, this gives what was owned before it.
    pub fn note_pauses(&mut self, latest: Option<Timestamp>, is_stopped: bool) -> Option<Ownership> {
        let was_paused = latest > self.last_pause;
        self.last_pause = self.last_pause.max(latest);
        let earlier = (!is_stopped && (self.is_suspended || was_paused))
            .then(|| std::mem::take(&mut self.ownership_at_last_sync));
        earlier.filter(|_| was_paused)
    }

    /// The resource has become an orphan, and keeps what the files are on record as declaring.
    pub fn leave_in_place(&mut self) {
        for item in &self.declared {
            self.dropped.entry(item.clone()).or_insert(Dropped::LeftInPlace);
        }
    }

    /// Keeps only the items that `keeps` picks.
    pub fn retain(&mut self, keeps: impl FnMut(&Item) -> bool) {
        self.declared.retain(keeps);
        self.dropped.retain(|item, _| self.declared.binary_search(item).is_ok());
    }

    /// Takes over the entry that the same resource had under its other name.
    pub fn absorb(&mut self, mut former: Self) {
        if self.declared.is_empty() {
            self.ownership_at_last_sync = former.ownership_at_last_sync;
            self.origins = former.origins;
            self.found_by = former.found_by;
        }
        self.takeovers.extend(former.takeovers);
        self.converged_under.extend(former.converged_under);
        self.unlanded.extend(former.unlanded);
        former.dropped.retain(|item, _| self.declared.binary_search(item).is_err());
        self.dropped.append(&mut former.dropped);
        self.remember(former.declared);
        self.substitutions.extend(former.substitutions);
        self.has_converged_without_admin |= former.has_converged_without_admin;
        self.has_no_admin_under_rules |= former.has_no_admin_under_rules;
        self.is_suspended |= former.is_suspended;
        self.is_selected |= former.is_selected;
        self.last_pause = self.last_pause.max(former.last_pause);
        self.grants_when_first_held = self.grants_when_first_held.or(former.grants_when_first_held);
        self.unanswered_write_at = self.unanswered_write_at.max(former.unanswered_write_at);
        self.last_write = self.last_write.take().or(former.last_write);
    }

    /// Whether it knows anything that `stored` does not, apart from which writes are recent.
    pub fn has_news_for(&self, stored: &Self) -> bool {
        let (unanswered_write_at, last_write) = (stored.unanswered_write_at, stored.last_write.clone());
        Self { unanswered_write_at, last_write, ..self.clone() } != *stored
    }

    /// Whether it is certain that none of the lines that it lists ever took effect.
    pub fn has_granted_nothing(&self) -> bool {
        self.declared.is_empty() || (self.unanswered_write_at.is_none() && self.landed().next().is_none())
    }

    /// Forgets the writes that no read can lag behind any more.
    pub fn forget_old_writes(&mut self, now: Timestamp) {
        let is_old = |at: Timestamp| now.duration_since(at).abs() > OWN_WRITE_LAG;
        self.unanswered_write_at.take_if(|at| is_old(*at));
        self.last_write.take_if(|write| is_old(write.at));
    }

    /// The policy that was read or, if iamsync's last write replaced that policy, the reply to that write.
    pub fn freshest(&self, read: Policy) -> Policy {
        match &self.last_write {
            Some(write) if write.replaced.contains(&read.etag) => write.reply.clone(),
            _ => read,
        }
    }

    /// Whether `policy` is certain to show all of iamsync's own writes, so that what it lacks is really gone.
    pub fn has_all_writes_in(&self, policy: &Policy) -> bool {
        self.unanswered_write_at.is_none()
            && self.last_write.as_ref().is_none_or(|write| write.reply.etag == policy.etag)
    }

    /// Whether `policy` is the reply to a write of iamsync's, and so was current at some time since `moment`.
    pub fn proves_current_since(&self, policy: &Policy, moment: Timestamp) -> bool {
        self.last_write.as_ref().is_some_and(|write| write.at >= moment && write.reply.etag == policy.etag)
    }

    /// If a read may be from before a write of iamsync's, what the recent writes granted.
    pub fn recently_granted(&self) -> Option<Vec<Item>> {
        self.last_write.as_ref().map(|write| write.granted.clone())
    }

    /// Notes a write's reply. An earlier unanswered write is no longer open: it landed, or its etag is now stale.
    pub fn note_reply(&mut self, replaced_etag: &str, reply: &Policy, mut granted: Vec<Item>, at: Timestamp) {
        let mut replaced = vec![replaced_etag.to_owned()];
        if let Some(earlier) = self.last_write.take() {
            let older = std::iter::once(earlier.reply.etag).chain(earlier.replaced);
            replaced.extend(older.filter(|etag| etag != replaced_etag));
            let stored = reply.items();
            granted.extend(earlier.granted.into_iter().filter(|item| stored.binary_search(item).is_ok()));
        }
        granted.sort();
        granted.dedup();
        replaced.truncate(MAX_REPLACED);
        self.unanswered_write_at = None;
        self.last_write = Some(Box::new(LastWrite { at, replaced, reply: reply.clone(), granted }));
    }
}
