# For teams without a daemon. Copy this to .github/workflows/, beside iam-plan.yaml and iam-drift.yaml.
# After a merge, it applies whatever the branch declares and the state has not seen, so a run that failed, was cancelled or
# never began is made up for by the next. The job fails if anything is left to do: read its log, approve the hold if there
# is one, and run the job again.
name: IAM apply

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: read
  id-token: write

# One at a time. Of the runs that wait, GitHub keeps only the newest, which covers the others.
concurrency:
  group: iam-apply
  cancel-in-progress: false

env:
  # Where iamsync is built from. Replace both; the binary is cached under the commit.
  INSTALL_URL: https://git.example.com/acme/iamsync.git
  INSTALL_COMMIT: "0000000000000000000000000000000000000000"

jobs:
  apply:
    runs-on: ubuntu-latest
    steps:
      # The branch as it is now, so that running an old job again cannot bring back what was revoked since.
      - uses: actions/checkout@v5
        with: {persist-credentials: false, ref: refs/heads/main, submodules: recursive}

      - id: cache
        uses: actions/cache/restore@v5
        with:
          path: ~/.cargo/bin/iamsync
          key: iamsync-${{ runner.os }}-${{ runner.arch }}-${{ env.INSTALL_COMMIT }}
      - if: steps.cache.outputs.cache-hit != 'true'
        run: cargo install --locked --git "$INSTALL_URL" --rev "$INSTALL_COMMIT"
      # It is saved at once, because a job that fails later would save nothing.
      - if: steps.cache.outputs.cache-hit != 'true'
        uses: actions/cache/save@v5
        with:
          path: ~/.cargo/bin/iamsync
          key: ${{ steps.cache.outputs.cache-primary-key }}

      # This account has a pool of its own, which admits this branch alone. In a shared pool a pull request could reach it.
      - uses: google-github-actions/auth@v3
        with:
          workload_identity_provider: projects/123456789012/locations/global/workloadIdentityPools/github-main/providers/github
          service_account: iamsync@acme-ops.iam.gserviceaccount.com

      # The config's `state` must be a bucket: it keeps the ledger, holds, approvals, pauses and journal between runs.
      - name: Apply
        run: |
          export IAMSYNC_REVISION
          IAMSYNC_REVISION=$(git rev-parse HEAD)
          iamsync apply --config iamsync.yaml --changed --yes --by "$GITHUB_ACTOR"
