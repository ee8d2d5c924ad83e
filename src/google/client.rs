//! One HTTP request to one of Google's APIs: with a token, a time limit and a size limit, and never redirected.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use http::{HeaderMap, Method, header};
use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use url::Url;

use super::date::{self, GoogleDate};
use super::lookup_cache::LookupCache;
use super::pace::{Pacer, Slot, Slots};
use super::write_limit::WriteLimit;
use super::{Access, Class, Credentials, Endpoint, Error, Priority, is_loopback, quotas};
use crate::resource::ResourceName;
use crate::text::{causes, clip};

/// A policy at Google's limits is about 250 KiB.
const MAX_REPLY: usize = 16 << 20;

/// Told of every call: its service, its operation, and `ok` or the class of its error.
pub type Observer = Box<dyn Fn(&'static str, &'static str, &'static str) + Send + Sync>;

/// Answers a request in the place of the network.
#[cfg(test)]
pub type InProcess = Arc<
    dyn Fn(reqwest::Request) -> futures_util::future::BoxFuture<'static, reqwest::Response> + Send + Sync,
>;

pub struct Options {
    pub endpoint: Endpoint,
    pub credentials: Credentials,
    /// Reads, and writes, a minute for each service. 0 is no limit, and `None` follows Google's quotas.
    pub rate_limit: Option<u32>,
    pub concurrency: usize,
    pub timeout: Duration,
}

pub struct Client {
    http: reqwest::Client,
    #[cfg(test)]
    in_process: Option<InProcess>,
    options: Options,
    pub date: GoogleDate,
    pacers: Mutex<BTreeMap<(&'static str, Access), Arc<Pacer>>>,
    slots: Slots,
    observer: OnceLock<Observer>,
    pub(super) lookups: LookupCache,
    pub(super) write_limit: WriteLimit,
    /// The resources that were last found under an older version of their API.
    pub(super) served_by_older_api: Mutex<BTreeSet<ResourceName>>,
}

pub(super) struct Request {
    pub service: &'static str,
    pub operation: &'static str,
    /// The row of `quotas.tsv` that paces it.
    pub quota: &'static str,
    pub max_reply: usize,
    pub method: Method,
    pub host: Option<String>,
    /// With its query, already encoded.
    pub path: String,
    pub body: Option<Vec<u8>>,
    /// The etag that the resource must still have.
    pub if_match: Option<String>,
    /// Whether the quota project is named, where there is one.
    pub is_billed: bool,
    /// Whether a 404 is an answer like any other, and so is not counted as an error.
    pub may_be_absent: bool,
    /// The quota that the call counts against, if it is paced.
    pub access: Option<Access>,
    pub timeout: Option<Duration>,
}

impl Request {
    pub fn new(service: &'static str, operation: &'static str, method: Method, path: String) -> Self {
        Self {
            service,
            operation,
            quota: service,
            max_reply: MAX_REPLY,
            method,
            host: None,
            path,
            body: None,
            if_match: None,
            is_billed: true,
            may_be_absent: false,
            access: None,
            timeout: None,
        }
    }

    pub fn json(self, body: &impl serde::Serialize) -> Self {
        Self { body: serde_json::to_vec(body).ok(), ..self }
    }
}

pub(super) struct Reply {
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

impl Reply {
    pub fn json<T: DeserializeOwned>(&self) -> Result<T, Error> {
        let garbled = |why: &str| {
            Error::new(Class::Transient, format!("the reply is not what the API sends: {}", clip(why, 200)))
        };
        if self.body.trim_ascii_start().first() != Some(&b'{') {
            return Err(garbled("it is no JSON object"));
        }
        serde_json::from_slice(&self.body).map_err(|error| garbled(&error.to_string()))
    }
}

/// An HTTP client for `url` and its like. Loopback goes past any proxy, and plain HTTP loads no certificates.
pub fn http_client(url: &Url) -> Result<reqwest::Client, Error> {
    let mut builder = reqwest::Client::builder()
        .user_agent(concat!("iamsync/", env!("CARGO_PKG_VERSION")))
        .redirect(reqwest::redirect::Policy::none())
        .connect_timeout(Duration::from_secs(10))
        .http2_keep_alive_interval(Duration::from_secs(30));
    if is_loopback(url) {
        builder = builder.no_proxy();
    }
    if url.scheme() == "http" {
        builder = builder.tls_certs_only([]);
    }
    builder
        .build()
        .map_err(|error| Error::new(Class::Permanent, format!("cannot set up HTTPS: {}", causes(&error))))
}

impl Client {
    pub fn new(options: Options) -> Result<Self, Error> {
        let sample =
            options.endpoint.sample().map_err(|error| Error::new(Class::Permanent, error.to_string()))?;
        Ok(Self {
            http: http_client(&sample)?,
            #[cfg(test)]
            in_process: None,
            date: GoogleDate::default(),
            pacers: Mutex::default(),
            slots: Slots::new(options.concurrency),
            observer: OnceLock::new(),
            lookups: LookupCache::default(),
            write_limit: WriteLimit::default(),
            served_by_older_api: Mutex::default(),
            options,
        })
    }

    #[cfg(test)]
    pub fn answered_by(self, in_process: InProcess) -> Self {
        Self { in_process: Some(in_process), ..self }
    }

    pub fn observe(&self, observer: Observer) {
        let _ = self.observer.set(observer);
    }

    pub fn credentials(&self) -> &Credentials {
        &self.options.credentials
    }

    pub fn concurrency(&self) -> usize {
        self.options.concurrency
    }

    fn pacer(&self, service: &'static str, access: Access) -> Arc<Pacer> {
        let mut pacers = self.pacers.lock();
        let quota = quotas::of(service, access);
        let limit = self.options.rate_limit.unwrap_or(quota.default_limit);
        let is_listing = service.starts_with("cloudasset") && self.options.rate_limit.is_none();
        let new = || Arc::new(if is_listing { Pacer::new(limit).unspaced() } else { Pacer::new(limit) });
        pacers.entry((service, quota.counted_as)).or_insert_with(new).clone()
    }

    /// How long the quotas take to admit a read of each, one service after another. `None` if nothing limits the rate.
    pub fn time_to_read<'a>(&self, names: impl Iterator<Item = &'a ResourceName>) -> Option<Duration> {
        let gap = |name: &ResourceName| {
            let default_limit = || quotas::of(name.service(), Access::Read).default_limit;
            Duration::from_mins(1).checked_div(self.options.rate_limit.unwrap_or_else(default_limit))
        };
        names.map(gap).sum()
    }

    /// Waits until the service's quota has room for one more call. No slot is held meanwhile.
    pub async fn pace(&self, service: &'static str, access: Access, priority: Priority) {
        self.pacer(service, access).turn(priority).await;
    }

    /// Waits until both the resource and its service's quota have room for a write.
    pub async fn pace_write(&self, name: &ResourceName, priority: Priority) {
        if let Some(wait) = Some(self.write_limit.wait(name)).filter(|wait| !wait.is_zero()) {
            tokio::time::sleep(wait).await;
        }
        self.pace(name.service(), Access::Write, priority).await;
    }

    /// Waits until fewer than `concurrency` requests are in flight.
    pub async fn slot(&self, priority: Priority) -> Slot<'_> {
        self.slots.take(priority).await
    }

    /// Waits for both, for a read.
    pub async fn admit(&self, service: &'static str, priority: Priority) -> Slot<'_> {
        self.pace(service, Access::Read, priority).await;
        self.slot(priority).await
    }

    pub(super) async fn send(&self, request: Request) -> Result<Reply, Error> {
        let service = request.service;
        let operation = request.operation;
        let quota = request.quota;
        let access = request.access;
        let may_be_absent = request.may_be_absent;
        let result = self.exchange(request).await;
        match (&result, access) {
            (Ok(_), Some(access)) => self.pacer(quota, access).succeeded(),
            (Err(error), Some(access)) if error.class == Class::Quota => {
                self.pacer(quota, access).refused(error.retry_after);
            }
            _ => {}
        }
        if let Some(observer) = self.observer.get() {
            let error = result.as_ref().err().filter(|error| !(may_be_absent && error.is_absent()));
            observer(service, operation, error.map_or("ok", |error| error.class.name()));
        }
        result
    }

    async fn transmit(&self, request: reqwest::RequestBuilder) -> reqwest::Result<reqwest::Response> {
        #[cfg(test)]
        if let Some(answer) = &self.in_process {
            return Ok(answer(request.build()?).await);
        }
        self.http.execute(request.build()?).await
    }

    async fn exchange(&self, request: Request) -> Result<Reply, Error> {
        let mut headers = self.options.credentials.headers().await?;
        if !request.is_billed {
            headers.remove(super::credentials::QUOTA_PROJECT);
        }
        if let Some(etag) = &request.if_match {
            let malformed = |_| Error::new(Class::Permanent, "the etag holds a character that no header may");
            headers.insert(header::IF_MATCH, etag.parse().map_err(malformed)?);
        }
        let bearer = headers.get(header::AUTHORIZATION).cloned();
        let host = request.host.unwrap_or_else(|| format!("{}.googleapis.com", request.service));
        let url = self.options.endpoint.url(request.service, &host, &request.path);
        let builder = self.http.request(request.method.clone(), url).headers(headers);
        let builder = match request.body {
            Some(body) => builder.header(header::CONTENT_TYPE, "application/json").body(body),
            // Google's front end answers a POST that has no length with 411.
            None if request.method == Method::POST => builder.header(header::CONTENT_LENGTH, 0),
            None => builder,
        };
        let broken = |error: reqwest::Error| {
            let host = error.url().and_then(Url::host_str).unwrap_or(&host).to_owned();
            Error::new(Class::Transient, format!("no reply from {host}: {}", causes(&error.without_url())))
        };
        let mut response = self
            .transmit(builder.timeout(request.timeout.unwrap_or(self.options.timeout)))
            .await
            .map_err(broken)?;
        self.date.note(response.headers());
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(broken)? {
            if body.len() + chunk.len() > request.max_reply {
                return Err(Error::oversized(request.max_reply));
            }
            body.extend_from_slice(&chunk);
        }
        if response.status().is_success() {
            return Ok(Reply { headers: std::mem::take(response.headers_mut()), body });
        }
        let mut text = String::from_utf8_lossy(&body).into_owned();
        if let Some(token) =
            bearer.as_ref().and_then(|b| b.to_str().ok()?.strip_prefix("Bearer ")).filter(|t| t.len() >= 8)
        {
            text = text.replace(token, "[secret]");
        }
        let error = Error::from_reply(response.status().as_u16(), retry_after(response.headers()), &text);
        if error.class == Class::Unauthenticated {
            self.options.credentials.discard(bearer.as_ref()).await;
        }
        Err(error)
    }
}

/// `Retry-After`, in seconds or as a date.
pub fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get(header::RETRY_AFTER)?.to_str().ok()?.trim();
    text.parse().map(Duration::from_secs).ok().or_else(|| {
        let at = date::parse(text.as_bytes())?;
        at.duration_since(crate::clock::now()).try_into().ok()
    })
}
