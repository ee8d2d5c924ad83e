"""Runs iamsync against its own sandbox, on loopback, with nothing of the caller's environment."""

from __future__ import annotations

import atexit
import contextlib
import json
import os
import shutil
import subprocess
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def binary(profile: str = "debug") -> str:
    """The binary in IAMSYNC_BINARY, or else the one that cargo built."""
    target = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
    return os.environ.get("IAMSYNC_BINARY", str(target / profile / "iamsync"))


def fetch(url: str, method: str = "GET", body: object = None) -> str:
    data = None if body is None else json.dumps(body).encode()
    request = urllib.request.Request(url, data, {"Content-Type": "application/json"}, method=method)
    with _DIRECT.open(request, timeout=60) as reply:
        return str(reply.read().decode())


def until(what: str, is_true: Callable[[], object], seconds: float = 120, step: float = 0.05) -> None:
    deadline = time.monotonic() + seconds
    while not is_true():
        if time.monotonic() > deadline:
            raise SystemExit(f"it never happened: {what}")
        time.sleep(step)


def expect(actual: object, wanted: object, what: str) -> None:
    if actual != wanted:
        raise SystemExit(f"{what}: got {actual!r}, wanted {wanted!r}")


def document(resource: str, grants: dict[str, list[str]], mode: str = "authoritative") -> str:
    lines = [f"resource: {resource}", f"mode: {mode}", "bindings:" if grants else "bindings: []"]
    for role, members in grants.items():
        lines += [f"  - role: {role}", "    members:", *(f"      - {member}" for member in members)]
    return "\n".join(lines) + "\n"


@contextlib.contextmanager
def running(process: subprocess.Popen[str]) -> Iterator[subprocess.Popen[str]]:
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@dataclass
class Daemon:
    url: str
    pid: int

    def status(self) -> Any:
        return json.loads(fetch(f"{self.url}/status"))

    def metric(self, series: str) -> float:
        lines = fetch(f"{self.url}/metrics").splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(f"iamsync_{series}"))

    def await_sweep(self) -> None:
        until("a sweep ends", lambda: self.metric("last_sweep_timestamp_seconds"), 600, 0.25)


@dataclass
class World:
    """A scratch directory, and the URL of a sandbox."""

    program: str
    dir: Path
    url: str = ""

    def write(self, name: str, text: str) -> None:
        (self.dir / name).parent.mkdir(parents=True, exist_ok=True)
        (self.dir / name).write_text(text)

    def environment(self) -> dict[str, str]:
        return {
            "PATH": os.environ["PATH"],
            "HOME": str(self.dir),
            "GOOGLE_OAUTH_ACCESS_TOKEN": "a-made-up-token",
            "GCE_METADATA_HOST": self.url.removeprefix("http://"),
            "IAMSYNC_ENDPOINT": f"{self.url}/{{service}}",
        }

    def start(self, *arguments: str, more: dict[str, str] | None = None, **streams: Any) -> subprocess.Popen[str]:
        environment = self.environment() | (more or {})
        return subprocess.Popen([self.program, *arguments], cwd=self.dir, env=environment, text=True, **streams)

    def run(self, *arguments: str, code: int = 0, more: dict[str, str] | None = None) -> str:
        process = self.start(*arguments, more=more, stdout=subprocess.PIPE)
        output = process.communicate()[0]
        expect(process.returncode, code, f"iamsync {' '.join(arguments)}\n{output[-2000:]}")
        return output

    @contextlib.contextmanager
    def daemon(self, *flags: str, more: dict[str, str] | None = None, log_name: str = "daemon") -> Iterator[Daemon]:
        log = self.dir / f"{log_name}.log"
        with log.open("w") as sink:
            process = self.start("run", "--listen=127.0.0.1:0", "--log-format=json", *flags, more=more, stderr=sink)
        with running(process):
            until("the daemon listens", lambda: '"listening"' in log.read_text())
            line = next(line for line in log.read_text().splitlines() if '"listening"' in line)
            yield Daemon(f"http://{json.loads(line)['address']}", process.pid)

    def control(self, method: str, route: str, body: object = None) -> Any:
        return json.loads(fetch(f"{self.url}/sandbox/{route}", method, body))

    def members(self, resource: str) -> set[str]:
        bindings = self.control("GET", f"policy?resource={resource}").get("bindings", [])
        return {member for binding in bindings for member in binding["members"]}


@contextlib.contextmanager
def world(seed: Callable[[World], object], program: str | None = None) -> Iterator[World]:
    """`seed` writes the files under `seed/`, and whatever else is wanted."""
    # It is deleted only at the end, because ext4 can create files slowly for minutes after many were deleted.
    scratch = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, scratch)
    made = World(program or binary(), Path(scratch))
    seed(made)
    serve = [made.program, "sandbox", "--sandbox=seed", "--ephemeral", "--listen=127.0.0.1:0", "--log-level=warn"]
    with running(subprocess.Popen(serve, cwd=scratch, env={}, stdout=subprocess.PIPE, text=True)) as sandbox:
        assert sandbox.stdout is not None
        made.url = sandbox.stdout.readline().strip()
        if not made.url:
            raise SystemExit("the sandbox did not start")
        yield made


def gcloud(made: World, *arguments: str) -> list[str]:
    """A gcloud command line that has a config of its own, and knows of the sandbox alone."""
    made.write("gcloud-token", "a-made-up-token")
    settings = {
        "CONFIG": made.dir / "gcloud",
        "CORE_CHECK_GCE_METADATA": "false",
        "CORE_DISABLE_USAGE_REPORTING": "true",
        "COMPONENT_MANAGER_DISABLE_UPDATE_CHECK": "true",
        "AUTH_ACCESS_TOKEN_FILE": made.dir / "gcloud-token",
        "API_ENDPOINT_OVERRIDES_CLOUDRESOURCEMANAGER": f"{made.url}/cloudresourcemanager/",
        "API_ENDPOINT_OVERRIDES_STORAGE": f"{made.url}/storage/storage/v1/",
    }
    return ["env", *(f"CLOUDSDK_{name}={value}" for name, value in settings.items()), "gcloud", "--quiet", *arguments]
