//! What people do outside the files: at Google, and to the state.

use std::path::Path;
use std::time::Duration;

use jiff::SignedDuration;
use serde_json::{Value, json};

use super::Rig;
use super::staging::{self, ELSEWHERE, name_in_files};
use crate::clock;
use crate::core::record::{Approval, Controls, HoldId, Pause};
use crate::engine::{self, Claim, ClaimError, ClaimKind};
use crate::sandbox::Edit;
use crate::simulation::estate::{AUDIT, DEPARTING, EXEMPT, FOLDER, Grant, Line, NAMES, grant};
use crate::simulation::model::Hold;
use crate::simulation::story::{Act, Scene};
use crate::state::{FileSource, Owner};

/// Both exist and hold a document, which is how iamsync tells a second directory from one that has moved.
const DIRECTORIES: [&str; 2] = ["config/policies", "config/seed"];
const WEEK: Duration = Duration::from_hours(7 * 24);

impl Rig {
    fn edit_by_hand(&self, index: usize, (role, member): Grant, revoke: bool) {
        self.world
            .sandbox
            .edit(Edit { resource: staging::name(index).clone(), role, member, revoke, actor: None })
            .unwrap();
    }

    fn set_logs_by_hand(&self, index: usize, logs: &Value) {
        let (sandbox, name) = (&self.world.sandbox, staging::name(index));
        let mut policy = sandbox.policy(name).unwrap();
        policy["auditConfigs"] = logs
            .as_array()
            .unwrap()
            .iter()
            .map(|log| json!({"service": "allServices", "auditLogConfigs": [log]}))
            .collect();
        sandbox.set_policy(name, policy);
    }

    fn line_by_hand(&self, scene: &Scene, index: usize, line: Line, revoke: bool) {
        let (role, member) = line.grant(index);
        let is_as_wanted = self.world.grants(index).contains(&line.grant(index)) != revoke;
        if !line.fits(index)
            || is_as_wanted
            || scene.refuses(&line.grant(index))
            || member.contains(" until ")
        {
            return;
        }
        if role == AUDIT {
            self.set_logs_by_hand(index, &if revoke { json!([]) } else { json!([{"logType": "DATA_READ"}]) });
        } else {
            self.edit_by_hand(index, (role, member), revoke);
        }
    }

    /// Does what the step does at Google. That takes no time.
    pub fn act_at_google(&self, scene: &Scene) {
        let relocate = |change: Value| self.world.sandbox.relocate(serde_json::from_value(change).unwrap());
        for (index, name) in NAMES.iter().enumerate() {
            match scene.act {
                Some(Act::Drift(some, grants)) if some.has(index) => {
                    (0..grants).for_each(|n| {
                        self.edit_by_hand(index, grant("roles/a", &format!("user:rogue{n}@x.com")), false);
                    });
                }
                Some(Act::GrantByHand(some, line)) if some.has(index) => {
                    self.line_by_hand(scene, index, line, false);
                }
                Some(Act::RevokeByHand(some, line)) if some.has(index) => {
                    self.line_by_hand(scene, index, line, true);
                }
                Some(Act::Exempt(some)) if some.has(index) && Line::Log.fits(index) => {
                    self.set_logs_by_hand(
                        index,
                        &json!([{"logType": "DATA_READ", "exemptedMembers": [EXEMPT]}]),
                    );
                }
                Some(Act::Depart) => {
                    for old in
                        self.world.grants(index).into_iter().filter(|(_, member)| member == DEPARTING.0)
                    {
                        self.edit_by_hand(index, grant(&old.0, DEPARTING.1), false);
                        self.edit_by_hand(index, old, true);
                    }
                }
                Some(Act::Relabel(some, has_label)) if some.has(index) => {
                    relocate(
                        json!({"resource": name, "labels": {"env": if has_label { "dev" } else { "prod" }}}),
                    );
                }
                Some(Act::Relocate(some, is_inside)) if some.has(index) => {
                    relocate(
                        json!({"resource": name, "parent": if is_inside { NAMES[FOLDER] } else { ELSEWHERE }}),
                    );
                }
                _ => continue,
            }
            self.world.log.lock().live[index] = self.world.grants(index);
        }
    }

    async fn control(&self, mut change: impl FnMut(&mut Controls)) {
        let update = |controls: &mut Controls| {
            change(controls);
            true
        };
        self.records().controls.update(update).await.unwrap();
    }

    /// A claim on the state for these files, or for those of the other directory.
    pub async fn claim(&self, is_the_other: bool, kind: ClaimKind) -> Result<(), ClaimError> {
        let directory = Path::new(env!("CARGO_MANIFEST_DIR"))
            .join(DIRECTORIES[self.directory ^ usize::from(is_the_other)]);
        let source = FileSource { directory: Some(directory), ..FileSource::default() };
        Claim { owner: Owner { source, ..Owner::default() }, kind, ..Claim::default() }
            .take(&self.records())
            .await
    }

    /// Does what the step does to the state. Returns the holds that it has approved, or whose approval it has withdrawn.
    pub async fn act_on_the_state(&mut self, scene: &Scene) -> Vec<Hold> {
        let (by, at) = (String::from("someone"), clock::now());
        match &scene.act {
            Some(act @ (Act::Pause(index) | Act::PauseForAWhile(index))) => {
                let until =
                    matches!(act, Act::PauseForAWhile(_)).then(|| at + SignedDuration::from_hours(72));
                let resource = index.map(|index| name_in_files(scene, index));
                let pause = Pause { resource, by, at, until, reason: None, resumed_by: None };
                self.control(|controls| controls.pause(pause.clone())).await;
            }
            Some(Act::Resume) => self.control(|controls| drop(controls.resume(&[], true, &by, at))).await,
            Some(Act::WeekPasses) => tokio::time::advance(WEEK).await,
            Some(Act::Forget(index)) => {
                engine::forget(&self.records(), &name_in_files(scene, *index)).await.unwrap();
            }
            Some(Act::MoveState) => {
                self.kill();
                self.claim(false, ClaimKind::Plain).await.unwrap();
                self.claim(true, ClaimKind::Move).await.unwrap();
                self.directory ^= 1;
            }
            Some(Act::LoseState) => {
                self.kill();
                std::mem::take(&mut *self.world.store.lock());
            }
            Some(act @ (Act::Approve | Act::Withdraw)) => {
                let holds = self.holds().await;
                let approvals = holds.iter().map(|hold| Approval {
                    hold: HoldId(hold.id.as_str().into()),
                    by: by.clone(),
                    at,
                });
                for approval in approvals {
                    self.control(|controls| controls.approve(approval.clone())).await;
                    if *act == Act::Withdraw {
                        self.control(|controls| drop(controls.withdraw(&approval.hold))).await;
                    }
                }
                return holds;
            }
            _ => {}
        }
        Vec::new()
    }
}
