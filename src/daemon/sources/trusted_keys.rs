//! Tells whether one of the operator's keys has signed a commit.
//!
//! Only git's exit status is trusted. Its `%G?` says `U` both for an SSH key that is not listed and for an OpenPGP key
//! that is accepted. And git picks the kind of signature from the commit, whatever `gpg.format` says, so each kind is
//! given the operator's keys or none: never the user's own keyring or config.

use std::path::PathBuf;
use std::process::Stdio;

use jiff::Timestamp;
use tempfile::TempDir;

use crate::git::Git;
use crate::text::clip;

#[derive(Clone, Default)]
pub struct TrustedKeys {
    /// SSH keys, in the format of `ssh-keygen`'s allowed signers.
    pub allowed_signers: Option<PathBuf>,
    /// OpenPGP public keys, armoured or binary.
    pub keyring: Option<PathBuf>,
}

impl TrustedKeys {
    pub fn are_given(&self) -> bool {
        self.allowed_signers.is_some() || self.keyring.is_some()
    }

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
    /// retired by `now` is left out. Without `now`, any key counts for what it signed in its time.
    pub(super) async fn verify(
        &self,
        git: &Git<'_>,
        commit: &str,
        now: Option<Timestamp>,
    ) -> Result<(), String> {
        let home = self.gnupg_home().await?;
        if now.is_none() {
            // At the dawn of time no key has expired. One that has been revoked is refused all the same.
            let timeless = "faked-system-time 86400\nignore-time-conflict\nignore-valid-from\n";
            std::fs::write(home.path().join("gpg.conf"), timeless).map_err(|error| error.to_string())?;
        }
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
