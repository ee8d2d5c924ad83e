//! What exists under a scope, and which of it the selectors pick.
//!
//! ```text
//! files ─▶ Query ─▶ list ─▶ Listing ─▶ resolve(files, listing, remembered) ─▶ desired
//!                                          └─▶ what is selected, to be remembered ─┘
//! ```
//!
//! A listing can be short, empty or old, and none of that may revoke anything. So what is known of each selected
//! resource is stored, and stands until a listing or a live look says something else of that same resource.
//! `assets` and `resolution` are pure, and the other files ask Google or the state.

mod assets;
mod lineage;
mod listing;
mod live_look;
mod placing;
mod remembered;
mod resolution;

pub use assets::{Asset, Assets, Listing, Query};
pub use lineage::Lineages;
pub use listing::{list, sample};
pub use live_look::{ancestors_of, look_for_missing};
pub use placing::{Placements, place, to_place};
pub use remembered::Memory;
pub use resolution::{Declarations, Resolution, resolve};
