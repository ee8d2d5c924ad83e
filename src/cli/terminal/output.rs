//! Results to stdout, everything else to stderr. Colour goes only where a terminal wants it.

use std::io::{self, Write as _};

use anstyle::AnsiColor;
use indicatif::{ProgressBar, ProgressStyle};

use super::exit::Fatal;
use crate::desired::Diagnostics;
use crate::text::{count, printable};

/// Fewer resources are done before a bar could be read.
const BAR_FROM: usize = 20;

/// A reader that has gone, such as `head`, is no error.
pub fn print(text: &str) -> Result<(), Fatal> {
    let mut out = anstream::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(format!("cannot write the result: {error}").into())
        }
        _ => Ok(()),
    }
}

pub fn tell(text: &str) {
    let _ = anstream::stderr().lock().write_all(text.as_bytes());
}

fn labelled(label: &str, color: AnsiColor, message: &str) {
    let style = color.on_default().bold();
    tell(&format!("{style}{label}:{style:#} {}\n", printable(message)));
}

pub fn error(message: &str) {
    labelled("error", AnsiColor::Red, message);
}

pub fn warning(message: &str) {
    labelled("warning", AnsiColor::Yellow, message);
}

pub fn note(message: &str) {
    labelled("note", AnsiColor::Cyan, message);
}

pub fn fatal(fatal: &Fatal) {
    match fatal.downcast_ref::<Diagnostics>() {
        Some(diagnostics) => {
            tell(&format!("{}Found {}.\n", diagnostics.render(), count(diagnostics.errors(), "error")));
        }
        None => error(&fatal.to_string()),
    }
}

/// Drawn only where stderr is a terminal.
pub fn progress(verb: &'static str, total: usize) -> ProgressBar {
    if total < BAR_FROM {
        return ProgressBar::hidden();
    }
    let style = ProgressStyle::with_template("{msg} {bar:40} {pos}/{len} resources, {eta} left");
    let bar =
        ProgressBar::new(total as u64).with_message(verb).with_finish(indicatif::ProgressFinish::AndClear);
    bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
}
