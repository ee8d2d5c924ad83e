//! The flags of `iamsync run`, which `iamsync doctor` takes too.

use std::net::SocketAddr;
use std::path::PathBuf;

use clap::Args;
use clap::builder::BoolishValueParser;

use super::scope;
use crate::daemon::Style;
use crate::google::Subscription;
use crate::resource::ResourceName;
use crate::text::Period;

#[derive(Args)]
pub struct RunArgs {
    /// Report drift, and write nothing
    #[arg(long, env = "IAMSYNC_DRY_RUN", value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    pub dry_run: Option<bool>,
    /// Make this command the owner of a state that is another's
    #[arg(long)]
    pub move_state: bool,

    /// Where to serve health, metrics, status and the webhook [default: 127.0.0.1:8080]
    #[arg(long, env = "IAMSYNC_LISTEN", value_name = "ADDR", value_parser = crate::cli::settings::address::parse)]
    pub listen: Option<SocketAddr>,
    /// How often each resource is read again, give or take a tenth [default: 5m]
    #[arg(long, env = "IAMSYNC_INTERVAL", value_name = "DURATION")]
    pub interval: Option<Period>,
    /// How often the directory is listed, for file systems without events [default: 30s, or 2ms a file if that is more]
    #[arg(long, env = "IAMSYNC_RESCAN_INTERVAL", value_name = "DURATION")]
    pub rescan_interval: Option<Period>,
    /// The source counts as failing while this file exists, as git-sync's --error-file does
    #[arg(long, env = "IAMSYNC_SOURCE_ERROR_FILE", value_name = "FILE")]
    pub source_error_file: Option<PathBuf>,
    /// Follow this repository; --policies is then a path inside it
    #[arg(long, env = "IAMSYNC_GIT", value_name = "URL", hide_env_values = true)]
    pub git: Option<String>,
    /// The branch, tag or commit to follow [default: the remote's default branch]
    #[arg(long, env = "IAMSYNC_GIT_REF", value_name = "REF")]
    pub git_ref: Option<String>,
    /// Load only commits signed by an SSH key in this allowed-signers file, and no older than the one in force
    #[arg(long, env = "IAMSYNC_GIT_ALLOWED_SIGNERS", value_name = "FILE")]
    pub git_allowed_signers: Option<PathBuf>,
    /// Load only commits signed by an OpenPGP key in this file, and no older than the one in force
    #[arg(long, env = "IAMSYNC_GIT_KEYRING", value_name = "FILE")]
    pub git_keyring: Option<PathBuf>,
    /// How often to fetch [default: 1m]
    #[arg(long, env = "IAMSYNC_GIT_INTERVAL", value_name = "DURATION")]
    pub git_interval: Option<Period>,
    /// How long one git command may take [default: 1m]
    #[arg(long, env = "IAMSYNC_GIT_TIMEOUT", value_name = "DURATION")]
    pub git_timeout: Option<Period>,
    /// Pull audit log entries or Asset Inventory messages from projects/ID/subscriptions/NAME
    #[arg(long, env = "IAMSYNC_SUBSCRIPTION", value_name = "NAME")]
    pub subscription: Option<Subscription>,
    /// Every interval, read first what differs in Google's copies of the policies under this scope
    #[arg(long, env = "IAMSYNC_INVENTORY", value_name = "SCOPE", value_parser = scope)]
    pub inventory: Option<ResourceName>,
    /// Post notifications here, beside the config's receivers
    #[arg(long, env = "IAMSYNC_NOTIFY_URL", value_name = "URL", hide_env_values = true)]
    pub notify_url: Option<String>,
    /// The format of those notifications
    #[arg(long, env = "IAMSYNC_NOTIFY_FORMAT", value_name = "FORMAT", default_value = "json")]
    pub notify_format: Style,
    /// Reconcile only while holding a Kubernetes Lease
    #[arg(long, env = "IAMSYNC_LEADER_ELECT", value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    pub leader_elect: Option<bool>,
    /// The Lease's name [default: iamsync]
    #[arg(long, env = "IAMSYNC_LEASE_NAME", value_name = "NAME")]
    pub lease_name: Option<String>,
    /// The Lease's namespace [default: the pod's own]
    #[arg(long, env = "IAMSYNC_LEASE_NAMESPACE", value_name = "NAME")]
    pub lease_namespace: Option<String>,
    /// How long a standby waits for a silent leader [default: 15s]
    #[arg(long, env = "IAMSYNC_LEASE_DURATION", value_name = "DURATION")]
    pub lease_duration: Option<Period>,
}

#[derive(Args)]
pub struct DoctorArgs {
    /// Check every resource, and not a few of each type
    #[arg(long)]
    pub all: bool,
    /// Also check that groups can be read, which `--groups` needs
    #[arg(long)]
    pub groups: bool,
    #[command(flatten, next_help_heading = "As for `run`")]
    pub daemon: RunArgs,
}
