# An example organization in the embedded IAM API. It needs no credentials and no network.
policies: policies # what the policies should be
sandbox: seed # what they are at first: drift included
state: .iamsync # `iamsync sandbox reset` goes back to the seed

identity: serviceAccount:iamsync@acme-ops.iam.gserviceaccount.com
trustedDomains: [example.com, "acme-*.iam.gserviceaccount.com", "acme-*.svc.id.goog"]
interval: 10s
massGrant: {grants: 200, riskyResources: 5} # a change that grants more waits for an approval

sandboxBehavior:
  latency: 50ms
  # To see iamsync cope, try:
  # rivalEvery: 15s
  # staleInventory: true
  # unlisted: [projects/acme-web-dev]
  # failingPage: 1
  # faults:
  #   - {fault: rival, rate: 0.3}
  #   - {fault: unavailable, rate: 0.2}
