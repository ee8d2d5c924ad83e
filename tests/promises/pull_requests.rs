//! `plan --base` shows what one change does, at the cost of that change alone.

use crate::daemon_git::{commit, git};
use crate::support::*;

fn with_a_base() -> World {
    let world = World::estate();
    world.copy_in(&world.path("policies").to_string_lossy(), "base");
    world
}

#[test]
fn a_one_line_change_costs_one_call_needs_no_state_and_leads_the_comment() {
    let world = with_a_base();
    world.declare_each(|number| ("additive", if number == 7 { &["a ops"] } else { &["a eng", "a ops"] }));
    world.write("broken/control/controls.json", "{");
    let report = world.report("plan --base base --state broken", 2);
    assert_eq!((world.stat("reads"), &report["summary"]["resources"]), (1, &json!(1)));
    assert_eq!(report["resources"][0]["changes"][0]["reason"], "no-longer-declared");
    assert!(!report["warnings"].to_string().contains("ledger"));
    assert!(world.run("plan --base policies").exits(0).stdout.contains("No declaration differs"));
    world.run("plan --base absent").fails_with("no directory");
}

#[test]
fn what_the_base_would_have_planned_too_is_marked_and_comes_after_the_authors_change() {
    let world = World::new(&seed(P, &["owner rogue", "owner ann"]));
    world.write("base/p.yaml", document(P, "authoritative", &["owner ann", "a missing"]));
    world.declare("authoritative", &["owner ann", "a missing", "z new"]);
    let changes = world.report("plan --base base", 2)["resources"][0]["changes"].clone();
    assert_eq!([0, 1, 2].map(|i| changes[i]["preexisting"] == true), [true, true, false]);
    let comment = world.run("plan --base base --format markdown").exits(2).stdout;
    assert!(comment.find("user:new@").unwrap() < comment.find("user:rogue@").unwrap(), "{comment}");
}

#[test]
fn without_a_base_the_comment_leads_with_the_authors_change_and_counts_what_is_in_sync() {
    let world = World::estate();
    world.declare_everywhere("authoritative", &["a eng", "a ops", "z other"]);
    for number in 0..PROJECTS {
        world.meddle(
            &project(number),
            "pubsub.publisher serviceAccount:service-1@gcp-sa-pubsub.iam.gserviceaccount.com",
        );
    }
    world.meddle(&project(0), "editor rogue");
    world.write("policies/new.yaml", document(&project(9), "additive", &["b new"]));
    let comment = world.run("plan --format markdown").exits(2).stdout;
    assert!(comment.find("user:new@").unwrap() < comment.find("user:rogue@").unwrap());
    assert!(comment.contains("22 in sync") && comment.matches("###").count() == 2, "{comment}");
}

#[test]
fn a_git_ref_is_a_base_and_the_users_index_is_left_alone() {
    let world = World::new(&seed(P, &["a ann", "a bob"]));
    world.write("repo/README", "no policies yet");
    for step in ["init -q -b main", "add -A", "commit -qm first"] {
        git(&world, step);
    }
    world.write("repo/iam/p.yaml", document(P, "additive", &["a ann", "a bob"]));
    assert!(world.run("plan --policies repo/iam --base main").exits(0).stderr.contains("everything is new"));
    git(&world, "add -A");
    git(&world, "commit -qm second");
    world.write("repo/iam/p.yaml", document(P, "additive", &["a ann"]));
    git(&world, "add -A");
    assert_eq!(
        world.report("plan --policies repo/iam --base HEAD", 2)["resources"][0]["changes"][0]["member"],
        "user:bob@x.com"
    );
    assert_eq!(git(&world, "status --short"), "M  iam/p.yaml");
    world.run("plan --policies repo/iam --base no-such-ref").fails_with("no-such-ref");
}

#[test]
fn the_id_in_a_pull_request_is_the_one_that_the_merge_is_held_by() {
    let world = with_a_base();
    world.declare_everywhere("roles", &["a eng", "a ops"]);
    world.apply("", 0);
    world.write("base/all.yaml", std::fs::read(world.path("policies/all.yaml")).unwrap());
    world.meddle(&project(0), "a drift");
    world.declare_everywhere("roles", &["a ops"]);
    let id = world.report("plan --base base", 2)["holds"][0]["id"].clone();
    world.run(&format!("approve {}", id.as_str().unwrap())).exits(0);
    let _daemon = world.daemon("");
    until("it is released", || world.holders("a eng") == 0);
}

#[test]
fn a_plan_from_a_base_revokes_its_deleted_lines_and_documents_with_no_ledger() {
    let world = with_a_base();
    let kept = (2..PROJECTS).map(|number| document(&project(number), "additive", &["a eng", "a ops"]));
    world.write(
        "policies/all.yaml",
        kept.chain([document(&project(1), "additive", &["a ops"])]).collect::<Vec<_>>().join("---\n"),
    );
    assert_eq!(world.report("plan --base base", 2)["resources"][0]["state"], "orphaned");
    world.run("plan --base base --prune --out saved").exits(2);
    world.run("apply --plan saved").exits(0);
    assert_eq!([0, 1, 2].map(|number| world.grants(&project(number)).len()), [1, 2, 3]);
}

#[test]
fn a_condition_that_differs_only_by_a_blocks_line_end_is_shown_to_the_letter() {
    let world = World::new(EMPTY_P);
    let condition = json!({"title": "t", "expression": "true"});
    world.set_policy(
        P,
        json!({"bindings": [{"role": "roles/a", "members": ["user:a@x.com"], "condition": condition}]}),
    );
    let binding = "- role: roles/a\n  members: [user:a@x.com]\n  condition:\n    title: t\n    expression: |\n      true\n";
    world.write("policies/p.yaml", format!("resource: projects/p\nmode: roles\nbindings:\n{binding}"));
    let report = world.run("plan").exits(2).stdout;
    assert!(report.contains(r#""true\n""#) && report.contains("`|-`"), "{report}");
}

/// `repo/iam/team` is a submodule. Its branch `main` drops Bob, and the last commit of `repo` moves it there.
fn with_a_moved_submodule() -> World {
    let world = World::new(&seed(P, &["a ann", "a bob"]));
    world.write("repo/iam/p.yaml", document(P, "additive", &NOBODY));
    git(&world, "init -q -b main");
    git(&world, "init -q -b main iam/team");
    for grants in [&["a ann", "a bob"][..], &["a ann"]] {
        world.write("repo/iam/team/own/p.yaml", document(P, "additive", grants));
        for step in ["-C iam/team add -A", "-C iam/team commit -qm edit", "add -A", "commit -qm move"] {
            git(&world, step);
        }
    }
    git(&world, "branch before HEAD~");
    world
}

#[test]
fn a_moved_submodule_shows_what_it_changes_or_is_an_error() {
    let world = with_a_moved_submodule();
    let plan = "plan --policies repo/iam --base before";
    assert_eq!(world.report(plan, 2)["resources"][0]["changes"][0]["member"], "user:bob@x.com");
    git(&world, "-C iam/team checkout -q HEAD~");
    world.run(plan).fails_with("submodule update");

    std::fs::remove_dir_all(world.path("repo/iam/team/.git")).unwrap();
    world.run(plan).fails_with("git worktree add");
    world.run("plan --policies repo/iam/team/own --base before").fails_with("lie in the submodule iam/team");
    for step in ["init -q iam/team", "-C iam/team commit -q --allow-empty -m other"] {
        git(&world, step);
    }
    world.run(plan).fails_with("fetch origin");
    world.write("repo/iam/.iamsyncignore", "team/");
    for step in ["add iam/.iamsyncignore", "commit -qm skip"] {
        git(&world, step);
    }
    world.run("plan --policies repo/iam --base HEAD").exits(0);
}

#[test]
fn policies_within_a_submodule_are_compared_with_a_commit_and_never_with_its_own_branch() {
    let world = with_a_moved_submodule();
    let plan = |base: &str| format!("plan --policies repo/iam/team/own --base {base}");
    world.run(&plan("main")).fails_with("rev-parse main:iam/team");
    let before = git(&world, "rev-parse before:iam/team");
    assert_eq!(world.report(&plan(&before), 2)["summary"]["remove"], 1);
    let after = git(&world, "rev-parse main:iam/team");
    git(&world, "-C iam/team checkout -q HEAD~");
    assert_eq!(world.report(&plan(&after), 0)["summary"]["resources"], 1);
}

#[test]
fn a_base_that_is_both_a_directory_and_a_ref_is_refused_with_a_spelling_for_each() {
    let world = World::new(&seed(P, &["a ann", "a bob"]));
    commit(&world, &document(P, "additive", &["a ann", "a bob"]));
    for dir in ["repo/iam", "main"] {
        world.write(&format!("{dir}/p.yaml"), document(P, "additive", &["a ann"]));
    }
    let plan = |base: &str| world.run(&format!("plan --policies repo/iam --base {base}"));
    plan("main").fails_with("`--base ./main`").fails_with("`--base refs/heads/main`");
    plan("./main").exits(0);
    plan("refs/heads/main").exits(2);
}

#[test]
fn a_plan_shows_what_an_ignore_rule_that_is_dropped_from_the_config_had_kept() {
    let world = World::new(&seed(P, &["a ann", "a vendor"]));
    world.write("repo/iamsync.yaml", "policies: iam\nignore: [{member: 'user:vendor@x.com'}]");
    crate::daemon_git::commit(&world, &document(P, "authoritative", &["a ann"]));
    world.copy_in(world.path("repo").to_str().unwrap(), "before");
    world.write("repo/iamsync.yaml", "policies: iam");
    for base in ["main", "before/iam"] {
        let change = &world.report(&format!("plan -c repo/iamsync.yaml --base {base}"), 2)["resources"][0]["changes"]
            [0];
        assert_eq!((&change["member"], &change["preexisting"]), (&json!("user:vendor@x.com"), &Value::Null));
    }
}
