//! The rule of waiting. A removal waits for an addition that has not landed if both of these hold:
//!
//! 1. **The addition may stand in for it**, by what the two share and where the addition lies.
//! 2. **The removal was due when the addition was found**, and there was never a moment at which no addition held it back.
//!    So a typo that stands for weeks delays no later revocation, and a corrected line takes the typo's place by being new.
//!
//! For the same member and role, or the same audit setting, the first is enough. `planner::may_wait` says which removals
//! are subject to the rule at all.

use serde::{Deserialize, Serialize};

use crate::core::plan::WriteCause;
use crate::policy::{AuditSetting, Item, Member, Role};
use crate::resource::ResourceName;

/// When a delta was first noted. Notes are taken only when all that the files ask is known, so the deltas of one edit get
/// the same number. Until then a delta is new, and after a crash it is new again, which errs towards waiting.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Found(pub u64);

impl Found {
    pub const NEW: Self = Self(u64::MAX);
}

impl Default for Found {
    fn default() -> Self {
        Self::NEW
    }
}

/// Where an addition lies, as seen from a removal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Position {
    Here,
    /// On a folder or an organization that may contain the removal's resource.
    FolderAbove,
    /// Anywhere else above it, as a project is above its bucket, or anywhere below it.
    AboveOrBelow,
}

/// What an addition can share with a removal.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Shared {
    Grant(Member, Role),
    Setting(Item),
    Member(Member),
    Role(Role),
    Nothing,
}

impl Shared {
    pub fn all_of(item: &Item) -> Vec<Self> {
        match item {
            Item::Grant(grant) => {
                let (member, role) = (|| grant.member.clone(), || grant.role.clone());
                vec![Self::Grant(member(), role()), Self::Member(member()), Self::Role(role())]
            }
            Item::Audit(_) => vec![Self::Setting(item.clone())],
        }
    }
}

/// A removal that may have to wait.
#[derive(Clone, Copy)]
pub struct Waiter<'a> {
    pub resource: &'a ResourceName,
    pub item: &'a Item,
    /// The lines for which Google had stored its member. What replaces one of those replaces it.
    pub aliases: &'a [Item],
    pub cause: WriteCause,
    pub found: Found,
    /// Whether there was a moment at which no addition held it back.
    pub is_free: bool,
    /// Whether nobody else would have its role on the resource.
    pub is_last_holder: bool,
    /// Whether the resource takes no addition at all, so that nothing tells which stood for what.
    pub is_write_refused: bool,
}

impl<'a> Waiter<'a> {
    pub fn new(resource: &'a ResourceName, item: &'a Item, cause: WriteCause) -> Self {
        let (aliases, found, is_free, is_last_holder, is_write_refused) = Default::default();
        Self { resource, item, aliases, cause, found, is_free, is_last_holder, is_write_refused }
    }

    pub(super) fn all_that_it_can_share(&self) -> Vec<Shared> {
        let widen = |it: &AuditSetting| Item::audit("allServices", &it.log_type, it.exempted_member.clone());
        let of_all_services = self.item.audit_setting().map(widen).map(Shared::Setting);
        let own = [self.item].into_iter().chain(self.aliases).flat_map(Shared::all_of);
        own.chain(of_all_services).chain([Shared::Nothing]).collect()
    }

    /// The first half of the rule. The same role for someone else is a weak sign, as many people have one role. It counts
    /// where the role may be moving to a group above, and where the removal is a line's, an undo's or the role's last.
    pub(super) fn may_be_replaced_by(&self, shared: &Shared, position: Position) -> bool {
        match (shared, position) {
            (Shared::Grant(..) | Shared::Setting(_) | Shared::Member(_), _)
            | (Shared::Role(_), Position::FolderAbove) => true,
            (Shared::Role(_), Position::Here) => self.cause != WriteCause::Takeover || self.is_last_holder,
            (Shared::Role(_), Position::AboveOrBelow) => self.cause == WriteCause::Undo,
            (Shared::Nothing, _) => position == Position::Here && self.is_write_refused,
        }
    }

    /// The second half. `found` is the addition's.
    pub fn was_due_at(&self, found: Found) -> bool {
        !self.is_free && self.found <= found
    }

    pub(super) fn waits_for(&self, shared: &Shared, found: Found) -> bool {
        matches!(shared, Shared::Grant(..) | Shared::Setting(_)) || self.was_due_at(found)
    }
}
