"""gcloud and Google's Pub/Sub emulator as peers. Run it under `scripts/offline`, so that neither can reach out."""

from __future__ import annotations

import base64
import contextlib
import json
import os
import shlex
import signal
import socket
import subprocess
from collections.abc import Iterator

import harness
from harness import World, document, expect, fetch, gcloud, until

EMULATOR = "127.0.0.1:8085"
ANN, BOB = "user:ann@example.com", "user:bob@example.com"


def run(command: list[str]) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def check_policies(world: World) -> None:
    for resource, group, name in [("projects/p", ["projects"], "p"), ("gs://b", ["storage", "buckets"], "gs://b")]:
        condition = "--condition=title=t,expression=request.time < timestamp('2999-01-01T00:00:00Z')"
        run(gcloud(world, *group, "add-iam-policy-binding", name, f"--member={BOB}", "--role=roles/b", condition))
        export = run(gcloud(world, *group, "get-iam-policy", name))
        world.write("policies/p.yaml", f"{export}resource: {resource}\nmode: authoritative\n")
        world.run("plan", resource)
        world.write("policies/p.yaml", document(resource, {"roles/a": [ANN]}))
        world.run("apply", "--yes", resource)
        seen = json.loads(run(gcloud(world, *group, "get-iam-policy", name, "--format=json")))
        expect(seen["bindings"], [{"role": "roles/a", "members": [ANN]}], resource)
    print("gcloud and iamsync agree on a project and a bucket.")


@contextlib.contextmanager
def emulator(world: World) -> Iterator[None]:
    start = gcloud(world, "beta", "emulators", "pubsub", "start", "--project=ops", f"--host-port={EMULATOR}")
    process = subprocess.Popen(start, stderr=subprocess.DEVNULL, start_new_session=True)

    def listens() -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", 8085)) == 0

    try:
        until("the emulator listens", listens)
        yield
    finally:
        os.killpg(process.pid, signal.SIGKILL)


def check_events(world: World) -> None:
    topic, subscription = "projects/ops/topics/iam", "projects/ops/subscriptions/iam"
    world.write("policies/p.yaml", document("projects/p", {"roles/a": [ANN]}))
    with emulator(world):
        fetch(f"http://{EMULATOR}/v1/{topic}", "PUT", {})
        fetch(f"http://{EMULATOR}/v1/{subscription}", "PUT", {"topic": topic, "ackDeadlineSeconds": 10})
        flags = (f"--subscription={subscription}", "--interval=1h")
        with world.daemon(*flags, more={"PUBSUB_EMULATOR_HOST": EMULATOR}) as daemon:
            daemon.await_sweep()
            world.control("POST", "edit", {"resource": "projects/p", "role": "roles/a", "member": BOB})
            payload = {
                "serviceName": "cloudresourcemanager.googleapis.com",
                "methodName": "SetIamPolicy",
                "resourceName": "projects/p",
                "authenticationInfo": {"principalEmail": "eve@example.com"},
            }
            texts = ["junk", json.dumps({"protoPayload": payload})]
            messages = [{"data": base64.b64encode(text.encode()).decode()} for text in texts]
            fetch(f"http://{EMULATOR}/v1/{topic}:publish", "POST", {"messages": messages})
            until("the drift is repaired", lambda: daemon.status()["controller"]["recentWrites"])
            expect(world.members("projects/p"), {ANN}, "the members")
            expect(daemon.status()["controller"]["recentWrites"][0]["changedBy"], "eve@example.com", "the actor")
            until("the junk is counted", lambda: daemon.metric('events_total{result="junk"}') == 1)
            acknowledged = 'api_calls_total{service="pubsub",method="acknowledge",result="ok"}'
            until("the messages are acknowledged", lambda: daemon.metric(acknowledged), 30)
    print("An event from the Pub/Sub emulator repaired drift.")


def check_commands(world: World) -> None:
    """gcloud's own help has each command and flag that the set-up script and `doctor` print."""
    script = [str(harness.ROOT / "deploy" / "set-up-google-cloud"), "--organization=1", "--project=ops", "--dry-run"]
    world.write("policies/p.yaml", "---\n".join(document(name, {}) for name in ("folders/1", "billingAccounts/A")))
    doctor = ["doctor", "--format=json", "--state=gs://absent", "--subscription=projects/p/subscriptions/s"]
    world.control("PUT", "behavior", {"withheld": ["*"]})
    fixes = [check.get("fix", "") for check in json.loads(world.run(*doctor, code=1))["checks"]]
    flags: dict[tuple[str, ...], set[str]] = {}
    for words in (shlex.split(line) for line in [*run(script).splitlines(), *fixes] if line.startswith("gcloud ")):
        verb = next(at for at, word in enumerate(words) if word in ("add-iam-policy-binding", "create", "enable"))
        own = {word.split("=")[0] for word in words if word.startswith("--")}
        flags.setdefault(tuple(words[1 : verb + 1]), set()).update(own)
    for command, used in flags.items():
        known = run(gcloud(world, *command, "--help")).replace("[no-]", "")
        expect({flag for flag in used if flag not in known}, set(), f"flags that `gcloud {' '.join(command)}` lacks")
    print(f"gcloud knows the {len(flags)} commands that are advised.")


def main() -> None:
    seed = document("projects/p", {}) + "---\n" + document("gs://b", {})
    with harness.world(lambda world: world.write("seed/all.yaml", seed)) as world:
        check_policies(world)
        check_events(world)
        check_commands(world)


if __name__ == "__main__":
    main()
