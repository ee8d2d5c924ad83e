//! From a directory of files to one desired state a resource.
//!
//! `tree` lists, `file` reads, `decode` makes text of bytes, `yaml` makes nodes with positions, `document` checks
//! them, `loader` drives those, and `merge` adds up the documents by resource. Loading is all or nothing: the result is a whole
//! [`DesiredSet`], or every problem that was found.

mod bounds;
pub mod decode;
mod diagnostic;
mod document;
pub mod excludes;
mod expiry;
pub mod expression;
mod fields;
pub mod file;
mod foreign;
mod glob;
mod lines;
mod loader;
mod match_rule;
mod merge;
mod model;
mod placement;
pub mod schema;
mod selector;
mod set;
mod source;
pub mod tree;
pub mod yaml;

pub use bounds::Bounds;
pub use diagnostic::{Diagnostic, Diagnostics, Severity};
pub use document::Purpose;
pub use expiry::parse as parse_time;
pub use glob::Glob;
pub use loader::{Loader, Rejected};
pub use match_rule::{MatchRule, MatchSpec};
pub use lines::{Declared, Lines};
pub use model::{Desired, Guard, Mode, Terms};
pub use placement::Placement;
pub use selector::{SelectingDocument, Selector};
pub use set::{Commit, DesiredSet, ListingGap};
pub use source::Source;

#[cfg(test)]
mod tests;
