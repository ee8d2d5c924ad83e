"""Checks what is under deploy/ as far as that can be done without a cluster."""

from __future__ import annotations

import json
import re
import shlex
import shutil

import jsonschema
import yaml

import harness
import manifests
from harness import ROOT, World, document, expect, fetch
from manifests import CONFIG_DIR, DEPLOY, run

# The impediments whose alert goes by another metric. A standby is no fault.
ALERTED_BY = {
    "paused": "iamsync_pauses",
    "source": "iamsync_source_healthy",
    "listing": "iamsync_listing_healthy",
    "failed": 'iamsync_resources{state="failed"}',
    "held": "iamsync_holds",
    "blocked": "drifted|blocked",
    "standby": "iamsync_leader",
}


def check_package(world: World) -> None:
    """The README's first command leaves a state under config/, which must not be published."""
    copy = world.dir / "package"
    for folder in ("src", "config"):
        shutil.copytree(ROOT / folder, copy / folder)
    for name in ("Cargo.toml", "Cargo.lock", "README.md"):
        shutil.copy(ROOT / name, copy)
    world.write("package/config/.iamsync/sandbox/ledger/a.json", "{}")
    files = run("cargo", "package", "--list", "--offline", f"--manifest-path={copy / 'Cargo.toml'}")
    expect((".iamsync/" in files, "config/seed/data.yaml" in files), (False, True), "the state, and the example")


def check_set_up_script(world: World) -> None:
    """A dry run calls nothing, and a real one makes what the dry run showed, and the second time nothing new."""
    script = [str(DEPLOY / "set-up-google-cloud"), "--organization=1", "--project", "ops"]
    log = world.dir / "gcloud.log"
    describe = f"*writerIdentity*) echo serviceAccount:sink@example.com ;; *describe*) [ -e {world.dir}/made ] ;;"
    world.write("bin/gcloud", f'#!/bin/sh\ncase "$*" in {describe} *) echo "$*" >> {log} ;; esac\n')
    (world.dir / "bin" / "gcloud").chmod(0o755)
    script = ["env", f"PATH={world.dir / 'bin'}:/usr/bin:/bin", *script]
    shown = [" ".join(shlex.split(line)[1:]) for line in run(*script, "--dry-run").splitlines() if line[0] != "#"]
    expect(log.exists(), False, "a dry run has called gcloud")
    run(*script)
    made = [line.removeprefix("--quiet ") for line in log.read_text().splitlines()]
    # A dry run has no sink to ask, so it shows the account that a sink usually has.
    usual = "service-org-1@gcp-sa-logging.iam.gserviceaccount.com"
    expect(made, [line.replace(usual, "sink@example.com") for line in shown], "the commands")
    expect(any("sink@example.com --role=roles/pubsub.publisher" in line for line in made), True, "the sink may publish")
    log.unlink()
    world.write("made", "")
    run(*script)
    expect([line for line in log.read_text().splitlines() if " create " in line], [], "what is made again")
    expect("securityAdmin" in run(*script, "--dry-run", "--report-only"), False, "--report-only grants write access")


def check_command_lines(world: World) -> None:
    """Those of the systemd unit and of the workflows."""
    world.write("iamsync.yaml", (ROOT / "config" / "production.yaml").read_text())
    for path in [DEPLOY / "systemd" / "iamsync.service", *(DEPLOY / "github").glob("*.yaml")]:
        lines = re.findall(
            r"(?:ExecStart=\S*/|^\s+(?:run: )?)iamsync ((?:run|plan|apply|validate)[^>|\n]*)", path.read_text(), re.M
        )
        expect(bool(lines), True, f"{path.name} runs iamsync")
        for line in lines:
            world.run(*shlex.split(line.replace(CONFIG_DIR, "")), "--check-settings")
    (world.dir / "iamsync.yaml").unlink()


def for_promtool(metrics: str) -> str:
    """promtool lints Prometheus's older format, where the HELP and TYPE lines of a counter have `_total` too."""
    counters = "|".join(re.findall(r"^# TYPE (\w+) counter$", metrics, re.M))
    return re.sub(rf"^(# (?:HELP|TYPE) (?:{counters})) ", r"\1_total ", metrics, flags=re.M)


def check_prometheus(world: World) -> None:
    rules = DEPLOY / "prometheus" / "alerts.yaml"
    run("promtool", "check", "rules", str(rules))
    run("promtool", "test", "rules", str(rules.with_name("alerts.test.yaml")))
    world.write("policies/p.yaml", document("projects/p", {"roles/a": ["user:ann@example.com"]}))
    with world.daemon() as daemon:
        daemon.await_sweep()
        metrics = fetch(f"{daemon.url}/metrics")
    run("promtool", "check", "metrics", feed=for_promtool(metrics))
    for name in set(re.findall(r"iamsync_\w+", rules.read_text())):
        expect(bool(re.search(rf"^{name}[ {{]", metrics, re.M)), True, f"the daemon exports {name}")
    alerted = "|".join(re.findall(r'reason=~?"(.*?)"', rules.read_text())).split("|")
    alerted += [reason for reason, metric in ALERTED_BY.items() if metric in rules.read_text()]
    expect(set(alerted), set(re.findall(r'iamsync_impediments{reason="(.*?)"', metrics)), "impediments with an alert")


def check_schemas(world: World) -> None:
    for kind, pattern in [("policy", "policies/*.yaml"), ("config", "*.yaml")]:
        for path in (ROOT / "config").glob(pattern):
            for parsed in yaml.safe_load_all(path.read_text()):
                jsonschema.validate(json.loads(json.dumps(parsed, default=str)), json.loads(world.run("schema", kind)))


def main() -> None:
    with harness.world(lambda world: world.write("seed/p.yaml", document("projects/p", {}))) as world:
        for variant in ["daemon", "replicated", "sidecar", "drift-report"]:
            manifests.check(world, variant, manifests.kustomize(variant))
        check_set_up_script(world)
        check_command_lines(world)
        check_package(world)
        check_prometheus(world)
        check_schemas(world)
    print("The manifests, command lines, alert rules, metrics and schemas are valid.")


if __name__ == "__main__":
    main()
