# A config for real use. Every key is optional, and paths are relative to this file.
# Credentials are Application Default Credentials, or a token in GOOGLE_OAUTH_ACCESS_TOKEN.

# Your own files, for instance from `iamsync import projects/ID --out iam`.
policies: iam

# The ledger, by which deleting a line revokes its grant, and the journal. It belongs to one set of
# files. The systemd unit makes this directory; in a bucket, replicas and CI share it.
state: /var/lib/iamsync
# state: gs://acme-ops-iamsync/production

# Read-only until you delete this line. `run` only reports, and `apply` and `undo` refuse.
dryRun: true
interval: 5m

# The self-revoke guard protects the credentials' own account. Also name any group through which
# iamsync has its access.
# identity: [serviceAccount:iamsync@acme-ops.iam.gserviceaccount.com, group:iam-admins@example.com]

# Live grants that are never revoked, on any resource. Service agents are ignored by default.
# ignore:
#   - member: "serviceAccount:*@vendor.iam.gserviceaccount.com"

# What policy files may ask for. No file can waive these.
bounds:
  denyPublicMembers: true
  # allowedResources: ["organizations/123456789012", "projects/acme-*", "gs://acme-*"]
  # allowedDomains: [example.com, "acme-*.iam.gserviceaccount.com"]
  # deniedRoles: [roles/owner, roles/editor]
  # deniedKeys: [allow, ignore, suspend]

# Hold a change for approval if it revokes over 10 grants and over half of one resource's, or, across
# resources, over 100 grants or over a fifth of all.
massRevoke: {grants: 10, percent: 50, estateGrants: 100, estatePercent: 20}

# Hold a change for approval if its new lines add over 200 grants, or risky ones on over 5 resources.
massGrant: {grants: 200, riskyResources: 5}

# Reports mark members of any other domain.
# trustedDomains: [example.com, "acme-*.iam.gserviceaccount.com"]

# Follow a repository. `policies` is then a path inside it.
# git: git@git.example.com:acme/iam.git
# gitRef: main
# Load only commits that one of these SSH keys has signed.
# gitAllowedSigners: /etc/iamsync/allowed-signers

# In a large organization, have the daemon read first what differs in Google's copies of the policies.
# inventory: organizations/123456789012

# Repair drift in seconds, from an audit log sink.
# subscription: projects/acme-ops/subscriptions/iamsync

# Off loopback, and for other accounts, `/` and `/status` need a token. `/webhook` is off without a secret.
# listen: 0.0.0.0:8080
# statusTokenFile: /etc/iamsync/status-token
# webhookSecretFile: /etc/iamsync/webhook-secret

# notifications:
#   - {urlEnv: SLACK_WEBHOOK_URL, format: slack, on: [drift, block, failure, fight, hold, load-failure]}

# logFormat: json
