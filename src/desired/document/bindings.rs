//! Reads `bindings`: roles, members and conditions.

use std::borrow::Cow;
use std::sync::Arc;

use super::Reader;
use crate::desired::fields::{Field, Fields};
use crate::desired::template::{Binding, Target, Word, has_variable, needs_linking};
use crate::desired::yaml::{Node, Position, Value};
use crate::desired::{Mode, expiry, expression, variables};
use crate::policy::{Condition, Member, Role};
use crate::text::{quoted, refuse_placeholder};

/// Roles or members as they are written.
type Texts<'n> = Vec<(Cow<'n, str>, Position)>;

impl Reader<'_> {
    pub(super) fn binding(&mut self, node: &Node<'_>) -> Option<()> {
        let fields = self.findings.map(
            node,
            "a binding",
            &["role", "roles", "members", "condition", "expires", "description"],
        )?;
        self.findings.description(&fields);
        let roles = self.roles(&fields);
        let mut condition = fields.get("condition").and_then(|field| self.condition(field));
        let expires = fields.get("expires").and_then(|field| self.findings.parse(field, expiry::parse));
        if let Some(expires) = expires {
            if !self.is_seed() && expires <= crate::clock::now() {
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
        let members = self.texts(list);
        let condition = condition.map(Arc::new);
        self.give(&roles, &members, Target::Roles { condition, has_expiry: expires.is_some() });
        Some(())
    }

    /// Declares what a binding gives, or leaves it for `link` if it uses a set or a variable.
    pub(super) fn give(&mut self, roles: &Texts<'_>, members: &Texts<'_>, target: Target) {
        if roles.iter().chain(members).any(|(text, _)| needs_linking(text)) {
            let [roles, members] = [roles, members].map(|texts| {
                let word = |(text, at): &(Cow<'_, str>, Position)| {
                    self.findings.check(*at, variables::fill(text, |_| Ok("")))?;
                    Some(Word { text: text.trim().into(), line: at.line })
                };
                texts.iter().filter_map(word).collect()
            });
            return self.unlinked.push(Binding { roles, members, target });
        }
        let setting = target.setting(!members.is_empty());
        let mut vetted = Vec::with_capacity(members.len());
        for (text, at) in members {
            if !self.findings.is_full() {
                vetted.extend(self.findings.check(*at, self.vetting.member(text, setting)).zip(Some(*at)));
            }
        }
        if matches!(target, Target::Exemption { .. }) {
            self.declare_each(None, &vetted, &target);
        }
        for (text, at) in roles {
            let report = |severity, what| self.findings.note(severity, *at, what);
            let Some(role) = self.vetting.role(text, setting, report) else { continue };
            self.declare_each(Some(&role), &vetted, &target);
            if self.mode == Mode::Roles {
                let source = self.source(*at);
                self.terms.roles.listed.entry(role).or_insert(source);
            }
        }
    }

    fn declare_each(&mut self, role: Option<&Role>, members: &[(Member, Position)], target: &Target) {
        for (member, at) in members {
            if let Some(item) = target.item(role, member) {
                self.declare(item, target.has_expiry(), *at);
            }
        }
    }

    pub(super) fn texts<'n>(&mut self, list: Option<Field<'n, '_>>) -> Texts<'n> {
        let entries = self.findings.entries(list);
        entries.filter_map(|entry| Some((self.findings.entry_text(entry)?, entry.node.at))).collect()
    }

    fn roles<'n>(&mut self, fields: &Fields<'n, '_>) -> Texts<'n> {
        match (fields.get("role"), fields.get("roles")) {
            (Some(_), Some(both)) => {
                self.findings.error(both.key_at, "both `role` and `roles` are given", "keep one");
                Vec::new()
            }
            (None, Some(list)) => {
                if list.node.is_empty_list() {
                    self.findings.error(list.key_at, "`roles` is empty", "list at least one role");
                }
                self.texts(Some(list))
            }
            (None, None) if fields.mentions("roles") => Vec::new(),
            _ => {
                let role = self.findings.required(fields, "role", "add a line like `role: roles/viewer`");
                Vec::from_iter(role.and_then(|field| Some((self.findings.entry_text(field)?, field.node.at))))
            }
        }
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
        self.findings.description(&fields);
        let field = self.findings.required(&fields, "expression", "add the CEL expression")?;
        let unknown = self.findings.parse(field, |text| {
            if text.contains("${") {
                refuse_placeholder(text)?;
            }
            expression::check(text)
        })?;
        if has_variable(&condition.expression) {
            let help =
                "variables stand only in members and roles: write the value, in a document for each resource";
            self.findings.warn(
                field.node.at,
                "`$(…)` is not filled in here, and goes to Google as it is written",
                help,
            );
        }
        if let Some(name) = unknown {
            let message = format!("{} is not a known condition attribute", quoted(&name));
            self.findings.warn(field.node.at, message, "check its spelling; Google may have added it since");
        }
        Some(condition)
    }
}
