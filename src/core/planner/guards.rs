//! Guards: the checks that hold back revocations until a person waives them.

use super::agents::{self, Treatment};
use super::objection::Objection;
use crate::core::{Action, Delta, Inputs, Plan, Reason};
use crate::policy::{Grant, Item};
use crate::resource::{Level, ResourceName};
use crate::text::count;

/// The grant that a change revokes. Removing an expired grant takes no access away, so it does not count.
pub(in crate::core) fn revoked(delta: &Delta) -> Option<&Grant> {
    delta.item.grant().filter(|_| delta.action == Action::Remove && delta.reason != Reason::Expired)
}

pub fn self_revoke(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let is_own = |delta: &Delta| {
        revoked(delta).is_some_and(|grant| inputs.context.rules.identities.contains(&grant.member))
    };
    let objection = Objection::to(plan, is_own)?;
    Some(
        objection
            .because(|held| format!("this would take {} from iamsync itself", count(held.len(), "grant"))),
    )
}

pub fn service_agent(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let suspicion = |item: &Item| match agents::treatment(inputs, item) {
        Treatment::Guard(why) => Some(why),
        Treatment::Spare | Treatment::LikeAnyOther => None,
    };
    let objection =
        Objection::to(plan, |delta| revoked(delta).is_some() && suspicion(&delta.item).is_some())?;
    Some(objection.because(|held| {
        let mut reasons: Vec<_> = held.iter().filter_map(suspicion).collect();
        reasons.sort_unstable();
        reasons.dedup();
        format!(
            "this would revoke {} that a Google service may need, but that could be a backdoor ({}). Declare or ignore what is meant to stay",
            count(held.len(), "grant"),
            reasons.join("; ")
        )
    }))
}

pub fn last_admin(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    // Such a resource is administered from above, and keeping an owner that someone adds would only help an intruder.
    if inputs.entry.has_converged_without_admin {
        return None;
    }
    let is_admin = |item: &Item| is_admin(inputs.context.name, item);
    let is_exempt = |delta: &Delta| {
        inputs.entry.has_no_admin_under_rules
            && delta.reason == Reason::Undeclared
            && inputs.desired.revoke_rule(&delta.item).is_some()
    };
    let objection = Objection::to(plan, |delta| is_admin(&delta.item) && !is_exempt(delta))?;
    let keeps_an_admin = plan.outcome(inputs.live).any(is_admin);
    (!keeps_an_admin)
        .then(|| objection.because(|_| "this would leave no unconditional owner or IAM administrator".into()))
}

/// Whether the item makes someone an administrator of an organization, folder or project, or the owner of a resource
/// that must have one.
pub fn is_admin(name: &ResourceName, item: &Item) -> bool {
    let Some(grant) = item.grant().filter(|grant| grant.condition.is_none() && !grant.member.is_deleted())
    else {
        return false;
    };
    name.kind().traits.owner_role == Some(grant.role.as_str())
        || name.level().is_some_and(|level| administers(grant, level))
}

/// Whether someone could use the grant to mend the policy of a resource at this level.
fn administers(grant: &Grant, level: Level) -> bool {
    let role_fits = match grant.role.as_str() {
        "roles/owner"
        | "roles/admin"
        | "roles/iam.securityAdmin"
        | "roles/resourcemanager.organizationAdmin" => true,
        "roles/resourcemanager.folderAdmin" | "roles/resourcemanager.folderIamAdmin" => {
            level == Level::Folder
        }
        "roles/resourcemanager.projectIamAdmin" => level == Level::Project,
        _ => false,
    };
    role_fits && !grant.member.is_service_agent()
}
