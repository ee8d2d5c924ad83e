//! The flags of the commands that show what is there.

use super::scope;
use crate::resource::ResourceName;
use clap::Args;
use jiff::Timestamp;
use std::net::SocketAddr;

#[derive(Args)]
pub struct GrantFilter {
    /// Only the grants of this member, address or pattern
    #[arg(long)]
    pub member: Option<String>,
    /// Only the grants of this role or pattern
    #[arg(long)]
    pub role: Option<String>,
}

#[derive(Args)]
#[expect(clippy::struct_excessive_bools, reason = "each is a flag")]
pub struct AccessArgs {
    /// Only these resources; with --scope, also what they inherit [default: all that the files cover]
    #[arg(value_name = "RESOURCE")]
    pub resources: Vec<ResourceName>,
    #[command(flatten)]
    pub filter: GrantFilter,
    /// Look at everything under this organization, folder or project
    #[arg(long, value_name = "NAME", value_parser = scope)]
    pub scope: Option<ResourceName>,
    /// Go by Google's copies of the policies under --scope, which is quick, but they can be 36 hours old
    #[arg(long, requires = "scope", conflicts_with = "permission", overrides_with = "live")]
    pub copies: bool,
    /// Read each policy, which is the default; the opposite of --copies
    #[arg(long, overrides_with = "copies")]
    pub live: bool,
    /// Only the grants that the files neither declare nor own
    #[arg(long)]
    pub unmanaged: bool,
    /// Who has this permission on the one resource or, with --member, whether that member has, and why
    #[arg(long, value_parser = permission, conflicts_with_all = ["role", "unmanaged"])]
    pub permission: Option<String>,
    /// Read who is in each group; this needs Google Workspace's Groups Reader role
    #[arg(long, requires = "permission")]
    pub groups: bool,
}

fn permission(text: &str) -> Result<String, String> {
    let text = text.trim();
    let is_plain = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"./_-".contains(&byte));
    if text.starts_with("roles/") {
        Err("that is a role, which --role takes; a permission looks like storage.objects.get".into())
    } else if is_plain && text.split('.').filter(|part| !part.is_empty()).count() >= 3 {
        Ok(text.into())
    } else {
        Err("name one permission, such as storage.objects.get".into())
    }
}

#[derive(Args)]
pub struct StatusArgs {
    /// Only these resources
    #[arg(value_name = "RESOURCE")]
    pub resources: Vec<ResourceName>,
    /// Only what concerns this member, address or pattern
    #[arg(long)]
    pub member: Option<String>,
    /// Where the daemon listens [default: 127.0.0.1:8080]
    #[arg(long, env = "IAMSYNC_LISTEN", value_name = "ADDR", value_parser = crate::cli::settings::address::parse)]
    pub listen: Option<SocketAddr>,
    /// The daemon's URL, in the place of --listen
    #[arg(long, env = "IAMSYNC_URL")]
    pub url: Option<url::Url>,
}

#[derive(Args)]
pub struct HistoryArgs {
    /// Only these resources
    #[arg(value_name = "RESOURCE")]
    pub resources: Vec<ResourceName>,
    /// How many entries to list, newest first [default: 20, or all of a revision or a period]
    #[arg(short = 'n', long, value_name = "N")]
    pub limit: Option<usize>,
    /// Only the changes for this member, address or pattern
    #[arg(long)]
    pub member: Option<String>,
    /// Only the writes of this revision, such as a commit, which may be abbreviated
    #[arg(long, value_name = "LABEL")]
    pub revision: Option<String>,
    /// Only from this time on: a date, a time, or how long ago, such as 30d
    #[arg(long, value_name = "TIME", value_parser = moment)]
    pub since: Option<Timestamp>,
    /// Only before this time; a date alone is its midnight in UTC
    #[arg(long, value_name = "TIME", value_parser = moment)]
    pub until: Option<Timestamp>,
    /// Print the policy that this entry replaced, as a policy file
    #[arg(long, value_name = "ID", conflicts_with_all = ["resources", "member", "revision", "since", "until"])]
    pub before: Option<String>,
}

fn moment(text: &str) -> Result<Timestamp, String> {
    let ago = humantime::parse_duration(text).ok().and_then(|ago| crate::clock::now().checked_sub(ago).ok());
    crate::desired::parse_time(text).ok().or(ago).ok_or_else(|| "write a date such as 2035-01-31, a time such as 2035-01-31T18:00:00Z, or how long ago, such as 30d".into())
}
