//! Accepts only a commit that a trusted key has signed, and that is no older than the one in force.
//!
//! Only git's exit status is trusted. Its `%G?` says `U` both for an SSH key that is not listed and for an OpenPGP key
//! that is accepted. And git picks the kind of signature from the commit, whatever `gpg.format` says, so each kind is
//! given the operator's keys or none: never the user's own keyring or config.

use std::path::PathBuf;
use std::process::Stdio;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use crate::git::Git;
use crate::state::{Records, Singleton};
use crate::text::{clip, digest};

#[derive(Clone, Default)]
pub struct TrustedKeys {
    /// SSH keys, in the format of `ssh-keygen`'s allowed signers.
    pub allowed_signers: Option<PathBuf>,
    /// OpenPGP public keys, armoured or binary.
    pub keyring: Option<PathBuf>,
}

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

impl TrustedKeys {
    /// Fails if a file is missing or holds no key, which would otherwise show only as a refusal of every commit.
    pub async fn check(&self) -> Result<(), String> {
        if let Some(path) = &self.allowed_signers {
            let text = self.signers()?;
            let is_key_type =
                |word: &str| ["ssh-", "ecdsa-", "sk-"].iter().any(|start| word.starts_with(start));
            if !text
                .lines()
                .any(|line| !line.starts_with('#') && line.split_whitespace().skip(1).any(is_key_type))
            {
                return Err(format!(
                    "{} lists no signer; a line looks like `ann@example.com ssh-ed25519 AAAA…`",
                    path.display()
                ));
            }
        }
        self.gnupg_home().await.map(drop)
    }

    fn signers(&self) -> Result<String, String> {
        let Some(path) = &self.allowed_signers else { return Ok(String::new()) };
        std::fs::read_to_string(path).map_err(|error| format!("cannot read {}: {error}", path.display()))
    }

    /// A new GnuPG home that has the keyring's keys and no others.
    async fn gnupg_home(&self) -> Result<TempDir, String> {
        let home =
            tempfile::tempdir().map_err(|error| format!("cannot make a temporary directory: {error}"))?;
        let Some(path) = &self.keyring else { return Ok(home) };
        let keys =
            std::fs::File::open(path).map_err(|error| format!("cannot read {}: {error}", path.display()))?;
        let mut gpg = tokio::process::Command::new("gpg");
        gpg.args(["--batch", "--no-autostart", "--import"])
            .env("GNUPGHOME", home.path())
            .stdin(Stdio::from(keys));
        let output =
            gpg.kill_on_drop(true).output().await.map_err(|error| format!("cannot run gpg: {error}"))?;
        if output.status.success() {
            Ok(home)
        } else {
            Err(format!(
                "gpg cannot import {}: {}",
                path.display(),
                clip(String::from_utf8_lossy(&output.stderr).trim(), 300)
            ))
        }
    }

    /// Git compares an SSH key's `valid-before` with the committer's date, which the signer chooses. So a key that has
    /// retired by `now` is left out. Without `now`, it counts for what it signed in its time.
    async fn verify(&self, git: &Git<'_>, commit: &str, now: Option<Timestamp>) -> Result<(), String> {
        let home = self.gnupg_home().await?;
        let own = [
            ("GNUPGHOME", home.path().into()),
            ("GIT_CONFIG_GLOBAL", "/dev/null".into()),
            ("GIT_CONFIG_NOSYSTEM", "1".into()),
        ];
        let git = Git { environment: [&git.environment[..], &own].concat(), ..*git };
        let listed = self.signers()?;
        let current =
            listed.split_inclusive('\n').filter(|line| !now.is_some_and(|now| has_retired(line, now)));
        let signers = home.path().join("allowed-signers");
        std::fs::write(&signers, current.collect::<String>()).map_err(|error| error.to_string())?;
        let settings = [
            &*format!("gpg.ssh.allowedSignersFile={}", signers.display()),
            "gpg.ssh.program=ssh-keygen",
            if self.keyring.is_some() { "gpg.openpgp.program=gpg" } else { "gpg.openpgp.program=false" },
            "gpg.x509.program=false",
            "gpg.minTrustLevel=undefined",
        ];
        let arguments: Vec<_> = settings
            .into_iter()
            .flat_map(|setting| ["-c", setting])
            .chain(["verify-commit", commit])
            .collect();
        let Err(said) = git.run(&arguments).await else { return Ok(()) };
        let object = git.run(&["cat-file", "commit", commit]).await?;
        let mut headers = object.lines().take_while(|line| !line.is_empty());
        Err(match (headers.any(|line| line.starts_with("gpgsig")), said.is_empty()) {
            (false, _) => "it is not signed".into(),
            (true, true) => "it is not signed by a trusted key".into(),
            (true, false) => format!("it is not signed by a trusted key ({})", clip(&said, 400)),
        })
    }
}

/// Whether a line of allowed signers has a `valid-before="YYYYMMDD[HHMM[SS]][Z]"` that has passed, taken as UTC.
fn has_retired(line: &str, now: Timestamp) -> bool {
    line.to_ascii_lowercase().split_once("valid-before=").is_some_and(|(_, rest)| {
        let until: String = rest.trim_start_matches('"').chars().take_while(char::is_ascii_digit).collect();
        until <= now.strftime("%Y%m%d%H%M%S").to_string()
    })
}

impl Signatures {
    /// `source` names the repository and ref. Each has a commit in force of its own.
    pub fn new(keys: TrustedKeys, records: &Records, source: &str, is_dry_run: bool) -> Self {
        let stored = Singleton::new(records.store.clone(), &format!("commit-{}", digest(source)), 1);
        Self { keys, stored, is_dry_run, in_force: InForce::default(), accepted: None }
    }

    /// The error says why the commit is refused.
    pub(in crate::daemon) async fn verify(&mut self, git: &Git<'_>, commit: &str) -> Result<(), String> {
        if self.in_force.commit == commit {
            self.accepted = None;
            return Ok(());
        }
        let stored =
            self.stored.read().await.map_err(|error| format!("the commit in force is not known: {error}"))?;
        let latest = if stored.time >= self.in_force.time { &stored } else { &self.in_force };
        // A restart must not end enforcement because the key of the commit in force has retired since.
        self.keys.verify(git, commit, (latest.commit != commit).then(Timestamp::now)).await?;
        let time = git
            .run(&["log", "-1", "--no-show-signature", "--format=%ct", commit])
            .await?
            .parse()
            .unwrap_or(0);
        if latest.commit == commit {
            self.accepted = Some(latest.clone());
            return Ok(());
        }
        // A commit that follows the one in force is newer, whatever its author's clock said.
        let is_older = time < latest.time || latest.superseded.iter().any(|earlier| earlier == commit);
        if is_older && git.run(&["merge-base", "--is-ancestor", &latest.commit, commit]).await.is_err() {
            return Err(format!(
                "it is older than {}, which is in force. To go back, sign a commit that reverts",
                latest.commit
            ));
        }
        let time = time.max(latest.time);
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
                && accepted.time >= stored.time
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
