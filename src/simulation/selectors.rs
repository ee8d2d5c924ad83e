//! Projects are moved, relabelled and deleted, while listings come back short, empty, stale or not at all.

use std::collections::BTreeSet;
use std::time::Duration;

use serde_json::json;
use tokio::time::sleep;

use super::backend::{Grant, Steps};
use super::rig::{Rig, load_seed, on_a_paused_clock};
use crate::core::Rules;
use crate::desired::DesiredSet;
use crate::resource::ResourceName;
use crate::sandbox::Behavior;
use crate::testing::load;

const PROJECTS: usize = 10;
const SELECTOR: &str = "select: {under: folders/1, types: [project], labels: {env: dev}}
mode: additive
bindings: [{role: roles/a, members: [user:dev@x.com]}]";

#[derive(Clone, Copy, Debug)]
struct Project {
    is_in_folder: bool,
    is_dev: bool,
    is_deleted: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    None,
    Short,
    Empty,
    /// The listing shows every project as it was at the start.
    Stale,
    FailsMidway,
    /// As for a state that has been lost.
    FailsWithNoMemory,
}

fn name(number: usize) -> ResourceName {
    ResourceName::project(format!("p{number}")).unwrap()
}

fn grant() -> Grant {
    ("roles/a".into(), "user:dev@x.com".into())
}

struct Organization {
    rig: Rig,
    dice: fastrand::Rng,
    steps: Steps,
    files: DesiredSet,
    projects: [Project; PROJECTS],
}

async fn play(seed: u64) {
    // Every other project is also named, in a document that would revoke the selector's grant.
    let named = (0..PROJECTS)
        .step_by(2)
        .map(|number| format!("resource: {}\nmode: authoritative\nbindings: []", name(number)));
    let files = load(&named.chain([SELECTOR.into()]).collect::<Vec<_>>().join("\n---\n"));
    let folders = [1, 2].map(|number| json!({"resource": format!("folders/{number}"), "parent": "organizations/9", "bindings": []}));
    let projects = (0..PROJECTS).map(|number| json!({"resource": name(number), "parent": "folders/1", "labels": {"env": "dev"}, "bindings": []}));
    let live: Vec<_> = projects
        .chain(folders)
        .chain([json!({"resource": "organizations/9", "bindings": []})])
        .map(|it| it.to_string())
        .collect();
    let mut rig = Rig::new(load_seed(&live.join("\n---\n")), Behavior::default(), Rules::default());
    rig.options.prune = true;
    let mut organization = Organization {
        rig,
        dice: fastrand::Rng::with_seed(!seed),
        steps: Steps { seed, taken: Vec::new() },
        files,
        projects: [Project { is_in_folder: true, is_dev: true, is_deleted: false }; PROJECTS],
    };
    for _ in 0..30 {
        organization.change_a_project();
        let all = [
            Fault::None,
            Fault::Short,
            Fault::Empty,
            Fault::Stale,
            Fault::FailsMidway,
            Fault::FailsWithNoMemory,
        ];
        let fault = organization.dice.choice(all).unwrap();
        organization.list_and_reconcile(fault).await;
    }
}

impl Organization {
    fn change_a_project(&mut self) {
        let number = self.dice.usize(..PROJECTS);
        let project = &mut self.projects[number];
        match self.dice.u8(..5) {
            0 | 1 => project.is_in_folder ^= true,
            2 | 3 => project.is_dev ^= true,
            _ => project.is_deleted ^= true,
        }
        let change = json!({
            "resource": name(number),
            "parent": if project.is_in_folder { "folders/1" } else { "folders/2" },
            "labels": {"env": if project.is_dev { "dev" } else { "prod" }},
            "deleted": project.is_deleted,
        });
        self.rig.sandbox.relocate(serde_json::from_value(change).unwrap());
        self.steps.taken.push(format!("p{number} is now {project:?}"));
    }

    fn behavior(&mut self, fault: Fault) -> Behavior {
        let mut some =
            |percent: u8| (0..PROJECTS).filter(|_| self.dice.u8(..100) < percent).map(name).collect();
        Behavior {
            unlisted: some(match fault {
                Fault::Empty => 100,
                Fault::Short => 50,
                _ => 0,
            }),
            hidden: some(if fault == Fault::None { 0 } else { 50 }),
            stale_inventory: fault == Fault::Stale,
            page_size: Some(1),
            failing_page: match fault {
                Fault::FailsMidway => Some(2),
                Fault::FailsWithNoMemory => Some(1),
                _ => None,
            },
            ..Behavior::default()
        }
    }

    fn holders(&self) -> BTreeSet<usize> {
        (0..PROJECTS).filter(|number| self.rig.grants(&name(*number)).contains(&grant())).collect()
    }

    fn those(&self, picks: fn(Project) -> bool) -> BTreeSet<usize> {
        (0..PROJECTS).filter(|number| picks(self.projects[*number])).collect()
    }

    async fn list_and_reconcile(&mut self, fault: Fault) {
        self.steps.taken.push(format!("the listing's fault is {fault:?}"));
        let (behavior, held_before) = (self.behavior(fault), self.holders());
        let has_failed = behavior.failing_page.is_some();
        self.rig.sandbox.set_behavior(behavior);
        if fault == Fault::FailsWithNoMemory {
            self.rig.kill().await;
            let rig = Rig::on(self.rig.sandbox.clone(), Rules::default());
            assert!(!rig.apply(&self.files).await.errors.is_empty());
        } else {
            if self.dice.u8(..4) == 0 {
                self.rig.kill().await;
            }
            self.rig.run(&self.files);
            self.rig.let_an_interval_pass().await;
            sleep(Duration::from_secs(30)).await;
        }

        let selected = self.those(|it| it.is_in_folder && it.is_dev && !it.is_deleted);
        let listed = if fault == Fault::Stale { self.those(|_| true) } else { selected.clone() };
        let (lost, gained) = (&held_before - &self.holders(), &self.holders() - &held_before);
        assert!(lost.is_disjoint(&selected), "{lost:?} lost the grant with no evidence");
        assert!(lost.is_empty() || !has_failed, "{lost:?} lost the grant to a failed listing");
        assert!(gained.is_subset(&listed), "{gained:?} got the grant");
        if fault == Fault::None {
            // Google takes no write to a project that is being deleted.
            let deleted = self.those(|it| it.is_deleted);
            assert_eq!(&self.holders() - &deleted, selected, "a whole listing did not put things right");
        }
    }
}

#[test]
fn no_listing_takes_a_selectors_grant_from_a_project_that_has_not_left() {
    super::play_seeds("IAMSYNC_STORIES", 2, |seed| {
        on_a_paused_clock(seed, play(seed));
        1
    });
}
