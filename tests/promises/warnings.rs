//! Nothing that weakens enforcement, or makes a result less than it seems, passes without a word.

use crate::support::*;

#[test]
fn a_risky_grant_that_a_rule_spares_is_named_with_the_rules_line() {
    let world = World::new(&seed("gs://b", &["a allUsers", "a ann"]));
    world.write("policies/b.yaml", document("gs://b", "authoritative", &NOBODY));
    world.write("policies/other.yaml", "resource: gs://b\nmode: additive\nignore: [{member: '*'}]");
    let phrase = "allUsers as roles/a is risky (public), and is ignored by: member: * (other.yaml:3)";
    assert!(world.run("plan").exits(0).stdout.contains(phrase));
    let daemon = world.daemon("");
    daemon.await_sweep();
    let log = daemon.stop().stderr;
    assert!(log.contains(phrase) && !log.contains("ann@x.com"), "{log}");
}

#[test]
fn a_waiver_that_was_used_and_a_suspension_are_shown_with_their_line() {
    let world = World::new(&seed(P, &[users(0..12), vec!["owner me".into()]].concat()));
    world.declare("authoritative", &NOBODY);
    let other = "resource: projects/p\nmode: additive\n";
    world.write("policies/other.yaml", format!("{other}suspend: true"));
    assert!(world.run("plan").exits(2).stdout.contains("`suspend` (other.yaml:3)"));

    world.write("policies/other.yaml", format!("{other}allow: [self-revoke, last-admin, service-agent]"));
    world.fault(json!({"fault": "lost-reply", "times": 1}));
    let report = world.run("apply --yes --identity user:me@x.com --allow mass-revoke").exits(0).stdout;
    for waiver in [
        "`allow` (other.yaml:3) waives self-revoke",
        "`allow` (other.yaml:3) waives last-admin",
        "`--allow` waives mass-revoke",
    ] {
        assert_eq!(report.matches(waiver).count(), 1, "{report}");
    }
    assert!(!report.contains("service-agent"));

    world.write("policies/other.yaml", format!("{other}suspend: true"));
    assert!(world.run("plan").exits(0).stdout.contains("`suspend` (other.yaml:3)"), "also while in sync");
}

#[test]
fn bounds_that_bound_nothing_are_warned_of_and_denied_keys_are_refused() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &NOBODY);
    for (bounds, help) in [
        ("deniedRoles: [owner]", Some("`roles/owner`")),
        ("deniedRoles: [roles/ownr]", Some("`roles/owner`")),
        ("deniedRoles: ['storage.*']", Some("`roles/storage.*`")),
        ("allowedMembers: [allUsers]", Some("allowedDomains")),
        ("deniedRoles: [roles/Owner, '*.admin', 'roles/owner*', projects/p/roles/x]", None),
    ] {
        world.write("config.yaml", format!("bounds: {{{bounds}}}"));
        let said = world.run("plan -c config.yaml").exits(0).stderr;
        assert!(
            help.map_or(said.is_empty(), |help| said.contains(help) && said.contains("config.yaml")),
            "{bounds}: {said}"
        );
    }
    for (key, value) in [("allow", "[last-admin]"), ("ignore", "[{member: '*'}]"), ("suspend", "true")] {
        world.write("policies/p.yaml", format!("{}{key}: {value}", document(P, "additive", &NOBODY)));
        world.run("validate").exits(0);
        world.write("config.yaml", format!("bounds: {{deniedKeys: [{key}]}}"));
        world.run("validate -c config.yaml").fails_with("bounds.deniedKeys").fails_with("p.yaml:5");
    }
    world.write("config.yaml", "bounds: {deniedKeys: [ignor]}");
    world.run("validate -c config.yaml").fails_with("config.yaml:1");
}

#[test]
fn without_a_ledger_every_command_says_that_deleted_lines_cannot_be_seen() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["a ann"]);
    let warns = |text: &str| text.contains("there is no ledger");
    assert!(warns(&world.run("plan").stdout) && warns(&world.run("apply --yes").stdout));
    assert!(!warns(&world.run("plan").stdout) && warns(&world.run("plan --state other").stdout));
    world
        .daemon("--dry-run --state other")
        .await_status("it warns", |status| warns(&status["warnings"].to_string()));
}

#[test]
fn a_daemon_says_that_its_config_has_changed() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &NOBODY);
    world.write("config.yaml", "dryRun: true");
    let daemon = world.daemon("-c config.yaml");
    world.write("config.yaml", "dryRun: false");
    daemon.await_status("it warns", |status| status["warnings"].to_string().contains("Restart iamsync"));
    assert_eq!(daemon.stop().stderr.matches("Restart iamsync").count(), 1);
}

#[test]
fn status_fails_while_the_first_fetch_hangs() {
    let world = World::new(EMPTY_P);
    let silent = serve(axum::Router::new().fallback(std::future::pending::<()>));
    let daemon = world.daemon(&format!("--git {silent}/iam.git --git-timeout 1h"));
    assert!(world.run(&format!("status --url {}", daemon.url)).exits(1).stdout.contains("has loaded yet"));
    daemon.stop();
}

#[test]
fn a_team_that_has_no_bounds_is_warned_of() {
    let world = World::new(EMPTY_P);
    for file in ["platform/a", "teams/all", "teams/web/deep/a", "teams/website/a", "teams/website/b"] {
        world.write(&format!("policies/{file}.yaml"), document(P, "additive", &NOBODY));
    }
    let bound = |teams: &[&str]| {
        let entries =
            teams.iter().map(|team| json!({"path": format!("teams/{team}"), "allowedResources": ["*"]}));
        world.write(
            "iamsync.yaml",
            json!({"bounds": {"directories": entries.collect::<Value>()}}).to_string(),
        );
    };
    bound(&["web"]);

    let warnings = world.report("validate --strict -c iamsync.yaml", 1)["diagnostics"].clone();
    assert_eq!(warnings.as_array().unwrap().len(), 1);
    says(&warnings[0]["message"], &["`teams/website` has no entry"]);

    bound(&["web", "website"]);
    assert_eq!(world.run("validate --strict -c iamsync.yaml").exits(0).stderr, "");
}
