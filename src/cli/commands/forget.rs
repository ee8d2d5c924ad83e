//! `iamsync forget`

use crate::cli::settings::args::ForgetArgs;
use crate::cli::settings::resolved::Settings;
use crate::cli::settings::session::Session;
use crate::cli::terminal::exit::Exit;
use crate::cli::terminal::output;
use crate::engine::{Forgotten, forget};

pub async fn run(settings: &Settings, args: ForgetArgs) -> Exit {
    let records = Session::open(settings).await?.records;
    let mut status = 0;
    for name in &args.resources {
        let forgotten = forget(&records, name).await?;
        if forgotten == Forgotten::Removals {
            output::warning(&format!(
                "{} is no longer in any hold. If a document is still for it, the next pass judges it afresh and alone, and may then revoke or grant what was held. `iamsync plan` shows that.",
                name.short()
            ));
        }
        if forgotten == Forgotten::Nothing {
            output::error(&format!("the ledger has no entry for {}", name.short()));
            status = 1;
        } else {
            output::print(&format!("Forgot {}. Its grants are as they were.\n", name.short()))?;
        }
    }
    Ok(status)
}
