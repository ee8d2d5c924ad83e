git: https://git.example.com/acme/iam.git
gitRef: main
policies: policies
state: gs://acme-ops-iamsync/production
massGrant: {grants: 200, riskyResources: 5}
# Read-only until you delete this line.
dryRun: true
logFormat: json
# subscription: projects/acme-ops/subscriptions/iamsync
