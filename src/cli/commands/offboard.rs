//! `iamsync offboard`

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use crate::cli::settings::args::OffboardArgs;
use crate::cli::settings::resolved::Settings;
use crate::cli::terminal::exit::{Exit, Fatal};
use crate::cli::terminal::output;
use crate::desired::{Declared, Desired, DesiredSet, Loader, Source, decode, file};
use crate::import;
use crate::policy::Member;
use crate::report::yaml;
use crate::resource::ResourceName;
use crate::text::{count, printable};

pub fn run(settings: &Settings, args: &OffboardArgs) -> Exit {
    let members = Member::parse_as_any_of(&args.member, &["user", "group", "serviceAccount"])?;
    let dir = settings.policies(false);
    let (mut loader, files) = settings.load_policies_to_edit()?;
    let is_it =
        |member: &Member| members.iter().any(|own| own.as_str().eq_ignore_ascii_case(member.as_str()));
    let (mut edits, mut failures) = (BTreeMap::new(), Vec::new());
    for path in files.files.iter().map(|name| dir.join(&**name)) {
        let bytes =
            file::read(&path, file::MAX_FILE).map_err(|error| format!("{}: {error}", path.display()))?;
        match import::without_member(&bytes, &is_it) {
            // A link is followed, so that it stays a link.
            Ok(Some(removal)) => drop(edits.insert(path.canonicalize()?, (path, bytes, removal))),
            Ok(None) => {}
            Err(lines) => failures.push(format!("{} was not changed, because the member cannot be cut out of it cleanly. Edit it by hand, at lines {lines:?}.", path.display())),
        }
    }
    let found: BTreeSet<_> = edits.values().flat_map(|(_, _, removal)| &removal.entries).collect();
    // A bare address says nothing of its kind. Unless a line tells that, there is a rule for each that it may be.
    let is_possible = |member: &&Member| {
        members.len() == 1
            || (member.kind() == "serviceAccount") == member.identifier().ends_with(".gserviceaccount.com")
    };
    let ruled = if members.len() == 1 || found.is_empty() {
        members.iter().filter(is_possible).collect()
    } else {
        found
    };
    let rule = rule_file(&dir, &mut loader, &files, args.scope.as_ref(), &ruled)?;

    let mut deleted = (0, 0);
    for (real, (path, before, removal)) in &edits {
        if let Err(error) = import::put(real, &removal.bytes, true) {
            failures.push(format!("cannot write {}: {error}", path.display()));
            continue;
        }
        deleted = (deleted.0 + removal.entries.len(), deleted.1 + 1);
        output::print(&difference(path, before, &removal.bytes))?;
    }
    if let Some((path, text)) = &rule {
        import::put(path, text.as_bytes(), false)
            .map_err(|error| format!("cannot write {}: {error}", path.display()))?;
        output::print(&difference(path, b"", text.as_bytes()))?;
    }
    if failures.is_empty() {
        failures.extend(lines_that_yield(&settings.load_policies()?, &members).into_iter().map(|source| {
            format!("{}:{} may still yield the member through a variable. Edit that line, or the `with` that fills it in.", dir.join(&*source.file).display(), source.line)
        }));
    }
    let done = match deleted {
        (0, _) if failures.is_empty() => format!("No line or set names {}.", printable(&args.member)),
        (entries, files) => format!("Deleted {} from {}.", count(entries, "mention"), count(files, "file")),
    };
    output::print(&format!("{done} Nothing is revoked until the files are applied.\n"))?;
    if deleted.0 == 0
        && let Some(meant) = likely_meant(&files, &members[0])
    {
        output::warning(&format!("the files do name {meant}. Did you mean that?"));
    } else if deleted.0 == 0 {
        output::note(
            "a misspelt address looks the same. If `iamsync plan --member` now shows nothing to revoke, check the spelling.",
        );
    }
    if args.scope.is_none() {
        output::note(
            "the rule is for the resources that the files or the ledger know. `--scope organizations/NUMBER` makes it one for every resource there.",
        );
    }
    for failure in &failures {
        output::error(failure);
    }
    Ok((!failures.is_empty()).into())
}

/// A new file with the `always` rules, unless the files have them for this scope already.
fn rule_file(
    dir: &Path,
    loader: &mut Loader,
    files: &DesiredSet,
    scope: Option<&ResourceName>,
    members: &BTreeSet<&Member>,
) -> Result<Option<(PathBuf, String)>, Fatal> {
    let Some(first) = members.first() else { return Ok(None) };
    let has_rule = |member: &&&Member| {
        let under_it =
            files.selecting.iter().filter(|it| Some(&it.selector.under) == scope && it.selector.picks_all());
        let everywhere = if scope.is_none() { files.everywhere.unconfined() } else { None };
        under_it.map(|it| &*it.desired).chain(everywhere).flat_map(|it| it.revoke.iter()).any(|rule| {
            let spec = rule.spec();
            spec.always
                && spec.role.is_none()
                && spec.condition_title.is_none()
                && spec.audit_service.is_none()
                && spec.member.as_deref().is_some_and(|own| Member::live(own) == ***member)
        })
    };
    let rules = members.iter().filter(|member| !has_rule(member));
    let rules: Vec<_> =
        rules.map(|member| format!("  - member: {}    always: true\n", yaml::render(member))).collect();
    if rules.is_empty() {
        return Ok(None);
    }
    let selector = scope.map_or("declared: true".into(), |scope| format!("under: {}", scope.short()));
    let mut text = format!("select: {{{selector}}}\nmode: additive\nrevoke:\n{}", rules.concat());
    let name = import::unused_file(
        dir,
        &import::file_at(&format!("offboarded/{}", first.identifier().replace('/', "_"))),
    )?;
    if let Some(refusal) =
        loader.purpose().bounds_of(&name, None).and_then(|bounds| bounds.refusal_of_always())
    {
        output::warning(&format!(
            "{}, so a line or an `ignore` rule for the member beats this rule.",
            refusal.message
        ));
        text = text.replace("    always: true\n", "");
    }
    loader
        .try_edit(&name, text.as_bytes())
        .map_err(|problems| format!("nothing was changed, because the member needs this rule: {problems}"))?;
    Ok(Some((dir.join(name), text)))
}

fn documents(files: &DesiredSet) -> impl Iterator<Item = &Desired> {
    files.resources.values().chain(files.selecting.iter().map(|it| &it.desired)).map(|desired| &**desired)
}

/// A member of the files whose address is the one that was typed, or nearly.
fn likely_meant<'a>(files: &'a DesiredSet, typed: &Member) -> Option<&'a Member> {
    let members: BTreeSet<_> =
        documents(files).flat_map(|it| it.declared.iter()).filter_map(|line| line.item.member()).collect();
    let distance = |member: &&Member| strsim::damerau_levenshtein(member.identifier(), typed.identifier());
    members
        .into_iter()
        .filter(|member| *member != typed)
        .min_by_key(distance)
        .filter(|member| distance(member) < 2)
}

/// What still declares one of the members, or could under a selector.
fn lines_that_yield(files: &DesiredSet, members: &[Member]) -> BTreeSet<Source> {
    let named = files.resources.values().flat_map(|desired| desired.declared.iter().chain(&desired.defeated));
    let named = named
        .filter(|line| line.item.member().is_some_and(|member| members.contains(member)))
        .map(Declared::source);
    let selecting = files.selecting.iter().filter_map(|document| document.variables.as_ref());
    let selecting =
        selecting.flat_map(|it| members.iter().flat_map(|member| it.lines_that_could_name(member))).cloned();
    named.chain(selecting).collect()
}

/// The lines that differ, under the file's name.
fn difference(path: &Path, before: &[u8], after: &[u8]) -> String {
    let [before, after] = [before, after].map(|bytes| decode::text(bytes).unwrap_or_default());
    let diff = similar::TextDiff::from_lines(&*before, &*after);
    let changed = diff.iter_all_changes().filter(|change| change.tag() != similar::ChangeTag::Equal);
    let lines = changed.map(|change| {
        let number = change.old_index().or(change.new_index()).unwrap_or_default() + 1;
        format!("{number:>5} {} {}\n", change.tag(), printable(change.value().trim_end()))
    });
    format!("{}\n{}\n", printable(&path.to_string_lossy()), lines.collect::<String>())
}
