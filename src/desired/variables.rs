//! Fills in a document's variables for one resource. The loader does so for named resources, and the inventory for
//! selected ones.

use std::sync::Arc;

use arcstr::ArcStr;

use super::template::Target;
use super::vetting::Vetting;
use super::{Additions, Declared, Desired, Glob, Severity, Source};
use crate::policy::{Item, Member, Role};
use crate::resource::ResourceName;
use crate::text::{Invalid, quoted};

pub const PROJECT: &str = "project";
pub const PROJECT_NUMBER: &str = "projectNumber";

/// What the variables stand for on one resource.
#[derive(Clone, Copy, Default)]
pub struct Values<'a> {
    pub project: Option<&'a str>,
    pub project_number: Option<&'a str>,
    pub given: &'a [(String, String)],
}

impl<'a> Values<'a> {
    /// What the name alone tells.
    pub fn of(name: &'a ResourceName) -> Self {
        let project = name.split_project().map(|(project, _)| project).filter(|it| !matches!(*it, "_" | "-"));
        let is_number = |project: &&str| project.bytes().all(|byte| byte.is_ascii_digit());
        Self {
            project: project.filter(|it| !is_number(it)),
            project_number: project.filter(is_number),
            given: &[],
        }
    }

    pub fn get(&self, variable: &str) -> Option<&'a str> {
        let own = match variable {
            PROJECT => self.project,
            PROJECT_NUMBER => self.project_number,
            _ => None,
        };
        own.or_else(|| self.given.iter().find(|(name, _)| name == variable).map(|(_, value)| value.as_str()))
    }
}

pub fn is_name(text: &str) -> bool {
    (1..=64).contains(&text.len()) && text.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_.".contains(&b))
}

/// `text` with each variable replaced by what `value_of` gives for its name. A value is not looked at again.
pub fn fill<'v>(
    text: &str,
    mut value_of: impl FnMut(&str) -> Result<&'v str, Invalid>,
) -> Result<String, Invalid> {
    let (mut filled, mut rest) = (String::with_capacity(text.len() + 24), text);
    while let Some((before, after)) = rest.split_once("$(") {
        let Some((name, after)) = after.split_once(')').filter(|(name, _)| is_name(name)) else {
            let help = "write a variable like `$(project)`, without spaces";
            return Err(Invalid::new(format!("{} holds a malformed variable", quoted(text)), help));
        };
        filled += before;
        filled += value_of(name)?;
        rest = after;
    }
    Ok(filled + rest)
}

/// Where a role or a member comes from.
#[derive(Clone, Debug)]
pub struct Origin {
    /// Where it is written, which may be in a set.
    pub source: Source,
    /// Where the binding names that set.
    pub used_at: Option<Source>,
}

impl Origin {
    /// The line of the document, which is not the set's.
    fn in_document(&self) -> &Source {
        self.used_at.as_ref().unwrap_or(&self.source)
    }

    /// The line of the document, and the problem with a pointer to the set's line.
    pub fn locate(&self, Invalid { mut message, help }: Invalid) -> (Source, Invalid) {
        if self.used_at.is_some() {
            message = format!("{message} (from the set at {})", self.source);
        }
        (self.in_document().clone(), Invalid { message, help })
    }
}

/// A role or a member of a binding whose sets are flattened.
#[derive(Debug)]
pub enum Term<T> {
    Fixed(T),
    Variable(ArcStr),
}

impl<T> Term<T> {
    fn fixed(&self) -> Option<&T> {
        if let Self::Fixed(value) = self { Some(value) } else { None }
    }

    fn variable(&self) -> Option<&str> {
        if let Self::Variable(text) = self { Some(text) } else { None }
    }
}

#[derive(Debug)]
pub struct FlatBinding {
    pub roles: Vec<(Term<Role>, Origin)>,
    pub members: Vec<(Term<Member>, Origin)>,
    pub target: Target,
    pub owns_roles: bool,
    pub is_confined: bool,
}

/// Roles or members, each with where it comes from.
type Placed<'a, T> = Vec<(T, &'a Origin)>;

fn fixed<T: Clone>(terms: &[(Term<T>, Origin)]) -> Placed<'_, T> {
    terms.iter().filter_map(|(term, origin)| Some((term.fixed()?.clone(), origin))).collect()
}

fn filled<'a, T>(
    terms: &'a [(Term<T>, Origin)],
    values: Values<'_>,
    vet: impl Fn(&str) -> Result<T, Invalid>,
) -> Result<Placed<'a, T>, (Source, Invalid)> {
    let value_of = |name: &str| {
        let help = format!("give the resource `with: {{{name}: VALUE}}`");
        values.get(name).ok_or_else(|| Invalid::new(format!("`$({name})` has no value"), help))
    };
    let variable = terms.iter().filter_map(|(term, origin)| Some((term.variable()?, origin)));
    let one = |(text, origin): (&str, &'a Origin)| {
        let value = fill(text, value_of).and_then(|text| vet(&text)).map_err(|what| origin.locate(what))?;
        Ok((value, origin))
    };
    variable.map(one).collect()
}

impl FlatBinding {
    /// Each text that has a variable.
    pub fn variable_texts(&self) -> impl Iterator<Item = (&str, &Origin)> {
        let roles = self.roles.iter().filter_map(|(term, origin)| Some((term.variable()?, origin)));
        roles.chain(self.members.iter().filter_map(|(term, origin)| Some((term.variable()?, origin))))
    }

    /// How many lines it comes to, and how many of them differ from one resource to the next.
    pub fn size(&self) -> (usize, usize) {
        let lines = |roles: usize, members: usize| match self.target {
            Target::Roles { .. } => roles * members,
            Target::Exemption { .. } => members,
        };
        let all = lines(self.roles.len(), self.members.len());
        (all, all - lines(fixed(&self.roles).len(), fixed(&self.members).len()))
    }

    /// Whether the two have the same roles, and the same members with variables.
    fn has_the_terms_of(&self, other: &Self) -> bool {
        let [ours, theirs] = [self, other].map(|binding| {
            let roles: Vec<_> = fixed(&binding.roles).into_iter().map(|(role, _)| role).collect();
            (roles, binding.variable_texts().map(|(text, _)| text).collect::<Vec<_>>())
        });
        ours == theirs
    }

    /// Adds what is the same on every resource.
    pub fn add_fixed(&self, additions: &mut Additions) {
        let roles = fixed(&self.roles);
        self.own(&roles, additions);
        self.give(&roles, &fixed(&self.members), additions);
    }

    /// Adds what the variables make, or nothing at all.
    fn add_variable(
        &self,
        vetting: &Vetting,
        values: Values<'_>,
        additions: &mut Additions,
    ) -> Result<(), (Source, Invalid)> {
        let setting = self.target.setting(!self.members.is_empty());
        let vet_role = |text: &str| {
            let mut refusal = None;
            let role = vetting.role(text, setting, |severity, what| {
                refusal = refusal.take().or((severity == Severity::Error).then_some(what));
            });
            refusal.map_or_else(|| Ok(role.expect("a text that is no role is refused")), Err)
        };
        let roles = filled(&self.roles, values, vet_role)?;
        let mut members = filled(&self.members, values, |text| vetting.member(text, setting))?;
        self.give(&fixed(&self.roles), &members, additions);
        if !roles.is_empty() {
            members.extend(fixed(&self.members));
            self.own(&roles, additions);
            self.give(&roles, &members, additions);
        }
        Ok(())
    }

    fn own(&self, roles: &Placed<'_, Role>, additions: &mut Additions) {
        let owned = roles.iter().filter(|_| self.owns_roles);
        additions.roles.extend(owned.map(|(role, origin)| (role.clone(), origin.in_document().clone())));
    }

    fn give(&self, roles: &Placed<'_, Role>, members: &Placed<'_, Member>, additions: &mut Additions) {
        for role in roles.iter().map(|(role, _)| Some(role)).chain([None]) {
            additions.lines.extend(members.iter().filter_map(|(member, origin)| {
                let item = self.target.item(role, member)?;
                Some(Declared::new(item, self.target.has_expiry(), self.is_confined, origin.source.clone()))
            }));
        }
    }

    /// The member's line, if the binding could give `item` where a variable without a value may stand for anything.
    fn could_give(&self, item: &Item, values: Values<'_>) -> Option<&Source> {
        let (role, member) = (item.grant().map(|grant| &grant.role), item.member()?);
        let has_role = |role: &Role| {
            self.roles.iter().any(|(term, _)| match term {
                Term::Fixed(own) => own == role,
                Term::Variable(text) => pattern(text, values).matches(role.as_str()),
            })
        };
        let is_its_place = self.target.item(role, member).as_ref() == Some(item) && role.is_none_or(has_role);
        self.could_name(member, values).filter(|_| is_its_place)
    }

    fn could_name(&self, member: &Member, values: Values<'_>) -> Option<&Source> {
        let is_it = |(term, _): &&(Term<Member>, Origin)| match term {
            Term::Fixed(own) => own == member,
            Term::Variable(text) => pattern(text, values).matches_member(member),
        };
        self.members.iter().find(is_it).map(|(_, origin)| &origin.source)
    }
}

fn pattern(text: &str, values: Values<'_>) -> Glob {
    Glob::new(fill(text, |name| Ok(values.get(name).unwrap_or("*"))).unwrap_or_default().trim())
}

/// The bindings of one document that have variables.
#[derive(Debug)]
pub struct VariableBindings {
    pub bindings: Vec<Arc<FlatBinding>>,
    pub vetting: Vetting,
    /// The document with what those bindings give on every resource, and the document without them.
    pub with_fixed: Arc<Desired>,
    pub without: Arc<Desired>,
}

/// A document as it is for one resource: a part that it shares with others, and the resource's own.
pub struct Filled<'a> {
    pub shared: &'a Arc<Desired>,
    pub own: Additions,
    pub left_out: Vec<LeftOut>,
}

/// A binding that cannot be filled in for a resource.
#[derive(Clone, Debug)]
pub struct LeftOut {
    binding: Arc<FlatBinding>,
    pub source: Source,
    pub why: Invalid,
}

impl PartialEq for LeftOut {
    fn eq(&self, other: &Self) -> bool {
        let is_alike = || self.lines().eq(other.lines()) && self.binding.has_the_terms_of(&other.binding);
        self.why == other.why && (Arc::ptr_eq(&self.binding, &other.binding) || is_alike())
    }
}

impl LeftOut {
    /// Those of its lines that need no variable.
    pub fn lines(&self) -> impl Iterator<Item = Item> + use<> {
        let mut additions = Additions::default();
        self.binding.add_fixed(&mut additions);
        additions.lines.into_iter().map(|line| line.item)
    }

    /// Whether the binding may have given `item` to the resource.
    pub fn could_give(&self, name: &ResourceName, item: &Item) -> bool {
        self.binding.could_give(item, Values::of(name)).is_some()
    }
}

impl VariableBindings {
    pub fn fill(&self, values: Values<'_>) -> Filled<'_> {
        let (mut own, mut left_out) = (Additions::default(), Vec::new());
        for binding in &self.bindings {
            if let Err((source, why)) = binding.add_variable(&self.vetting, values, &mut own) {
                left_out.push(LeftOut { binding: binding.clone(), source, why });
            }
        }
        if left_out.is_empty() {
            return Filled { shared: &self.with_fixed, own, left_out };
        }
        let is_in = |binding: &&Arc<_>| left_out.iter().all(|it| !Arc::ptr_eq(&it.binding, binding));
        self.bindings.iter().filter(is_in).for_each(|binding| binding.add_fixed(&mut own));
        Filled { shared: &self.without, own, left_out }
    }

    /// Whether they could give `item` to the resource, going by its name alone.
    pub fn could_give(&self, values: Values<'_>, item: &Item) -> bool {
        self.bindings.iter().any(|binding| binding.could_give(item, values).is_some())
    }

    /// The lines that could stand for the member on some resource.
    pub fn lines_that_could_name<'a>(&'a self, member: &'a Member) -> impl Iterator<Item = &'a Source> {
        self.bindings.iter().filter_map(|binding| binding.could_name(member, Values::default()))
    }
}
