image:
  repository: registry.example.com/iamsync
googleServiceAccount: iamsync@acme-ops.iam.gserviceaccount.com
git:
  url: https://git.example.com/acme/iam.git
state: gs://acme-ops-iamsync/production
replicas: 2
# It only reports until this is true.
enforce: false
