//! `iamsync status`

use std::net::Ipv4Addr;

use crate::cli::settings::args::StatusArgs;
use crate::cli::settings::resolved::Settings;
use crate::cli::terminal::exit::Exit;
use crate::cli::terminal::output;
use crate::google::{http_client, require_private};
use crate::report::Report;
use crate::text::{causes, clip};

pub async fn run(settings: &Settings, args: StatusArgs) -> Exit {
    let mut address = settings.listen(args.listen)?;
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    let base = args.url.map_or(format!("http://{address}"), String::from);
    let url: url::Url = format!("{}/status", base.trim_end_matches('/')).parse()?;
    require_private(&url).map_err(|help| format!("--url: {help}"))?;
    let origin = url.origin().ascii_serialization();

    let mut request = http_client(&url)?.get(url).timeout(settings.request_timeout);
    if let Some(token) = settings.status_token()? {
        request = request.bearer_auth(token.reveal());
    }
    let silent = |error: reqwest::Error| {
        format!(
            "no iamsync answers at {origin}: {}. Start `iamsync run`, or give its --listen.",
            causes(&error.without_url())
        )
    };
    let reply = request.send().await.map_err(silent)?;
    let (status, body) = (reply.status(), reply.text().await.map_err(silent)?);
    if status == 401 {
        return Err(format!("{origin} wants its status token: put it in IAMSYNC_STATUS_TOKEN").into());
    } else if !status.is_success() {
        return Err(format!("{origin} answered {status}: {}", clip(body.trim(), 200)).into());
    }
    let mut report: Report =
        serde_json::from_str(&body).map_err(|error| format!("{origin} sent no status that iamsync {} understands: {error}. Use the same release as the daemon.", env!("CARGO_PKG_VERSION")))?;

    if let Some(unknown) =
        args.resources.iter().find(|name| report.resources.iter().all(|resource| resource.name != **name))
    {
        return Err(format!("the daemon does not manage {}", unknown.short()).into());
    } else if !args.resources.is_empty() {
        report.narrow_to_resources(&args.resources);
    }
    if let Some(member) = &args.member {
        report.narrow_to_member(member);
    }
    output::print(&report.render_with(settings.format, settings.verbose || !args.resources.is_empty()))?;
    Ok(report.exit_code())
}
