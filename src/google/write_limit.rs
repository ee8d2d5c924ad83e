//! Keeps the writes to one resource within its type's limit, such as five in ten seconds for a dataset.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

use crate::resource::ResourceName;

/// For each resource, when its recent writes stop counting.
#[derive(Default)]
pub(super) struct WriteLimit(Mutex<BTreeMap<ResourceName, VecDeque<Instant>>>);

impl WriteLimit {
    /// How long the next write must wait.
    pub fn wait(&self, name: &ResourceName) -> Duration {
        let Some((count, _)) = name.kind().traits.write_limit else { return Duration::ZERO };
        let recent = self.0.lock();
        let oldest = recent.get(name).and_then(|ends| ends.iter().rev().nth(count - 1));
        oldest.map_or(Duration::ZERO, |end| end.saturating_duration_since(Instant::now()))
    }

    /// Counts a write from when its reply came, because Google may have counted it as late as that.
    pub fn count(&self, name: &ResourceName) {
        let Some((_, period)) = name.kind().traits.write_limit else { return };
        let (mut recent, now) = (self.0.lock(), Instant::now());
        recent.retain(|_, ends| {
            ends.retain(|end| *end > now);
            !ends.is_empty()
        });
        recent.entry(name.clone()).or_default().push_back(now + period);
    }
}

#[cfg(test)]
#[tokio::test(start_paused = true)]
async fn a_dataset_gets_five_writes_in_ten_seconds_and_holds_up_no_other() {
    let [busy, other] = ["projects/p/datasets/a", "projects/p/datasets/b"].map(|name| name.parse().unwrap());
    let (limit, start, mut times) = (WriteLimit::default(), Instant::now(), Vec::new());
    for _ in 0..11 {
        tokio::time::sleep(limit.wait(&busy)).await;
        limit.count(&busy);
        times.push(start.elapsed().as_secs());
        assert_eq!(limit.wait(&other), Duration::ZERO);
    }
    assert_eq!(times, [0, 0, 0, 0, 0, 10, 10, 10, 10, 10, 20]);
}
