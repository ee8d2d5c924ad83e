//! Each receiver is told of the kinds that it lists, or of all if it lists none.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use axum::response::IntoResponse as _;

use crate::daemon_events::events;
use crate::support::*;

fn texts(slack: &Recorder) -> String {
    slack
        .seen("")
        .iter()
        .map(|seen| serde_json::from_str::<Value>(&seen.body).unwrap()["text"].as_str().unwrap().to_owned())
        .collect()
}

#[test]
fn a_resource_that_is_blocked_or_fought_over_is_told_of_again_when_it_gains_a_grant() {
    let (world, hook) = (World::new(&seed("gs://b", &users(0..12))), Recorder::start(|_, _| ()));
    world.write("policies/b.yaml", document("gs://b", "authoritative", &NOBODY));
    let daemon = world.daemon(&format!("--interval 100ms --notify-url {}", hook.url));
    daemon.await_state("blocked");
    world.meddle("gs://b", "a allUsers");
    until("it is told", || hook.seen("").iter().any(|seen| seen.body.contains("allUsers")));
    daemon.stop();
    assert_eq!(events(&hook).iter().filter(|event| *event == "block").count(), 2);

    let (world, hook) = (World::new(&seed("gs://b", &NOBODY)), Recorder::start(|_, _| ()));
    world.write("policies/b.yaml", document("gs://b", "authoritative", &NOBODY));
    let daemon = world.daemon(&format!("--interval 100ms --notify-url {}", hook.url));
    daemon.await_sweep();
    for grant in ["a terraform", "a terraform", "a terraform", "a terraform", "a allUsers"] {
        world.meddle("gs://b", grant);
        world.await_grants("gs://b", &[]);
    }
    daemon.stop();
    assert_eq!(events(&hook), ["repair", "repair", "fight", "repair"]);
}

#[test]
fn a_receiver_gets_the_kinds_that_it_lists_and_without_a_list_every_kind() {
    let world = World::estate();
    let [slack, narrow_slack, plain, listing] = [(); 4].map(|()| Recorder::start(|_, _| ()));
    let on = ["hold", "approval", "pause", "resume", "load-failure", "orphan"];
    let receivers = json!([
        {"url": slack.url, "format": "slack"},
        {"url": narrow_slack.url, "format": "slack", "on": ["fight"]},
        {"url": plain.url},
        {"url": listing.url, "on": on},
    ]);
    world.write("config.yaml", json!({"notifications": receivers}).to_string());
    let daemon = world.daemon("-c config.yaml");
    daemon.await_sweep();
    let told = |kind: &str, in_slack: &str| {
        until(kind, || {
            let has_it = |hook: &Recorder| events(hook).iter().any(|event| event == kind);
            has_it(&listing) && has_it(&plain) && texts(&slack).contains(in_slack)
        });
    };
    world.write("policies/broken.yaml", "resource: [");
    told("load-failure", "broken.yaml");
    world.write("policies/broken.yaml", "# mended");
    world.run("pause --reason drill").exits(0);
    told("pause", "drill");
    world.run("resume").exits(0);
    told("resume", "was ended by");
    world.declare_everywhere("additive", &["a ops"]);
    told("hold", "iamsync approve");
    let id = daemon.status()["holds"][0]["id"].clone();
    world.run(&format!("approve {}", id.as_str().unwrap())).exits(0);
    told("approval", "approved by");
    until("it is revoked", || world.holders("a eng") == 0);
    world.write("policies/all.yaml", document(&project(0), "additive", &["a ops"]));
    told("orphan", "no document names it");
    daemon.stop();
    assert!(events(&listing).iter().all(|event| on.contains(&&**event)));
    assert!(events(&plain).iter().any(|event| event == "repair"));
    assert_eq!(texts(&narrow_slack), "");
}

#[test]
fn a_write_that_ends_in_a_failure_is_a_repair_too_and_slack_says_what_was_applied() {
    let (world, [slack, hook]) = (World::new(EMPTY_P), [(); 2].map(|()| Recorder::start(|_, _| ())));
    world.behave(json!({"missing": ["user:typo@x.com"]}));
    world.declare("additive", &["a ann", "a typo"]);
    world.write(
        "config.yaml",
        json!({"notifications": [{"url": slack.url, "format": "slack"}, {"url": hook.url}]}).to_string(),
    );
    let daemon = world.daemon("-c config.yaml");
    until("both are told", || hook.seen("").len() == 2 && slack.seen("").len() == 1);
    daemon.stop();
    assert_eq!(events(&hook), ["failure", "repair"]);
    says(&json!(texts(&slack)), &["ann@x.com as roles/a [applied]", "typo@x.com as roles/a [refused]"]);
}

#[test]
fn slack_gets_a_burst_as_a_summary_with_the_risky_first_and_no_sooner_than_it_asks() {
    let names: Vec<_> = (0..300).map(|i| format!("gs://b{i}")).collect();
    let world = World::new(&names.iter().map(|name| seed(name, &["a rogue"])).collect::<String>());
    world.meddle("gs://b299", "a allUsers");
    world.write(
        "policies/all.yaml",
        format!("resources: [{}]\nmode: authoritative\nbindings: []", names.join(",")),
    );
    let arrivals = Arc::new(Mutex::new(Vec::new()));
    let log = arrivals.clone();
    let slack = Recorder::start(move |_, earlier| {
        log.lock().unwrap().push(Instant::now());
        if earlier == 0 {
            (http::StatusCode::TOO_MANY_REQUESTS, [("retry-after", "2")]).into_response()
        } else {
            ().into_response()
        }
    });
    let daemon = world.daemon(&format!("--dry-run --notify-url {} --notify-format slack", slack.url));
    daemon.await_sweep();
    until("it is told", || slack.seen("").iter().skip(1).any(|seen| seen.body.contains("allUsers")));
    let (seen, arrivals) = (slack.seen(""), arrivals.lock().unwrap().clone());
    let risky = seen.iter().find(|seen| seen.body.contains("allUsers")).unwrap();
    assert!(risky.body.find("gs://b299") == risky.body.find("gs://"), "{}", risky.body);
    assert!(
        seen.len() < 30
            && seen[0].body == seen[1].body
            && arrivals[1] - arrivals[0] >= Duration::from_secs(2)
    );
    assert!(arrivals.windows(2).all(|pair| pair[1] - pair[0] >= Duration::from_secs(1)));
}

#[test]
fn no_message_for_slack_is_longer_than_it_shows_in_one_piece() {
    let rogues: Vec<_> = (0..4).map(|number| format!("a {}{number}", "long-name-".repeat(9))).collect();
    let world = World::new(&(0..PROJECTS).map(|number| seed(&project(number), &rogues)).collect::<String>());
    world.declare_everywhere("authoritative", &[]);
    let slack = Recorder::start(|_, _| ());
    let daemon = world.daemon(&format!("--dry-run --notify-format slack --notify-url {}", slack.url));
    until("a burst is cut short", || texts(&slack).contains("more lines"));
    daemon.stop();
    assert!(texts(&slack).split("*iamsync").all(|message| message.len() < 3990));
}
