//! Resource names, and the catalog of the types that have an IAM policy. No I/O.

mod catalog;
mod name;
mod permissions;
mod spellings;
mod traits;
mod types;

pub use catalog::{Body, ResourceType, catalog};
pub use name::{Level, ResourceName};
pub use permissions::PermissionTest;
