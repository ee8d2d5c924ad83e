//! The exceptions to the laws. Each is a limit of the product, is counted when it fires, and has a line in the manual.

use strum::{IntoStaticStr, VariantArray};

#[derive(Clone, Copy, IntoStaticStr, VariantArray)]
pub enum Exception {
    AnEstimateTakesALiveLineForNew,
    AnEstimateIsInexact,
    AChangeWaitsOnlySoLongForAListing,
    AChangeWaitsForAService,
    OnlyWhatWasListedIsPicked,
    OldPlace,
    CopiesAreOld,
    ARefusedLookUpShowsNothing,
    ARepairIsNotAwaited,
    LinesAreUnrecorded,
    ForgettingCountsAfresh,
    PartsAreCountedApart,
    TeamsShareTheBudget,
    AnyDocumentWidensWhatIsDeclared,
    ADeletedResourceIsLeft,
    ADeletedNumberIsUnknown,
    AHoldsIdGoesByNames,
    ARecentWriteNeedsAnotherPass,
    AnAliasIsLostWithItsReply,
}

impl Exception {
    /// Counts it if it `applies`, and says whether it does.
    pub fn fires(self, applies: bool) -> bool {
        if applies {
            super::tally::count(self.into());
        }
        applies
    }

    /// The page of the manual that states it, and the words with which it does.
    fn line_in_the_manual(self) -> (&'static str, &'static str) {
        match self {
            Self::AnEstimateTakesALiveLineForNew => {
                ("safety", "If a new line's grant is live already, it still counts")
            }
            Self::AnEstimateIsInexact => ("safety", "the hold has another id than a read would have given"),
            Self::AChangeWaitsOnlySoLongForAListing => {
                ("safety", "A change waits only so long for a listing")
            }
            Self::AChangeWaitsForAService => {
                ("holds", "Is owned more than before, and nothing of its service answers")
            }
            Self::OnlyWhatWasListedIsPicked => {
                ("safety", "A selector picks only what some listing has shown")
            }
            Self::OldPlace => ("organization", "until there is evidence that it has left"),
            Self::ARefusedLookUpShowsNothing => ("organization", "A 403 shows nothing"),
            Self::CopiesAreOld => ("organization", "Drift that is newer than the copy is missed"),
            Self::ARepairIsNotAwaited => ("safety", "A removal does not wait for a repair"),
            Self::LinesAreUnrecorded => ("safety", "The ledger does not follow a paused resource's lines"),
            Self::ForgettingCountsAfresh => ("holds", "what its files still ask is counted afresh and alone"),
            Self::PartsAreCountedApart => {
                ("holds", "an `apply` of some resources is a change of those alone")
            }
            Self::AnyDocumentWidensWhatIsDeclared => {
                ("policy-files", "is for every resource that another document is for")
            }
            Self::TeamsShareTheBudget => ("safety", "Teams share the limit on one change"),
            Self::ADeletedResourceIsLeft => {
                ("organization", "Is no failure, and is forgotten once the listing lacks it too")
            }
            Self::ADeletedNumberIsUnknown => ("safety", "A deleted project's number cannot be looked up"),
            Self::AHoldsIdGoesByNames => ("safety", "A hold's id goes by the names that the files use"),
            Self::ARecentWriteNeedsAnotherPass => {
                ("safety", "iamsync notes it as `unconfirmed`, and revokes it on a later pass")
            }
            Self::AnAliasIsLostWithItsReply => {
                ("safety", "reply is lost, it can only name the likely member")
            }
        }
    }
}

#[test]
fn each_has_a_line_in_the_manual() {
    for exception in Exception::VARIANTS {
        let (page, words) = exception.line_in_the_manual();
        let text = std::fs::read_to_string(format!("{}/docs/{page}.md", env!("CARGO_MANIFEST_DIR"))).unwrap();
        assert!(text.replace('\n', " ").contains(words), "docs/{page}.md lacks {words:?}");
    }
}
