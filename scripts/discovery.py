"""The IAM policy methods in the discovery documents that google-api-python-client ships."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import googleapiclient

DOCUMENTS = Path(googleapiclient.__file__).parent / "discovery_cache" / "documents"
# Shut down, though their documents still ship.
RETIRED = {"cloudiot", "gameservices"}
# Where a document's path does not spell out the names that it takes.
SPELT_OUT = {
    ("iap", "*"): [
        f"projects/*/{kind}{rest}" for kind in ("iap_tunnel", "iap_web", "locations/*/iap_web") for rest in ("", "/**")
    ],
    ("logging", "*/*/locations/*/buckets/*/views/*"): ["billingAccounts/*/locations/*/buckets/*/views/*"],
    ("sourcerepo", "projects/*/repos/*"): ["projects/*/repos/**"],
    ("storage", "b/*/iam"): ["projects/_/buckets/*"],
    ("storage", "b/*/managedFolders/*/iam"): ["projects/_/buckets/*/managedFolders/**"],
    # An object's policy is only a view of its access list.
    ("storage", "b/*/o/*/iam"): [],
}


@dataclass
class PolicyType:
    service: str
    pattern: str
    document: Any
    # The way from the service to its methods, such as ["projects", "topics"].
    collections: list[str]
    get: Any
    set: Any
    # `testIamPermissions`, which some types lack.
    test: Any


def _collections(node: Any, way: list[str]) -> Iterator[tuple[list[str], Any]]:
    if {"getIamPolicy", "setIamPolicy"} <= node.get("methods", {}).keys():
        yield way, node["methods"]
    for name, child in node.get("resources", {}).items():
        yield from _collections(child, [*way, name])


def policy_types() -> list[PolicyType]:
    """Every type in the newest stable version of each service that has any."""
    newest: dict[str, Any] = {}
    stable = [found for path in DOCUMENTS.iterdir() if (found := re.fullmatch(r"(\w+)\.v(\d+)\.json", path.name))]
    for found in sorted(stable, key=lambda found: int(found[2])):
        text = (DOCUMENTS / found[0]).read_text()
        if found[1] not in RETIRED and "setIamPolicy" in text and any(_collections(document := json.loads(text), [])):
            newest[found[1]] = document
    types = {}
    for service, document in newest.items():
        for way, methods in _collections(document, []):
            get = methods["getIamPolicy"]
            path = re.sub(r"^.*?v\d+/|[:/]getIamPolicy$", "", get.get("flatPath", get["path"]))
            shape = re.sub(r"\{[^}]*\}", "*", path)
            for pattern in SPELT_OUT.get((service, shape), [shape]):
                others = methods["setIamPolicy"], methods.get("testIamPermissions")
                types[service, pattern] = PolicyType(service, pattern, document, way, get, *others)
    return [types[key] for key in sorted(types)]
