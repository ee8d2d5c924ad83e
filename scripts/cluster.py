"""A real kube-apiserver and its etcd, on loopback, with RBAC. There is no kubelet, so no pod runs."""

from __future__ import annotations

import contextlib
import json
import socket
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from harness import running, until


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


@dataclass
class Cluster:
    dir: Path
    etcd: str
    port: int = field(default_factory=free_port)

    def kubeconfig(self, name: str, token: str) -> str:
        server = {"server": f"https://127.0.0.1:{self.port}", "certificate-authority": f"{self.dir}/apiserver.crt"}
        config = {
            "apiVersion": "v1",
            "kind": "Config",
            "current-context": "c",
            "clusters": [{"name": "c", "cluster": server}],
            "users": [{"name": "c", "user": {"token": token}}],
            "contexts": [{"name": "c", "context": {"cluster": "c", "user": "c", "namespace": "iamsync"}}],
        }
        (self.dir / name).write_text(json.dumps(config))
        return str(self.dir / name)

    def as_admin(self, program: str, *arguments: str, feed: str | None = None) -> subprocess.CompletedProcess[str]:
        command = ["env", f"HOME={self.dir}", program, f"--kubeconfig={self.kubeconfig('admin', 'admin')}", *arguments]
        return subprocess.run(command, input=feed, capture_output=True, text=True)

    def must(self, program: str, *arguments: str, feed: str | None = None) -> str:
        """A warning fails too, because that is how Pod Security objects to a pod's template."""
        result = self.as_admin(program, *arguments, feed=feed)
        if result.returncode != 0 or "Warning" in result.stderr:
            raise SystemExit(f"{program} {' '.join(arguments)}: {result.stderr}")
        return result.stdout

    @contextlib.contextmanager
    def serving(self) -> Iterator[subprocess.Popen[str]]:
        flags = {
            "etcd-servers": self.etcd,
            "bind-address": "127.0.0.1",
            "secure-port": self.port,
            # It is never dialled. The server refuses a loopback address here.
            "advertise-address": "192.0.2.1",
            "endpoint-reconciler-type": "none",
            "cert-dir": self.dir,
            "authorization-mode": "RBAC",
            "token-auth-file": self.dir / "tokens.csv",
            "service-cluster-ip-range": "10.0.0.0/24",
            "service-account-issuer": "https://kubernetes.default.svc",
            "service-account-key-file": self.dir / "accounts.key",
            "service-account-signing-key-file": self.dir / "accounts.key",
        }
        command = ["kube-apiserver", *(f"--{name}={value}" for name, value in flags.items())]
        with (
            (self.dir / "apiserver.log").open("a") as log,
            running(subprocess.Popen(command, stderr=log, text=True)) as it,
        ):
            until(
                "the API server is ready",
                lambda: self.as_admin("kubectl", "get", "--raw=/readyz").stdout == "ok",
                step=0.5,
            )
            yield it


@contextlib.contextmanager
def cluster(dir: Path) -> Iterator[Cluster]:
    """Its etcd runs. `serving` starts the API server."""
    dir.mkdir()
    (dir / "tokens.csv").write_text("admin,admin,admin,system:masters\n")
    subprocess.run(["openssl", "genrsa", "-out", dir / "accounts.key", "2048"], check=True, capture_output=True)
    clients, peers = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
    flags = [f"--listen-client-urls={clients}", f"--advertise-client-urls={clients}", f"--listen-peer-urls={peers}"]
    with (dir / "etcd.log").open("w") as log:
        etcd = subprocess.Popen(["etcd", f"--data-dir={dir}/etcd", *flags], stderr=log, text=True)
    with running(etcd):
        yield Cluster(dir, clients)
