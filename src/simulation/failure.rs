//! A story that breaks a law: how it is cut down and told, and the list of those that are known.

use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use super::breach::{Breach, Law};
use super::estate::{Grants, short_name};
use super::laws::Trial;
use super::observation::Observation;
use super::routes::{Controller, Route, Script};
use super::story::Story;

/// A fault of the product, with a story that shows it.
#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Known {
    pub fault: String,
    /// A breach that has all the facts of one of these lists is taken for this fault.
    #[serde(default)]
    pub facts: Vec<Vec<String>>,
    pub route: Route,
    pub story: Story,
}

/// Those that have not been mended yet, and those that must not come back.
pub static KNOWN: LazyLock<Vec<Known>> = LazyLock::new(|| read(include_str!("known_failures.yaml")));
pub static MENDED: LazyLock<Vec<Known>> = LazyLock::new(|| read(include_str!("regressions.yaml")));

fn read(text: &str) -> Vec<Known> {
    let entries: Vec<serde_json::Value> = serde_yaml::from_str(text).unwrap();
    serde_json::from_value(entries.into()).unwrap()
}

impl Known {
    pub fn explains(&self, breach: &Breach) -> bool {
        self.facts.iter().any(|facts| facts.iter().all(|fact| breach.facts.contains(&**fact)))
    }
}

pub fn known_fault(breach: &Breach) -> Option<&'static str> {
    KNOWN.iter().find(|known| known.explains(breach)).map(|known| &*known.fault)
}

pub fn breach_by(story: &Story, route: Route) -> Option<Breach> {
    Trial::new(Script::new(story.clone(), Controller::Real)).judge(route).err()
}

/// The smallest story that breaks the same law by the same route. A new fault is not cut down to a known one.
pub fn shrink(story: Story, route: Route, breach: &Breach) -> (Story, Breach) {
    let is_alike = |found: &Breach| {
        found.law == breach.law && (known_fault(breach).is_some() || known_fault(found).is_none())
    };
    let story = story.shrunk(|smaller| breach_by(smaller, route).as_ref().is_some_and(is_alike));
    let breach = breach_by(&story, route).expect("a story is played the same way each time");
    (story, breach)
}

fn what_iamsync_did(seen: &Observation) -> impl Iterator<Item = String> {
    let signed = |sign: char, grants: &Grants| {
        grants.iter().map(|(role, member)| format!(" {sign}{role} {member}")).collect::<Vec<_>>().concat()
    };
    let writes = seen.writes.iter().map(move |write| {
        let by = if write.is_undo { "`undo`" } else { "iamsync" };
        format!(
            "{by} writes {}:{}{}",
            short_name(write.index),
            signed('+', &write.added),
            signed('-', &write.removed)
        )
    });
    let holds = seen.holds.iter().map(|hold| format!("{} are held: {}", hold.contents.len(), hold.reason));
    seen.troubles.iter().map(|(_, words)| format!("Meanwhile, {words}")).chain(writes).chain(holds)
}

/// The steps up to the breach, with what iamsync wrote in each.
pub fn tell(story: &Story, route: Route, breach: &Breach) -> String {
    let mut trial = Trial::new(Script::new(story.clone(), Controller::Real));
    if std::env::var_os("IAMSYNC_TRACE").is_some() {
        println!("{}", trial.traced(route).map(|run| run.trace.join("\n")).unwrap_or_default());
    }
    let [run, by_apply] =
        [route, Route::Apply].map(|route| trial.traced(route).map(|run| run.steps).unwrap_or_default());
    let flags = [(story.prunes, ", with --prune"), (story.brakes_grants, ", with massGrant")]
        .map(|(is_on, words)| if is_on { words } else { "" });
    let mut lines = vec![format!(
        "IAMSYNC_SEED={} breaks \"{}\" by {route:?}{}:",
        story.seed,
        <&str>::from(breach.law),
        flags.concat()
    )];
    let steps = if run.is_empty() { story.steps.len() } else { breach.step };
    for (step, scene) in trial.script.scenes[..=steps].iter().enumerate() {
        let first = || {
            story
                .opening
                .iter()
                .fold("Begin with the usual files".to_owned(), |text, edit| format!("{text}; {edit}"))
        };
        lines.push(format!("  {step}. {}", scene.act.as_ref().map_or_else(first, ToString::to_string)));
        lines.extend(
            run.get(step).into_iter().flat_map(what_iamsync_did).map(|line| format!("       {line}")),
        );
    }
    lines.push(format!("  Now {}", breach.how));
    if let Some(seen) = by_apply
        .get(breach.step)
        .filter(|_| matches!(breach.law, Law::SameStorySameEnd | Law::BystandersAndBounds))
    {
        lines.extend(what_iamsync_did(seen).map(|line| format!("    by `apply`, {line}")));
    }
    lines.push(format!("  facts: {}", serde_json::json!(breach.facts)));
    lines.push(format!("  story: {}", serde_json::to_string(story).unwrap()));
    lines.push(format!("  known as: {}\n", known_fault(breach).unwrap_or("nothing")));
    lines.join("\n")
}
