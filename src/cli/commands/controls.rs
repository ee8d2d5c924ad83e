//! `iamsync approve`, `pause` and `resume`. Each writes a record into the state, where every iamsync that shares it
//! finds it.

use crate::cli::settings::args::{ApproveArgs, Author, PauseArgs, ResumeArgs};
use crate::cli::settings::resolved::Settings;
use crate::cli::settings::session::Session;
use crate::cli::terminal::exit::{Exit, Fatal};
use crate::cli::terminal::output;
use crate::core::plan::HoldKind;
use crate::core::record::{APPROVAL_LASTS, Approval, Controls, HoldId, Pause};
use crate::engine::await_daemons;
use crate::report::HoldSummary;
use crate::resource::ResourceName;
use crate::state::{DaemonRecord, Records};
use crate::text::{clip, count, host_name, printable};

const MAX_TEXT: usize = 500;

fn say(line: &str) -> Result<(), Fatal> {
    output::print(&format!("{}\n", printable(line)))
}

/// Opens the state and says which it is. A record in a state that nothing uses would succeed and stop nothing.
/// Only one that `may_come_early`, and stops nothing anyway, goes into a state that was named and has no ledger yet.
async fn open(settings: &Settings, may_come_early: bool) -> Result<Records, Fatal> {
    let records = Session::open(settings).await?.records;
    let place = records.place();
    let place =
        if place.starts_with("gs://") { place } else { std::path::absolute(place)?.display().to_string() };
    if records.ledger.is_empty().await? && records.owner.read().await?.owner.is_none() {
        if settings.default_state.is_some() || !may_come_early {
            return Err(format!("{place} has no ledger, so no iamsync uses it, and nothing was done. Give the --state or the --config that your daemon or your `apply` has.").into());
        }
        output::warning(&format!(
            "{place} has no ledger yet. Check that it is the state that your daemon or your `apply` has."
        ));
    }
    say(&format!("State: {place}"))?;
    Ok(records)
}

impl Author {
    pub fn name(self) -> String {
        let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
        let by = self.by.filter(|by| !by.trim().is_empty()).unwrap_or_else(|| {
            let user = ["SUDO_USER", "USER", "LOGNAME"].into_iter().find_map(variable);
            let user = user.unwrap_or_else(|| format!("uid {}", rustix::process::getuid().as_raw()));
            format!("{user}@{}", host_name())
        });
        clip(by.trim(), MAX_TEXT).into_owned()
    }
}

pub async fn approve(settings: &Settings, args: ApproveArgs) -> Exit {
    let records = open(settings, true).await?;
    let by = args.author.name();
    let at = crate::clock::now();
    if args.withdraw {
        return withdraw(&records, &args.holds).await;
    }
    let holds = HoldSummary::of_all(&records.holds.read().await?, |_| true, at);
    let approvals = args.holds.iter().map(|hold| Approval { hold: hold.clone(), by: by.clone(), at });
    let approve = |controls: &mut Controls| {
        approvals.clone().for_each(|approval| controls.approve(approval));
        true
    };
    let controls = records.controls.update(approve).await?;
    for id in &args.holds {
        say(&match holds.iter().find(|hold| hold.id == *id) {
            Some(hold) => format!(
                "Approved {id}, as {by}: {} on {}. A daemon {} them now; otherwise run `iamsync apply` with the flags that showed the hold, such as --prune.",
                count(hold.grants, "grant"),
                count(hold.resources, "resource"),
                if hold.held_by == HoldKind::MassGrant { "adds" } else { "revokes" }
            ),
            None => format!(
                "This state has no hold {id}, so nothing is released now. If you expected one, check the id and the state. The approval, as {by}, releases that hold if it comes before {:.0}.",
                at + APPROVAL_LASTS
            ),
        })?;
    }
    if controls.in_force(at).next().is_some() {
        output::note("a pause is in force, and stops approved writes too. `iamsync resume` ends it.");
    }
    Ok(0)
}

async fn withdraw(records: &Records, ids: &[HoldId]) -> Exit {
    let mut status = 0;
    for id in ids {
        let mut withdrawn = None;
        let take_back = |controls: &mut Controls| {
            withdrawn = controls.withdraw(id);
            withdrawn.is_some()
        };
        records.controls.update(take_back).await?;
        // The holds are read afterwards, because a daemon may be using the approval at this moment.
        let holds = records.holds.read().await?;
        let remains = holds.all.iter().any(|hold| hold.id == *id);
        match withdrawn {
            Some(approval) if remains || !holds.has_used(&approval) => {
                let Approval { by, at, .. } = approval;
                let rest = if remains { " What remains of it is held." } else { "" };
                say(&format!("Withdrew the approval of {id} that {by} gave at {at:.0}.{rest}"))?;
                continue;
            }
            Some(_) => output::error(&format!(
                "the approval of {id} has already released its hold, and nothing of that remains. `iamsync history` shows what was written."
            )),
            None => output::error(&format!(
                "this state has no approval of {id}; `iamsync plan` lists the unused ones"
            )),
        }
        status = 1;
    }
    Ok(status)
}

pub async fn pause(settings: &Settings, args: PauseArgs) -> Exit {
    if args.duration.is_some_and(|period| period.0.is_zero()) {
        return Err("--for must be longer than 0s".into());
    }
    let records = open(settings, false).await?;
    let by = args.author.name();
    let at = crate::clock::now();
    require_known(settings, &records, &args.resources).await?;
    let until = args.duration.map(|period| at + period.0);
    let reason = args
        .reason
        .map(|reason| clip(reason.trim(), MAX_TEXT).into_owned())
        .filter(|reason| !reason.is_empty());
    let scopes: Vec<_> =
        if args.resources.is_empty() { vec![None] } else { args.resources.into_iter().map(Some).collect() };
    let pause =
        |resource| Pause { resource, by: by.clone(), at, until, reason: reason.clone(), resumed_by: None };
    let pauses: Vec<_> = scopes.into_iter().map(pause).collect();
    let add = |controls: &mut Controls| {
        pauses.iter().cloned().for_each(|pause| controls.pause(pause));
        true
    };
    records.controls.update(add).await?;
    let end = until.map_or("`iamsync resume`".into(), |until| format!("{until:.0}"));
    for pause in &pauses {
        say(&format!("Paused {} until {end}, as {by}.", pause.scope()))?;
    }
    if pauses.iter().any(|pause| pause.resource.as_ref().is_some_and(|name| name.level().is_some())) {
        say(
            "That is its own policy only. Resources inside it are still enforced, unless you pause them too.",
        )?;
    }
    say("What is granted by hand meanwhile is revoked afterwards, unless the files declare it.")?;
    let is_acknowledged = report_acknowledgements(&records, &pauses).await?;
    Ok(u8::from(args.wait && !is_acknowledged))
}

/// Says which daemons heed the pauses, and whether any does.
async fn report_acknowledgements(records: &Records, pauses: &[Pause]) -> Result<bool, Fatal> {
    let heeds = |daemon: &DaemonRecord| pauses.iter().all(|pause| daemon.pauses.contains(pause));
    let daemons = await_daemons(records, heeds).await?;
    for (source, daemon) in daemons.iter().filter(|(_, daemon)| heeds(daemon)) {
        say(&format!("The daemon on {}, which follows {source}, has acknowledged the pause.", daemon.name))?;
    }
    let is_acknowledged = daemons.values().any(heeds);
    if !is_acknowledged {
        let why = if daemons.is_empty() {
            "none has used this state"
        } else {
            "none is running on this state, or this machine's clock is slow"
        };
        say(&format!(
            "No daemon has acknowledged the pause: {why}. It stops every `apply` on this state. If a daemon is running, give the --state or the --config that it has."
        ))?;
    }
    for (source, daemon) in daemons.iter().filter(|(_, daemon)| is_acknowledged && !heeds(daemon)) {
        say(&format!("The daemon that ran on {}, and followed {source}, has not.", daemon.name))?;
    }
    Ok(is_acknowledged)
}

/// A pause of a misspelt name would stop nothing.
async fn require_known(settings: &Settings, records: &Records, names: &[ResourceName]) -> Result<(), Fatal> {
    let files = std::cell::LazyCell::new(|| settings.load_policies().unwrap_or_default());
    for name in names {
        if records.ledger.open(name).await.is_ok_and(|stored| !stored.exists())
            && !files.resources.contains_key(name)
        {
            return Err(format!("neither the ledger nor the files know {}, so nothing was paused. Name it as the files do, or pause everything.", name.short()).into());
        }
    }
    Ok(())
}

pub async fn resume(settings: &Settings, args: ResumeArgs) -> Exit {
    let records = open(settings, true).await?;
    let by = args.author.name();
    let now = crate::clock::now();
    let mut ended = Vec::new();
    let end = |controls: &mut Controls| {
        ended = controls.resume(&args.resources, args.all, &by, now);
        !ended.is_empty()
    };
    let controls = records.controls.update(end).await?;
    for pause in &ended {
        say(&format!("Resumed {}, which was {}.", pause.scope(), pause.describe()))?;
    }
    for pause in controls.in_force(now) {
        let name = pause.resource.as_ref().map(|name| format!(" {}", name.short())).unwrap_or_default();
        say(&format!("{} is still {}. `iamsync resume{name}` ends that.", pause.scope(), pause.describe()))?;
    }
    let some_stay = controls.in_force(now).next().is_some();
    if ended.is_empty() {
        say(if some_stay { "No pause was ended." } else { "There was no such pause." })?;
    }
    Ok(if ended.is_empty() && some_stay { 2 } else { 0 })
}
