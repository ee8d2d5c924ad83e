//! Guards: the checks that hold back revocations until a person waives them.

use std::collections::BTreeSet;

use super::agents::{self, Treatment};
use crate::core::plan::risk::gives_control_of_iam;
use crate::core::plan::{Action, Delta, Plan, Reason, Rules, WriteCause};
use crate::core::planner::{Inputs, Objection};
use crate::policy::{Grant, Item};
use crate::resource::{Level, ResourceName};

/// The grant that a change revokes. Removing an expired grant takes no access away, so it does not count.
pub fn revoked(delta: &Delta) -> Option<&Grant> {
    delta.item.grant().filter(|_| delta.action == Action::Remove && delta.reason() != Reason::Expired)
}

/// Whether it is neither a deleted account's nor a service agent's.
pub fn is_usable(grant: &Grant) -> bool {
    !grant.member.is_deleted() && !grant.member.is_service_agent()
}

pub fn self_revoke(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let identities = &inputs.context.rules.identities;
    let objection =
        Objection::to(plan, |delta| revoked(delta).is_some_and(|it| identities.contains(&it.member)))?;
    Some(objection.because(|grants| format!("this would take {grants} from iamsync itself")))
}

/// While iamsync does not know who it is, any administrator who was there before the files may be itself.
pub fn may_be_its_own(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let name = inputs.context.name;
    let sets_the_policy = |grant: &Grant| {
        gives_control_of_iam(&grant.role)
            || (name.level().is_none() && grant.role.as_str().rsplit('.').next() == Some("admin"))
    };
    let may_be_own = |delta: &Delta| {
        let grant = revoked(delta).filter(|grant| is_usable(grant));
        inputs.context.rules.identities.is_empty()
            && grant.is_some_and(|grant| is_admin(name, &delta.item) || sets_the_policy(grant))
            && delta.cause == WriteCause::Takeover
            && inputs.desired.revoke_rule(&delta.item).is_none()
    };
    let advice = "Say who iamsync is, with `--identity MEMBER`";
    let objection = Objection::to(plan, may_be_own)?;
    Some(objection.because(|grants| {
        format!("this would revoke {grants} of an administrator who may be iamsync itself. {advice}")
    }))
}

pub fn service_agent(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    let suspicion = |item: &Item| match agents::treatment(inputs, item) {
        Treatment::Guard(why) => Some(why),
        Treatment::Spare | Treatment::LikeAnyOther => None,
    };
    let objection =
        Objection::to(plan, |delta| revoked(delta).is_some() && suspicion(&delta.item).is_some())?;
    let reasons =
        Vec::from_iter(objection.items.iter().filter_map(suspicion).collect::<BTreeSet<_>>()).join("; ");
    Some(objection.because(|grants| {
        format!("this would revoke {grants} that a Google service may need, but that could be a backdoor ({reasons}). Declare or ignore what is meant to stay")
    }))
}

pub fn last_admin(inputs: &Inputs<'_>, plan: &Plan) -> Option<Objection> {
    // Such a resource is administered from above, and keeping an owner that someone adds would only help an intruder.
    // Nothing is above an organization.
    let (name, entry) = (inputs.context.name, inputs.entry);
    let has_parent = name.level() != Some(Level::Organization);
    if has_parent && entry.has_converged_without_admin {
        return None;
    }
    let is_by_rule = |delta: &Delta| {
        delta.reason() == Reason::Undeclared && inputs.desired.revoke_rule(&delta.item).is_some()
    };
    let is_exempt = |delta: &Delta| has_parent && entry.has_no_admin_under_rules && is_by_rule(delta);
    let is_at_risk = |delta: &Delta| is_admin(name, &delta.item) && !is_exempt(delta);
    plan.to_write().find(|delta| is_at_risk(delta))?;

    let left: Vec<_> = plan.outcome(inputs.live).filter(|item| is_admin(name, item)).collect();
    if left.iter().any(|item| !is_own_machine(inputs.context.rules, item)) {
        return None;
    }
    // Nobody can sign in as iamsync to mend a mistake in its files. But it is enough to let an intruder's grant go.
    let objection = Objection::to(plan, |delta| {
        is_at_risk(delta)
            && (left.is_empty() || (delta.action == Action::Remove && delta.cause != WriteCause::Drift))
    })?;
    let but = if left.is_empty() { "" } else { " other than iamsync itself" };
    Some(objection.because(|_| format!("this would leave no unconditional owner or IAM administrator{but}")))
}

/// Whether the item is for iamsync's own service account or workload identity. People and groups always count.
pub fn is_own_machine(rules: &Rules, item: &Item) -> bool {
    item.member().is_some_and(|member| {
        let is_machine =
            member.kind() == "serviceAccount" || member.as_str().contains("/workloadIdentityPools/");
        is_machine && rules.identities.contains(member)
    })
}

/// Whether the item makes someone an administrator of an organization, folder or project, or the owner of a resource
/// that must have one.
pub fn is_admin(name: &ResourceName, item: &Item) -> bool {
    let Some(grant) = item.grant().filter(|it| it.condition.is_none() && is_usable(it)) else { return false };
    name.kind().traits.owner_role == Some(grant.role.as_str())
        || name.level().is_some_and(|level| administers(grant, level))
}

/// Whether someone could use the grant to mend the policy of a resource at this level.
fn administers(grant: &Grant, level: Level) -> bool {
    match grant.role.as_str() {
        "roles/owner"
        | "roles/admin"
        | "roles/iam.securityAdmin"
        | "roles/resourcemanager.organizationAdmin" => true,
        "roles/resourcemanager.folderAdmin" | "roles/resourcemanager.folderIamAdmin" => {
            level == Level::Folder
        }
        "roles/resourcemanager.projectIamAdmin" => level == Level::Project,
        _ => false,
    }
}
