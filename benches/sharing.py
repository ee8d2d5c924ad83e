"""A daemon's peak memory with 100,000 projects under one selector that has a set and a variable.

With IAMSYNC_BASELINE, that build has the same selector with the set written out, and without the variable.
"""

from __future__ import annotations

import json
import os
import shutil
from dataclasses import replace

import harness
from estate import FLAGS, resident_mib, row, until_written
from harness import World, document
from organization import COUNT, ROLES, SCOPE

TEAM = [f"group:team{number}@example.com" for number in range(4)]
OWN = "serviceAccount:ci@$(project).iam.gserviceaccount.com"
EDITS = 3


def selector(members: list[str], own: list[str]) -> str:
    bindings = [
        {"roles": [f"roles/{role}" for role in ROLES], "members": members},
        {"role": "roles/run.invoker", "members": own},
    ]
    return json.dumps({"select": {"under": SCOPE, "types": ["project"]}, "mode": "additive", "bindings": bindings})


def seed(world: World) -> None:
    def project(number: int) -> str:
        grants = {f"roles/{role}": TEAM for role in ROLES}
        grants["roles/run.invoker"] = [OWN.replace("$(project)", f"p{number}")]
        return f"parent: {SCOPE}\n" + document(f"projects/p{number}", grants)

    world.write("seed/organization.yaml", f"resource: {SCOPE}\nbindings: []\n")
    for start in range(0, COUNT, 1000):
        world.write(f"seed/{start}.yaml", "---\n".join(map(project, range(start, start + 1000))))
    world.write("ours/sets.yaml", json.dumps({"sets": {"team": TEAM}}))
    world.write("ours/all.yaml", selector(["set:team"], [OWN]))
    world.write("baseline/all.yaml", selector(TEAM, []))


def peak(world: World, build: str) -> float:
    """Of a first sweep and a few edits. The state is in memory."""
    state = f"/dev/shm/{world.dir.name}"

    def save(number: int) -> None:
        grant = f"{{role: roles/{build}, members: [user:new@example.com]}}"
        world.write(f"{build}/p{number}.yaml", f"resource: projects/p{number}\nmode: additive\nbindings: [{grant}]\n")

    try:
        with world.daemon(*FLAGS, "--interval=3h", f"--state={state}", f"--policies={build}") as running:
            running.await_sweep()
            for number in range(EDITS):
                until_written(world, save, number)
            return resident_mib(running.pid, "VmHWM")
    finally:
        shutil.rmtree(state, ignore_errors=True)


def sharing() -> None:
    with harness.world(seed, harness.binary("release")) as world:
        ours = peak(world, "ours")
        row("A daemon's peak memory, with a set and a variable", f"{ours:.0f} MiB")
        if "IAMSYNC_BASELINE" in os.environ:
            theirs = peak(replace(world, program=os.environ["IAMSYNC_BASELINE"]), "baseline")
            measured = f"{theirs:.0f} MiB, of which ours is {ours / theirs:.2f}"
            row("The baseline's, without them", measured, "0.75", ours <= 0.75 * theirs)
