image:
  # Required. Build it with deploy/Dockerfile.
  repository: ""
  # The chart's appVersion by default.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# The Google account that the daemon acts as, by Workload Identity. If you grant roles to the Kubernetes account
# itself, leave this empty and set `config.identity` to its `principal://` member.
googleServiceAccount: ""

git:
  # Required. An https:// or ssh:// URL, without credentials.
  url: ""
  branch: main
  # The policy directory, within the repository.
  path: policies
  # A Secret with `ssh` and `known_hosts`, or with `username` and `password`.
  existingSecret: ""

# Required: gs://BUCKET/PREFIX.
state: ""
# The daemon only reports until this is true.
enforce: false
# Only the replica that holds a Lease writes. With 0, only the nightly report runs.
replicas: 1

# Any other key of iamsync's config. A change restarts the pods.
config:
  massGrant: {grants: 200, riskyResources: 5}
  logFormat: json
# Files beside the config, by name, such as the one that `config.gitAllowedSigners` names.
files: {}
# A Secret whose keys become variables: IAMSYNC_STATUS_TOKEN, IAMSYNC_WEBHOOK_SECRET, and any that a `urlEnv` names.
existingSecret: ""

# Has git-sync fetch, so that iamsync never sees the repository's credentials. Signatures are not checked then.
gitSync:
  enabled: false
  # Required if enabled: a git-sync v4 image, with its tag.
  image: ""
  period: 30s
  resources:
    requests: {cpu: 10m, memory: 32Mi}
    limits: {memory: 256Mi}

# A nightly `plan`, whose job fails on drift. Its Kubernetes account ends in `-report`.
report:
  enabled: false
  schedule: "17 5 * * *"
  # An account that can only read.
  googleServiceAccount: ""

# These two need the Prometheus Operator. `labels` are those by which your Prometheus selects them.
podMonitor:
  enabled: false
  labels: {}
alerts:
  enabled: false
  labels: {}

# Enough for 10,000 resources.
resources:
  requests: {cpu: 50m, memory: 128Mi}
  limits: {memory: 384Mi}
podAnnotations: {}
nodeSelector: {}
tolerations: []
