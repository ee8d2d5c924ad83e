//! One Kubernetes object among the files to import.

use serde_json::Value;

pub(super) const PROJECT_ANNOTATION: &str = "cnrm.cloud.google.com/project-id";

pub(super) struct Manifest {
    pub origin: String,
    pub json: Value,
}

impl Manifest {
    pub fn recognises(json: &Value) -> bool {
        json.get("apiVersion").is_some() || json["items"][0].get("apiVersion").is_some()
    }

    /// Adds a Kubernetes object, or the items of a list of them.
    pub fn collect(origin: &str, mut json: Value, all: &mut Vec<Self>) {
        if let Some(items) = json.get_mut("items").and_then(Value::as_array_mut) {
            for item in std::mem::take(items) {
                Self::collect(origin, item, all);
            }
        } else if json.get("apiVersion").is_some() {
            all.push(Self { origin: origin.to_owned(), json });
        }
    }

    pub fn text(&self, pointer: &str) -> Option<&str> {
        self.json.pointer(pointer)?.as_str().filter(|text| !text.is_empty())
    }

    pub fn kind(&self) -> &str {
        self.text("/kind").unwrap_or_default()
    }

    pub fn name(&self) -> &str {
        self.text("/metadata/name").unwrap_or_default()
    }

    pub fn annotated_project(&self) -> Option<&str> {
        self.json["metadata"]["annotations"][PROJECT_ANNOTATION].as_str()
    }
}
