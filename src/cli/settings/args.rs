//! The flags. `docs/reference.md` is generated from them.

mod run;

use std::net::SocketAddr;
use std::path::PathBuf;

use clap::builder::BoolishValueParser;
use clap::{Args, Parser, Subcommand, ValueEnum};
use jiff::Timestamp;

pub use self::run::{DoctorArgs, RunArgs};
use crate::cli::terminal::logging::{LogFormat, LogLevel};
use crate::core::HoldId;
use crate::desired::{Guard, Mode};
use crate::google::Endpoint;
use crate::policy::Member;
use crate::report::Format;
use crate::resource::ResourceName;
use crate::text::Period;

const EXAMPLES: &str = "\
Examples:
  iamsync init demo                                 write an example to try offline
  iamsync import projects/my-project --out policies
  iamsync plan                                      report drift
  iamsync apply                                     repair it once
  iamsync run                                       keep repairing it

Exit status: 0 in sync or applied, 2 drift remains, 1 any error.";

/// Keeps Google Cloud IAM allow policies equal to a directory of YAML
#[derive(Parser)]
#[command(name = "iamsync", version, after_help = EXAMPLES, max_term_width = 110)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Subcommand)]
pub enum Command {
    /// Check the policy files offline, with no credentials
    #[command(
        after_help = "Examples:\n  iamsync validate --policies iam\n  iamsync validate -c iamsync.yaml --strict --format json"
    )]
    Validate(ValidateArgs),
    /// Report drift, and write nothing
    #[command(
        after_help = "Examples:\n  iamsync plan projects/my-project\n  iamsync plan --member ann@example.com\n  iamsync plan --format html > drift.html\n  iamsync plan --base origin/main --impact --format markdown --out change.plan"
    )]
    Plan(PlanArgs),
    /// Show the plan, ask, and make the changes
    #[command(
        after_help = "Examples:\n  iamsync apply\n  iamsync apply --yes --allow mass-revoke projects/my-project\n  iamsync apply --plan change.plan"
    )]
    Apply(ApplyArgs),
    /// Watch the files and keep the policies equal to them
    #[command(
        after_help = "Examples:\n  iamsync run --dry-run\n  iamsync run --git https://example.com/iam.git --git-ref main --state gs://my-bucket/iam"
    )]
    Run(Box<RunArgs>),
    /// List who has access, or say who has a permission and why
    #[command(
        after_help = "Examples:\n  iamsync access gs://my-bucket --permission storage.objects.get --groups\n  iamsync access gs://my-bucket --scope organizations/123\n  iamsync access --member bob@example.com --scope organizations/123 --live\n  iamsync access --scope organizations/123 --unmanaged --format csv"
    )]
    Access(AccessArgs),
    /// Add to the files the live grants that a plan would revoke
    #[command(after_help = "Example:\n  iamsync adopt projects/my-project --member ann@example.com")]
    Adopt(AdoptArgs),
    /// Delete a member from every line and set of the files
    #[command(
        after_help = "Examples:\n  iamsync offboard user:bob@example.com\n  iamsync offboard user:bob@example.com --scope organizations/123"
    )]
    Offboard(OffboardArgs),
    /// Release what `mass-revoke` or `mass-grant` holds
    #[command(
        after_help = "Example:\n  iamsync approve 3f9c01a27be4d5e6f708192a3b4c5d6e --state gs://my-bucket/iam"
    )]
    Approve(ApproveArgs),
    /// Reverse what a revision wrote, once it has been reverted
    #[command(
        after_help = "Examples:\n  iamsync undo 4b0a4ee --dry-run\n  iamsync undo 4b0a4ee --state gs://my-bucket/iam"
    )]
    Undo(UndoArgs),
    /// Stop writes, by `run` and `apply` alike
    #[command(
        after_help = "Examples:\n  iamsync pause --reason 'bad merge'\n  iamsync pause projects/my-project --for 2h --reason 'incident 12'"
    )]
    Pause(PauseArgs),
    /// End a pause
    #[command(after_help = "Examples:\n  iamsync resume\n  iamsync resume projects/my-project")]
    Resume(ResumeArgs),
    /// Show what a running daemon sees
    #[command(
        after_help = "Examples:\n  iamsync status\n  iamsync status --url https://iamsync.example.com --format json"
    )]
    Status(StatusArgs),
    /// List what was written, when and why
    #[command(
        after_help = "Examples:\n  iamsync history projects/my-project\n  iamsync history --revision 4b0a4ee --member ann@example.com\n  iamsync history --since 2035-01-01 --until 2035-04-01 --format csv\n  iamsync history --before 3f9c01a27be4 > policies/my-project.yaml"
    )]
    History(HistoryArgs),
    /// Drop resources from the ledger, and leave their grants in place
    #[command(after_help = "Example:\n  iamsync forget projects/my-old-project")]
    Forget(ForgetArgs),
    /// Write policy files from live resources or from other tools' files
    #[command(
        after_help = "Examples:\n  iamsync import projects/my-project gs://my-bucket --out policies\n  iamsync import --scope organizations/123 --out policies\n  iamsync import --from terraform.tfstate --out policies"
    )]
    Import(ImportArgs),
    /// Check the set-up without writing, and say how to mend each fault
    #[command(
        after_help = "Examples:\n  iamsync doctor -c production.yaml\n  iamsync doctor -c production.yaml --dry-run=false    before enforcing\n  kubectl -n iamsync exec deploy/iamsync -c iamsync -- iamsync doctor"
    )]
    Doctor(Box<DoctorArgs>),
    /// Serve the embedded IAM API on loopback, or change its data
    #[command(
        after_help = "Examples:\n  iamsync sandbox --sandbox seed --listen 127.0.0.1:9000\n  iamsync sandbox grant projects/acme-prod roles/owner user:eve@example.com -c sandbox.yaml"
    )]
    Sandbox(SandboxArgs),
    /// Write an example config, policies and sandbox seed
    #[command(after_help = "Example:\n  iamsync init demo && iamsync plan -c demo/sandbox.yaml")]
    Init(InitArgs),
    /// Print a JSON Schema, for completion in editors
    #[command(after_help = "Example:\n  iamsync schema config > .iamsync-config-schema.json")]
    Schema(SchemaArgs),
    /// Print completions for a shell
    #[command(after_help = "Example:\n  source <(iamsync completions bash)")]
    Completions(CompletionsArgs),
}

#[derive(Args)]
#[command(next_help_heading = "Other options")]
pub struct Common {
    /// A YAML config file; paths in it are relative to it
    #[arg(short, long, global = true, env = "IAMSYNC_CONFIG", value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// The policy files [default: policies]
    #[arg(long, global = true, env = "IAMSYNC_POLICIES", value_name = "DIR")]
    pub policies: Option<PathBuf>,
    #[expect(clippy::doc_markdown, reason = "help text")]
    /// Where the ledger, journal, holds and pauses are kept: a directory, or gs://BUCKET/PREFIX [default: .iamsync]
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

#[derive(Args, Default)]
pub struct PassArgs {
    /// Only these resources
    #[arg(value_name = "RESOURCE")]
    pub resources: Vec<ResourceName>,
    /// Waive a guard; may be repeated
    #[arg(long, env = "IAMSYNC_ALLOW", value_name = "GUARD", value_delimiter = ',')]
    pub allow: Vec<Guard>,
    /// What the report and the journal call this revision of the files, such as a commit
    #[arg(long, env = "IAMSYNC_REVISION", value_name = "LABEL")]
    pub revision: Option<String>,
    /// Read live only what differs in Google's copies of the policies under this organization, folder or project
    #[arg(long, env = "IAMSYNC_INVENTORY", value_name = "SCOPE", value_parser = scope)]
    pub inventory: Option<ResourceName>,
    /// Only the resources whose declaration differs from the ledger, or that an earlier change has left work on
    #[arg(long)]
    pub changed: bool,
}

fn moment(text: &str) -> Result<Timestamp, String> {
    let ago = humantime::parse_duration(text).ok().and_then(|ago| Timestamp::now().checked_sub(ago).ok());
    crate::desired::parse_time(text).ok().or(ago).ok_or_else(|| "write a date such as 2035-01-31, a time such as 2035-01-31T18:00:00Z, or how long ago, such as 30d".into())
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

pub fn scope(text: &str) -> Result<ResourceName, String> {
    let name: ResourceName = text.parse().map_err(|error| format!("{error}"))?;
    name.level().map(|_| name).ok_or_else(|| "a scope is a project, a folder or an organization".into())
}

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
pub struct AccessArgs {
    /// Only these resources; with --scope, also what they inherit [default: all that the files cover]
    #[arg(value_name = "RESOURCE")]
    pub resources: Vec<ResourceName>,
    #[command(flatten)]
    pub filter: GrantFilter,
    /// Look at everything under this organization, folder or project, in Google's copies of the policies
    #[arg(long, value_name = "NAME", value_parser = scope)]
    pub scope: Option<ResourceName>,
    /// Read each policy, because a copy can be 36 hours old
    #[arg(long)]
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

#[derive(Args)]
pub struct AdoptArgs {
    /// The resource whose grants to declare
    pub resource: ResourceName,
    #[command(flatten)]
    pub filter: GrantFilter,
}

#[derive(Args)]
pub struct PlanArgs {
    /// Only what concerns this member, address or pattern
    #[arg(long)]
    pub member: Option<String>,
    /// Read only the resources whose declaration differs from this directory's or Git ref's, and use no state
    #[arg(long, value_name = "DIR_OR_GIT_REF", conflicts_with = "changed")]
    pub base: Option<String>,
    /// Say which permissions each member gains and loses
    #[arg(long)]
    pub impact: bool,
    /// Read who is in each group; this needs Google Workspace's Groups Reader role
    #[arg(long, requires = "impact")]
    pub groups: bool,
    /// Also save the plan, for `apply --plan`
    #[arg(long, value_name = "FILE", conflicts_with = "member")]
    pub out: Option<PathBuf>,
    #[command(flatten)]
    pub pass: PassArgs,
}

#[derive(Args)]
pub struct Author {
    /// Who is recorded as having done this [default: the user and host]
    #[arg(long, env = "IAMSYNC_BY", value_name = "NAME")]
    pub by: Option<String>,
}

#[derive(Args)]
pub struct ApproveArgs {
    /// The hold's id, as `plan` and `status` show it
    #[arg(value_name = "ID", required = true)]
    pub holds: Vec<HoldId>,
    /// Take an unused approval back
    #[arg(long)]
    pub withdraw: bool,
    #[command(flatten)]
    pub author: Author,
}

#[derive(Args)]
pub struct PauseArgs {
    /// Only these resources [default: all]
    #[arg(value_name = "RESOURCE")]
    pub resources: Vec<ResourceName>,
    /// End the pause by itself after this long [default: when it is resumed]
    #[arg(long = "for", value_name = "DURATION")]
    pub duration: Option<Period>,
    /// Why, for reports and notifications
    #[arg(long, value_name = "TEXT")]
    pub reason: Option<String>,
    /// Fail unless a daemon acknowledges the pause
    #[arg(long)]
    pub wait: bool,
    #[command(flatten)]
    pub author: Author,
}

#[derive(Args)]
pub struct ResumeArgs {
    /// Only the pauses of these resources [default: the pause of everything or, without one, your own pauses]
    #[arg(value_name = "RESOURCE")]
    pub resources: Vec<ResourceName>,
    /// End everyone's pauses, and not only your own
    #[arg(long)]
    pub all: bool,
    #[command(flatten)]
    pub author: Author,
}

#[derive(Args)]
pub struct ApplyArgs {
    /// Do not ask; needed where there is no terminal
    #[arg(short, long, env = "IAMSYNC_YES", value_parser = BoolishValueParser::new())]
    pub yes: bool,
    /// Make the changes that `plan --out` saved, and no others, without asking
    #[arg(long, value_name = "FILE", conflicts_with_all = ["resources", "changed"])]
    pub plan: Option<PathBuf>,
    #[command(flatten)]
    pub author: Author,
    #[command(flatten)]
    pub pass: PassArgs,
}

#[derive(Args)]
pub struct UndoArgs {
    /// The revision, as `history` shows it; a commit may be abbreviated
    #[arg(value_name = "REVISION")]
    pub revision: String,
    /// Do not ask; needed where there is no terminal
    #[arg(short, long, env = "IAMSYNC_YES", value_parser = BoolishValueParser::new())]
    pub yes: bool,
    /// Show what would be done, and write nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Waive a guard; may be repeated
    #[arg(long, env = "IAMSYNC_ALLOW", value_name = "GUARD", value_delimiter = ',')]
    pub allow: Vec<Guard>,
    #[command(flatten)]
    pub author: Author,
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

#[derive(Args)]
pub struct ForgetArgs {
    /// The resources to drop
    #[arg(value_name = "RESOURCE", required = true)]
    pub resources: Vec<ResourceName>,
}

#[derive(Args)]
#[group(skip)]
#[command(group(clap::ArgGroup::new("what").required(true).multiple(true)))]
#[expect(clippy::struct_excessive_bools, reason = "each is a flag")]
pub struct ImportArgs {
    /// Live resources to read
    #[arg(value_name = "RESOURCE", group = "what")]
    pub resources: Vec<ResourceName>,
    /// Read everything that has a policy under this project, folder or organization
    #[arg(long, value_name = "NAME", group = "what")]
    pub scope: Option<ResourceName>,
    /// Convert Config Connector manifests, Terraform state or an Asset Inventory export; may be repeated
    #[arg(long, value_name = "PATH", group = "what", conflicts_with_all = ["resources", "scope"])]
    pub from: Vec<PathBuf>,
    /// The directory to write to
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,
    /// The mode of documents made from live or exported policies
    #[arg(long, default_value = "authoritative")]
    pub mode: Mode,
    /// Leave nothing out, and so make a snapshot for --sandbox
    #[arg(long)]
    pub all: bool,
    /// Write each distinct policy once, with sets and variables, in a few files
    #[arg(long, conflicts_with_all = ["missing", "all"])]
    pub compact: bool,
    /// Write only resources that no file under --out names
    #[arg(long, conflicts_with_all = ["force", "all"])]
    pub missing: bool,
    /// Overwrite files that exist
    #[arg(long)]
    pub force: bool,
}

#[derive(Args)]
pub struct ValidateArgs {
    /// Exit with 1 on a warning too
    #[arg(long)]
    pub strict: bool,
}

#[derive(Args)]
pub struct OffboardArgs {
    /// Such as `user:bob@example.com`, or the bare address
    pub member: String,
    /// Also add an `always` rule, which revokes what no file declares under this organization, folder or project
    #[arg(long, value_name = "NAME", value_parser = scope)]
    pub scope: Option<ResourceName>,
}

#[derive(Args)]
pub struct SandboxArgs {
    #[command(subcommand)]
    pub action: Option<SandboxAction>,
    /// A loopback address to serve on
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:9000", value_parser = crate::cli::settings::address::parse)]
    pub listen: SocketAddr,
    /// Keep changes in memory, and not in the state directory
    #[arg(long)]
    pub ephemeral: bool,
    /// Delay every reply
    #[arg(long, value_name = "DURATION")]
    pub latency: Option<Period>,
    /// Reads, and writes, to allow in a minute for each service
    #[arg(long, value_name = "N")]
    pub quota: Option<usize>,
}

#[derive(Subcommand)]
pub enum SandboxAction {
    /// Grant a role behind iamsync's back
    Grant(SandboxEdit),
    /// Revoke a role behind iamsync's back
    Revoke(SandboxEdit),
    /// Go back to the seed, with an empty ledger and journal
    Reset,
}

#[derive(Args)]
pub struct SandboxEdit {
    /// A resource of the seed
    pub resource: ResourceName,
    /// Such as roles/viewer
    pub role: String,
    /// Such as user:eve@example.com
    #[arg(value_parser = Member::parse)]
    pub member: Member,
}

#[derive(Args)]
pub struct InitArgs {
    /// The directory to write to; no file in it is overwritten
    pub dir: PathBuf,
}

#[derive(Args)]
pub struct SchemaArgs {
    /// The kind of file
    #[arg(default_value = "policy")]
    pub kind: SchemaKind,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum SchemaKind {
    Policy,
    Config,
}

#[derive(Args)]
pub struct CompletionsArgs {
    /// The shell
    pub shell: clap_complete::Shell,
}
