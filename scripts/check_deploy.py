"""Checks what is under deploy/ as far as that can be done without a cluster."""

from __future__ import annotations

import json
import re
import shlex
import shutil
import subprocess
from collections.abc import Iterator
from typing import Any

import jsonschema
import kubernetes_validate
import yaml

import harness
from harness import ROOT, World, document, expect, fetch

DEPLOY = ROOT / "deploy"
CONFIG_DIR = "/etc/iamsync/"


def run(*command: str, feed: str | None = None) -> str:
    return subprocess.run(command, check=True, input=feed, stdout=subprocess.PIPE, text=True).stdout


def pods(objects: list[Any]) -> Iterator[Any]:
    for found in objects:
        spec = found.get("spec", {})
        if template := spec.get("jobTemplate", {}).get("spec", spec).get("template"):
            yield template["spec"]


def check_git_secret(world: World, variant: str, pod: Any, maps: dict[str, dict[str, str]]) -> None:
    """The container that fetches, and no other, has the Secret, and git and ssh take what is in it."""
    [volume] = [volume for volume in pod["volumes"] if volume["name"] == "git-secret"]
    expect(volume["secret"]["secretName"], "iamsync-git", f"{variant}: the Secret")
    containers = pod["containers"] + pod.get("initContainers", [])
    mounts = {container["name"]: {mount["name"] for mount in container["volumeMounts"]} for container in containers}
    [fetcher] = [container for container in containers if "git-secret" in mounts[container["name"]]]
    if fetcher["name"] == "git-sync":
        expect(fetcher["securityContext"]["runAsUser"], 65533, "git-sync's user")
        expect(mounts["git-sync"] & mounts["iamsync"], {"git"}, "what git-sync shares")
        expect({entry["name"] for entry in fetcher["env"]}, {"GITSYNC_USERNAME", "GITSYNC_PASSWORD"}, "its login")
        [ref] = [argument for argument in fetcher["args"] if argument.startswith("--ref=")]
        expect(ref.startswith("--ref=refs/heads/"), True, "git-sync follows a branch, which no tag can stand in for")
        return
    secret = world.dir / "git-secret"
    for key in ("username", "password", "ssh", "known_hosts"):
        world.write(f"git-secret/{key}", f"the-{key}\n")
    settings = maps[fetcher["envFrom"][0]["configMapRef"]["name"]]
    settings = {name: value.replace("/etc/git-secret", str(secret)) for name, value in settings.items()}
    alone = ["env", f"HOME={world.dir}", *(f"{name}={value}" for name, value in settings.items())]
    login = run(*alone, "git", "credential", "fill", feed="url=https://git.example.com/\n").splitlines()
    expect(login[-2:], ["username=the-username", "password=the-password"], f"{variant}: git's login")
    options = run(*shlex.split(settings["GIT_SSH_COMMAND"]), "-T", "-G", "git.example.com").splitlines()
    wanted = {f"identityfile {secret}/ssh", f"userknownhostsfile {secret}/known_hosts", "stricthostkeychecking true"}
    expect(wanted - set(options), set(), f"{variant}: what ssh lacks")


def check_lease(variant: str, objects: list[Any], arguments: list[str], config: Any) -> None:
    """The Role, as it is rendered, covers the Lease that the daemon asks for."""
    if "--leader-elect" not in arguments and not config.get("leaderElect"):
        return
    flags = dict(argument.split("=", 1) for argument in arguments if "=" in argument)
    lease = flags.get("--lease-name", config.get("leaseName", "iamsync"))
    rules = [rule for found in objects if found["kind"] == "Role" for rule in found["rules"]]
    fitting = [rule for rule in rules if "leases" in rule["resources"] and lease in rule.get("resourceNames", [lease])]
    expect({verb for rule in fitting for verb in rule["verbs"]}, {"create", "get", "update"}, f"{variant}: the Lease")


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


def check_kubernetes(world: World, variant: str) -> None:
    objects = list(yaml.safe_load_all(run("kubectl", "kustomize", str(DEPLOY / "kubernetes" / variant))))
    for found in objects:
        kubernetes_validate.validate(found, "1.33", strict=True)
    maps = {found["metadata"]["name"]: found["data"] for found in objects if found["kind"] == "ConfigMap"}
    [pod] = pods(objects)
    [config] = [volume["configMap"]["name"] for volume in pod["volumes"] if volume["name"] == "config"]
    for name, text in maps[config].items():
        world.write(f"{variant}/{name}", text)
        jsonschema.validate(yaml.safe_load(text), json.loads(world.run("schema", "config")))
    for container in pod["containers"] + pod.get("initContainers", []):
        expect(container["securityContext"]["readOnlyRootFilesystem"], True, f"{variant}: a read-only root")
        expect(bool(container["resources"]["requests"]), True, f"{variant}: resources")
    check_git_secret(world, variant, pod, maps)
    [ours] = [container for container in pod["containers"] if container["name"] == "iamsync"]
    world.run(*(argument.replace(CONFIG_DIR, f"{variant}/") for argument in ours["args"]), "--check-settings")
    check_lease(variant, objects, ours["args"], yaml.safe_load(maps[config]["config.yaml"]))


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


def check_prometheus(world: World) -> None:
    rules = DEPLOY / "prometheus" / "alerts.yaml"
    run("promtool", "check", "rules", str(rules))
    run("promtool", "test", "rules", str(rules.with_name("alerts.test.yaml")))
    world.write("policies/p.yaml", document("projects/p", {"roles/a": ["user:ann@example.com"]}))
    with world.daemon() as daemon:
        daemon.await_sweep()
        metrics = fetch(f"{daemon.url}/metrics")
    run("promtool", "check", "metrics", feed=metrics)
    for name in set(re.findall(r"iamsync_\w+", rules.read_text())):
        expect(bool(re.search(rf"^{name}[ {{]", metrics, re.M)), True, f"the daemon exports {name}")


def check_schemas(world: World) -> None:
    for kind, pattern in [("policy", "policies/*.yaml"), ("config", "*.yaml")]:
        for path in (ROOT / "config").glob(pattern):
            for parsed in yaml.safe_load_all(path.read_text()):
                jsonschema.validate(json.loads(json.dumps(parsed, default=str)), json.loads(world.run("schema", kind)))


def main() -> None:
    with harness.world(lambda world: world.write("seed/p.yaml", document("projects/p", {}))) as world:
        for variant in ["daemon", "replicated", "sidecar", "drift-report"]:
            check_kubernetes(world, variant)
        check_command_lines(world)
        check_package(world)
        check_prometheus(world)
        check_schemas(world)
    print("The manifests, command lines, alert rules, metrics and schemas are valid.")


if __name__ == "__main__":
    main()
