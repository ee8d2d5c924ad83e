//! When each revision came into force. The journal cannot tell that, because a revert may need no write.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::desired::Commit;

/// For a revision that has dropped out, `undo` goes by the whole journal.
const KEPT: usize = 1000;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Revisions {
    /// Oldest first.
    revisions: Vec<InForce>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct InForce {
    pub revision: String,
    /// A digest of its files. Earlier releases recorded none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub files: Option<String>,
    pub since: Timestamp,
    #[serde(flatten)]
    pub commit: Option<Commit>,
}

/// The last time that one revision was in force.
#[derive(Debug, Default, PartialEq)]
pub struct Term {
    /// If it had been in force before: when that ended. Its writes from before this moment are not of this term.
    pub after: Option<Timestamp>,
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
}

impl Revisions {
    /// Says whether the revision is news.
    pub fn note(&mut self, new: InForce) -> bool {
        let is_news = self.latest().is_none_or(|latest| latest.revision != new.revision);
        if is_news {
            self.revisions.push(new);
            self.revisions.drain(..self.revisions.len().saturating_sub(KEPT));
        }
        is_news
    }

    pub fn latest(&self) -> Option<&InForce> {
        self.revisions.last()
    }

    pub fn labels(&self) -> impl Iterator<Item = &str> {
        self.revisions.iter().map(|known| known.revision.as_str())
    }

    pub fn commit_of(&self, revision: &str) -> Option<&Commit> {
        self.revisions
            .iter()
            .filter(|known| known.revision == revision)
            .find_map(|known| known.commit.as_ref())
    }

    /// A term goes on while the same files are applied under another label.
    pub fn last_term(&self, revision: &str) -> Term {
        let (mut term, mut files) = (Term::default(), None);
        for known in &self.revisions {
            if known.revision == revision {
                files = known.files.as_ref();

                if term.since.is_none() || term.until.is_some() {
                    term = Term { after: term.until, since: Some(known.since), until: None };
                }
            } else if term.since.is_some() && (files.is_none() || known.files.as_ref() != files) {
                term.until.get_or_insert(known.since);
            }
        }
        term
    }
}

/// Whether `wanted` stands for `revision`. A commit or a digest may be abbreviated. Any other label must match whole, so
/// that `v1` does not find `v10`.
pub fn is_revision(revision: &str, wanted: &str) -> bool {
    let digits = |label: &str| label.strip_prefix("files:").unwrap_or(label).to_ascii_lowercase();
    let is_abbreviation =
        digits(wanted).len() >= 4 && digits(wanted).bytes().all(|byte| byte.is_ascii_hexdigit());
    revision == wanted || (is_abbreviation && digits(revision).starts_with(&digits(wanted)))
}

#[test]
fn a_term_begins_anew_only_after_another_revision() {
    let at = |second| Timestamp::from_second(second).ok();
    let mut log = Revisions::default();
    for (second, revision) in (0..).zip(["a", "a", "b", "c", "b", "d"]) {
        log.note(InForce {
            revision: revision.into(),
            files: None,
            since: at(second).unwrap(),
            commit: None,
        });
    }
    assert_eq!(log.last_term("a"), Term { after: None, since: at(0), until: at(2) });
    assert_eq!(log.last_term("b"), Term { after: at(3), since: at(4), until: at(5) });
    assert_eq!(log.last_term("unknown"), Term::default());
}
