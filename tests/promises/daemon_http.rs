use std::os::unix::process::CommandExt as _;
use std::process::Command;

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

#[test]
fn without_a_token_policies_are_shown_to_no_other_account() {
    const ANOTHER: u32 = 54_321;
    let world = World::new(EMPTY_P);
    world.declare("additive", &["a ann"]);
    let daemon = world.daemon("");
    daemon.await_state("applied");
    let port = daemon.url.rsplit(':').next().unwrap();
    let get = |account: u32, host: &str, path: &str| {
        let script =
            format!(r"exec 3<>/dev/tcp/{host}/{port}; printf 'GET {path} HTTP/1.0\r\n\r\n' >&3; cat <&3");
        let mut bash = Command::new("bash");
        Process::start(bash.args(["-c", &script]).current_dir("/").uid(account)).wait().exits(0).stdout
    };
    let own = rustix::process::geteuid();
    // A client with an IPv6 socket is in another of the kernel's tables.
    let has_ipv6 = std::path::Path::new("/proc/net/tcp6").exists();
    let hosts: &[&str] = if has_ipv6 { &["127.0.0.1", "::ffff:127.0.0.1"] } else { &["127.0.0.1"] };
    for host in hosts {
        for path in ["/", "/status"] {
            assert!(get(own.as_raw(), host, path).contains("ann@x.com"), "{host} {path}");
            // It takes root to act as another account.
            if own.is_root() {
                let reply = get(ANOTHER, host, path);
                assert!(reply.starts_with("HTTP/1.0 403") && !reply.contains("ann@x.com"), "{host} {path}");
                assert!(reply.contains("IAMSYNC_STATUS_TOKEN"), "{reply}");
                assert!(get(ANOTHER, host, "/metrics").starts_with("HTTP/1.0 200"));
            }
        }
    }
}
