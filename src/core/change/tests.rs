use std::collections::BTreeSet;

use jiff::{SignedDuration, Timestamp};

use crate::core::attempt::{Counted, SavedPlan, Stage, Submission};
use crate::core::change::{Effects, Event, Judge, Unreadable, WINDOW};
use crate::core::plan::{Action, HoldKind, MassRevoke, Rules, WriteCause};
use crate::core::record::{Approval, Backlog, Controls, HoldId, Holds, LeftOut, PastChange, Pause, Task};
use crate::core::undo::{PastWrite, Undo};
use crate::desired::DesiredSet;
use crate::policy::{Grant, Item, Member, Role};
use crate::resource::ResourceName;

const START: Timestamp = Timestamp::UNIX_EPOCH;

fn after(minutes: i64) -> Timestamp {
    START + SignedDuration::from_mins(minutes)
}

fn bucket(number: usize) -> ResourceName {
    format!("gs://b{number}").parse().unwrap()
}

fn item(member: &str) -> Item {
    Item::Grant(Grant { role: Role::live("roles/a"), condition: None, member: Member::live(member) })
}

fn removals(count: usize) -> Submission {
    let items: BTreeSet<_> = (0..count).map(|i| item(&format!("user:u{i}@x.com"))).collect();
    let counted = |item| Counted {
        at_stake: 1000,
        ..Counted::new(item, HoldKind::MassRevoke, None, &Rules::default())
    };
    let tasks = items.iter().map(|item| Task::new(item, WriteCause::DeletedLine)).collect();
    Submission { tasks, counted: items.iter().map(counted).collect(), ..Submission::default() }
}

fn new_judge() -> Judge {
    let config = MassRevoke { estate_grants: Some(10), estate_percent: Some(100), ..MassRevoke::default() };
    Judge::new(&Rules { mass_revoke: config, ..Rules::default() }, WINDOW)
}

fn begin(judge: &mut Judge, names: &[ResourceName]) {
    judge.handle(
        Event::Began { files: &DesiredSet::default(), names: &Vec::from_iter(names), is_incomplete: false },
        START,
    );
}

/// Says whether that ended a change.
fn read(judge: &mut Judge, name: &ResourceName, epoch: u64, count: usize) -> bool {
    judge.handle(Event::Read { name, epoch, submission: removals(count) }, START).has_verdict
}

/// One change that removes `each` grants from each of these buckets. Says whether it was held.
fn change(judge: &mut Judge, buckets: std::ops::Range<usize>, each: usize, now: Timestamp) -> bool {
    let names: Vec<_> = buckets.map(bucket).collect();
    begin(judge, &names);
    for name in &names {
        judge.handle(Event::Read { name, epoch: judge.epoch(), submission: removals(each) }, now);
    }
    !judge.verdicts(&names[0], now).holds.is_empty()
}

#[test]
fn the_budget_follows_the_config() {
    for (config, grants, resources, declared, objects) in [
        ("{}", 100, 2, 10_000, false),
        ("{}", 101, 2, 10_000, true),
        ("{}", 101, 1, 10_000, true),
        ("{}", 100, 1, 0, false),
        ("{}", 20, 2, 0, false),
        ("{}", 21, 2, 84, false),
        ("{}", 21, 2, 83, true),
        (r#"{"grants": 500}"#, 500, 2, 10_000, false),
        (r#"{"grants": 500}"#, 100, 2, 0, false),
        (r#"{"estateGrants": 10}"#, 3, 2, 11, true),
        (r#"{"estatePercent": 100}"#, 100, 2, 0, false),
        (r#"{"percent": 100}"#, 9999, 99, 0, false),
        (r#"{"percent": 100, "estatePercent": 20}"#, 9999, 99, 0, true),
    ] {
        let budget: MassRevoke = serde_json::from_str(config).unwrap();
        let objection = budget.objection(grants, resources, declared);
        assert_eq!(objection.is_some(), objects, "{config}: {grants} on {resources} beside {declared}");
    }
}

#[test]
fn what_passed_in_the_last_ten_minutes_counts_also_after_a_restart() {
    for (minutes, is_held) in [(9, true), (10, false)] {
        let mut judge = new_judge();
        assert!(!change(&mut judge, 0..2, 4, START));
        assert_eq!(change(&mut judge, 2..3, 3, after(minutes)), is_held);

        let mut restarted = new_judge();
        restarted.handle(
            Event::RevokedEarlier {
                name: &bucket(0),
                items: removals(8).tasks.into_iter().map(|task| task.item).collect(),
                at: START,
            },
            START,
        );
        assert_eq!(change(&mut restarted, 2..3, 3, after(minutes)), is_held);
    }
}

#[test]
fn a_removal_that_has_waited_since_it_passed_is_told_from_a_recent_one() {
    let (mut judge, waiting) = (new_judge(), item("user:u0@x.com"));
    assert!(!change(&mut judge, 0..1, 1, START));
    assert!(!judge.passed_long_ago(&bucket(0), &waiting, after(9)));
    assert!(judge.passed_long_ago(&bucket(0), &waiting, after(10)));
    assert!(!judge.passed_long_ago(&bucket(1), &waiting, after(10)), "it never passed there");
}

#[test]
fn what_is_held_does_not_count_against_a_later_change() {
    let mut judge = new_judge();
    assert!(change(&mut judge, 0..3, 4, START));
    assert!(!change(&mut judge, 3..5, 5, START));
}

#[test]
fn a_reconcile_that_began_before_a_change_does_not_answer_for_it() {
    let (mut judge, name) = (new_judge(), bucket(0));
    let earlier = judge.epoch();
    begin(&mut judge, &[bucket(0)]);
    read(&mut judge, &name, earlier, 0);
    assert!(judge.awaits(&name, judge.epoch()));
}

#[test]
fn a_resource_that_was_unread_when_its_change_was_held_is_held_too() {
    let (mut judge, names) = (new_judge(), [0, 1, 2].map(bucket));
    begin(&mut judge, &names);
    judge
        .handle(Event::Unread { name: &names[0], epoch: 1, estimate: None, why: Unreadable::GivenUp }, START);
    assert!(!read(&mut judge, &names[1], 1, 6) && read(&mut judge, &names[2], 1, 6));
    read(&mut judge, &names[0], 1, 1);
    assert_eq!((judge.holds().all.len(), judge.verdicts(&names[0], START).holds.len()), (2, 1));
}

#[test]
fn an_approval_releases_its_own_hold_once_and_for_a_day() {
    let held = || {
        let mut judge = new_judge();
        assert!(change(&mut judge, 0..3, 4, START) && change(&mut judge, 3..6, 4, START));
        judge.holds().clone()
    };
    let released =
        |holds: &Holds, now| holds.all.iter().map(|hold| hold.is_released(now)).collect::<Vec<_>>();
    let approval = [Approval { hold: held().all[0].id.clone(), by: "someone".into(), at: START }];
    for (minutes, is_released) in [(24 * 60 - 1, true), (24 * 60, false)] {
        let mut holds = held();
        holds.release(&approval, after(minutes));
        assert_eq!(released(&holds, after(minutes)), [is_released, false]);
        assert_eq!(released(&holds, after(24 * 60)), [false, false]);

        holds.all = held().all;
        let mut stored: Holds = serde_json::from_str(&serde_json::to_string(&holds).unwrap()).unwrap();
        stored.release(&approval, after(minutes));
        assert_eq!(released(&stored, after(minutes)), [false, false], "the same removals, a second time");
    }
}

#[test]
fn a_holds_id_is_a_stored_format_and_ignores_the_case_of_addresses() {
    let id = |member| HoldId::of(HoldKind::MassRevoke, [(&bucket(0), &item(member))].into_iter()).to_string();
    assert_eq!(id("user:Ann@X.com"), "c7b9d37bfd9d904da4d35d73f8b8623a");
    assert_ne!(id("principal://a"), id("principal://A"));
}

#[test]
fn a_pause_ends_by_time_or_by_hand_and_is_remembered_afterwards() {
    let pause = |resource, at, until| Pause {
        resource,
        by: "someone".into(),
        at,
        until,
        reason: None,
        resumed_by: None,
    };
    let mut controls = Controls::default();
    controls.pause(pause(Some(bucket(0)), START, None));
    controls.pause(pause(None, after(1), Some(after(5))));
    let is_paused =
        |controls: &Controls, now| [0, 1].map(|n| controls.pauses_of(&[&bucket(n)], now).in_force.is_some());
    assert_eq!(
        (is_paused(&controls, after(4)), is_paused(&controls, after(5))),
        ([true, true], [true, false])
    );
    assert_eq!(controls.resume(&[bucket(0), bucket(1)], false, "someone", after(4)).len(), 1);
    assert_eq!(
        (is_paused(&controls, after(4)), is_paused(&controls, after(5))),
        ([true, true], [false, false])
    );
    assert_eq!(controls.pauses_of(&[&bucket(1)], after(99)).latest, Some(after(1)));
}

#[test]
fn a_saved_plan_of_format_1_opens_and_still_fits_its_files() {
    let plan = SavedPlan::decode(include_str!("../../../tests/fixtures/state-v2/plan.json")).unwrap();
    let files = crate::testing::load(include_str!("../../../tests/fixtures/state-v2/policies/all.yaml"));
    let swapped = plan.resources.iter().find(|saved| saved.resource.short() == "gs://swapped").unwrap();
    assert!(swapped.was_made_from(Some(&files.resources[&swapped.resource])));
    assert_eq!((swapped.shown().len(), swapped.deleted_lines().len()), (2, 1));
}

#[test]
fn resume_ends_the_callers_own_pause_first_and_never_anothers_by_accident() {
    // A pause is its author's initial, and then `*` for everything or the number of a bucket.
    for (pauses, names, all, ended) in [
        ("a0 b0", &[0][..], false, "b0"),
        ("a0 c0", &[0], false, "a0 c0"),
        ("a0 b0 a1", &[0], true, "a0 b0"),
        ("a* a0", &[1], true, ""),
        ("a0", &[], false, ""),
        ("a0 b1", &[], false, "b1"),
        ("a* b* b0", &[], false, "b*"),
        ("a* a0 b1", &[], false, "a*"),
        ("a* a0 b1", &[], true, "a* a0 b1"),
    ] {
        let pause = |text: &str| Pause {
            resource: text[1..].parse().ok().map(bucket),
            by: text[..1].into(),
            at: START,
            until: None,
            reason: None,
            resumed_by: None,
        };
        let mut controls = Controls::default();
        pauses.split(' ').for_each(|text| controls.pause(pause(text)));
        let names: Vec<_> = names.iter().copied().map(bucket).collect();
        let expected =
            ended.split_whitespace().map(|text| Pause { resumed_by: Some("b".into()), ..pause(text) });
        assert_eq!(controls.resume(&names, all, "b", START), expected.collect::<Vec<_>>(), "{pauses}");
    }
}

fn cannot_read(judge: &mut Judge, name: &ResourceName, why: Unreadable) -> Effects {
    judge.handle(Event::Unread { name, epoch: judge.epoch(), estimate: None, why }, START)
}

#[test]
fn a_verdict_is_stored_at_once_only_if_it_leaves_something_for_later() {
    let (mut judge, names) = (new_judge(), [0, 1].map(bucket));
    begin(&mut judge, &names[..1]);
    assert!(
        !judge.handle(Event::Read { name: &names[0], epoch: 1, submission: removals(1) }, START).must_store
    );
    begin(&mut judge, &names[1..]);
    assert!(cannot_read(&mut judge, &names[1], Unreadable::GivenUp).must_store);
}

#[test]
fn a_change_is_stalled_only_once_it_waits_for_nothing_but_an_outage() {
    let (mut judge, names) = (new_judge(), [0, 1, 2].map(bucket));
    begin(&mut judge, &names);
    read(&mut judge, &names[0], 1, 1);
    cannot_read(&mut judge, &names[1], Unreadable::Outage);
    assert!(judge.has_verdict_coming(&names[0]));
    read(&mut judge, &names[2], 1, 1);
    assert!(!judge.has_verdict_coming(&names[0]));
}

#[test]
fn changes_that_an_outage_stalls_are_judged_together_when_all_of_it_is_over() {
    let (mut judge, names) = (new_judge(), [0, 1, 2, 3].map(bucket));
    for (epoch, pair) in (1..).zip(names.chunks(2)) {
        begin(&mut judge, pair);
        read(&mut judge, &pair[0], epoch, 6);
        cannot_read(&mut judge, &pair[1], Unreadable::Outage);
    }
    assert_eq!(judge.holding_up(), [&names[1], &names[3]].into());
    read(&mut judge, &names[1], 2, 0);
    assert_eq!(judge.holding_up(), [&names[3]].into());
    read(&mut judge, &names[3], 2, 0);
    assert_eq!(judge.holds().all[0].resources.len(), 2);
}

#[test]
fn what_a_guard_kept_of_a_held_change_is_held_however_little_it_is() {
    let (mut judge, names) = (new_judge(), [0, 1].map(bucket));
    begin(&mut judge, &names);
    let mut kept = removals(1);
    kept.counted[0].stage = Stage::Kept;
    judge.handle(Event::Read { name: &names[0], epoch: 1, submission: kept }, START);
    read(&mut judge, &names[1], 1, 11);
    read(&mut judge, &names[0], 1, 1);
    assert!(judge.holds().all[1].reason.starts_with("the rest of that change is held"));
}

#[test]
fn a_persons_pause_replaces_their_last_and_an_approval_leaves_the_others() {
    let mut controls = Controls::default();
    for until in [None, Some(after(5))] {
        let (by, reason, resumed_by) = ("someone".into(), None, None);
        controls.pause(Pause { resource: None, by, at: START, until, reason, resumed_by });
    }
    assert_eq!(controls.in_force(after(5)).count(), 0);
    for hold in ["first", "second", "second"] {
        controls.approve(Approval { hold: HoldId(hold.into()), by: "someone".into(), at: START });
    }
    assert_eq!(controls.approvals.iter().map(|it| &*it.hold.0).collect::<Vec<_>>(), ["first", "second"]);
}

#[test]
fn the_backlog_finds_a_revisions_change_and_knows_whether_all_changes_estimated_a_resource() {
    let mut backlog = Backlog::default();
    let change = backlog.add_change(PastChange { revision: "ours".into(), ..PastChange::default() }, START);
    assert_eq!((backlog.latest_of("ours"), backlog.latest_of("another")), (Some(change), None));
    for was_estimated in [false, true] {
        backlog.leave_out(&bucket(0), LeftOut { change, was_estimated });
    }
    assert_eq!(backlog.of(&bucket(0)).unread, Some(LeftOut { change, was_estimated: false }));
}

#[test]
fn an_undo_takes_a_write_for_made_if_any_sending_of_it_was_confirmed() {
    let (resource, item) = (&bucket(0), &item("user:ann@x.com"));
    for (first, expected) in [(true, true), (false, false)] {
        let (action, cause) = (Action::Add, WriteCause::NewLine);
        let write =
            |is_confirmed| PastWrite { resource, action, item, cause, is_of_revision: true, is_confirmed };
        assert_eq!(
            Undo::of([first, false].map(write).into_iter()).reversals[resource][item].is_confirmed,
            expected
        );
    }
}
