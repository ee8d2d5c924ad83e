use std::sync::Arc;

use serde_json::{Value, json};

use super::{Format, Render as _, Report, Resource};
use crate::core::attempt::State;

const HOSTILE: &str =
    "=1+1 </script><img src=x onerror=alert(1)> ``` \n```\n@team [a](b) \u{1b}[2J\u{9b}\u{202e}";

fn report(resources: Value) -> Report {
    let resources: Vec<Resource> = serde_json::from_value(resources).unwrap();
    let mut report =
        Report::new("plan", Some("0123abc".into()), resources.into_iter().map(Arc::new).collect());
    report.generated_at = "2030-01-01T00:00:00Z".parse().unwrap();
    report
}

fn change(action: &str, role: &str, member: &str, more: Value) -> Value {
    let reason = if action == "add" { "declared" } else { "undeclared" };
    let mut change = json!({"action": action, "role": role, "member": member, "source": "prod.yaml:5", "reason": reason, "status": "planned"});
    let Value::Object(more) = more else { panic!("not an object") };
    change.as_object_mut().unwrap().extend(more);
    change
}

/// One of everything that a report can hold.
fn everything() -> Report {
    let condition = |day: u8| json!({"title": "until", "expression": format!("request.time < timestamp('2031-01-0{day}T00:00:00Z')")});
    let mut report = report(json!([
        {"resource": "projects/calm", "state": "in-sync", "changes": [], "unmanaged": 1},
        {"resource": "projects/denied", "state": "failed", "message": "cannot read the policy: 403", "changes": []},
        {"resource": "projects/gone", "state": "orphaned", "message": "no document names it any more", "changes": []},
        {"resource": "projects/prod", "state": "blocked", "message": "last-admin: this would leave no owner", "unmanaged": 2,
         "changes": [
            change("remove", "roles/cloudsql.admin", "user:eve@example.com", json!({"condition": condition(1)})),
            change("add", "roles/cloudsql.admin", "user:eve@example.com", json!({"condition": condition(2), "replaces": {"condition": condition(1)}})),
            change("add", "roles/logging.viewer", "group:eng@example.com", json!({})),
            change("remove", "roles/owner", "user:ann@example.com", json!({"status": "held", "heldBy": "last-admin", "risks": ["basic-role"]})),
         ],
         "auditChanges": [{"action": "remove", "service": "allServices", "logType": "DATA_READ", "reason": "no-longer-declared", "status": "planned", "risks": ["audit-off"]}],
         "ignored": [{"role": "roles/editor", "member": "serviceAccount:1@cloudservices.gserviceaccount.com", "rule": "service agent"}],
         "notes": [{"kind": "near-limit", "message": "the policy has 1400 member appearances"}]},
    ]));
    report.warnings.push("iamsync's own identity is unknown".into());
    report
}

fn hostile() -> Report {
    let condition = json!({"title": HOSTILE, "description": HOSTILE, "expression": HOSTILE});
    let mut report = report(
        json!([{"resource": "gs://b/<b>`@x", "state": "failed", "message": HOSTILE, "changedBy": HOSTILE,
        "changes": [change("add", HOSTILE, HOSTILE, json!({"condition": condition, "source": HOSTILE}))],
        "ignored": [{"role": HOSTILE, "member": HOSTILE, "rule": HOSTILE}], "notes": [{"kind": "fight", "message": HOSTILE}]}]),
    );
    (report.revision, report.member) = (Some(HOSTILE.into()), Some(HOSTILE.into()));
    (report.errors, report.warnings) = (vec![HOSTILE.into()], vec![HOSTILE.into()]);
    report
}

fn plain(report: &Report, format: Format) -> String {
    anstream::adapter::strip_str(&report.render(format)).to_string()
}

#[test]
fn each_format_matches_its_snapshot() {
    let report = everything();
    for (name, format) in [
        ("text", Format::Text),
        ("json", Format::Json),
        ("yaml", Format::Yaml),
        ("markdown", Format::Markdown),
        ("csv", Format::Csv),
    ] {
        insta::assert_snapshot!(name, plain(&report, format));
    }
    let html = report.render(Format::Html);
    insta::assert_snapshot!("html", html[html.find("<body>").unwrap()..html.find("<script type").unwrap()]);
}

#[test]
fn no_format_passes_on_a_terminal_escape() {
    for format in <Format as clap::ValueEnum>::value_variants() {
        let text = hostile().render_with(*format, true);
        assert!(!text.contains("\u{1b}[2J") && !text.contains('\u{9b}'), "{format:?}");
        assert!(*format == Format::Yaml || !text.contains('\u{202e}'), "{format:?}");
    }
    let parsed: Report = serde_json::from_str(&hostile().render(Format::Json)).unwrap();
    assert_eq!(parsed.resources, hostile().resources);
}

#[test]
fn foreign_text_is_no_markup_and_no_formula() {
    let html = hostile().render(Format::Html);
    assert_eq!(
        (html.matches("</script>").count(), html.contains("<img"), html.contains("<b>")),
        (2, false, false)
    );

    let mut in_block = false;
    for line in hostile().render(Format::Markdown).lines() {
        if line.trim_start().starts_with("```") {
            assert_eq!(line, if in_block { "```" } else { "```diff" });
            in_block = !in_block;
        } else if !in_block {
            let outside_spans: String = line.split('`').step_by(2).collect();
            assert!(!outside_spans.contains(['@', '<', '[']), "{line}");
        }
    }

    let csv = hostile().render(Format::Csv);
    let rows: Vec<_> = csv::Reader::from_reader(csv.as_bytes()).into_records().map(Result::unwrap).collect();
    assert_eq!(rows.len(), 6);
    assert!(rows.iter().flatten().all(|cell| !cell.starts_with(['=', '+', '-', '@', '\t', '\r'])));
}

#[test]
fn markdown_fits_a_comment_keeps_what_is_risky_and_says_what_it_left_out() {
    let changes = |count: u32, project: u32| {
        (0..count)
            .map(|i| change("add", "roles/a", &format!("user:é{i}-{project}@example.com"), json!({})))
            .collect::<Vec<_>>()
    };
    let mut resources: Vec<_> = (0..900).map(|i| json!({"resource": format!("projects/p{i}"), "state": "drifted", "changes": changes(if i == 0 { 1500 } else { 3 }, i)})).collect();
    resources.push(json!({"resource": "projects/z", "state": "drifted", "changes": [change("add", "roles/a", "allUsers", json!({"risks": ["public"]}))]}));
    let text = report(json!(resources)).render(Format::Markdown);
    assert!(text.len() <= 65_536 && text.contains("allUsers") && text.contains("more lines"));
    let left = 901 - text.matches("\n### ").count();
    assert!(text.contains(&format!("{left} resources with {} changes (0 risky)", left * 3)));
}

#[test]
fn narrowing_to_a_member_keeps_their_changes_and_what_could_not_be_read() {
    for pattern in ["user:ann@example.com", "Ann@Example.com", "*ann@*"] {
        let mut report = everything();
        report.narrow_to_member(pattern);
        let left: Vec<_> = report.resources.iter().map(|r| (r.state, r.all_changes().count())).collect();
        assert_eq!(left, [(State::Failed, 0), (State::Blocked, 1)], "{pattern}");
    }
}

#[test]
fn failure_wins_over_drift_and_an_orphan_alone_is_no_drift() {
    for (states, code) in [
        (&["in-sync", "applied", "orphaned"][..], 0),
        (&["drifted"], 2),
        (&["blocked", "applied"], 2),
        (&["suspended"], 2),
        (&["drifted", "failed"], 1),
    ] {
        let resources = states
            .iter()
            .map(|state| json!({"resource": format!("projects/{state}"), "state": state, "changes": []}));
        assert_eq!(report(resources.collect()).exit_code(), code, "{states:?}");
    }
}

#[test]
fn what_repeats_is_listed_once_and_nothing_is_lost() {
    let resource = |number: u32| {
        let mut changes = vec![change(
            "remove",
            "roles/a",
            "user:everywhere@x.com",
            json!({"source": format!("p{number}.yaml:2")}),
        )];
        changes.extend((number == 0).then(|| change("add", "roles/b", "user:once@x.com", json!({}))));
        json!({"resource": format!("projects/p{number}"), "state": "blocked", "message": "the same hold", "changes": changes})
    };
    let calm = json!({"resource": "projects/calm", "state": "in-sync", "changes": []});
    let report = report((0..4).map(resource).chain([calm]).collect());
    insta::assert_snapshot!("repeated", plain(&report, Format::Text));
    for format in [Format::Text, Format::Markdown, Format::Html] {
        let text = plain(&report, format);
        for once in ["user:everywhere@", "user:once@", "the same hold", "projects/p3 (p3.yaml:2)"] {
            assert_eq!(text.matches(once).count(), 1, "{once} in {text}");
        }
        assert_eq!(text.contains("projects/calm"), format == Format::Html);
    }
    assert_eq!(report.render_with(Format::Text, true).matches("user:everywhere@").count(), 4);
    assert_eq!(plain(&report, Format::Csv).matches("user:everywhere@").count(), 4);
}

#[test]
fn each_resource_is_named_once_however_its_changes_overlap_with_those_of_others() {
    for seed in 0..60 {
        let dice = &mut fastrand::Rng::with_seed(seed);
        let mut members = Vec::new();
        let resource = |number: u32| {
            let shared = (0..3).filter(|_| dice.u8(..3) > 0).map(|it| format!("user:shared{it}@x.com"));
            let mut own: Vec<_> = shared.collect();
            own.extend((own.is_empty() || dice.u8(..4) == 0).then(|| format!("user:own{number}@x.com")));
            let changes: Vec<_> = own.iter().map(|it| change("remove", "roles/a", it, json!({}))).collect();
            members.extend(own);
            let notes = Vec::from_iter(dice.bool().then(|| json!({"kind": "fight", "message": "a note"})));
            json!({"resource": format!("projects/p{number}x"), "state": "blocked", "message": "held", "changes": changes, "notes": notes})
        };
        let report = report((0..12).map(resource).collect());
        for format in [Format::Text, Format::Markdown, Format::Html] {
            let text = plain(&report, format);
            for number in 0..12 {
                assert_eq!(text.matches(&format!("projects/p{number}x")).count(), 1, "{number} in {text}");
            }
            assert!(members.iter().all(|member| text.contains(member)), "{text}");
        }
    }
}

#[test]
fn what_is_open_now_comes_first_and_the_headline_says_so() {
    let removal =
        |role, member, risks: Value| json!([change("remove", role, member, json!({"risks": risks}))]);
    let mut resources = vec![
        json!({"resource": "projects/a", "state": "failed", "message": "403", "changes": []}),
        json!({"resource": "projects/b", "state": "drifted", "changes": removal("roles/viewer", "user:ann@x.com", json!(["basic-role"]))}),
        json!({"resource": "projects/c", "state": "suspended", "changes": removal("roles/owner", "user:eve@y.com", json!(["basic-role", "external-domain"]))}),
        json!({"resource": "gs://d", "state": "drifted", "changes": removal("roles/a", "allUsers", json!(["public"]))}),
    ];
    let text = plain(&report(json!(resources)), Format::Text);
    let order =
        ["This bucket is public now.", "outside your domains has roles/owner", "projects/a", "projects/b"];
    assert!(order.map(|words| text.find(words).unwrap()).is_sorted(), "{text}");

    let headline = |resources: &[Value]| super::urgency::headline(&report(json!(resources))).text;
    assert_eq!(
        headline(&resources),
        "Action needed: 1 public resource, 1 with a dangerous grant, 1 failed, 2 drifted, 1 paused."
    );
    resources.clear();
    resources.push(json!({"resource": "gs://d", "state": "applied", "changes": [change("remove", "roles/a", "allUsers", json!({"risks": ["public"], "status": "applied"}))]}));
    assert_eq!(headline(&resources), "No action needed.");
}

#[test]
fn a_change_that_waits_is_marked_and_never_left_out() {
    let owner = change("add", "roles/owner", "user:eve@x.com", json!({}));
    let waiting = report(json!([{"resource": "projects/p", "state": "pending", "changes": [owner]}]));
    for format in [Format::Text, Format::Markdown, Format::Html] {
        let text = plain(&waiting, format);
        assert!(text.contains("user:eve@x.com") && text.contains("waits for the rest"), "{text}");
    }
}
