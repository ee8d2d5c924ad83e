//! `iamsync access`

mod grants;
mod permission;

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::cli::settings::args::{AccessArgs, GrantFilter};
use crate::cli::settings::resolved::Settings;
use crate::cli::settings::session::Session;
use crate::cli::terminal::exit::{Exit, Fatal};
use crate::cli::terminal::output;
use crate::core::planner::LiveGrant;
use crate::desired::{DesiredSet, Glob};
use crate::engine::{Engine, Workload};
use crate::inventory::{Listing, Query};
use crate::policy::{Policy, access_list};
use crate::report::{Access, Render as _};
use crate::resource::ResourceName;

const NEVER_LOOKED_AT: [&str; 2] = [
    "who is in a group, domain or other set of principals, so a person may have access through one",
    "deny policies, objects' access lists, and what a role permits, which --permission tells",
];

struct AccessScan<'a> {
    engine: Arc<Engine>,
    workload: Arc<Workload>,
    listing: Arc<Listing>,
    /// The name by number under which the files know a resource that the listing names by id.
    numbered: BTreeMap<ResourceName, ResourceName>,
    args: &'a AccessArgs,
    result: Access,
}

impl AccessArgs {
    fn reads_live(&self) -> bool {
        self.live || !self.copies
    }

    /// What a dataset authorizes is no member's grant, and is not in Google's copies.
    fn lists_authorized(&self) -> bool {
        self.reads_live() && self.filter.member.is_none() && self.filter.role.is_none()
    }

    /// The members that were asked for, and those whose grants are theirs too without a look at any group.
    pub fn listed_members(&self) -> Vec<Glob> {
        let Some(asked) = self.filter.member.as_deref().filter(|_| self.permission.is_none()) else {
            return vec![Glob::new("*")];
        };
        let asked = asked.trim().to_ascii_lowercase();
        let is_federated = asked.starts_with("principal") || asked.ends_with(']');
        let is_an_account = asked.starts_with("serviceaccount:") || asked.ends_with(".gserviceaccount.com");
        let mut listed = vec![self.filter.members(), Glob::new("allUsers")];
        if !is_federated && asked != "allusers" {
            listed.push(Glob::new("allAuthenticatedUsers"));
        }
        if let Some((_, domain)) = asked.rsplit_once('@')
            && !is_federated
            && !is_an_account
        {
            listed.push(Glob::new(&format!("domain:{domain}")));
        }
        listed
    }
}

impl GrantFilter {
    pub fn members(&self) -> Glob {
        Glob::new(self.member.as_deref().map_or("*", str::trim))
    }

    /// Picks the grants of the role that was asked for. Those of other members are never listed to begin with.
    pub fn picks(&self) -> impl Fn(&LiveGrant) -> bool + use<> {
        let role = self.role.as_deref().map(|role| Glob::new(access_list::iam_role(role.trim())));
        move |live| {
            let name = live.grant.role.as_str();
            role.as_ref().is_none_or(|glob| {
                glob.matches_any_case(name) || glob.matches_any_case(name.trim_start_matches("roles/"))
            })
        }
    }
}

pub async fn run(settings: &Settings, args: AccessArgs) -> Exit {
    let mut scan = AccessScan::prepare(settings, &args).await?;
    match &args.permission {
        Some(permission) => scan.answer(settings, permission).await?,
        None => scan.list_grants().await,
    }
    let mut result = scan.result;
    result.errors.sort();
    output::print(&result.render(settings.format))?;
    result.caveats_beside(settings.format).for_each(|caveat| output::warning(&caveat));
    Ok((!result.errors.is_empty()).into())
}

impl<'a> AccessScan<'a> {
    async fn prepare(settings: &Settings, args: &'a AccessArgs) -> Result<Self, Fatal> {
        let (mut result, policies) = (Access::default(), settings.policies(false));
        // An auditor may have no files at all.
        let files = if policies.symlink_metadata().is_err()
            && (args.scope.is_some() || !args.resources.is_empty())
        {
            result
                .warnings
                .push(format!("there is no directory {}, so every grant is unmanaged.", policies.display()));
            DesiredSet::default()
        } else {
            settings.load_policies()?
        };
        let session = Session::open(settings).await?;
        session.check_credentials(settings).await?;
        let (mut query, kinds) =
            (Query::of_selectors([&files]), args.resources.iter().map(ResourceName::kind));
        let kinds: Vec<_> = kinds
            .filter(|kind| !kind.traits.asset_types.is_empty())
            .chain(
                args.resources
                    .iter()
                    .flat_map(|name| name.holders().map(|holder| holder.kind()))
                    .filter(|kind| !kind.traits.asset_types.is_empty()),
            )
            .collect();
        if let Some(scope) = &args.scope {
            query.add(scope, (!args.reads_live() || !args.resources.is_empty()).then_some(&kinds));
        }
        let mut selectors = session.selectors(settings);
        let resolution = selectors.list_and_resolve(&files, query, settings.retry, |_| true).await;
        let listing = selectors.listing().clone();
        result.errors = resolution.errors;
        let failure = args.scope.as_ref().and_then(|scope| listing.failures.get_key_value(scope));
        result.errors.extend(failure.map(|(scope, why)| format!("cannot list {}: {why}", scope.short())));
        result.warnings.extend(settings.sandbox_caveat().into_iter().chain(listing.unmanageable_warning()));
        result.not_looked_at.extend(NEVER_LOOKED_AT.map(String::from));
        if !args.lists_authorized() {
            result.not_looked_at.push("the views, routines and datasets that a dataset authorizes, which --member, --role and --copies leave out".into());
        }
        result.not_looked_at.push(match (&args.scope, args.resources.is_empty()) {
            (Some(scope), true) => {
                format!("what lies above or outside {}, or is missing from Google's listing", scope.short())
            }
            (Some(scope), false) => format!("what is inherited from above {}", scope.short()),
            (None, true) => "resources that no file covers, and inherited grants; --scope adds them".into(),
            (None, false) => "inherited grants; --scope adds them".into(),
        });
        let numbered = listing.numbered_names(&resolution.desired);
        let workload = Workload::with_orphans(resolution.desired, &session.records).await;
        let engine = session.engine(settings.engine_options(true));
        engine.options.lineages.note_listing(listing.clone());
        Ok(Self { engine, workload, listing, numbered, args, result })
    }

    /// What the files make of each listed grant. If that cannot be told, the result gets an error.
    async fn assess(&mut self, name: &ResourceName, policy: Policy) -> Option<Vec<LiveGrant>> {
        match self.engine.assess(&self.workload, self.numbered.get(name).unwrap_or(name), policy).await {
            Ok(assessed) => return Some(assessed.outcome.live_grants),
            Err(error) => self.result.errors.push(format!("{}: {error}", name.short())),
        }
        None
    }
}
