//! What a command can learn of the daemons on its state. It has no route to them, so it asks through the state.

use std::collections::BTreeMap;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::Engine;
use crate::core::record::Controls;
use crate::desired::DesiredSet;
use crate::state::{DaemonRecord, Daemons, Error, Records};

/// A daemon reads the controls every second, and heeds them within three.
const ANSWER_WITHIN: Duration = Duration::from_millis(4500);
const POLL: Duration = Duration::from_millis(200);

/// The daemons' records by source, once each `has_answered` or the time for that is up.
pub async fn await_daemons(
    records: &Records,
    has_answered: impl Fn(&DaemonRecord) -> bool,
) -> Result<BTreeMap<String, DaemonRecord>, Error> {
    let deadline = Instant::now() + ANSWER_WITHIN;
    let mut daemons = records.daemons.read().await?.daemons;
    while !daemons.values().all(&has_answered) && Instant::now() + POLL < deadline {
        sleep(POLL).await;
        daemons = records.daemons.read().await?.daemons;
    }
    Ok(daemons)
}

/// A daemon that is running and enforces other files than these, in words.
pub async fn daemon_on_other_files(records: &Records, files: &DesiredSet) -> Result<Option<String>, Error> {
    let daemon = running_daemon(records, |daemon| daemon.files != files.content).await?;
    Ok(daemon.map(|daemon| format!("{daemon} enforces other files than these")))
}

/// One of the daemons that `picks` picks, in words, if any is running.
pub(super) async fn running_daemon(
    records: &Records,
    picks: impl Fn(&DaemonRecord) -> bool,
) -> Result<Option<String>, Error> {
    let is_out = |daemon: &DaemonRecord| daemon.has_stopped || !picks(daemon);
    if records.daemons.read().await?.daemons.values().all(is_out) {
        return Ok(None);
    }
    // A daemon that has stopped leaves its record, so only one that answers counts.
    let mut roll_call = 0;
    let call = |controls: &mut Controls| {
        controls.roll_call += 1;
        roll_call = controls.roll_call;
        true
    };
    records.controls.update(call).await?;
    let is_running = |daemon: &DaemonRecord| daemon.roll_call >= roll_call;
    let daemons = await_daemons(records, |daemon| is_out(daemon) || is_running(daemon)).await?;
    let other = daemons.into_iter().find(|(_, daemon)| is_running(daemon) && !is_out(daemon));
    Ok(other.map(|(source, daemon)| {
        format!("the daemon on {}, at revision {} of {source},", daemon.name, daemon.revision)
    }))
}

/// Records that the daemon which follows `source` has stopped. If that fails, commands only wait for it in vain.
pub async fn note_stopped(engine: &Engine, source: &str) {
    let note =
        |stored: &mut Daemons| stored.daemons.get_mut(source).map(|it| it.has_stopped = true).is_some();
    if !engine.options.dry_run {
        let _ = engine.records.daemons.update(note).await;
    }
}
