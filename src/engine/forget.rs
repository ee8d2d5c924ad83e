//! Stops tracking a resource. Its grants stay as they are.

use crate::clock;
use crate::core::record::{Controls, Holds};
use crate::inventory::Memory;
use crate::resource::ResourceName;
use crate::state::{Error, Records};

/// What the state had of a resource.
#[derive(PartialEq)]
pub enum Forgotten {
    Nothing,
    Entry,
    /// Removals that were held, or were still to be judged or made.
    Removals,
}

pub async fn forget(records: &Records, name: &ResourceName) -> Result<Forgotten, Error> {
    let mut stored = records.ledger.open(name).await?;
    let was_selected = Memory::in_state(records).forget(&[name.clone()].into()).await?;
    let was_known = was_selected || stored.exists();
    records.ledger.remove(&mut stored).await?;
    let (mut was_held, mut was_on_record) = (false, false);
    let end_holds = |holds: &mut Holds| {
        let before = holds.version();
        was_held = holds.forget(name);
        was_on_record = holds.version() != before;
        was_on_record
    };
    records.holds.update(end_holds).await?;
    let tell_daemons = |controls: &mut Controls| {
        controls.forget(name.clone(), clock::now());
        was_on_record || was_selected
    };
    records.controls.update(tell_daemons).await?;
    Ok(if was_held {
        Forgotten::Removals
    } else if was_known {
        Forgotten::Entry
    } else {
        Forgotten::Nothing
    })
}
