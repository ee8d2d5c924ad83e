//! With trusted keys, a daemon loads only commits that one of them has signed.

use std::process::Command;

use crate::daemon_git::{commit, git, grant};
use crate::support::*;

const FOLLOW: &str = "--git repo --policies iam --git-interval 100ms";

fn tool(world: &World, program: &str, arguments: &[&str]) -> String {
    let mut command = Command::new(program);
    command.current_dir(world.path("")).args(arguments).env("GNUPGHOME", world.path("home/.gnupg"));
    Process::start(&mut command).wait().exits(0).stdout
}

/// Makes the SSH keys and OpenPGP keys `trusted` and `other`. The daemon's user has both OpenPGP keys in their own
/// keyring, and both SSH keys in their own config.
fn with_keys() -> World {
    let world = World::new(EMPTY_P);
    tool(&world, "mkdir", &["-p", "-m", "700", "home/.gnupg"]);
    let mut lines = Vec::new();
    for name in ["trusted", "other"] {
        tool(&world, "ssh-keygen", &["-q", "-t", "ed25519", "-N", "", "-f", name]);
        lines.push(format!(
            "{name}@example.com {}",
            std::fs::read_to_string(world.path(&format!("{name}.pub"))).unwrap()
        ));
        let address = format!("{name}@example.com");
        tool(
            &world,
            "gpg",
            &["--batch", "--passphrase", "", "--quick-generate-key", &address, "ed25519", "sign"],
        );
    }
    world.write("signers", &lines[0]);
    world.write("home/signers", lines.concat());
    world.write(
        "home/.gitconfig",
        format!("[gpg \"ssh\"]\nallowedSignersFile = {}\n", world.path("home/signers").display()),
    );
    world.write("keyring", tool(&world, "gpg", &["--armor", "--export", "trusted@example.com"]));
    git(&world, "init -q -b main");
    world
}

/// Commits a grant to `member`, signed with the SSH or OpenPGP key of that name.
fn sign(world: &World, format: &str, key: &str, member: &str, date: &str) -> String {
    world.write("repo/iam/p.yaml", grant(member));
    git(world, "add -A");
    let key =
        if format == "ssh" { world.path(key).display().to_string() } else { format!("{key}@example.com") };
    let (format, date, key) =
        (format!("gpg.format={format}"), format!("GIT_COMMITTER_DATE={date}"), format!("-S{key}"));
    let user = ["-c", "user.name=test", "-c", "user.email=test@example.com", "-c", &format];
    tool(
        world,
        "env",
        &[
            &[&date, "GIT_CONFIG_GLOBAL=/dev/null", "git", "-C", "repo"],
            &user[..],
            &["commit", &key, "-qm", member],
        ]
        .concat(),
    );
    git(world, "rev-parse HEAD")
}

#[track_caller]
fn await_refusal(daemon: &Daemon, commit: &str, why: &str) {
    daemon.await_source_error(&format!("commit {commit} is refused: {why}"));
}

#[test]
fn only_the_given_keys_count_whatever_the_users_own_keyring_and_config_hold() {
    for (flag, format, foreign_format) in
        [("--git-allowed-signers signers", "ssh", "openpgp"), ("--git-keyring keyring", "openpgp", "ssh")]
    {
        let (world, date) = (with_keys(), "2020-01-01T00:00:00Z");
        sign(&world, format, "trusted", "ann", date);
        let daemon = world.daemon(&format!("{FOLLOW} {flag} --interval 100ms"));
        world.await_grants(P, &["a ann"]);
        for (format, key) in [(format, "other"), (foreign_format, "trusted")] {
            await_refusal(
                &daemon,
                &sign(&world, format, key, &format!("eve-{key}"), date),
                "it is not signed by a trusted key",
            );
        }
        await_refusal(&daemon, &commit(&world, &grant("eve")), "it is not signed");
        world.meddle(P, "a rogue");
        world.await_grants(P, &["a ann"]);
        sign(&world, format, "trusted", "bob", date);
        world.await_grants(P, &["a bob"]);
        tool(&world, "gpgconf", &["--kill", "all"]);
    }
}

#[test]
fn a_signed_commit_cannot_be_replayed_not_even_after_a_restart() {
    for later in ["2020-01-01T00:00:00Z", "2020-02-01T00:00:00Z", "2019-12-01T00:00:00Z"] {
        let world = with_keys();
        tool(&world, "gpgconf", &["--kill", "all"]);
        let flags = format!("{FOLLOW} --git-allowed-signers signers");
        let old = sign(&world, "ssh", "trusted", "leaver", "2020-01-01T00:00:00Z");
        sign(&world, "ssh", "trusted", "ann", later);
        let daemon = world.daemon(&flags);
        world.await_grants(P, &["a ann"]);
        git(&world, &format!("reset -q --hard {old}"));
        await_refusal(&daemon, &old, "it is older than");
        daemon.stop();
        await_refusal(&world.daemon(&flags), &old, "it is older than");
        assert_eq!(world.grants(P), ["a ann"]);
    }
}

#[test]
fn a_key_file_that_is_missing_or_holds_no_key_is_an_error_at_the_start() {
    let world = World::new(EMPTY_P);
    world.write("junk", "no key here");
    for flag in ["--git-allowed-signers", "--git-keyring"] {
        for file in ["absent", "junk"] {
            world.run(&format!("run {FOLLOW} --listen 127.0.0.1:0 {flag} {file}")).fails_with(file);
        }
        world.run(&format!("run --listen 127.0.0.1:0 {flag} junk")).fails_with("need --git");
    }
}

#[test]
fn a_retired_key_cannot_sign_a_backdated_commit_and_what_it_signed_stays_in_force() {
    let (world, date) = (with_keys(), "2020-01-01T00:00:00Z");
    tool(&world, "gpgconf", &["--kill", "all"]);
    let flags = format!("{FOLLOW} --git-allowed-signers signers");
    sign(&world, "ssh", "trusted", "ann", date);
    let daemon = world.daemon(&flags);
    world.await_grants(P, &["a ann"]);
    daemon.stop();

    let line = std::fs::read_to_string(world.path("signers")).unwrap();
    world.write("signers", line.replacen(' ', " valid-before=\"20210101\" ", 1));
    world.meddle(P, "a rogue");
    let daemon = world.daemon(&flags);
    world.await_grants(P, &["a ann"]);
    await_refusal(&daemon, &sign(&world, "ssh", "trusted", "eve", date), "it is not signed by a trusted key");
}

#[test]
fn after_a_restart_on_a_refused_or_broken_commit_the_one_in_force_is_verified_again_and_enforced() {
    for is_signed in [true, false] {
        let world = with_keys();
        tool(&world, "gpgconf", &["--kill", "all"]);
        let flags = format!("{FOLLOW} {}", if is_signed { "--git-allowed-signers signers" } else { "" });
        let in_force = sign(&world, "ssh", "trusted", "ann", "2020-01-01T00:00:00Z");
        let daemon = world.daemon(&flags);
        world.await_grants(P, &["a ann"]);
        until("it is on record", || world.path(".iamsync/control/daemons.json").exists());
        daemon.stop();

        let head = commit(&world, &if is_signed { grant("eve") } else { "resource: [".into() });
        world.meddle(P, "a rogue");
        let daemon = world.daemon(&flags);
        world.await_grants(P, &["a ann"]);
        let controller = daemon.status()["controller"].clone();
        assert_eq!([&controller["appliedRevision"], &controller["attemptedRevision"]], [&in_force, &head]);
        assert!(controller["sourceError"].is_string());
        daemon.stop();

        if is_signed {
            world.write(
                "signers",
                std::fs::read_to_string(world.path("home/signers")).unwrap().lines().nth(1).unwrap(),
            );
            let status = world
                .daemon(&flags)
                .await_status("it is refused too", |it| it["warnings"].to_string().contains("either"));
            assert!(status["revision"].is_null());
        }
    }
}

#[test]
fn an_openpgp_key_that_has_expired_keeps_its_commit_in_force_and_one_that_is_revoked_does_not() {
    let (world, date) = (with_keys(), "2020-01-01T00:00:00Z");
    let gpg = |arguments: &str| tool(&world, "gpg", &arguments.split(' ').collect::<Vec<_>>());
    let export = || world.write("keyring", gpg("--armor --export old@example.com"));
    let flags = format!("{FOLLOW} --git-keyring keyring");
    gpg(
        "--batch --passphrase= --faked-system-time 20200101T000000 --quick-generate-key old@example.com ed25519 sign never",
    );
    export();
    sign(&world, "openpgp", "old", "ann", date);
    let daemon = world.daemon(&flags);
    world.await_grants(P, &["a ann"]);
    daemon.stop();

    let later = sign(&world, "openpgp", "old", "eve", date);
    let listed = gpg("--with-colons --list-keys old@example.com");
    let fingerprint = listed.lines().find_map(|line| line.strip_prefix("fpr:")).unwrap().trim_matches(':');
    gpg(&format!("--batch --faked-system-time 20200201T000000 --quick-set-expire {fingerprint} 1d"));
    export();
    world.meddle(P, "a rogue");
    let daemon = world.daemon(&flags);
    await_refusal(&daemon, &later, "it is not signed by a trusted key");
    world.await_grants(P, &["a ann"]);
    daemon.stop();

    let revocation = world.path(&format!("home/.gnupg/openpgp-revocs.d/{fingerprint}.rev"));
    world.write(
        "revocation",
        std::fs::read_to_string(revocation).unwrap().replace(":-----BEGIN", "-----BEGIN"),
    );
    gpg("--batch --import revocation");
    export();
    tool(&world, "gpgconf", &["--kill", "all"]);
    world
        .daemon(&flags)
        .await_status("it is refused too", |it| it["warnings"].to_string().contains("either"));
}

#[test]
fn a_date_far_ahead_is_refused_and_one_that_is_stored_is_disregarded() {
    let world = with_keys();
    tool(&world, "gpgconf", &["--kill", "all"]);
    let flags = format!("{FOLLOW} --git-allowed-signers signers");
    let first = sign(&world, "ssh", "trusted", "leaver", "2020-01-01T00:00:00Z");
    let second = sign(&world, "ssh", "trusted", "ann", "2020-01-02T00:00:00Z");
    let daemon = world.daemon(&flags);
    world.await_grants(P, &["a ann"]);
    let ahead = sign(&world, "ssh", "trusted", "bob", "2096-01-01T00:00:00Z");
    await_refusal(&daemon, &ahead, "it is dated more than a day ahead");
    daemon.stop();

    // An earlier release put it into force.
    let record = world
        .state_files("control")
        .into_iter()
        .find(|path| path.to_string_lossy().contains("commit-"))
        .unwrap();
    std::fs::write(
        record,
        json!({"version": 1, "commit": ahead, "time": 3_976_214_400_u64, "superseded": []}).to_string(),
    )
    .unwrap();
    git(&world, &format!("reset -q --hard {first}"));
    let daemon = world.daemon(&flags);
    await_refusal(&daemon, &first, "it is older than");
    git(&world, &format!("reset -q --hard {second}"));
    sign(&world, "ssh", "trusted", "amended", "2020-01-03T00:00:00Z");
    world.await_grants(P, &["a amended"]);
}

#[test]
fn ancestry_decides_however_many_commits_one_push_brings() {
    let world = with_keys();
    tool(&world, "gpgconf", &["--kill", "all"]);
    let flags = format!("{FOLLOW} --git-allowed-signers signers");
    sign(&world, "ssh", "trusted", "ann", "2021-01-01T00:00:00Z");
    let daemon = world.daemon(&flags);
    world.await_grants(P, &["a ann"]);
    daemon.stop();
    for _ in 0..25 {
        git(&world, "commit -q --allow-empty -m more");
    }
    sign(&world, "ssh", "trusted", "bob", "2020-01-01T00:00:00Z");
    let _daemon = world.daemon(&flags);
    world.await_grants(P, &["a bob"]);
}
