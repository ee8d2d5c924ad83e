//! The commands in `docs/everyday.md` run as they are written, and print what the page says they do.

use std::process::Command;

use crate::support::*;

#[test]
fn the_everyday_tasks_run_as_written() {
    let blocks: Vec<_> = include_str!("../../docs/everyday.md").split("```").skip(1).step_by(2).collect();
    // Status 2 means drift, which a reader expects of a plan.
    let mut script =
        format!("set -e\niamsync() {{ '{}' \"$@\" 2>&1 || [ $? = 2 ]; }}\n", env!("CARGO_BIN_EXE_iamsync"));
    for block in &blocks {
        script += block.strip_prefix("sh\n").unwrap_or("echo ~~~\n");
    }
    let dir = tempfile::tempdir().unwrap();
    let mut shell = Command::new("sh");
    shell.env_clear().env("PATH", std::env::var("PATH").unwrap()).current_dir(&dir).args(["-c", &script]);
    let printed = Process::start(&mut shell).wait().exits(0).stdout;

    let shown: Vec<_> = blocks.iter().filter_map(|block| block.strip_prefix("text\n")).collect();
    assert_eq!(shown.len(), printed.matches("~~~").count());
    let words = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    for (shown, printed) in shown.iter().zip(printed.split("~~~")) {
        for line in shown.lines() {
            assert!(words(printed).contains(&words(line)), "{line}\nis not in\n{printed}");
        }
    }
}
