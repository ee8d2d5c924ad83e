policies: /git/current/policies
sourceErrorFile: /git/error.json
state: gs://acme-ops-iamsync/production
massGrant: {grants: 200, riskyResources: 5}
# Read-only until you delete this line.
dryRun: true
logFormat: json
