//! From a directory of files to one desired state a resource.
//!
//! `tree` lists, `file` reads, `decode` makes text of bytes, `yaml` makes nodes with positions, `document` checks
//! them, `link` fills in sets and variables, and `merge` adds up the documents by resource. `loader` drives those.
//! Loading is all or nothing: the result is a whole
//! [`DesiredSet`], or every problem that was found.

mod bounds;
pub mod decode;
mod definitions;
mod diagnostic;
mod document;
mod everywhere;
pub mod excludes;
mod expiry;
pub mod expression;
mod fields;
pub mod file;
mod fingerprint;
mod foreign;
mod glob;
mod lines;
mod link;
mod loader;
mod match_rule;
mod merge;
mod model;
mod parsed;
mod placement;
mod revoke_rules;
pub mod schema;
mod selector;
mod set;
mod source;
mod template;
pub mod tree;
mod variables;
mod vetting;
pub mod yaml;

pub use bounds::{Bounds, FileBounds};
pub use definitions::{Definitions, GroupMember};
pub use diagnostic::{Diagnostic, Diagnostics, Severity};
pub use document::Purpose;
pub use expiry::is_renewal;
pub use expiry::parse as parse_time;
pub use fingerprint::{Fingerprint, Fingerprints};
pub use glob::Glob;
pub use lines::{Declared, Lines};
pub use loader::{Loader, Rejected, commit_of};
pub use match_rule::{MatchRule, MatchSpec};
pub use model::{Additions, Desired, Guard, Mode, Owned, Terms};
pub use placement::Placement;
pub use revoke_rules::RevokeRules;
pub use selector::{SelectingDocument, Selector};
pub use set::{Commit, DesiredSet, ListingGap};
pub use source::Source;
pub use variables::{LeftOut, Values};

#[cfg(test)]
mod tests;
