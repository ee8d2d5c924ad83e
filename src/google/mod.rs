//! Talks to Google, or to whatever stands at the configured endpoint: the sandbox takes this same path.
//!
//! Every call is one attempt. Its [`Error`] carries a [`Class`], decided in `error` alone, and [`Retry`] turns
//! that into a wait.

mod access_list;
mod assets;
mod client;
mod credentials;
mod date;
mod endpoint;
mod error;
mod groups;
mod iam_policy;
mod identity;
mod lookup;
mod lookup_cache;
mod objects;
mod pace;
mod permissions;
mod policies;
mod policy_api;
mod pubsub;
mod quotas;
mod retry;
mod roles;
mod wordings;
mod write_limit;

pub use assets::{FoundResource, PolicyCopy};
pub use client::{Client, Options, http_client, retry_after};
pub use credentials::{Credentials, Secret};
pub use endpoint::{Endpoint, is_loopback, require_private};
pub use error::{Class, Error};
use pace::Access;
pub use pace::Priority;
pub use pubsub::Subscription;
pub use retry::{Backoff, Retry, Schedule};
