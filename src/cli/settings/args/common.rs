//! The options of every command.

use crate::cli::terminal::logging::{LogFormat, LogLevel};
use crate::google::Endpoint;
use crate::policy::Member;
use crate::report::Format;
use crate::text::Period;
use clap::Args;
use clap::builder::BoolishValueParser;
use std::path::PathBuf;

#[derive(Args)]
#[command(next_help_heading = "Other options")]
pub struct Common {
    /// A YAML config file; paths in it are relative to it
    #[arg(short, long, global = true, env = "IAMSYNC_CONFIG", value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Go on without a config, although there is an iamsync.yaml
    #[arg(long, global = true)]
    pub no_config: bool,
    /// The policy files [default: policies]
    #[arg(long, global = true, env = "IAMSYNC_POLICIES", value_name = "DIR")]
    pub policies: Option<PathBuf>,
    #[expect(clippy::doc_markdown, reason = "help text")]
    /// Where the ledger, journal, holds and pauses are kept: a directory, or gs://BUCKET/PREFIX [default: the .iamsync here, or at or above the policy files]
    #[arg(long, global = true, env = "IAMSYNC_STATE", value_name = "PLACE")]
    pub state: Option<PathBuf>,
    /// Use the embedded IAM API, seeded from the policy files in DIR
    #[arg(long, global = true, env = "IAMSYNC_SANDBOX", value_name = "DIR")]
    pub sandbox: Option<PathBuf>,
    /// The base URL of every API, in which {service} and {host} are filled in
    #[arg(long, global = true, env = "IAMSYNC_ENDPOINT", value_name = "URL")]
    pub endpoint: Option<Endpoint>,
    /// A member through which iamsync has its access, for the self-revoke guard; may be repeated
    #[arg(long, global = true, env = "IAMSYNC_IDENTITY", value_name = "MEMBER", value_delimiter = ',', value_parser = Member::parse)]
    pub identity: Vec<Member>,
    /// The project whose API quota is used
    #[arg(long, global = true, env = "IAMSYNC_QUOTA_PROJECT", value_name = "ID")]
    pub quota_project: Option<String>,
    /// Resources with a request in flight [default: 32]
    #[arg(long, global = true, env = "IAMSYNC_CONCURRENCY", value_name = "N")]
    pub concurrency: Option<usize>,
    /// Reads, and writes, a minute for each service; 0 is unlimited [default: 95% of Google's quotas]
    #[arg(long, global = true, env = "IAMSYNC_RATE_LIMIT", value_name = "N")]
    pub rate_limit: Option<u32>,
    /// How long one reconcile keeps retrying [default: 1m]
    #[arg(long, global = true, env = "IAMSYNC_RETRY_FOR", value_name = "DURATION")]
    pub retry_for: Option<Period>,
    /// How long one request may take [default: 30s]
    #[arg(long, global = true, env = "IAMSYNC_REQUEST_TIMEOUT", value_name = "DURATION")]
    pub request_timeout: Option<Period>,
    /// When a resource's last document goes, revoke what the ledger lists for it
    #[arg(long, global = true, env = "IAMSYNC_PRUNE", value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    pub prune: Option<bool>,
    /// The format of the result [default: text]
    #[arg(long, global = true, env = "IAMSYNC_FORMAT", ignore_case = true)]
    pub format: Option<Format>,
    /// In text, list every resource and every ignored grant
    #[arg(short, long, global = true)]
    pub verbose: bool,
    /// The format of the log on stderr [default: text]
    #[arg(long, global = true, env = "IAMSYNC_LOG_FORMAT", value_name = "FORMAT")]
    pub log_format: Option<LogFormat>,
    /// The least important lines to log [default: info]
    #[arg(long, global = true, env = "IAMSYNC_LOG_LEVEL", value_name = "LEVEL", ignore_case = true)]
    pub log_level: Option<LogLevel>,
    /// Check the flags and the config file, and do nothing else
    #[arg(long, global = true)]
    pub check_settings: bool,
}
