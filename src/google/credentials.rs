//! Tokens, from the environment or from Application Default Credentials.
//!
//! `google-cloud-auth` fetches a token as soon as it is built and stops refreshing after a permanent error. So
//! it is built on first use, and built anew after any failure or a refused token.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use google_cloud_auth::credentials::{self as adc, CacheableResource};
use http::{HeaderMap, HeaderValue, header};
use serde_json::Value;
use tokio::sync::Mutex;
use tokio::time::Instant;

use super::{Class, Error};
use crate::text::{causes, clip};

pub(super) const TIMEOUT: Duration = Duration::from_secs(20);
/// How long a failure is the answer, so that a thousand resources do not each ask the token server.
const FAILURE_LASTS: Duration = Duration::from_secs(1);
pub(super) const QUOTA_PROJECT: &str = "x-goog-user-project";

/// Text that no log or error may show.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(String);

impl Secret {
    /// `None` for blank text, which is how an unset variable often arrives.
    pub fn new(text: &str) -> Option<Self> {
        Some(Self(text.trim().to_owned())).filter(|secret| !secret.0.is_empty())
    }

    pub fn from_env(variable: &str) -> Option<Self> {
        Self::new(&std::env::var(variable).ok()?)
    }

    pub fn reveal(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("[secret]")
    }
}

pub struct Credentials {
    origin: Origin,
    quota_project: Option<String>,
}

enum Origin {
    Anonymous,
    Token(Secret),
    Default(Mutex<Session>),
}

enum Session {
    None,
    /// With the `Authorization` value that it last gave.
    Open(adc::Credentials, Option<HeaderValue>),
    Failed(Error, Instant),
}

impl Credentials {
    /// For the sandbox and emulators.
    pub fn anonymous() -> Self {
        Self { origin: Origin::Anonymous, quota_project: None }
    }

    /// `GOOGLE_OAUTH_ACCESS_TOKEN`, or else Application Default Credentials. Nothing is contacted yet.
    pub fn from_env(quota_project: Option<String>) -> Self {
        let token = Secret::from_env("GOOGLE_OAUTH_ACCESS_TOKEN");
        Self {
            origin: token.map_or_else(|| Origin::Default(Mutex::new(Session::None)), Origin::Token),
            quota_project: quota_project
                .or_else(|| std::env::var("GOOGLE_CLOUD_QUOTA_PROJECT").ok().filter(|p| !p.is_empty())),
        }
    }

    /// Gets a token, to see that there is one.
    pub async fn check(&self) -> Result<(), Error> {
        self.headers().await.map(drop)
    }

    pub(super) async fn headers(&self) -> Result<HeaderMap, Error> {
        let value = |text: &str, what: &str| {
            let malformed =
                |_| Error::new(Class::Permanent, format!("{what} holds a character that no header may"));
            HeaderValue::from_str(text).map_err(malformed)
        };
        let mut headers = HeaderMap::new();
        match &self.origin {
            Origin::Anonymous => {}
            Origin::Token(token) => {
                let mut bearer = value(&format!("Bearer {}", token.reveal()), "GOOGLE_OAUTH_ACCESS_TOKEN")?;
                bearer.set_sensitive(true);
                headers.insert(header::AUTHORIZATION, bearer);
            }
            Origin::Default(session) => headers = session.lock().await.headers().await?,
        }
        if let Some(project) = &self.quota_project {
            headers.insert(QUOTA_PROJECT, value(project, "the quota project")?);
        }
        Ok(headers)
    }

    /// Drops a token that Google refused, unless another call has had it replaced already.
    pub(super) async fn discard(&self, refused: Option<&HeaderValue>) {
        if let Origin::Default(session) = &self.origin {
            let mut session = session.lock().await;
            if matches!(&*session, Session::Open(_, current) if current.as_ref() == refused) {
                *session = Session::None;
            }
        }
    }

    /// The project that calls name for their quota, be it given or in the credentials' file.
    pub fn quota_project(&self) -> Option<String> {
        let in_file = || Some(self.file()?["quota_project_id"].as_str()?.to_owned());
        self.quota_project.clone().or_else(in_file)
    }

    /// A person's credentials belong to no project.
    pub fn are_a_persons(&self) -> bool {
        self.file().is_some_and(|file| file["type"] == "authorized_user")
    }

    fn file(&self) -> Option<Value> {
        if self.are_discovered() { credentials_file() } else { None }
    }

    pub(super) fn are_anonymous(&self) -> bool {
        matches!(self.origin, Origin::Anonymous)
    }

    pub(super) fn are_discovered(&self) -> bool {
        matches!(self.origin, Origin::Default(_))
    }

    /// Whether they come from the metadata server of a pod or of a stand-in, which can take a while to come up.
    pub fn may_start_late(&self) -> bool {
        let is_set = |variable| std::env::var_os(variable).is_some();
        self.are_discovered()
            && credentials_file().is_none()
            && (is_set("KUBERNETES_SERVICE_HOST") || is_set("GCE_METADATA_HOST"))
    }
}

impl Session {
    async fn headers(&mut self) -> Result<HeaderMap, Error> {
        let credentials = match self {
            Self::Failed(error, at) if at.elapsed() < FAILURE_LASTS => return Err(error.clone()),
            Self::Open(credentials, _) => credentials.clone(),
            _ => adc::Builder::default()
                .build()
                .map_err(|error| self.fail(Class::Permanent, &causes(&error)))?,
        };
        match tokio::time::timeout(TIMEOUT, credentials.headers(http::Extensions::new())).await {
            Ok(Ok(CacheableResource::New { data, .. })) => {
                *self = Self::Open(credentials, data.get(header::AUTHORIZATION).cloned());
                Ok(data)
            }
            Ok(Err(error)) if !error.is_transient() => Err(self.fail(Class::Permanent, &causes(&error))),
            Ok(Err(error)) => Err(self.fail(Class::Transient, &causes(&error))),
            _ => Err(self.fail(Class::Transient, "the token server did not answer")),
        }
    }

    fn fail(&mut self, class: Class, cause: &str) -> Error {
        let message = format!(
            "no credentials: {}. Run `gcloud auth application-default login`, or set GOOGLE_APPLICATION_CREDENTIALS or \
             GOOGLE_OAUTH_ACCESS_TOKEN.",
            clip(scrub(cause).trim_end_matches('.'), 900)
        );
        let error = Error::new(class, message);
        *self = Self::Failed(error.clone(), Instant::now());
        error
    }
}

/// A token server's error can repeat what it was sent, and a parser's can repeat what it got.
fn scrub(message: &str) -> String {
    let mut message = message.split_whitespace().collect::<Vec<_>>().join(" ");
    let file = credentials_file().unwrap_or_default();
    for holder in [&file, &file["source_credentials"]] {
        for secret in
            ["refresh_token", "client_secret", "private_key"].iter().filter_map(|key| holder[key].as_str())
        {
            if !secret.is_empty() {
                message = message.replace(secret, "[secret]");
            }
        }
    }
    let is_token_part = |c: char| c.is_ascii_alphanumeric() || "-_./+".contains(c);
    let words = message.split_inclusive(|c| !is_token_part(c)).map(|word| {
        let is_token = ["ya29.", "eyJ", "1//"].iter().any(|start| word.starts_with(start));
        if is_token { format!("[secret]{}", word.trim_start_matches(is_token_part)) } else { word.to_owned() }
    });
    words.collect()
}

/// The file that Application Default Credentials use, if there is one.
pub(super) fn credentials_file() -> Option<Value> {
    let well_known = || {
        Some(
            PathBuf::from(std::env::var_os("HOME")?)
                .join(".config/gcloud/application_default_credentials.json"),
        )
    };
    let path = std::env::var_os("GOOGLE_APPLICATION_CREDENTIALS").map(PathBuf::from).or_else(well_known)?;
    serde_json::from_slice(&std::fs::read(path).ok()?).ok()
}
