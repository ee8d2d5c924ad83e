use std::io::Write as _;
use std::process::Stdio;

use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};

use crate::support::*;

#[test]
fn a_usage_error_is_1_and_help_is_0() {
    let world = World::new(EMPTY_P);
    for wrong in [
        "",
        "plan --nonsense",
        "plan --concurrency 0",
        "plan --format xml",
        "run --allow mass-revoke",
        "run --interval 0s",
        "plan --endpoint http://example.com",
    ] {
        world.run(wrong).exits(1);
    }
    for harmless in [
        "--help",
        "--version",
        "apply --help",
        "schema",
        "schema config",
        "completions bash",
        "completions zsh",
        "completions fish",
    ] {
        assert!(!world.run(harmless).exits(0).stdout.is_empty());
    }
}

#[test]
fn a_flag_wins_over_its_variable_which_wins_over_the_config() {
    let world = World::new(EMPTY_P);
    for (dir, count) in [("etc/one", 1), ("two", 2), ("three", 3)] {
        world.write(&format!("{dir}/p.yaml"), document(P, "additive", &users(0..count)));
    }
    world.write("etc/config.yaml", "policies: one\nsandbox: nowhere\n");
    let added = |flags: &str, variable: Option<&str>| {
        let mut command = world.command(&format!("plan --format json -c etc/config.yaml {flags}"));
        let ran = Process::start(command.envs(variable.map(|dir| ("IAMSYNC_POLICIES", dir)))).wait().exits(2);
        serde_json::from_str::<Value>(&ran.stdout).unwrap()["summary"]["add"].clone()
    };
    assert_eq!([added("", None), added("", Some("two")), added("--policies three", Some("two"))], [1, 2, 3]);
}

#[test]
fn the_config_is_read_as_people_save_it_and_nothing_in_it_is_guessed() {
    let world = World::new(&seed(P, &["a vendor"]));
    world.declare("authoritative", &NOBODY);
    let text = "\u{feff}---\r\n# café\r\nignore:\r\n  - member: 'User:Vendor@*'\r\n---\r\n";
    for bytes in [text.as_bytes().to_vec(), text.encode_utf16().flat_map(u16::to_le_bytes).collect()] {
        world.write("config.yaml", bytes);
        world.run("plan -c config.yaml").exits(0);
    }
    for (text, cause) in [
        ("", "is empty"),
        ("prune: true\nconcurency: 3", "did you mean `concurrency`"),
        ("bounds:\n  deniedRole: []", "config.yaml:2"),
        ("prune: true\nprune: false", "duplicate key"),
        ("bounds:\n  allowedDomains:", "no value"),
        ("state: ${STATE}", "placeholder"),
        ("interval: 300", "not a duration"),
        ("ignore: [{member: ann@x.com}]", "no member type"),
        ("<<<<<<< ours\nprune: true\n=======\n>>>>>>> theirs", "conflict markers"),
    ] {
        world.write("config.yaml", text);
        world.run("plan -c config.yaml").fails_with(cause);
    }
}

/// Starts `apply` with a terminal as its input, and waits for its question.
fn asked(world: &World) -> (Process, std::fs::File) {
    let keyboard = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY).unwrap();
    grantpt(&keyboard).and_then(|()| unlockpt(&keyboard)).unwrap();
    let terminal = std::fs::File::open(ptsname(&keyboard, []).unwrap().to_str().unwrap()).unwrap();
    let apply = Process::with_input(&mut world.command("apply"), terminal.into());
    until("it asks", || apply.stderr().contains("[y/N]"));
    (apply, keyboard.into())
}

#[test]
fn apply_asks_and_then_does_only_what_it_showed() {
    let world = World::new(&seed(P, &["a old"]));
    world.declare("authoritative", &["a ann"]);
    world.run("apply").fails_with("--yes");

    let (apply, mut keyboard) = asked(&world);
    keyboard.write_all(b"\n").unwrap();
    assert!(apply.wait().exits(2).stderr.contains("- user:old@x.com"));
    assert_eq!(world.stat("writes"), 0);

    let (apply, mut keyboard) = asked(&world);
    world.meddle(P, "a meanwhile");
    keyboard.write_all(b"y\n").unwrap();
    assert!(apply.wait().exits(2).stdout.contains("was not shown"));
    assert_eq!(world.grants(P), ["a ann", "a meanwhile"]);
}

#[test]
fn an_interrupted_apply_finishes_its_writes_and_says_what_is_left() {
    let world = World::new(&(seed(P, &NOBODY) + &seed("projects/q", &NOBODY)));
    world.write(
        "policies/p.yaml",
        [P, "projects/q"].map(|name| document(name, "additive", &["a ann"])).join("---\n"),
    );
    world.behave(json!({"latency": "1s"}));
    let apply = Process::start(&mut world.command("apply --yes --concurrency 1"));
    until("the first read is in flight", || world.stat("reads") == 1);
    apply.terminate();
    let said = apply.wait().exits(1).stdout;
    assert!(said.contains("1 applied") && said.contains("interrupted with 1 resource not done"), "{said}");
}

#[test]
fn colour_is_for_terminals_and_a_closed_pipe_is_no_error() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["a ann"]);
    let has_colour = |variables: &[&str]| {
        Process::start(world.command("plan").envs(variables.iter().map(|name| (name, "1"))))
            .wait()
            .stdout
            .contains('\u{1b}')
    };
    assert_eq!(
        [has_colour(&[]), has_colour(&["CLICOLOR_FORCE"]), has_colour(&["CLICOLOR_FORCE", "NO_COLOR"])],
        [false, true, false]
    );

    for (arguments, code) in [("plan", 2), ("plan --format html", 2), ("completions bash", 0), ("--help", 0)]
    {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = world.command(arguments).stdout(writer).stderr(Stdio::piped()).output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(code), &b""[..]), "{arguments}");
    }
}

#[test]
fn the_same_input_gives_the_same_bytes() {
    let names = || (0..30).map(|i| format!("projects/p{i}"));
    let world = World::new(&names().map(|name| seed(&name, &["b old", "a old"])).collect::<String>());
    world.write(
        "policies/p.yaml",
        names().map(|name| document(&name, "authoritative", &users(0..3)) + "---\n").collect::<String>(),
    );
    world.fault(json!({"fault": "unavailable", "rate": 0.2}));
    for format in ["text", "json", "csv"] {
        let once = || {
            world
                .run(&format!("plan --format {format}"))
                .exits(2)
                .stdout
                .lines()
                .filter(|l| !l.contains("generatedAt"))
                .collect::<String>()
        };
        assert_eq!(once(), once());
    }
}
