"""What must not grow faster than a change does: leavers' rules, a held move, a held commit, and a pile of holds.

With IAMSYNC_BINARY, another build is measured. The state is in memory, so that the disk does not set the time.
"""

from __future__ import annotations

import contextlib
import json
import shutil
import time
from collections.abc import Iterator
from statistics import median

import harness
from estate import FLAGS, cpu_seconds, measure, policy, resident_mib, row
from harness import Daemon, World, document, until

SCOPE = "organizations/1"


@contextlib.contextmanager
def organization(count: int, buckets: bool = False) -> Iterator[World]:
    """All projects are in one file, so that an edit of all of them is one revision."""

    def seed(world: World) -> None:
        documents = [f"resource: {SCOPE}\nbindings: []\n", *(f"parent: {SCOPE}\n{policy(n)}" for n in range(count))]
        documents += [f"parent: projects/p{n}\n{document(f'gs://b{n}-data', {})}" for n in range(count * buckets)]
        world.write("seed/all.yaml", "---\n".join(documents))
        save(world, [policy(number) for number in range(count)])

    with harness.world(seed, harness.binary("release")) as world:
        world.control("PUT", "behavior", {"bucketWriteInterval": "0s"})
        try:
            yield world
        finally:
            shutil.rmtree(state(world), ignore_errors=True)


def state(world: World) -> str:
    return f"/dev/shm/{world.dir.name}"


def save(world: World, documents: list[str]) -> None:
    world.write("policies/.draft", "---\n".join(documents))
    (world.dir / "policies/.draft").rename(world.dir / "policies/all.yaml")


@contextlib.contextmanager
def swept(world: World, *flags: str) -> Iterator[Daemon]:
    with world.daemon(*FLAGS, "--interval=3h", f"--state={state(world)}", *flags) as daemon:
        daemon.await_sweep()
        yield daemon


def leavers() -> None:
    def sweep(world: World) -> tuple[float, float]:
        with swept(world) as daemon:
            return resident_mib(daemon.pid, "VmHWM"), cpu_seconds(daemon.pid)

    costs = []
    with organization(5000) as world:
        # The first leaver brings the listing of the scope, which is no cost of a rule.
        for count in (1, 1000):
            for number in range(count):
                rule = [{"member": f"user:gone{number}@example.com", "always": True}]
                leaver = {"select": {"under": SCOPE}, "mode": "additive", "revoke": rule}
                world.write(f"policies/offboarded/{number}.yaml", json.dumps(leaver))
            sweep(world)
            costs.append([median(column) for column in zip(*(sweep(world) for _ in range(3)), strict=True)])
    (mib, cpu), (more_mib, more_cpu) = costs
    measured = f"{mib:.0f} to {more_mib:.0f} MiB, {cpu:.2f} to {more_cpu:.2f} s of CPU"
    is_met = more_mib < 1.2 * mib and more_cpu < 1.2 * cpu
    row("A daemon's start on 5,000 projects, with 1 and 1,000 leavers", measured, "a fifth more", is_met)


def held_move() -> None:
    costs = []
    for count in (500, 5000):
        with organization(count, buckets=True) as world:
            flags, ops = ("--yes", f"--state={state(world)}", *FLAGS), {"roles/browser": ["group:ops@example.com"]}
            places = [(f"projects/p{number}", f"gs://b{number}-data") for number in range(count)]
            save(world, [document(old, ops, "additive") + "---\n" + document(new, {}) for old, new in places])
            world.run("apply", *flags)
            save(world, [document(old, {}, "additive") + "---\n" + document(new, ops) for old, new in places])
            world.write("config.yaml", "massGrant: {grants: 200}")
            costs.append(measure(world, "apply", "--config=config.yaml", *flags, code=2))
    measured = f"{costs[0].cpu:.2f} and {costs[1].cpu:.2f} s of CPU, {costs[1].mib:.0f} MiB"
    row(
        "A held move from 500 and 5,000 projects to their buckets", measured, "linear", costs[1].cpu < 12 * costs[0].cpu
    )


def held_commit() -> None:
    """Each project has a file, and a link is swapped, as git-sync does it."""
    count = 10_000
    with organization(count) as world:
        for n in range(count):
            world.write(f"first/{n // 1000}/p{n}.yaml", policy(n))
            world.write(f"second/{n // 1000}/p{n}.yaml", policy(n).replace(f"      - user:ann-{n}@example.com\n", ""))
        for link, target in (("current", "first"), ("next", "second")):
            (world.dir / link).symlink_to(target)
        with swept(world, "--policies=current") as daemon:
            before = resident_mib(daemon.pid, "VmHWM")
            (world.dir / "next").rename(world.dir / "current")
            until("all are held", lambda: daemon.metric('resources{state="blocked"}') == count, 600, 0.5)
            time.sleep(3)
            after = resident_mib(daemon.pid, "VmHWM")
    measured = f"{before:.0f} to {after:.0f} MiB"
    row("A daemon, when a removal on each of 10,000 is held", measured, "under twice", after < 2 * before)


def held_edits() -> None:
    count, times = 300, []
    with organization(1) as world:
        members = [f"user:m{number}@example.com" for number in range(count)]
        save(world, [document("projects/p0", {"roles/browser": members}, "additive")])
        world.write("config.yaml", "massRevoke: {grants: 0, percent: 0}")
        with swept(world, "--config=config.yaml") as daemon:
            for number in range(1, count):
                started = time.monotonic()
                save(world, [document("projects/p0", {"roles/browser": members[number:]}, "additive")])
                wanted = number
                until("it is held", lambda: daemon.metric("holds") == wanted, step=0.02)  # noqa: B023
                times.append(time.monotonic() - started)
    first, last = median(times[:20]), median(times[-20:])
    measured = f"{first:.2f} s for the first, {last:.2f} s for the last"
    row("300 edits of one resource, each held", measured, "the same", last < 1.25 * first)


def growth() -> None:
    for scenario in (leavers, held_move, held_commit, held_edits):
        scenario()
