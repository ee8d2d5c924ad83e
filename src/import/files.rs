//! Reads other tools' files, and tells by their content whose they are.

use std::path::Path;

use serde_json::Value;

use super::manifest::Manifest;
use super::{Import, inventory, terraform};
use crate::desired::{decode, file, tree, yaml};
use crate::text::Invalid;

const EXTENSIONS: [&str; 7] = ["yaml", "yml", "json", "jsonl", "ndjson", "tfstate", "txt"];
/// States and exports are made by machines, and are larger than any policy file.
const MAX_FILE: u64 = 1 << 30;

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
        let first = serde_json::Deserializer::from_str(text).into_iter::<Value>().next().and_then(Result::ok);
        match first {
            Some(state) if terraform::recognises(&state) => self.add_terraform(origin, &state),
            Some(Value::Array(assets)) if assets.first().is_some_and(inventory::recognises) => {
                (1..)
                    .zip(assets)
                    .for_each(|(n, asset)| self.add_asset(&format!("{origin}, entry {n}"), asset));
            }
            Some(asset) if inventory::recognises(&asset) => self.add_export(origin, text),
            _ => {
                let before = manifests.len();
                for document in yaml::documents(text) {
                    let node = document.map_err(|p| {
                        Invalid::new(format!("line {}: {}", p.at.line, p.what.message), p.what.help)
                    })?;
                    match node.to_json() {
                        asset if asset.get("apiVersion").is_none() && inventory::recognises(&asset) => {
                            self.add_asset(&format!("{origin}:{}", node.at.line), asset);
                        }
                        json => Manifest::collect(&format!("{origin}:{}", node.at.line), json, manifests),
                    }
                }
                if manifests.len() == before && !text.contains("iamPolicy") {
                    self.notices.push(format!(
                        "{origin}: skipped, as it is no manifest, Terraform state or Asset Inventory export"
                    ));
                }
            }
        }
        Ok(())
    }
}
