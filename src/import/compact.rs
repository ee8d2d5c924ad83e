//! `import --compact`: each distinct policy once.
//!
//! Policies that differ only in their project's id and number become one document with variables. A group that stands
//! in several bindings becomes a set, so that it is renamed in one place. The result is used only if it loads to just
//! what the plain import does.

mod files;
mod text;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{Draft, Import};
use crate::desired::{DesiredSet, Mode, Purpose, Values};
use crate::policy::{Condition, Item, Member};
use crate::resource::ResourceName;

const VARIABLES: [&str; 2] = ["project", "projectNumber"];
/// A document has a limit on its values.
const MAX_RESOURCES: usize = 5000;

/// The members of each role under each condition.
type Grants = BTreeMap<(String, Option<Arc<Condition>>), BTreeSet<String>>;

/// A resource, and what each of [`VARIABLES`] stands for there.
struct Named<'a> {
    draft: &'a Draft,
    values: [Option<String>; 2],
}

/// One document.
struct Policy<'a> {
    resources: Vec<Named<'a>>,
    grants: Grants,
    /// Which of [`VARIABLES`] it uses.
    uses: [bool; 2],
}

impl<'a> Named<'a> {
    /// Where the name does not tell a value, the members that Google makes for a project do.
    fn new(draft: &'a Draft) -> Self {
        let (own, members) = (Values::of(&draft.resource), || draft.items.iter().filter_map(Item::member));
        let project = || members().find(|member| member.is_convenience()).map(Member::identifier);
        let number = || {
            members().find_map(|member| {
                let (local, domain) = member.identifier().split_once('@')?;
                let number = local.trim_end_matches("-compute");
                let is_googles =
                    ["developer.gserviceaccount.com", "cloudbuild.gserviceaccount.com"].contains(&domain);
                (is_googles && number.parse::<u64>().is_ok()).then_some(number)
            })
        };
        Self {
            draft,
            values: [own.project.or_else(project), own.project_number.or_else(number)]
                .map(|it| it.map(String::from)),
        }
    }

    fn name(&self) -> &'a ResourceName {
        &self.draft.resource
    }

    /// Its grants, with those of the variables that `uses` picks in the place of their values.
    fn grants(&self, uses: [bool; 2]) -> Grants {
        let general = |text: &str| {
            let variables = VARIABLES.iter().zip(&self.values).zip(uses).filter(|(_, is_used)| *is_used);
            variables.fold(text.to_owned(), |text, ((name, value), _)| match value {
                Some(value) => with_variable(&text, value, name),
                None => text,
            })
        };
        let mut grants = Grants::new();
        for grant in self.draft.items.iter().filter_map(Item::grant) {
            let members = grants.entry((general(grant.role.as_str()), grant.condition.clone())).or_default();
            members.insert(general(grant.member.as_str()));
        }
        for role in &self.draft.roles {
            let role = general(role.as_str());
            if grants.keys().all(|(own, _)| *own != role) {
                grants.insert((role, None), BTreeSet::new());
            }
        }
        grants
    }
}

/// Replaces `value` wherever it is a whole part of `text`.
fn with_variable(text: &str, value: &str, name: &str) -> String {
    let (mut general, mut done) = (String::new(), 0);
    for (start, _) in text.match_indices(value) {
        let rest = &text[start + value.len()..];
        if text[..start].ends_with([':', '@', '/'])
            && (rest.is_empty() || rest.starts_with(['.', '@', '/']) || rest.starts_with("-compute@"))
        {
            general.extend([&text[done..start], "$(", name, ")"]);
            done = start + value.len();
        }
    }
    general + &text[done..]
}

impl<'a> Policy<'a> {
    /// A variable that has one value throughout is written out.
    fn new(resources: Vec<Named<'a>>) -> Self {
        let first = &resources[0];
        let is_needed = |index: usize| {
            resources.iter().any(|it| it.values[index] != first.values[index])
                && first.grants([index != 0, index != 1]) != first.grants([true; 2])
        };
        let uses = [0, 1].map(is_needed);
        Self { grants: first.grants(uses), uses, resources }
    }

    fn mode(&self) -> Mode {
        self.resources[0].draft.mode
    }
}

impl Import {
    /// The text of each file, by its path.
    pub(super) fn compact(&self) -> Result<BTreeMap<String, String>, String> {
        let mut alike = BTreeMap::<_, Vec<_>>::new();
        for named in self.drafts.values().flatten().map(Named::new) {
            let (draft, kind) = (named.draft, named.name().kind());
            alike
                .entry((
                    kind.service,
                    kind.pattern,
                    draft.mode,
                    named.grants([true; 2]),
                    text::other_keys(draft),
                ))
                .or_default()
                .push(named);
        }
        let mut policies = Vec::new();
        for mut resources in alike.into_values() {
            while !resources.is_empty() {
                policies.push(Policy::new(resources.drain(..resources.len().min(MAX_RESOURCES)).collect()));
            }
        }
        let files = files::arrange(&policies);
        let plain: Vec<_> = self.texts().map(|(name, text)| (name.as_str(), text)).collect();
        if !plain.is_empty() {
            let compact = load(files.iter().map(|(name, text)| (name.as_str(), text)))?;
            if let Some(name) =
                load(plain.iter().map(|(name, text)| (*name, text)))?.differences(&compact).first()
            {
                return Err(format!("the compact files would say something else of {}", name.short()));
            }
        }
        Ok(files)
    }
}

fn load<'a>(files: impl Iterator<Item = (&'a str, &'a String)>) -> Result<DesiredSet, String> {
    DesiredSet::from_files(
        files.map(|(name, text)| (name, text.as_bytes())),
        &Purpose::Enforce(Arc::default()),
    )
    .map_err(|problems| problems.first_error())
}
