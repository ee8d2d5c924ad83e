use std::fs;
use std::os::unix::fs::PermissionsExt as _;
use std::process::Command;

use aws_lc_rs::hmac;

use crate::support::*;

const FOLLOW: &str = "--git repo --policies iam --git-interval 100ms";

pub fn git(world: &World, arguments: &str) -> String {
    fs::create_dir_all(world.path("repo")).unwrap();
    let mut command = Command::new("git");
    command.current_dir(world.path("repo")).env_clear().env("PATH", std::env::var("PATH").unwrap());
    command.args(["-c", "user.name=test", "-c", "user.email=test@example.com"]).args(arguments.split(' '));
    Process::start(&mut command).wait().exits(0).stdout.trim().to_owned()
}

pub fn commit(world: &World, text: &str) -> String {
    world.write("repo/iam/p.yaml", text);
    for step in ["init -q -b main", "add -A", "commit -q --allow-empty -m change"] {
        git(world, step);
    }
    git(world, "rev-parse HEAD")
}

pub fn grant(name: &str) -> String {
    document(P, "authoritative", &[format!("a {name}")])
}

#[test]
fn a_commit_becomes_a_grant_and_a_broken_one_or_an_outage_changes_nothing() {
    let world = World::new(EMPTY_P);
    let good = commit(&world, &grant("ann"));
    let daemon = world.daemon(&format!("{FOLLOW} --interval 200ms"));
    daemon.await_sweep();
    assert_eq!(
        (world.grants(P), &world.report("history", 0)["entries"][0]["revision"]),
        (vec!["a ann".into()], &json!(good))
    );

    let broken = commit(&world, &grant("bob").replace("user:", ""));
    let controller = daemon.await_source_error("iam/p.yaml:4");
    assert_eq!([&controller["attemptedRevision"], &controller["appliedRevision"]], [&broken, &good]);
    fs::rename(world.path("repo"), world.path("away")).unwrap();
    daemon.await_source_error("cannot fetch");
    world.meddle(P, "a rogue");
    world.await_grants(P, &["a ann"]);

    fs::rename(world.path("away"), world.path("repo")).unwrap();
    git(&world, "update-ref -d HEAD");
    let rewritten = commit(&world, &grant("cy"));
    world.await_grants(P, &["a cy"]);
    assert_eq!((&daemon.status()["revision"], daemon.metric("source_healthy")), (&json!(rewritten), 1));
}

#[test]
fn a_branch_a_tag_or_a_commit_can_be_followed_in_either_object_format() {
    for format in ["sha1", "sha256"] {
        let world = World::new(EMPTY_P);
        git(&world, &format!("init -q -b main --object-format={format}"));
        let (first, second) = (commit(&world, &grant("first")), commit(&world, &grant("second")));
        commit(&world, &grant("tagged"));
        git(&world, "tag -a v1 -m v1");
        commit(&world, &grant("tip"));
        let mut cases = vec![("v1", "a tagged"), (&first, "a first"), ("main", "a tip")];
        cases.extend((format == "sha1").then_some((&second[..10], "a second")));
        for (reference, expected) in cases {
            let _daemon = world.daemon(&format!("{FOLLOW} --git-ref {reference}"));
            world.await_grants(P, &[expected]);
        }
    }
}

#[test]
fn a_tag_cannot_stand_in_for_the_branch_and_a_submodule_is_not_taken_for_empty() {
    let world = World::new(EMPTY_P);
    let first = commit(&world, &grant("ann"));
    git(&world, "tag main");
    world.daemon(&format!("{FOLLOW} --git-ref main")).await_source_error("both a branch and a tag");
    git(&world, &format!("update-index --add --cacheinfo 160000,{first},iam/team"));
    git(&world, "commit -q -m submodule");
    world.daemon(FOLLOW).await_source_error("is a submodule");
    assert_eq!(world.stat("reads"), 0);
}

#[test]
fn a_submodule_that_the_loader_skips_is_no_obstacle() {
    let world = World::new(EMPTY_P);
    world.write("repo/iam/.iamsyncignore", "vendor/");
    let first = commit(&world, &grant("ann"));
    for path in ["iam/vendor", "iam/.tools"] {
        git(&world, &format!("update-index --add --cacheinfo 160000,{first},{path}"));
    }
    git(&world, "commit -q -m submodules");
    let daemon = world.daemon(FOLLOW);
    world.await_grants(P, &["a ann"]);
    git(&world, "rm -q iam/.iamsyncignore");
    git(&world, "commit -q -m unlisted");
    daemon.await_source_error("is a submodule");
}

#[test]
fn a_file_that_a_cleaner_takes_from_the_clone_is_not_a_deletion() {
    let world = World::new(EMPTY_P);
    world.write("repo/iam/more.yaml", document(P, "additive", &["b bob"]));
    commit(&world, &grant("ann"));
    let mut command = world.command("run --git repo --policies iam");
    let daemon = Daemon::start(command.env("IAMSYNC_WEBHOOK_SECRET", "s"));
    daemon.await_sweep();
    let copies =
        fs::read_dir(world.path("")).unwrap().map(|entry| entry.unwrap().path().join("iam/more.yaml"));
    let copy =
        copies.filter(|copy| !copy.starts_with(world.path("repo"))).find(|copy| copy.exists()).unwrap();
    fs::remove_file(&copy).unwrap();
    call("POST", &format!("{}/webhook", daemon.url), &[("x-gitlab-token", "s")], "");
    until("it has loaded again", || daemon.metric("loads_total{result=\"ok\"}") == 2);
    assert!(copy.exists() && world.grants(P) == ["a ann", "b bob"]);
}

#[test]
fn a_git_that_hangs_is_ended_and_credentials_are_never_shown() {
    let world = World::new(EMPTY_P);
    world.write("bin/git", "#!/bin/sh\n[ -e \"$HOME/hung\" ] && echo \"fatal: $*\" >&2 && exit 1\nmkdir -p \"$HOME/hung\"\nsleep 600\n");
    fs::set_permissions(world.path("bin/git"), fs::Permissions::from_mode(0o755)).unwrap();
    let mut command = world.command(
        "run --git https://robot:hunter2@127.0.0.1/iam.git --git-timeout 500ms --git-interval 100ms",
    );
    let daemon = Daemon::start(
        command.env("PATH", format!("{}:{}", world.path("bin").display(), std::env::var("PATH").unwrap())),
    );
    daemon.await_source_error("fatal:");
    let everything = daemon.get("/status").1 + &daemon.get("/").1 + &daemon.stop().stderr;
    assert!(
        everything.contains("timed out")
            && everything.contains("https://***@127.0.0.1")
            && !everything.contains("hunter2")
    );
}

#[test]
fn a_signed_webhook_triggers_a_fetch_and_nothing_else_does() {
    let world = World::new(EMPTY_P);
    commit(&world, &grant("ann"));
    let push = |daemon: &Daemon, header: (&str, &str), body: &str| {
        call("POST", &format!("{}/webhook", daemon.url), &[header], body.to_owned()).0
    };
    assert_eq!(push(&world.daemon("--git repo --policies iam"), ("x-gitlab-token", ""), ""), 404);

    let daemon =
        Daemon::start(world.command("run --git repo --policies iam").env("IAMSYNC_WEBHOOK_SECRET", "secret"));
    daemon.await_sweep();
    let mac = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, b"secret"), b"{}");
    let signature = format!("sha256={}", hex::encode(mac));
    for (header, body) in [
        (("x-hub-signature-256", &*signature), "{ }"),
        (("x-hub-signature-256", "sha256="), "{}"),
        (("x-gitlab-token", "secre"), "{}"),
        (("x-other", "secret"), "{}"),
    ] {
        assert_eq!(push(&daemon, header, body), 401);
    }
    assert_eq!(push(&daemon, ("x-gitlab-token", "secret"), &" ".repeat((1 << 20) + 1)), 413);
    for (name, header) in
        [("bob", ("x-hub-signature-256", &*signature)), ("cy", ("x-gitlab-token", "secret"))]
    {
        commit(&world, &grant(name));
        assert_eq!(push(&daemon, header, "{}"), 200);
        world.await_grants(P, &[&format!("a {name}")]);
    }
}
