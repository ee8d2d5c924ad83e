//! `iamsync init`: writes out the files under `config/`, which the binary carries.

use crate::cli::settings::args::InitArgs;
use crate::cli::terminal::exit::Exit;
use crate::cli::terminal::output;

macro_rules! starter {
    ($($path:literal,)*) => {
        [$(($path, include_str!(concat!("../../../config/", $path)))),*]
    };
}

pub(in crate::cli) const FILES: [(&str, &str); 9] = starter![
    "sandbox.yaml",
    "production.yaml",
    "policies/organization.yaml",
    "policies/projects.yaml",
    "policies/data.yaml",
    "seed/organization.yaml",
    "seed/projects.yaml",
    "seed/data.yaml",
    "seed/roles-and-groups.yaml",
];

pub fn run(InitArgs { dir }: &InitArgs) -> Exit {
    if let Some(taken) =
        FILES.iter().map(|(name, _)| dir.join(name)).find(|path| path.symlink_metadata().is_ok())
    {
        return Err(
            format!("{} exists, so nothing was written. Name another directory.", taken.display()).into()
        );
    }
    for (name, text) in FILES {
        let path = dir.join(name);
        let written =
            std::fs::create_dir_all(path.parent().unwrap_or(dir)).and_then(|()| std::fs::write(&path, text));
        written.map_err(|error| format!("cannot write {}: {error}", path.display()))?;
    }
    let config = dir.join("sandbox.yaml");
    let config = config.display();
    output::print(&format!(
        "Wrote an example organization into {}\nTry it, with no credentials:\n\n  iamsync plan -c {config}\n  iamsync apply -c {config}\n",
        dir.display()
    ))?;
    Ok(0)
}
