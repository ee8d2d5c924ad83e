//! An evaluator that sees everything and knows only yes and no. It works on text, and uses none of the product's code.

use std::collections::BTreeSet;

/// Each with the index of its parent.
pub const RESOURCES: [(&str, Option<usize>); 6] = [
    ("organizations/1", None),
    ("folders/2", Some(0)),
    ("projects/p", Some(1)),
    ("projects/q", Some(0)),
    ("gs://b", Some(2)),
    ("gs://c", Some(3)),
];
const FIRST_BUCKET: usize = 4;
pub const PEOPLE: [&str; 3] =
    ["user:ann@x.com", "user:bob@x.com", "serviceAccount:ci@p.iam.gserviceaccount.com"];
pub const GROUPS: [&str; 3] = ["group:a@x.com", "group:b@x.com", "group:c@x.com"];
pub const ROLES: [&str; 5] = ["roles/viewer", "roles/editor", "roles/a", "roles/b", "projects/p/roles/c"];
pub const PERMISSIONS: [&str; 4] = ["s.r.get", "s.r.list", "s.r.update", "t.r.get"];
/// Each with whether it holds in 2030, or `None` if that depends on the request.
pub const CONDITIONS: [(&str, Option<bool>); 4] = [
    ("request.time < timestamp('2020-01-01T00:00:00Z')", Some(false)),
    ("request.time > timestamp('2040-01-01T00:00:00Z')", Some(false)),
    ("request.time < timestamp('2040-01-01T00:00:00Z')", Some(true)),
    ("resource.name.endsWith('.txt')", None),
];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Row {
    pub resource: usize,
    pub role: &'static str,
    pub member: &'static str,
    pub condition: Option<usize>,
}

#[derive(Clone)]
pub struct Estate {
    pub rows: BTreeSet<Row>,
    /// Pairs of a role and a permission.
    pub roles: Vec<(&'static str, &'static str)>,
    /// Pairs of a group and a direct member. There can be cycles.
    pub groups: Vec<(&'static str, &'static str)>,
}

impl Row {
    pub fn random(resource: usize, dice: &mut fastrand::Rng) -> Self {
        let member = match dice.u8(..20) {
            0 => dice.choice([
                "allUsers",
                "allAuthenticatedUsers",
                "domain:x.com",
                "deleted:user:ann@x.com?uid=1",
            ]),
            1..=9 if resource >= FIRST_BUCKET => {
                dice.choice(["projectViewer:p", "projectEditor:p", "projectEditor:q"])
            }
            1..=5 | 10..=12 => dice.choice(GROUPS),
            _ => dice.choice(PEOPLE),
        };
        let role = dice.usize(..ROLES.len());
        // Google takes no condition on a basic role.
        let condition = (role >= 2 && dice.bool()).then(|| dice.usize(..CONDITIONS.len()));
        Self { resource, role: ROLES[role], member: member.unwrap(), condition }
    }
}

/// Whether `member` stands for `who` without a look at any group or policy.
pub fn is_plainly(member: &str, who: &str) -> bool {
    member == who || member.starts_with("all") || (member == "domain:x.com" && who.ends_with("@x.com"))
}

impl Estate {
    pub fn random(dice: &mut fastrand::Rng) -> Self {
        let rows = (0..dice.u8(4..14)).map(|_| Row::random(dice.usize(..RESOURCES.len()), dice)).collect();
        let roles = ROLES.into_iter().flat_map(|role| PERMISSIONS.map(|permission| (role, permission)));
        let roles = roles.filter(|_| dice.u8(..5) < 2).collect();
        let groups =
            GROUPS.into_iter().flat_map(|group| PEOPLE.into_iter().chain(GROUPS).map(move |it| (group, it)));
        Self { rows, roles, groups: groups.filter(|_| dice.u8(..5) == 0).collect() }
    }

    fn applies(row: &Row, resource: usize) -> bool {
        row.resource == resource || RESOURCES[resource].1.is_some_and(|parent| Self::applies(row, parent))
    }

    /// Every name that stands for `who`. It adds names until no more come.
    fn names_of(&self, who: &'static str) -> BTreeSet<String> {
        let plain = self.rows.iter().map(|row| row.member).filter(|member| is_plainly(member, who));
        let mut names: BTreeSet<_> = plain.chain([who]).map(String::from).collect();
        loop {
            let known = names.clone();
            names.extend(
                self.groups.iter().filter(|(_, it)| known.contains(*it)).map(|(group, _)| (*group).into()),
            );
            for row in self.rows.iter().filter(|row| known.contains(row.member)) {
                for (project, id) in
                    [(2, "p"), (3, "q")].into_iter().filter(|(it, _)| Self::applies(row, *it))
                {
                    assert_eq!(RESOURCES[project].0, format!("projects/{id}"));
                    match row.role {
                        "roles/viewer" => names.insert(format!("projectViewer:{id}")),
                        "roles/editor" => names.insert(format!("projectEditor:{id}")),
                        _ => false,
                    };
                }
            }
            if names == known {
                return names;
            }
        }
    }

    /// `is_lenient` says whether the request meets the conditions that are not about time.
    pub fn permits(&self, resource: usize, who: &'static str, permission: &str, is_lenient: bool) -> bool {
        let names = self.names_of(who);
        self.rows.iter().any(|row| {
            Self::applies(row, resource)
                && names.contains(row.member)
                && self.roles.contains(&(row.role, permission))
                && row.condition.is_none_or(|index| CONDITIONS[index].1.unwrap_or(is_lenient))
        })
    }
}
