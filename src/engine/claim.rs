//! A state has one owner. A command claims it before it writes anything, and is refused if the state is another's.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use futures_util::{StreamExt as _, TryStreamExt as _};

use super::daemons::running_daemon;
use super::locating::Relation;
use crate::clock;
use crate::core::record::Holds;
use crate::inventory::Memory;
use crate::state::migrate::Survey;
use crate::state::{self, FileSource, Owner, OwnerRecord, Records, Staged};

const ENTRIES_AT_ONCE: usize = 32;

#[derive(Clone, Default)]
pub struct Claim {
    /// The command that makes the claim.
    pub owner: Owner,
    /// A checkout of its commit, if there is one at hand.
    pub checkout: Option<PathBuf>,
    pub kind: ClaimKind,
    /// What to do about a refusal.
    pub advice: String,
}

#[derive(Clone, Default, PartialEq)]
pub enum ClaimKind {
    #[default]
    Plain,
    /// `--move-state`
    Move,
    /// An undo, with a digest of its files. It never changes the owner.
    Undo(String),
}

impl ClaimKind {
    pub fn moving_if(moves: bool) -> Self {
        if moves { Self::Move } else { Self::Plain }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum ClaimError {
    #[error("it is not known whose the state is: {0}")]
    State(#[from] state::Error),
    #[error("{0}")]
    Refused(String),
}

/// A state as a claim would leave it, while nothing of that is stored.
pub struct Rehearsal {
    pub records: Records,
    claim: Claim,
    real: Records,
    staged: Arc<Staged>,
}

impl Rehearsal {
    pub fn real(&self) -> &Records {
        &self.real
    }

    /// Makes the claim, after which `records` are the real ones.
    pub async fn take(&self) -> Result<(), ClaimError> {
        self.claim.take(&self.real).await?;
        self.staged.end();
        Ok(())
    }
}

impl Claim {
    pub async fn rehearse(self, real: Records) -> (Rehearsal, Result<(), ClaimError>) {
        let (records, staged) = real.staged();
        let result = self.make(&records, false).await;
        (Rehearsal { records, claim: self, real, staged }, result)
    }

    pub async fn take(&self, records: &Records) -> Result<(), ClaimError> {
        self.make(records, true).await
    }

    async fn make(&self, records: &Records, is_real: bool) -> Result<(), ClaimError> {
        let before = records.owner.read().await?;
        let survey = if before.owner.is_none() { Survey::of(records).await? } else { Survey::default() };
        let mut formers = Vec::from_iter(before.owner.clone());
        for directory in survey.directories() {
            let source = FileSource {
                directory: Some(directory.clone().into()),
                ..FileSource::of_directory(Path::new(&directory)).await
            };
            formers.push(Owner { source, ..self.owner.clone() });
        }
        let (mut successor, mut others, mut other_sources) =
            (self.owner.clone(), Vec::new(), BTreeSet::new());
        for former in &formers {
            let relation = self.relation_to(former, records).await?;
            if relation == Relation::Same {
                successor.source = self.kept_source(&former.source);
            } else if relation == Relation::Other {
                other_sources.insert(
                    former.source.directory.clone().unwrap_or_default().to_string_lossy().into_owned(),
                );
            }
            if relation == Relation::Other
                || (&former.endpoint, &former.name) != (&self.owner.endpoint, &self.owner.name)
            {
                others.push(former);
            }
        }
        let moves = !others.is_empty();
        if moves && self.kind != ClaimKind::Move {
            return Err(self.refusal(records, &others));
        } else if moves
            && is_real
            && let Some(daemon) = running_daemon(records, |_| true).await?
        {
            return Err(ClaimError::Refused(format!(
                "the state was not moved, because {daemon} is running on it. Stop that, and run this again."
            )));
        }
        survey.hand_over(records, &other_sources).await?;
        if moves {
            // Where there was no owner, the survey has told the directories apart item by item.
            hand_over(records, before.owner.is_some() && !other_sources.is_empty()).await?;
        }
        let is_elsewhere = others.iter().any(|other| other.endpoint != self.owner.endpoint);
        let after = OwnerRecord {
            owner: if matches!(self.kind, ClaimKind::Undo(_)) {
                formers.first().cloned()
            } else {
                Some(successor)
            },
            endpoint_since: if is_elsewhere { Some(clock::now()) } else { before.endpoint_since },
        };
        if after == before {
            return Ok(());
        }
        let replace = |stored: &mut OwnerRecord| {
            let is_unchanged = *stored == before;
            if is_unchanged {
                stored.clone_from(&after);
            }
            is_unchanged
        };
        if records.owner.update(replace).await? == after {
            Ok(())
        } else {
            // Another command has claimed it meanwhile.
            Box::pin(self.make(records, is_real)).await
        }
    }

    /// A copy of the very files that the state's daemon enforces will do for an undo, wherever it lies.
    async fn relation_to(&self, former: &Owner, records: &Records) -> Result<Relation, state::Error> {
        let relation = self.owner.source.relation_to(&former.source, self.checkout.as_deref()).await;
        if relation == Relation::Moved && self.lacks_every_file_of(records).await? {
            return Ok(Relation::Other);
        }
        if let (Relation::Other, ClaimKind::Undo(files)) = (relation, &self.kind) {
            let daemons = records.daemons.read().await?.daemons;
            if daemons.values().any(|daemon| !daemon.has_stopped && daemon.files == *files) {
                return Ok(Relation::Same);
            }
        }
        Ok(relation)
    }

    /// Files that have moved keep their names. Without one of those, this is not where they went. An entry that
    /// cannot be read shows no such file.
    async fn lacks_every_file_of(&self, records: &Records) -> Result<bool, state::Error> {
        let source = &self.owner.source;
        let at_hand = self.checkout.as_ref().map(|top| top.join(&source.path)).or(source.directory.clone());
        let Some(dir) = at_hand.filter(|dir| dir.is_dir()) else { return Ok(false) };
        let scan = records.ledger.scan(std::iter::empty()).await;
        let mut has_any = !scan.errors.is_empty();
        for name in scan.orphans {
            let stored = records.ledger.open(&name).await?;
            for file in stored.entry.declared.iter().filter_map(|item| stored.entry.origins.of(item)) {
                if dir.join(&**file).exists() {
                    return Ok(false);
                }
                has_any = true;
            }
        }
        Ok(has_any)
    }

    /// A directory that has become a checkout is known by its repository from then on. One more checkout adds nothing.
    fn kept_source(&self, former: &FileSource) -> FileSource {
        let own = &self.owner.source;
        let knows_better = !own.repositories.is_empty()
            && (former.repositories.is_empty()
                || own.directory.is_none()
                || own.directory == former.directory);
        let kept = if knows_better { own } else { former };
        FileSource { lease: own.lease.clone().or_else(|| former.lease.clone()), ..kept.clone() }
    }

    fn refusal(&self, records: &Records, others: &[&Owner]) -> ClaimError {
        let others: Vec<_> = others.iter().map(ToString::to_string).collect();
        ClaimError::Refused(format!(
            "the state in {} belongs to {}, and this is {}. {}",
            records.place(),
            others.join(" and to "),
            self.owner,
            self.advice
        ))
    }
}

/// Makes undeclared grants takeovers again. If the files were another source's, what they declared is forgotten.
async fn hand_over(records: &Records, forgets: bool) -> Result<(), ClaimError> {
    let scan = records.ledger.scan(std::iter::empty()).await;
    if let Some(error) = scan.errors.first() {
        return Err(ClaimError::Refused(format!("the state was not moved: {error}")));
    }
    if forgets {
        let forget = |holds: &mut Holds| {
            let before = holds.version();
            for name in &scan.orphans {
                holds.forget(name);
            }
            holds.version() != before
        };
        records.holds.update(forget).await?;
    }
    Memory::in_state(records).forget_all().await?;
    let reset = |name| async move {
        let mut stored = records.ledger.open(&name).await?;
        let entry = stored.entry.for_a_new_owner();
        if forgets {
            records.ledger.remove(&mut stored).await
        } else {
            records.ledger.save(&mut stored, entry).await
        }
    };
    Ok(futures_util::stream::iter(scan.orphans)
        .map(Ok)
        .try_for_each_concurrent(ENTRIES_AT_ONCE, reset)
        .await?)
}
