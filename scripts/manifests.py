"""Checks rendered Kubernetes objects, be they an overlay's or the chart's."""

from __future__ import annotations

import json
import shlex
import subprocess
from collections.abc import Iterator
from typing import Any

import jsonschema
import kubernetes_validate
import yaml

from harness import ROOT, World, expect

DEPLOY = ROOT / "deploy"
CHART = DEPLOY / "helm" / "iamsync"
EXAMPLE_VALUES = DEPLOY / "helm" / "values.example.yaml"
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
    volume = next((volume for volume in pod["volumes"] if volume["name"] == "git-secret"), None)
    if volume is None:
        return
    expect(volume["secret"]["secretName"], "iamsync-git", f"{variant}: the Secret")
    containers = pod["containers"] + pod.get("initContainers", [])
    mounts = {container["name"]: {mount["name"] for mount in container["volumeMounts"]} for container in containers}
    [fetcher] = [container for container in containers if "git-secret" in mounts[container["name"]]]
    if fetcher["name"] == "git-sync":
        expect(fetcher["securityContext"]["runAsUser"], 65533, "git-sync's user")
        expect(mounts["git-sync"] & mounts["iamsync"], {"git"}, "what git-sync shares")
        expect({entry["name"] for entry in fetcher["env"]}, {"GITSYNC_USERNAME", "GITSYNC_PASSWORD"}, "its login")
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


def flags_of(container: Any) -> dict[str, str]:
    return dict(argument.split("=", 1) for argument in container["args"] if "=" in argument)


def check_git_sync(pod: Any, config: Any) -> None:
    for flags in (flags_of(container) for container in pod["containers"] if container["name"] == "git-sync"):
        expect(flags["--ref"].startswith("refs/heads/"), True, "git-sync follows a branch, and no tag of its name")
        expect(config["sourceErrorFile"], f"{flags['--root']}/{flags['--error-file']}", "git-sync's error file")
        expect(config["policies"].startswith(f"{flags['--root']}/{flags['--link']}/"), True, "git-sync's link")


def check_lease(variant: str, objects: list[Any], pod: Any, ours: Any, config: Any) -> None:
    """The Role that the pod's account is bound to, as it is rendered, covers the Lease that the daemon asks for."""
    if "--leader-elect" not in ours["args"] and not config.get("leaderElect"):
        replicas = [found["spec"]["replicas"] for found in objects if found["kind"] == "Deployment"]
        expect(ours["args"][0] != "run" or replicas == [1], True, f"{variant}: replicas without an election")
        return
    expect(pod["automountServiceAccountToken"], True, f"{variant}: the pod's token")
    lease = flags_of(ours).get("--lease-name", config.get("leaseName", "iamsync"))
    [binding] = [found for found in objects if found["kind"] == "RoleBinding"]
    account = {"kind": "ServiceAccount", "name": pod["serviceAccountName"]}
    expect(binding["subjects"], [account | {"namespace": binding["metadata"]["namespace"]}], f"{variant}: the binding")
    [role] = [it for it in objects if (it["kind"], it["metadata"]["name"]) == ("Role", binding["roleRef"]["name"])]
    rules = [rule for rule in role["rules"] if "leases" in rule["resources"]]
    fitting = [rule for rule in rules if lease in rule.get("resourceNames", [lease])]
    expect({verb for rule in fitting for verb in rule["verbs"]}, {"create", "get", "update"}, f"{variant}: the Lease")


def check(world: World, variant: str, objects: list[Any]) -> None:
    for found in objects:
        if not found["apiVersion"].startswith("monitoring.coreos.com/"):
            kubernetes_validate.validate(found, "1.33", strict=True)
    maps = {found["metadata"]["name"]: found["data"] for found in objects if found["kind"] == "ConfigMap"}
    accounts = {found["metadata"]["name"] for found in objects if found["kind"] == "ServiceAccount"}
    expect(any(pods(objects)), True, f"{variant} has a pod")
    for pod in pods(objects):
        expect(pod["serviceAccountName"] in accounts, True, f"{variant}: the pod's account")
        [files] = [maps[volume["configMap"]["name"]] for volume in pod["volumes"] if volume["name"] == "config"]
        for name, text in files.items():
            world.write(f"{variant}/{name}", text)
        config = yaml.safe_load(files["config.yaml"])
        jsonschema.validate(config, json.loads(world.run("schema", "config")))
        for container in pod["containers"] + pod.get("initContainers", []):
            expect(container["securityContext"]["readOnlyRootFilesystem"], True, f"{variant}: a read-only root")
            expect(bool(container["resources"]["requests"]), True, f"{variant}: resources")
            mounts = {mount["name"] for mount in container["volumeMounts"]}
            expect(mounts - {volume["name"] for volume in pod["volumes"]}, set(), f"{variant}: mounts of no volume")
        check_git_secret(world, variant, pod, maps)
        check_git_sync(pod, config)
        [ours] = [container for container in pod["containers"] if container["name"] == "iamsync"]
        variables = {entry["name"]: entry["value"].replace(CONFIG_DIR, f"{variant}/") for entry in ours.get("env", [])}
        arguments = [argument.replace(CONFIG_DIR, f"{variant}/") for argument in ours["args"]]
        world.run(*arguments, "--check-settings", more=variables)
        check_lease(variant, objects, pod, ours, config)


def kustomize(variant: str) -> list[Any]:
    return list(yaml.safe_load_all(run("kubectl", "kustomize", str(DEPLOY / "kubernetes" / variant))))


def render_chart(values: Any, release: str = "iamsync") -> list[Any]:
    """The example's values, and these over them."""
    flags = ["--namespace=iamsync", f"--values={EXAMPLE_VALUES}", "--values=-"]
    rendered = run("helm", "template", release, str(CHART), *flags, feed=json.dumps(values))
    return [found for found in yaml.safe_load_all(rendered) if found]
