//! `apply --plan` makes the saved changes and no others.

use crate::support::*;

#[test]
fn it_makes_what_was_saved_despite_other_writers_and_leaves_the_rest() {
    let world = World::new(&seed(P, &["a old"]));
    world.declare("roles", &["a ann"]);
    world.run("plan --out saved").exits(2);
    assert!(!std::fs::read_to_string(world.path("saved")).unwrap().contains("made-up-token"));
    world.meddle(P, "z unrelated");
    for _ in 0..2 {
        world.run("apply --plan saved").exits(0);
        assert_eq!((world.grants(P), world.stat("writes")), (vec!["a ann".into(), "z unrelated".into()], 1));
    }
    world.meddle(P, "a late");
    assert!(world.run("apply --plan saved").exits(2).stdout.contains("was not shown"));
    assert_eq!(world.stat("writes"), 1);
}

#[test]
fn a_resource_whose_declaration_has_changed_is_skipped_and_the_others_are_not() {
    let world = World::estate();
    world.declare_everywhere("additive", &["b new"]);
    world.run("plan --out saved").exits(2);
    world.declare_each(|number| ("additive", if number == 0 { &["b new", "b newer"] } else { &["b new"] }));
    says(&world.report("apply --plan saved", 2)["resources"][0]["message"], &["declaration has changed"]);
    assert_eq!((world.holders("b new"), world.holders("b newer")), (PROJECTS - 1, 0));
}

#[test]
fn every_guard_runs_again_and_a_saved_hold_can_be_approved() {
    let world = World::new(&seed(P, &["owner old", "owner other"]));
    world.declare("additive", &["owner old"]);
    world.apply("", 0);
    world.declare("additive", &NOBODY);
    world.run("plan --out saved").exits(2);
    world.set_policy(P, json!({"bindings": [{"role": "roles/owner", "members": ["user:old@x.com"]}]}));
    assert_eq!(world.report("apply --plan saved", 2)["resources"][0]["changes"][0]["heldBy"], "last-admin");

    let world = World::estate();
    world.declare_everywhere("authoritative", &["a eng", "a ops"]);
    let id = world.report("plan --out saved", 2)["holds"][0]["id"].clone();
    assert_eq!(world.report("apply --plan saved", 2)["holds"][0]["id"], id);
    world.run(&format!("approve {}", id.as_str().unwrap())).exits(0);
    world.run("apply --plan saved").exits(0);
    assert_eq!(world.holders("z other"), 0);
}

#[test]
fn a_plan_that_is_damaged_or_was_made_for_another_target_is_refused_with_the_cause() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &["a ann"]);
    let report = world.run("plan --out saved --format json").exits(2).stdout;
    let good = std::fs::read_to_string(world.path("saved")).unwrap();
    for (text, cause) in [
        (String::new(), "damaged"),
        (good[..good.len() / 2].to_owned(), "damaged"),
        (good.replace("ann@", "eve@"), "checksum"),
        (good.replace("\"version\":1", "\"version\":2"), "format 2"),
        (report, "not a saved plan"),
    ] {
        world.write("bad", text);
        world.run("apply --plan bad").fails_with(cause);
    }
    world.run("apply --plan absent").fails_with("cannot read");
    world
        .run(&format!("apply --plan saved --endpoint {}/{{service}}", world.url))
        .fails_with("was made for the endpoint");
    world.run("apply --plan saved --sandbox seed").fails_with("this is the sandbox");
    world.copy_in(&world.path("seed").to_string_lossy(), "other-seed");
    world.run("plan --out saved --sandbox seed").exits(2);
    world.run("apply --plan saved --sandbox other-seed").fails_with("was made for the sandbox");
    assert_eq!(world.stat("writes"), 0);
}

#[test]
fn a_resource_of_which_the_state_has_nothing_to_learn_is_not_saved() {
    let world = World::new(&seed(P, &["a ann"]));
    world.declare("additive", &["a ann"]);
    for saved in [1, 0] {
        world.run("plan --out plan.json").exits(0);
        let file: Value = serde_json::from_slice(&std::fs::read(world.path("plan.json")).unwrap()).unwrap();
        assert_eq!(file["plan"]["resources"].as_array().unwrap().len(), saved);
        world.apply("", 0);
    }
}
