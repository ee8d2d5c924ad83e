use crate::daemon_git::{commit, git, grant};
use crate::support::*;

#[test]
fn a_first_takeover_can_be_undone_from_the_journal() {
    let world = World::new(&seed(P, &["a old", "b deleted:user:gone@x.com?uid=1", "c older"]));
    let audit = "auditConfigs: [{service: allServices, auditLogConfigs: [{logType: DATA_READ}]}]";
    world.write("policies/p.yaml", document(P, "authoritative", &["a ann"]) + audit);
    let before = world.policy(P);
    world.apply("--revision abc123", 0);
    let entry = world.report("history projects/p", 0)["entries"][0].clone();
    assert_eq!([&entry["trigger"], &entry["revision"], &entry["outcome"]], ["apply", "abc123", "applied"]);
    assert_eq!((&entry["before"], entry["changes"].as_array().unwrap().len()), (&before, 5));
    assert!(world.run("history").exits(0).stdout.contains("- user:old@x.com as roles/a"));

    world.write(
        "policies/p.yaml",
        world.run(&format!("history --before {}", entry["id"].as_str().unwrap())).exits(0).stdout,
    );
    world.apply("", 0);
    assert_eq!(
        (world.grants(P), world.policy(P).get("auditConfigs")),
        (vec!["a old".into(), "c older".into()], None)
    );
    world.run("history --before 0").fails_with("no entry");
}

#[test]
fn the_journal_has_each_write_once_and_says_when_it_cannot_know() {
    for (fault, retry_for, outcomes) in [
        (json!({"fault": "rival", "times": 2}), "1m", vec!["applied"]),
        (json!({"fault": "unavailable", "calls": "write", "times": 2}), "1m", vec!["applied"]),
        (json!({"fault": "lost-reply", "times": 1}), "1m", vec!["applied"]),
        (json!({"fault": "lost-reply"}), "0s", vec!["unknown"]),
        (json!({"fault": "rival"}), "0s", vec![]),
    ] {
        let world = World::new(EMPTY_P);
        world.declare("additive", &["a ann"]);
        world.fault(fault.clone());
        world.run(&format!("apply --yes --retry-for {retry_for}"));
        let history = world.report("history", 0);
        assert_eq!(
            history["entries"].as_array().unwrap().iter().map(|entry| &entry["outcome"]).collect::<Vec<_>>(),
            outcomes,
            "{fault}"
        );
    }
}

#[test]
fn retention_is_bounded_by_age() {
    let world = World::new(&seed(P, &["a original"]));
    world.declare("authoritative", &["a ann"]);
    world.apply("", 0);
    assert_eq!(world.state_files("journal").len(), 1);
    world.write("config.yaml", "journal: {keepFor: 1ms}");
    world.apply("-c config.yaml", 0);
    assert!(world.state_files("journal").is_empty());
    assert!(world.run("history").exits(0).stdout.contains("older than `journal.keepFor`"));
}

#[test]
fn history_shows_what_one_revision_did_or_what_was_done_to_one_member() {
    let world = World::estate();
    world.declare_everywhere("additive", &["b ann", "b bob"]);
    world.apply("--revision 0123456789abcdef", 0);
    world.write("policies/more.yaml", document(&project(0), "additive", &["c cy"]));
    world.apply("--revision v10", 0);
    let entries =
        |flags: &str| world.report(&format!("history {flags}"), 0)["entries"].as_array().unwrap().clone();
    assert_eq!(
        ["0123456", "v10", "v1"].map(|revision| entries(&format!("--revision {revision}")).len()),
        [24, 1, 0]
    );
    let of_ann = entries("--member Ann@x.com -n 3");
    assert_eq!((of_ann.len(), of_ann[0]["changes"].as_array().unwrap().len()), (3, 1));
    assert!(entries("--member cy@x.com --revision 0123456").is_empty());
}

#[test]
fn an_approved_write_outlasts_any_number_of_repairs_and_the_gap_in_those_is_told() {
    let world = World::new(&seed(P, &users(0..12)));
    world.declare("additive", &["b ann"]);
    world.apply("", 0);
    world.declare("authoritative", &["b ann"]);
    let id = world.report("plan", 2)["holds"][0]["id"].as_str().unwrap().to_owned();
    world.run(&format!("approve {id} --by ciso")).exits(0);
    world.apply("--by ops", 0);
    world.meddle(P, "owner intruder");
    world.apply("--allow last-admin", 0);
    for _ in 0..25 {
        world.meddle(P, "a rogue");
        world.apply("", 0);
    }

    let history = world.report("history --member u3@x.com", 0);
    let entry = &history["entries"][0];
    assert_eq!(
        [&entry["approvedBy"], &entry["hold"], &entry["appliedBy"], &entry["changes"][0]["cause"]],
        ["ciso", &id, "ops", "takeover"]
    );
    assert_eq!(
        (&history["gaps"][0]["cause"], world.state_files("journal").len()),
        (&json!("repairs-thinned"), 24)
    );
    assert_eq!(world.report("history --member intruder@x.com", 0)["entries"].as_array().unwrap().len(), 1);
    assert_eq!(world.report("history", 0)["hasMore"], true);
    for format in ["text", "markdown", "csv", "html", "yaml"] {
        let text = world.run(&format!("history --since 1h --format {format}")).exits(0).stdout;
        assert!(["ciso", "user:u3@x.com", "repairs"].iter().all(|phrase| text.contains(phrase)), "{text}");
    }
    let time = entry["time"].as_str().unwrap();
    let of = |period: &str| world.report(&format!("history {period}"), 0);
    let (before, after) = (of(&format!("--until {time}")), of(&format!("--since {time}")));
    assert_eq!(
        [&before["entries"], &before["gaps"], &after["entries"]].map(|list| list.as_array().unwrap().len()),
        [1, 0, 23]
    );
}

#[test]
fn a_new_line_stays_one_until_it_lands_and_only_then_is_its_addition_a_repair() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["a ann"]);
    world.behave(json!({"missing": ["user:ann@x.com"]}));
    world.apply("--retry-for 0s", 1);
    world.behave(json!({}));
    let cause = || {
        world.apply("", 0);
        world.report("history", 0)["entries"][0]["changes"][0]["cause"].clone()
    };
    assert_eq!(cause(), "new-line");
    world.set_policy(P, json!({"bindings": []}));
    assert_eq!(cause(), "drift");
    world.declare("additive", &NOBODY);
    assert_eq!(cause(), "deleted-line");
}

#[test]
fn an_entry_has_the_author_and_subject_of_its_commit_from_a_daemon_and_from_apply() {
    let world = World::new(EMPTY_P);
    crate::daemon_git::git(&world, "init -q -b main");
    commit(&world, &grant("ann"));
    let daemon = world.daemon("--git repo --policies iam");
    world.await_grants(P, &["a ann"]);
    daemon.stop();
    let revision = commit(&world, &grant("bob"));
    world.apply(&format!("--policies repo/iam --revision {revision}"), 0);
    let subject = crate::daemon_git::git(&world, "log -1 --format=%s");
    let history = world.report("history", 0);
    for entry in [0, 1].map(|position| &history["entries"][position]) {
        assert_eq!([&entry["author"], &entry["subject"]], ["test <test@example.com>", &subject]);
    }
}

#[test]
fn a_removal_that_was_approved_later_keeps_the_commit_that_asked_for_it() {
    let world = World::new(&seed(P, &users(0..12)));
    let apply = |commit: &str, code| {
        world.report(&format!("apply --yes --policies repo/iam --revision {commit}"), code)
    };
    let asking = commit(&world, &document(P, "authoritative", &NOBODY));
    let id = apply(&asking, 2)["holds"][0]["id"].clone();
    git(&world, "commit -q --allow-empty -m later");
    world.run(&format!("approve {}", id.as_str().unwrap())).exits(0);
    apply(&git(&world, "rev-parse HEAD"), 0);
    let csv = world.run("history --format csv").exits(0).stdout;
    assert_eq!(
        csv.matches(&format!(r#""{asking}","test <test@example.com>","change""#)).count(),
        12,
        "{csv}"
    );
}

#[test]
fn what_was_granted_during_a_pause_is_put_down_to_the_pause() {
    let world = World::new(EMPTY_P);
    world.declare("authoritative", &["a ann"]);
    world.apply("--revision unrelated", 0);
    world.run("pause").exits(0);
    world.meddle(P, "a bob");
    world.run("resume").exits(0);
    world.apply("--revision unrelated", 0);
    assert_eq!(world.grants(P), ["a ann"]);
    let entry = &world.report("history", 0)["entries"][0];
    says(&entry["changes"][0]["revision"], &["pause:"]);
    assert_eq!(world.report("history --revision unrelated", 0)["entries"].as_array().unwrap().len(), 1);
}

#[test]
fn a_line_that_comes_back_is_not_put_down_to_the_revision_whose_hold_still_lists_it() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &users(0..12));
    world.apply("", 0);
    world.declare("additive", &NOBODY);
    world.apply("--revision bad", 2);
    world.set_policy(P, json!({}));
    world.declare("additive", &users(0..12));
    world.apply("--revision revert", 0);
    let entry = &world.report("history", 0)["entries"][0];
    assert_eq!((&entry["revision"], &entry["changes"][0]["revision"]), (&json!("revert"), &Value::Null));
}
