//! Reads `bindings`: roles, members and conditions.

use std::sync::Arc;

use super::Reader;
use crate::desired::fields::{Field, Fields};
use crate::desired::yaml::{Node, Position, Value};
use crate::desired::{Declared, Mode, expiry, expression};
use crate::policy::{Condition, Grant, Item, Member, Role, access_list};
use crate::resource::{Body, Level};
use crate::text::{Invalid, quoted, refuse_placeholder};

impl Reader<'_> {
    pub(super) fn binding(&mut self, node: &Node<'_>) -> Option<()> {
        let fields =
            self.findings.map(node, "a binding", &["role", "roles", "members", "condition", "expires"])?;
        let roles = self.roles(&fields);
        let mut condition = fields.get("condition").and_then(|field| self.condition(field));
        let expires = fields.get("expires").and_then(|field| self.findings.parse(field, expiry::parse));
        if let Some(expires) = expires {
            if !self.is_seed() && expires <= jiff::Timestamp::now() {
                let message = format!("this binding expired at {expires}, so it grants nothing");
                self.findings.warn(fields.at, message, "delete it, or correct the date");
            }
            let combined = expiry::condition(expires, condition);
            self.findings.check(fields.at, expression::check_size(&combined.expression));
            condition = Some(combined);
        }
        // Some exports leave out an empty list. Such a binding must not claim its role for nobody.
        if !fields.mentions("members") && (self.is_seed() || self.is_export) {
            if !self.is_seed() {
                let help = "delete it, or write `members: []` to mean nobody";
                self.findings.warn(fields.at, "this binding has no `members`, so it has no effect", help);
            }
            return None;
        }
        let list =
            self.findings.required(&fields, "members", "list them, or write `members: []` to mean nobody");
        let members = self.members(list);
        let condition = condition.map(Arc::new);
        for (role, role_at) in roles {
            self.claim(&role, role_at, condition.is_some(), &members);
            for (member, at) in &members {
                let item = Item::Grant(Grant {
                    role: role.clone(),
                    condition: condition.clone(),
                    member: member.clone(),
                });
                self.declared.push(Declared::new(item, expires.is_some(), self.source(*at)));
            }
        }
        Some(())
    }

    fn roles(&mut self, fields: &Fields<'_, '_>) -> Vec<(Role, Position)> {
        let given: Vec<_> = match (fields.get("role"), fields.get("roles")) {
            (Some(_), Some(both)) => {
                self.findings.error(both.key_at, "both `role` and `roles` are given", "keep one");
                Vec::new()
            }
            (None, Some(list)) => {
                if list.node.is_empty_list() {
                    self.findings.error(list.key_at, "`roles` is empty", "list at least one role");
                }
                self.findings.entries(Some(list)).collect()
            }
            (None, None) if fields.mentions("roles") => Vec::new(),
            _ => {
                Vec::from_iter(self.findings.required(fields, "role", "add a line like `role: roles/viewer`"))
            }
        };
        given.into_iter().filter_map(|field| Some((self.role(field)?, field.node.at))).collect()
    }

    /// Checks a role that a binding lists, and owns it if the mode says so.
    fn claim(
        &mut self,
        role: &Role,
        role_at: Position,
        is_conditional: bool,
        members: &[(Member, Position)],
    ) {
        if let Some(meant) = self.purpose.bounds().and_then(|_| role.likely_meant()) {
            let help =
                format!("did you mean `{meant}`? If Google has added the role lately, it works all the same");
            self.findings.warn(role_at, format!("`{role}` is not a known predefined role"), help);
        }
        if let Some(bounds) = self.purpose.bounds().filter(|_| !members.is_empty()) {
            self.findings.check(role_at, bounds.check_role(role));
            self.check_binding(role, role_at, is_conditional, members);
        }
        if self.mode == Mode::Roles {
            let source = self.source(role_at);
            self.terms.roles.listed.entry(role.clone()).or_insert(source);
        }
    }

    fn role(&mut self, field: Field<'_, '_>) -> Option<Role> {
        let text = self.findings.text(field)?;
        let text = self.as_iam_role(text);
        if self.is_seed() {
            Some(Role::live(text))
        } else {
            self.findings.check(field.node.at, Role::parse(text))
        }
    }

    /// A document about datasets alone may use their own names for three roles.
    pub(super) fn as_iam_role<'t>(&self, typed: &'t str) -> &'t str {
        let is_of_datasets =
            !self.kinds.is_empty() && self.kinds.iter().all(|kind| kind.body == Body::AccessList);
        if is_of_datasets { access_list::iam_role(typed) } else { typed }
    }

    /// What Google is known to refuse.
    fn check_binding(
        &mut self,
        role: &Role,
        role_at: Position,
        conditional: bool,
        members: &[(Member, Position)],
    ) {
        if conditional && role.is_legacy_basic() {
            let message = format!("Google takes no condition, and so no `expires`, on {role}");
            self.findings.error(role_at, message, "use a predefined or custom role");
        }
        if let Some(kind) = self.kinds.iter().find(|kind| conditional && kind.traits.refuses_conditions) {
            let message = format!("{}s take no conditions, and so no `expires`", kind.noun());
            self.findings.warn(
                role_at,
                message,
                "Google will refuse the write; put the binding on what holds the resource",
            );
        }
        for (member, at) in members.iter().filter(|(member, _)| member.is_public()) {
            if conditional {
                let message = format!("Google takes no condition, and so no `expires`, on `{member}`");
                self.findings.error(*at, message, "name a group or a domain");
            } else if self.kinds.iter().any(|kind| kind.level() == Some(Level::Project)) {
                let help = "grant it on the bucket or service that is to be public";
                self.findings.error(*at, format!("a project cannot be opened to `{member}`"), help);
            }
        }
    }

    pub(super) fn members(&mut self, list: Option<Field<'_, '_>>) -> Vec<(Member, Position)> {
        let entries = self.findings.entries(list);
        entries.filter_map(|entry| Some((self.member(entry)?, entry.node.at))).collect()
    }

    fn member(&mut self, entry: Field<'_, '_>) -> Option<Member> {
        if self.findings.is_full() {
            return None;
        }
        let bounds = self.purpose.bounds();
        let read = |text: &str| {
            let Some(bounds) = bounds else { return Ok(seed_member(text)) };
            let member = Member::parse(text)?;
            if member.is_deleted() {
                let help = "take it out; a re-created account is granted by its address, without `deleted:` and `?uid=`";
                return Err(Invalid::new(
                    format!("{} was deleted and cannot be granted", quoted(text)),
                    help,
                ));
            }
            bounds.check_member(&member).map(|()| member)
        };
        // With a space after the colon, YAML reads `user: ann@example.com` as a map.
        if let Value::Map(pairs) = &entry.node.value
            && let [(kind, rest)] = &pairs[..]
        {
            let text = format!("{}:{}", kind.as_str().unwrap_or_default(), rest.as_str().unwrap_or_default());
            return self.findings.check(kind.at, read(&text));
        }
        self.findings.parse(entry, read)
    }

    fn condition(&mut self, field: Field<'_, '_>) -> Option<Condition> {
        if matches!(field.node.value, Value::Null) {
            self.findings.error(
                field.key_at,
                "`condition` has no value",
                "give it a `title` and an `expression`",
            );
            return None;
        }
        let fields = self.findings.map(
            field.node,
            "a condition",
            &["title", "description", "expression", "location"],
        )?;
        let lenient =
            |key| fields.get(key).and_then(|field| field.node.as_str()).unwrap_or_default().to_owned();
        let condition = Condition {
            title: lenient("title"),
            description: lenient("description"),
            expression: lenient("expression"),
        };
        if self.is_seed() {
            return Some(condition);
        }
        if let Some(title) =
            self.findings.required(&fields, "title", "Google needs a title on every condition")
        {
            self.findings.parse(title, refuse_placeholder);
        }
        if let Some(text) =
            fields.get("description").filter(|f| matches!(f.node.value, Value::List(_) | Value::Map(_)))
        {
            self.findings.text(text);
        }
        let field = self.findings.required(&fields, "expression", "add the CEL expression")?;
        let unknown = self.findings.parse(field, |text| {
            if text.contains("${") {
                refuse_placeholder(text)?;
            }
            expression::check(text)
        })?;
        if let Some(name) = unknown {
            let message = format!("{} is not a known condition attribute", quoted(&name));
            self.findings.warn(field.node.at, message, "check its spelling; Google may have added it since");
        }
        Some(condition)
    }
}

/// A seed's member keeps its spelling, as a live one does, unless it is spelt as no live one could be.
fn seed_member(text: &str) -> Member {
    let live = Member::live(text);
    Member::parse(text).ok().filter(|tidy| *tidy != live).unwrap_or(live)
}
