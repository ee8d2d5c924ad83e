"""Google's own Python client and iamsync take turns on one policy of every type in the sandbox."""

from __future__ import annotations

import json
import re
import shutil
from typing import Any

import httplib2
from googleapiclient.discovery import build_from_document, fix_method_name
from googleapiclient.errors import HttpError

import harness
from discovery import DOCUMENTS, PolicyType, policy_types
from harness import World, document, expect

DATASET = "projects/p/datasets/d"
CUSTOM = "projects/acme-prod/roles/retired"
FOLDER = "folders/210987654321"
THEIRS = {"role": "roles/a", "members": ["user:python@example.com"]}
CONDITION = {"title": "t", "expression": "request.time < timestamp('2999-01-01T00:00:00Z')"}
AUDIT = [{"service": "allServices", "auditLogConfigs": [{"logType": "DATA_READ"}]}]


class Peer:
    """One resource, reached as its discovery document says and with no knowledge of iamsync's catalog."""

    def __init__(self, kind: PolicyType, number: int) -> None:
        self.kind = kind
        pattern = kind.pattern.replace("projects/*", "projects/p").replace("**", "a/b")
        numbered = r"\b(folders|organizations|tagKeys|tagValues|locations/global/firewallPolicies)/\*"
        self.relative = re.sub(numbered, rf"\1/{number}", pattern).replace("*", f"name{number}")
        self.name = f"//{kind.service}.googleapis.com/{self.relative}"
        self.takes_conditions = kind.service not in ("pubsub", "bigquery")
        self.has_audit = "auditConfigs" in kind.document["schemas"][kind.get["response"]["$ref"]]["properties"]
        self.methods: Any = None

    def connect(self, url: str, services: dict[str, Any]) -> None:
        service = self.kind.service
        if service not in services:
            options = {"api_endpoint": f"{url}/{service}/{self.kind.document['servicePath']}"}
            http = httplib2.Http(proxy_info=None)
            services[service] = build_from_document(self.kind.document, http=http, client_options=options)
        self.methods = services[service]
        for collection in self.kind.collections:
            self.methods = getattr(self.methods, fix_method_name(collection))()

    def address(self) -> dict[str, str]:
        path = self.kind.get["path"]
        if self.kind.service == "storage":
            bucket, _, folder = self.relative.removeprefix("projects/_/buckets/").partition("/managedFolders/")
            return {"bucket": bucket} | ({"managedFolder": f"{folder}/"} if folder else {})
        shape = re.sub(r"^.*?v\d+/|[:/]getIamPolicy$", "", path)
        found = re.fullmatch(re.sub(r"\{\+?(\w+)\}", r"(?P<\1>.+)", shape), self.relative)
        assert found is not None, self.name
        return found.groupdict()

    def get(self, version: int = 3) -> Any:
        names = [name for name in self.kind.get["parameters"] if name.lower().endswith("requestedpolicyversion")]
        body = {"body": {"options": {"requestedPolicyVersion": version}}}
        arguments = {names[0].replace(".", "_"): version} if names else body
        return self.methods.getIamPolicy(**self.address(), **arguments).execute()

    def set(self, policy: Any) -> Any:
        is_bare = self.kind.set["request"] == self.kind.get["response"]
        mask = {"updateMask": "bindings,etag,version"} if self.kind.service == "dns" else {}
        body = policy if is_bare else {"policy": policy} | mask
        return self.methods.setIamPolicy(**self.address(), body=body).execute()

    def held(self, permissions: list[str]) -> list[str]:
        asked = {"permissions": permissions}
        arguments = asked if "permissions" in self.kind.test["parameters"] else {"body": asked}
        return list(self.methods.testIamPermissions(**self.address(), **arguments).execute().get("permissions", []))

    def ours(self) -> Any:
        binding = {"role": "roles/b", "members": ["user:iamsync@example.com"]}
        return binding | ({"condition": CONDITION} if self.takes_conditions else {})


def connect(world: World, service: str, version: str) -> Any:
    described = json.loads((DOCUMENTS / f"{service}.{version}.json").read_text())
    options = {"api_endpoint": f"{world.url}/{service}/{described['servicePath']}"}
    return build_from_document(described, http=httplib2.Http(proxy_info=None), client_options=options)


def expect_fields(service: str, schema: str, replies: list[Any]) -> None:
    fields = json.loads((DOCUMENTS / f"{service}.json").read_text())["schemas"][schema]["properties"]
    expect({key for reply in replies for key in reply} - set(fields), set(), f"fields that a {schema} lacks")


def check_permissions(world: World, peers: list[Peer]) -> None:
    """Both ask about the same types, and get the same answer."""
    world.control("PUT", "behavior", {"withheld": ["*.setIamPolicy"]})
    for peer in (peer for peer in peers if peer.kind.test is not None):
        expect(peer.held(["a.b.getIamPolicy", "a.b.setIamPolicy"]), ["a.b.getIamPolicy"], peer.name)
    query = connect(world, "iam", "v1").permissions().queryTestablePermissions
    expect(len(query(body={"fullResourceName": peers[0].name}).execute()["permissions"]), 2, "testable permissions")
    checks = json.loads(world.run("doctor", "--all", "--rate-limit=0", "--format=json", code=1))["checks"]
    unknown = {check["name"].split()[1] for check in checks if check["status"] == "unknown"}
    expect(unknown, {peer.kind.service for peer in peers if peer.kind.test is None}, "what cannot be asked")
    passed = [check["name"] for check in checks if check["name"].startswith("write ") and check["status"] == "ok"]
    expect(passed, [], "writes that doctor takes for permitted")
    world.control("PUT", "behavior", {})


def check_dataset(world: World) -> None:
    datasets, address = connect(world, "bigquery", "v2").datasets(), {"projectId": "p", "datasetId": "d"}

    def patch(etag: str, access: list[Any]) -> Any:
        request = datasets.patch(**address, accessPolicyVersion=3, updateMode="UPDATE_ACL", body={"access": access})
        request.headers["If-Match"] = etag
        return request.execute()

    owners, view = {"role": "OWNER", "specialGroup": "projectOwners"}, {"view": address | {"tableId": "v"}}
    robot = "ci@p.iam.gserviceaccount.com"
    theirs = {"role": "roles/bigquery.dataViewer", "iamMember": f"serviceAccount:{robot}"}
    written = patch(datasets.get(**address).execute()["etag"], [view, theirs, owners])
    ours = {"role": "WRITER", "members": ["group:eng@example.com"], "condition": CONDITION}
    world.write("policies/dataset.yaml", repr({"resource": DATASET, "mode": "additive", "bindings": [ours]}))
    world.run("apply", "--yes", DATASET)
    ours = {"role": "WRITER", "groupByEmail": "eng@example.com", "condition": CONDITION}
    access = datasets.get(**address, accessPolicyVersion=3).execute()["access"]
    expect(access, [ours, owners, {"role": "READER", "userByEmail": robot}, view], DATASET)
    expect("_withcond_" in str(datasets.get(**address).execute()), True, "a read below version 3")
    try:
        patch(written["etag"], [owners])
    except HttpError as error:
        expect(error.status_code, 412, "a stale etag")
    else:
        raise SystemExit(f"{DATASET} took a stale etag")


def check_inventory(world: World) -> None:
    assets, manager = connect(world, "cloudasset", "v1"), connect(world, "cloudresourcemanager", "v3")
    world.control("PUT", "behavior", {"pageSize": 2})

    def every(collection: Any, method: str, key: str, **arguments: Any) -> dict[str, Any]:
        """The client's own `_next` methods fail on a repeated parameter, such as `assetTypes`."""
        found: dict[str, Any] = {}
        while True:
            page = getattr(collection, method)(**arguments).execute()
            found |= {entry["name"].rsplit("/", 1)[1]: entry for entry in page.get(key, [])}
            if not page.get("nextPageToken"):
                return found
            arguments["pageToken"] = page["nextPageToken"]

    types = ["cloudresourcemanager.googleapis.com/Project", "storage.googleapis.com.*"]
    found = every(assets.v1(), "searchAllResources", "results", scope=FOLDER, assetTypes=types)
    copies = every(assets.assets(), "list", "assets", parent=FOLDER, contentType="IAM_POLICY")
    project = manager.projects().get(name="projects/acme-web-dev").execute()
    folder = manager.folders().get(name=project["parent"]).execute()
    expect_fields("cloudasset.v1", "ResourceSearchResult", list(found.values()))
    expect_fields("cloudasset.v1", "Asset", list(copies.values()))
    expect_fields("cloudresourcemanager.v3", "Project", [project])
    expect_fields("cloudresourcemanager.v3", "Folder", [folder])
    listed, copy = found["acme-web-dev"], copies[project["name"].removeprefix("projects/")]
    expect(
        (listed["project"], listed["labels"], listed["folders"]),
        (project["name"], project["labels"], [FOLDER]),
        "a project",
    )
    expect(copy["ancestors"], [project["name"], folder["name"], folder["parent"]], "its ancestors")
    expect(copy["iamPolicy"], manager.projects().getIamPolicy(resource=project["name"], body={}).execute(), "its copy")
    ours = json.loads(world.run("access", f"--scope={FOLDER}", "--format=json"))
    expect((len(found), ours["resources"]), (6, len(copies)), "what was listed")


def check_meaning(world: World) -> None:
    """Both read the same role, group and bucket."""
    iam, identity = connect(world, "iam", "v1"), connect(world, "cloudidentity", "v1")
    world.control("PUT", "behavior", {"pageSize": 1})
    role = iam.roles().get(name="roles/storage.objectViewer").execute()
    custom = iam.projects().roles().get(name=CUSTOM).execute()
    bucket = connect(world, "storage", "v1").buckets().get(bucket="acme-prod-invoices").execute()
    group = identity.groups().lookup(groupKey_id="finance@example.com").execute()
    memberships, listed = identity.groups().memberships(), []
    request = memberships.list(parent=group["name"], view="FULL", pageSize=500)
    while request is not None:
        page = request.execute()
        listed += page["memberships"]
        request = memberships.list_next(request, page)
    expect_fields("iam.v1", "Role", [role, custom])
    expect_fields("storage.v1", "Bucket", [bucket])
    expect_fields("cloudidentity.v1", "LookupGroupNameResponse", [group])
    expect_fields("cloudidentity.v1", "Membership", listed)
    expect_fields("cloudidentity.v1", "MembershipRole", [role for entry in listed for role in entry["roles"]])
    expect((custom["stage"], custom["deleted"]), ("DISABLED", True), "a role that grants nothing")
    project = connect(world, "cloudresourcemanager", "v3").projects().get(name="projects/acme-prod").execute()
    expect(f"projects/{bucket['projectNumber']}", project["name"], "the bucket's project")

    current = [entry for entry in listed if entry["type"] == "USER" and "expiryDetail" not in entry["roles"][0]]
    for permission in role["includedPermissions"]:
        asked = ("access", "gs://acme-prod-invoices", f"--permission={permission}", "--groups", "--format=json")
        ours = json.loads(world.run(*asked))
        finance = next(grant for grant in ours["grants"] if grant["member"] == "group:finance@example.com")
        direct = [entry["member"] for entry in finance["includes"] if "through" not in entry]
        expect(direct, [f"user:{entry['preferredMemberKey']['id']}" for entry in current], permission)
        expect((ours["unknown"], ours["resources"]), ([], 4), "what was read")


def example(world: World) -> None:
    shutil.copytree(harness.ROOT / "config" / "seed", world.dir / "seed")
    custom = {"permissions": ["a.b.get"], "disabled": True, "deleted": True}
    world.write("seed/custom.json", json.dumps({"roles": {CUSTOM: custom}}))


def main() -> None:
    peers = [Peer(kind, number) for number, kind in enumerate(policy_types(), 1)]
    seed = "---\n".join(document(name, {}) for name in [DATASET, *(peer.name for peer in peers)])
    with harness.world(lambda world: world.write("seed/all.yaml", seed)) as world:
        world.control("PUT", "behavior", {"bucketWriteInterval": "0s"})
        services: dict[str, Any] = {}
        written = []
        for number, peer in enumerate(peers):
            peer.connect(world.url, services)
            expect(peer.get()["etag"], "ACAB", peer.name)
            written.append(peer.set({"etag": "ACAB", "bindings": [THEIRS]}))
            wanted = {"resource": peer.name, "mode": "additive", "bindings": [peer.ours()]}
            world.write(f"policies/{number}.yaml", repr(wanted | ({"auditConfigs": AUDIT} if peer.has_audit else {})))

        world.run("apply", "--yes", "--rate-limit=0")

        for peer, earlier in zip(peers, written, strict=True):
            policy = peer.get()
            expect(policy["bindings"], [THEIRS, peer.ours()], peer.name)
            expect(policy.get("auditConfigs"), AUDIT if peer.has_audit else None, peer.name)
            expect("_withcond_" in str(peer.get(version=1)), peer.takes_conditions, peer.name)
            try:
                peer.set(earlier)
            except HttpError as error:
                expect(error.status_code in (409, 412), True, f"{peer.name}: {error}")
            else:
                raise SystemExit(f"{peer.name} took a stale etag")
            peer.set(policy)
        world.run("plan", "--rate-limit=0")
        check_permissions(world, peers)
        check_dataset(world)
    with harness.world(example) as world:
        check_inventory(world)
        check_meaning(world)
    print(f"google-api-python-client and iamsync agree on {len(peers) + 1} types, the inventory, roles and groups.")


if __name__ == "__main__":
    main()
