use jiff::SignedDuration;

use super::{Story, policy, short, written};
use crate::core::attempt::{AttemptHistory, Reply};
use crate::core::ledger::Entry;

#[test]
fn a_deleted_line_is_forgotten_only_when_no_read_can_be_lagging() {
    for (seconds_later, on_record) in [(59, "a ann"), (61, "")] {
        let mut story = Story::new("additive", "");
        story.settle(story.decide("a ann", AttemptHistory::default()), Reply::Unanswered);
        story.now += SignedDuration::from_secs(seconds_later);
        story.settle(story.decide("", AttemptHistory::default()), Reply::NoWrite);
        assert_eq!(short(&story.entry.declared), on_record);
    }
}

#[test]
fn an_unanswered_revocation_stays_on_record_if_the_read_may_be_from_before_the_grant() {
    for (live_before, on_record) in [("", "a ann, a bob"), ("a ann", "a bob")] {
        let mut story = Story::new("additive", live_before);
        story.apply("a ann, a bob");
        let history =
            story.settle(story.decide("a bob", AttemptHistory::default()), Reply::Unanswered).history;
        story.live = policy("unknown", "a bob");
        story.settle(story.decide("a bob", history), Reply::NoWrite);
        assert_eq!(short(&story.entry.declared), on_record);
    }
}

#[test]
fn a_read_of_what_iamsyncs_own_write_replaced_gives_way_to_that_writes_reply() {
    for (etag, write) in [("0", ""), ("other", "+a ann")] {
        let mut story = Story::new("additive", "");
        story.apply("a ann");
        story.live = policy(etag, "");
        assert_eq!(written(&story.decide("a ann", AttemptHistory::default())), write);
    }
}

#[test]
fn a_decision_can_be_kept_and_written_later_on_the_etag_of_its_read() {
    let mut story = Story::new("additive", "");
    let decision = story.decide("a ann", AttemptHistory::default());
    story.now += SignedDuration::from_hours(1);
    let write =
        std::thread::spawn(move || decision.write(story.now).map(|w| (w.policy, w.entry))).join().unwrap();
    let (policy, entry) = write.unwrap();
    assert_eq!(
        (&*policy.etag, &*short(&entry.declared), entry.unanswered_write_at),
        ("0", "a ann", Some(story.now))
    );
}

#[test]
fn a_rename_keeps_the_holds_under_which_the_resource_converged() {
    let mut former = Entry::default();
    former.converged_under.push("a hold".into());
    let mut entry = Entry::default();
    entry.absorb(former);
    assert_eq!(entry.converged_under.concat(), "a hold");
}

#[test]
fn a_new_owner_keeps_what_the_documents_said_of_the_resource() {
    let mut entry = Entry::default();
    (entry.is_selected, entry.is_suspended) = (true, true);
    assert_eq!(entry.for_a_new_owner(), entry);
}
