//! The config is read once, at the start. This says so when the file changes afterwards.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use crate::daemon::status::board::Board;
use crate::daemon::status::facts::Concern;

const CHECK_EVERY: Duration = Duration::from_secs(2);

/// The config file, as it was when the daemon read it.
pub struct ConfigFile {
    pub path: PathBuf,
    pub content: Vec<u8>,
}

impl ConfigFile {
    /// Never ends. It compares the content, which works however the file is replaced.
    pub(in crate::daemon) async fn watch(self, board: Arc<Board>) {
        let warning =
            format!("{} has changed. Restart iamsync for that to take effect.", self.path.display());
        loop {
            tokio::time::sleep(CHECK_EVERY).await;
            let path = self.path.clone();
            let content = tokio::task::spawn_blocking(|| std::fs::read(path).ok()).await.ok().flatten();
            let has_changed = content.is_some_and(|content| content != self.content);
            if board.facts().set_warning(Concern::Config, has_changed.then(|| warning.clone())) {
                tracing::warn!("{warning}");
            }
        }
    }
}
