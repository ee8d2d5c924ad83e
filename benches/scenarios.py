"""The benchmarks. Each prints the figures that docs/performance.md reports, beside its budget if it has one."""

from __future__ import annotations

import contextlib
import json
import os
import random
import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

import harness
from compare import compare
from estate import (
    FLAGS,
    LATENCY,
    Cost,
    calls,
    cpu_seconds,
    estate,
    floor,
    measure,
    policy,
    record_ledger,
    resident_mib,
    row,
    until_written,
)
from growth import growth
from harness import World, document, expect, gcloud, until
from meaning import meaning
from organization import organization
from sharing import sharing

EVENTS = "--subscription=projects/ops/subscriptions/iam"
MASS_GRANT = "massGrant: {grants: 200, riskyResources: 5}"
ROUNDS = 21


def plan() -> None:
    count = 10_000
    with estate(count) as world:
        record_ledger(world)
        script = [sys.executable, str(Path(__file__).with_name("baseline.py")), world.url, str(count)]
        bare, full, theirs = [], [], []
        for _ in range(3):
            bare.append(measure(world, "plan", "--state=empty", *FLAGS))
            full.append(measure(world, "plan", *FLAGS))
            theirs.append([float(figure) for figure in subprocess.check_output(script).split()])
        seconds, their_cpu = map(median, zip(*theirs, strict=True))
        for ours, ledger in ((bare, "no ledger yet"), (full, "a full ledger")):
            ratio, mib = median(cost.seconds for cost in ours) / floor(count), max(cost.mib for cost in ours)
            made, cpu = max(cost.calls for cost in ours), median(cost.cpu for cost in ours)
            measured = f"{ratio:.2f}x the floor, {made:,} calls, {mib:.0f} MiB"
            is_met = ratio <= 1.1 and made == count and mib <= 64
            row(f"`plan`, 10,000 resources, {ledger}", measured, "1.10x, 10,000, 64 MiB", is_met)
            measured = f"{cpu / count * 1000:.2f} ms, {cpu / their_cpu:.2f} of the script's"
            row("The same, CPU a resource", measured, "0.33", cpu <= their_cpu / 3)
        row(
            "The Python script, reading only",
            f"{seconds / floor(count):.2f}x the floor, {their_cpu / count * 1000:.2f} ms",
        )
        if shutil.which("gcloud"):
            times = []
            for number in range(5):
                started = time.monotonic()
                subprocess.check_output(gcloud(world, "projects", "get-iam-policy", f"p{number}"))
                times.append(time.monotonic() - started)
            row("gcloud, reading only", f"{median(times):.2f} s a resource")


def row_of_writes(work: str, costs: list[Cost]) -> None:
    ratio, made = median(cost.seconds for cost in costs) / floor(4000), max(cost.calls for cost in costs)
    row(work, f"{ratio:.2f}x the floor, {made:,} calls", "1.20x, 4,000", ratio <= 1.2 and made == 4000)


def apply() -> None:
    for how in ("approved", "waived", "approved, with massGrant"):
        costs = []
        for _ in range(3):
            with estate(2000, drifted=True) as world:
                world.write("config.yaml", MASS_GRANT if "massGrant" in how else "{}")
                flags = ["--config=config.yaml", "--state=state"]
                if how == "waived":
                    flags.append("--allow=mass-revoke")
                else:
                    for hold in json.loads(world.run("plan", "--format=json", *flags, *FLAGS, code=2))["holds"]:
                        world.run("approve", hold["id"], *flags)
                costs.append(measure(world, "apply", "--yes", *flags, *FLAGS))
        row_of_writes(f"`apply --yes`, 2,000 changed, {how}", costs)


def undo() -> None:
    costs = []
    for _ in range(3):
        with estate(2000, drifted=True) as world:
            report = world.run("apply", "--yes", "--allow=mass-revoke", "--format=json", *FLAGS)
            for number in range(2000):
                world.write(f"policies/{number // 1000}/p{number}.yaml", policy(number, "rogue"))
            os.sync()
            costs.append(measure(world, "undo", json.loads(report)["revision"], "--yes", *FLAGS))
    row_of_writes("`undo` of 2,000 changed", costs)


def pull_request() -> None:
    with estate(10_000) as world:
        shutil.copytree(world.dir / "policies", world.dir / "base")
        world.write("policies/0/p0.yaml", policy(0, "bob"))
        cost = measure(world, "plan", "--base=base", *FLAGS, code=2)
    row(
        "`plan --base`, one line among 10,000 files",
        f"{cost.seconds:.1f} s, {cost.calls} call",
        "1 call",
        cost.calls == 1,
    )


def edit() -> None:
    with estate(10_000) as world, world.daemon(*FLAGS, "--interval=1h") as daemon:
        daemon.await_sweep()
        before = calls(world)

        def save(number: int) -> None:
            world.write(f"policies/0/p{number}.yaml", policy(number, "bob"))

        seconds = median(until_written(world, save, number) for number in range(ROUNDS))
        others = calls(world) - before - 2 * ROUNDS
        is_met = seconds <= 0.3 and others == 0
        row(
            "One file saved among 10,000, until its write", f"{seconds:.2f} s, {others} other calls", "0.3 s, 0", is_met
        )
        row("The daemon with 10,000 resources", f"{resident_mib(daemon.pid, 'VmHWM'):.0f} MiB")


def meddle(world: World, number: int) -> None:
    world.control(
        "POST", "edit", {"resource": f"projects/p{number}", "role": "roles/a", "member": "user:e@example.com"}
    )


def event() -> None:
    with estate(100) as world, world.daemon(*FLAGS, EVENTS) as daemon:
        daemon.await_sweep()
        # The write's arrival is one call after the event, and its reply is the other.
        seconds = median(until_written(world, lambda n: meddle(world, n), number) for number in range(ROUNDS)) - LATENCY
        row("An event, until repaired", f"the two calls and {seconds:.3f} s", "0.1 s", seconds <= 0.1)


def idle() -> None:
    with estate(100) as world, world.daemon(*FLAGS) as daemon:
        daemon.await_sweep()
        before = cpu_seconds(daemon.pid)
        time.sleep(60)
        cpu, mib = cpu_seconds(daemon.pid) - before, resident_mib(daemon.pid, "VmHWM")
        row(
            "The daemon with 100 resources",
            f"{mib:.1f} MiB, {cpu:.2f} s of CPU in an idle minute",
            "20 MiB, near 0",
            mib <= 20 and cpu < 0.1,
        )


def diff() -> None:
    def seed(world: World) -> None:
        for number in range(ROUNDS):
            for folder, shift in (("seed", 0), ("policies", 1)):
                grants = {f"roles/r{r}": [f"user:m{r}-{m + shift}@example.com" for m in range(50)] for r in range(30)}
                world.write(f"{folder}/p{number}.yaml", document(f"projects/p{number}", grants))

    with harness.world(seed, harness.binary("release")) as world:
        flags = ("--log-level=debug", "--log-format=json", "--concurrency=1", "--rate-limit=0")
        log = world.start("plan", *flags, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE).communicate()[1]
    plans = [line for line in map(json.loads, log.splitlines()) if line["message"] == "planned"]
    expect({(line["members"], line["changes"]) for line in plans}, {(1500, 60)}, "the plans")
    millis = median(line["micros"] for line in plans) / 1000
    row("A policy of 1,500 members, the whole decision", f"{millis:.2f} ms", "1 ms", millis < 1)


def numbers() -> None:
    """Half of the projects are named by number, and each of the others might be one of them."""
    cpus = []
    for count in (2000, 8000):
        with estate(count) as world:
            known = {f"p{number}": 10**11 + number for number in range(0, count, 2)}
            for number in range(0, count, 2):
                text = policy(number).replace(f"projects/p{number}", f"projects/{known[f'p{number}']}")
                world.write(f"policies/{number // 1000}/p{number}.yaml", text)
            world.control("PUT", "behavior", {"numbers": known})
            cpus.append(median(measure(world, "plan", *FLAGS).cpu for _ in range(3)))
    measured = f"{cpus[0]:.2f} s of CPU for 2,000, and {cpus[1]:.2f} s for 8,000"
    row("`plan`, half of the projects named by number", measured, "linear", cpus[1] <= 5 * cpus[0])


def quota() -> None:
    count = 1800
    with estate(count) as world:
        world.control("PUT", "behavior", {"latency": "100ms", "quotaPerMinute": 600})
        cost = measure(world, "plan")
        used, refused = count / cost.seconds / 10, world.control("GET", "stats")["overQuota"] / cost.calls
    row(
        "600 reads a minute, default settings",
        f"{used:.0%} used, {refused:.1%} refused",
        "80%, under 1%",
        used >= 0.8 and refused < 0.01,
    )


def soak() -> None:
    minutes, dice = float(os.environ.get("SOAK_MINUTES", "30")), random.Random(1)
    kinds = ["rival", "lost-reply", "stale-read", "quota", "unavailable", "reset", "bad-gateway"]
    samples: list[tuple[float, float, float]] = []
    with contextlib.ExitStack() as stack:
        world = stack.enter_context(estate(100))
        # So many edits would spend the default budget in a minute, and be held.
        world.write("soak.yaml", "massRevoke: {estateGrants: 1000000}\n")
        daemon = stack.enter_context(world.daemon(*FLAGS, EVENTS, "--interval=30s", "--config=soak.yaml"))
        world.control(
            "PUT", "behavior", {"latency": "100ms", "faults": [{"fault": kind, "rate": 0.02} for kind in kinds]}
        )
        started = time.monotonic()
        while (elapsed := time.monotonic() - started) < minutes * 60:
            number = dice.randrange(100)
            if dice.random() < 0.5:
                meddle(world, number)
            else:
                world.write(f"policies/0/p{number}.yaml", policy(number, f"u{dice.randrange(10**6)}"))
            time.sleep(0.15)
            if elapsed > len(samples) * minutes:
                sizes = subprocess.run(["du", "-sk", world.dir / ".iamsync"], capture_output=True, text=True).stdout
                files = len(os.listdir(f"/proc/{daemon.pid}/fd"))
                samples.append((resident_mib(daemon.pid), files, int(sizes.split()[0] if sizes else 0) / 1024))
                daemon.status()
        reconciles = daemon.metric("reconciles_total")
        world.control("PUT", "behavior", {})
        until("it converges", lambda: daemon.metric('resources{state="in-sync"}') == 100)
    # The first third is for the journal to reach its retention.
    middle, last = ([median(column) for column in zip(*part, strict=True)] for part in (samples[20:40], samples[40:]))
    figures = zip(
        ("memory {:.1f} to {:.1f} MiB", "open files {:.0f} to {:.0f}", "state {:.1f} to {:.1f} MiB"),
        middle,
        last,
        strict=True,
    )
    measured = ", ".join(form.format(before, after) for form, before, after in figures)
    is_flat = all(after <= before * 1.05 + 0.5 for before, after in zip(middle, last, strict=True))
    row(f"{minutes:.0f} minutes of edits, drift and faults ({reconciles:,.0f} reconciles)", measured, "flat", is_flat)


if __name__ == "__main__":
    runs = (plan, apply, undo, pull_request, meaning, edit, event, idle, organization, sharing, diff, numbers, quota)
    scenarios = {run.__name__: run for run in (*runs, growth, soak)}
    print("| Work | Measured | Target | |\n|---|---|---|---|")
    for name in sys.argv[1:] or scenarios:
        (scenarios | {"compare": compare})[name]()
