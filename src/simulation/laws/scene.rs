//! What the files say, and how Google behaves, after each step of a story.

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::sync::{Arc, LazyLock};

use serde_json::{Value, json};

use super::estate::{self, FOLDER, Line, NAMES, PROJECTS, STEADY, Subset, TEAM_PROJECT, TYPO};
use super::story::{Edit, Leavers, Step, Story};
use crate::desired::{Bounds, DesiredSet, Glob, Guard, Mode, Purpose};
use crate::sandbox::Behavior;
use crate::simulation::backend::Grant;

static BOUNDS: LazyLock<Arc<Bounds>> = LazyLock::new(|| {
    Arc::new(
        serde_json::from_value(
            json!({"directories": [{"path": "team", "allowedResources": [TEAM_PROJECT]}]}),
        )
        .unwrap(),
    )
});

/// What the selector's document grants.
const SELECTED: (&str, [&str; 2]) = ("roles/b", ["user:dev@x.com", "user:sre@x.com"]);

/// One resource's own file.
#[derive(Clone)]
#[expect(clippy::struct_excessive_bools, reason = "independent keys of a document")]
pub struct File {
    pub exists: bool,
    pub is_by_number: bool,
    pub mode: Mode,
    pub lines: BTreeSet<Line>,
    is_suspended: bool,
    pub allows: BTreeSet<Guard>,
    ignores_strangers: bool,
}

#[derive(Clone)]
pub struct Scene {
    /// The step that led here. The first scene has none.
    pub step: Option<Step>,
    pub files: Vec<File>,
    pub selector: Option<Mode>,
    pub leavers: Option<Leavers>,
    pub unlisted: Subset,
    pub unavailable: Subset,
    pub deleted: Subset,
    /// How many of the steady resources the files name. Only a story with an outage needs them.
    steady: usize,
    /// The files before their last edit.
    earlier: Option<(Vec<File>, Option<Mode>, Option<Leavers>)>,
    loaded: OnceCell<DesiredSet>,
}

impl File {
    fn edit(&mut self, edit: Edit) {
        match edit {
            Edit::Add(line) => drop(self.lines.insert(line)),
            Edit::Delete(line) => drop(self.lines.remove(&line)),
            Edit::DeleteAllLines => self.lines.clear(),
            Edit::Replace(old, new) if self.lines.remove(&old) => drop(self.lines.insert(new)),
            Edit::Replace(..) => {}
            Edit::Mode(mode) => self.mode = mode,
            Edit::LoseFile => self.exists = false,
            Edit::RestoreFile => self.exists = true,
            Edit::Rename => self.is_by_number ^= true,
            Edit::Suspend(is_suspended) => self.is_suspended = is_suspended,
            Edit::Allow(guard, true) => drop(self.allows.insert(guard)),
            Edit::Allow(guard, false) => drop(self.allows.remove(&guard)),
            Edit::IgnoreStrangers(ignores) => self.ignores_strangers = ignores,
        }
    }

    fn document(&self, index: usize) -> Value {
        let is_by_number = self.is_by_number && index < PROJECTS;
        json!({
            "resource": if is_by_number { format!("projects/{}", estate::number(index)) } else { NAMES[index].into() },
            "mode": self.mode,
            "bindings": estate::bindings(self.lines.iter().map(|line| line.grant(index))),
            "suspend": self.is_suspended,
            "allow": self.allows,
            "ignore": Vec::from_iter(self.ignores_strangers.then(|| json!({"member": "user:stranger@*"}))),
        })
    }
}

pub fn steady_document(resources: usize) -> (String, Value) {
    ("steady".into(), json!({"resources": STEADY[..resources], "mode": "additive", "bindings": []}))
}

pub fn revoking_document(scope: &str, member: &str, always: bool, allows: &[Guard]) -> Value {
    json!({"select": {"under": scope}, "mode": "additive", "revoke": [{"member": member, "always": always}], "allow": allows})
}

pub fn load(documents: impl IntoIterator<Item = (String, Value)>) -> DesiredSet {
    let texts: Vec<_> =
        documents.into_iter().map(|(name, document)| (name + ".yaml", document.to_string())).collect();
    let texts_by_name = texts.iter().map(|(name, text)| (&**name, text.as_bytes()));
    let mut files = DesiredSet::from_files(texts_by_name, &Purpose::Enforce(BOUNDS.clone())).unwrap();
    files.revision = crate::text::digest(format!("{texts:?}"));
    files
}

impl Scene {
    /// A story ends with everything answering, nothing paused, and the holds approved.
    pub fn all_of(story: &Story) -> Vec<Self> {
        let file = File {
            exists: true,
            is_by_number: false,
            mode: Mode::Additive,
            lines: [Line::Eng, Line::Ops, Line::Sre, Line::Owner].into(),
            is_suspended: false,
            allows: BTreeSet::new(),
            ignores_strangers: false,
        };
        let has = |picks: fn(&Step) -> bool| story.steps.iter().any(picks);
        let mut scene = Self {
            step: None,
            files: vec![file; NAMES.len()],
            selector: None,
            leavers: None,
            unlisted: Subset::default(),
            unavailable: Subset::default(),
            deleted: Subset::default(),
            steady: if has(|step| matches!(step, Step::Outage(_))) { STEADY.len() } else { 0 },
            earlier: None,
            loaded: OnceCell::new(),
        };
        scene.files[FOLDER].lines = [Line::Owner].into();
        story.opening.iter().for_each(|step| scene.follow(*step));
        scene.earlier = None;
        scene.files();
        let mut scenes = vec![Self { step: None, ..scene.clone() }];
        let ending = [
            has(|step| matches!(step, Step::Outage(_))).then_some(Step::Outage(Subset::default())),
            has(|step| matches!(step, Step::Pause(_))).then_some(Step::Resume),
            Some(Step::Approve),
        ];
        for step in story.steps.iter().copied().chain(ending.into_iter().flatten()) {
            scene.follow(step);
            scene.files();
            scenes.push(scene.clone());
        }
        scenes
    }

    fn follow(&mut self, step: Step) {
        self.step = Some(step);
        let mut earlier = None;
        if step.edits_files() {
            self.loaded.take();
            earlier = self.earlier.replace((self.files.clone(), self.selector, self.leavers));
        }
        match step {
            Step::Edit(subset, edit) => subset.iter().for_each(|index| self.files[index].edit(edit)),
            Step::Move { from, to } => {
                from.0.iter().for_each(|index| self.files[index].edit(Edit::Delete(from.1)));
                to.0.iter().for_each(|index| self.files[index].edit(Edit::Add(to.1)));
            }
            Step::Revert => {
                if let Some(earlier) = earlier {
                    (self.files, self.selector, self.leavers) = earlier;
                }
            }
            Step::Selector(mode) => self.selector = mode,
            Step::Leavers(leavers) => self.leavers = leavers,
            Step::Unlist(subset) => self.unlisted = subset,
            Step::Outage(subset) => self.unavailable = subset,
            Step::Delete(index) => self.deleted.0 |= 1 << index,
            _ => {}
        }
    }

    /// Whether the file of leavers names the member.
    pub fn revokes(&self, member: &str) -> bool {
        self.leavers.is_some_and(|leavers| Glob::new(leavers.member).matches(member))
    }

    /// Whether the resource's own file has the grant, and no rule defeats that.
    pub fn declares(&self, index: usize, grant: &Grant) -> bool {
        let file = &self.files[index];
        let is_defeated = self.leavers.is_some_and(|leavers| leavers.always) && self.revokes(&grant.1);
        file.exists && file.lines.iter().any(|line| line.grant(index) == *grant) && !is_defeated
    }

    /// Whether the selector's document has the grant, whatever it picks.
    pub fn may_select(&self, (role, member): &Grant) -> bool {
        self.selector.is_some() && role == SELECTED.0 && SELECTED.1.contains(&member.as_str())
    }

    /// Each document, with the name of its file.
    pub fn documents(&self) -> Vec<(String, Value)> {
        let mut all = Vec::new();
        let own = self.files.iter().enumerate().filter(|(_, file)| file.exists);
        all.extend(own.map(|(index, file)| (format!("own{index}"), file.document(index))));
        all.extend(self.selector.map(|mode| {
            let select =
                json!({"under": "folders/2", "types": ["project", "bucket"], "labels": {"env": "dev"}});
            let bindings = json!([{"role": SELECTED.0, "members": SELECTED.1}]);
            ("selector".into(), json!({"select": select, "mode": mode, "bindings": bindings}))
        }));
        all.extend(self.leavers.map(|it| {
            ("leavers".into(), revoking_document("folders/2", it.member, it.always, it.allows.as_slice()))
        }));
        // A directory without any document does not load.
        let steady = self.steady.max(self.files.iter().all(|file| !file.exists).into());
        all.extend((steady > 0).then(|| steady_document(steady)));
        all
    }

    pub fn files(&self) -> &DesiredSet {
        self.loaded.get_or_init(|| load(self.documents()))
    }

    /// `faults` are rules in the sandbox's own form.
    pub fn behavior(&self, mut faults: Vec<Value>) -> Behavior {
        faults.extend(
            self.unavailable.iter().map(|index| json!({"fault": "unavailable", "resource": NAMES[index]})),
        );
        Behavior {
            faults: serde_json::from_value(faults.into()).unwrap(),
            missing: vec![TYPO.into()],
            numbers: (0..PROJECTS).map(|index| (format!("p{index}"), estate::number(index))).collect(),
            unlisted: self.unlisted.names(),
            deleted: self.deleted.names(),
            latency: crate::text::Period(std::time::Duration::from_millis(10)),
            ..Behavior::default()
        }
    }
}
