policies: /git/repo/policies
state: gs://acme-ops-iamsync/production
massGrant: {grants: 200, riskyResources: 5}
# The account that enforces, so that the report shows what its self-revoke guard would hold.
identity: serviceAccount:iamsync@acme-ops.iam.gserviceaccount.com
