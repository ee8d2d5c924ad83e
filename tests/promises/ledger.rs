//! Deleting a line revokes its grant, whatever happens in between, and nothing else is revoked.

use std::fs;

use crate::support::*;

const Q: &str = "projects/q";

#[test]
fn deleting_a_line_revokes_it_unless_another_document_declares_it() {
    for mode in ["additive", "roles"] {
        let world = World::new(&seed(P, &["a adopted", "z foreign"]));
        let audit = "auditConfigs: [{service: allServices, auditLogConfigs: [{logType: DATA_READ}]}]";
        world.write("policies/p.yaml", document(P, mode, &["a adopted", "b ann", "c shared"]) + audit);
        world.write("policies/other.yaml", document(P, "additive", &["c shared"]));
        world.apply("", 0);
        world.declare(mode, &NOBODY);
        assert_eq!(world.apply("", 0)["changes"][0]["reason"], "no-longer-declared");
        assert_eq!(
            (world.grants(P), world.policy(P).get("auditConfigs")),
            (vec!["c shared".into(), "z foreign".into()], None)
        );
        world.meddle(P, "b ann");
        assert_eq!(world.apply("", 0)["state"], "in-sync", "granted again by hand, it is not iamsync's");
    }
}

#[test]
fn a_grant_is_on_record_before_it_is_written() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["a ann"]);
    world.behave(json!({"latency": "2s"}));
    let killed = Process::start(&mut world.command("apply --yes"));
    world.await_grants(P, &["a ann"]);
    drop(killed);
    world.behave(json!({}));
    world.declare("additive", &NOBODY);
    world.apply("", 0);
    assert_eq!(world.grants(P), NOBODY);
}

#[test]
fn a_lagging_read_does_not_make_the_ledger_forget() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["a ann"]);
    world.behave(json!({"readLag": "1h", "faults": [{"fault": "lost-reply"}]}));
    world.apply("--retry-for 0s", 1);
    world.declare("additive", &NOBODY);
    assert_eq!(world.apply("", 0)["notes"][0]["kind"], "unconfirmed");
    world.behave(json!({}));
    world.apply("", 0);
    assert_eq!(world.grants(P), NOBODY);
}

#[test]
fn a_revocation_whose_reply_was_lost_leaves_the_ledger_too() {
    let world = World::new(&seed(P, &["a ann"]));
    world.declare("additive", &["a ann", "a bob"]);
    world.apply("", 0);
    world.declare("additive", &["a bob"]);
    world.fault(json!({"fault": "lost-reply", "times": 1}));
    assert_eq!(world.apply("", 0)["state"], "applied");
    world.meddle(P, "a ann");
    assert_eq!(world.apply("", 0)["state"], "in-sync");
}

fn with_an_orphan() -> World {
    let world = World::new(&(seed(P, &["z foreign"]) + &seed(Q, &NOBODY)));
    world.declare("roles", &["a ann"]);
    world.write("policies/q.yaml", document(Q, "additive", &NOBODY));
    world.apply("", 0);
    fs::remove_file(world.path("policies/p.yaml")).unwrap();
    world
}

#[test]
fn an_orphan_is_left_alone_until_it_is_pruned_or_forgotten() {
    let world = with_an_orphan();
    assert_eq!(world.apply("", 2)["state"], "orphaned");
    world.meddle(P, "a later");
    assert_eq!(world.report("plan --prune", 2)["resources"][0]["changes"].as_array().unwrap().len(), 1);
    world.apply("--prune", 0);
    assert_eq!(world.grants(P), ["a later", "z foreign"]);
    assert_eq!(world.report("plan", 0)["summary"]["resources"], 1);

    let world = with_an_orphan();
    world.write("config.yaml", "bounds: {allowedResources: [projects/q]}");
    assert_eq!(world.apply("--prune -c config.yaml", 2)["state"], "orphaned");
    world.run("forget projects/p").exits(0);
    world.run("forget projects/p").fails_with("no entry");
    world.apply("--prune", 0);
    assert_eq!(world.grants(P), ["a ann", "z foreign"]);
}

#[test]
fn an_emptied_directory_prunes_nothing() {
    let world = with_an_orphan();
    fs::remove_file(world.path("policies/q.yaml")).unwrap();
    world.run("apply --yes --prune").fails_with("no policy document");
    assert_eq!(world.grants(P), ["a ann", "z foreign"]);
}

#[test]
fn a_lost_ledger_revokes_nothing_and_a_damaged_or_newer_one_is_left_as_it_is() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["a ann"]);
    world.apply("", 0);
    world.declare("additive", &["a bob"]);
    let file = world.state_files("ledger").remove(0);
    let good = fs::read_to_string(&file).unwrap();
    for (content, phrase) in [
        (String::new(), "is corrupt"),
        (good[..good.len() / 2].to_owned(), "is corrupt"),
        (good.replace("projects/p", "projects/other"), "is corrupt"),
        (good.replacen("\"version\":4", "\"version\":99", 1), "newer iamsync"),
    ] {
        fs::write(&file, &content).unwrap();
        says(&world.apply("", 1)["message"], &[phrase, ".iamsync/ledger/"]);
        assert_eq!((fs::read_to_string(&file).unwrap(), world.stat("writes")), (content, 1));
    }
    fs::remove_dir_all(world.path(".iamsync")).unwrap();
    world.apply("", 0);
    assert_eq!(world.grants(P), ["a ann", "a bob"]);
}

#[test]
fn a_state_that_cannot_be_written_stops_the_write() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["a ann"]);
    for folder in ["ledger", "journal"] {
        world.write(&format!("{folder}-blocked/{folder}/.drafts"), "a file in a directory's place");
        says(&world.apply(&format!("--state {folder}-blocked"), 1)["message"], &["cannot write"]);
    }
    assert_eq!(world.stat("writes"), 0);
}

#[test]
fn writers_that_share_a_state_forget_nothing_in_a_directory_or_a_bucket() {
    for state in ["shared", "gs://state/some/prefix/"] {
        let world = World::new(&(seed(P, &["z foreign"]) + &seed("gs://state", &NOBODY)));
        let state = state.replace("shared", &world.path("shared").to_string_lossy());
        world.behave(json!({"latency": "10ms"}));
        let writers = (0..5).map(|i| {
            world.write(&format!("{i}/policies/p.yaml"), document(P, "additive", &users(i..i + 2)));
            // As on five machines, each writer finds its own revision of the files under one path.
            let mut command =
                world.command(&format!("apply --yes --policies /proc/self/cwd/policies --state {state}"));
            Process::start(command.current_dir(world.path(&i.to_string())))
        });
        for writer in writers.collect::<Vec<_>>() {
            writer.wait().exits(0);
        }
        world.declare("additive", &NOBODY);
        world.apply(&format!("--state {state}"), 0);
        assert_eq!(world.grants(P), ["z foreign"]);
    }
}

#[test]
fn a_bucket_holds_ledger_and_journal_over_many_pages_and_a_missing_one_is_an_error() {
    let names: Vec<_> = (0..45).map(|i| format!("projects/p{i}")).collect();
    let world = World::new(
        &names
            .iter()
            .map(String::as_str)
            .chain([P, "gs://state"])
            .map(|name| seed(name, &NOBODY))
            .collect::<String>(),
    );
    world.write(
        "policies/p.yaml",
        names.iter().map(|name| document(name, "additive", &["a ann"]) + "---\n").collect::<String>(),
    );
    world.apply("--state gs://state", 0);
    assert_eq!(world.report("history -n 99 --state gs://state", 0)["entries"].as_array().unwrap().len(), 45);
    world.declare("additive", &["a ann"]);
    assert_eq!(world.report("plan --state gs://state", 2)["summary"]["states"]["orphaned"], 45);
    world.run("apply --yes --state gs://absent").fails_with("bucket does not exist");
    assert!(world.grants(P).is_empty() && !world.path(".iamsync").exists());
}

#[test]
fn what_an_orphan_kept_is_not_revoked_by_an_unrelated_document() {
    let world = with_an_orphan();
    world.apply("", 2);
    world.declare("additive", &["b bob"]);
    for _ in 0..2 {
        says(&world.apply("", 2)["message"], &["left-in-place: 1 grant kept", "--prune"]);
        assert_eq!(world.grants(P), ["a ann", "b bob", "z foreign"]);
    }
    world.apply("--prune", 0);
    assert_eq!(world.grants(P), ["b bob", "z foreign"]);
}

#[test]
fn a_resource_that_was_suspended_is_not_pruned() {
    let world = with_an_orphan();
    world.write("policies/p.yaml", document(P, "roles", &["a ann"]) + "suspend: true");
    world.apply("--prune", 0);
    fs::remove_file(world.path("policies/p.yaml")).unwrap();
    for _ in 0..2 {
        says(&world.apply("--prune", 2)["message"], &["`suspend` had paused it"]);
    }
    assert_eq!(world.grants(P), ["a ann", "z foreign"]);
}

#[test]
fn a_state_that_is_copied_into_a_bucket_still_knows_its_lines_and_its_writes() {
    let world = World::new(&(seed(P, &["z foreign"]) + &seed("gs://state", &NOBODY)));
    world.declare("additive", &["a ann", "b bob"]);
    world.apply("", 0);
    let root = world.path(".iamsync");
    let mut paths = vec![root.clone()];
    while let Some(path) = paths.pop() {
        if path.is_dir() {
            paths.extend(std::fs::read_dir(&path).unwrap().map(|entry| entry.unwrap().path()));
            continue;
        }
        let name = path.strip_prefix(&root).unwrap().display();
        let url = format!(
            "{}/storage.googleapis.com/upload/storage/v1/b/state/o?uploadType=media&name=copy/{name}",
            world.url
        );
        let token = [("authorization", "Bearer a-made-up-token")];
        assert_eq!(call("POST", &url, &token, std::fs::read(&path).unwrap()).0, 200);
    }

    world.declare("additive", &["a ann"]);
    world.apply("--state gs://state/copy", 0);
    assert_eq!(world.grants(P), ["a ann", "z foreign"]);
    assert_eq!(world.report("history --state gs://state/copy", 0)["entries"].as_array().unwrap().len(), 2);
}

#[test]
fn a_deleted_line_is_revoked_although_its_account_was_deleted_first() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["a ann", "a bob"]);
    world.apply("", 0);
    let members = ["deleted:user:bob@x.com?uid=1", "deleted:user:cy@x.com?uid=2", "user:ann@x.com"];
    world.set_policy(P, json!({"bindings": [{"role": "roles/a", "members": members}]}));
    world.declare("additive", &["a ann"]);
    world.apply("", 0);
    assert_eq!(world.grants(P), ["a deleted:user:cy@x.com?uid=2", "a ann"]);
}

#[test]
fn an_orphan_that_keeps_a_grant_is_exit_2_until_it_is_pruned_or_forgotten() {
    for remedy in ["apply --yes --prune", "forget projects/q"] {
        let world = World::new(&(seed(P, &NOBODY) + &seed("projects/q", &NOBODY)));
        world.declare("additive", &NOBODY);
        world.write("policies/q.yaml", document("projects/q", "additive", &["a bob"]));
        world.apply("", 0);
        fs::remove_file(world.path("policies/q.yaml")).unwrap();
        world.report("plan", 2);
        world.apply("", 2);
        assert!(world.run("access --member bob@x.com").exits(0).stdout.contains("projects/q"));
        world.run(remedy).exits(0);
        world.report("plan", 0);
    }
}
