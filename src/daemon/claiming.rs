//! A daemon claims its state before any of its parts can write there.

use std::time::Duration;

use tokio::time::Instant;

use super::sources::git::Checkout;
use super::status::board::Board;
use super::{Error, Remote, Source};
use crate::engine::{Claim, ClaimError, Engine};
use crate::state::Records;
use crate::text::printable;

const TRY_AGAIN_AFTER: Duration = Duration::from_secs(1);

impl Source {
    /// Makes a claim for these files. Only a repository's commit can tell that the path of the state's owner is gone, so
    /// that is fetched before a refusal stands.
    pub async fn claim(&mut self, claim: &Claim, records: &Records) -> Result<(), ClaimError> {
        let Self::Git(remote, signatures) = self else { return claim.take(records).await };
        let first = Claim { kind: crate::engine::ClaimKind::Plain, ..claim.clone() }.take(records).await;
        if !matches!(first, Err(ClaimError::Refused(_))) {
            return first;
        }
        let (mut checkout, whole) = (Checkout::default(), Remote { path: ".".into(), ..remote.clone() });
        let fetched = checkout.update(&whole, signatures.as_deref_mut()).await;
        Claim { checkout: fetched.ok().and_then(|(_, top)| top.ok()), ..claim.clone() }.take(records).await
    }
}

/// Waits for as long as the state cannot be read, and shows why. A dry run writes nothing, and so is not refused: the
/// result is then a warning.
pub(super) async fn claim_state(
    claim: &Claim,
    source: &mut Source,
    engine: &Engine,
    board: &Board,
) -> Result<Option<String>, Error> {
    loop {
        let error = match source.claim(claim, &engine.records).await {
            Ok(()) => break,
            Err(ClaimError::Refused(why)) if engine.options.dry_run => return Ok(Some(why)),
            Err(ClaimError::Refused(why)) => return Err(Error::Refused(why)),
            Err(error) => format!("nothing is written, because {error}"),
        };
        board.facts().heartbeat = Instant::now();
        if board.facts().controls_error.replace(error.clone()).is_none() {
            tracing::error!("{}", printable(&error));
        }
        tokio::time::sleep(TRY_AGAIN_AFTER).await;
    }
    board.facts().controls_error = None;
    Ok(None)
}
