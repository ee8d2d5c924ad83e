//! Stops tracking a resource. Its grants stay as they are.

use crate::inventory::Memory;
use crate::resource::ResourceName;
use crate::state::{Error, Records};

/// Says whether the state knew the resource.
pub async fn forget(records: &Records, name: &ResourceName) -> Result<bool, Error> {
    let mut stored = records.ledger.open(name).await?;
    let was_known = Memory::in_state(records).forget(name).await? || stored.exists();
    records.ledger.remove(&mut stored).await?;
    Ok(was_known)
}
