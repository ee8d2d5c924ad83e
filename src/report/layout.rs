//! The grouping and wording that the formats for people share. Nothing here is escaped yet.

mod changes;
mod overview;
mod section;

pub use changes::{Group, Line, condition, groups, sign};
pub use overview::{Write, banners, controller_facts, errors, keeps, recent_writes, summary, title};
pub use section::{ignored, notes, remarks, section_title, state_label};
