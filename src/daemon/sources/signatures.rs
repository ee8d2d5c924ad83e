//! Accepts only a commit that a trusted key has signed, and that is no older than the one in force.
//!
//! Ancestry says which of two commits is older, and otherwise their dates do.

use jiff::SignedDuration;
use serde::{Deserialize, Serialize};

use super::trusted_keys::TrustedKeys;
use crate::git::Git;
use crate::state::{Format, Records, Singleton};
use crate::text::digest;

/// A later date than this is a mistake, and would make every commit after it look old.
const FURTHEST_AHEAD: SignedDuration = SignedDuration::from_hours(24);

/// The newest commit that has been loaded. It is stored, so that a restart cannot be used to roll back.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
struct InForce {
    commit: String,
    /// The committer's date in seconds, which the signature covers.
    time: i64,
    /// Earlier commits whose date does not show that they are earlier.
    superseded: Vec<String>,
}

pub struct Signatures {
    keys: TrustedKeys,
    stored: Singleton<InForce>,
    is_dry_run: bool,
    in_force: InForce,
    /// The last commit that was accepted. It comes into force if it loads.
    accepted: Option<InForce>,
}

fn is_plausible(time: i64) -> bool {
    time <= (crate::clock::now() + FURTHEST_AHEAD).as_second()
}

impl InForce {
    /// A date far ahead, as after this machine's clock was wrong, must not shut out every later commit.
    fn plausible_time(&self) -> i64 {
        if is_plausible(self.time) { self.time } else { 0 }
    }

    /// Whether `commit`, of this `time`, came before. The whole history is fetched from `url` only if that may be so.
    async fn is_newer_than(&self, git: &Git<'_>, url: &str, commit: &str, time: i64) -> bool {
        let is_superseded = self.superseded.iter().any(|earlier| earlier == commit);
        if (time >= self.time && !is_superseded) || is_ancestor(git, &self.commit, commit).await {
            return false;
        }
        for wanted in [commit, &self.commit] {
            // After a force push, the server may no longer have the commit in force.
            let fetch =
                ["fetch", "--quiet", "--no-tags", "--no-recurse-submodules", "--depth=2147483647", "--"];
            let _ = git.run(&[&fetch[..], &[url, wanted]].concat()).await;
        }
        if is_ancestor(git, &self.commit, commit).await {
            return false;
        }
        let own_time = time_of(git, &self.commit).await.unwrap_or(self.time);
        is_superseded
            || is_ancestor(git, commit, &self.commit).await
            || (time < own_time && is_plausible(own_time))
    }
}

async fn is_ancestor(git: &Git<'_>, ancestor: &str, commit: &str) -> bool {
    git.run(&["merge-base", "--is-ancestor", "--end-of-options", ancestor, commit]).await.is_ok()
}

async fn time_of(git: &Git<'_>, commit: &str) -> Option<i64> {
    git.run(&["log", "-1", "--no-show-signature", "--format=%ct", "--end-of-options", commit])
        .await
        .ok()?
        .parse()
        .ok()
}

impl Signatures {
    /// `source` names the repository and ref. Each has a commit in force of its own.
    pub fn new(keys: TrustedKeys, records: &Records, source: &str, is_dry_run: bool) -> Self {
        let stored =
            Singleton::new(records.store.clone(), &format!("commit-{}", digest(source)), Format::FIRST);
        Self { keys, stored, is_dry_run, in_force: InForce::default(), accepted: None }
    }

    pub(in crate::daemon) async fn commit_in_force(&self) -> Option<String> {
        Some(self.stored.read().await.ok()?.commit)
    }

    /// The error says why the commit is refused.
    pub(in crate::daemon) async fn verify(
        &mut self,
        git: &Git<'_>,
        url: &str,
        commit: &str,
    ) -> Result<(), String> {
        if self.in_force.commit == commit {
            self.accepted = None;
            return Ok(());
        }
        let stored =
            self.stored.read().await.map_err(|error| format!("the commit in force is not known: {error}"))?;
        let latest =
            if stored.plausible_time() >= self.in_force.plausible_time() { &stored } else { &self.in_force };
        // A restart must not end enforcement because the key of the commit in force has retired since.
        self.keys.verify(git, commit, (latest.commit != commit).then(crate::clock::now)).await?;

        if latest.commit == commit {
            self.accepted = Some(latest.clone());
            return Ok(());
        }
        let time = time_of(git, commit).await.unwrap_or(0);
        if !is_plausible(time) {
            return Err("it is dated more than a day ahead. Mend the committer's clock, and amend it".into());
        }
        if latest.is_newer_than(git, url, commit, time).await {
            return Err(format!(
                "it is older than {}, which is in force. To go back, sign a commit that reverts",
                latest.commit
            ));
        }
        let time = time.max(latest.plausible_time());
        let not_older = git.run(&["rev-list", &format!("--max-age={time}"), commit]).await?;
        let mut superseded: Vec<_> =
            not_older.lines().filter(|other| *other != commit).map(String::from).collect();
        if time == latest.time {
            superseded.extend(latest.superseded.iter().chain([&latest.commit]).cloned());
            superseded.sort();
            superseded.dedup();
        }
        self.accepted = Some(InForce { commit: commit.to_owned(), time, superseded });
        Ok(())
    }

    /// Puts the commit that was last accepted into force, because it has loaded.
    pub(in crate::daemon) async fn note_loaded(&mut self) {
        let Some(accepted) = self.accepted.take() else { return };
        let advance = |stored: &mut InForce| {
            let is_newer = *stored != accepted
                && accepted.time >= stored.plausible_time()
                && !stored.superseded.contains(&accepted.commit);
            stored.clone_from(&accepted);
            is_newer && !self.is_dry_run
        };
        if let Err(error) = self.stored.update(advance).await {
            tracing::warn!(
                "the commit in force was not stored, so a restart could accept an older one: {error}"
            );
        }
        self.in_force = accepted;
    }
}
