use jiff::SignedDuration;

use super::{Story, policy, rejected, short, written};
use crate::core::attempt::{AttemptHistory, Cause, JournalUpdate, Next, Reply, State};
use crate::core::plan::Rules;

fn state(history: AttemptHistory) -> State {
    history.finish("gs://b".parse().unwrap(), &Rules::default(), None).outcome.state
}

#[test]
fn each_reply_leads_to_its_records_and_its_next_step() {
    use JournalUpdate::{Confirm, Keep, Withdraw};
    for (reply, journal, next, on_record, is_unanswered) in [
        (Reply::Stored(policy("1", "b bob")), Confirm, Next::Done, "b bob", false),
        (Reply::Stored(policy("1", "a ann, b bob")), Confirm, Next::Done, "a ann, b bob", false),
        (Reply::Stored(policy("1", "b robert")), Confirm, Next::Done, "b bob, b robert", false),
        (Reply::Conflict, Withdraw, Next::WriteFailed, "a ann, b bob", false),
        (Reply::NotMade, Withdraw, Next::WriteFailed, "a ann, b bob", false),
        (Reply::Unanswered, Keep, Next::WriteFailed, "a ann, b bob", true),
        (
            rejected(Cause::DoesNotExist, "User bob@x.com does not exist."),
            Withdraw,
            Next::Replan,
            "a ann, b bob",
            false,
        ),
        (rejected(Cause::Invalid, "No."), Withdraw, Next::Replan, "a ann, b bob", false),
    ] {
        let mut story = Story::converged("additive", "a ann");
        let (decision, label) = (story.decide("b bob", AttemptHistory::default()), format!("{reply:?}"));
        assert_eq!(written(&decision), "-a ann, +b bob");
        let settlement = story.settle(decision, reply);
        assert_eq!((settlement.journal, settlement.next), (journal, next), "{label}");
        let entry = (short(&story.entry.declared), story.entry.unanswered_write_at.is_some());
        assert_eq!(entry, (on_record.to_owned(), is_unanswered), "{label}");
    }
}

#[test]
fn only_a_reply_that_shows_every_change_is_a_success() {
    for (stored, expected) in
        [("b bob", State::Applied), ("a ann, b bob", State::Failed), ("b robert", State::Failed)]
    {
        let mut story = Story::converged("additive", "a ann");
        let settlement = story
            .settle(story.decide("b bob", AttemptHistory::default()), Reply::Stored(policy("1", stored)));
        assert_eq!(state(settlement.history), expected, "{stored}");
    }
}

#[test]
fn the_read_after_an_unanswered_write_tells_whether_it_was_made() {
    for (read, is_confirmed, write, is_repeat) in [
        (policy("1", "a ann"), true, "", None),
        (policy("0", ""), false, "+a ann", Some(true)),
        (policy("1", "z rival"), false, "+a ann", Some(false)),
    ] {
        let mut story = Story::new("additive", "");
        let history =
            story.settle(story.decide("a ann", AttemptHistory::default()), Reply::Unanswered).history;
        story.live = read;
        let decision = story.decide("a ann", history);
        assert_eq!((decision.confirms_unanswered_write, &*written(&decision)), (is_confirmed, write));
        assert_eq!(decision.write(story.now).map(|write| write.is_repeat), is_repeat);
    }
}

#[test]
fn a_refusal_that_names_nobody_stands_only_if_the_policy_has_not_moved() {
    let stale_etag = "At least one of the pre-conditions you specified did not hold.";
    let constraint = "Public access prevention is enforced.";
    for (said, etag, seconds_later, is_conflict) in [
        (constraint, "0", 0, false),
        (constraint, "1", 0, true),
        (stale_etag, "0", 14, true),
        (stale_etag, "0", 15, false),
    ] {
        let mut story = Story::new("additive", "");
        let history = story
            .settle(story.decide("a ann", AttemptHistory::default()), rejected(Cause::Precondition, said))
            .history;
        (story.live.etag, story.now) = (etag.into(), story.now + SignedDuration::from_secs(seconds_later));
        let decision = story.decide("a ann", history);
        assert_eq!(written(&decision), "");
        let next = story.settle(decision, Reply::NoWrite).next;
        assert_eq!(next, if is_conflict { Next::Conflict(said.into()) } else { Next::Done }, "{said} {etag}");
    }
}

#[test]
fn a_later_reconcile_probes_one_remembered_refusal_after_another() {
    let (mut story, files) = (Story::new("additive", ""), "a typo1, a typo2, a typo3");
    let mut history = AttemptHistory::default();
    let mut writes = Vec::new();
    for minutes in [0, 1, 1, 1, 15] {
        story.now += SignedDuration::from_mins(minutes);
        let remembered =
            history.finish("gs://b".parse().unwrap(), &Rules::default(), None).follow_up.refusals;
        history = AttemptHistory::resume(remembered, story.now);
        let mut sent = Vec::new();
        loop {
            let decision = story.decide(files, history);
            let Some(write) = decision.write(story.now) else {
                history = story.settle(decision, Reply::NoWrite).history;
                break;
            };
            sent.push(written(&decision));
            let reply = story.answer(write.policy);
            history = story.settle(decision, reply).history;
        }
        writes.push(sent);
    }
    assert_eq!(writes.iter().map(Vec::len).collect::<Vec<_>>(), [3, 1, 1, 1, 3]);
    assert_eq!(writes[1..4].concat(), ["+a typo1", "+a typo2", "+a typo3"]);
}

#[test]
fn only_a_member_that_is_named_as_unknown_is_tried_again() {
    use crate::core::attempt::{Refusal, Refusals, Rejection};
    let refusal = |cause, is_blanket| {
        let rejection = Rejection { cause, message: String::new(), evidence: String::new() };
        Refusal { items: Vec::new(), is_blanket, rejection, message: String::new() }
    };
    let all = [
        refusal(Cause::DoesNotExist, false),
        refusal(Cause::DoesNotExist, true),
        refusal(Cause::Invalid, false),
    ];
    let mut refusals = Refusals::default();
    for refusal in &all {
        refusals.add(refusal.clone(), jiff::Timestamp::UNIX_EPOCH);
    }
    assert!(refusals.forget_unknown());
    assert!(refusals.iter().eq(&all[1..]));
}

#[test]
fn a_412_counts_as_a_conflict_once_a_read_shows_that_the_policy_had_moved() {
    let mut story = Story::new("additive", "");
    let decision = story.decide("a ann", AttemptHistory::default());
    let history = story.settle(decision, rejected(Cause::Precondition, "Precondition failed.")).history;
    story.live = policy("1", "z rival");
    let history = story.decide("a ann", history).history;
    assert_eq!(history.finish("gs://b".parse().unwrap(), &story.rules, None).outcome.conflicts, 1);
}
