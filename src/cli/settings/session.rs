//! Connects the settings to an API and a state.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::discovery::Fitness;
use super::resolved::{Place, Settings, Target};
use crate::cli::terminal::exit::Fatal;
use crate::desired::{DesiredSet, Purpose};
use crate::engine::{self, Claim, ClaimKind, Engine, Selectors, locating};
use crate::google::{self, Client, Credentials, Endpoint, Schedule};
use crate::sandbox::{Behavior, Sandbox};
use crate::state::{Bucket, Directory, FileSource, Owner, Records, Store};

pub struct Session {
    pub client: Arc<Client>,
    pub records: Records,
}

impl Settings {
    /// Everything that a sandbox stores is in here, apart from real state.
    pub fn sandbox_dir(&self) -> Result<PathBuf, Fatal> {
        match &self.state {
_ if matches!(self.default_state, Some(Fitness::Untrusted(_))) => Err("the sandbox keeps its state in a directory, and cannot use the default one; name one with --state".into()),
Place::Directory(dir) => Ok(dir.join("sandbox")),
            Place::Bucket { .. } => {
                Err("the sandbox keeps its state in a directory; name one with --state".into())
            }
        }
    }

    /// A sandbox can bear real names, so its results must never pass for Google's.
    pub fn sandbox_caveat(&self) -> Option<String> {
        let Target::Sandbox(seed) = &self.target else { return None };
        let has_changes = self.sandbox_dir().is_ok_and(|dir| dir.join("policies").exists());
        let changes = if has_changes { ", with changes that `iamsync sandbox reset` undoes" } else { "" };
        Some(format!("this is the sandbox, seeded from {}{changes}. Nothing reaches Google.", seed.display()))
    }

    /// What the requests go to, in words. A saved plan is for one target.
    pub fn describe_target(&self) -> String {
        match &self.target {
            Target::Api(endpoint) => format!("the endpoint {endpoint}"),
            Target::Sandbox(seed) => {
                format!("the sandbox seeded from {}", seed.canonicalize().as_ref().unwrap_or(seed).display())
            }
        }
    }

    /// This command's claim on the state, with the files of the policy directory.
    pub async fn claim(&self, kind: ClaimKind) -> Claim {
        let dir = self.policies(false);
        Claim {
            checkout: locating::checkout_of(&dir),
            ..self.claim_for(FileSource::of_directory(&dir).await, kind)
        }
    }

    pub fn claim_for(&self, source: FileSource, kind: ClaimKind) -> Claim {
        // A sandbox's state lies apart, so its seed may move.
        let endpoint = if self.is_sandbox() { "the sandbox".into() } else { self.describe_target() };
        let advice = if matches!(kind, ClaimKind::Undo(_)) {
            "Run `undo` on a checkout of the owner's files, with its config.".into()
        } else {
            format!(
                "Give each a state of its own, with --state. If this takes the other's place, run `{} --move-state`. That forgets what other files had declared, so put back and apply any line that is to be revoked.",
                self.command
            )
        };
        Claim {
            owner: Owner { endpoint, source, name: self.config.name.clone() },
            checkout: None,
            kind,
            advice,
        }
    }

    pub fn sandbox(&self, seed: &Path, behavior: Behavior, is_saved: bool) -> Result<Arc<Sandbox>, Fatal> {
        let saved = if is_saved { Some(self.sandbox_dir()?.join("policies")) } else { None };
        if !seed.exists() {
            return Err(format!("there is no seed {}. Name one with --sandbox or IAMSYNC_SANDBOX; a relative path is from the working directory.", seed.display()).into());
        }
        Ok(Sandbox::new(DesiredSet::load(seed, Purpose::Seed)?, saved, behavior))
    }

    pub fn client(
        &self,
        endpoint: Endpoint,
        credentials: Credentials,
        rate_limit: Option<u32>,
    ) -> Result<Arc<Client>, Fatal> {
        let (concurrency, timeout) = (self.concurrency, self.request_timeout);
        Ok(Arc::new(Client::new(google::Options {
            endpoint,
            credentials,
            rate_limit,
            concurrency,
            timeout,
        })?))
    }

    pub fn engine_options(&self, dry_run: bool) -> engine::Options {
        engine::Options {
            rules: self.rules.clone(),
            bounds: self.bounds.clone(),
            lineages: Arc::default(),
            retry: self.retry,
            dry_run,
            prune: self.prune,
            is_daemon: false,
            fence: None,
            operator: None,
            caveat: self.sandbox_caveat(),
        }
    }
}

impl Session {
    /// Starts the sandbox, if there is one. Google is not contacted yet.
    pub async fn open(settings: &Settings) -> Result<Self, Fatal> {
        let client = match &settings.target {
            Target::Api(endpoint) => settings.client(
                endpoint.clone(),
                Credentials::from_env(settings.quota_project.clone()),
                settings.rate_limit,
            )?,
            Target::Sandbox(seed) => {
                let behavior = settings.config.sandbox_behavior.clone();
                // A sandbox without a quota has none to stay within.
                let rate_limit = settings.rate_limit.or((behavior.quota_per_minute == 0).then_some(0));
                let address = settings
                    .sandbox(seed, behavior, true)?
                    .serve(SocketAddr::from((Ipv4Addr::LOCALHOST, 0)))
                    .await?;
                settings.client(
                    format!("http://{address}/{{host}}").parse()?,
                    Credentials::anonymous(),
                    rate_limit,
                )?
            }
        };
        let store: Arc<dyn Store> = match (&settings.target, &settings.state) {
            (Target::Sandbox(_), _) => Arc::new(Directory::new(settings.sandbox_dir()?)),
            _ if matches!(settings.default_state, Some(Fitness::Untrusted(_))) => {
                return Ok(Self { client, records: Records::none() });
            }
            (_, Place::Directory(dir)) => Arc::new(Directory::new(dir.clone())),
            (_, Place::Bucket { name, prefix }) => Arc::new(Bucket::new(client.clone(), name, prefix)),
        };
        Ok(Self { client, records: Records::new(store, settings.config.journal) })
    }

    /// Missing credentials get one error, soon, and not one for each resource after its retries.
    pub async fn check_credentials(&self, settings: &Settings) -> Result<(), Fatal> {
        let patience = Duration::from_secs(if self.client.credentials().may_start_late() { 30 } else { 3 });
        let briefly = Schedule::lasting(settings.retry.budget.min(patience));
        Ok(briefly.run(|| self.client.credentials().check()).await?)
    }

    /// For a command that only looks, and so stores nothing.
    pub fn selectors(&self, settings: &Settings) -> Selectors {
        Selectors::new(self.client.clone(), &self.records, settings.bounds.clone())
    }

    pub fn engine(&self, options: engine::Options) -> Arc<Engine> {
        Arc::new(Engine::new(self.client.clone(), self.records.clone(), options))
    }
}
