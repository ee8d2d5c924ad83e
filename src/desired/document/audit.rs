//! Reads `auditConfigs`.

use super::Reader;
use crate::desired::Mode;
use crate::desired::fields::Field;
use crate::desired::template::Target;
use crate::desired::yaml::Node;
use crate::policy::{Item, LOG_TYPES};
use crate::text::{Invalid, quoted, refuse_placeholder};

impl Reader<'_> {
    pub(super) fn audit_configs(&mut self, list: Option<Field<'_, '_>>) {
        let mut entries = self.findings.entries(list).peekable();
        if let (Some(list), Some(_)) = (list, entries.peek())
            && let Some(kind) = self.vetting.kinds.iter().find(|kind| !kind.audit_configs)
        {
            let help = "set them on its project, folder or organization";
            self.findings.error(
                list.key_at,
                format!("a {}'s policy has no audit configs", kind.noun()),
                help,
            );
        }
        for entry in entries {
            self.audit_config(entry.node);
        }
    }

    fn audit_config(&mut self, node: &Node<'_>) -> Option<()> {
        let fields = self.findings.map(node, "an audit config", &["service", "auditLogConfigs"])?;
        let logs = self.findings.required(
            &fields,
            "auditLogConfigs",
            "list the log types, or write `[]` to mean none",
        );
        let field = self.findings.required(&fields, "service", "add a line like `service: allServices`")?;
        let is_seed = self.is_seed();
        let service =
            self.findings.parse(field, |text| if is_seed { Ok(text.into()) } else { audit_service(text) })?;
        if self.mode == Mode::Roles {
            let source = self.source(field.node.at);
            self.terms.services.listed.entry(service.clone()).or_insert(source);
        }
        for entry in self.findings.entries(logs) {
            let keys = &["logType", "exemptedMembers"];
            let Some(log) = self.findings.map(entry.node, "an audit log config", keys) else { continue };
            let field = self.findings.required(&log, "logType", "add a line like `logType: DATA_READ`");
            let log_type = field.and_then(|field| match field.node.as_str() {
                Some(text) if is_seed => Some(text),
                _ => self.findings.choice(field, &LOG_TYPES.map(|t| (t, t))),
            });
            let exempted = self.texts(log.get("exemptedMembers"));
            let Some(log_type) = log_type else { continue };
            self.declare(Item::audit(&service, log_type, None), false, log.at);
            self.give(
                &Vec::new(),
                &exempted,
                Target::Exemption { service: service.clone(), log_type: log_type.into() },
            );
        }
        Some(())
    }
}

fn audit_service(typed: &str) -> Result<String, Invalid> {
    refuse_placeholder(typed)?;
    let text = typed.trim().to_ascii_lowercase();
    if text == "allservices" {
        Ok("allServices".into())
    } else if text.contains('.') && text.bytes().all(|b| b.is_ascii_alphanumeric() || b".-".contains(&b)) {
        Ok(text)
    } else {
        let help = "write `allServices`, or a name like `storage.googleapis.com`";
        Err(Invalid::new(format!("{} is not a service", quoted(typed)), help))
    }
}
