//! Sends each resource's reads and writes to the policy API of its type.

use super::access_list::DatasetAccess;
use super::iam_policy::IamPolicyMethods;
use super::policy_api::PolicyApi;
use super::{Class, Client, Error, Priority, Schedule};
use crate::policy::Policy;
use crate::resource::{Body, ResourceName};

fn api_of(name: &ResourceName) -> &'static dyn PolicyApi {
    match name.kind().body {
        Body::Wrapped | Body::Bare => &IamPolicyMethods,
        Body::AccessList => &DatasetAccess,
    }
}

impl Client {
    pub async fn get_policy(&self, name: &ResourceName) -> Result<Policy, Error> {
        api_of(name).read(self, name).await.and_then(require_whole)
    }

    /// Reads a policy in its turn, and tries again as `retry` allows.
    pub async fn read_policy(&self, name: &ResourceName, retry: Schedule) -> Result<Policy, Error> {
        let read = || async {
            let _slot = self.admit(name.service(), Priority::Sweep).await;
            self.get_policy(name).await
        };
        retry.run(read).await
    }

    /// Writes a policy on its etag, and returns what was stored.
    pub async fn set_policy(
        &self,
        name: &ResourceName,
        policy: &Policy,
        audit_changed: bool,
    ) -> Result<Policy, Error> {
        if policy.etag.is_empty() {
            return Err(Error::new(Class::Permanent, "a policy without an etag is never written"));
        }
        let stored = api_of(name).write(self, name, policy, audit_changed).await;
        self.write_limit.count(name);
        stored.and_then(require_whole)
    }
}

/// Even a policy that was never set has an etag. A reply without one is not an empty policy: it is not a policy.
fn require_whole(policy: Policy) -> Result<Policy, Error> {
    if policy.etag.is_empty() {
        return Err(Error::new(Class::Transient, "the reply has no etag, so it is not a policy"));
    }
    if policy.is_masked() {
        return Err(Error::new(
            Class::Transient,
            "the reply hides its conditions (`_withcond_`) although version 3 was asked for",
        ));
    }
    Ok(policy)
}
