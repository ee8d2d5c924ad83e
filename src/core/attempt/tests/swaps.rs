use super::{Story, policy};

/// Each row: the converged grants, and then each revision of the files with the live grants that it must leave.
fn check(rows: &[(&str, &[(&str, &str)])]) {
    for mode in ["additive", "authoritative"] {
        for (start, revisions) in rows {
            let mut story = Story::converged(mode, start);
            for (files, expected) in *revisions {
                for pass in 0..2 {
                    assert_eq!(story.apply(files), *expected, "{mode}: {start} to {files}, pass {pass}");
                }
            }
        }
    }
}

#[test]
fn a_removal_waits_for_a_refused_addition_of_the_same_member_or_role() {
    check(&[
        ("a ann", &[("typo ann", "a ann")]),
        ("a ann, a bob", &[("a typo, a bob", "a ann, a bob")]),
        ("a ann", &[("a cy, a typo", "a ann, a cy")]),
        ("a ann, b bob", &[("a typo", "a ann")]),
        ("a ann", &[("b typo", "")]),
    ]);
}

#[test]
fn the_wait_ends_when_no_addition_that_may_stand_in_is_left() {
    check(&[
        ("a ann", &[("typo ann", "a ann"), ("typo2 ann", "a ann"), ("b ann", "b ann")]),
        ("a ann", &[("typo ann", "a ann"), ("a typo", "a ann"), ("b typo", "")]),
        ("a ann", &[("typo ann", "a ann"), ("", "")]),
        ("a ann", &[("typo ann", "a ann"), ("a ann", "a ann"), ("typo ann", "a ann")]),
        ("a ann", &[("a typo", "a ann"), ("a typo2, a cy", "a ann, a cy")]),
        ("a ann", &[("a typo", "a ann"), ("a typo, a cy", "a ann, a cy")]),
        ("a ann", &[("a typo, a typo2", "a ann"), ("a typo2", "a ann")]),
        ("a ann", &[("a typo, a typo2", "a ann"), ("a bob, a typo2", "a ann, a bob"), ("a bob", "a bob")]),
        ("a ann, a bob", &[("a typo, a typo2", "a ann, a bob"), ("a cy, a typo2", "a ann, a bob, a cy")]),
    ]);
}

#[test]
fn a_removal_that_comes_later_never_waits() {
    check(&[
        ("a ann", &[("a ann, a typo", "a ann"), ("a typo", "")]),
        ("a ann, a bob", &[("a typo, a bob", "a ann, a bob"), ("a typo", "a ann")]),
        ("a ann, c cy", &[("b banned, c cy", "a ann, c cy"), ("b banned", "a ann")]),
    ]);
}

#[test]
fn at_a_takeover_a_stranger_waits_only_for_their_own_addition_or_if_the_role_would_be_empty() {
    for (live, files, expected) in [
        ("a eve", "a typo", "a eve"),
        ("a eve", "typo eve", "a eve"),
        ("a eve", "a ann, a typo", "a ann"),
        ("a deleted:user:eve@x.com?uid=1", "a typo", ""),
    ] {
        let mut story = Story::new("authoritative", live);
        assert_eq!([story.apply(files), story.apply(files)], [expected; 2], "{live} to {files}");
    }
}

#[test]
fn a_stranger_does_not_wait_in_a_role_that_a_waiting_grant_still_holds() {
    let mut story = Story::converged("additive", "a ann");
    (story.mode, story.live) = ("authoritative", policy("1", "a ann, a eve"));
    assert_eq!([story.apply("a typo"), story.apply("a typo")], ["a ann"; 2]);
}

#[test]
fn drift_never_waits() {
    let mut story = Story::converged("authoritative", "");
    story.live = policy("1", "a eve");
    assert_eq!(story.apply("a typo, typo eve"), "");
}

#[test]
fn a_mass_revocation_does_not_pass_because_part_of_it_waits() {
    let grants = (10..22).map(|i| format!("a u{i}")).collect::<Vec<_>>().join(", ");
    let mut story = Story::converged("additive", &grants);
    assert_eq!(story.apply("typo u10, typo u11, typo u12"), grants);
}
