//! The switches that make the sandbox slow, unreliable or particular.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Deserialize;

use crate::resource::ResourceName;
use crate::text::Period;

/// How the sandbox behaves. By default it is quick and reliable, and knows every member, and every role that is no misspelling.
#[derive(Clone, Debug, Deserialize, schemars::JsonSchema)]
#[expect(clippy::struct_excessive_bools, reason = "independent switches")]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct Behavior {
    /// The delay of every reply
    pub latency: Period,
    /// Reads, and writes, allowed in any minute for each service; 0 is no limit
    pub quota_per_minute: usize,
    /// How long reads show the policy that a write replaced
    pub read_lag: Period,
    /// The least time between two writes to a bucket; default `1s`, as at Google
    pub bucket_write_interval: Period,
    /// The time in which a dataset takes five updates; default `10s`, as at Google
    pub dataset_update_window: Period,
    /// How often a rival writer grants a role on some resource
    pub rival_every: Option<Period>,
    /// Faults to inject; the first that applies wins
    pub faults: Vec<FaultRule>,
    /// Seeds the faults and the rival
    pub seed: u64,
    /// The only bearer token that is accepted; by default none is needed
    pub token: Option<String>,
    /// Members, roles, pools (`PROJECT.svc.id.goog`) and views (`PROJECT:DATASET.VIEW`) that do not exist
    pub missing: Vec<String>,
    /// Roles that no resource supports
    pub unsupported_roles: Vec<String>,
    /// Addresses that are groups, and so are refused as `user:`
    pub groups: Vec<String>,
    /// Members that are stored as another: alias to primary
    pub aliases: BTreeMap<String, String>,
    /// Domain-restricted sharing: new users, groups and domains must be in these
    pub permitted_domains: Vec<String>,
    /// The organization's domains; an owner of a project from any other must be invited
    pub organization_domains: Vec<String>,
    /// Projects have no organization, so every new owner who is a person must be invited
    pub no_organization: bool,
    /// Buckets refuse public members
    pub public_access_prevention: bool,
    /// Buckets lack uniform bucket-level access, and so refuse conditions
    pub fine_grained_buckets: bool,
    /// Functions are of the first generation, and v2 of the API does not know them
    pub first_generation_functions: bool,
    /// `deleted:` members that block every write which keeps them
    pub stuck_members: Vec<String>,
    /// Services, such as `pubsub`, whose API is not enabled
    pub disabled_services: Vec<String>,
    /// Permissions that the caller lacks, each with wildcards or as `PERMISSION on RESOURCE`
    pub withheld: Vec<String>,
    /// Asset Inventory shows the seed, and nothing that has changed since
    pub stale_inventory: bool,
    /// Resources that Asset Inventory has lost
    #[schemars(with = "Vec<String>")]
    pub unlisted: Vec<ResourceName>,
    /// Resources that no longer exist; Asset Inventory still has them unless they are `unlisted`
    #[schemars(with = "Vec<String>")]
    pub deleted: Vec<ResourceName>,
    /// The page of every listing, counted from 1, that fails with a 503
    pub failing_page: Option<usize>,
    /// The most results in a page of a listing
    pub page_size: Option<usize>,
    /// How many networks a search finds; they have no policy, so iamsync cannot manage them
    pub networks: usize,
    /// Projects and folders whose `get` is refused with a 403
    #[schemars(with = "Vec<String>")]
    pub hidden: Vec<ResourceName>,
    /// Numbers by project id, service account address or DNS zone name
    pub numbers: BTreeMap<String, u128>,
}

impl Default for Behavior {
    fn default() -> Self {
        Self {
            latency: Period::default(),
            quota_per_minute: 0,
            read_lag: Period::default(),
            bucket_write_interval: Period(Duration::from_secs(1)),
            dataset_update_window: Period(Duration::from_secs(10)),
            rival_every: None,
            faults: Vec::new(),
            seed: 0,
            token: None,
            missing: Vec::new(),
            unsupported_roles: Vec::new(),
            groups: Vec::new(),
            aliases: BTreeMap::new(),
            permitted_domains: Vec::new(),
            organization_domains: Vec::new(),
            no_organization: false,
            public_access_prevention: false,
            fine_grained_buckets: false,
            first_generation_functions: false,
            stuck_members: Vec::new(),
            disabled_services: Vec::new(),
            withheld: Vec::new(),
            stale_inventory: false,
            unlisted: Vec::new(),
            deleted: Vec::new(),
            failing_page: None,
            page_size: None,
            networks: 0,
            hidden: Vec::new(),
            numbers: BTreeMap::new(),
        }
    }
}

#[derive(Clone, Debug, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FaultRule {
    /// What goes wrong
    pub fault: Fault,
    /// Only on reads, or only on writes
    pub calls: Option<Calls>,
    /// Only on this resource
    #[schemars(with = "Option<String>")]
    pub resource: Option<ResourceName>,
    /// The share of calls that it strikes, from 0 to 1; default all
    pub rate: Option<f64>,
    /// How many times it strikes; default without end
    pub times: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Calls {
    Read,
    Write,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Fault {
    /// Someone else writes just before a write
    Rival,
    /// A service account in the policy is deleted just before a write
    AccountDeleted,
    /// A write is made, and the connection breaks
    LostReply,
    /// A read shows the policy that the last write replaced
    StaleRead,
    /// 429
    Quota,
    /// 429 with `Retry-After: 1`
    RetryAfter,
    /// 403 with the reason `rateLimitExceeded`
    RateLimit,
    /// 500
    Internal,
    /// 502 with a page of HTML
    BadGateway,
    /// 503
    Unavailable,
    /// 504
    DeadlineExceeded,
    /// 401
    Unauthenticated,
    /// 200 with `{}`
    NoEtag,
    /// The connection breaks
    Reset,
    /// No reply ever comes
    Hang,
}
