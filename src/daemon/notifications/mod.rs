//! Tells webhooks what has happened. Each receiver has its own outbox and task, so a slow one holds up nothing.

mod delivery;
mod notice;
mod notifier;
mod outbox;
mod receiver;
mod slack;

pub use notice::{About, EventKind, Notice};
pub use notifier::Notifier;
pub use receiver::{Receiver, Style};
