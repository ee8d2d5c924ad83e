//! The commands. Their flags are in a file for each group of the help. `docs/reference.md` is generated from them.

mod common;
mod editing;
mod looking;
mod reconciling;
mod run;
mod setting_up;
mod stepping_in;

use clap::{Parser, Subcommand};

pub use self::common::Common;
pub use self::editing::{AdoptArgs, ImportArgs, OffboardArgs};
pub use self::looking::{AccessArgs, GrantFilter, HistoryArgs, StatusArgs};
pub use self::reconciling::{ApplyArgs, PassArgs, PlanArgs, ValidateArgs};
pub use self::run::{DoctorArgs, RunArgs};
pub use self::setting_up::{
    CompletionsArgs, InitArgs, SandboxAction, SandboxArgs, SandboxEdit, SchemaArgs, SchemaKind,
};
pub use self::stepping_in::{ApproveArgs, Author, ForgetArgs, PauseArgs, ResumeArgs, UndoArgs};
use crate::resource::ResourceName;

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
        after_help = "Examples:\n  iamsync access gs://my-bucket --permission storage.objects.get --groups\n  iamsync access gs://my-bucket --scope organizations/123\n  iamsync access --member bob@example.com --scope organizations/123\n  iamsync access --scope organizations/123 --unmanaged --format csv"
    )]
    Access(AccessArgs),
    /// Add to the files the live grants that a plan would revoke
    #[command(after_help = "Example:\n  iamsync adopt projects/my-project --member ann@example.com")]
    Adopt(AdoptArgs),
    /// Delete a member from the files, and add a rule that revokes its other grants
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

pub fn scope(text: &str) -> Result<ResourceName, String> {
    let name: ResourceName = text.parse().map_err(|error| format!("{error}"))?;
    name.level().map(|_| name).ok_or_else(|| "a scope is a project, a folder or an organization".into())
}
