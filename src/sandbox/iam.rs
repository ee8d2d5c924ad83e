//! `getIamPolicy` and `setIamPolicy`.

use serde_json::{Map, Value, json};

use super::behavior::{Calls, Fault};
use super::model::Policy;
use super::refusals::Write;
use super::reply::Reply;
use super::route::Query;
use super::{Behavior, World};
use crate::desired::Definitions;
use crate::resource::{Body, ResourceName};

/// Who the audit log says made a write through the API.
pub(super) const CALLER: &str = "iamsync@sandbox.iam.gserviceaccount.com";
const CONCURRENT: &str = "There were concurrent policy changes. Please retry the whole read-modify-write with exponential backoff.";

/// Every Google API takes these. The sandbox does not act on them.
const SYSTEM_PARAMETERS: [&str; 8] =
    ["alt", "$alt", "$.xgafv", "fields", "key", "prettyPrint", "quotaUser", "userProject"];

fn unknown_field(name: &str) -> Reply {
    Reply::invalid(&format!("Invalid JSON payload received. Unknown name \"{name}\": Cannot find field."))
}

fn object(body: &[u8], allowed: &[&str]) -> Result<Map<String, Value>, Reply> {
    let parsed = if body.is_empty() { Ok(Map::new()) } else { serde_json::from_slice::<Map<_, _>>(body) };
    let fields = parsed.map_err(|_| Reply::invalid("Invalid JSON payload received."))?;
    match fields.keys().find(|key| !allowed.is_empty() && !allowed.contains(&key.as_str())) {
        Some(unknown) => Err(unknown_field(unknown)),
        None => Ok(fields),
    }
}

pub(super) fn check_parameters(query: &Query, own: &[&str]) -> Result<(), Reply> {
    let is_known = |key: &&String| own.contains(&key.as_str()) || SYSTEM_PARAMETERS.contains(&key.as_str());
    query.keys().find(|key| !is_known(key)).map_or(Ok(()), |unknown| Err(unknown_field(unknown)))
}

pub(super) fn check_version(version: i64) -> Result<i64, Reply> {
    let refusal = || Reply::invalid(&format!("Requested policy version ({version}) is invalid."));
    [0, 1, 3].contains(&version).then_some(version).ok_or_else(refusal)
}

/// Some services admit that a resource does not exist. The others answer as if it were denied.
fn missing(name: &ResourceName) -> Reply {
    if ["storage", "bigquery", "compute"].contains(&name.service()) {
        Reply::legacy_error(404, "notFound", &format!("Not found: {}", name.relative()))
    } else {
        Reply::denied()
    }
}

fn shown(name: &ResourceName, policy: &Policy, version: i64) -> Reply {
    let mut body = policy.shown(version);
    if name.service() == "storage" {
        body["kind"] = json!("storage#policy");
        body["resourceId"] = json!(name.relative());
    }
    Reply::ok(body)
}

impl World {
    /// The reply to a policy call, and the fault that struck it.
    pub(super) fn policy_call(
        &mut self,
        calls: Calls,
        name: &ResourceName,
        query: &Query,
        (if_match, body): (Option<&str>, &[u8]),
    ) -> (Reply, Option<Fault>) {
        let name = &self.seeded_name(name);
        if let Err(refusal) = self.refuse_disabled(name.service()) {
            return (refusal, None);
        }
        if !self.injector.admits(name.service(), calls, self.behavior.quota_per_minute) {
            return (Reply::over_quota(), None);
        }
        let fault = self.injector.strike(&mut self.behavior.faults, calls, name);
        let is_dataset = name.kind().body == Body::AccessList;
        let result = match (fault.and_then(Fault::reply), calls) {
            (Some(reply), _) => Err(reply),
            (None, _) if self.behavior.deleted.contains(name) => Err(missing(name)),
            (None, Calls::Write) if self.hierarchy.is_being_deleted(name) => {
                Err(Reply::error(400, "FAILED_PRECONDITION", "The project is marked for deletion."))
            }
            (None, Calls::Read) if is_dataset => self.get_dataset(name, query, fault),
            (None, Calls::Write) if is_dataset => self.patch_dataset(name, query, (if_match, body), fault),
            (None, Calls::Read) => self.get(name, query, body, fault),
            (None, Calls::Write) => self.set(name, body, fault),
        };
        (result.unwrap_or_else(|refusal| refusal), fault)
    }

    fn get(
        &self,
        name: &ResourceName,
        query: &Query,
        body: &[u8],
        fault: Option<Fault>,
    ) -> Result<Reply, Reply> {
        let parameter = name.kind().version_parameter;
        check_parameters(query, parameter.as_slice())?;
        let version = match parameter {
            Some(parameter) => object(body, &["(no field)"])
                .map(|_| query.get(parameter).map(|v| v.parse().unwrap_or(-1)))?,
            None => object(body, &["options"])?
                .get("options")
                .and_then(|options| options["requestedPolicyVersion"].as_i64()),
        };
        let version = check_version(version.unwrap_or(1))?;
        Ok(shown(name, &self.as_read(name, fault)?, version))
    }

    /// The policy that a read shows, which may be an earlier one.
    pub(super) fn as_read(&self, name: &ResourceName, fault: Option<Fault>) -> Result<Policy, super::Error> {
        let stale = self
            .data
            .previous(name)
            .filter(|_| fault == Some(Fault::StaleRead))
            .map(|(_, policy)| policy.clone());
        stale
            .or_else(|| self.data.lagging(name, self.behavior.read_lag.0))
            .map_or_else(|| self.data.current(name), Ok)
    }

    fn set(&mut self, name: &ResourceName, body: &[u8], fault: Option<Fault>) -> Result<Reply, Reply> {
        let (sent, mask) = request(name, body)?;
        let version = check_version(sent.version)?;
        if name.service() == "storage"
            && self.data.previous(name).is_some_and(|(age, _)| age < self.behavior.bucket_write_interval.0)
        {
            return Err(Reply::legacy_error(
                429,
                "rateLimitExceeded",
                "The bucket exceeded the rate limit for changing its metadata.",
            ));
        }
        self.interfere(name, &sent, fault)?;
        self.stats.writes_without_etag += u64::from(sent.etag.is_empty());
        let behavior = &self.behavior;
        let definitions = self.data.definitions().clone();
        let stored = self
            .data
            .update(name, behavior.read_lag.0, |old| judge(name, old, sent, &mask, behavior, &definitions))?;
        self.events.policy_was_set(name, CALLER, &[]);
        Ok(if fault == Some(Fault::LostReply) { Reply::broken() } else { shown(name, &stored, version) })
    }

    /// Does what `fault` makes happen just before a write.
    pub(super) fn interfere(
        &mut self,
        name: &ResourceName,
        sent: &Policy,
        fault: Option<Fault>,
    ) -> Result<(), Reply> {
        match fault {
            Some(Fault::Rival) => Ok(self.rival_writes(name)?),
            Some(Fault::AccountDeleted) => self.delete_an_account(name, sent),
            _ => Ok(()),
        }
    }

    fn delete_an_account(&mut self, name: &ResourceName, sent: &Policy) -> Result<(), Reply> {
        let Some(account) = sent.members().find(|member| member.starts_with("serviceAccount:")) else {
            return Ok(());
        };
        self.behavior.missing.push(account.clone());
        let rename = |old: &Policy| {
            let mut policy = old.clone();
            policy
                .members_mut()
                .filter(|member| *member == account)
                .for_each(|member| *member = format!("deleted:{account}?uid=1"));
            Ok::<_, Reply>(policy)
        };
        self.data.update(name, self.behavior.read_lag.0, rename)?;
        Err(Reply::invalid(&format!(
            "Service account {} does not exist.",
            account.trim_start_matches("serviceAccount:")
        )))
    }
}

/// The policy in a set request, and the fields that it replaces.
fn request(name: &ResourceName, body: &[u8]) -> Result<(Policy, Vec<String>), Reply> {
    let kind = name.kind();
    let (policy, mask) = if kind.body == Body::Wrapped {
        let mut fields =
            object(body, if kind.update_mask { &["policy", "updateMask"] } else { &["policy"] })?;
        (
            fields.remove("policy").ok_or_else(|| Reply::invalid("A policy is required."))?,
            fields.remove("updateMask"),
        )
    } else {
        (Value::Object(object(body, &[])?), None)
    };
    if !kind.audit_configs && policy.get("auditConfigs").is_some() {
        return Err(unknown_field("auditConfigs"));
    }
    let policy = serde_json::from_value(policy)
        .map_err(|error| Reply::invalid(&format!("Invalid JSON payload received. {error}")))?;
    let default = if kind.update_mask { "bindings,etag" } else { "bindings,etag,auditConfigs" };
    let mask = mask.as_ref().and_then(Value::as_str).filter(|mask| !mask.is_empty()).unwrap_or(default);
    let mask: Vec<_> =
        mask.split(',').map(|path| path.trim().replace("audit_configs", "auditConfigs")).collect();
    match mask.iter().find(|path| !["bindings", "etag", "auditConfigs", "version"].contains(&path.as_str())) {
        Some(unknown) => Err(Reply::invalid(&format!("Invalid update mask path: {unknown}"))),
        None => Ok((policy, mask)),
    }
}

/// What a write makes of `old`, or why it is refused.
fn judge(
    name: &ResourceName,
    old: &Policy,
    mut new: Policy,
    mask: &[String],
    behavior: &Behavior,
    definitions: &Definitions,
) -> Result<Policy, Reply> {
    let names = |path: &str| mask.iter().any(|named| named == path);
    if name.service() == "storage" {
        new.other.retain(|key, _| key != "kind" && key != "resourceId");
    }
    let is_known = |key: &String| {
        old.other.contains_key(key) || (name.service() == "compute" && (key == "rules" || key == "iamOwned"))
    };
    if let Some(unknown) = new.other.keys().find(|key| !is_known(key)) {
        return Err(unknown_field(unknown));
    }
    // Without an etag, or with a mask that leaves it out, a write overwrites whatever is there.
    let is_checked = !new.etag.is_empty() && names("etag");
    if is_checked && new.etag != old.etag {
        return Err(match name.service() {
            "storage" | "compute" => Reply::stale_precondition(),
            "bigquery" => Reply::precondition(&format!(
                "IAM setPolicy failed for Table {}: {CONCURRENT}",
                name.relative()
            )),
            _ => Reply::error(409, "ABORTED", CONCURRENT),
        });
    }
    // Cloud DNS goes by the version only if the mask names it.
    if name.service() == "dns" && !names("version") && new.is_conditional() {
        new.version = 1;
    }
    if new.version < 3 && (new.is_conditional() || (is_checked && old.is_conditional())) {
        let message = format!(
            "Specified policy version ({}) must be at least 3 based on the policy's contents.",
            new.version
        );
        return Err(Reply::invalid(&message));
    }
    if !names("bindings") {
        new.bindings.clone_from(&old.bindings);
    }
    if !names("auditConfigs") {
        new.audit_configs.clone_from(&old.audit_configs);
    }
    if name.kind().update_mask {
        new.other.clone_from(&old.other);
    }
    Write { name, old, new: &new, behavior, definitions }.check()?;
    new.resolve_aliases(&behavior.aliases);
    Ok(new)
}
