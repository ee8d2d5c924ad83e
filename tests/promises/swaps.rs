//! A typo takes nobody's access away.

use crate::support::*;

#[test]
fn the_old_grant_stays_through_every_typo_until_it_is_mended() {
    for mode in ["additive", "roles", "authoritative"] {
        for (typos, mended) in [(["typo ann", "tpyo ann"], "b ann"), (["a nobody", "a nobody2"], "a bob")] {
            let world = World::new(EMPTY_P);
            world.behave(
                json!({"missing": ["roles/typo", "roles/tpyo", "user:nobody@x.com", "user:nobody2@x.com"]}),
            );
            world.declare(mode, &["a ann", "c leaver"]);
            world.apply("", 0);
            for typo in [typos[0], typos[0], typos[1]] {
                world.declare(mode, &[typo, "c leaver"]);
                says(&world.apply("--retry-for 0s", 1)["message"], &["does not exist", "1 grant kept"]);
                assert_eq!(world.grants(P), ["a ann", "c leaver"], "{mode}, {typo}");
            }
            world.declare(mode, &[typos[1]]);
            world.apply("--retry-for 0s", 1);
            assert_eq!(world.grants(P), ["a ann"], "a later removal does not wait");
            world.declare(mode, &[mended]);
            world.apply("", 0);
            assert_eq!(world.grants(P), [mended]);
        }
    }
}

#[test]
fn validate_warns_of_a_role_that_is_nearly_a_predefined_one() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["storage.objectUsr ann", "brandnew.widgetAdmin ann"]);
    let warnings = world.report("validate", 0)["diagnostics"].clone();
    assert_eq!(warnings.as_array().unwrap().len(), 1);
    says(&warnings[0]["help"], &["`roles/storage.objectUser`"]);
}

#[test]
fn a_daemon_remembers_refusals_between_retries_and_still_finds_members_that_come_to_exist() {
    let world = World::new(EMPTY_P);
    world.behave(json!({"missing": (0..30).map(|i| format!("user:u{i}@x.com")).collect::<Vec<_>>()}));
    world.declare("additive", &users(0..30));
    let daemon = world.daemon("--interval 100ms");
    let retries = || daemon.metric("reconciles_total{result=\"failed\",trigger=\"retry\"}");
    until("it has retried", || retries() >= 5);
    let writes = world.stat("writes");
    assert!(writes <= 31 + retries(), "{writes} writes");
    world.behave(json!({}));
    until("all are granted", || world.grants(P).len() == 30);
    assert!(world.stat("writes") <= 33 + retries());
}

#[test]
fn a_rehearsal_refuses_a_misspelt_role_without_being_told_that_it_is_missing() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["storage.objectViewer ann"]);
    world.apply("", 0);
    world.declare("additive", &["storage.objectVeiwer ann"]);
    world.apply("--retry-for 0s", 1);
    assert_eq!(world.grants(P), ["storage.objectViewer ann"]);
}
