//! Asks Google what the credentials may do. The answers are advice: they may err either way, so no write depends on one.

use http::Method;
use serde::Deserialize;
use serde_json::json;

use super::client::Request;
use super::{Access, Client, Error, Priority};
use crate::resource::{PermissionTest, ResourceName};

#[derive(Deserialize)]
struct Permissions<T> {
    #[serde(default = "Vec::new")]
    permissions: Vec<T>,
}

#[derive(Deserialize)]
struct Testable {
    name: String,
}

impl Client {
    /// Those of `permissions` that the credentials have on the resource.
    pub async fn test_permissions(
        &self,
        name: &ResourceName,
        permissions: &[&str],
    ) -> Result<Vec<String>, Error> {
        let (verb, template) = name.kind().test_method();
        let path = name.path(&template);
        let request = |path| super::policy_api::request(name, "testIamPermissions", Access::Read, verb, path);
        let request = if name.kind().traits.permission_test == PermissionTest::InQuery {
            let mut query = url::form_urlencoded::Serializer::new(String::new());
            query.extend_pairs(permissions.iter().map(|permission| ("permissions", permission)));
            request(format!("{path}?{}", query.finish()))
        } else {
            request(path).json(&json!({"permissions": permissions}))
        };
        let _slot = self.admit(name.service(), Priority::Sweep).await;
        Ok(self.send(request).await?.json::<Permissions<String>>()?.permissions)
    }

    /// The permissions that can be tested on a resource. One page holds them all, except for a project or what is above one.
    pub async fn testable_permissions(&self, name: &ResourceName) -> Result<Vec<String>, Error> {
        let path = "v1/permissions:queryTestablePermissions".into();
        let request = Request::new("iam", "queryTestablePermissions", Method::POST, path);
        let request = request.json(&json!({"fullResourceName": name.as_str(), "pageSize": 1000}));
        let _slot = self.admit("iam", Priority::Sweep).await;
        let reply = self.send(Request { access: Some(Access::Read), ..request }).await?;
        Ok(reply.json::<Permissions<Testable>>()?.permissions.into_iter().map(|it| it.name).collect())
    }
}
