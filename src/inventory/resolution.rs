//! Gives each selector's document to the resources that it picks. No I/O.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::assets::{Asset, Assets, Listing};
use super::placing::unlisted_projects;
use crate::desired::{Additions, Bounds, Desired, DesiredSet, LeftOut, ListingGap, Selector};
use crate::resource::ResourceName;
use crate::text::{count, some_of};

/// How many defeats of `revoke` rules are spelt out.
const SHOWN: usize = 20;

pub type Declarations = BTreeMap<ResourceName, Arc<Desired>>;

pub struct Resolution {
    /// The files, with the selected resources among those that they name.
    pub desired: DesiredSet,
    /// What to remember for the next time, if that differs from what was remembered.
    pub known: Option<Assets>,
    pub errors: Vec<String>,
    pub warnings: Vec<String>,
}

impl Resolution {
    /// Says so if a selector could not be listed, or picks nothing.
    fn tell_of(&mut self, selector: &Selector, matches: &Matches, listing: &Listing, is_listed: bool) {
        let (Selector { under, source, .. }, Matches { within, beyond }) = (selector, matches);
        let meanwhile =
            "what it picked before stays picked, and what it declares or ignores is revoked nowhere";
        if let Some(why) = listing.failures.get(under) {
            let under = under.short();
            self.errors.push(format!("the selector at {source} cannot list {under}, so {meanwhile}: {why}"));
        } else if !is_listed {
            self.warnings.push(format!("the selector at {source} has no listing yet, so {meanwhile}"));
        } else if *within == 0 {
            let place = if *beyond > 0 { " within its directory's `allowedResources`" } else { "" };
            self.warnings.push(format!("the selector at {source} matches nothing{place}"));
        }
    }
}

/// `remembered` is `None` if it could not be read, in which case no listing can be taken as whole. `unplaced` says why
/// the look-ups of named projects failed. What is still as it was in `earlier` is shared with that.
pub fn resolve(
    files: &DesiredSet,
    listing: &Listing,
    remembered: Option<&Assets>,
    unplaced: &BTreeMap<ResourceName, String>,
    bounds: &Bounds,
    earlier: &Declarations,
) -> Resolution {
    let mut resolution =
        Resolution { desired: files.clone(), known: None, errors: Vec::new(), warnings: Vec::new() };
    let is_listed = |selector: &Selector| remembered.is_some() && listing.covers(selector);
    resolution.desired.unlisted =
        files.selecting.iter().filter(|document| !is_listed(&document.selector)).cloned().collect();
    if files.selecting.is_empty() {
        return resolution;
    }
    let nothing = Assets::new();
    let remembered = remembered.unwrap_or(&nothing);
    let mut known = Cow::Borrowed(remembered);
    for (name, before) in remembered {
        let now = listing.update(name, before);
        if now != *before {
            known.to_mut().insert(name.clone(), now);
        }
    }
    let missing = || known.iter().filter(|(name, _)| !listing.assets.contains_key(*name));
    let mut picker = Picker::new(files, earlier, listing, missing());
    let (mut kept, mut out_of_bounds, mut new, mut gaps) =
        (Vec::new(), Vec::new(), Vec::new(), BTreeMap::new());
    let mut in_doubt = Vec::new();
    for (name, asset) in listing.assets.iter().chain(missing()) {
        let asset = known.get(name).unwrap_or(asset);
        let mut picks = picker.picks(name, asset);
        let may_be_excepted =
            |index: &mut usize| asset.may_be_excepted(name, &files.selecting[*index].selector);
        in_doubt.extend((picks.extract_if(.., may_be_excepted).count() > 0).then_some(name));
        // A listing that was made for other selectors would bring half of this one's change.
        picks.retain(|index| known.contains_key(name) || is_listed(&files.selecting[*index].selector));
        if picks.is_empty() {
            continue;
        }
        if bounds.check_resource(name).is_err() {
            out_of_bounds.push(name);
            continue;
        }
        let is_missing = !listing.assets.contains_key(name)
            && picks.iter().any(|index| is_listed(&files.selecting[*index].selector));
        let (in_files, left_out) = picker.give(name, asset, &picks);
        kept.extend(is_missing.then_some(name));
        if is_missing || !left_out.is_empty() {
            gaps.insert(in_files, ListingGap { is_missing, unplaced: None, left_out });
        }
        new.extend((!known.contains_key(name)).then(|| (name.clone(), asset.clone())));
    }
    picker.reach_with_always_rules(listing, &known);
    for (name, _) in
        unlisted_projects(files, listing, remembered).into_iter().filter(|(_, asset)| asset.is_none())
    {
        let why = unplaced.get(name).map_or("it has not been looked up yet.", |why| why);
        gaps.insert(name.clone(), ListingGap { unplaced: Some(why.into()), ..ListingGap::default() });
    }
    for name in &in_doubt {
        let gap: &mut ListingGap = gaps.entry((*name).clone()).or_default();
        gap.unplaced = Some(
            "`exceptUnder` names a project by its id, and this one is known by its number alone.".into(),
        );
    }
    resolution.desired.gaps = Arc::new(gaps);
    for (document, matches) in files.selecting.iter().zip(&picker.matches) {
        resolution.tell_of(&document.selector, matches, listing, is_listed(&document.selector));
        if is_listed(&document.selector) {
            let (warnings, is_misspelt) =
                idle_exceptions(&document.selector, &listing.assets.iter().chain(missing()));
            resolution.warnings.extend(warnings);
            resolution.desired.misspelt.extend(is_misspelt.then(|| document.clone()));
        }
    }
    let names = |names: &[&ResourceName]| {
        Some((count(names.len(), "resource"), some_of(names.iter().map(|name| name.short()))?))
    };
    resolution.warnings.extend(names(&kept).map(|(how_many, names)| {
        format!("Google's listing lacks {how_many} that a selector picked before, and still does: {names}. `iamsync forget` drops one that was deleted")
    }));
    resolution.warnings.extend(names(&in_doubt).map(|(how_many, names)| {
        format!("{how_many} may lie in a project that `exceptUnder` names, as Google's listing lacks the project. They are not picked until it is back: {names}")
    }));
    resolution.warnings.extend(names(&out_of_bounds).map(|(how_many, names)| {
        format!("`bounds.allowedResources` leaves out {how_many} that a selector picks: {names}")
    }));
    resolution.warnings.extend(listing.unmanageable_warning());
    let more = picker.defeats.len().saturating_sub(SHOWN);
    resolution.warnings.extend(picker.defeats.into_iter().take(SHOWN));
    resolution
        .warnings
        .extend((more > 0).then(|| format!("{} defeat a revoke rule", count(more, "more line"))));
    resolution.desired.take_resources_of(picker.desired, new.len());
    resolution.known = to_remember(known, new);
    resolution
}

fn to_remember(mut known: Cow<'_, Assets>, new: Vec<(ResourceName, Asset)>) -> Option<Assets> {
    if known.values().any(|asset| asset.place.is_being_deleted) {
        known.to_mut().retain(|_, asset| !asset.place.is_being_deleted);
    }
    if !new.is_empty() {
        known.to_mut().append(&mut Assets::from_iter(new));
    }
    if let Cow::Owned(known) = known { Some(known) } else { None }
}

/// A warning for each entry of `except` and `exceptUnder` that matches nothing, and so leaves nothing out. The flag says that
/// one of them is a name without a wildcard, which was meant for a resource that exists.
fn idle_exceptions<'a>(
    selector: &Selector,
    assets: &(impl Iterator<Item = (&'a ResourceName, &'a Asset)> + Clone),
) -> (Vec<String>, bool) {
    let Selector { under, source, .. } = selector;
    let in_scope = || assets.clone().filter(|(name, asset)| asset.is_under(name, under));
    let patterns = selector
        .except
        .iter()
        .filter(|glob| !in_scope().any(|(name, asset)| selector.is_excepted_by(glob, name, asset.number)));
    let patterns: Vec<_> = patterns.collect();
    let has_a_name = patterns.iter().any(|glob| !glob.text().contains(['*', '?']));
    let patterns = patterns.into_iter().map(|glob| format!("`{}` in `except` ({source}) matches nothing of the selector's types. `except` goes by a resource's own name; `exceptUnder` leaves out all that is below a folder or project", glob.text()));
    let scopes = selector
        .except_under
        .iter()
        .filter(|scope| !in_scope().any(|(name, asset)| asset.is_under(name, scope)));
    let scopes: Vec<_> = scopes.collect();
    let is_misspelt = has_a_name || !scopes.is_empty();
    let scopes = scopes.into_iter().map(|scope| {
        format!("`{}` in `exceptUnder` ({source}) matches nothing under {}", scope.short(), under.short())
    });
    (patterns.chain(scopes).collect(), is_misspelt)
}

impl Listing {
    pub fn unmanageable_warning(&self) -> Option<String> {
        let types = some_of(self.unmanageable.iter().map(|(kind, count)| format!("{kind} ({count})")))?;
        Some(format!(
            "iamsync cannot manage {} in the listing: {types}",
            count(self.unmanageable.values().sum(), "resource")
        ))
    }
}

/// How many resources a selector picks, and how many more it would without its directory's bounds.
#[derive(Clone, Default)]
struct Matches {
    within: usize,
    beyond: usize,
}

struct Picker<'a> {
    files: &'a DesiredSet,
    earlier: &'a Declarations,
    /// The name by number under which the files know a resource that the listing names by id.
    numbered: BTreeMap<ResourceName, ResourceName>,
    matches: Vec<Matches>,
    /// Resources that the same documents are for share one union of them. The key is their places in memory.
    unions: BTreeMap<Vec<*const Desired>, Arc<Desired>>,
    defeats: BTreeSet<String>,
    desired: DesiredSet,
}

impl<'a> Picker<'a> {
    fn new<'m>(
        files: &'a DesiredSet,
        earlier: &'a Declarations,
        listing: &Listing,
        missing: impl Iterator<Item = (&'m ResourceName, &'m Asset)>,
    ) -> Self {
        let mut numbered = listing.numbered_names(files);
        let by_number = missing.filter_map(|(name, asset)| {
            Some((name.clone(), ResourceName::project(asset.number?.to_string())?))
        });
        numbered.extend(by_number.filter(|(_, number)| files.resources.contains_key(number)));
        let matches = vec![Matches::default(); files.selecting.len()];
        Self {
            files,
            earlier,
            numbered,
            matches,
            unions: BTreeMap::new(),
            defeats: BTreeSet::new(),
            desired: files.clone(),
        }
    }

    /// Which of the selectors pick the resource.
    fn picks(&mut self, name: &ResourceName, asset: &Asset) -> Vec<usize> {
        let mut picks = Vec::new();
        for (index, (document, matches)) in self.files.selecting.iter().zip(&mut self.matches).enumerate() {
            if !asset.is_selected_by(name, &document.selector) {
                continue;
            }
            if document.selector.bounds.reach(name) {
                matches.within += 1;
                picks.push(index);
            } else {
                matches.beyond += 1;
            }
        }
        picks
    }

    /// Returns the name by which the files know the resource, and the bindings that cannot be filled in for it.
    fn give(&mut self, name: &ResourceName, asset: &Asset, picks: &[usize]) -> (ResourceName, Vec<LeftOut>) {
        let (files, mut own, mut left_out) = (self.files, Additions::default(), Vec::new());
        let shared_part = |index: &usize| {
            let document = &files.selecting[*index];
            let Some(variables) = &document.variables else { return &document.desired };
            let number = asset.number.map(|number| number.to_string());
            let filled = variables.fill(asset.values(name, number.as_deref()));
            own.append(filled.own);
            left_out.extend(filled.left_out);
            filled.shared
        };
        let shared: Vec<_> = picks.iter().map(shared_part).collect();
        let name = self.numbered.get(name).unwrap_or(name).clone();
        self.add_documents(&name, shared.into_iter(), own);
        (name, left_out)
    }

    /// Gives `always` rules to the named resources that no listing has, if their name holds a project under the scope.
    fn reach_with_always_rules(&mut self, listing: &Listing, known: &Assets) {
        let files = self.files;
        let rules =
            files.selecting.iter().filter_map(|it| Some((&it.selector, Arc::new(it.desired.only_always()?))));
        let rules: Vec<_> = rules.collect();
        if rules.is_empty() {
            return;
        }
        let asset_of = |name: &ResourceName| listing.assets.get(name).or_else(|| known.get(name));
        for name in files
            .resources
            .keys()
            .filter(|name| name.level().is_none() && asset_of(&listing.by_id(name)).is_none())
        {
            let project = name
                .split_project()
                .and_then(|(id, _)| ResourceName::project(id))
                .map(|it| listing.by_id(&it));
            let Some((project, asset)) = project.as_ref().and_then(|it| Some((it, asset_of(it)?))) else {
                continue;
            };
            let reaches = |selector: &Selector| {
                asset.is_under(project, &selector.under)
                    && !selector.except_under.iter().any(|scope| asset.is_under(project, scope))
                    && selector.fits(name, None)
                    && selector.bounds.reach(name)
            };
            let reaching: Vec<_> =
                rules.iter().filter(|(selector, _)| reaches(selector)).map(|(_, rules)| rules).collect();
            if !reaching.is_empty() {
                self.add_documents(name, reaching.into_iter(), Additions::default());
            }
        }
    }

    fn add_documents<'d>(
        &mut self,
        name: &ResourceName,
        selecting: impl Iterator<Item = &'d Arc<Desired>>,
        own: Additions,
    ) where
        'a: 'd,
    {
        let documents: Vec<_> = self.files.resources.get(name).into_iter().chain(selecting).collect();
        let union =
            self.unions.entry(documents.iter().copied().map(Arc::as_ptr).collect()).or_insert_with(|| {
                let union = match documents[..] {
                    [only] => only.clone(),
                    _ => Arc::new(Desired::union(documents.iter().map(|desired| &***desired))),
                };
                self.defeats.extend(union.defeats_of_revoke_rules().into_iter().map(|(_, warning)| warning));
                union
            });
        let desired = if own.is_empty() {
            union.clone()
        } else {
            let desired = union.with(own);
            self.earlier
                .get(name)
                .filter(|it| it.is_a_copy_of(&desired))
                .cloned()
                .unwrap_or_else(|| Arc::new(desired))
        };
        self.desired.replace(vec![(name.clone(), Some(desired))]);
    }
}
