"""The estate that is measured, and the means to measure a process."""

from __future__ import annotations

import contextlib
import os
import subprocess
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import harness
from harness import World, document, expect, until

LATENCY, CONCURRENCY = 0.1, 64
FLAGS = (f"--concurrency={CONCURRENCY}", "--rate-limit=0")


def policy(number: int, first: str = "ann") -> str:
    """Twenty grants in five roles, of members that no other project has."""
    grants = {f"roles/service{r}.viewer": [f"user:m{r}{m}-{number}@example.com" for m in range(4)] for r in range(5)}
    grants["roles/service0.viewer"][0] = f"user:{first}-{number}@example.com"
    return document(f"projects/p{number}", grants)


@contextlib.contextmanager
def estate(count: int, drifted: bool = False) -> Iterator[World]:
    def seed(world: World) -> None:
        for number in range(count):
            world.write(f"policies/{number // 1000}/p{number}.yaml", policy(number))
            world.write(f"seed/{number // 1000}/p{number}.yaml", policy(number, "rogue" if drifted else "ann"))

    with harness.world(seed, harness.binary("release")) as world:
        os.sync()
        world.control("PUT", "behavior", {"latency": f"{LATENCY * 1000:.0f}ms"})
        yield world


def record_ledger(world: World) -> None:
    """Applies once, quickly, so that what is measured afterwards reads a full ledger."""
    world.control("PUT", "behavior", {})
    world.run("apply", "--yes", *FLAGS)
    world.control("PUT", "behavior", {"latency": f"{LATENCY * 1000:.0f}ms"})
    os.sync()


def calls(world: World) -> int:
    stats = world.control("GET", "stats")
    return int(stats["reads"] + stats["writes"] + stats.get("listings", 0) + stats.get("lookups", 0))


def floor(count: int) -> float:
    return count * LATENCY / CONCURRENCY


@dataclass
class Cost:
    seconds: float
    cpu: float
    mib: float
    calls: int


def measure(world: World, *arguments: str, code: int = 0) -> Cost:
    before, started = calls(world), time.monotonic()
    process = world.start(*arguments, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds, process.returncode = time.monotonic() - started, os.waitstatus_to_exitcode(status)
    expect(process.returncode, code, " ".join(arguments))
    return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, calls(world) - before)


def resident_mib(pid: int, field: str = "VmRSS") -> float:
    line = next(line for line in Path(f"/proc/{pid}/status").read_text().splitlines() if line.startswith(field))
    return int(line.split()[1]) / 1024


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def row(work: str, measured: str, target: str = "", is_met: bool | None = None) -> None:
    verdict = {True: "met", False: "**missed**", None: ""}[is_met]
    print(f"| {work} | {measured} | {target} | {verdict} |", flush=True)


def until_written(world: World, cause: Callable[[int], object], number: int) -> float:
    """Seconds from the cause until the sandbox has the write to that project."""
    started = time.time()
    cause(number)
    time.sleep(1)

    def written() -> list[float]:
        own = (call for call in world.control("GET", "calls") if call["resource"].endswith(f"projects/p{number}"))
        times = (datetime.fromisoformat(call["time"]).timestamp() for call in own if call["call"] == "write")
        return [at for at in times if at >= started]

    until("the write", written)
    return written()[-1] - started
