//! Finds out whose the credentials are, for the self-revoke guard.

use std::time::Duration;

use http::Method;
use serde_json::Value;

use super::client::Request;
use super::credentials::{TIMEOUT, credentials_file};
use super::{Class, Client, Error, Schedule};
use crate::policy::Member;
use crate::text::causes;

const USER_INFO_TIMEOUT: Duration = Duration::from_secs(3);

impl Client {
    /// The member that the credentials act as, where that can be told.
    pub async fn identity(&self) -> Result<Option<Member>, Error> {
        if self.credentials().are_anonymous() {
            return Ok(None);
        } else if !self.credentials().are_discovered() {
            return Ok(self.user_address().await.as_deref().and_then(member_at));
        }
        self.credentials().check().await?;
        let Some(file) = credentials_file() else { return metadata_identity().await };
        let impersonated = file["service_account_impersonation_url"].as_str().and_then(|url| {
            let account = url.rsplit_once('/')?.1.split(':').next()?;
            Some(account.replace("%40", "@"))
        });
        if let Some(account) = impersonated.as_deref().or(file["client_email"].as_str()) {
            return Ok(Member::parse(&format!("serviceAccount:{account}")).ok());
        }
        let address = match file["account"].as_str().filter(|account| !account.is_empty()) {
            None if file["type"] == "authorized_user" => self.user_address().await,
            known => known.map(String::from),
        };
        Ok(address.as_deref().and_then(member_at))
    }

    /// A login may lack the scope for this, and a network may not reach the host. The guard then blocks the
    /// takeover of any administrator's grant.
    async fn user_address(&self) -> Option<String> {
        let ask = || async {
            // Naming a quota project would need this API to be enabled there.
            let request = Request::new("openidconnect", "userinfo", Method::GET, "v1/userinfo".into());
            self.send(Request {
                is_billed: false,
                may_be_absent: true,
                timeout: Some(USER_INFO_TIMEOUT),
                ..request
            })
            .await?
            .json::<Value>()
        };
        Schedule::lasting(USER_INFO_TIMEOUT).run(ask).await.ok()?["email"].as_str().map(String::from)
    }
}

fn member_at(address: &str) -> Option<Member> {
    let kind = if address.ends_with(".gserviceaccount.com") { "serviceAccount" } else { "user" };
    Member::parse(&format!("{kind}:{address}")).ok()
}

async fn metadata_identity() -> Result<Option<Member>, Error> {
    let host = std::env::var("GCE_METADATA_HOST").unwrap_or_else(|_| "metadata.google.internal".into());
    let url = format!("http://{host}/computeMetadata/v1/instance/service-accounts/default/email");
    let ask = async {
        let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).timeout(TIMEOUT).build()?;
        let reply = client.get(url).header("Metadata-Flavor", "Google").send().await?;
        if reply.status() == 404 { Ok(String::new()) } else { reply.error_for_status()?.text().await }
    };
    let failed = |error| {
        Error::new(
            Class::Transient,
            format!("cannot ask the metadata server who iamsync is: {}", causes(&error)),
        )
    };
    // A Kubernetes service account with no Google one behind it is answered with the pool's name, no address.
    Ok(Member::parse(&format!("serviceAccount:{}", ask.await.map_err(failed)?)).ok())
}
