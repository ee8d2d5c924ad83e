//! Writes YAML. `serde_yaml` is archived upstream, so it is used here and nowhere else, and never for reading.

use serde::Serialize;

/// Control characters are escaped. Zero-width and bidirectional ones are not, since YAML counts them as printable.
pub fn render(value: &impl Serialize) -> String {
    serde_yaml::to_string(value).expect("every value that is written has string keys and no nested enums")
}
