//! `iamsync forget`

use crate::cli::settings::args::ForgetArgs;
use crate::cli::settings::resolved::Settings;
use crate::cli::settings::session::Session;
use crate::cli::terminal::exit::Exit;
use crate::cli::terminal::output;
use crate::engine::forget;

pub async fn run(settings: &Settings, args: ForgetArgs) -> Exit {
    let records = Session::open(settings).await?.records;
    let mut status = 0;
    for name in &args.resources {
        if forget(&records, name).await? {
            output::print(&format!("Forgot {}. Its grants are as they were.\n", name.short()))?;
        } else {
            output::error(&format!("the ledger has no entry for {}", name.short()));
            status = 1;
        }
    }
    Ok(status)
}
