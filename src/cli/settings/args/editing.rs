//! The flags of the commands that write policy files.

use super::{GrantFilter, scope};
use crate::desired::Mode;
use crate::resource::ResourceName;
use clap::Args;
use std::path::PathBuf;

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
pub struct AdoptArgs {
    /// The resource whose grants to declare
    pub resource: ResourceName,
    #[command(flatten)]
    pub filter: GrantFilter,
}

#[derive(Args)]
pub struct OffboardArgs {
    /// Such as `user:bob@example.com`, or the bare address
    pub member: String,
    /// Revoke on every resource under this organization, folder or project [default: on those that the files or the ledger know]
    #[arg(long, value_name = "NAME", value_parser = scope)]
    pub scope: Option<ResourceName>,
}
