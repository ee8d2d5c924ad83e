"""Installs the chart on a real API server, and runs two replicas with its account through each kind of failover.

It times them, so it is no part of `.ci/run`. From the repository's root, after `cargo build`:

    . scripts/venv && . scripts/conda kubernetes-server kubernetes-helm etcd
    scripts/offline python scripts/check_failover.py
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import signal
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import yaml

import harness
from check_chart import USES
from cluster import Cluster, cluster
from harness import Daemon, World, document, expect, until
from manifests import CHART, DEPLOY, EXAMPLE_VALUES, kustomize, render_chart

LEASE_SECONDS = 15
PROJECT = "projects/p"
FLAGS = ("--leader-elect", "--state=gs://state")


@dataclass
class Trial:
    world: World
    cluster: Cluster
    kubeconfig: str

    def sync(self, replica: str, member: str) -> None:
        """Does for one replica what git-sync does at each period. The commit grants a role to `member` alone."""
        commit, root = hashlib.sha1(member.encode()).hexdigest(), self.world.dir / replica
        self.world.write(f"{replica}/.git/FETCH_HEAD", f"{commit}\t\tbranch 'main' of the repository\n")
        if not (root / ".worktrees" / commit).exists():
            grants = {"roles/a": [f"user:{member}@example.com"]}
            self.world.write(f"{replica}/.worktrees/{commit}/p.yaml", document(PROJECT, grants))
            (root / "tmp-link").symlink_to(f".worktrees/{commit}")
            (root / "tmp-link").replace(root / "current")

    def await_member(self, member: str) -> None:
        until(f"{member} has the role", lambda: self.world.members(PROJECT) == {f"user:{member}@example.com"})

    def writes(self) -> int:
        return int(self.world.control("GET", "stats")["writes"])

    def replica(self, name: str) -> contextlib.AbstractContextManager[Daemon]:
        more = {"KUBECONFIG": self.kubeconfig, "POD_NAME": name}
        return self.world.daemon(*FLAGS, f"--policies={name}/current", more=more, log_name=name)

    @contextlib.contextmanager
    def pair(self, case: str) -> Iterator[tuple[Daemon, Daemon]]:
        """A leader called CASE-1 that has swept, and a standby called CASE-2 that has seen it."""
        self.cluster.must("kubectl", "delete", "lease", "iamsync", "--ignore-not-found")
        for number in (1, 2):
            self.sync(f"{case}-{number}", case)
        with self.replica(f"{case}-1") as leader:
            self.await_member(case)
            with self.replica(f"{case}-2") as standby:
                until("the standby sees the leader", lambda: standby.status()["controller"].get("leaseHolder"))
                # A real standby has watched for a while, and at no particular moment between two renewals.
                time.sleep(3)
                yield leader, standby


def timed(what: str, limit: float, is_done: Callable[[], object]) -> None:
    started = time.monotonic()
    until(what, is_done)
    seconds = time.monotonic() - started
    print(f"{what} in {seconds:.1f} s, of at most {limit} s.", flush=True)
    expect(seconds <= limit, True, f"{what} in time")


def reasons(daemon: Daemon) -> set[str]:
    return {impediment["reason"] for impediment in daemon.status()["controller"]["impediments"]}


def stopped(trial: Trial) -> None:
    with trial.pair("stopped") as (leader, standby):
        os.kill(leader.pid, signal.SIGTERM)
        timed("A leader that is stopped is replaced", 5, lambda: standby.metric("leader"))


def killed(trial: Trial) -> None:
    with trial.pair("killed") as (leader, standby):
        os.kill(leader.pid, signal.SIGKILL)
        timed("A leader that is killed is replaced", LEASE_SECONDS + 2, lambda: standby.metric("leader"))


def frozen(trial: Trial) -> None:
    with trial.pair("frozen") as (leader, standby):
        os.kill(leader.pid, signal.SIGSTOP)
        trial.sync("frozen-1", "stale")
        timed("A leader that is frozen is replaced", LEASE_SECONDS + 2, lambda: standby.metric("leader"))
        trial.sync("frozen-2", "thawed")
        trial.await_member("thawed")
        writes = trial.writes()
        os.kill(leader.pid, signal.SIGCONT)
        until("the old leader stands by", lambda: "standby" in reasons(leader))
        expect(trial.writes(), writes, "writes after the thaw")


def without_a_revision(trial: Trial) -> None:
    trial.cluster.must("kubectl", "delete", "lease", "iamsync")
    with trial.replica("empty") as empty:
        until("it sees that nobody leads", lambda: {"no-revision", "no-leader"} <= reasons(empty))
        trial.sync("healthy", "healthy")
        with trial.replica("healthy") as healthy:
            timed("Beside a replica without a revision, a healthy one leads", 5, lambda: healthy.metric("leader"))


def behind(trial: Trial) -> None:
    with trial.pair("behind") as (leader, standby):
        trial.sync("behind-1", "successor")
        trial.await_member("successor")
        writes = trial.writes()
        os.kill(leader.pid, signal.SIGTERM)
        until("the standby declines", lambda: {"unfit", "no-leader"} <= reasons(standby))
        time.sleep(LEASE_SECONDS)
        expect(standby.metric("leader"), 0, "a replica that is behind leads")
        trial.sync("behind-2", "successor")
        timed("Once its git-sync has fetched, a replica that was behind leads", 5, lambda: standby.metric("leader"))
        standby.await_sweep()
        expect(trial.writes(), writes, "writes that undo the last commit")


def without_an_api_server(trial: Trial, stop_server: Callable[[], None]) -> None:
    with trial.pair("outage") as replicas:
        stop_server()
        timed(
            "Without an API server, both say so", LEASE_SECONDS, lambda: all("lease" in reasons(it) for it in replicas)
        )
        writes = trial.writes()
        for number in (1, 2):
            trial.sync(f"outage-{number}", "meanwhile")
        time.sleep(3)
        expect(trial.writes(), writes, "writes without a Lease")
        with trial.cluster.serving():
            timed(
                "Once it is back, one leads",
                LEASE_SECONDS + 2,
                lambda: sum(it.metric("leader") for it in replicas) == 1,
            )
            trial.await_member("meanwhile")


def install(made: Cluster) -> None:
    """Every variant passes validation and restricted Pod Security, and the example is installed and scaled."""
    made.must("kubectl", "apply", f"--filename={DEPLOY / 'kubernetes' / 'base' / 'namespace.yaml'}")
    made.must("kubectl", "label", "namespace", "iamsync", "pod-security.kubernetes.io/warn=restricted")
    overlays = [kustomize(variant) for variant in ("daemon", "replicated", "sidecar", "drift-report")]
    for objects in [*overlays, *map(render_chart, USES.values())]:
        known = [found for found in objects if not found["apiVersion"].startswith("monitoring.coreos.com/")]
        made.must("kubectl", "apply", "--dry-run=server", "--filename=-", feed=yaml.safe_dump_all(known))
    release = ("iamsync", str(CHART), "--namespace=iamsync", f"--values={EXAMPLE_VALUES}")
    made.must("helm", "install", *release)
    for replicas in (1, 2):
        made.must("helm", "upgrade", *release, f"--set=replicas={replicas}")


def check_doctor(trial: Trial) -> None:
    """It passes the chart's Role, fails another Lease, and its fix mends that."""

    def lease(name: str, code: int) -> dict[str, str]:
        flags = (*FLAGS, "--policies=seed", f"--lease-name={name}", "--format=json")
        checks = json.loads(trial.world.run("doctor", *flags, code=code, more={"KUBECONFIG": trial.kubeconfig}))[
            "checks"
        ]
        return dict(next(check for check in checks if check["name"] == "lease"))

    expect(lease("iamsync", 0)["status"], "ok", "the chart's Role")
    for command in lease("another", 1)["fix"].splitlines():
        trial.cluster.must(*command.replace("iamsync:another", "iamsync:iamsync").split())
    expect(lease("another", 0)["status"], "ok", "the Role that doctor advised")
    expect(trial.cluster.must("kubectl", "get", "leases", "--output=name"), "", "Leases that doctor has made")


def main() -> None:
    seed = "---\n".join(document(name, {}) for name in (PROJECT, "gs://state"))
    with (
        harness.world(lambda world: world.write("seed/all.yaml", seed)) as world,
        cluster(world.dir / "cluster") as made,
        made.serving() as server,
    ):
        install(made)
        trial = Trial(
            world, made, made.kubeconfig("iamsync", made.must("kubectl", "create", "token", "iamsync").strip())
        )
        check_doctor(trial)
        for case in (stopped, killed, frozen, without_a_revision, behind):
            case(trial)
        without_an_api_server(trial, server.kill)
    print("Two replicas with the chart's account have come through each failover.")


if __name__ == "__main__":
    main()
