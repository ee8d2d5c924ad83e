use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;
use std::sync::Arc;

use crate::desired::{DesiredSet, Loader, Purpose, file};

fn put(dir: &Path, name: &str, project: &str) {
    fs::create_dir_all(dir.join(name).parent().unwrap()).unwrap();
    fs::write(dir.join(name), format!("resource: projects/{project}\nmode: roles\nbindings: []\n")).unwrap();
}

fn projects(set: &DesiredSet) -> String {
    set.resources.keys().map(|name| name.split_project().unwrap().0).collect()
}

fn load(dir: &Path) -> Result<String, String> {
    DesiredSet::load(dir, Purpose::Enforce(Arc::default()))
        .map(|set| projects(&set))
        .map_err(|problems| problems.to_string())
}

#[test]
fn every_policy_file_is_read_and_hidden_and_other_files_are_not() {
    let dir = tempfile::tempdir().unwrap();
    for (name, project) in [
        ("a.yaml", "a"),
        ("x/y/b.YML", "b"),
        ("c.Json", "c"),
        (".d.yaml", "d"),
        (".git/e.yaml", "e"),
        ("f.yaml~", "f"),
    ] {
        put(dir.path(), name, project);
    }
    symlink("x", dir.path().join("again")).unwrap();
    assert_eq!(load(dir.path()), Ok("abc".into()));
}

#[test]
fn a_missing_or_empty_directory_is_no_empty_policy() {
    let dir = tempfile::tempdir().unwrap();
    assert!(load(&dir.path().join("gone")).unwrap_err().contains("cannot open"));
    fs::write(dir.path().join("a.yaml"), "# nothing\n").unwrap();
    assert!(load(dir.path()).unwrap_err().contains("no policy document"));
}

#[test]
fn whatever_could_hide_a_file_is_an_error() {
    type Spoil = fn(&Path);
    let cases: [(Spoil, &str); 7] = [
        (|dir| symlink("..", dir.join("sub/up")).unwrap(), "loop"),
        (|dir| symlink("self.yaml", dir.join("self.yaml")).unwrap(), "cannot follow"),
        (|dir| symlink("gone", dir.join("dangling")).unwrap(), "cannot follow"),
        (|dir| symlink("../outside.yaml", dir.join("b.yaml")).unwrap(), "leaves the policy directory"),
        (|dir| symlink("..", dir.join("parent")).unwrap(), "leaves the policy directory"),
        (
            |dir| {
                assert!(
                    std::process::Command::new("mkfifo").arg(dir.join("b.yaml")).status().unwrap().success()
                );
            },
            "FIFO",
        ),
        (|dir| fs::File::create(dir.join("b.yaml")).unwrap().set_len(file::MAX_FILE + 1).unwrap(), "32 MiB"),
    ];
    for (spoil, cause) in cases {
        let dir = tempfile::tempdir().unwrap();
        put(dir.path(), "outside.yaml", "x");
        put(dir.path(), "policies/sub/a.yaml", "a");
        spoil(&dir.path().join("policies"));
        let said = load(&dir.path().join("policies")).unwrap_err();
        assert!(said.contains(cause), "{said}");
    }
}

#[test]
fn a_config_map_caught_between_its_swap_and_its_new_links_is_read_whole() {
    let dir = tempfile::tempdir().unwrap();
    put(dir.path(), "..2/renamed.yaml", "a");
    symlink("..2", dir.path().join("..data")).unwrap();
    symlink("..data/old.yaml", dir.path().join("old.yaml")).unwrap();
    assert_eq!(load(dir.path()), Ok("a".into()));
}

#[test]
fn a_reload_sees_each_edit_and_keeps_what_did_not_change() {
    let (dir, mut loader) = (tempfile::tempdir().unwrap(), Loader::new(Purpose::Enforce(Arc::default())));
    put(dir.path(), "a.yaml", "a");
    let first = loader.load(dir.path(), dir.path()).unwrap();
    // Of one size, and quicker than a coarse clock ticks.
    for project in ["b", "c", "d"] {
        put(dir.path(), "b.yaml", project);
        let set = loader.load(dir.path(), dir.path()).unwrap();
        assert_eq!(projects(&set), format!("a{project}"));
        assert!(Arc::ptr_eq(
            first.resources.values().next().unwrap(),
            set.resources.values().next().unwrap()
        ));
    }
    fs::remove_file(dir.path().join("b.yaml")).unwrap();
    assert_eq!(loader.load(dir.path(), dir.path()).unwrap().revision, first.revision);
}

#[test]
fn a_reload_of_the_saved_paths_gives_what_a_fresh_load_does() {
    let (dir, mut dice) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(1));
    let (root, purpose) =
        (dir.path().canonicalize().unwrap(), crate::desired::Purpose::Enforce(std::sync::Arc::default()));
    let mut loader = crate::desired::Loader::new(purpose.clone());
    for _ in 0..300 {
        let path =
            root.join(dice.choice(["a.yaml", "b.yaml", "c.yaml", "c.yaml~", ".iamsyncignore"]).unwrap());
        let (project, member) = (dice.u8(..3), dice.u8(..3));
        let _ = match dice.u8(..10) {
            0 => std::fs::remove_file(&path),
            1 => std::fs::write(&path, "b.yaml"),
            _ => std::fs::write(
                &path,
                format!(
                    "resource: projects/p{project}\nmode: roles\nbindings: [{{role: roles/a, members: [user:u{member}@x.com]}}]"
                ),
            ),
        };
        let fresh = crate::desired::DesiredSet::load(&root, purpose.clone());
        match (loader.reload(&root, &root, &[path].into()), fresh) {
            (Ok(ours), Ok(fresh)) => {
                assert_eq!(
                    (ours.identity(), ours.grants(), &ours.sizes),
                    (fresh.identity(), fresh.grants(), &fresh.sizes)
                );
                assert_eq!(format!("{:?}", ours.resources), format!("{:?}", fresh.resources));
            }
            (ours, fresh) => assert_eq!(ours.err().map(|rejected| rejected.diagnostics), fresh.err()),
        }
    }
}
