use crate::support::*;

#[test]
fn status_is_the_report_and_metrics_name_no_resource_or_member() {
    let world = World::new(&seed(P, &["a rogue"]));
    world.declare("authoritative", &["a ann"]);
    world.fault(json!({"fault": "rival", "times": 1}));
    let daemon = world.daemon("");
    daemon.await_state("applied");
    let status = format!("status --url {}", daemon.url);
    assert_eq!(world.report(&status, 0)["resources"], daemon.status()["resources"]);
    assert!(world.run(&status).exits(0).stdout.contains("- user:rogue@x.com"));
    assert!(daemon.get("/").1.contains("user:rogue@x.com"));

    let metrics = daemon.get("/metrics").1;
    assert!(
        metrics.contains("# TYPE iamsync_conflicts counter")
            && metrics.ends_with("# EOF\n")
            && !metrics.contains("x.com")
            && !metrics.contains("projects/")
    );
    let calls = "api_calls_total{service=\"cloudresourcemanager\",method=\"getIamPolicy\",result=\"ok\"}";
    assert_eq!(
        ["conflicts_total", "resources{state=\"applied\"}", "leader", calls]
            .map(|series| daemon.metric(series)),
        [1, 1, 1, 2]
    );
    daemon.stop();
    world.run(&status).fails_with("no iamsync answers");
}

#[test]
fn policies_are_shown_on_loopback_or_for_the_token_alone() {
    let world = World::new(EMPTY_P);
    world.declare("additive", &NOBODY);
    let codes = |daemon: &Daemon, header: (&str, &str)| {
        let url = daemon.url.replace("0.0.0.0", "127.0.0.1");
        ["/", "/status", "/healthz", "/metrics"]
            .map(|path| call("GET", &format!("{url}{path}"), &[header], "").0)
    };
    assert_eq!(codes(&world.daemon(""), ("host", "rebound.example")), [403, 403, 200, 200]);
    assert_eq!(
        codes(&world.daemon("--listen 0.0.0.0:0"), ("authorization", "Bearer ")),
        [403, 403, 200, 200]
    );

    world.write("token", "sesame\n");
    world.write("config.yaml", "statusTokenFile: token");
    let daemon = world.daemon("-c config.yaml");
    for (offered, code) in [
        ("Bearer sesame", 200),
        ("bearer sesame", 200),
        ("Basic OnNlc2FtZQ==", 200),
        ("Other OnNlc2FtZQ==", 401),
        ("Bearer sesam", 401),
        ("", 401),
    ] {
        assert_eq!(codes(&daemon, ("authorization", offered)), [code, code, 200, 200], "{offered}");
    }
    world.run(&format!("status --url {}", daemon.url)).fails_with("IAMSYNC_STATUS_TOKEN");
    world.run(&format!("status --url {} -c config.yaml", daemon.url)).exits(0);
}
