//! Reads what a role permits.

use arcstr::ArcStr;
use serde::Deserialize;

use super::{Class, Client, Error, Priority, Schedule};
use crate::policy::Role;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Definition {
    /// Without it, the reply is no role.
    #[serde(rename = "name")]
    _name: String,
    #[serde(default)]
    included_permissions: Vec<ArcStr>,
    #[serde(default)]
    stage: String,
    #[serde(default)]
    deleted: bool,
}

impl Client {
    /// A custom role that is disabled or deleted still lists its permissions, and grants none of them.
    pub async fn permissions_of(&self, role: &Role, retry: Schedule) -> Result<Vec<ArcStr>, Error> {
        // A live policy can hold any text, and this one goes into a path.
        let checked = Role::parse(role.as_str())
            .ok()
            .filter(|it| it.as_str().split('/').all(|part| !part.starts_with('.')));
        let role = checked.ok_or_else(|| Error::new(Class::Permanent, "it is not the name of a role"))?;
        let path = format!("v1/{role}");
        let read = || async { self.get("iam", &path, Priority::Bulk).await?.json::<Definition>() };
        let definition = retry.run(read).await?;
        let is_off = definition.deleted || definition.stage == "DISABLED";
        Ok(if is_off { Vec::new() } else { definition.included_permissions })
    }
}
