//! `iamsync sandbox`

use crate::cli::settings::args::{SandboxAction, SandboxArgs, SandboxEdit};
use crate::cli::settings::resolved::{Settings, Target};
use crate::cli::terminal::exit::Exit;
use crate::cli::terminal::{output, signals};
use crate::policy::{Role, access_list};
use crate::resource::Body;
use crate::sandbox::Edit;

pub async fn run(settings: &Settings, args: SandboxArgs) -> Exit {
    let mut behavior = settings.config.sandbox_behavior.clone();
    behavior.latency = args.latency.unwrap_or(behavior.latency);
    behavior.quota_per_minute = args.quota.unwrap_or(behavior.quota_per_minute);
    let open = || match &settings.target {
        Target::Sandbox(seed) => settings.sandbox(seed, behavior, !args.ephemeral),
        Target::Api(_) => {
            Err("name the sandbox's seed with --sandbox DIR, or with `sandbox:` in a config".into())
        }
    };
    let revoke = matches!(args.action, Some(SandboxAction::Revoke(_)));
    match args.action {
        Some(SandboxAction::Reset) => {
            let dir = settings.sandbox_dir()?;
            match std::fs::remove_dir_all(&dir) {
                Err(error) if error.kind() != std::io::ErrorKind::NotFound => {
                    Err(format!("cannot delete {}: {error}", dir.display()))?;
                }
                _ => output::print("The sandbox is back at its seed.\n")?,
            }
        }
        Some(SandboxAction::Grant(edit) | SandboxAction::Revoke(edit)) => {
            let SandboxEdit { resource, role, member } = edit;
            let is_dataset = resource.kind().body == Body::AccessList;
            let role =
                Role::parse(if is_dataset { access_list::iam_role(&role) } else { &role })?.to_string();
            let done = format!(
                "In the sandbox, {member} {} {role} on {} now.\n",
                if revoke { "does not have" } else { "has" },
                resource.short()
            );
            open()?.edit(Edit { resource, role, member: member.to_string(), revoke, actor: None })?;
            output::print(&done)?;
        }
        None if !args.listen.ip().is_loopback() => {
            return Err("the sandbox checks no credentials, so it listens on loopback alone".into());
        }
        None => {
            let stop = signals::stop()?;
            let address = open()?
                .serve(args.listen)
                .await
                .map_err(|error| format!("cannot listen on {}: {error}", args.listen))?;
            output::print(&format!("http://{address}\n"))?;
            tracing::info!(
                "serving; use it with GOOGLE_OAUTH_ACCESS_TOKEN=any and --endpoint 'http://{address}/{{service}}'"
            );
            stop.await;
        }
    }
    Ok(0)
}
