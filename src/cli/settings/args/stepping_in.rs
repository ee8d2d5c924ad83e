//! The flags of the commands by which a person steps in.

use crate::core::record::HoldId;
use crate::desired::Guard;
use crate::resource::ResourceName;
use crate::text::Period;
use clap::Args;
use clap::builder::BoolishValueParser;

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
    /// Take an approval back; what has not been written is held again
    #[arg(long)]
    pub withdraw: bool,
    #[command(flatten)]
    pub author: Author,
}

#[derive(Args)]
pub struct UndoArgs {
    /// The revision, as `history` shows it; a commit may be abbreviated
    #[arg(value_name = "REVISION")]
    pub revision: String,
    /// Do not ask; needed where there is no terminal
    #[arg(short, long, env = "IAMSYNC_YES", value_parser = BoolishValueParser::new())]
    pub yes: bool,
    /// Show what would be done, and write nothing; `false` writes in spite of `dryRun` in the config or the variable
    #[arg(long, env = "IAMSYNC_DRY_RUN", value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    pub dry_run: Option<bool>,
    /// Waive a guard; may be repeated
    #[arg(long, env = "IAMSYNC_ALLOW", value_name = "GUARD", value_delimiter = ',')]
    pub allow: Vec<Guard>,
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
pub struct ForgetArgs {
    /// The resources to drop
    #[arg(value_name = "RESOURCE", required = true)]
    pub resources: Vec<ResourceName>,
}
