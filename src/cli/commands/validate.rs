//! `iamsync validate`

use serde_json::json;

use crate::cli::settings::args::ValidateArgs;
use crate::cli::settings::resolved::Settings;
use crate::cli::terminal::exit::Exit;
use crate::cli::terminal::output;
use crate::report::{self, Format, yaml};
use crate::text::count;

pub fn run(settings: &Settings, args: &ValidateArgs) -> Exit {
    let loaded = settings.load_policies();
    let fails = loaded.as_ref().map_or(true, |set| args.strict && set.warnings.warnings() > 0);
    if let Format::Json | Format::Yaml = settings.format {
        let result = match &loaded {
            Ok(set) => {
                json!({"schemaVersion": 1, "valid": true, "resources": set.resources.len(), "selectors": set.selectors, "diagnostics": set.warnings})
            }
            Err(diagnostics) => json!({"schemaVersion": 1, "valid": false, "diagnostics": diagnostics}),
        };
        output::print(&if settings.format == Format::Json {
            report::json(&result)
        } else {
            yaml::render(&result)
        })?;
        return Ok(fails.into());
    }
    // The process is about to end, and freeing a large estate takes a while.
    let set = std::mem::ManuallyDrop::new(loaded?);
    output::tell(&set.warnings.render());
    let mut figures = vec![
        count(set.files.len(), "file"),
        count(set.resources.len(), "resource"),
        count(set.grants(), "grant"),
    ];
    figures.extend((!set.selecting.is_empty()).then(|| count(set.selectors, "selector")));
    let warnings = if set.warnings.warnings() > 0 {
        format!(", with {}", count(set.warnings.warnings(), "warning"))
    } else {
        String::new()
    };
    output::print(&format!("Valid: {}{warnings}.\n", figures.join(", ")))?;
    if fails {
        output::error("with --strict, a warning fails the check.");
    }
    Ok(fails.into())
}
