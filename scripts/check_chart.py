"""Lints the Helm chart, and checks what it renders for each of its uses."""

from __future__ import annotations

import json
import subprocess
from typing import Any

import yaml

import harness
import manifests
from harness import document, expect
from manifests import CHART, DEPLOY, EXAMPLE_VALUES, render_chart, run

SECRETS = {"git": {"existingSecret": "iamsync-git"}, "existingSecret": "iamsync"}
SIDECAR: dict[str, Any] = {"gitSync": {"enabled": True, "image": "registry.example.com/git-sync:v4.4.0"}}
REPORT = {"report": {"enabled": True, "googleServiceAccount": "iamsync-reader@acme-ops.iam.gserviceaccount.com"}}
MONITORING = {name: {"enabled": True, "labels": {"release": "prometheus"}} for name in ("podMonitor", "alerts")}
SIGNED = {"config": {"gitAllowedSigners": "signers"}, "files": {"signers": "ann@example.com ssh-ed25519 AAAA\n"}}
PLACED = {"nodeSelector": {"pool": "ops"}, "tolerations": [{"key": "ops"}], "podAnnotations": {"team": "iam"}}
USES: dict[str, dict[str, Any]] = {
    "example": {},
    "daemon": {"replicas": 1, "enforce": True, **SECRETS, **SIGNED},
    "sidecar": {**SIDECAR, **SECRETS},
    "public-sidecar": {**SIDECAR, "replicas": 1},
    "report": {**REPORT, **SECRETS, "replicas": 0},
    "everything": {**SIDECAR, **REPORT, **SECRETS, **MONITORING, **PLACED},
}
MISTAKES: list[dict[str, Any]] = [
    {"replica": 2},
    {"state": "/var/lib/iamsync"},
    {"enforce": "yes"},
    {"config": {"dryRun": False}},
    {"git": {"url": "https://git:token@git.example.com/acme/iam.git"}},
    {"gitSync": {"enabled": True}},
    {**SIDECAR, **SIGNED},
    *({"gitSync": SIDECAR["gitSync"] | {"period": period}} for period in ("0s", "3600s")),
]


def only(objects: list[Any], kind: str) -> Any:
    [found] = [found for found in objects if found["kind"] == kind]
    return found


def check_restarts() -> None:
    def checksum(values: Any) -> str:
        return str(
            only(render_chart(values), "Deployment")["spec"]["template"]["metadata"]["annotations"]["checksum/config"]
        )

    changes: list[Any] = [{}, {"enforce": True}, {"config": {"interval": "1m"}}, {"files": {"signers": ""}}]
    expect(len(set(map(checksum, changes))), len(changes), "each change of config restarts the pods")
    for enforces in (False, True):
        config = only(render_chart({"enforce": enforces}), "ConfigMap")["data"]["config.yaml"]
        expect(yaml.safe_load(config)["dryRun"], not enforces, "dryRun")


def check_monitoring() -> None:
    objects = render_chart(USES["everything"])
    pod, monitor = only(objects, "Deployment")["spec"]["template"], only(objects, "PodMonitor")
    expect(monitor["spec"]["selector"]["matchLabels"], pod["metadata"]["labels"], "the pods that are scraped")
    expect(
        monitor["spec"]["podMetricsEndpoints"][0]["port"], pod["spec"]["containers"][0]["ports"][0]["name"], "the port"
    )
    rules = only(objects, "PrometheusRule")
    expect(rules["spec"], yaml.safe_load((DEPLOY / "prometheus" / "alerts.yaml").read_text()), "the alert rules")
    expect([found["metadata"]["labels"]["release"] for found in (monitor, rules)], ["prometheus"] * 2, "their labels")


def main() -> None:
    with harness.world(lambda world: world.write("seed/p.yaml", document("projects/p", {}))) as world:
        for use, values in USES.items():
            world.write("values.json", json.dumps(values))
            lint = ["helm", "lint", "--strict", str(CHART), f"--values={EXAMPLE_VALUES}"]
            run(*lint, f"--values={world.dir / 'values.json'}")
            for release in ("iamsync", "production"):
                manifests.check(world, use, render_chart(values, release))
        for values in MISTAKES:
            command = ["helm", "template", str(CHART), f"--values={EXAMPLE_VALUES}", "--values=-"]
            refused = subprocess.run(command, input=json.dumps(values), capture_output=True, text=True).returncode
            expect(refused, 1, f"the chart refuses {values}")
    check_restarts()
    check_monitoring()
    print("The chart is valid for each of its uses, and refuses mistaken values.")


if __name__ == "__main__":
    main()
