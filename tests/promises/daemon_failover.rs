//! Two processes, one Lease, and a ledger in a bucket.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use http::{Method, StatusCode};

use crate::daemon_git::{commit, grant};
use crate::support::*;

/// In the place of the Lease, this makes every call a 403.
const FORBIDDEN: &str = "forbidden";

/// A stand-in for the Lease API, which each replica reaches through a door of its own.
#[derive(Clone, Default)]
struct Cluster(Arc<Mutex<Option<Value>>>);

impl Cluster {
    fn answer(&self, method: &Method, body: &str) -> (StatusCode, Value) {
        let (mut lease, mut sent) =
            (self.0.lock().unwrap(), serde_json::from_str::<Value>(body).unwrap_or_default());
        let failure = |status: StatusCode, reason| {
            (
                status,
                json!({"kind": "Status", "status": "Failure", "reason": reason, "code": status.as_u16()}),
            )
        };
        let version =
            |lease: &Value| lease["metadata"]["resourceVersion"].as_str().map(|v| v.parse::<u64>().unwrap());
        match (method.as_str(), &*lease) {
            (_, Some(lease)) if lease == FORBIDDEN => failure(StatusCode::FORBIDDEN, "Forbidden"),
            ("GET" | "PUT", None) => failure(StatusCode::NOT_FOUND, "NotFound"),
            ("GET", Some(lease)) => (StatusCode::OK, lease.clone()),
            ("POST", Some(_)) => failure(StatusCode::CONFLICT, "AlreadyExists"),
            ("PUT", Some(lease)) if version(&sent) != version(lease) => {
                failure(StatusCode::CONFLICT, "Conflict")
            }
            _ => {
                sent["metadata"]["resourceVersion"] = json!((version(&sent).unwrap_or(0) + 1).to_string());
                (StatusCode::OK, lease.insert(sent).clone())
            }
        }
    }

    /// A replica, and the switch that cuts it off from the cluster.
    fn replica(&self, world: &World, name: &str, flags: &str) -> (Daemon, Arc<AtomicBool>) {
        let (cluster, is_cut_off) = (self.clone(), Arc::new(AtomicBool::new(false)));
        let switch = is_cut_off.clone();
        let door = axum::routing::any(move |method: Method, body: String| async move {
            if is_cut_off.load(Ordering::SeqCst) {
                std::future::pending::<()>().await;
            }
            let (status, reply) = cluster.answer(&method, &body);
            (status, axum::Json(reply))
        });
        let leases = "/apis/coordination.k8s.io/v1/namespaces/iam/leases";
        let server =
            serve(axum::Router::new().route(leases, door.clone()).route(&format!("{leases}/iamsync"), door));
        let kubeconfig = json!({"current-context": "c", "contexts": [{"name": "c", "context": {"cluster": "c", "namespace": "iam"}}], "clusters": [{"name": "c", "cluster": {"server": server}}]});
        world.write(name, kubeconfig.to_string());
        let mut command = world.command(&format!("run --leader-elect --state gs://state {flags}"));
        (Daemon::start(command.env("KUBECONFIG", world.path(name)).env("POD_NAME", name)), switch)
    }

    /// A leader that has swept, and a standby that has seen it.
    fn pair(&self, world: &World, flags: [&str; 2]) -> (Daemon, Arc<AtomicBool>, Daemon) {
        let (leader, switch) = self.replica(world, "one", flags[0]);
        leader.await_sweep();
        let (standby, _) = self.replica(world, "two", flags[1]);
        let status = standby.await_status("the standby sees the leader", |s| {
            s["controller"]["leaseHolder"].is_string() && s["controller"]["ready"] == true
        });
        assert_eq!((&status["resources"][0]["state"], standby.metric("leader")), (&json!("pending"), 0));
        (leader, switch, standby)
    }
}

fn world() -> World {
    let world = World::new(&(seed(P, &NOBODY) + &seed("gs://state", &NOBODY)));
    world.declare("additive", &["a ann"]);
    world
}

fn writes_by(daemon: &Daemon) -> usize {
    daemon.status()["controller"]["recentWrites"].as_array().unwrap().len()
}

#[test]
fn when_the_leader_is_killed_the_standby_takes_over_with_its_ledger() {
    let world = world();
    let (leader, _, _standby) = Cluster::default().pair(&world, ["--lease-duration 4s"; 2]);
    assert_eq!(world.stat("writes"), 1);
    drop(leader);
    world.declare("additive", &["a bob"]);
    world.await_grants(P, &["a bob"]);
}

#[test]
fn a_lease_that_is_refused_shows_in_the_status_until_it_can_be_had() {
    let (world, cluster) = (world(), Cluster::default());
    *cluster.0.lock().unwrap() = Some(json!(FORBIDDEN));
    let (replica, _) = cluster.replica(&world, "one", "--lease-duration 4s");
    replica
        .await_status("the refusal shows", |status| status["errors"].to_string().contains("`iamsync`: 403"));
    world.run(&format!("status --url {}", replica.url)).exits(1);
    *cluster.0.lock().unwrap() = None;
    replica.await_status("it leads", |s| s["controller"]["leader"] == true && s["errors"].is_null());
}

#[test]
fn a_hold_and_a_pause_survive_a_failover() {
    let world = World::estate();
    let (leader, _, standby) = Cluster::default().pair(&world, ["--lease-duration 4s"; 2]);
    world.declare_everywhere("additive", &["a ops"]);
    let id =
        leader.await_status("it is held", |status| status["holds"][0].is_object())["holds"][0]["id"].clone();
    world.run("pause projects/p0 --state gs://state").exits(0);
    drop(leader);
    standby.await_status("the hold is known", |status| status["holds"][0]["id"] == id);
    world.run(&format!("approve {} --state gs://state", id.as_str().unwrap())).exits(0);
    standby.await_status("the rest is revoked", |status| status["holds"][0]["grants"] == 1);
    assert_eq!((world.holders("a eng"), world.grants("projects/p0").len()), (1, 3));
}

#[test]
fn a_leader_that_is_cut_off_writes_nothing_more() {
    let world = world();
    let (leader, is_cut_off, standby) = Cluster::default().pair(&world, ["--lease-duration 4s"; 2]);
    is_cut_off.store(true, Ordering::SeqCst);
    world.declare("additive", &["a bob"]);
    standby.await_state("applied");
    assert_eq!((writes_by(&leader), leader.metric("leader"), leader.get("/healthz").0), (1, 0, 200));
    assert_eq!((world.grants(P), world.stat("writes")), (vec!["a bob".into()], 2));
}

#[test]
fn the_lease_is_checked_before_each_write() {
    let (world, cluster) = (world(), Cluster::default());
    let (leader, _) = cluster.replica(&world, "one", "--lease-duration 1h");
    leader.await_sweep();
    cluster.0.lock().unwrap().as_mut().unwrap()["spec"]["holderIdentity"] = json!("usurper");
    world.declare("additive", &["a bob"]);
    until("it has come back to the edit", || world.stat("reads") >= 3);
    assert_eq!(world.stat("writes"), 1);
}

#[test]
fn a_leader_that_stops_hands_over_and_its_successor_never_undoes_a_commit() {
    let world = world();
    commit(&world, &grant("first"));
    let follow = "--git repo --policies iam";
    let eager = format!("{follow} --git-interval 100ms --lease-duration 1h");
    let (leader, _, standby) =
        Cluster::default().pair(&world, [&eager, &format!("{follow} --git-interval 1h --lease-duration 4s")]);
    commit(&world, &grant("second"));
    leader
        .await_status("the commit is applied", |status| status["controller"]["recentWrites"][1].is_object());
    leader.stop();
    standby.await_state("in-sync");
    assert_eq!((world.grants(P), world.stat("writes")), (vec!["a second".into()], 2));
}

#[test]
fn a_successor_that_is_behind_and_cannot_fetch_waits() {
    let world = world();
    commit(&world, &grant("first"));
    let flags = "--git repo --policies iam --lease-duration 4s --git-interval";
    let (leader, _, standby) =
        Cluster::default().pair(&world, [&format!("{flags} 100ms"), &format!("{flags} 1h")]);
    commit(&world, &grant("second"));
    world.await_grants(P, &["a second"]);
    std::fs::rename(world.path("repo"), world.path("away")).unwrap();
    leader.stop();
    until("it declines", || standby.process.stderr().contains("not reconciling"));
    assert_eq!((standby.metric("leader"), world.stat("writes")), (0, 2));
}

#[test]
fn status_passes_on_a_standby_beside_a_leader_and_fails_while_nobody_leads() {
    let (world, cluster) = (world(), Cluster::default());
    git_sync(&world, "one", 'a', "leaver");
    git_sync(&world, "two", 'a', "leaver");
    let flags = ["one", "two"].map(|name| format!("--lease-duration 1h --policies {name}-git/current"));
    let (leader, _, standby) = cluster.pair(&world, [&flags[0], &flags[1]]);
    let status = format!("status --url {}", standby.url);
    world.run(&status).exits(0);

    // The standby is now behind, and so does not take over.
    git_sync(&world, "one", 'b', "ann");
    world.await_grants(P, &["a ann"]);
    until("the standby knows that it is behind", || standby.metric("impediments{reason=\"unfit\"}") == 1);
    leader.stop();
    until("nobody leads", || standby.metric("impediments{reason=\"no-leader\"}") == 1);
    says(&world.report(&status, 1)["errors"][0], &["no replica"]);
}

#[test]
fn a_replica_without_a_revision_leaves_the_lease_to_one_that_has_one() {
    let (world, cluster) = (world(), Cluster::default());
    let (empty, _) = cluster.replica(&world, "one", "--lease-duration 4s --policies absent");
    until("it has seen that nobody leads", || empty.metric("impediments{reason=\"no-leader\"}") == 1);
    assert_eq!(*cluster.0.lock().unwrap(), None);
    let _healthy = cluster.replica(&world, "two", "--lease-duration 1h");
    world.await_grants(P, &["a ann"]);
}

/// Does for the replica of that name what git-sync does at each period.
fn git_sync(world: &World, replica: &str, commit: char, member: &str) {
    let commit = commit.to_string().repeat(40);
    world.write(
        &format!("{replica}-git/.git/FETCH_HEAD"),
        format!("{commit}\t\tbranch 'main' of the repository\n"),
    );
    let worktree = format!(".worktrees/{commit}");
    let root = world.path(&format!("{replica}-git"));
    if !root.join(&worktree).exists() {
        world.write(&format!("{replica}-git/{worktree}/p.yaml"), grant(member));
        std::os::unix::fs::symlink(worktree, root.join("tmp-link")).unwrap();
        std::fs::rename(root.join("tmp-link"), root.join("current")).unwrap();
    }
}

#[test]
fn a_successor_whose_git_sync_is_behind_waits_until_that_has_fetched_and_no_longer() {
    // Its next fetch brings the revision in force, a newer one, or the old one again after a force push.
    for (next, member) in [('b', "ann"), ('c', "bob"), ('a', "leaver")] {
        let (world, cluster) = (world(), Cluster::default());
        git_sync(&world, "one", 'a', "leaver");
        git_sync(&world, "two", 'a', "leaver");
        let flags = ["one", "two"].map(|name| format!("--lease-duration 4s --policies {name}-git/current"));
        let (leader, _, standby) = cluster.pair(&world, [&flags[0], &flags[1]]);
        git_sync(&world, "one", 'b', "ann");
        world.await_grants(P, &["a ann"]);
        leader.stop();
        until("it declines", || standby.process.stderr().contains("not reconciling"));
        assert_eq!(
            (standby.metric("impediments{reason=\"unfit\"}"), world.grants(P)),
            (1, vec!["a ann".into()])
        );
        standby
            .await_status("nobody holds the Lease", |status| status["controller"]["leaseHolder"].is_null());
        until("it leads", || {
            git_sync(&world, "two", next, member);
            standby.metric("leader") == 1
        });
        standby.await_sweep();
        world.await_grants(P, &[&format!("a {member}")]);
    }
}

#[test]
fn a_successor_that_cannot_fetch_waits_also_after_a_commit_that_needed_no_write() {
    let world = world();
    commit(&world, &grant("ann"));
    let flags = "--git repo --policies iam --lease-duration 4s --git-interval";
    let (leader, _, standby) =
        Cluster::default().pair(&world, [&format!("{flags} 100ms"), &format!("{flags} 1h")]);
    world.meddle(P, "a bob");
    let adopted = commit(&world, &document(P, "authoritative", &["a ann", "a bob"]));
    leader.await_status("it is in force", |status| status["revision"] == adopted);
    std::fs::rename(world.path("repo"), world.path("away")).unwrap();
    leader.stop();
    until("it declines", || standby.process.stderr().contains("not reconciling"));
    std::fs::rename(world.path("away"), world.path("repo")).unwrap();
    standby.await_state("in-sync");
    assert_eq!((world.grants(P).len(), world.stat("writes")), (2, 1));
}
