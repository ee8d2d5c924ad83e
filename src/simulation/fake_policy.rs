//! One resource's policy at Google, in memory.

use std::collections::BTreeSet;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::backend::{Grant, Grants};
use crate::core::{Cause, Rejection, Reply};
use crate::policy::Policy;

const LONGEST_LAG: SignedDuration = SignedDuration::from_secs(15);

#[derive(Default)]
pub struct FakePolicy {
    pub grants: Grants,
    etag: u64,
    /// Earlier policies and when each was replaced.
    replaced: Vec<(Timestamp, u64, Grants)>,
    pub missing: BTreeSet<String>,
    pub stored_writes: u64,
}

/// As much of a policy's JSON as the fault test uses.
#[derive(Serialize, Deserialize)]
struct Wire<'a> {
    version: u8,
    etag: &'a str,
    bindings: Vec<Binding<'a>>,
}

#[derive(Serialize, Deserialize)]
struct Binding<'a> {
    role: &'a str,
    members: Vec<&'a str>,
}

fn wire(etag: u64, grants: &Grants) -> Policy {
    let mut bindings: Vec<Binding<'_>> = Vec::new();
    for (role, member) in grants {
        match bindings.last_mut().filter(|binding| binding.role == role) {
            Some(binding) => binding.members.push(member),
            None => bindings.push(Binding { role, members: vec![member] }),
        }
    }
    let text = serde_json::to_string(&Wire { version: 1, etag: &etag.to_string(), bindings }).unwrap();
    serde_json::from_str(&text).unwrap()
}

impl FakePolicy {
    pub fn new(grants: Grants) -> Self {
        Self { grants, ..Self::default() }
    }

    pub fn read(&self) -> Policy {
        wire(self.etag, &self.grants)
    }

    /// Any policy of the last 15 seconds.
    pub fn lagging_read(&self, now: Timestamp, dice: &mut fastrand::Rng) -> Policy {
        let recent: Vec<_> =
            self.replaced.iter().filter(|(at, ..)| now.duration_since(*at) < LONGEST_LAG).collect();
        dice.choice(recent).map_or_else(|| self.read(), |(_, etag, grants)| wire(*etag, grants))
    }

    fn replace(&mut self, grants: Grants, now: Timestamp) {
        self.replaced.retain(|(at, ..)| now.duration_since(*at) < LONGEST_LAG);
        self.replaced.push((now, self.etag, std::mem::replace(&mut self.grants, grants)));
        self.etag += 1;
    }

    pub fn meddle(&mut self, grant: &Grant, revoke: bool, now: Timestamp) {
        let mut grants = self.grants.clone();
        let _ = if revoke { grants.remove(grant) } else { grants.insert(grant.clone()) };
        self.replace(grants, now);
    }

    pub fn write(&mut self, policy: &Policy, now: Timestamp) -> Reply {
        let text = serde_json::to_string(policy).unwrap();
        let sent: Wire<'_> = serde_json::from_str(&text).expect("every write has a version and an etag");
        assert_eq!(sent.version, 3);
        if sent.etag != self.etag.to_string() {
            return Reply::Conflict;
        }
        let grants = || sent.bindings.iter().flat_map(|b| b.members.iter().map(|member| (b.role, *member)));
        let unknown = grants().flat_map(<[&str; 2]>::from).find(|name| self.missing.contains(*name));
        if let Some(name) = unknown {
            let said = match name.split_once(':') {
                Some((_, address)) => format!("User {address} does not exist."),
                None => format!("Role ({name}) does not exist in the resource's hierarchy."),
            };
            return Reply::Rejected(Rejection {
                cause: Cause::DoesNotExist,
                message: said.clone(),
                evidence: said,
            });
        }
        self.replace(grants().map(|(role, member)| (role.into(), member.into())).collect(), now);
        self.stored_writes += 1;
        Reply::Stored(self.read())
    }
}
