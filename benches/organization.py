"""100,000 projects, each with its own file and 20 grants drawn from 5,000 members.

With IAMSYNC_BASELINE, that build takes its turn at whatever it can do.
"""

from __future__ import annotations

import os
import random
import shutil
import time
from dataclasses import replace
from statistics import median

import harness
from estate import FLAGS, cpu_seconds, measure, resident_mib, row, until_written
from harness import World, document, until

COUNT = int(os.environ.get("PROJECTS", "100000"))
DRIFTED = 100
# The time between two rescans of 100,000 files.
IDLE_SECONDS = 200
SCOPE = "organizations/1"
TYPO = "group:typo@example.com"
ROLES = ["browser", "logging.viewer", "monitoring.viewer", "run.developer", "storage.objectViewer"]


def grants(number: int) -> dict[str, list[str]]:
    dice = random.Random(number)
    return {f"roles/{role}": [f"user:m{m}@example.com" for m in dice.sample(range(5000), 4)] for role in ROLES}


def seed(world: World) -> None:
    world.write("seed/organization.yaml", f"resource: {SCOPE}\nbindings: []\n")
    for start in range(0, COUNT, 1000):
        documents = []
        for number in range(start, start + 1000):
            text = document(f"projects/p{number}", grants(number))
            world.write(f"policies/{start // 1000}/p{number}.yaml", text)
            documents.append(f"parent: {SCOPE}\n{text}")
        world.write(f"seed/{start}.yaml", "---\n".join(documents))
    bindings = "bindings: [{role: roles/browser, members: []}]\nignore: [{member: 'user:m*'}]\n"
    world.write("selector/all.yaml", f"select: {{under: {SCOPE}, types: [project]}}\nmode: roles\n{bindings}")


def daemon(world: World, build: str, source: str) -> None:
    """Its state is in memory, so that the first sweep does not spend minutes on syncing 100,000 ledger entries."""
    world.control("PUT", "behavior", {})
    state, label = f"/dev/shm/{world.dir.name}", f"{build}, from {source}"
    # The drift that was planted for the report would spend the default budget, and later removals would be held.
    world.write("budget.yaml", "massRevoke: {estateGrants: 1000}\n")
    flags = ("--interval=3h", f"--state={state}", f"--policies={source}", "--config=budget.yaml")
    with world.daemon(*FLAGS, *flags) as running:
        running.await_sweep()
        world.control("PUT", "behavior", {"latency": "100ms"})

        def save(number: int) -> None:
            edited = grants(number) | {f"roles/{build}.{source}": ["user:new@example.com"]}
            world.write(f"{source}/0/p{number}.yaml", document(f"projects/p{number}", edited))

        seconds = median(until_written(world, save, number) for number in range(11))
        before = cpu_seconds(running.pid)
        time.sleep(IDLE_SECONDS)
        cpu = (cpu_seconds(running.pid) - before) * 60 / IDLE_SECONDS
        peak = resident_mib(running.pid, "VmHWM")

        def drop_a_line(number: int) -> None:
            edited = grants(number) | {f"roles/{ROLES[0]}": grants(number)[f"roles/{ROLES[0]}"][1:]}
            world.write(f"{source}/0/p{number}.yaml", document(f"projects/p{number}", edited))

        world.control("PUT", "behavior", {"latency": "100ms", "missing": [TYPO]})
        world.write(f"{source}/typo.yaml", document(SCOPE, {f"roles/{ROLES[0]}": [TYPO]}, "additive"))
        until("the line is refused", lambda: running.metric('resources{state="failed"}'), step=1)
        beside_a_typo = median(until_written(world, drop_a_line, number) for number in range(11))
        (world.dir / source / "typo.yaml").unlink()
        row(f"One file saved, until its write, {label}", f"{seconds:.2f} s")
        row("The same, while Google refuses a line on the organization", f"{beside_a_typo:.2f} s")
        row(f"The daemon's CPU in an idle minute, {label}", f"{cpu:.2f} s")
        row(f"The daemon's peak memory, {label}", f"{peak:.0f} MiB")


def drift_report(world: World, builds: dict[str, str]) -> None:
    for number in range(COUNT - DRIFTED, COUNT):
        world.control(
            "POST", "edit", {"resource": f"projects/p{number}", "role": "roles/browser", "member": "user:e@example.com"}
        )
    for build, source in [*((build, "policies") for build in builds), ("ours", "selector")]:
        world.control("PUT", "behavior", {"latency": "100ms", "quotaPerMinute": 600})
        arguments = ("plan", f"--inventory={SCOPE}", f"--policies={source}")
        cost = measure(replace(world, program=builds[build]), *arguments, code=2)
        row(
            f"`plan --inventory`, {DRIFTED} drifted, {build}, from {source}",
            f"{cost.calls} calls, {cost.seconds:.0f} s, {cost.mib:.0f} MiB",
        )


def organization() -> None:
    builds = {"ours": harness.binary("release")}
    if "IAMSYNC_BASELINE" in os.environ:
        builds["baseline"] = os.environ["IAMSYNC_BASELINE"]
    with harness.world(seed, builds["ours"]) as world:
        os.sync()
        # The builds take turns at going first, since the first finds a colder cache.
        runs = [
            {build: measure(replace(world, program=builds[build]), "validate") for build in order}
            for order in [list(builds), list(reversed(builds))] * 3
        ]
        for build in builds:
            row(f"`validate`, {build}", f"{median(run[build].seconds for run in runs):.1f} s")
        drift_report(world, builds)
        for build, source in [*((build, "policies") for build in builds), ("ours", "selector")]:
            try:
                daemon(replace(world, program=builds[build]), build, source)
            finally:
                shutil.rmtree(f"/dev/shm/{world.dir.name}", ignore_errors=True)
