//! The JSON Schema of a policy document, for editors. The loader does not use these types.

#![expect(dead_code, reason = "the fields exist to be described")]

use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema};

use super::{Guard, MatchSpec, Mode};

pub fn policy() -> Schema {
    describe::<Document>()
}

/// The schema of a kind of file, in the draft that editors know best. No key of ours takes `null`.
pub fn describe<T: JsonSchema>() -> Schema {
    let without_null = RecursiveTransform(|schema: &mut Schema| {
        if schema.get("default").is_some_and(|default| default.is_null() || *default == "") {
            schema.remove("default");
        }
        for key in ["type", "anyOf"] {
            if let Some(choices) = schema.get_mut(key).and_then(serde_json::Value::as_array_mut) {
                choices.retain(|choice| *choice != "null" && choice["type"] != "null");
            }
        }
    });
    SchemaSettings::draft07().with_transform(without_null).into_generator().into_root_schema_for::<T>()
}

/// What one or more Google Cloud resources' IAM policies should hold.
#[derive(JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schemars(title = "iamsync policy document")]
#[schemars(extend("oneOf" = [{"required": ["resource"]}, {"required": ["resources"]}, {"required": ["select"]}, {"required": ["sets"]}]))]
#[schemars(extend("if" = {"required": ["sets"]}, "then" = {"propertyNames": {"enum": ["sets", "description"]}}, "else" = {"required": ["mode"]}))]
struct Document {
    /// Such as `projects/ID`, `gs://BUCKET` or `//SERVICE.googleapis.com/NAME`
    #[serde(default)]
    resource: String,
    /// Several resources that get the same bindings
    #[serde(default)]
    resources: Vec<Named>,
    select: Option<Select>,
    /// Beside `resource`: the values of the variables, such as `{team: web}` for `$(team)`
    with: Option<With>,
    /// In a document of its own: named lists of members or roles, used as `set:NAME` in this directory and below
    sets: Option<std::collections::BTreeMap<String, Vec<String>>>,
    /// Free text, which is never sent to Google
    description: Option<String>,
    mode: Option<Mode>,
    /// Who holds which role; `[]` means none
    #[serde(default)]
    bindings: Vec<Binding>,
    /// Data Access audit logs; left alone when absent
    #[serde(default)]
    audit_configs: Vec<AuditConfig>,
    /// Live grants that go unless a document declares them, in any mode
    #[serde(default)]
    revoke: Vec<RevokeSpec>,
    /// Live grants that are never revoked
    #[serde(default)]
    ignore: Vec<MatchSpec>,
    /// Guards that are waived for this resource
    #[serde(default)]
    allow: Vec<Guard>,
    /// Report drift, and never write
    #[serde(default)]
    suspend: bool,
    /// From an export; unused
    etag: Option<String>,
    /// From an export; unused
    #[schemars(extend("enum" = [0, 1, 3]))]
    version: Option<u8>,
    /// From an export; unused
    #[schemars(extend("enum" = ["storage#policy"]))]
    kind: Option<String>,
    /// From an export; unused
    resource_id: Option<String>,
    /// Deprecated by Google; no effect
    rules: Option<Vec<serde_json::Value>>,
    /// Deprecated by Google; no effect
    iam_owned: Option<bool>,
}

#[derive(JsonSchema)]
#[serde(untagged, deny_unknown_fields)]
#[schemars(inline)]
enum Named {
    Plain(String),
    WithValues { resource: String, with: Option<With> },
}

#[derive(JsonSchema)]
#[schemars(inline, extend("additionalProperties" = {"type": ["string", "number", "boolean"]}))]
struct With(std::collections::BTreeMap<String, String>);

/// Picks live grants to revoke. `*` and `?` are wildcards, and every key given must match.
#[derive(JsonSchema)]
#[serde(deny_unknown_fields)]
struct RevokeSpec {
    #[serde(flatten)]
    grants: MatchSpec,
    /// For one member: revoke in spite of lines, `ignore` rules, swaps and other changes' holds
    #[serde(default)]
    always: bool,
}

/// Picks the resources, in the place of `resource`
#[derive(JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(extend("oneOf" = [{"required": ["under"]}, {"required": ["declared"], "maxProperties": 1}]))]
struct Select {
    /// Every resource that another document is for, or that the ledger knows; for a document that only revokes
    declared: Option<bool>,
    /// An organization, folder or project, itself included
    under: Option<String>,
    /// Such as `project`, `bucket`, `dataset` or an asset type; optional if the document only revokes
    types: Option<Vec<String>>,
    /// Patterns for names, such as `projects/acme-*-dev`
    names: Option<Vec<String>>,
    /// All must be equal
    #[schemars(extend("additionalProperties" = {"type": ["string", "number", "boolean"]}))]
    labels: Option<std::collections::BTreeMap<String, String>>,
    /// Patterns for names to leave out
    except: Option<Vec<String>>,
    /// Folders and projects to leave out, with all that is below them
    #[schemars(rename = "exceptUnder")]
    except_under: Option<Vec<String>>,
}

#[derive(JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(extend("oneOf" = [{"required": ["role"]}, {"required": ["roles"]}]))]
struct Binding {
    /// Such as `roles/viewer` or `projects/ID/roles/NAME`
    #[schemars(pattern(
        r"^((roles|(projects|organizations)/[^/]+/roles)/[^/]+|OWNER|WRITER|READER|set:.+|.*\$\(.*)$"
    ))]
    role: Option<String>,
    /// Several roles for the same members
    roles: Option<Vec<String>>,
    /// Such as `user:ann@example.com`, `set:NAME` or `group:$(team)@example.com`; `[]` means nobody
    members: Vec<String>,
    condition: Option<Condition>,
    /// When the grant ends, such as `2027-01-31` (00:00 UTC) or `2027-01-31T18:00:00Z`
    expires: Option<String>,
    /// Free text, which is never sent to Google
    description: Option<String>,
}

#[derive(JsonSchema)]
#[serde(deny_unknown_fields)]
struct Condition {
    title: String,
    description: Option<String>,
    /// A CEL expression
    expression: String,
    /// From an export; unused
    location: Option<String>,
}

#[derive(JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct AuditConfig {
    /// `allServices`, or a name like `storage.googleapis.com`
    service: String,
    audit_log_configs: Vec<AuditLogConfig>,
}

#[derive(JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct AuditLogConfig {
    #[schemars(extend("enum" = crate::policy::LOG_TYPES))]
    log_type: String,
    /// Members whose access is not logged
    #[serde(default)]
    exempted_members: Vec<String>,
}
