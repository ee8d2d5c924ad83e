//! The ways in which an attempt ends early, and which of them are worth another.

use std::time::Duration;

use crate::core::attempt::{Reply, Requeue};
use crate::google::{self, Class, Retry};
use crate::state;

#[derive(Debug, thiserror::Error)]
pub(in crate::engine) enum Failure {
    #[error("{0}")]
    Credentials(Box<google::Error>),
    #[error("the files name resources by both number and id, and this number cannot be looked up: {0}")]
    Lookup(Box<google::Error>),
    #[error("cannot read the policy: {0}")]
    Read(Box<google::Error>),
    #[error("cannot write the policy: {0}")]
    Write(Box<google::Error>),
    #[error(transparent)]
    State(#[from] state::Error),
    #[error("nothing is written while the pauses and holds cannot be read: {0}")]
    Controls(std::sync::Arc<state::Error>),
    #[error("a pause began just before the write")]
    Paused,
    /// Only a change to the files or to the resource can help.
    #[error("{0}")]
    Permanent(String),
    #[error("the reconcile was called off")]
    Interrupted,
}

impl Failure {
    fn of_google(&self) -> Option<&google::Error> {
        match self {
            Self::Credentials(e)
            | Self::Lookup(e)
            | Self::Read(e)
            | Self::Write(e)
            | Self::State(state::Error::Bucket { source: e, .. }) => Some(e),
            Self::Controls(error) => {
                if let state::Error::Bucket { source, .. } = &**error {
                    Some(source)
                } else {
                    None
                }
            }
            _ => None,
        }
    }

    /// What this failure says of a write that was on record.
    pub fn reply(&self) -> Reply {
        match self {
            Self::Write(error) if !error.is_definite() => Reply::Unanswered,
            Self::Write(error) if error.class == Class::Conflict => Reply::Conflict,
            Self::Write(error) => error.rejection().map_or(Reply::NotMade, Reply::Rejected),
            _ => Reply::NotMade,
        }
    }

    /// How long to wait before the next attempt, or `None` to give up.
    pub fn wait(&self, retry: &mut Retry) -> Option<Duration> {
        match self {
            Self::State(state::Error::Changed(_)) => retry.next_wait(Duration::ZERO),
            Self::Paused => Some(Duration::ZERO),
            _ => retry.after(self.of_google()?),
        }
    }

    /// Whether the cause may pass by itself.
    pub fn may_pass(&self) -> bool {
        self.of_google().is_some_and(|error| matches!(error.class, Class::Transient | Class::Quota))
    }

    /// When the daemon should come back after giving up.
    pub fn requeue(&self) -> Requeue {
        match (self, self.of_google().map(|error| error.class)) {
            (
                Self::Permanent(_) | Self::State(state::Error::Corrupt { .. } | state::Error::Newer { .. }),
                _,
            )
            | (
                Self::Read(_) | Self::Write(_),
                Some(Class::Permanent | Class::Precondition | Class::Denied),
            ) => Requeue::AtResync,
            _ => Requeue::Soon,
        }
    }
}
