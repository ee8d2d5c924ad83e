//! Projects are moved, relabelled and deleted, while listings come back short, empty, stale or not at all.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::backend::{Grant, Grants, Steps};
use super::daemon::Daemon;
use super::fake_policy::FakePolicy;
use crate::core::Rules;
use crate::desired::{Bounds, DesiredSet};
use crate::inventory::{Asset, Assets, Listing, LookedUpPlace, Place, Query, resolve};
use crate::resource::ResourceName;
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
    Stale,
    FailsMidway,
    /// As for a plan that has no state.
    FailsWithNoMemory,
}

impl Project {
    fn is_selected(self) -> bool {
        self.is_in_folder && self.is_dev && !self.is_deleted
    }

    fn looked_up(self) -> LookedUpPlace {
        let folder = if self.is_in_folder { "folders/1" } else { "folders/2" };
        let labels = [("env".into(), if self.is_dev { "dev" } else { "prod" }.into())].into();
        LookedUpPlace {
            labels,
            is_being_deleted: self.is_deleted,
            ancestors: Some([folder.parse().unwrap()].into()),
        }
    }
}

fn name(number: usize) -> ResourceName {
    ResourceName::project(format!("p{number}")).unwrap()
}

fn grant() -> Grant {
    ("roles/a".into(), "user:dev@x.com".into())
}

struct Organization {
    daemon: Daemon,
    steps: Steps,
    files: DesiredSet,
    remembered: Assets,
    now: [Project; PROJECTS],
    /// What a stale listing shows.
    before: [Project; PROJECTS],
}

/// Plays one seed, and returns how many reconciles it made.
pub fn play(seed: u64) -> u64 {
    // Every other project is also named, in a document that would revoke the selector's grant.
    let named = (0..PROJECTS)
        .step_by(2)
        .map(|number| format!("resource: {}\nmode: authoritative\nbindings: []", name(number)));
    let files = load(&named.chain([SELECTOR.into()]).collect::<Vec<_>>().join("\n---\n"));
    let google = (0..PROJECTS).map(|number| (name(number), FakePolicy::new(Grants::new()))).collect();
    let (daemon, steps) = (Daemon::new(seed, Rules::default(), google), Steps { seed, taken: Vec::new() });
    let now = [Project { is_in_folder: true, is_dev: true, is_deleted: false }; PROJECTS];
    let mut organization = Organization { daemon, steps, files, remembered: Assets::new(), now, before: now };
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
        let fault = organization.daemon.dice.choice(all).unwrap();
        organization.list_and_reconcile(fault);
    }
    organization.daemon.reconciles
}

impl Organization {
    fn change_a_project(&mut self) {
        self.before = self.now;
        let number = self.daemon.dice.usize(..PROJECTS);
        let project = &mut self.now[number];
        match self.daemon.dice.u8(..5) {
            0 | 1 => project.is_in_folder ^= true,
            2 | 3 => project.is_dev ^= true,
            _ => project.is_deleted ^= true,
        }
        self.steps.taken.push(format!("p{number} is now {project:?}"));
    }

    fn listing(&mut self, fault: Fault) -> Listing {
        let mut listing = Listing { query: Query::of_selectors([&self.files]), ..Listing::default() };
        if matches!(fault, Fault::FailsMidway | Fault::FailsWithNoMemory) {
            listing.failures.insert("folders/1".parse().unwrap(), "503".into());
            return listing;
        }
        for (number, listed) in
            if fault == Fault::Stale { self.before } else { self.now }.into_iter().enumerate()
        {
            let is_lost = fault == Fault::Empty || (fault == Fault::Short && self.daemon.dice.bool());
            if listed.is_in_folder && !is_lost {
                let LookedUpPlace { labels, is_being_deleted, ancestors } = listed.looked_up();
                let place = Arc::new(Place { ancestors: ancestors.unwrap(), labels, is_being_deleted });
                listing.assets.insert(name(number), Asset { place, number: None });
            } else if fault == Fault::None || self.daemon.dice.bool() {
                // The other live looks get a 403.
                listing.looked_up.insert(name(number), self.now[number].looked_up());
            }
        }
        listing
    }

    fn holders(&self) -> BTreeSet<usize> {
        (0..PROJECTS).filter(|number| self.daemon.google[&name(*number)].grants.contains(&grant())).collect()
    }

    fn list_and_reconcile(&mut self, fault: Fault) {
        self.steps.taken.push(format!("the listing's fault is {fault:?}"));
        let (listing, held_before, nothing) = (self.listing(fault), self.holders(), BTreeMap::new());
        let remembered = if fault == Fault::FailsWithNoMemory { &nothing } else { &self.remembered };
        let resolution = resolve(&self.files, &listing, Some(remembered), &Bounds::default());
        assert_eq!(resolution.errors.is_empty(), listing.failures.is_empty());
        if fault != Fault::FailsWithNoMemory {
            self.remembered = resolution.selected;
        }
        self.daemon.load(resolution.desired);
        if self.daemon.dice.u8(..4) == 0 {
            self.daemon.restart();
        }
        while self.daemon.step() {}

        let selected = |projects: &[Project]| {
            (0..PROJECTS).filter(|number| projects[*number].is_selected()).collect::<BTreeSet<_>>()
        };
        let (now, listed) =
            (selected(&self.now), selected(if fault == Fault::Stale { &self.before } else { &self.now }));
        let (lost, gained) = (&held_before - &self.holders(), &self.holders() - &held_before);
        assert!(lost.is_disjoint(&(&now & &listed)), "{lost:?} lost the grant with no evidence");
        assert!(
            lost.is_empty() || listing.failures.is_empty(),
            "{lost:?} lost the grant to a failed listing"
        );
        assert!(gained.is_subset(&listed), "{gained:?} got the grant");
        if fault == Fault::None {
            assert_eq!(self.holders(), now, "a whole listing did not put things right");
        }
    }
}
