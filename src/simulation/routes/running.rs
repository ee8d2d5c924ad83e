//! A step by the daemon.

use std::time::Duration;

use tokio::time::{sleep, timeout};

use super::{Player, Route};
use crate::desired::DesiredSet;
use crate::simulation::story::{Act, Fault, Scene};

/// Long enough for a change, and for one that has to wait until retries have run out.
const QUICK: Duration = Duration::from_secs(4);
const SLOW: Duration = Duration::from_secs(50);

/// Only an edit, a control record or a start sets a daemon to work at once. It finds the rest at its next sweep.
fn is_noticed(scene: &Scene) -> bool {
    scene.is_an_edit()
        || matches!(
            scene.act,
            Some(
                Act::Pause(_)
                    | Act::PauseForAWhile(_)
                    | Act::Resume
                    | Act::Approve
                    | Act::Withdraw
                    | Act::WeekPasses
            )
        )
}

impl Player<'_> {
    pub(super) async fn let_the_daemon_work(&mut self, files: &DesiredSet) {
        let (scene, is_troubled) = (self.scene(), self.route != Route::Daemon);
        let has_faults = !self.seen.troubles.is_empty();
        if is_troubled && self.meets(5) {
            self.note("a restart", "the daemon was down, and starts".into());
            self.rig.kill();
        }
        self.seen.has_started = self.rig.run(files);
        if matches!(scene.act, Some(Act::Forget(_))) {
            sleep(Duration::from_secs(3)).await;
        }
        if !is_noticed(scene) && !self.seen.has_started {
            self.rig.let_an_interval_pass().await;
        }
        if let Some(effects) = self.crash(if self.route.is_stormy() { 2 } else { 3 }).filter(|_| is_troubled)
            && timeout(QUICK, self.rig.daemon().crash_after(effects)).await.is_ok()
        {
            self.note_crash(effects);
            self.rig.kill();
            self.seen.has_started = self.rig.run(files);
        }
        let is_followed_by_an_edit = self.script.scenes.get(self.position + 1).is_some_and(Scene::is_an_edit);
        if self.route.is_stormy()
            && scene.is_an_edit()
            && is_followed_by_an_edit
            && self.position > 0
            && self.meets(2)
        {
            let moment = Duration::from_millis(self.dice.u64(..120));
            self.note("an edit in the middle of a change", format!("the next step comes {moment:?} later"));
            self.seen.is_cut_short = true;
            return sleep(moment).await;
        }
        let is_failing =
            [Fault::Outage, Fault::WritesFail, Fault::ListingFails].into_iter().any(|fault| scene.has(fault));
        let may_follow_a_storm = self.route.is_stormy()
            && scene.is_an_edit()
            && self.script.scenes[..self.position].last().is_some_and(Scene::is_an_edit);
        sleep(if has_faults || is_failing || may_follow_a_storm { SLOW } else { QUICK }).await;
        // A sweep must change nothing, so some steps have one and some do not. An old read can hide drift until the next.
        if self.dice.u8(..5) == 0 || (has_faults && self.route.is_stormy()) {
            self.rig.let_an_interval_pass().await;
        } else {
            self.rig.let_time_pass().await;
        }
        sleep(if is_failing { SLOW } else { QUICK / 2 }).await;
    }
}
