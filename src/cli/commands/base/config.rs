//! The config as the base had it. One that lies apart from the files, or that the base lacks, is taken as it is now.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::cli::settings::config::Config;
use crate::cli::settings::resolved::{Settings, rules};
use crate::cli::terminal::exit::Fatal;
use crate::cli::terminal::output;
use crate::desired::DesiredSet;
use crate::engine::Base;
use crate::git::Git;

/// A base without its files, under the config at `path` or else under today's.
fn under(path: Option<&Path>, settings: &Settings) -> Base {
    let today = Base {
        files: DesiredSet::default(),
        rules: Some(settings.rules.clone()),
        bounds: settings.bounds.clone(),
    };
    let Some(path) = path else { return today };
    let Ok(config) = Config::load(path) else {
        output::note("the base's config does not load, so every resource is read.");
        return Base { rules: None, ..today };
    };
    Base { rules: rules(Vec::new(), &config).ok(), bounds: Arc::new(config.bounds), ..today }
}

/// For a base that is a directory, the config lies to that as today's does to the policy directory.
pub fn beside(dir: &Path, settings: &Settings) -> Base {
    let find = || {
        let (config, policies) = (
            settings.config_path.as_ref()?.canonicalize().ok()?,
            settings.policies(false).canonicalize().ok()?,
        );
        let mut steps = policies
            .ancestors()
            .zip(dir.canonicalize().ok()?.ancestors().map(PathBuf::from).collect::<Vec<_>>());
        steps.find_map(|(ours, theirs)| Some(theirs.join(config.strip_prefix(ours).ok()?)))
    };
    under(find().filter(|path| path.is_file()).as_deref(), settings)
}

/// `git` runs at the top of the checkout.
pub async fn in_commit(git: &Git<'_>, commit: &str, settings: &Settings) -> Result<Base, Fatal> {
    let config = settings.config_path.as_ref().and_then(|path| path.canonicalize().ok());
    let Some(path) = config.as_ref().and_then(|path| path.strip_prefix(git.dir).ok()?.to_str()) else {
        return Ok(under(None, settings));
    };
    if git.run(&["ls-tree", commit, "--", path]).await?.is_empty() {
        return Ok(under(None, settings));
    }
    let copy = tempfile::NamedTempFile::new()?;
    std::fs::write(&copy, git.run(&["cat-file", "blob", &format!("{commit}:{path}")]).await?)?;
    Ok(under(Some(copy.path()), settings))
}
