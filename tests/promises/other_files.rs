//! Files among the policies that are no policies, or not what they seem.

use std::fs;

use crate::daemon_git::{commit, git};
use crate::support::*;

fn validation(world: &World, code: i32) -> String {
    let ran = world.run("validate").exits(code);
    ran.stdout + &ran.stderr
}

#[test]
fn another_tools_file_gets_one_error_that_names_the_cure() {
    for (name, text) in [
        (
            "kustomization.yaml",
            "apiVersion: kustomize.config.k8s.io/v1beta1\nkind: Kustomization\nresources: [p.yaml]",
        ),
        ("kustomization.yml", "resources: [p.yaml]"),
        ("renovate.json", r#"{"$schema": "s", "extends": ["config:recommended"]}"#),
        ("sub/manifests.yaml", "apiVersion: v1\n---\napiVersion: v1"),
        ("sub/list.json", "[1, 2]"),
    ] {
        let world = World::new(EMPTY_P);
        world.declare("additive", &NOBODY);
        world.write(&format!("policies/{name}"), text);
        let said = validation(&world, 1);
        assert!(said.matches("-->").count() == 1 && said.contains(".iamsyncignore"), "{said}");
        world.write("policies/.iamsyncignore", "# not ours\r\n/kustomization.*\r\nrenovate.json\r\nsub/\r\n");
        validation(&world, 0);
    }
}

#[test]
fn the_nearest_ignore_file_decides_and_a_broken_one_is_an_error() {
    let world = World::new(EMPTY_P);
    world.write("policies/.iamsyncignore", "*.yaml");
    world.write("policies/junk.yaml", "[");
    world.write("policies/team/.iamsyncignore", "!/p.yaml");
    world.write("policies/team/deeper/p.yaml", "[");
    world.write("policies/team/p.yaml", document(P, "additive", &NOBODY));
    validation(&world, 0);
    world.write("policies/team/.iamsyncignore", "a[z-a]");
    assert!(validation(&world, 1).contains("team/.iamsyncignore"));
}

#[test]
fn a_daemon_reloads_on_an_ignore_file_and_the_guards_see_a_deleted_file() {
    let world = World::estate();
    world.declare_everywhere("additive", &["a ops"]);
    let documents: Vec<_> =
        (0..PROJECTS).map(|number| document(&project(number), "additive", &["a eng"])).collect();
    world.write("policies/eng.yaml", documents.join("---\n"));
    let daemon = world.daemon("");
    daemon.await_sweep();
    world.write("policies/.iamsyncignore", "eng.yaml");
    daemon.await_status("the removals are held", |status| status["holds"][0]["grants"] == PROJECTS);
    assert_eq!(world.holders("a eng"), PROJECTS);
}

#[test]
fn an_lfs_pointer_and_a_code_page_are_named() {
    let world = World::new(EMPTY_P);
    world.write("policies/p.yaml", "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 12\n");
    assert!(validation(&world, 1).contains("Git LFS"));
    let shift_jis = b"\n# \x8a\xfa\x8c\xc0\n";
    world.write("policies/p.yaml", [document(P, "additive", &NOBODY).as_bytes(), shift_jis].concat());
    assert!(validation(&world, 1).contains("save the file as UTF-8"));
    world.declare("additive", &NOBODY);
    world.write("c.yaml", [b"interval: 5m", &shift_jis[..]].concat());
    world.run("plan -c c.yaml").fails_with("save the file as UTF-8");
}

#[test]
fn an_exports_binding_without_members_is_no_error_and_owns_nothing() {
    let world = World::new(
        "resource: projects/p\nbindings: [{role: roles/b}, {role: roles/a, members: [user:ann@x.com]}]",
    );
    let text = "resource: projects/p\nmode: roles\nbindings: [{role: roles/a}]\n";
    world.write("policies/p.yaml", text);
    validation(&world, 1);
    world.write("policies/p.yaml", format!("{text}etag: BwX="));
    assert_eq!(world.apply("", 0)["state"], "in-sync");
    assert_eq!(world.grants(P), ["a ann"]);
}

#[test]
fn a_submodule_that_is_not_checked_out_is_an_error_and_revokes_nothing() {
    let world = World::new(EMPTY_P);
    let first = commit(&world, &document(P, "additive", &["a ann"]));
    world.write("repo/iam/team/p.yaml", document(P, "additive", &["a bob"]));
    world.apply("--policies repo/iam", 0);
    fs::remove_file(world.path("repo/iam/team/p.yaml")).unwrap();
    let validate = || world.run("validate --policies repo/iam");
    validate().exits(0);

    git(&world, &format!("update-index --add --cacheinfo 160000,{first},iam/team"));
    world.run("apply --yes --policies repo/iam").fails_with("submodule update --init");
    assert_eq!(world.grants(P), ["a ann", "a bob"]);
    world.write("repo/iam/team/.git", "gitdir: ../../.git/modules/team");
    validate().fails_with("is a submodule");
    fs::remove_file(world.path("repo/iam/team/.git")).unwrap();

    world.write("repo/.git/index", "damaged");
    validate().fails_with("cannot tell whether");
    fs::remove_dir_all(world.path("repo/.git")).unwrap();
    validate().exits(0);
    world.write("repo/.gitmodules", "[submodule \"t\"]\n\tpath = \"iam/team\"\n");
    validate().fails_with("is a submodule");
    world.write("repo/iam/.iamsyncignore", "team/");
    validate().exits(0);
}
