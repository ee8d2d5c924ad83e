//! Tells one resource that cannot be read from an outage of its whole service, by reading a few others.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

use super::Job;
use crate::google::{Client, Priority};
use crate::resource::ResourceName;

/// One probe answers for all the resources that give up within this long.
const PROBE_LASTS: Duration = Duration::from_secs(2);
/// How many resources are drawn by lot, beside the one that answered last.
const DRAWN: usize = 2;

#[derive(Default)]
pub(super) struct Probes {
    /// The resource of each service that answered last.
    last_answers: Mutex<BTreeMap<&'static str, ResourceName>>,
    /// Those whose last read failed. They tell nothing of the others, so they are drawn last.
    failing: Mutex<BTreeSet<ResourceName>>,
    results: tokio::sync::Mutex<BTreeMap<&'static str, (bool, Instant)>>,
}

impl Probes {
    pub fn note_read(&self, name: &ResourceName, has_answered: bool) {
        if has_answered {
            self.failing.lock().remove(name);
            self.last_answers.lock().insert(name.service(), name.clone());
        } else {
            self.failing.lock().insert(name.clone());
        }
    }

    /// Whether any other resource of the job's service answers now.
    pub async fn others_answer(&self, client: &Client, job: &Job) -> bool {
        let (service, mut results) = (job.name.service(), self.results.lock().await);
        if let Some((answers, _)) = results.get(service).filter(|(_, at)| at.elapsed() < PROBE_LASTS) {
            return *answers;
        }
        let is_another = |name: &&ResourceName| name.service() == service && **name != job.name;
        let last = self.last_answers.lock().get(service).filter(is_another).cloned();
        let draw = |has_failed: bool| {
            let failing = self.failing.lock();
            let others = job.workload.desired.resources.keys().filter(is_another);
            fastrand::choose_multiple(others.filter(|name| failing.contains(name) == has_failed), DRAWN)
        };
        let drawn = [draw(false), draw(true)].into_iter().flatten().take(DRAWN);
        let mut answers = false;
        for name in last.iter().chain(drawn) {
            let _slot = client.admit(service, Priority::Urgent).await;
            answers = client.get_policy(name).await.is_ok();
            if answers {
                break;
            }
        }
        results.insert(service, (answers, Instant::now()));
        answers
    }
}
