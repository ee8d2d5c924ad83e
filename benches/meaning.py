"""What `access --permission` and `plan --impact` cost, with roles as large as Google's basic ones."""

from __future__ import annotations

import json

import harness
from estate import FLAGS, measure, row
from harness import World, document

SCOPE, PROJECTS, BUCKETS = "organizations/1", 300, 4
SIZES = {"owner": 13_500, "editor": 12_000, "viewer": 6000, "storage.legacyBucketOwner": 50}


def seed(world: World) -> None:
    permissions = [f"service{number % 300}.things{number // 300}.get" for number in range(SIZES["owner"])]
    world.write("seed/roles.json", json.dumps({"roles": {f"roles/{it}": permissions[: SIZES[it]] for it in SIZES}}))
    world.write("seed/organization.yaml", document(SCOPE, {"roles/owner": ["group:admins@example.com"]}))
    for number in range(PROJECTS):
        project, team = f"projects/p{number}", [f"group:team{number}@example.com"]
        followers = {"roles/storage.legacyBucketOwner": [f"projectEditor:p{number}"]}
        buckets = [f"parent: {project}\n" + document(f"gs://b{number}-{it}", followers) for it in range(BUCKETS)]
        own = f"parent: {SCOPE}\n" + document(project, {"roles/editor": team})
        world.write(f"seed/{number}.yaml", "---\n".join([own, *buckets]))
        world.write(f"policies/{number}.yaml", document(project, {"roles/viewer": team}))


def meaning() -> None:
    with harness.world(seed, harness.binary("release")) as world:
        world.control("PUT", "behavior", {"latency": "100ms"})
        asked = measure(world, "access", "gs://b0-0", "--permission=service0.things0.get", *FLAGS)
        row("`access --permission` on a bucket", f"{asked.seconds:.1f} s", "2 s", asked.seconds < 2)
        plain, explained = (measure(world, "plan", *flags, *FLAGS, code=2) for flags in [(), ("--impact",)])
        more = explained.seconds - plain.seconds
        row(f"`--impact` of editor becoming viewer on {PROJECTS} projects", f"{more:.1f} s more", "3 s", more < 3)
