//! The daemon follows a directory, however that is updated.

use std::fs;
use std::io::Write as _;
use std::os::unix::fs::symlink;

use crate::support::*;

fn swap(world: &World, link: &str, target: &str) {
    symlink(target, world.path(".link")).unwrap();
    fs::rename(world.path(".link"), world.path(link)).unwrap();
}

#[test]
fn an_edit_reconciles_only_the_resources_whose_desired_state_changed() {
    let world = World::new(&(seed(P, &NOBODY) + &seed("projects/q", &NOBODY)));
    let other = document("projects/q", "authoritative", &NOBODY);
    world.write("policies/q.yaml", &other);
    world.declare("additive", &["a ann"]);
    let daemon = world.daemon("");
    daemon.await_sweep();
    world.run("plan").exits(0);
    let reads = world.stat("reads");
    world.write("policies/q.yaml", format!("# moved down a line\n{other}"));
    world.write("policies/new/deeper/p.yaml", document(P, "additive", &["b bob"]));
    world.await_grants(P, &["a ann", "b bob"]);
    fs::remove_dir_all(world.path("policies/new")).unwrap();
    world.await_grants(P, &["a ann"]);
    assert_eq!(world.stat("reads") - reads, 2);
}

#[test]
fn a_broken_empty_or_vanished_directory_leaves_the_last_good_set_enforced() {
    let world = World::new(EMPTY_P);
    world.declare("authoritative", &["a ann"]);
    let daemon = world.daemon("--prune --interval 200ms");
    let good = daemon.await_sweep()["controller"]["appliedRevision"].clone();
    let accidents: [(&dyn Fn(), &str); 4] = [
        (
            &|| world.write("policies/p.yaml", "resource: projects/p\nmode: authoritative\nbindings:"),
            "has no value",
        ),
        (&|| world.write("policies/p.yaml", ""), "is empty"),
        (&|| fs::remove_file(world.path("policies/p.yaml")).unwrap(), "no policy document"),
        (&|| fs::remove_dir(world.path("policies")).unwrap(), "cannot open"),
    ];
    for (accident, phrase) in accidents {
        accident();
        assert_eq!(daemon.await_source_error(phrase)["appliedRevision"], good);
        world.meddle(P, "a rogue");
        world.await_grants(P, &["a ann"]);
        assert_eq!((daemon.get("/readyz").0, daemon.metric("source_healthy")), (200, 0));
    }
    world.declare("authoritative", &["a bob"]);
    world.await_grants(P, &["a bob"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_that_is_still_being_written_is_not_loaded() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["a ann", "a bob"]);
    let daemon = world.daemon("--rescan-interval 100ms");
    daemon.await_sweep();
    let mut file = fs::File::create(world.path("policies/p.yaml")).unwrap();
    write!(file, "{}", document(P, "additive", &["a ann"])).unwrap();
    daemon.await_source_error("still open for writing");
    write!(file, "---\n{}", document(P, "additive", &["a bob", "a cy"])).unwrap();
    drop(file);
    world.await_grants(P, &["a ann", "a bob", "a cy"]);
    assert_eq!(world.stat("writes"), 2);
}

#[test]
fn a_sidecar_waits_unready_and_then_follows_every_symlink_swap() {
    for folder in ["", "/iam/policies"] {
        let world = World::new(EMPTY_P);
        let daemon = world.daemon(&format!("--policies volume/current{folder}"));
        daemon.await_source_error("cannot open");
        assert_eq!((daemon.get("/readyz").0, daemon.get("/healthz").0), (503, 200));
        for round in 0..5_u32 {
            let commit = format!("{round:040}");
            // The kept grant moves between files, so a load that mixed two revisions would revoke it.
            world.write(
                &format!("volume/.worktrees/{commit}{folder}/{round}.yaml"),
                document(P, "additive", &["b kept"]),
            );
            world.write(
                &format!("volume/.worktrees/{commit}{folder}/p.yaml"),
                document(P, "additive", &users(round..round + 1)),
            );
            swap(&world, "volume/current", &format!(".worktrees/{commit}"));
            let _ =
                fs::remove_dir_all(world.path(&format!("volume/.worktrees/{:040}", round.wrapping_sub(1))));
            world.await_grants(P, &[&format!("a u{round}"), "b kept"]);
            assert_eq!(daemon.status()["revision"], commit);
        }
        assert_eq!((daemon.get("/readyz").0, world.stat("writes")), (200, 5));
    }
}

#[test]
fn every_config_map_swap_is_followed() {
    for folder in ["", "/iam"] {
        let world = World::new(EMPTY_P);
        let mut daemon = None;
        for round in 0..5_u32 {
            world.write(
                &format!("volume/..{round}{folder}/p.yaml"),
                document(P, "authoritative", &users(round..round + 1)),
            );
            swap(&world, "volume/..data", &format!("..{round}"));
            let _ = fs::remove_dir_all(world.path(&format!("volume/..{}", round.wrapping_sub(1))));
            daemon.get_or_insert_with(|| {
                let top = if folder.is_empty() { "p.yaml" } else { "iam" };
                symlink(format!("..data/{top}"), world.path("volume").join(top)).unwrap();
                world.daemon(&format!("--policies volume{folder}"))
            });
            world.await_grants(P, &[&format!("a u{round}")]);
        }
    }
}

#[test]
fn a_change_that_sends_no_event_is_found_by_the_rescan() {
    let world = World::new(EMPTY_P);
    world.declare("authoritative", &["a ann"]);
    fs::hard_link(world.path("policies/p.yaml"), world.path("back-door")).unwrap();
    let _daemon = world.daemon("--rescan-interval 200ms");
    world.await_grants(P, &["a ann"]);
    fs::write(world.path("back-door"), document(P, "authoritative", &["a bob"])).unwrap();
    world.await_grants(P, &["a bob"]);
}

#[test]
fn what_was_deleted_while_the_daemon_was_down_is_revoked_after_a_restart() {
    let world = World::new(&(seed(P, &["z foreign"]) + &seed("projects/q", &NOBODY)));
    world.declare("additive", &["a ann", "a bob"]);
    world.write("policies/q.yaml", document("projects/q", "additive", &["a ann"]));
    world.daemon("").await_sweep();
    world.declare("additive", &["a ann"]);
    fs::remove_file(world.path("policies/q.yaml")).unwrap();

    let daemon = world.daemon("");
    world.await_grants(P, &["a ann", "z foreign"]);
    daemon.await_status("the orphan is found", |status| status["resources"][1]["state"] == "orphaned");
    daemon.stop();
    let daemon = world.daemon("--prune");
    world.await_grants("projects/q", &[]);
    daemon.await_status("the orphan is gone", |status| status["summary"]["resources"] == 1);
}

#[test]
fn a_file_whose_time_alone_was_set_does_not_stop_loading() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["a ann"]);
    let daemon = world.daemon("");
    daemon.await_sweep();
    let touch = || {
        let touched = std::process::Command::new("touch")
            .args(["-c", "-m"])
            .arg(world.path("policies/p.yaml"))
            .status();
        assert!(touched.unwrap().success());
    };
    touch();
    world.write("policies/more.yaml", document(P, "additive", &["b bob"]));
    world.await_grants(P, &["a ann", "b bob"]);
    fs::write(world.path("policies/p.yaml"), document(P, "additive", &["a longer-name"])).unwrap();
    touch();
    world.await_grants(P, &["a longer-name", "b bob"]);
}

/// Whatever becomes of the watches, a file is not loaded while it is open for writing.
#[cfg(target_os = "linux")]
mod gaps_in_the_watch {
    use std::process::{Command, Stdio};

    use rustix::process::{Pid, Signal, kill_process};

    use super::*;

    /// Eve's grant is in a file of its own, which the tests move into a new directory.
    fn world() -> World {
        let world = World::new(EMPTY_P);
        world.declare("additive", &["a ann"]);
        world.write("policies/eve.yaml", document(P, "additive", &["a eve"]));
        world
    }

    /// The daemon, in the process of a shell that has run `script`. `shell` is the command line of that shell.
    fn daemon_after(world: &World, shell: &[&str], script: &str, flags: &str) -> Daemon {
        let run = world.command(&format!("run {flags}"));
        let mut command = Command::new(shell[0]);
        command.args(&shell[1..]).arg("-c").arg(format!("{script} && exec \"$0\" \"$@\""));
        command.arg(run.get_program()).args(run.get_args()).current_dir(world.path(""));
        command.env_clear().envs(run.get_envs().map(|(name, value)| (name, value.unwrap())));
        Daemon::start(&mut command)
    }

    /// A file that is valid so far, and lacks Eve.
    fn begin(world: &World, name: &str) -> fs::File {
        fs::create_dir_all(world.path(name).parent().unwrap()).unwrap();
        let mut file = fs::File::create(world.path(name)).unwrap();
        write!(file, "{}", document(P, "additive", &["a ann"])).unwrap();
        file
    }

    /// Ends the file with Eve and a newcomer. That must take one write, so Eve was never revoked.
    #[track_caller]
    fn finish(world: &World, daemon: &Daemon, mut file: impl std::io::Write, newcomer: &str) {
        let has_eve = || world.grants(P).contains(&"a eve".into());
        daemon.await_status("the open file is noticed", |status| {
            assert!(has_eve(), "the half-written file was loaded");
            status["controller"]["sourceError"].to_string().contains("still open for writing")
        });
        let writes = world.stat("writes");
        write!(file, "---\n{}", document(P, "additive", &["a eve", newcomer])).unwrap();
        drop(file);
        world.await_grants(P, &["a ann", "a eve", newcomer]);
        assert_eq!(world.stat("writes"), writes + 1);
    }

    #[test]
    fn a_file_that_was_opened_before_the_daemon_started_is_waited_for() {
        let world = world();
        world.apply("", 0);
        let file = begin(&world, "policies/eve.yaml");
        finish(&world, &world.daemon(""), file, "b bob");
    }

    #[test]
    fn a_file_that_was_opened_before_its_directory_was_watched_is_waited_for() {
        let world = world();
        let daemon = world.daemon("");
        daemon.await_sweep();
        let file = begin(&world, "outside/eve.yaml");
        fs::rename(world.path("outside"), world.path("policies/new")).unwrap();
        fs::remove_file(world.path("policies/eve.yaml")).unwrap();
        finish(&world, &daemon, file, "b bob");
    }

    #[test]
    fn a_directory_that_is_made_while_the_queue_overflows_is_watched() {
        let world = world();
        let daemon = daemon_after(&world, &["sh"], "echo $$ > pid", "");
        daemon.await_sweep();
        let number = |path: &std::path::Path| fs::read_to_string(path).unwrap().trim().parse().unwrap();
        let pid = number(&world.path("pid"));
        let signal = |signal| kill_process(Pid::from_raw(pid).unwrap(), signal).unwrap();
        signal(Signal::STOP);
        until("every thread has stopped", || {
            let mut threads = fs::read_dir(format!("/proc/{pid}/task")).unwrap().flatten();
            threads.all(|it| fs::read_to_string(it.path().join("stat")).is_ok_and(|it| it.contains(") T ")))
        });
        // The kernel merges an event with the one before it, so two files take turns.
        let mut noise =
            ["policies/a.txt", "policies/b.txt"].map(|it| fs::File::create(world.path(it)).unwrap());
        let capacity = number("/proc/sys/fs/inotify/max_queued_events".as_ref());
        for _ in 0..=capacity / 2 {
            for file in &mut noise {
                file.write_all(b".").unwrap();
            }
        }
        let file = begin(&world, "policies/new/eve.yaml");
        fs::remove_file(world.path("policies/eve.yaml")).unwrap();
        signal(Signal::CONT);
        finish(&world, &daemon, file, "b bob");

        // The rescan is an hour away, so it takes a watch to notice this.
        finish(&world, &daemon, begin(&world, "policies/new/eve.yaml"), "c cy");
    }

    #[test]
    fn at_the_limit_of_watches_the_daemon_warns_waits_for_open_files_and_tries_again() {
        // A user namespace has a limit of its own. Where none can be made, the rest is tested without a limit.
        let shell = ["unshare", "--user", "--map-root-user", "sh"];
        let limit = "echo 8 > /proc/sys/user/max_inotify_watches";
        let trial = Command::new(shell[0]).args(&shell[1..]).args(["-c", limit]).output();
        let has_limit = trial.is_ok_and(|trial| trial.status.success());
        let world = world();
        let flags = "--rescan-interval 200ms";
        let script = format!("echo $$ > pid && {limit}");
        let daemon =
            if has_limit { daemon_after(&world, &shell, &script, flags) } else { world.daemon(flags) };
        daemon.await_sweep();
        let warns = |status: &Value| status["warnings"].to_string().contains("max_user_watches");

        fs::create_dir_all(world.path("policies/1/2/3/4/5/6/7/8/9")).unwrap();
        daemon.await_status("the limit shows", |status| warns(status) == has_limit);
        until("the limit is logged", || daemon.process.stderr().contains("max_user_watches") == has_limit);

        // The daemon sees the descriptors of its own namespace alone, so the writer joins it.
        let name = "policies/1/2/3/4/5/6/7/8/9/eve.yaml";
        let enter = if has_limit { "nsenter --user --preserve-credentials --target $(cat pid)" } else { "" };
        let mut writer = Command::new("sh");
        writer.arg("-c").arg(format!("exec {enter} tee {name}")).current_dir(world.path(""));
        let mut writer = writer.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
        let mut file = writer.stdin.take().unwrap();
        let beginning = document(P, "additive", &["a ann"]);
        file.write_all(beginning.as_bytes()).unwrap();
        until("it is begun", || fs::read_to_string(world.path(name)).is_ok_and(|text| text == beginning));
        fs::remove_file(world.path("policies/eve.yaml")).unwrap();
        finish(&world, &daemon, file, "b bob");
        writer.wait().unwrap();

        fs::rename(world.path("policies/1/2/3/4/5/6/7/8/9"), world.path("policies/9")).unwrap();
        fs::remove_dir_all(world.path("policies/1")).unwrap();
        daemon.await_status("everything is watched again", |status| !warns(status));
    }
}
