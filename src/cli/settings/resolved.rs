//! One value for each setting: from its flag, or else its variable, or else the config file, or else its default.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use clap::ArgMatches;
use clap::parser::ValueSource;

use super::args::Common;
use super::config::{Config, OneOrMany};
use super::discovery::{DefaultState, Fitness, Surroundings};
use crate::cli::terminal::exit::Fatal;
use crate::cli::terminal::logging::{LogFormat, LogLevel};
use crate::core::plan::Rules;
use crate::desired::{Bounds, DesiredSet, Loader, Purpose};
use crate::google::{Endpoint, Schedule, Secret};
use crate::policy::Member;
use crate::report::Format;
use crate::resource::ResourceName;
use crate::text::Period;

const MAX_CONCURRENCY: usize = 4096;

pub enum Target {
    Api(Endpoint),
    /// With the directory of its seed.
    Sandbox(PathBuf),
}

pub enum Place {
    Directory(PathBuf),
    Bucket { name: String, prefix: String },
}

#[expect(clippy::struct_excessive_bools, reason = "each is a switch of its own")]
pub struct Settings {
    /// For what one command alone needs.
    pub config: Config,
    pub config_path: Option<PathBuf>,
    config_dir: PathBuf,
    is_config_declined: bool,
    policies: Option<PathBuf>,
    pub target: Target,
    pub state: Place,
    /// What was found of the default state, if nobody named one.
    pub default_state: Option<Fitness>,
    /// The configs that lie about, if none was named and `--no-config` was not given.
    pub unread_configs: Vec<PathBuf>,
    /// The command as it was typed, for a refusal to say how to go on.
    pub command: String,
    pub quota_project: Option<String>,
    pub concurrency: usize,
    pub rate_limit: Option<u32>,
    pub retry: Schedule,
    pub request_timeout: Duration,
    pub prune: bool,
    pub format: Format,
    pub verbose: bool,
    pub log_format: LogFormat,
    pub log_level: LogLevel,
    pub rules: Rules,
    pub bounds: Arc<Bounds>,
    pub check_only: bool,
}

/// A duration that must not be zero.
pub fn period(flag: &str, given: [Option<Period>; 2], default_seconds: u64) -> Result<Duration, Fatal> {
    let duration =
        given.into_iter().flatten().next().map_or(Duration::from_secs(default_seconds), |period| period.0);
    if duration < Duration::from_millis(1) {
        Err(format!("--{flag} must be at least 1ms").into())
    } else {
        Ok(duration)
    }
}

impl Settings {
    pub fn resolve(mut flags: Common, matches: &ArgMatches, command: String) -> Result<Self, Fatal> {
        if flags.no_config && matches.value_source("config") == Some(ValueSource::CommandLine) {
            return Err("both --config and --no-config are given; keep one".into());
        }
        flags.config.take_if(|_| flags.no_config);
        let config = flags.config.as_deref().map(Config::load).transpose()?.unwrap_or_default();
        let config_dir = flags.config.as_deref().and_then(Path::parent).unwrap_or(Path::new("")).to_owned();
        let target = target(&flags, matches, &config, &config_dir)?;
        let state = match (&flags.state, &config.state) {
            (Some(state), _) => place(state, Path::new(""))?,
            (None, Some(state)) => place(state, &config_dir)?,
            (None, None) => Place::Directory(".iamsync".into()),
        };
        let concurrency = flags.concurrency.or(config.concurrency).unwrap_or(32);
        if !(1..=MAX_CONCURRENCY).contains(&concurrency) {
            return Err(format!("--concurrency must be from 1 to {MAX_CONCURRENCY}").into());
        }
        Ok(Self {
            policies: flags.policies,
            target,
            state,
            default_state: (flags.state.is_none() && config.state.is_none()).then_some(Fitness::MayBeMade),
            unread_configs: Vec::new(),
            is_config_declined: flags.no_config,
            command,
            quota_project: flags.quota_project.or(config.quota_project.clone()),
            concurrency,
            rate_limit: flags.rate_limit.or(config.rate_limit),
            retry: Schedule::lasting(
                flags.retry_for.or(config.retry_for).map_or(Duration::from_mins(1), |period| period.0),
            ),
            request_timeout: period("request-timeout", [flags.request_timeout, config.request_timeout], 30)?,
            prune: flags.prune.or(config.prune).unwrap_or(false),
            format: flags.format.or(config.format).unwrap_or_default(),
            verbose: flags.verbose,
            log_format: flags.log_format.or(config.log_format).unwrap_or_default(),
            log_level: flags.log_level.or(config.log_level).unwrap_or_default(),
            rules: rules(flags.identity, &config)?,
            bounds: Arc::new(config.bounds.clone()),
            check_only: flags.check_settings,
            config,
            config_path: flags.config,
            config_dir,
        })
    }

    /// Finds the default state, and the configs that were not named. Gives a warning for each state that it passed over.
    pub async fn look_around(&mut self, policies: Option<&Path>) -> Vec<String> {
        let surroundings = Surroundings::new(policies);
        if self.config_path.is_none() && !self.is_config_declined {
            self.unread_configs = surroundings.configs().collect();
        }
        if self.default_state.is_none() {
            return Vec::new();
        }
        let DefaultState { dir, fitness, mut passed_over } = surroundings.state(self.is_sandbox()).await;
        if let Fitness::Untrusted(why) = &fitness {
            passed_over.push(why.clone());
        }
        (self.state, self.default_state) = (Place::Directory(dir), Some(fitness));
        passed_over
            .into_iter()
            .map(|why| format!("{why}, so it is not used as the state. --state names one."))
            .collect()
    }

    pub fn is_sandbox(&self) -> bool {
        matches!(self.target, Target::Sandbox(_))
    }

    /// The policy directory: on this machine or, with `in_repository`, within a repository.
    pub fn policies(&self, in_repository: bool) -> PathBuf {
        let is_as_written = in_repository || self.config.git.is_some();
        let configured = self
            .config
            .policies
            .as_ref()
            .map(|dir| if is_as_written { dir.clone() } else { self.config_dir.join(dir) });
        self.policies.clone().or(configured).unwrap_or_else(|| "policies".into())
    }

    pub fn load_policies(&self) -> Result<DesiredSet, crate::desired::Diagnostics> {
        DesiredSet::load(&self.policies(false), Purpose::Enforce(self.bounds.clone()))
    }

    /// Also gives the loader, which can try an edit before it is made.
    pub fn load_policies_to_edit(&self) -> Result<(Loader, DesiredSet), crate::desired::Diagnostics> {
        let (mut loader, dir) = (Loader::new(Purpose::Enforce(self.bounds.clone())), self.policies(false));
        let files = loader.load(&dir, &dir).map_err(|rejected| rejected.diagnostics)?;
        Ok((loader, files))
    }

    /// Loads on another thread, so that calls which are under way go on.
    pub async fn load_policies_aside(&self) -> Result<DesiredSet, crate::desired::Diagnostics> {
        let (path, purpose) = (self.policies(false), Purpose::Enforce(self.bounds.clone()));
        let loaded = tokio::task::spawn_blocking(move || DesiredSet::load(&path, purpose)).await;
        loaded.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()))
    }

    pub fn inventory(&self, flag: Option<ResourceName>) -> Result<Option<ResourceName>, Fatal> {
        let configured = self.config.inventory.as_deref().map(crate::cli::settings::args::scope).transpose();
        Ok(flag.or(configured.map_err(|help| format!("`inventory` in the config: {help}"))?))
    }

    pub fn listen(&self, flag: Option<SocketAddr>) -> Result<SocketAddr, Fatal> {
        let configured =
            crate::cli::settings::address::parse(self.config.listen.as_deref().unwrap_or("127.0.0.1:8080"));
        Ok(flag.map_or(configured, Ok).map_err(|help| format!("`listen` in the config: {help}"))?)
    }

    pub fn status_token(&self) -> Result<Option<Secret>, Fatal> {
        self.secret("IAMSYNC_STATUS_TOKEN", self.config.status_token_file.as_deref())
    }

    /// From the variable, or else from a file that the config names. Secrets have no flags: those show in `ps`.
    pub fn secret(&self, variable: &str, file: Option<&Path>) -> Result<Option<Secret>, Fatal> {
        let from_file = || file.map(|file| self.secret_file(file)).transpose();
        Secret::from_env(variable).map_or_else(from_file, |secret| Ok(Some(secret)))
    }

    /// A file that a flag names, or else the config.
    pub fn file(&self, flag: Option<&Path>, configured: Option<&Path>) -> Option<PathBuf> {
        flag.map(Path::to_owned).or_else(|| Some(self.config_dir.join(configured?)))
    }

    pub fn secret_file(&self, file: &Path) -> Result<Secret, Fatal> {
        let path = self.config_dir.join(file);
        let text = std::fs::read_to_string(&path)
            .map_err(|error| format!("cannot read {}: {error}", path.display()))?;
        Ok(Secret::new(&text).ok_or_else(|| format!("{} is empty", path.display()))?)
    }
}

/// `sandbox` and `endpoint` are one setting: whichever is given at the higher level wins.
fn target(flags: &Common, matches: &ArgMatches, config: &Config, config_dir: &Path) -> Result<Target, Fatal> {
    let both = || Err("both `sandbox` and `endpoint` are given; keep one".into());
    match (
        &flags.sandbox,
        &flags.endpoint,
        matches.value_source("sandbox").cmp(&matches.value_source("endpoint")),
    ) {
        (Some(seed), _, std::cmp::Ordering::Greater) => Ok(Target::Sandbox(seed.clone())),
        (_, Some(endpoint), std::cmp::Ordering::Less) => Ok(Target::Api(endpoint.clone())),
        (None, None, _) => match (&config.sandbox, &config.endpoint) {
            (Some(_), Some(_)) => both(),
            (Some(seed), None) => Ok(Target::Sandbox(config_dir.join(seed))),
            (None, endpoint) => Ok(Target::Api(endpoint.clone().unwrap_or_default())),
        },
        _ => both(),
    }
}

fn place(state: &Path, base: &Path) -> Result<Place, Fatal> {
    match state.to_str().and_then(|text| text.split_once("://")) {
        None => Ok(Place::Directory(base.join(state))),
        Some(("gs", rest)) => {
            let (name, prefix) = rest.split_once('/').unwrap_or((rest, ""));
            format!("gs://{name}").parse::<ResourceName>().map_err(|error| format!("--state: {error}"))?;
            Ok(Place::Bucket { name: name.into(), prefix: prefix.into() })
        }
        Some(_) => Err("--state is a directory, or gs://BUCKET/PREFIX".into()),
    }
}

pub fn rules(mut identities: Vec<Member>, config: &Config) -> Result<Rules, Fatal> {
    let configured = match &config.identity {
        Some(OneOrMany::One(member)) if identities.is_empty() => std::slice::from_ref(member),
        Some(OneOrMany::Many(members)) if identities.is_empty() => members,
        _ => &[],
    };
    for member in configured {
        identities.push(Member::parse(member).map_err(|error| format!("`identity` in the config: {error}"))?);
    }
    for (key, percent) in
        [("percent", Some(config.mass_revoke.percent)), ("estatePercent", config.mass_revoke.estate_percent)]
    {
        if percent > Some(100) {
            return Err(format!("`massRevoke.{key}` in the config must be at most 100").into());
        }
    }
    if config.ignore.iter().any(|rule| rule.spec().always) {
        return Err("`ignore` in the config: `always` is for `revoke` rules".into());
    }
    Ok(Rules {
        manage_service_agents: config.ignore_service_agents == Some(false),
        ignore: config.ignore.clone(),
        identities,
        mass_revoke: config.mass_revoke,
        mass_grant: config.mass_grant,
        waived: std::collections::BTreeSet::new(),
        listed_members: Vec::new(),
        trusted_domains: config
            .trusted_domains
            .clone()
            .or(config.bounds.allowed_domains.clone())
            .unwrap_or_default(),
    })
}
