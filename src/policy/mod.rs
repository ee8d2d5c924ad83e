//! The vocabulary of an IAM allow policy. No I/O.
//!
//! A policy has two forms. [`Policy`] is the wire form, which keeps everything that Google sent. A sorted
//! list of [`Item`]s is its meaning: two policies are equivalent when their items are equal.

pub mod access_list;
mod agents;
mod deadline;
mod item;
pub mod limits;
mod member;
mod predefined;
mod role;
mod wire;

pub use agents::AgentDomain;
pub use item::{AuditSetting, Condition, Grant, Item, LOG_TYPES};
pub use member::Member;
pub use role::Role;
pub use wire::Policy;
