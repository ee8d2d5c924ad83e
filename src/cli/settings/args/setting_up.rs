//! The flags of the commands for trying iamsync and setting it up.

use crate::policy::Member;
use crate::resource::ResourceName;
use crate::text::Period;
use clap::{Args, Subcommand, ValueEnum};
use std::net::SocketAddr;
use std::path::PathBuf;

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
