//! Recognises Google's service agents by their address.
//!
//! A name is only a hint: it also fits another customer's agent, and anyone may be able to create a project called
//! `gcp-sa-something`. `scripts/refresh_names.py` updates the list of domains.

use std::collections::HashSet;
use std::sync::LazyLock;

use super::Member;

const DOMAINS: &str = include_str!("data/service-agent-domains.txt");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AgentDomain {
    /// Google is known to own the domain, so every account in it is Google's.
    Known,
    /// The domain is named as Google names its agents' domains, and the local part holds a number.
    Unknown,
}

impl Member {
    /// Why this member counts as a service agent, if it does.
    pub fn agent_domain(&self) -> Option<AgentDomain> {
        static KNOWN: LazyLock<HashSet<&str>> = LazyLock::new(|| DOMAINS.lines().collect());
        let (local, domain) = self.as_str().strip_prefix("serviceAccount:")?.split_once('@')?;
        // Only Google can create a project whose id is scoped to google.com.
        let domain = domain.to_ascii_lowercase();
        let unscoped = domain.replacen(".google.com.iam.", ".iam.", 1);
        if KNOWN.contains(&*domain) || KNOWN.contains(&*unscoped) {
            return Some(AgentDomain::Known);
        }
        let project = unscoped.strip_suffix(".iam.gserviceaccount.com")?;
        let fits = project.starts_with("gcp-sa-") && !project.contains('.');
        (fits && local.bytes().any(|byte| byte.is_ascii_digit())).then_some(AgentDomain::Unknown)
    }

    /// For an agent: the number of the project, folder or organization that it serves. An address may end in a short id.
    pub fn agent_number(&self) -> Option<u64> {
        let local = self.identifier().split_once('@')?.0;
        local.rsplit(|c: char| !c.is_ascii_digit()).max_by_key(|digits| digits.len())?.parse().ok()
    }

    pub fn is_service_agent(&self) -> bool {
        self.agent_domain().is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn domain_of(address: &str) -> Option<AgentDomain> {
        Member::live(&format!("serviceAccount:{address}")).agent_domain()
    }

    #[test]
    fn every_account_in_a_known_domain_is_an_agent() {
        for domain in DOMAINS.lines() {
            assert!(domain.ends_with(".gserviceaccount.com") && domain == domain.to_lowercase(), "{domain}");
            for local in ["123", "service-project-123", "bqcx-123-ab1c", "cloud-logs"] {
                for address in [format!("{local}@{domain}"), format!("{local}@{}", domain.to_uppercase())] {
                    assert_eq!(domain_of(&address), Some(AgentDomain::Known), "{address}");
                }
            }
        }
    }

    #[test]
    fn an_unknown_domain_needs_googles_prefix_and_a_number() {
        assert_eq!(domain_of("c-1-x@gcp-sa-novel.iam.gserviceaccount.com"), Some(AgentDomain::Unknown));
        for address in [
            "123-compute@developer",
            "acme@appspot",
            "service-123@acme.iam",
            "backdoor@gcp-sa-novel.iam",
            "service-123@not-gcp-sa-pubsub.iam",
            "service-123@gcp-sa-x.evil.com.iam",
            "service-123@compute-system-2.iam",
            "service-123@cloudbuild.iam",
        ] {
            assert_eq!(domain_of(&format!("{address}.gserviceaccount.com")), None, "{address}");
        }
        assert!(!Member::live("user:123@cloudservices.gserviceaccount.com").is_service_agent());
    }
}
