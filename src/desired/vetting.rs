//! Checks one role or member of a binding, be it written there or made by a set or a variable.

use super::{FileBounds, Severity};
use crate::policy::{Member, Role, access_list};
use crate::resource::{Body, Level, ResourceType};
use crate::text::{Invalid, quoted};

/// What a document's roles and members are checked against.
#[derive(Clone, Debug)]
pub struct Vetting {
    /// A seed has no bounds: it is taken as it is.
    pub bounds: Option<FileBounds>,
    /// The types of the resources that are named or selected.
    pub kinds: Vec<&'static ResourceType>,
}

/// Where a role or a member stands.
#[derive(Clone, Copy, Debug, Default)]
pub struct Setting {
    pub is_conditional: bool,
    /// False in a binding without members, and in a list of exemptions.
    pub grants: bool,
}

impl Vetting {
    pub fn is_confined(&self) -> bool {
        self.bounds.as_ref().is_some_and(FileBounds::is_confined)
    }

    /// A document about datasets alone may use their own names for three roles.
    pub fn as_iam_role<'t>(&self, typed: &'t str) -> &'t str {
        let is_of_datasets =
            !self.kinds.is_empty() && self.kinds.iter().all(|kind| kind.body == Body::AccessList);
        if is_of_datasets { access_list::iam_role(typed) } else { typed }
    }

    /// `None` if the text is no role. Whatever is wrong with it goes to `report`.
    pub fn role(
        &self,
        text: &str,
        setting: Setting,
        mut report: impl FnMut(Severity, Invalid),
    ) -> Option<Role> {
        let text = self.as_iam_role(text);
        let Some(bounds) = &self.bounds else { return Some(Role::live(text)) };
        let role = Role::parse(text).map_err(|what| report(Severity::Error, what)).ok()?;
        if let Some(meant) = role.likely_meant() {
            let help =
                format!("did you mean `{meant}`? If Google has added the role lately, it works all the same");
            report(Severity::Warning, Invalid::new(format!("`{role}` is not a known predefined role"), help));
        }
        if !setting.grants {
            return Some(role);
        }
        if let Err(what) = bounds.check_role(&role) {
            report(Severity::Error, what);
        }
        if setting.is_conditional && role.is_legacy_basic() {
            let message = format!("Google takes no condition, and so no `expires`, on {role}");
            report(Severity::Error, Invalid::new(message, "use a predefined or custom role"));
        }
        if let Some(kind) =
            self.kinds.iter().find(|kind| setting.is_conditional && kind.traits.refuses_conditions)
        {
            let message = format!("{}s take no conditions, and so no `expires`", kind.noun());
            let help = "Google will refuse the write; put the binding on what holds the resource";
            report(Severity::Warning, Invalid::new(message, help));
        }
        Some(role)
    }

    pub fn member(&self, text: &str, setting: Setting) -> Result<Member, Invalid> {
        let Some(bounds) = &self.bounds else { return Ok(seed_member(text)) };
        let member = Member::parse(text)?;
        if member.is_deleted() {
            let help =
                "take it out; a re-created account is granted by its address, without `deleted:` and `?uid=`";
            return Err(Invalid::new(format!("{} was deleted and cannot be granted", quoted(text)), help));
        }
        bounds.check_member(&member)?;
        if !(setting.grants && member.is_public()) {
            Ok(member)
        } else if setting.is_conditional {
            let message = format!("Google takes no condition, and so no `expires`, on `{member}`");
            Err(Invalid::new(message, "name a group or a domain"))
        } else if self.kinds.iter().any(|kind| kind.level() == Some(Level::Project)) {
            let help = "grant it on the bucket or service that is to be public";
            Err(Invalid::new(format!("a project cannot be opened to `{member}`"), help))
        } else {
            Ok(member)
        }
    }
}

/// A seed's member keeps its spelling, as a live one does, unless it is spelt as no live one could be.
fn seed_member(text: &str) -> Member {
    let live = Member::live(text);
    Member::parse(text).ok().filter(|tidy| *tidy != live).unwrap_or(live)
}
