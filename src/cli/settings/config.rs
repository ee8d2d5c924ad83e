//! The config file. It is decoded and parsed like a policy file.

use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::cli::terminal::logging::{LogFormat, LogLevel};
use crate::core::plan::{MassGrant, MassRevoke};
use crate::daemon::{EventKind, Style};
use crate::desired::yaml::{self, Node, Position, Problem, Value};
use crate::desired::{Bounds, Diagnostic, Diagnostics, Glob, MatchRule, MatchSpec, Severity, decode, file};
use crate::google::{Endpoint, Subscription};
use crate::report::Format;
use crate::sandbox::Behavior;
use crate::state::Retention;
use crate::text::{Invalid, Period, clip, closest, quoted, refuse_placeholder};

/// Settings for iamsync. A flag, and then its `IAMSYNC_*` variable, wins over the key of the same name.
#[derive(Default, Deserialize, schemars::JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
#[schemars(title = "iamsync config")]
pub struct Config {
    /// Names this instance. A state belongs to one name
    pub name: Option<String>,
    /// The policy files; with `git`, a path inside the repository
    pub policies: Option<PathBuf>,
    /// The ledger, journal, holds and pauses: a directory, or `gs://BUCKET/PREFIX`
    pub state: Option<PathBuf>,
    /// Use the embedded IAM API, seeded from the policy files in this directory
    pub sandbox: Option<PathBuf>,
    /// The base URL of every API
    pub endpoint: Option<Endpoint>,
    /// The member, or members, through which iamsync has its access
    pub identity: Option<OneOrMany>,
    /// The project whose API quota is used
    pub quota_project: Option<String>,
    /// Resources with a request in flight
    pub concurrency: Option<usize>,
    /// Reads, and writes, a minute for each service; 0 is unlimited
    pub rate_limit: Option<u32>,
    /// How long one reconcile keeps retrying
    pub retry_for: Option<Period>,
    /// How long one request may take
    pub request_timeout: Option<Period>,
    /// When a resource's last document goes, revoke what the ledger lists for it
    pub prune: Option<bool>,
    /// The format of results
    pub format: Option<Format>,
    /// The format of the log
    pub log_format: Option<LogFormat>,
    /// The least important lines to log
    pub log_level: Option<LogLevel>,

    /// The organization, folder or project whose copies of policies `run` uses
    pub inventory: Option<String>,

    /// Never revoke the grants of Google's service agents; default true
    pub ignore_service_agents: Option<bool>,
    /// Live grants that are never revoked, on any resource
    #[schemars(with = "Vec<MatchSpec>")]
    pub ignore: Vec<MatchRule>,
    /// When the `mass-revoke` guard objects
    pub mass_revoke: MassRevoke,
    /// When the `mass-grant` guard objects
    pub mass_grant: MassGrant,
    /// What policy files may ask for
    pub bounds: Bounds,
    /// Reports mark members of other domains as a risk; default `bounds.allowedDomains`
    pub trusted_domains: Option<Vec<Glob>>,
    /// How much of the journal is kept
    pub journal: Retention,

    /// `run` only reports drift, and `apply` and `undo` refuse to write
    pub dry_run: Option<bool>,
    /// Where `run` serves HTTP
    pub listen: Option<String>,
    /// How often each resource is read again
    pub interval: Option<Period>,
    /// How often the directory is listed
    pub rescan_interval: Option<Period>,
    /// The source counts as failing while this file exists, as git-sync's `--error-file` does
    pub source_error_file: Option<PathBuf>,
    /// The repository that `run` follows; other commands take `policies` from the current directory
    pub git: Option<String>,
    /// The branch, tag or commit to follow
    pub git_ref: Option<String>,
    /// Load only commits signed by an SSH key in this allowed-signers file
    pub git_allowed_signers: Option<PathBuf>,
    /// Load only commits signed by an OpenPGP key in this file
    pub git_keyring: Option<PathBuf>,
    /// How often to fetch
    pub git_interval: Option<Period>,
    /// How long one git command may take
    pub git_timeout: Option<Period>,
    /// The Pub/Sub subscription that tells of changes
    pub subscription: Option<Subscription>,
    /// Reconcile only while holding a Kubernetes Lease
    pub leader_elect: Option<bool>,
    /// The Lease's name
    pub lease_name: Option<String>,
    /// The Lease's namespace
    pub lease_namespace: Option<String>,
    /// How long a standby waits for a silent leader
    pub lease_duration: Option<Period>,
    /// A file with the token for `/` and `/status`; `IAMSYNC_STATUS_TOKEN` wins over it
    pub status_token_file: Option<PathBuf>,
    /// A file with the secret for `/webhook`; `IAMSYNC_WEBHOOK_SECRET` wins over it
    pub webhook_secret_file: Option<PathBuf>,
    /// Who is told when a resource changes state
    pub notifications: Vec<Notification>,

    /// How the embedded IAM API behaves
    pub sandbox_behavior: Behavior,
}

#[derive(Deserialize, schemars::JsonSchema)]
#[serde(untagged, expecting = "a member, or a list of members")]
pub enum OneOrMany {
    One(String),
    Many(Vec<String>),
}

/// A webhook to tell. Give one of `url`, `urlFile` and `urlEnv`.
#[derive(Default, Deserialize, schemars::JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct Notification {
    /// The URL itself
    pub url: Option<String>,
    /// A file that holds the URL
    pub url_file: Option<PathBuf>,
    /// An environment variable that holds the URL
    pub url_env: Option<String>,
    /// `json` (the default) or `slack`
    pub format: Style,
    /// What to tell of; every kind by default
    pub on: Option<Vec<EventKind>>,
}

impl Config {
    pub fn load(path: &Path) -> Result<Self, Diagnostics> {
        let of_file = |what| Diagnostic::of_file(path.display(), what);
        let bytes = file::read(path, file::MAX_FILE).map_err(of_file)?;
        let text = decode::text(&bytes).map_err(of_file)?;
        if text.trim().is_empty() {
            return Err(of_file(Invalid::new(
                "the config file is empty",
                "restore it, or put a comment in it",
            ))
            .into());
        }
        let with_excerpt = |problem: Problem| -> Diagnostics {
            let problem = yaml::conflict_marker(&text).unwrap_or(problem);
            // A URL can hold a password, or be one.
            let line = text
                .lines()
                .nth((problem.at.line as usize).saturating_sub(1))
                .filter(|line| !line.contains("://"));
            Diagnostic::at(path.display(), Severity::Error, problem, line).into()
        };
        let mut config = parse(&text).map_err(with_excerpt)?;
        config.bounds.file = path.display().to_string();
        Ok(config)
    }
}

fn parse(text: &str) -> Result<Config, Problem> {
    let documents = yaml::documents(text).take(2).collect::<Result<Vec<_>, _>>()?;
    match &documents[..] {
        [] => return Ok(Config::default()),
        [only] => check_values(only)?,
        [_, second, ..] => {
            return Err(Problem {
                at: second.at,
                what: Invalid::new("a config file holds one document", "delete the `---`"),
            });
        }
    }
    let configs = serde_saphyr::from_str_multiple::<Option<Config>, Vec<_>>(text).map_err(|error| {
        let number = |n: u64| u32::try_from(n).unwrap_or(1);
        let (line, column) = error.location().map_or((1, 1), |at| (number(at.line()), number(at.column())));
        Problem {
            at: Position { line, column, width: 1 },
            what: explain(&error.without_snippet().to_string()),
        }
    })?;
    Ok(configs.into_iter().flatten().next().unwrap_or_default())
}

/// A bare key would quietly mean "no limit" or "nothing ignored".
fn check_values(node: &Node<'_>) -> Result<(), Problem> {
    match &node.value {
        Value::Null => Err(Problem {
            at: node.at,
            what: Invalid::new("this key has no value", "fill it in, or delete it"),
        }),
        Value::Text(text) if text.contains("://") => {
            let message = "this URL holds an unfilled placeholder".to_owned();
            refuse_placeholder(text)
                .map_err(|what| Problem { at: node.at, what: Invalid { message, ..what } })
        }
        Value::Text(text) => refuse_placeholder(text).map_err(|what| Problem { at: node.at, what }),
        Value::List(nodes) => nodes.iter().try_for_each(check_values),
        Value::Map(pairs) => pairs.iter().try_for_each(|(key, value)| {
            check_values(&Node {
                value: value.value.clone(),
                at: if matches!(value.value, Value::Null) { key.at } else { value.at },
            })
        }),
    }
}

fn explain(message: &str) -> Invalid {
    let message = message.rsplit_once(" at line ").map_or(message, |(message, _)| message);
    let unknown = message.strip_prefix("unknown field `").and_then(|rest| rest.split_once('`'));
    let Some((key, expected)) = unknown else {
        return Invalid::new(clip(message, 300), "`iamsync schema config` describes every key");
    };
    let known: Vec<_> =
        expected.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| word.len() > 2).collect();
    let help = closest(key, &known)
        .map_or("`iamsync schema config` lists the keys".into(), |known| format!("did you mean `{known}`?"));
    Invalid::new(format!("unknown key {}", quoted(key)), help)
}
