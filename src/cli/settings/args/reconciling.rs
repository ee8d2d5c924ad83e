//! The flags of the commands that make the policies equal to the files, or would.

use super::{Author, scope};
use crate::desired::Guard;
use crate::resource::ResourceName;
use clap::Args;
use clap::builder::BoolishValueParser;
use std::path::PathBuf;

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
    /// Make this command the owner of a state that is another's
    #[arg(long)]
    pub move_state: bool,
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
pub struct ApplyArgs {
    /// Do not ask; needed where there is no terminal
    #[arg(short, long, env = "IAMSYNC_YES", value_parser = BoolishValueParser::new())]
    pub yes: bool,
    /// Make the changes that `plan --out` saved, and no others, without asking
    #[arg(long, value_name = "FILE", conflicts_with_all = ["resources", "changed"])]
    pub plan: Option<PathBuf>,
    /// `false` writes in spite of `dryRun` in the config or the variable, which otherwise refuse
    #[arg(long, env = "IAMSYNC_DRY_RUN", value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    pub dry_run: Option<bool>,
    #[command(flatten)]
    pub author: Author,
    #[command(flatten)]
    pub pass: PassArgs,
}

#[derive(Args)]
pub struct ValidateArgs {
    /// Exit with 1 on a warning too
    #[arg(long)]
    pub strict: bool,
}
