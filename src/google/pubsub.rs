//! Pulls from a Pub/Sub subscription.

use std::str::FromStr;
use std::time::Duration;

use base64::Engine as _;
use http::Method;
use serde::{Deserialize, Deserializer};
use serde_json::json;

use super::client::Request;
use super::{Client, Error};
use crate::resource::ResourceName;

/// Pub/Sub holds a pull open while there is nothing to deliver, for up to about 90 seconds.
const PULL_TIMEOUT: Duration = Duration::from_mins(2);

/// `projects/ID/subscriptions/NAME`
#[derive(Clone, Debug, schemars::JsonSchema)]
#[schemars(with = "String", inline)]
pub struct Subscription(pub ResourceName);

impl FromStr for Subscription {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let name = text
            .parse::<ResourceName>()
            .ok()
            .filter(|name| name.kind().pattern == "projects/*/subscriptions/*");
        name.map(Self).ok_or("write it like `projects/ID/subscriptions/NAME`")
    }
}

impl<'de> Deserialize<'de> for Subscription {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        crate::text::parsed(deserializer)
    }
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Pulled {
    received_messages: Vec<Delivery>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Delivery {
    ack_id: String,
    message: Message,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Message {
    data: String,
}

impl Delivery {
    /// The message's bytes; none if they are not base64.
    pub fn data(&self) -> Vec<u8> {
        base64::engine::general_purpose::STANDARD.decode(&self.message.data).unwrap_or_default()
    }
}

impl Client {
    pub async fn pull(&self, Subscription(name): &Subscription) -> Result<Vec<Delivery>, Error> {
        let request = Request::new("pubsub", "pull", Method::POST, name.path("v1/{name}:pull"));
        // A reply holds at most 10 MB of messages, which fits the limit on replies also as base64.
        let request = Request { timeout: Some(PULL_TIMEOUT), ..request.json(&json!({"maxMessages": 100})) };
        match self.send(request).await {
            // `DEADLINE_EXCEEDED` is one of the ways in which an idle pull ends.
            Err(error) if error.status == Some(504) => Ok(Vec::new()),
            reply => Ok(reply?.json::<Pulled>()?.received_messages),
        }
    }

    pub async fn acknowledge(
        &self,
        Subscription(name): &Subscription,
        deliveries: &[Delivery],
    ) -> Result<(), Error> {
        let ids: Vec<_> = deliveries.iter().map(|delivery| &delivery.ack_id).collect();
        let request = Request::new("pubsub", "acknowledge", Method::POST, name.path("v1/{name}:acknowledge"));
        self.send(request.json(&json!({"ackIds": ids}))).await.map(drop)
    }
}
