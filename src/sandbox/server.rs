//! The sandbox's HTTP side: tokens, latency, and handing each call to its service.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use axum::extract::State;
use axum::serve::ListenerExt as _;
use http::request::Parts;
use serde_json::{Value, json};
use tokio::time::Instant;

use super::Sandbox;
use super::behavior::Fault;
use super::reply::Reply;
use super::route::{Call, Query, route};
use crate::text::is_for_loopback;

const LONG_POLL: Duration = Duration::from_secs(10);

pub async fn start(sandbox: Arc<Sandbox>, address: SocketAddr) -> std::io::Result<SocketAddr> {
    let listener = tokio::net::TcpListener::bind(address).await?;
    let address = listener.local_addr()?;
    let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
    // Cloud Storage takes an object of any size that a state could have.
    let app = axum::Router::new()
        .fallback(handle)
        .layer(axum::extract::DefaultBodyLimit::disable())
        .with_state(sandbox.clone());
    tokio::spawn(axum::serve(listener, app).into_future());
    tokio::spawn(rival(sandbox));
    Ok(address)
}

async fn rival(sandbox: Arc<Sandbox>) {
    loop {
        let every = sandbox.world().behavior.rival_every;
        tokio::time::sleep(every.map_or(Duration::from_secs(1), |every| every.0)).await;
        let world = &mut *sandbox.world();
        if let Some(name) = every.and_then(|_| world.injector.dice.choice(world.data.names())).cloned() {
            let _ = world.rival_writes(&name);
            sandbox.event_arrived.notify_waiters();
        }
    }
}

/// Counts a policy call as in flight until it is answered or its caller hangs up.
struct InFlight<'a>(&'a Sandbox);

impl<'a> InFlight<'a> {
    fn new(sandbox: &'a Sandbox) -> Self {
        let stats = &mut sandbox.world().stats;
        stats.in_flight += 1;
        stats.most_in_flight = stats.most_in_flight.max(stats.in_flight);
        Self(sandbox)
    }
}

impl Drop for InFlight<'_> {
    fn drop(&mut self) {
        self.0.world().stats.in_flight -= 1;
    }
}

pub(super) async fn handle(State(sandbox): State<Arc<Sandbox>>, request: Parts, body: Bytes) -> Reply {
    if !is_for_loopback(&request.headers) {
        return Reply::error(
            403,
            "PERMISSION_DENIED",
            "The sandbox answers only as localhost or a loopback address.",
        );
    }
    let pairs = url::form_urlencoded::parse(request.uri.query().unwrap_or_default().as_bytes());
    let query: Query = pairs.into_owned().collect();
    let (method, path) = (request.method.as_str(), request.uri.path());
    if let Some(control) = path.strip_prefix("/sandbox/") {
        let reply = sandbox.control(method, control, &query, &body).unwrap_or_else(|refusal| refusal);
        sandbox.event_arrived.notify_waiters();
        return reply;
    }
    let (answer_at, token) = {
        let behavior = &sandbox.world().behavior;
        (Instant::now() + behavior.latency.0, behavior.token.clone())
    };
    let bearer =
        request.headers.get("authorization").and_then(|value| value.to_str().ok()?.strip_prefix("Bearer "));
    if token.is_some_and(|token| bearer != Some(&token)) {
        return Reply::unauthenticated();
    }
    let Some(call) = route(method, path) else {
        return Reply::error(404, "NOT_FOUND", "The requested URL was not found on this server.");
    };
    if let Some(refusal) = sandbox.world().deny(&call, method) {
        return refusal;
    }
    let listed = |wanted: &str| {
        pairs.filter(|(key, _)| key == wanted).map(|(_, value)| value.into_owned()).collect::<Vec<_>>()
    };
    let _in_flight = matches!(call, Call::Policy(..)).then(|| InFlight::new(&sandbox));
    let json = || serde_json::from_slice::<Value>(&body).unwrap_or_default();
    let (reply, fault) = match call {
        Call::Policy(calls, name) => {
            let world = &mut *sandbox.world();
            let is_unknown = world.behavior.first_generation_functions
                && name.service() == "cloudfunctions"
                && path.contains("/v2/projects/");
            let if_match = request.headers.get("if-match").and_then(|value| value.to_str().ok());
            let (reply, fault) = if is_unknown {
                (Reply::error(404, "NOT_FOUND", "The resource was not found."), None)
            } else {
                world.policy_call(calls, &name, &query, (if_match, &body))
            };
            world.stats.count(calls, &name, reply.status);
            (reply, fault)
        }
        Call::Describe(name) => (sandbox.world().describe(&name), None),
        Call::SearchProjects => {
            (sandbox.world().search_projects(&query).unwrap_or_else(|refusal| refusal), None)
        }
        Call::Role(name) => (sandbox.world().role(&name, &query).unwrap_or_else(|refusal| refusal), None),
        Call::FindGroup => (sandbox.world().find_group(&query).unwrap_or_else(|refusal| refusal), None),
        Call::Memberships(id) => {
            (sandbox.world().memberships(&id, &query).unwrap_or_else(|refusal| refusal), None)
        }
        Call::List(listing, scope) => {
            let types = listed("assetTypes");
            (sandbox.world().list(listing, &scope, &query, &types).unwrap_or_else(|refusal| refusal), None)
        }
        Call::Object { bucket, name } => {
            let world = &mut *sandbox.world();
            if format!("gs://{bucket}").parse().is_ok_and(|bucket| world.data.has(&bucket)) {
                (world.objects.call(method, &bucket, name.as_deref(), &query, &body), None)
            } else {
                (Reply::legacy_error(404, "notFound", "The specified bucket does not exist."), None)
            }
        }
        Call::TestPermissions(name) => (
            sandbox
                .world()
                .test_permissions(&name, listed("permissions"), &json())
                .unwrap_or_else(|refusal| refusal),
            None,
        ),
        Call::TestablePermissions => {
            (sandbox.world().testable_permissions(&json()).unwrap_or_else(|refusal| refusal), None)
        }
        Call::Pull(_) => return pull(&sandbox, &json()).await,
        Call::Acknowledge => {
            sandbox.world().events.acknowledge(&json());
            return Reply::ok(json!({}));
        }
        Call::Publish => (Reply::ok(sandbox.world().events.publish(&json())), None),
    };
    sandbox.event_arrived.notify_waiters();
    if fault == Some(Fault::Hang) {
        std::future::pending::<()>().await;
    }
    if answer_at > Instant::now() {
        tokio::time::sleep_until(answer_at).await;
    }
    reply
}

async fn pull(sandbox: &Sandbox, request: &Value) -> Reply {
    let Some(most) = request["maxMessages"].as_u64().and_then(|n| usize::try_from(n).ok()).filter(|n| *n > 0)
    else {
        return Reply::invalid("A required argument is missing in the request: (argument=\"max_messages\").");
    };
    let deadline = Instant::now() + LONG_POLL;
    loop {
        let arrived = sandbox.event_arrived.notified();
        let messages = sandbox.world().events.pull(most);
        if !messages.is_empty() {
            return Reply::ok(json!({"receivedMessages": messages}));
        }
        if tokio::time::timeout_at(deadline, arrived).await.is_err() {
            return Reply::ok(json!({}));
        }
    }
}
