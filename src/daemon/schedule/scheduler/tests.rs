use super::*;

const INTERVAL: Duration = Duration::from_mins(10);

fn project(id: &str) -> ResourceName {
    format!("projects/{id}").parse().unwrap()
}

fn started_with(ids: &[&str]) -> Scheduler {
    let (mut scheduler, names) =
        (Scheduler::new(INTERVAL, 2), ids.iter().map(|id| project(id)).collect::<Vec<_>>());
    scheduler.add(&Vec::from_iter(&names), false, Instant::now());
    scheduler
}

/// One run: how long it was waited for, and why it was due.
struct Run {
    waited: Duration,
    priority: Priority,
    trigger: Trigger,
    sweep: Option<Sweep>,
}

/// Waits on the paused clock for what is due next, and ends its run as told.
async fn run_next(scheduler: &mut Scheduler, state: State, requeue: Requeue) -> Run {
    let since = Instant::now();
    let (lane, due) = scheduler.deadlines().min_by_key(|(lane, due)| (*due, *lane)).unwrap();
    tokio::time::sleep_until(due).await;
    let (name, trigger) = scheduler.start(lane, Instant::now()).unwrap();
    let outcome = Outcome::bare(name, state, None);
    Run {
        waited: since.elapsed(),
        priority: lane.0,
        trigger,
        sweep: scheduler.finish(&outcome, &FollowUp { requeue, ..FollowUp::default() }, Instant::now()),
    }
}

async fn run_in_sync(scheduler: &mut Scheduler) -> Run {
    run_next(scheduler, State::InSync, Requeue::AtResync).await
}

#[tokio::test(start_paused = true)]
async fn a_resource_at_rest_is_read_every_interval_give_or_take_a_tenth() {
    let mut scheduler = started_with(&["a"]);
    assert_eq!(run_in_sync(&mut scheduler).await.trigger, Trigger::Start);
    for _ in 0..20 {
        let run = run_in_sync(&mut scheduler).await;
        assert!((540..=660).contains(&run.waited.as_secs()), "{:?}", run.waited);
        assert_eq!((run.priority, run.trigger), (Priority::Sweep, Trigger::Resync));
    }
}

#[tokio::test(start_paused = true)]
async fn failures_back_off_and_a_success_or_an_edit_starts_the_count_again() {
    let mut scheduler = started_with(&["a"]);
    for is_edit in [false, true] {
        run_next(&mut scheduler, State::Failed, Requeue::Soon).await;
        for middle in [2000, 4000, 8000, 16_000] {
            let run = run_next(&mut scheduler, State::Failed, Requeue::Soon).await;
            assert!((middle / 2..=middle * 3 / 2 + 2).contains(&run.waited.as_millis()), "{:?}", run.waited);
            assert_eq!(run.trigger, Trigger::Retry);
        }
        if is_edit {
            scheduler.add(&[&project("a")], true, Instant::now());
        } else {
            run_in_sync(&mut scheduler).await;
        }
    }
    run_next(&mut scheduler, State::Failed, Requeue::Soon).await;
    assert!(run_in_sync(&mut scheduler).await.waited.as_secs() <= 3);
}

#[tokio::test(start_paused = true)]
async fn an_event_whose_change_does_not_show_is_checked_after_4_and_20_seconds() {
    let mut scheduler = started_with(&["a"]);
    run_in_sync(&mut scheduler).await;
    scheduler.changed_by_others(&project("a"), Some("eve".into()), Instant::now());
    for (seconds, priority) in [(0, Priority::Urgent), (4, Priority::Bulk), (16, Priority::Bulk)] {
        let run = run_in_sync(&mut scheduler).await;
        assert_eq!(
            (run.waited.as_secs(), run.priority, run.trigger.actor()),
            (seconds, priority, Some("eve"))
        );
    }
    assert_eq!(run_in_sync(&mut scheduler).await.trigger, Trigger::Resync);
}

#[tokio::test(start_paused = true)]
async fn an_event_of_iamsyncs_own_is_read_unless_the_resource_has_failed() {
    for (state, is_due) in [(State::Applied, 1), (State::Failed, 0)] {
        let mut scheduler = started_with(&["a"]);
        run_next(&mut scheduler, state, Requeue::AtResync).await;
        scheduler.changed_by_iamsync(&project("a"), None, Instant::now());
        scheduler.changed_by_others(&project("unknown"), None, Instant::now());
        assert_eq!(scheduler.depth(Instant::now()), is_due);
    }
}

#[tokio::test(start_paused = true)]
async fn a_small_edit_is_urgent_and_a_large_one_is_bulk() {
    let names = ["a", "b", "c"].map(project);
    for (count, priority) in [(2, Priority::Urgent), (3, Priority::Bulk)] {
        let mut scheduler = started_with(&[]);
        scheduler.add(&Vec::from_iter(&names[..count]), true, Instant::now());
        let run = run_in_sync(&mut scheduler).await;
        assert_eq!((run.priority, run.trigger), (priority, Trigger::Edit));
    }
}

#[tokio::test(start_paused = true)]
async fn a_sweep_ends_when_every_resource_was_seen_and_one_that_is_gone_is_forgotten() {
    let mut scheduler = started_with(&["a", "b", "c"]);
    assert_eq!(run_next(&mut scheduler, State::Failed, Requeue::AtResync).await.sweep, None);
    assert_eq!(run_next(&mut scheduler, State::InSync, Requeue::Never).await.sweep, None);
    assert_eq!(run_in_sync(&mut scheduler).await.sweep, Some(Sweep { has_failures: true }));
    assert!(!scheduler.knows(&project("b")));
    assert_eq!(run_in_sync(&mut scheduler).await.sweep, None);
    assert_eq!(run_in_sync(&mut scheduler).await.sweep, Some(Sweep { has_failures: false }));
}

#[tokio::test(start_paused = true)]
async fn a_run_that_was_called_off_comes_back_with_its_reason() {
    let mut scheduler = started_with(&["a"]);
    let (name, trigger) = scheduler.start((Priority::Sweep, "cloudresourcemanager"), Instant::now()).unwrap();
    scheduler.call_off(&name, Priority::Sweep, trigger, Instant::now());
    let run = run_in_sync(&mut scheduler).await;
    assert_eq!((run.waited, run.trigger), (AFTER_INTERRUPTION, Trigger::Start));
}
