//! Keeps clocks, locks and I/O out of the core and the evaluator.

use std::path::Path;

use crate::desired::tree;

const IMPURE: [&str; 20] = [
    "::now(",
    "Instant",
    "SystemTime",
    "clock::",
    "Mutex",
    "RwLock",
    "Atomic",
    "RefCell",
    "thread",
    "async ",
    "tokio",
    "reqwest",
    "std::fs",
    "std::io",
    "std::env",
    "std::net",
    "std::process",
    "tracing",
    "println",
    "fastrand",
];
/// The modules that the core may use. What it uses of them is data.
const BELOW: [&str; 6] = ["core", "desired", "packing", "policy", "resource", "text"];

#[test]
fn the_core_and_the_evaluator_have_no_clock_no_lock_and_no_io() {
    assert_pure("src/core", "attempt/decide.rs");
    assert_pure("src/evaluator", "impact.rs");
}

#[test]
fn no_layer_of_the_core_uses_a_later_one() {
    let listing = tree::list_with(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src/core"), &["rs"]);
    let layers: Vec<_> = include_str!("mod.rs")
        .lines()
        .filter_map(|line| line.strip_prefix("pub mod ")?.strip_suffix(';'))
        .collect();
    let rank = |path: &str| layers.iter().position(|layer| path.split([':', '/', '.']).next() == Some(layer));
    for (name, _) in listing.files.iter().filter(|(name, _)| !name.contains("tests") && rank(name).is_some())
    {
        let text = std::fs::read_to_string(listing.root.join(&**name)).unwrap();
        assert!(!text.contains("super::super"), "{name}");
        for path in text.split("crate::core::").skip(1) {
            assert!(
                rank(path).is_some_and(|used| Some(used) <= rank(name)),
                "{name}: {}",
                path.lines().next().unwrap()
            );
        }
    }
}

#[test]
fn nothing_that_writes_knows_what_a_role_permits() {
    for folder in ["src/core", "src/engine", "src/daemon"] {
        let listing = tree::list_with(&Path::new(env!("CARGO_MANIFEST_DIR")).join(folder), &["rs"]);
        for (name, _) in listing.files.iter().filter(|(name, _)| &**name != "tests.rs") {
            let text = std::fs::read_to_string(listing.root.join(&**name)).unwrap();
            assert!(!text.contains("evaluator::") && !text.contains("explain::"), "{name}");
        }
    }
}

fn assert_pure(folder: &str, one_of_its_files: &str) {
    let listing = tree::list_with(&Path::new(env!("CARGO_MANIFEST_DIR")).join(folder), &["rs"]);
    let is_product = |name: &&str| !name.contains("tests");
    let names: Vec<_> = listing.files.iter().map(|(name, _)| &**name).filter(is_product).collect();
    assert!(names.contains(&one_of_its_files));
    for name in names {
        let text = std::fs::read_to_string(listing.root.join(name)).unwrap();
        for line in text.lines().filter(|line| !line.trim_start().starts_with("//")) {
            assert!(!IMPURE.iter().any(|word| line.contains(word)), "{name}: {line}");
            for path in line.split("crate::").skip(1) {
                assert!(BELOW.iter().any(|module| path.starts_with(module)), "{name}: {line}");
            }
        }
    }
}
