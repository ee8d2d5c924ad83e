//! Sets, variables, and the bounds of a directory.

use std::fmt::Write as _;
use std::os::unix::fs::symlink;
use std::sync::Arc;

use proptest::prelude::*;
use serde_json::json;

use super::{HEAD, refusal};
use crate::desired::{DesiredSet, Loader, Purpose};
use crate::testing::{self, load, seeded};

fn lines(set: &DesiredSet) -> Vec<String> {
    let all = set
        .resources
        .iter()
        .flat_map(|(name, desired)| desired.declared.iter().map(move |line| (name, line)));
    all.map(|(name, line)| format!("{} {} {}", name.short(), line.item, line.source())).collect()
}

fn granting(members: &str) -> String {
    format!("{HEAD}bindings: [{{role: roles/a, members: [{members}]}}]\n")
}

fn bounded() -> Purpose {
    let cart = json!({"path": "teams/cart/", "allowedResources": ["projects/p"], "deniedRoles": ["roles/owner"], "allowedDomains": ["x.com"]});
    Purpose::Enforce(Arc::new(serde_json::from_value(json!({"directories": [cart]})).unwrap()))
}

fn verdict(files: &[(&str, &str)]) -> String {
    let loaded =
        DesiredSet::from_files(files.iter().map(|(name, text)| (*name, text.as_bytes())), &bounded());
    loaded.err().map(|problems| problems.to_string()).unwrap_or_default()
}

#[test]
fn a_line_has_the_place_where_its_member_is_written() {
    let set = load(
        "sets:
  people: [user:ann@x.com, set:robots]
  robots:
    - serviceAccount:ci@$(project).iam.gserviceaccount.com
  both: [roles/a, projects/$(project)/roles/b]
---
resources: [{resource: projects/p, with: {team: ml}}, {resource: gs://data, with: {team: '007', project: q}}]
mode: roles
bindings:
  - {roles: [set:both], members: [set:people]}
  - {role: roles/c, members: [group:$(team)@x.com], description: On call}
",
    );
    let all = lines(&set);
    assert_eq!(all.len(), 10);
    for line in [
        "projects/p serviceAccount:ci@p.iam.gserviceaccount.com as roles/a a.yaml:4",
        "gs://data user:ann@x.com as projects/q/roles/b a.yaml:2",
        "gs://data group:007@x.com as roles/c a.yaml:11",
    ] {
        assert!(all.iter().any(|own| own == line), "{line} in {all:#?}");
    }
    assert!(set.resources.values().all(|desired| desired.roles.listed.len() == 3));
}

#[test]
fn each_mistake_is_named_with_its_places() {
    let with_sets = |sets: &str, members: &str| format!("sets:\n{sets}---\n{}", granting(members));
    let chain = (0..12).fold(String::from("  s12: []\n"), |mut text, n| {
        writeln!(text, "  s{n}: [set:s{}]", n + 1).unwrap();
        text
    });
    let bomb = (0..9).fold(String::from("  s9: [user:a@x.com]\n"), |mut text, n| {
        writeln!(text, "  s{n}: [{}]", format!("set:s{}, ", n + 1).repeat(50)).unwrap();
        text
    });
    let selecting = "select: {under: folders/1, types: [project]}\nmode: additive\nbindings: [{role: roles/a, members: [M]}]\n";
    for (text, phrases) in [
        (
            with_sets("  team: []\n", "set:taem"),
            &["no set `taem`", "did you mean `set:team`", "a.yaml:6"][..],
        ),
        (
            with_sets("  a: [set:b]\n  b: [set:a]\n", ""),
            &["hold each other", "`a` (a.yaml:2), `b` (a.yaml:3)"],
        ),
        (with_sets(&chain, "set:s0"), &["more than 10 deep"]),
        (with_sets(&bomb, "set:s0"), &["more than 10,000 entries"]),
        (with_sets("  a: [roles/b]\n", "set:a"), &["no member type", "from the set at a.yaml:2", "a.yaml:6"]),
        (with_sets("  a: [allUsers]\n", "set:a"), &["a project cannot be opened"]),
        (with_sets("  a:\n", "set:a"), &["must be a list", "`a: []`"]),
        (with_sets("  a: [ann@x.com]\n", ""), &["`user:ann@x.com`"]),
        (with_sets("  a: []\n---\nsets:\n  a: []\n", ""), &["also defined at a.yaml:2"]),
        (format!("sets: {{a: []}}\n{}", granting("")), &["a document of its own"]),
        (granting("") + "revoke: [{member: set:a}]", &["cannot stand in a revoke rule"]),
        (granting("") + "ignore: [{role: roles/$(x)}]", &["cannot stand in an ignore rule"]),
        (granting("group:$(team)@x.com"), &["for projects/p", "`$(team)` has no value"]),
        (granting("group:$(team@x.com"), &["malformed variable"]),
        (granting("$(who)") + "with: {who: set:a}", &["`set` is not a member type"]),
        (granting("$(a)") + "with: {a: $(b), b: allUsers}", &["placeholder"]),
        (granting("projectViewer:$(project)") + "with: {project: q}", &["is `p` by the resource's name"]),
        (granting("projectViewer:$(project)").replace("projects/p", "projects/12"), &["has no value"]),
        (granting("").replace("projects/p", "projects/$(x)"), &["placeholder"]),
        (selecting.replace('M', "group:$(env)@x.com"), &["no value under a selector"]),
        (selecting.replace('M', "") + "with: {a: b}", &["belongs beside a `resource`"]),
    ] {
        let said = refusal(&text);
        assert!(phrases.iter().all(|phrase| said.contains(phrase)), "{text}\n{said}");
    }
}

#[test]
fn a_set_is_visible_in_its_directory_and_below() {
    let (sets, uses) = ("sets: {a: [user:ann@x.com]}", &*granting("set:a"));
    assert_eq!(verdict(&[("x/sets.yaml", sets), ("y/sets.yaml", sets), ("x/y/p.yaml", uses)]), "");
    for elsewhere in ["p.yaml", "xy/p.yaml"] {
        assert!(
            verdict(&[("x/sets.yaml", sets), (elsewhere, uses)])
                .contains("visible only in its own directory")
        );
    }
    assert!(verdict(&[("x/sets.yaml", sets), ("z.yaml", sets), ("p.yaml", uses)]).contains("also defined"));
}

#[test]
fn a_directorys_bounds_hold_whatever_its_files_come_to() {
    let sets = "sets: {boss: [roles/owner], guest: [user:eve@y.com]}";
    for (text, key) in [
        (
            granting("").replace("projects/p", "organizations/1"),
            "`allowedResources` of the directory `teams/cart`",
        ),
        (granting("set:guest"), "`allowedDomains`"),
        (granting("user:eve@$(where)") + "with: {where: y.com}", "`allowedDomains`"),
        (granting("user:ann@x.com").replace("roles/a", "set:boss"), "`deniedRoles`"),
        (granting("user:ann@x.com").replace("roles/a", "roles/$(r)") + "with: {r: owner}", "`deniedRoles`"),
        (granting("") + "revoke: [{member: user:ann@x.com, always: true}]", "`always` is refused"),
    ] {
        let at = |file| verdict(&[("sets.yaml", sets), (file, &text)]);
        assert!(at("teams/cart/deep/a.yaml").contains(key), "{text}");
        assert_eq!(at("teams/carts/a.yaml"), "");
    }
}

#[test]
fn no_link_takes_a_file_or_a_set_out_of_its_bounds() {
    let outside = granting("").replace("projects/p", "projects/q");
    let sets = "sets: {a: []}".to_owned();
    for (file, text, link, target, phrase) in [
        ("teams/cart/.draft", &outside, "a.yaml", "teams/cart/.draft", "allowedResources"),
        ("other/a.yaml", &outside, "teams/cart/a.yaml", "other/a.yaml", "allowedResources"),
        ("teams/cart/.hidden/a.yaml", &outside, "linked", "teams/cart/.hidden", "allowedResources"),
        ("other/a.yaml", &granting(""), "teams/cart/linked", "other", "leads out of `teams/cart`"),
        ("teams/cart/.sets", &sets, "sets.yaml", "teams/cart/.sets", "belongs to `teams/cart`"),
    ] {
        let dir = tempfile::tempdir().unwrap();
        std::fs::write(dir.path().join("uses.yaml"), granting(if *text == sets { "set:a" } else { "" }))
            .unwrap();
        let said = || DesiredSet::load(dir.path(), bounded()).unwrap_err().to_string();
        assert!(said().contains("not in the policy directory"));
        for folder in ["teams/cart/.hidden", "other"] {
            std::fs::create_dir_all(dir.path().join(folder)).unwrap();
        }
        std::fs::write(dir.path().join(file), text).unwrap();
        symlink(dir.path().join(target), dir.path().join(link)).unwrap();
        assert!(said().contains(phrase), "{link}: {}", said());
    }
}

#[test]
fn editing_a_set_loads_again_what_uses_it_and_nothing_else() {
    let dir = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| std::fs::write(dir.path().join(name), text).unwrap();
    write(
        "p.yaml",
        &format!(
            "{}---\n{}",
            granting("set:outer"),
            granting("set:other").replace("projects/p", "projects/q")
        ),
    );
    let mut loader = Loader::new(Purpose::Enforce(Arc::default()));
    let mut load_with = |inner: &str| {
        write("sets.yaml", &format!("sets:\n  outer: [set:inner]\n  other: [user:eve@x.com]\n  {inner}\n"));
        loader.load(dir.path(), dir.path())
    };
    let (first, second) =
        (load_with("inner: [user:ann@x.com]").unwrap(), load_with("inner: [user:bo@x.com]").unwrap());
    let are_shared: Vec<_> =
        first.resources.values().zip(second.resources.values()).map(|(a, b)| Arc::ptr_eq(a, b)).collect();
    assert_eq!(are_shared, [false, true]);
    assert_eq!(lines(&second)[0], "projects/p user:bo@x.com as roles/a sets.yaml:4");
    assert!(load_with("renamed: []").is_err());
    assert_eq!(lines(&load_with("inner: [user:ann@x.com]").unwrap()), lines(&first));
}

proptest! {
    #![proptest_config(seeded(128))]

    #[test]
    fn moving_entries_into_sets_and_variables_changes_no_declaration(document in testing::document(), lots in any::<u64>()) {
        let (mut moved, mut sets, mut dice) = (document.clone(), serde_json::Map::new(), fastrand::Rng::with_seed(lots));
        let mut rewrite = |entry: &mut serde_json::Value| {
            if dice.bool() {
                *entry = json!(entry.as_str().unwrap().replace("example", "$(name)").replace("/p/", "/$(project)/"));
            }
            while dice.u8(..3) == 0 && sets.len() < 9 {
                let name = format!("s{}", sets.len());
                sets.insert(name.clone(), json!([std::mem::replace(entry, json!(format!("set:{name}")))]));
            }
        };
        for binding in moved["bindings"].as_array_mut().unwrap() {
            rewrite(&mut binding["role"]);
            binding["members"].as_array_mut().unwrap().iter_mut().for_each(&mut rewrite);
        }
        for config in moved.get_mut("auditConfigs").and_then(|it| it.as_array_mut()).into_iter().flatten() {
            for log in config["auditLogConfigs"].as_array_mut().unwrap() {
                log["exemptedMembers"].as_array_mut().unwrap().iter_mut().for_each(&mut rewrite);
            }
        }
        moved["with"] = json!({"name": "example"});
        let (plain, linked) = (load(&document.to_string()), load(&format!("{moved}\n---\n{}", json!({"sets": sets}))));
        prop_assert!(plain.differences(&linked).is_empty(), "{moved}");
        prop_assert!(plain.resources.values().map(|it| it.digest()).eq(linked.resources.values().map(|it| it.digest())));
    }
}
