//! A Cloud Asset Inventory export of IAM policies: one asset a line, with keys in snake case or camel case.

use serde_json::Value;

use super::Import;
use super::draft::items_of;
use super::json::camel_case;
use crate::resource::ResourceName;

pub(super) fn recognises(value: &Value) -> bool {
    value.get("apiVersion").is_none() && value["name"].as_str().is_some_and(|name| name.starts_with("//"))
}

impl Import {
    pub(super) fn add_asset(&mut self, origin: &str, asset: Value) {
        let asset = camel_case(asset);
        let read = || {
            let name: ResourceName =
                asset["name"].as_str().unwrap_or_default().parse().map_err(|error| format!("{error}"))?;
            let mut policy = asset["iamPolicy"]
                .as_object()
                .cloned()
                .ok_or("it has no policy; export with --content-type=iam-policy")?;
            policy.retain(|key, _| key == "bindings" || key == "auditConfigs");
            Ok::<_, String>((name, items_of(Value::Object(policy))?))
        };
        match read() {
            Ok((name, items)) => self.add_policy(&name, items, self.owns_audit(&name), &[]),
            Err(reason) => self.fail(origin, reason),
        }
    }
}
