//! Reads other tools' files, and tells by their content whose they are.

use std::path::Path;

use serde_json::Value;

use super::manifest::Manifest;
use super::stream::{self, Piece};
use super::{Import, inventory, terraform};
use crate::desired::{decode, file, tree, yaml};
use crate::text::Invalid;

const EXTENSIONS: [&str; 7] = ["yaml", "yml", "json", "jsonl", "ndjson", "tfstate", "txt"];
/// States and exports are made by machines, and are larger than any policy file.
const MAX_FILE: u64 = 1 << 30;

const UNKNOWN: &str = "is no manifest, Terraform state or Asset Inventory export";

/// Whether it is a state or an asset, or a list that has one.
fn is_state_or_asset(value: &Value) -> bool {
    let entries = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    entries.iter().any(|entry| terraform::recognises(entry) || inventory::recognises(entry))
}

/// What the values of one file turned out to be.
#[derive(Default)]
struct Found {
    has_state_or_asset: bool,
    manifests: Vec<Manifest>,
    /// Where each value stands that is none of those.
    unknown: Vec<String>,
}

impl Import {
    /// Converts files, and the files under directories. Manifests may refer to those in any other of them.
    pub fn add_files(&mut self, paths: &[impl AsRef<Path>]) {
        let mut manifests = Vec::new();
        for path in paths.iter().map(AsRef::as_ref) {
            let mut files = vec![path.to_owned()];
            if path.is_dir() {
                let listing = tree::list_with(path, &EXTENSIONS);
                self.failures.extend(
                    listing.problems.into_iter().map(|p| crate::desired::Diagnostics::from(p).to_string()),
                );
                files = listing.files.iter().map(|(name, _)| path.join(&**name)).collect();
            }
            for file in files {
                let origin = file.display().to_string();
                let read = file::read(&file, MAX_FILE);
                if let Err(problem) =
                    read.and_then(|bytes| self.add_text(&origin, &decode::text(&bytes)?, &mut manifests))
                {
                    self.fail(origin, problem);
                }
            }
        }
        self.add_manifests(&manifests);
        self.join_numbered();
        self.release_roles_with_conditional_lines();
        if self.drafts.is_empty() && self.failures.is_empty() {
            self.fail("--from", "no IAM policy was found in Config Connector manifests, Terraform state or an Asset Inventory export");
        }
    }

    pub(super) fn add_text(
        &mut self,
        origin: &str,
        text: &str,
        manifests: &mut Vec<Manifest>,
    ) -> Result<(), Invalid> {
        let mut found = Found::default();
        let is_json = self.add_json(origin, text, &mut found);
        if !is_json {
            for document in yaml::documents(text) {
                let node = document.map_err(|p| {
                    Invalid::new(format!("line {}: {}", p.at.line, p.what.message), p.what.help)
                })?;
                self.add_value(&format!("{origin}:{}", node.at.line), node.to_json(), &mut found);
            }
        }
        // YAML beside manifests often holds other things, such as a kustomization. What a tool printed does not.
        if found.has_state_or_asset || (is_json && !found.manifests.is_empty()) {
            for place in found.unknown {
                self.fail(place, format_args!("this {UNKNOWN}, and was not converted"));
            }
        } else if found.manifests.is_empty() && text.contains("\"terraform_version\"") {
            self.fail(origin, "it seems to hold Terraform state behind other text. Save the JSON alone, without prefixes of a log");
        } else if found.manifests.is_empty() && !text.contains("iamPolicy") {
            self.notices.push(format!("{origin}: skipped, as it {UNKNOWN}"));
        }
        manifests.append(&mut found.manifests);
        Ok(())
    }

    /// Converts a text that has a state or an asset in JSON, or is several JSON values. It leaves any other to YAML.
    fn add_json(&mut self, origin: &str, text: &str, found: &mut Found) -> bool {
        if text.lines().any(|line| line.trim_end() == "---") {
            return false;
        }
        let settles_it = |piece: &Piece| piece.value.as_ref().is_some_and(is_state_or_asset);
        let mut rest = stream::pieces(text).peekable();
        let first: Vec<_> = std::iter::from_fn(|| rest.next_if(|piece| !settles_it(piece))).collect();
        let are_several_values = first.len() > 1 && first.iter().all(|piece| piece.value.is_some());
        if rest.peek().is_none() && !are_several_values {
            return false;
        }
        let mut pieces = first.into_iter().chain(rest).enumerate().peekable();
        while let Some((index, Piece { line, last_line, value })) = pieces.next() {
            let is_alone = index == 0 && pieces.peek().is_none();
            let place = if is_alone { origin.to_owned() } else { format!("{origin}:{line}") };
            match value {
                Some(value) => self.add_value(&place, value, found),
                None if line == last_line => self.fail(place, "this line is not JSON, or is cut short"),
                None => self
                    .fail(place, format_args!("lines {line} to {last_line} are not JSON, or are cut short")),
            }
        }
        true
    }

    fn add_value(&mut self, place: &str, value: Value, found: &mut Found) {
        found.has_state_or_asset |= is_state_or_asset(&value);
        match value {
            Value::Null => {}
            Value::Array(entries) => {
                for (number, entry) in (1..).zip(entries) {
                    self.add_value(&format!("{place}, entry {number}"), entry, found);
                }
            }
            state if terraform::recognises(&state) => self.add_terraform(place, &state),
            asset if inventory::recognises(&asset) => self.add_asset(place, asset),
            other if Manifest::recognises(&other) => Manifest::collect(place, other, &mut found.manifests),
            _ => found.unknown.push(place.to_owned()),
        }
    }
}
