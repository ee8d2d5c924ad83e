use crate::support::*;

#[test]
fn a_guard_holds_its_changes_the_rest_is_written_and_plan_shows_the_same() {
    let world = World::new(&seed(P, &["a me", "a rogue", "owner boss"]));
    world.declare("authoritative", &["b ann"]);
    let flags = "--identity user:me@x.com";
    let (planned, applied) =
        (world.report(&format!("plan {flags}"), 2)["resources"][0].clone(), world.apply(flags, 2));
    assert_eq!(
        (&planned["state"], &applied["state"], &planned["message"]),
        (&json!("blocked"), &json!("blocked"), &applied["message"])
    );
    says(&applied["message"], &["--allow self-revoke", "--allow last-admin"]);
    assert_eq!(world.grants(P), ["a me", "b ann", "owner boss"]);
    world.apply(&format!("{flags} --allow last-admin"), 2);
    world.apply(&format!("{flags} --allow self-revoke"), 0);
    assert_eq!(world.grants(P), ["b ann"]);
}

#[test]
fn a_mass_revocation_stays_held_on_every_later_pass() {
    let world = World::new(&seed(P, &users(0..12)));
    world.declare("authoritative", &users(20..50));
    for _ in 0..3 {
        says(&world.apply("", 2)["message"], &["12 of 12"]);
        assert_eq!(world.grants(P).len(), 42);
    }
    world.apply("--allow mass-revoke", 0);
    assert_eq!(world.grants(P), users(20..50));
}

#[test]
fn drift_of_any_size_is_repaired_once_converged_but_not_after_time_as_an_orphan() {
    let world = World::new(&(seed(P, &["a ann"]) + &seed("projects/q", &NOBODY)));
    let flood = || {
        let members: Vec<_> = (0..30).map(|i| format!("user:u{i}@x.com")).collect();
        world.set_policy(P, json!({"bindings": [{"role": "roles/a", "members": members}]}));
    };
    world.declare("authoritative", &["a ann"]);
    world.apply("", 0);
    flood();
    assert_eq!(world.apply("", 0)["state"], "applied");

    world.write("policies/p.yaml", document("projects/q", "additive", &NOBODY));
    assert_eq!(world.apply("", 2)["state"], "orphaned");
    flood();
    world.declare("authoritative", &["a ann"]);
    assert_eq!(world.apply("", 2)["state"], "blocked");
}

#[test]
fn the_config_sets_the_thresholds_the_bounds_and_whether_agents_are_spared() {
    let world = World::new(&seed(P, &["a serviceAccount:1@cloudservices.gserviceaccount.com"]));
    world.declare("authoritative", &["a ann"]);
    for (config, code, phrase) in [
        ("{}", 2, "[service agent]"),
        ("ignoreServiceAgents: false", 2, "- serviceAccount:1@"),
        ("{ignoreServiceAgents: false, massRevoke: {grants: 0}}", 2, "held by mass-revoke"),
        ("bounds: {allowedDomains: [example.com]}", 1, "bounds.allowedDomains"),
    ] {
        world.write("config.yaml", config);
        let ran = world.run("plan -c config.yaml").exits(code);
        assert!((ran.stdout + &ran.stderr).contains(phrase), "{config}");
    }
}

#[test]
fn last_admin_keeps_no_owner_on_a_project_that_has_converged_without_one() {
    let world = World::new(EMPTY_P);
    world.declare("authoritative", &["a ann"]);
    world.apply("", 0);
    world.meddle(P, "owner eve");
    world.apply("", 0);
    world.declare("authoritative", &["a ann", "resourcemanager.projectIamAdmin bob"]);
    world.apply("", 0);
    world.declare("authoritative", &["a ann"]);
    world.apply("", 0);
    assert_eq!(world.grants(P), ["a ann"]);

    let world = World::new(&seed(P, &["owner boss"]));
    world.declare("authoritative", &["a ann"]);
    for _ in 0..3 {
        assert_eq!(world.apply("", 2)["changes"].as_array().unwrap().last().unwrap()["heldBy"], "last-admin");
    }
}

#[test]
fn spared_and_unmanaged_grants_do_not_dilute_a_mass_revocation() {
    let agents =
        (0..30).map(|i| format!("z serviceAccount:service-{i}@gcp-sa-pubsub.iam.gserviceaccount.com"));
    let strangers = (0..100).map(|i| format!("z other{i}"));
    for (mode, others, lines, kept) in
        [("authoritative", agents.collect::<Vec<_>>(), 26, 1), ("additive", strangers.collect(), 100, 0)]
    {
        let world = World::new(&seed(P, &others));
        world.declare(mode, &users(0..lines));
        world.apply("", 0);
        world.declare(mode, &users(0..kept));
        says(&world.apply("", 2)["message"], &[&format!("{} of {lines} grants", lines - kept)]);
        assert_eq!(world.stat("writes"), 1);
    }
}

#[test]
fn what_piled_up_under_suspend_is_a_takeover_and_not_drift() {
    let world = World::new(EMPTY_P);
    let files = document(P, "authoritative", &["a ann"]);
    world.write("policies/p.yaml", &files);
    world.apply("", 0);
    world.write("policies/p.yaml", format!("{files}suspend: true"));
    world.apply("", 0);
    for grant in users(0..50) {
        world.meddle(P, &grant);
    }
    world.write("policies/p.yaml", &files);
    assert_eq!(world.apply("", 2)["changes"][0]["heldBy"], "mass-revoke");
    assert_eq!(world.grants(P).len(), 51);
}

#[test]
fn iamsyncs_own_account_is_no_last_administrator_except_to_let_drift_go() {
    let (organization, own) = ("organizations/1", "serviceAccount:iamsync@ops.iam.gserviceaccount.com");
    for (identity, code) in [(own, 2), ("group:admins@x.com", 0), ("user:me@x.com", 0)] {
        let (admin, flags) = (format!("iam.securityAdmin {identity}"), format!("--identity {identity}"));
        let world = World::new(&seed(organization, &[&admin]));
        let declare =
            |grants: &[&str]| world.write("policies/o.yaml", document(organization, "authoritative", grants));
        declare(&[&admin]);
        world.apply(&flags, 0);
        world.meddle(organization, "owner intruder");
        world.apply(&flags, 0);
        declare(&[&admin, "resourcemanager.organizationAdmin ann"]);
        world.apply(&flags, 0);
        declare(&[&admin]);
        let resource = world.apply(&flags, code);
        assert_eq!(resource["changes"][0]["heldBy"] == "last-admin", code == 2, "{identity}");
    }
}

#[test]
fn an_organization_is_never_exempt_and_an_agent_is_no_owner_of_a_dataset() {
    let agent = "bigquery.dataOwner serviceAccount:service-1@gcp-sa-logging.iam.gserviceaccount.com";
    for (name, live, admin) in [
        ("organizations/1", &[][..], "owner ann"),
        ("projects/p/datasets/d", &[agent], "bigquery.dataOwner ann"),
    ] {
        let world = World::new(&seed(name, live));
        for (grants, code) in [(&[][..], 0), (&[admin], 0), (&[], 2)] {
            world.write("policies/all.yaml", document(name, "additive", grants));
            world.apply("", code);
        }
        assert!(world.grants(name).contains(&admin.to_owned()), "{name}");
    }
}

#[test]
fn with_a_bare_token_iamsync_asks_who_it_is_and_otherwise_takes_over_no_administrator() {
    let live = [
        "a other",
        "iam.securityAdmin serviceAccount:me@p.iam.gserviceaccount.com",
        "owner boss",
        "owner leaver",
    ];
    let files = document(P, "authoritative", &["owner boss"]) + "revoke: [{member: 'user:leaver@x.com'}]";
    let world = World::new(&seed(P, &live));
    world.write("policies/p.yaml", files);
    says(&world.apply("", 2)["message"], &["self-revoke", "--identity"]);
    assert_eq!(world.grants(P), live[1..3]);
    world.meddle(P, "owner intruder");
    world.apply("", 2);
    assert_eq!(world.grants(P), live[1..3]);

    let policy = world.policy(P).to_string();
    let google = Recorder::start(move |request, _| match &*request.target {
        "/v1/userinfo" => json!({"email": "me@p.iam.gserviceaccount.com"}).to_string(),
        _ => policy.clone(),
    });
    let report = world.report(&format!("plan --state other --endpoint {}", google.url), 2);
    says(&report["resources"][0]["message"], &["1 grant from iamsync itself"]);
}
