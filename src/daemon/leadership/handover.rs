//! From holding the Lease to reconciling.
//!
//! A standby's revision can be a poll behind the one that the last leader applied, and enforcing it would undo
//! that commit. So a new leader looks at its source first.

use std::sync::Arc;

use tokio::sync::{Notify, mpsc, watch};
use tokio::time::Instant;

use crate::daemon::input::Input;
use crate::daemon::status::board::Board;
use crate::state::{Journal, Selection};

/// Passes the lead on to the dispatcher, through the inbox, so that it arrives behind the revision.
pub async fn relay(
    mut elected: watch::Receiver<bool>,
    board: Arc<Board>,
    journal: Journal,
    refresh: Arc<Notify>,
    inbox: mpsc::Sender<Input>,
) {
    while elected.wait_for(|elected| *elected).await.is_ok() {
        let lead = async {
            catch_up(&board, &journal, &refresh).await;
            let _ = inbox.send(Input::Lead(true)).await;
            std::future::pending::<()>().await;
        };
        tokio::select! {
            () = lead => {}
            _ = elected.wait_for(|elected| !*elected) => {}
        }
        let _ = inbox.send(Input::Lead(false)).await;
    }
}

/// Ends when the source has been read anew or, if it cannot be, when the journal shows no write from another
/// revision since this instance last read it.
async fn catch_up(board: &Board, journal: &Journal, refresh: &Notify) {
    let (mut looks, mut since) = (board.load_attempted.subscribe(), Instant::now());
    refresh.notify_one();
    while looks.wait_for(|started| started.is_some_and(|started| started >= since)).await.is_ok() {
        since = Instant::now();
        let ours = board.facts().controller.clone();
        if ours.source_error.is_none() {
            return;
        }
        let Ok(newest) = journal.recent(&Selection::default(), 1, Some).await else { continue };
        let is_ahead = |record: &crate::state::Record| {
            Some(&record.revision) != ours.applied_revision.as_ref() && Some(record.time) > ours.last_load
        };
        match newest.into_iter().flatten().find(is_ahead) {
            Some(record) => tracing::warn!(
                revision = record.revision,
                "not reconciling: the last leader applied a revision that cannot be loaded here"
            ),
            None => return,
        }
    }
}
