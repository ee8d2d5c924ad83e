"""Rewrites src/resource/catalog.tsv from Google's discovery documents. With --check, fails if it would change."""

from __future__ import annotations

import difflib
import re
import sys
from typing import Any

from discovery import PolicyType, policy_types
from harness import ROOT
from permissions import permission_traits

CATALOG = ROOT / "src" / "resource" / "catalog.tsv"
COLUMNS = "service name get get_path version_in set set_path set_body update_mask audit_configs regional_host traits"
# Many documents list regional endpoints, and none says whether the global one serves regional resources too.
# These are the services for which it does not.
REGIONAL_HOSTS = {
    "aiplatform": "us=aiplatform.us.rep eu=aiplatform.eu.rep {location}-aiplatform",
    "contactcenterinsights": "us-central1=contactcenterinsights {location}-contactcenterinsights",
    "dataproc": "{location}-dataproc",
    "discoveryengine": "{location}-discoveryengine",
    "secretmanager": "secretmanager.{location}.rep",
}
# What no discovery document says, by service or by service and name. src/resource/traits.rs says what each means.
TRAITS = {
    "bigquery": "no-conditions version-1 names=unicode",
    "accesscontextmanager": "asset-service=identity.accesscontextmanager",
    "bigtableadmin": "alias=bigtable",
    "cloudfunctions": "older-api=v1",
    "dns": "mask-version",
    "iap": "keeps-numbers",
    "pubsub": "no-conditions names=percent",
    "storage projects/_/buckets/*/managedFolders/**": "names=object",
}
# The services of which Cloud Asset Inventory knows no type.
UNLISTED = (
    "agentregistry apigeeregistry biglake bigqueryconnection bigquerydatapolicy containeranalysis datacatalog "
    "deploymentmanager ml sourcerepo"
)
TRAITS |= dict.fromkeys(UNLISTED.split(), "unlisted")
# Cloud Asset Inventory's names for the types that are known to be in its searches.
ASSET_TYPES = {
    "accesscontextmanager accessPolicies/*": "AccessPolicy",
    "artifactregistry projects/*/locations/*/repositories/*": "Repository",
    "bigquery projects/*/datasets/*/routines/*": "Routine",
    "bigquery projects/*/datasets/*/tables/*": "Table",
    "bigtableadmin projects/*/instances/*": "Instance",
    "bigtableadmin projects/*/instances/*/tables/*": "Table",
    "cloudfunctions projects/*/locations/*/functions/*": "Function,CloudFunction",
    "cloudkms projects/*/locations/*/keyRings/*": "KeyRing",
    "cloudkms projects/*/locations/*/keyRings/*/cryptoKeys/*": "CryptoKey",
    "cloudresourcemanager folders/*": "Folder",
    "cloudresourcemanager organizations/*": "Organization",
    "cloudresourcemanager projects/*": "Project",
    "cloudresourcemanager tagKeys/*": "TagKey",
    "cloudresourcemanager tagValues/*": "TagValue",
    "cloudtasks projects/*/locations/*/queues/*": "Queue",
    "compute projects/*/global/images/*": "Image",
    "compute projects/*/regions/*/disks/*": "Disk",
    "compute projects/*/regions/*/subnetworks/*": "Subnetwork",
    "compute projects/*/zones/*/disks/*": "Disk",
    "compute projects/*/zones/*/instances/*": "Instance",
    "dns projects/*/managedZones/*": "ManagedZone",
    "iam projects/*/serviceAccounts/*": "ServiceAccount",
    "logging billingAccounts/*/locations/*/buckets/*/views/*": "LogView",
    "logging folders/*/locations/*/buckets/*/views/*": "LogView",
    "logging organizations/*/locations/*/buckets/*/views/*": "LogView",
    "logging projects/*/locations/*/buckets/*/views/*": "LogView",
    "pubsub projects/*/subscriptions/*": "Subscription",
    "pubsub projects/*/topics/*": "Topic",
    "run projects/*/locations/*/jobs/*": "Job",
    "run projects/*/locations/*/services/*": "Service",
    "secretmanager projects/*/locations/*/secrets/*": "Secret",
    "secretmanager projects/*/secrets/*": "Secret",
    "servicemanagement services/*": "ManagedService",
    "spanner projects/*/instances/*": "Instance",
    "spanner projects/*/instances/*/databases/*": "Database",
    "storage projects/_/buckets/*": "Bucket",
}
# A dataset has no policy methods. Its grants are the `access` list of the dataset itself.
DATASET = [
    *("bigquery", "projects/*/datasets/*"),
    *("GET", "bigquery/v2/{name}", "?accessPolicyVersion"),
    *("PATCH", "bigquery/v2/{name}", "access-list", "no", "no", "-"),
    "owner=roles/bigquery.dataOwner writes=5/10s asset=Dataset test=none",
]


def template(kind: PolicyType, method: Any) -> str:
    path = str(kind.document["servicePath"] + method["path"])
    if kind.service == "storage":
        return path.replace("{managedFolder}", "{folder}")
    return re.sub(r"^(.*?v\d+/).*([:/][gs]etIamPolicy)$", r"\1{name}\2", path)


def traits(kind: PolicyType) -> str:
    key = f"{kind.service} {kind.pattern}"
    asset = f"asset={ASSET_TYPES[key]}" if key in ASSET_TYPES else ""
    words = [TRAITS.get(key, TRAITS.get(kind.service, "")), asset, *permission_traits(kind)]
    return " ".join(filter(None, words)) or "-"


def row(kind: PolicyType) -> list[str]:
    schemas = kind.document["schemas"]
    request = schemas[kind.set["request"]["$ref"]]["properties"]
    policy = schemas[kind.get["response"]["$ref"]]["properties"]
    version = [f"?{name}" for name in kind.get["parameters"] if name.lower().endswith("requestedpolicyversion")]
    is_regional = re.search(r"(locations|regions)/\*", kind.pattern)
    return [
        kind.service,
        kind.pattern,
        kind.get["httpMethod"],
        template(kind, kind.get),
        version[0] if version else "body",
        kind.set["httpMethod"],
        template(kind, kind.set),
        "wrapped" if "policy" in request else "bare",
        "yes" if "updateMask" in request else "no",
        "yes" if "auditConfigs" in policy else "no",
        REGIONAL_HOSTS.get(kind.service, "-") if is_regional else "-",
        traits(kind),
    ]


def main() -> None:
    rows = [COLUMNS.split(), *sorted([*map(row, policy_types()), DATASET])]
    old, new = CATALOG.read_text(), "".join("\t".join(cells) + "\n" for cells in rows)
    sys.stdout.writelines(difflib.unified_diff(old.splitlines(True), new.splitlines(True), n=0))
    if "--check" in sys.argv and old != new:
        raise SystemExit("the catalog differs from the discovery documents")
    CATALOG.write_text(new)
    print(f"The catalog has {len(rows) - 1} types.")


if __name__ == "__main__":
    main()
