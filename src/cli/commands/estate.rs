//! Resolves the files' selectors once, for a command that runs once.

use crate::cli::settings::resolved::Settings;
use crate::cli::settings::session::Session;
use crate::desired::DesiredSet;
use crate::inventory::{self, Listing, Memory, Query, Resolution};

impl Session {
    /// Lists what `query` asks for, which must include what the selectors need. With `remembers`, what they pick is
    /// stored before anything can be written on the strength of it.
    pub async fn resolve(
        &self,
        settings: &Settings,
        files: &DesiredSet,
        query: Query,
        remembers: bool,
    ) -> (Listing, Resolution) {
        let memory = Memory::in_state(&self.records);
        let remembered = if files.selecting.is_empty() && !remembers {
            Ok(inventory::Assets::new())
        } else {
            memory.read().await
        };
        let mut listing = inventory::list(&self.client, query, settings.retry).await;
        listing.explain_numbers(files, |number, id| self.client.note_project(number, id));
        if let Ok(remembered) = &remembered {
            inventory::look_for_missing(&self.client, &mut listing, remembered).await;
        }
        let mut resolution = inventory::resolve(files, &listing, remembered.as_ref().ok(), &settings.bounds);
        let stored = match remembered {
            Ok(remembered) if remembers && remembered != resolution.selected => {
                memory.store(&resolution.selected).await
            }
            other => other.map(drop),
        };
        if let Some(error) = stored.err().filter(|_| !files.selecting.is_empty()) {
            resolution.errors.push(format!("what the selectors picked cannot be read or stored: {error}"));
        }
        (listing, resolution)
    }

    /// The files with their selectors resolved, for a command that must not go by less.
    pub async fn resolve_whole(&self, settings: &Settings, files: &DesiredSet) -> Result<DesiredSet, String> {
        let (_, resolution) = self.resolve(settings, files, Query::of_selectors([files]), false).await;
        resolution.errors.into_iter().next().map_or(Ok(resolution.desired), Err)
    }
}
