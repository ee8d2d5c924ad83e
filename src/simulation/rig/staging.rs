//! Puts a story into the product's terms: files, a config and a sandbox. And back: a policy or an item as grants.

use std::sync::{Arc, LazyLock};

use serde_json::{Value, json};

use crate::core::plan::{HoldKind, MassGrant, MassRevoke, Rules};
use crate::core::record;
use crate::desired::{Bounds, DesiredSet, Purpose};
use crate::policy::{Item, Member};
use crate::resource::ResourceName;
use crate::sandbox::Behavior;
use crate::simulation::estate::{
    ALIAS, AUDIT, BUDGET, DATASET, DEPARTING, FOLDER, GRANT_BUDGET, Grant, Grants, IDENTITY, LOG, Line,
    NAMES, PROJECTS, RIVALS_ROLE, SELECTOR, STRANGER, Subset, TYPOS, grant, live_at_first, project_of,
};
use crate::simulation::model::Hold;
use crate::simulation::story::{Fault, File, Guard, Reach, Scene, Story};

/// Each document, with the name of its file.
pub type Documents = Vec<(String, Value)>;

pub const ORGANIZATION: &str = "organizations/1";
/// That of the selectors. It holds the story's folder.
pub const SCOPE: &str = "folders/2";
pub const ELSEWHERE: &str = "folders/3";
/// Resources to which nothing happens, so that their services answer while the story's own cannot.
const STEADY: [&str; 3] = [SCOPE, "gs://steady", "projects/steady/datasets/steady"];
/// What the team with bounds of its own may affect. It lies in the folder.
pub const TEAM_PROJECT: &str = "projects/team";
/// They refuse what the selector's variable gives on the last project.
pub static BOUNDS: LazyLock<Arc<Bounds>> = LazyLock::new(|| {
    let domains = ["x.com", "p0.x.com", "p1.x.com", "*.gserviceaccount.com"];
    let team = json!({"path": "team", "allowedResources": [TEAM_PROJECT]});
    Arc::new(serde_json::from_value(json!({"allowedDomains": domains, "directories": [team]})).unwrap())
});

pub static SEED: LazyLock<DesiredSet> = LazyLock::new(|| {
    let mut documents = vec![
        json!({"resource": ORGANIZATION, "bindings": []}),
        json!({"resource": SCOPE, "parent": ORGANIZATION, "bindings": []}),
        json!({"resource": ELSEWHERE, "parent": ORGANIZATION, "bindings": []}),
        json!({"resource": "projects/other", "parent": ELSEWHERE, "bindings": []}),
        json!({"resource": TEAM_PROJECT, "parent": NAMES[FOLDER], "bindings": []}),
        json!({"resource": STEADY[1], "bindings": []}),
        json!({"resource": STEADY[2], "bindings": bindings([Line::Owner.grant(DATASET)])}),
    ];
    for (index, name) in NAMES.iter().enumerate() {
        let parent = match project_of(index) {
            None => SCOPE,
            Some(project) => NAMES[if project == index { FOLDER } else { project }],
        };
        documents.push(json!({"resource": name, "parent": parent, "labels": {"env": "dev"}, "bindings": bindings(live_at_first(index))}));
    }
    let text = documents.iter().map(Value::to_string).collect::<Vec<_>>().join("\n---\n");
    DesiredSet::from_files([("seed.yaml", text.as_bytes())], &Purpose::Seed).unwrap()
});

pub fn name(index: usize) -> &'static ResourceName {
    static ALL: LazyLock<[ResourceName; NAMES.len()]> =
        LazyLock::new(|| NAMES.map(|name| name.parse().unwrap()));
    &ALL[index]
}

fn names(some: Subset) -> Vec<ResourceName> {
    some.iter().map(name).cloned().collect()
}

fn number(project: usize) -> u128 {
    1000 + project as u128
}

/// Only a project has a number.
pub fn numbered_name(index: usize) -> ResourceName {
    if index < PROJECTS {
        format!("projects/{}", number(index)).parse().unwrap()
    } else {
        name(index).clone()
    }
}

/// People call a resource what the files call it.
pub fn name_in_files(scene: &Scene, index: usize) -> ResourceName {
    let file = &scene.files.all[index];
    if file.is_by_number && file.exists { numbered_name(index) } else { name(index).clone() }
}

/// Which of [`NAMES`] a resource is, by either of its names.
pub fn index_of(resource: &ResourceName) -> Option<usize> {
    (0..NAMES.len()).find(|index| {
        resource == name(*index) || (resource.number().is_some() && *resource == numbered_name(*index))
    })
}

pub fn rules(story: &Story) -> Rules {
    Rules {
        mass_revoke: MassRevoke {
            grants: 3,
            percent: 50,
            estate_grants: Some(BUDGET),
            estate_percent: Some(100),
        },
        mass_grant: if story.brakes_grants {
            MassGrant { grants: Some(GRANT_BUDGET), risky_resources: 2 }
        } else {
            MassGrant::default()
        },
        identities: vec![Member::live(IDENTITY)],
        ignore: serde_json::from_value(json!([{"role": RIVALS_ROLE}])).unwrap(),
        ..Rules::default()
    }
}

pub fn bindings(grants: impl IntoIterator<Item = Grant>) -> Value {
    let binding = |(role, member): Grant| match member.split_once(" until ") {
        Some((member, date)) => json!({"role": role, "members": [member], "expires": date}),
        None => json!({"role": role, "members": [member]}),
    };
    grants.into_iter().filter(|(role, _)| role != AUDIT).map(binding).collect()
}

fn own_document(scene: &Scene, index: usize, file: &File) -> Value {
    let as_written = |line: &Line| {
        if *line == Line::Alias { grant(&line.grant(index).0, ALIAS.0) } else { line.grant(index) }
    };
    let mut document = json!({
        "resource": name_in_files(scene, index),
        "mode": file.mode,
        "bindings": bindings(file.lines.iter().map(as_written)),
        "suspend": file.is_suspended,
        "allow": file.allows,
        "ignore": Vec::from_iter(file.ignores_strangers.then(|| json!({"member": STRANGER.replace("x.com", "*")}))),
    });
    if file.lines.contains(&Line::Log) {
        document["auditConfigs"] =
            json!([{"service": "allServices", "auditLogConfigs": [{"logType": "DATA_READ"}]}]);
    }
    document
}

fn selecting_document(scene: &Scene, file: &File) -> Value {
    let select = match scene.files.reach {
        Reach::Labelled => json!({"under": SCOPE, "types": ["project", "bucket"], "labels": {"env": "dev"}}),
        Reach::NotUnderP0 => {
            json!({"under": SCOPE, "types": ["project", "bucket"], "names": ["projects/p*", "gs://*"], "exceptUnder": [NAMES[0]]})
        }
        Reach::BucketsNotUnderP0 => json!({"under": SCOPE, "types": ["bucket"], "exceptUnder": [NAMES[0]]}),
        Reach::TheFolder => json!({"under": SCOPE, "types": ["folder"], "names": [NAMES[FOLDER]]}),
    };
    let mut bindings = bindings(file.lines.iter().map(|line| line.grant(SELECTOR)));
    for binding in bindings.as_array_mut().unwrap().iter_mut().filter(|_| scene.files.has_variable) {
        binding["members"].as_array_mut().unwrap().push(json!("user:ci@$(project).x.com"));
    }
    json!({"select": select, "mode": file.mode, "bindings": bindings})
}

pub fn revoking_document(select: &Value, member: &str, always: bool, allows: &[Guard]) -> Value {
    json!({"select": select, "mode": "additive", "revoke": [{"member": member, "always": always}], "allow": allows})
}

pub fn steady_document(resources: usize) -> (String, Value) {
    ("steady".into(), json!({"resources": STEADY[..resources], "mode": "additive", "bindings": []}))
}

/// Only a story with an outage needs the steady resources.
pub fn documents(scene: &Scene, has_outages: bool) -> Documents {
    let files = scene.files.all.iter().enumerate().filter(|(_, file)| file.exists);
    let mut all: Documents = files
        .map(|(index, file)| match index {
            SELECTOR => ("selector".into(), selecting_document(scene, file)),
            _ => (format!("own{index}"), own_document(scene, index, file)),
        })
        .collect();
    all.extend(scene.files.leavers.map(|it| {
        let select = if it.is_for_the_declared { json!({"declared": true}) } else { json!({"under": SCOPE}) };
        ("leavers".into(), revoking_document(&select, it.member.pattern(), it.always, it.allows.as_slice()))
    }));
    // A directory without any document does not load.
    if has_outages || scene.files.all[..SELECTOR].iter().all(|file| !file.exists) {
        all.push(steady_document(if has_outages { STEADY.len() } else { 1 }));
    }
    all
}

pub fn load(documents: impl IntoIterator<Item = (String, Value)>) -> DesiredSet {
    let texts: Vec<_> =
        documents.into_iter().map(|(name, document)| (name + ".yaml", document.to_string())).collect();
    let texts_by_name = texts.iter().map(|(name, text)| (&**name, text.as_bytes()));
    let mut files = DesiredSet::from_files(texts_by_name, &Purpose::Enforce(BOUNDS.clone())).unwrap();
    files.content = crate::text::digest(format!("{texts:?}"));
    files.revision.clone_from(&files.content);
    files
}

/// `faults` are further rules, in the sandbox's own form.
pub fn behavior(scene: &Scene, mut faults: Vec<Value>) -> Behavior {
    let struck = |fault| scene.struck_by(fault).iter().map(|index| NAMES[index]);
    let lasting = struck(Fault::Outage).map(|name| json!({"fault": "unavailable", "resource": name}));
    let of_writes = struck(Fault::WritesFail)
        .map(|name| json!({"fault": "unavailable", "resource": name, "calls": "write"}));
    faults.splice(..0, lasting.chain(of_writes));
    let writing = |name| {
        ["*.setIamPolicy", "bigquery.datasets.update"].map(|permission| format!("{permission} on {name}"))
    };
    Behavior {
        faults: serde_json::from_value(faults.into()).unwrap(),
        missing: TYPOS
            .into_iter()
            .chain(scene.has_departed.then_some(DEPARTING.0))
            .map(String::from)
            .collect(),
        aliases: [(ALIAS.0.into(), ALIAS.1.into())].into(),
        numbers: (0..PROJECTS).map(|index| (format!("p{index}"), number(index))).collect(),
        withheld: struck(Fault::WritesDenied).flat_map(writing).collect(),
        unlisted: names(scene.struck_by(Fault::Unlisted)),
        hidden: names(scene.struck_by(Fault::Hidden)),
        failing_page: scene.has(Fault::ListingFails).then_some(1),
        stale_inventory: scene.has(Fault::ListingIsStale),
        deleted: names(scene.deleted),
        ..Behavior::default()
    }
}

/// `holder` has a role and perhaps a condition.
fn grant_in(holder: &Value, member: &Value) -> Grant {
    let (role, member) = (holder["role"].as_str().unwrap(), member.as_str().unwrap());
    match holder["condition"]["expression"].as_str().and_then(|expression| expression.split_once('"')) {
        Some((_, time)) => grant(role, &format!("{member} until {}", &time[.."2100-01-01".len()])),
        None => grant(role, if member == ALIAS.0 { ALIAS.1 } else { member }),
    }
}

pub fn grants_in(policy: &Value) -> Grants {
    fn each<'a>(value: &'a Value, key: &str) -> impl Iterator<Item = &'a Value> + use<'a> {
        value[key].as_array().into_iter().flatten()
    }
    let of_bindings = each(policy, "bindings")
        .flat_map(|binding| each(binding, "members").map(|member| grant_in(binding, member)));
    let logs = each(policy, "auditConfigs").flat_map(|config| each(config, "auditLogConfigs"));
    let settings = logs.flat_map(|log| each(log, "exemptedMembers").filter_map(Value::as_str).chain([LOG]));
    of_bindings.chain(settings.map(|setting| grant(AUDIT, setting))).collect()
}

pub fn grant_of(item: &Item) -> Grant {
    let item = json!(item);
    match item.get("member") {
        Some(member) => grant_in(&item, member),
        None => grant(AUDIT, item["exemptedMember"].as_str().unwrap_or(LOG)),
    }
}

pub fn hold_of(hold: &record::Hold) -> Hold {
    let parts = hold.resources.iter().filter_map(|(name, part)| Some((index_of(name)?, part)));
    Hold {
        id: hold.id.to_string(),
        revokes: hold.kind == HoldKind::MassRevoke,
        reason: hold.reason.clone(),
        contents: parts
            .flat_map(|(index, part)| part.items.iter().map(move |item| (index, grant_of(item))))
            .collect(),
    }
}
