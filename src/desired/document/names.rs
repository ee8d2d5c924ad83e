//! Reads `resource`, `resources` and `with`.

use super::Reader;
use crate::desired::Values;
use crate::desired::fields::{Field, Fields};
use crate::desired::template::With;
use crate::desired::variables::is_name;
use crate::desired::yaml::Value;
use crate::resource::ResourceName;
use crate::text::{quoted, refuse_placeholder};

const ADD_A_RESOURCE: &str = "add a line like `resource: projects/ID`";

impl Reader<'_> {
    pub(super) fn resources(&mut self, fields: &Fields<'_, '_>) {
        if let Some(with) = fields.get("with")
            && fields.get("resource").is_none()
        {
            let help = if fields.get("select").is_some() {
                "a selector has `$(project)` and `$(projectNumber)` alone, from its listing"
            } else {
                "give each entry of `resources` its own, like `{resource: projects/ID, with: {team: web}}`"
            };
            self.findings.error(with.key_at, "`with` belongs beside a `resource`", help);
        }
        if fields.get("select").is_some() {
            return;
        }
        match (fields.get("resource"), fields.get("resources")) {
            (Some(_), Some(both)) => {
                self.findings.error(both.key_at, "both `resource` and `resources` are given", "keep one");
            }
            (_, Some(list)) if list.node.is_empty_list() => {
                self.findings.error(list.key_at, "`resources` is empty", "list at least one resource");
            }
            (_, list @ Some(_)) => self.findings.entries(list).for_each(|entry| self.entry(entry)),
            _ if fields.mentions("resources") || fields.mentions("select") => {}
            _ => self.resource_among(fields),
        }
        self.terms.is_named = true;
        self.vetting.kinds = self.resources.iter().map(ResourceName::kind).collect();
        self.vetting.kinds.dedup_by(|a, b| std::ptr::eq(*a, *b));
    }

    fn entry(&mut self, entry: Field<'_, '_>) {
        if !matches!(entry.node.value, Value::Map(_)) {
            self.resource(entry, None);
        } else if let Some(fields) =
            self.findings.map(entry.node, "an entry of `resources`", &["resource", "with"])
        {
            self.resource_among(&fields);
        }
    }

    fn resource_among(&mut self, fields: &Fields<'_, '_>) {
        if let Some(field) = self.findings.required(fields, "resource", ADD_A_RESOURCE) {
            self.resource(field, fields.get("with"));
        }
    }

    fn resource(&mut self, field: Field<'_, '_>, with: Option<Field<'_, '_>>) {
        let bounds = self.vetting.bounds.as_ref();
        let name = self.findings.parse(field, |text| {
            let name = text.parse()?;
            bounds.map_or(Ok(()), |bounds| bounds.check_resource(&name)).map(|()| name)
        });
        let Some(name) = name else { return };
        let values = with.map(|with| self.values(with, &name)).unwrap_or_default();
        self.withs.push(With { values, line: field.node.at.line });
        self.resources.push(name);
    }

    fn values(&mut self, with: Field<'_, '_>, resource: &ResourceName) -> Vec<(String, String)> {
        let Value::Map(pairs) = &with.node.value else {
            self.findings.error(
                with.key_at,
                "`with` must be a map of values",
                "write it like `with: {team: web}`",
            );
            return Vec::new();
        };
        let mut values = Vec::new();
        for (key, node) in pairs.iter() {
            let name = key.as_str().unwrap_or_default();
            if node.as_str().is_none_or(|text| text.trim().is_empty()) {
                self.findings.error(
                    key.at,
                    format!("{} in `with` needs one value", quoted(name)),
                    "write some text",
                );
                continue;
            }
            let field = Field { key: "with", key_at: key.at, node };
            let Some(value) =
                self.findings.parse(field, |text| refuse_placeholder(text).map(|()| text.trim().to_owned()))
            else {
                continue;
            };
            if !is_name(name) {
                let help = "write the bare name, in letters, digits, `-`, `_` and `.`";
                self.findings.error(key.at, format!("{} is not a variable's name", quoted(name)), help);
            } else if let Some(own) = Values::of(resource).get(name).filter(|own| *own != value) {
                let message = format!(
                    "`$({name})` is {} by the resource's name, and not {}",
                    quoted(own),
                    quoted(&value)
                );
                self.findings.error(node.at, message, "delete it, or call the variable something else");
            }
            values.push((name.to_owned(), value));
        }
        values
    }
}
