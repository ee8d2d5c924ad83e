//! Compares the evaluator with a naive one, on small estates of which parts are hidden from it.

mod naive;

use std::collections::BTreeSet;
use std::sync::Arc;

use naive::{CONDITIONS, Estate, GROUPS, PEOPLE, PERMISSIONS, RESOURCES, ROLES, Row};

use super::{Answer, Evaluator, Facts, Group, Lineage, Policies, ProposedChange, Validity, impact_of};
use crate::core::plan::Action;
use crate::policy::{Condition, Grant, Member, Role};
use crate::resource::ResourceName;

const ESTATES: u64 = 1500;

fn name(resource: usize) -> ResourceName {
    RESOURCES[resource].0.parse().unwrap()
}

fn grant(row: &Row) -> Grant {
    let condition = row
        .condition
        .map(|index| Arc::new(Condition { expression: CONDITIONS[index].0.into(), ..Condition::default() }));
    Grant { role: Role::live(row.role), member: Member::live(row.member), condition }
}

/// What a reader would find. `is_hidden` is asked about each thing that could be unreadable.
fn read(estate: &Estate, mut is_hidden: impl FnMut() -> bool) -> (Facts, Policies) {
    static VALIDITIES: std::sync::LazyLock<Vec<(Arc<Condition>, Validity)>> =
        std::sync::LazyLock::new(|| {
            let now = "2030-01-01T00:00:00Z".parse().unwrap();
            let conditions =
                CONDITIONS.map(|(text, _)| Condition { expression: text.into(), ..Condition::default() });
            conditions.into_iter().map(|it| (Arc::new(it.clone()), Validity::of(&it, now))).collect()
        });
    let mut facts = Facts { conditions: VALIDITIES.iter().cloned().collect(), ..Facts::default() };
    let mut policies = Policies::new();
    for (resource, (_, parent)) in RESOURCES.into_iter().enumerate() {
        let above = std::iter::successors(parent, |parent| RESOURCES[*parent].1);
        let mut lineage = Lineage { ancestors: above.map(name).collect(), gap: None };
        if is_hidden() {
            lineage.ancestors.pop();
            lineage.gap = Some("hidden".into());
        }
        facts.lineages.insert(name(resource), lineage);
        let grants = estate.rows.iter().filter(|row| row.resource == resource).map(grant);
        policies
            .insert(name(resource), if is_hidden() { Err("hidden".into()) } else { Ok(grants.collect()) });
    }
    for role in ROLES.into_iter().filter(|_| !is_hidden()) {
        let permissions = estate.roles.iter().filter(|(own, _)| *own == role).map(|(_, it)| (*it).into());
        facts.roles.insert(Role::live(role), Ok(permissions.collect()));
    }
    for group in GROUPS.into_iter().filter(|_| !is_hidden()) {
        let members = estate.groups.iter().filter(|(own, _)| *own == group).map(|(_, it)| Member::live(it));
        let (groups, accounts) = members.partition(|member| member.kind() == "group");
        facts.groups.insert(Member::live(group), Ok(Group { accounts, groups, has_others: false }));
    }
    for holder in ["projectViewer:p", "projectEditor:p", "projectEditor:q"].map(Member::live) {
        facts.projects.insert(holder.clone(), ResourceName::project(holder.identifier()).unwrap());
    }
    (facts, policies)
}

fn questions() -> impl Iterator<Item = (usize, &'static str, &'static str)> {
    let of_resource =
        |resource| PEOPLE.into_iter().flat_map(move |who| PERMISSIONS.map(|it| (resource, who, it)));
    (0..RESOURCES.len()).flat_map(of_resource)
}

#[test]
fn an_answer_is_the_naive_one_and_what_is_hidden_only_makes_it_less_sure() {
    let mut seen = BTreeSet::new();
    for seed in 0..ESTATES / 5 {
        let dice = &mut fastrand::Rng::with_seed(seed);
        let estate = Estate::random(dice);
        let (whole, partial) = (read(&estate, || false), read(&estate, || dice.u8(..8) == 0));
        for (resource, who, permission) in questions() {
            let answer = |(facts, policies): &(Facts, Policies)| {
                let member = Member::live(who);
                Evaluator { facts, policies }.verdict(&name(resource), permission, Some(&member)).answer
            };
            let truth = match [false, true].map(|lenient| estate.permits(resource, who, permission, lenient))
            {
                [true, _] => Answer::Yes,
                [false, true] => Answer::Conditional,
                [false, false] => Answer::No,
            };
            let context = format!("seed {seed}: {who}, {permission}, {}", RESOURCES[resource].0);
            assert_eq!(answer(&whole), truth, "{context}");
            let guess = answer(&partial);
            assert!(
                guess == Answer::Unknown
                    || (guess <= truth && (guess == Answer::No) == (truth == Answer::No)),
                "{context}"
            );
            seen.insert(guess);
        }
    }
    assert_eq!(seen.len(), 4);
}

#[test]
fn those_who_can_are_those_whom_the_naive_one_permits() {
    for seed in 0..ESTATES / 5 {
        let estate = Estate::random(&mut fastrand::Rng::with_seed(seed));
        let (facts, policies) = &read(&estate, || false);
        for (resource, who, permission) in questions() {
            let on = name(resource);
            let verdict = Evaluator { facts, policies }.verdict(&on, permission, None);
            let mut listed = verdict.grants.iter().flat_map(|finding| {
                finding.includes.iter().map(|included| &included.member).chain([&finding.grant.member])
            });
            let is_listed = listed.any(|member| naive::is_plainly(member.as_str(), who));
            assert_eq!(is_listed, estate.permits(resource, who, permission, true), "seed {seed}: {who}");
        }
    }
}

/// The estate after a change of one person's grants on one resource, and that change.
fn change_for(
    who: &'static str,
    resource: usize,
    before: &Estate,
    dice: &mut fastrand::Rng,
) -> (Estate, ProposedChange) {
    let mut after = before.clone();
    after.rows.retain(|row| (row.resource, row.member) != (resource, who) || dice.bool());
    after.rows.extend((0..dice.u8(..3)).map(|_| Row { member: who, ..Row::random(resource, dice) }));
    let added = after.rows.difference(&before.rows).map(|row| (Action::Add, grant(row)));
    let removed = before.rows.difference(&after.rows).map(|row| (Action::Remove, grant(row)));
    let change = [(name(resource), added.chain(removed).collect())].into();
    (after, change)
}

#[test]
fn gains_and_losses_are_what_the_naive_one_sees_change() {
    let (mut certain_losses, mut consequences) = (0, 0);
    for seed in 0..ESTATES {
        let dice = &mut fastrand::Rng::with_seed(seed);
        let mut before = Estate::random(dice);
        let (who, changed) = (dice.choice(PEOPLE).unwrap(), dice.usize(..RESOURCES.len()));
        before.rows.insert(Row { member: who, ..Row::random(changed, dice) });
        let (after, change) = change_for(who, changed, &before, dice);
        let is_whole = dice.bool();
        let (facts, policies) = read(&before, || !is_whole && dice.u8(..8) == 0);
        // A plan has no change for a resource that it could not read.
        if policies[&name(changed)].is_err() {
            continue;
        }
        let Some(impact) = impact_of(&facts, &policies, &ProposedChange::new(), &change).pop() else {
            continue;
        };
        consequences += impact.through_basic_roles.len();
        for (resource, _, permission) in questions().filter(|(_, asked, _)| *asked == who) {
            let context = format!("seed {seed}: {permission} on {}", RESOURCES[resource].0);
            let permits = |estate: &Estate, lenient| estate.permits(resource, who, permission, lenient);
            let on_it = impact.through_basic_roles.iter().find(|it| it.resource == name(resource));
            let effect = on_it.map(|it| &it.effect).or((resource == changed).then_some(&impact.effect));
            if let Some(effect) = effect.filter(|it| it.lost.contains(permission)) {
                assert!(permits(&before, true), "{context}");
                assert!(effect.may_keep || !permits(&after, true), "{context}");
                assert!(!is_whole || !permits(&after, false), "{context}");
                certain_losses += usize::from(!effect.may_keep);
            }
            if effect.is_some_and(|it| it.gained.contains(permission)) {
                assert!(permits(&after, true) && !(is_whole && permits(&before, false)), "{context}");
            }
            // Nothing changes, on any resource, that the entry does not tell of.
            let effects = || std::iter::once(&impact.effect).chain(effect);
            for lenient in [false, true].into_iter().filter(|_| is_whole) {
                match (permits(&before, lenient), permits(&after, lenient)) {
                    (true, false) => assert!(effects().any(|it| it.lost.contains(permission)), "{context}"),
                    (false, true) => assert!(effects().any(|it| it.gained.contains(permission)), "{context}"),
                    _ => {}
                }
            }
        }
    }
    assert!(certain_losses > 100 && consequences > 20, "{certain_losses} {consequences}");
}

#[test]
fn a_set_that_cannot_be_listed_is_never_a_no() {
    use Answer::{No, Unknown, Yes};
    let (facts, policies) = (&Facts::default(), &Policies::new());
    let pool = "principalSet://iam.googleapis.com/locations/global/workforcePools/w/*";
    let subject = "principal://iam.googleapis.com/locations/global/workforcePools/w/subject/s";
    let pod = "serviceAccount:p.svc.id.goog[n/a]";
    for (holder, member, answer) in [
        ("domain:x.com", "user:Ann@X.com", Yes),
        ("domain:x.com", "user:ann@other.com", Unknown),
        ("domain:x.com", "group:eng@x.com", Unknown),
        ("domain:x.com", "serviceAccount:a@p.iam.gserviceaccount.com", No),
        ("group:eng@x.com", "user:ann@x.com", Unknown),
        ("projectViewer:p", "user:ann@x.com", Unknown),
        (pool, subject, Unknown),
        (pool, "user:ann@x.com", Unknown),
        (subject, pod, Unknown),
        (pod, subject, Unknown),
        ("principal://p/kubernetes.serviceaccount.uid/1", subject, Unknown),
        (subject, "user:ann@x.com", No),
        ("novel:thing", "user:ann@x.com", Unknown),
        ("allUsers", subject, Yes),
        ("allAuthenticatedUsers", subject, No),
        ("allAuthenticatedUsers", "allUsers", No),
        ("group:eng@x.com", "allUsers", No),
        ("deleted:user:ann@x.com?uid=1", "user:ann@x.com", No),
    ] {
        let found = Evaluator { facts, policies }.membership(&Member::live(holder), &Member::live(member));
        assert_eq!((found.answer, found.doubts.is_empty()), (answer, answer != Unknown), "{holder} {member}");
    }
}
