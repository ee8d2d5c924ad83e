//! The daemon's routes. None of them can change a policy: the webhook only asks for a fetch.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use aws_lc_rs::{constant_time, hmac};
use axum::Router;
use axum::body::Body;
use axum::extract::{ConnectInfo, State};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use headers::authorization::{Basic, Bearer};
use headers::{Authorization, HeaderMapExt as _};
use http::{HeaderMap, StatusCode, header};
use tokio::net::TcpListener;
use tokio::sync::Notify;

use super::board::Board;
use super::peer;
use crate::google::Secret;
use crate::report::{CONTENT_SECURITY_POLICY, Format, Render as _};
use crate::text::{is_for_loopback, sha256};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";
const MAX_WEBHOOK: usize = 1 << 20;
const WEBHOOK_TIMEOUT: Duration = Duration::from_secs(10);

pub struct Site {
    pub board: Arc<Board>,
    pub refresh: Arc<Notify>,
    pub status_token: Option<Secret>,
    pub webhook_secret: Option<Secret>,
    pub address: SocketAddr,
}

impl Site {
    pub async fn serve(self, listener: TcpListener) {
        let routes = Router::new()
            .route("/", get(|site, peer, headers| report(site, peer, headers, Format::Html)))
            .route("/status", get(|site, peer, headers| report(site, peer, headers, Format::Json)))
            .route("/healthz", get(healthz))
            .route("/readyz", get(readyz))
            .route("/metrics", get(metrics))
            .route("/webhook", post(webhook));
        let service = routes.with_state(Arc::new(self)).into_make_service_with_connect_info::<SocketAddr>();
        let _ = axum::serve(listener, service).await;
    }

    /// Why a request may not see policies. It blocks while it looks the peer up.
    fn refusal(&self, peer: SocketAddr, headers: &HeaderMap) -> Option<Response> {
        if let Some(token) = &self.status_token {
            if offered_token(headers).is_some_and(|offered| is_secret(&offered, token)) {
                return None;
            }
            let challenge = [(header::WWW_AUTHENTICATE, "Basic realm=\"iamsync\"")];
            let help = "give the status token as a bearer token or as the password\n";
            return Some((StatusCode::UNAUTHORIZED, challenge, help).into_response());
        }
        // The address listened on decides, and not the peer's: behind a proxy in the same pod, every peer is loopback.
        let help = if !self.address.ip().is_loopback() || !is_for_loopback(headers) {
            "off loopback, this needs a status token: set IAMSYNC_STATUS_TOKEN\n"
        } else if !peer::is_own_or_root(peer, self.address) {
            "the caller is not known to be root or the daemon's own account: ask as one of them, or set IAMSYNC_STATUS_TOKEN for the daemon and the caller\n"
        } else {
            return None;
        };
        Some((StatusCode::FORBIDDEN, help).into_response())
    }

    fn report(&self, format: Format) -> Response {
        let content_type =
            if format == Format::Html { "text/html; charset=utf-8" } else { "application/json" };
        let headers = [
            (header::CONTENT_TYPE, content_type),
            (header::CONTENT_SECURITY_POLICY, CONTENT_SECURITY_POLICY.as_str()),
            (header::CACHE_CONTROL, "no-store"),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (header::X_FRAME_OPTIONS, "DENY"),
        ];
        (headers, self.board.report().render(format)).into_response()
    }
}

fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

fn offered_token(headers: &HeaderMap) -> Option<String> {
    if let Some(bearer) = headers.typed_get::<Authorization<Bearer>>() {
        return Some(bearer.token().to_owned());
    }
    Some(headers.typed_get::<Authorization<Basic>>()?.password().to_owned())
}

fn is_secret(offered: &str, secret: &Secret) -> bool {
    constant_time::verify_slices_are_equal(sha256(offered).as_ref(), sha256(secret.reveal()).as_ref()).is_ok()
}

async fn report(
    State(site): State<Arc<Site>>,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    headers: HeaderMap,
    format: Format,
) -> Response {
    let answer = move || site.refusal(peer, &headers).unwrap_or_else(|| site.report(format));
    let answered = tokio::task::spawn_blocking(answer).await;
    answered.unwrap_or_else(|_| StatusCode::INTERNAL_SERVER_ERROR.into_response())
}

fn probe(passes: bool, otherwise: &'static str) -> (StatusCode, &'static str) {
    if passes { (StatusCode::OK, "ok\n") } else { (StatusCode::SERVICE_UNAVAILABLE, otherwise) }
}

async fn healthz(State(site): State<Arc<Site>>) -> impl IntoResponse {
    probe(site.board.facts().is_alive(), "the control loop is stuck\n")
}

async fn readyz(State(site): State<Arc<Site>>) -> impl IntoResponse {
    probe(site.board.facts().controller.ready, "no revision is loaded, or iamsync is stopping\n")
}

async fn metrics(State(site): State<Arc<Site>>) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, OPEN_METRICS)], site.board.render_metrics())
}

async fn webhook(
    State(site): State<Arc<Site>>,
    headers: HeaderMap,
    body: Body,
) -> (StatusCode, &'static str) {
    let Some(secret) = &site.webhook_secret else {
        return (StatusCode::NOT_FOUND, "the webhook is off: set IAMSYNC_WEBHOOK_SECRET\n");
    };
    let body = match tokio::time::timeout(WEBHOOK_TIMEOUT, axum::body::to_bytes(body, MAX_WEBHOOK)).await {
        Ok(Ok(body)) => body,
        Ok(Err(_)) => return (StatusCode::PAYLOAD_TOO_LARGE, "the body is larger than 1 MiB\n"),
        Err(_) => return (StatusCode::REQUEST_TIMEOUT, "the body took too long\n"),
    };
    let signature = text(&headers, "x-hub-signature-256")
        .and_then(|value| hex::decode(value.strip_prefix("sha256=")?).ok());
    let key = hmac::Key::new(hmac::HMAC_SHA256, secret.reveal().as_bytes());
    let from_github = signature.is_some_and(|signature| hmac::verify(&key, &body, &signature).is_ok());
    if !from_github && !text(&headers, "x-gitlab-token").is_some_and(|token| is_secret(token, secret)) {
        return (StatusCode::UNAUTHORIZED, "the signature or token is wrong\n");
    }
    site.refresh.notify_one();
    (StatusCode::OK, "ok\n")
}
