//! What a command finds without being told: the default state, and a config that it should have been given.

use std::os::unix::fs::MetadataExt as _;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::engine::locating::{USUAL_CONFIG, absolute, checkout_of, git_in};
use crate::state::{Directory, Records, Retention};

const STATE: &str = ".iamsync";

/// The image sets this. Whatever is written inside a container is lost with it.
const IN_IMAGE: &str = "IAMSYNC_IN_IMAGE";

/// Where to look: the working directory, and then the policy directory and each above it, by its name and by its real
/// path. Files that are fetched are not on this machine, and so have no policy directory here.
pub struct Surroundings {
    working: PathBuf,
    policies: Vec<PathBuf>,
}

/// The state of a command that was given none.
pub struct DefaultState {
    /// The one that was found, or else where one would be made.
    pub dir: PathBuf,
    pub fitness: Fitness,
    /// Why each of those that were passed over cannot be used.
    pub passed_over: Vec<String>,
}

#[derive(Clone, PartialEq)]
pub enum Fitness {
    Found,
    MayBeMade,
    /// There is none, and one that was made here would be lost or not shared, for this reason.
    WouldBeLost(&'static str),
    /// The one in the working directory must be neither read nor written, for this reason.
    Untrusted(String),
}

impl Surroundings {
    pub fn new(policies: Option<&Path>) -> Self {
        let spellings = policies.into_iter().flat_map(|dir| [Some(absolute(dir)), dir.canonicalize().ok()]);
        Self { working: absolute(Path::new(".")), policies: spellings.flatten().collect() }
    }

    fn places(&self, name: &str) -> Vec<PathBuf> {
        let mut places = vec![self.working.join(name)];
        for place in self.policies.iter().flat_map(|dir| dir.ancestors()).map(|dir| dir.join(name)) {
            if !places.contains(&place) {
                places.push(place);
            }
        }
        places.retain(|place| place.symlink_metadata().is_ok());
        places
    }

    /// The configs that lie about, nearest first. None is read unasked, since a pull request could change it.
    pub fn configs(&self) -> impl Iterator<Item = PathBuf> {
        self.places(USUAL_CONFIG).into_iter().filter(|place| place.is_file())
    }

    pub async fn state(&self, is_sandbox: bool) -> DefaultState {
        let (here, mut passed_over) = (self.working.join(STATE), Vec::new());
        let mut fitness = if is_sandbox { Fitness::MayBeMade } else { self.fitness_of_a_new_state() };
        let mut places = self.places(STATE);
        if places.len() > 1 && places[0] == here && self.is_of_other_files(&here, is_sandbox).await {
            places.rotate_left(1);
        }
        for dir in places {
            // A sandbox's state and a real one lie side by side, and neither stands for the other.
            let (has_sandbox, has_real) =
                (dir.join("sandbox").exists(), ["ledger", "control"].iter().any(|it| dir.join(it).exists()));
            match distrust(&dir).await {
                Some(why) if dir == here => fitness = Fitness::Untrusted(why),
                Some(why) => passed_over.push(why),
                None if has_sandbox != has_real && has_sandbox != is_sandbox => {}
                None => return DefaultState { dir, fitness: Fitness::Found, passed_over },
            }
        }
        DefaultState { dir: here, fitness, passed_over }
    }

    /// A command that is run from one repository for another's files means the other's state.
    async fn is_of_other_files(&self, state: &Path, is_sandbox: bool) -> bool {
        let store = Directory::new(if is_sandbox { state.join("sandbox") } else { state.into() });
        let record = Records::new(Arc::new(store), Retention::default()).owner.read().await;
        let directory = record.ok().and_then(|record| record.owner?.source.directory);
        !self.is_at_or_above_the_files() && directory.is_some_and(|it| !self.policies.contains(&it))
    }

    fn is_at_or_above_the_files(&self) -> bool {
        self.policies.is_empty() || self.policies.iter().any(|dir| dir.starts_with(&self.working))
    }

    fn fitness_of_a_new_state(&self) -> Fitness {
        let is_on = |variable| {
            std::env::var(variable).is_ok_and(|value| !matches!(&*value.to_lowercase(), "" | "0" | "false"))
        };
        if is_on("CI") {
            Fitness::WouldBeLost("one made under CI would be lost with the job")
        } else if is_on(IN_IMAGE) {
            Fitness::WouldBeLost("one made in the image would be lost with the container")
        } else if !self.is_at_or_above_the_files() {
            Fitness::WouldBeLost("one made here would not be found from the policy directory")
        } else {
            Fitness::MayBeMade
        }
    }
}

/// Whoever can write a state can approve a hold, and have any grant revoked as a deleted line.
async fn distrust(dir: &Path) -> Option<String> {
    let user = rustix::process::geteuid().as_raw();
    let shown = dir.display();
    if [dir.symlink_metadata(), dir.metadata()]
        .iter()
        .any(|it| it.as_ref().map_or(true, |it| it.uid() != user))
    {
        return Some(format!("{shown} is another user's"));
    }
    let parent = dir.parent()?;
    checkout_of(parent)?;
    match git_in(parent).run(&["ls-files", "--", STATE]).await {
        Ok(files) if files.is_empty() => None,
        Ok(_) => Some(format!(
            "Git tracks {shown}, so a pull request could change it (`git rm -r --cached {STATE}` ends that)"
        )),
        Err(why) => Some(format!("it is not known whether Git tracks {shown}: {why}")),
    }
}
