//! Posts one receiver's notices.

use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;
use url::Url;

use super::outbox::Outbox;
use super::{Receiver, Style, slack};
use crate::daemon::status::metrics::Metrics;
use crate::google::{self, Class, Retry, Schedule};
use crate::text::causes;

const RETRIES: Schedule = Schedule { first: Duration::from_millis(500), budget: Duration::from_secs(30) };
/// Slack takes one message a second, and may disable an app that sends more.
const SLACK_PACE: Duration = Duration::from_secs(1);
/// `Retry-After` is honoured up to this long, and this many times for one message, beside the retries.
const LONGEST_RETRY_AFTER: Duration = Duration::from_mins(15);
const MAX_THROTTLES: u32 = 10;

/// Ends when the outbox is closed and empty.
pub async fn deliver(receiver: Arc<Receiver>, outbox: Arc<Outbox>, metrics: Arc<Metrics>) {
    let (client, url) = (google::http_client(&receiver.url), &receiver.url);
    let send = async |body: Value, pace: Duration| {
        let result = match &client {
            Ok(client) => post_with_retries(client, url, &body, pace).await,
            Err(error) => Err(error.clone()),
        };
        metrics.notification(if result.is_ok() { "sent" } else { "failed" });
        if let Err(error) = result {
            tracing::warn!(host = url.host_str(), "a notification was not delivered: {error}");
        }
    };
    if receiver.style == Style::Slack {
        while let Some(notices) = outbox.next_burst().await {
            send(slack::message(notices), SLACK_PACE).await;
            tokio::time::sleep(SLACK_PACE).await;
        }
    }
    while let Some(notice) = outbox.next().await {
        for body in notice.json().collect::<Vec<_>>() {
            send(body, Duration::ZERO).await;
        }
    }
}

async fn post_with_retries(
    client: &reqwest::Client,
    url: &Url,
    body: &Value,
    pace: Duration,
) -> Result<(), google::Error> {
    let (mut retry, mut throttles) = (Retry::new(RETRIES), 0..MAX_THROTTLES);
    loop {
        let Err(error) = post(client, url, body).await else { return Ok(()) };
        let asked = error
            .retry_after
            .filter(|_| throttles.next().is_some())
            .map(|wait| wait.min(LONGEST_RETRY_AFTER));
        tokio::time::sleep(asked.or_else(|| retry.after(&error)).ok_or(error)?.max(pace)).await;
    }
}

async fn post(client: &reqwest::Client, url: &Url, body: &Value) -> Result<(), google::Error> {
    let sent = client.post(url.clone()).timeout(Duration::from_secs(10)).json(body).send().await;
    let reply = sent.map_err(|error| google::Error::new(Class::Transient, causes(&error.without_url())))?;
    let class = match reply.status().as_u16() {
        200..300 => return Ok(()),
        429 | 500.. => Class::Transient,
        _ => Class::Permanent,
    };
    let mut error = google::Error::new(class, format!("it answered {}", reply.status()));
    error.retry_after = google::retry_after(reply.headers()).filter(|_| class == Class::Transient);
    Err(error)
}
