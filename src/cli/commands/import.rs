//! `iamsync import`

use std::collections::BTreeSet;
use std::path::Path;

use crate::cli::settings::args::ImportArgs;
use crate::cli::settings::resolved::Settings;
use crate::cli::settings::session::Session;
use crate::cli::terminal::exit::{Exit, Fatal};
use crate::cli::terminal::output;
use crate::desired::{DesiredSet, Mode, Placement, Purpose, tree};
use crate::google::{self, Client, Priority, Schedule};
use crate::import::{self, Import, Keep};
use crate::inventory::{self, Listing, Query};
use crate::resource::ResourceName;
use crate::text::{count, printable, some_of};

pub async fn run(settings: &Settings, args: ImportArgs) -> Exit {
    let keep = match (args.all, settings.rules.manage_service_agents) {
        (true, _) => Keep::Everything,
        (false, true) => Keep::Grantable,
        (false, false) => Keep::Managed,
    };
    let mut import = Import::new(args.mode, keep);
    import.ignore.clone_from(&settings.rules.ignore);
    let (named, resolved) =
        if args.missing { existing(settings, &args.out).await? } else { Default::default() };
    if args.from.is_empty() {
        read_live(settings, &args, &named, &mut import).await?;
    } else {
        import.add_files(&args.from);
    }
    import.keep_missing(&named, &resolved);
    if args.force && !args.compact {
        for loss in import::losses(&import, &args.out) {
            output::warning(&loss);
        }
    }
    let (written, resources) = if args.compact {
        import.note_risks(&settings.rules);
        let written = import::write_compact(&mut import, &args.out, args.force);
        let resources = format!(
            "{} into {}",
            count(if written.is_empty() { 0 } else { import.resources() }, "resource"),
            count(written.len(), "file")
        );
        (written, resources)
    } else {
        let written = import::write(&mut import, &args.out, args.force);
        let resources = count(written.len(), "resource");
        (written, resources)
    };
    for path in &written {
        output::print(&format!("{}\n", printable(&path.to_string_lossy())))?;
    }
    import.notices.sort();
    import.notices.iter().for_each(|notice| output::note(notice));
    import.failures.sort();
    import.failures.iter().for_each(|failure| output::error(failure));
    let left = if import.failures.is_empty() {
        String::new()
    } else {
        format!(", with {}", count(import.failures.len(), "error"))
    };
    output::tell(&format!("Imported {resources}{left}.\n"));
    Ok((!import.failures.is_empty()).into())
}

/// The resources that the files under `dir` name, by either of their names, and the files with selectors resolved.
async fn existing(settings: &Settings, dir: &Path) -> Result<(BTreeSet<ResourceName>, DesiredSet), Fatal> {
    if !dir.exists() || tree::list(dir).files.is_empty() {
        return Ok(Default::default());
    }
    let files = DesiredSet::load(dir, Purpose::Enforce(settings.bounds.clone()))?;
    let session = Session::open(settings).await?;
    let resolved = session.selectors(settings).resolve_whole(&files, settings.retry).await?;
    let mut named: BTreeSet<_> = files.resources.keys().cloned().collect();
    for name in files.resources.keys().filter(|name| name.number().is_some()) {
        let plain = session.client.plain_name(name, Priority::Sweep).await;
        named.insert(plain.map_err(|error| {
            format!("the files name {}, and that number cannot be looked up: {error}", name.short())
        })?);
    }
    Ok((named, resolved))
}

/// Where each resource under `scope` is, for a snapshot that selectors can be rehearsed on.
async fn placements(
    client: &Client,
    scope: &ResourceName,
    retry: Schedule,
) -> Result<Vec<(ResourceName, Placement)>, google::Error> {
    let (mut pages, mut placed) = (client.search_resources(scope, None, retry), Vec::new());
    let plain = async |name: ResourceName| client.plain_name(&name, Priority::Sweep).await.unwrap_or(name);
    while let Some(page) = pages.next().await? {
        for found in page {
            let Ok(name) = found.name.parse() else { continue };
            let parent = match found.parent_full_resource_name.parse() {
                Ok(parent) => Some(plain(parent).await),
                Err(_) => None,
            };
            let name = plain(name).await;
            let number = found.project.strip_prefix("projects/").and_then(|number| number.parse().ok());
            let number = number.filter(|_| name.level() == Some(crate::resource::Level::Project));
            placed.push((name, Placement { parent, labels: found.labels, number }));
        }
    }
    Ok(placed)
}

/// The projects and folders that a search of policies did not find, since theirs is empty or new.
fn unfound_containers(listing: &Listing, found: &BTreeSet<ResourceName>) -> Vec<ResourceName> {
    let found: BTreeSet<_> = found.iter().map(|name| listing.by_id(name)).collect();
    let containers = listing.assets.keys().filter(|name| name.level().is_some());
    containers.filter(|name| !found.contains(*name) && !listing.is_being_deleted(name)).cloned().collect()
}

fn counted<'a>(names: impl ExactSizeIterator<Item = &'a ResourceName>, why: &str) -> Option<String> {
    Some(format!(
        "skipped {} {why}: {}",
        count(names.len(), "resource"),
        some_of(names.map(ResourceName::short))?
    ))
}

async fn read_live(
    settings: &Settings,
    args: &ImportArgs,
    skipped: &BTreeSet<ResourceName>,
    import: &mut Import,
) -> Result<(), Fatal> {
    if args.scope.as_ref().is_some_and(|scope| scope.level().is_none()) {
        return Err("--scope is a project, a folder or an organization".into());
    }
    let session = Session::open(settings).await?;
    session.check_credentials(settings).await?;
    import.notices.extend(settings.sandbox_caveat());
    let mut names: BTreeSet<_> = args.resources.iter().chain(&args.scope).cloned().collect();
    let mut placed = Vec::new();
    if let Some(scope) = &args.scope {
        let failed = |error| format!("cannot search {} with Cloud Asset Inventory: {error}", scope.short());
        let mut pages = session.client.search_policies(scope, settings.retry);
        while let Some(page) = pages.next().await.map_err(failed)? {
            for found in page {
                match found.resource.parse() {
                    Ok(name) => drop(names.insert(name)),
                    Err(_) => import
                        .notices
                        .push(format!("{}: not imported, as iamsync cannot manage its type", found.resource)),
                }
            }
        }
        if args.all {
            placed = placements(&session.client, scope, settings.retry).await.unwrap_or_else(|error| {
                import
                    .notices
                    .push(format!("the snapshot has no hierarchy and no labels: {}", failed(error)));
                Vec::new()
            });
            names.extend(placed.iter().map(|(name, _)| name.clone()).filter(|name| name.level().is_some()));
        }
    }
    let mut listing = Listing::default();
    if let Some(scope) = args.scope.as_ref()
        && !args.all
    {
        let mut query = Query::default();
        query.add(scope, None);
        listing = inventory::list(&session.client, query, settings.retry).await;
        for why in listing.failures.values() {
            if args.mode == Mode::Authoritative {
                import.fail(scope.short(), format_args!("projects and folders with an empty policy may have been missed: {why}. The same command with --missing adds them"));
            }
            import.notices.push(format!("projects that are being deleted cannot be told from others: {why}"));
        }
        if args.mode == Mode::Authoritative {
            names.extend(unfound_containers(&listing, &names));
        }
    }
    let deleted: Vec<_> = names
        .extract_if(.., |name| listing.is_being_deleted(name) && !args.resources.contains(name))
        .collect();
    import.notices.extend(counted(deleted.iter(), "being deleted"));
    let read: BTreeSet<_> = names.iter().map(|name| listing.by_id(name)).collect();
    names.retain(|name| !skipped.contains(name));
    let bar = output::progress("Reading", names.len());
    import::fetch(
        &session.client,
        &session.records.ledger,
        names.into_iter().collect(),
        settings.retry,
        import,
        || bar.inc(1),
    )
    .await;
    let is_empty = |name: &&ResourceName| {
        !(read.contains(name) || import.has(name) || skipped.contains(name) || listing.is_being_deleted(name))
    };
    let empty: Vec<_> = listing.assets.keys().filter(is_empty).collect();
    import.notices.extend(counted(
        empty.into_iter(),
        "with an empty policy, where nothing will revoke a later grant unless a document names or selects it",
    ));
    for (name, placement) in placed {
        import.place(&name, placement);
    }
    Ok(())
}
