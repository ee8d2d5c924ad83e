//! What becomes of a service agent's grant that no file declares. The first row that fits wins.
//!
//! | The grant | Is |
//! |---|---|
//! | Of the agent's own predefined role | Spared, or held by the guard if its number is known to be another project's |
//! | One that an `always` rule matches | Revoked |
//! | One that the files declared and then dropped | Revoked |
//! | Powerful, to Cloud Build's account, or under an unknown domain | Held by the `service-agent` guard |
//! | Any other | Spared |

use std::collections::BTreeSet;

use crate::core::plan::risk::gives_control_of_iam;
use crate::core::planner::Inputs;
use crate::policy::{AgentDomain, Grant, Item};

const CLOUD_BUILD: &str = "cloudbuild.gserviceaccount.com";
const CLOUD_SERVICES: &str = "cloudservices.gserviceaccount.com";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AgentGrant {
    OwnRole,
    /// It could be a backdoor, for this reason.
    Suspect(&'static str),
    /// Such as a key's encrypter, which people grant by hand and services depend on.
    Ordinary,
}

impl AgentGrant {
    /// `None` unless the item grants something to a service agent.
    pub fn of(item: &Item) -> Option<Self> {
        let grant = item.grant()?;
        let domain = grant.member.agent_domain()?;
        Some(if is_own_role(grant) {
            Self::OwnRole
        } else if gives_control_of_iam(&grant.role) {
            Self::Suspect("the role controls IAM")
        } else if is_in(grant, CLOUD_BUILD) {
            Self::Suspect("Cloud Build's account runs its customer's code")
        } else if domain == AgentDomain::Unknown {
            Self::Suspect("its domain is not known to be Google's")
        } else {
            Self::Ordinary
        })
    }
}

/// The numbers of a resource's project and of all above it. Anyone can make a project, and so an agent with another.
#[derive(Clone, Debug, Default)]
pub struct Lineage {
    pub numbers: BTreeSet<u64>,
    /// Otherwise some of them could not be learnt.
    pub is_whole: bool,
}

impl Lineage {
    /// The numbers of the agents that have their own role among `items`.
    pub fn numbers_in<'a>(items: impl Iterator<Item = &'a Item>) -> BTreeSet<u64> {
        let own = items.filter(|item| AgentGrant::of(item) == Some(AgentGrant::OwnRole));
        own.filter_map(|item| item.member()?.agent_number()).collect()
    }

    /// Whether the item gives another project's agent its own role, if that is known.
    pub fn is_foreign(&self, item: &Item) -> Option<bool> {
        let is_at_home = Self::numbers_in(std::iter::once(item)).is_subset(&self.numbers);
        (is_at_home || self.is_whole).then_some(!is_at_home)
    }
}

fn is_in(grant: &Grant, domain: &str) -> bool {
    grant.member.domain().is_some_and(|own| own.eq_ignore_ascii_case(domain))
}

fn is_own_role(grant: &Grant) -> bool {
    match grant.role.as_str() {
        "roles/composer.ServiceAgentV2Ext" | "roles/firebaserules.system" | "roles/config.agent" => true,
        "roles/editor" => is_in(grant, CLOUD_SERVICES),
        "roles/cloudbuild.builds.builder" => is_in(grant, CLOUD_BUILD),
        // Anyone can give a custom role such a name, so only a predefined one counts.
        role => role.starts_with("roles/") && role.to_ascii_lowercase().ends_with("serviceagent"),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Treatment {
    Spare,
    Guard(&'static str),
    LikeAnyOther,
}

pub fn treatment(inputs: &Inputs<'_>, item: &Item) -> Treatment {
    match AgentGrant::of(item).filter(|_| !inputs.context.rules.manage_service_agents) {
        Some(AgentGrant::OwnRole) if inputs.context.lineage.is_foreign(item) != Some(true) => {
            Treatment::Spare
        }
        Some(AgentGrant::OwnRole) => {
            Treatment::Guard("its number is neither this project's nor an ancestor's")
        }
        Some(_) if inputs.desired.always_rule(item).is_some() => Treatment::LikeAnyOther,
        None => Treatment::LikeAnyOther,
        Some(_) if inputs.entry.lists(item) => Treatment::LikeAnyOther,
        Some(AgentGrant::Suspect(why)) => Treatment::Guard(why),
        Some(AgentGrant::Ordinary) => Treatment::Spare,
    }
}
