# Copy this to .github/workflows/. Each night it reads every policy, and fails if one differs from the files. It writes
# nothing: to repair the drift, run `iamsync apply`.
name: IAM drift

on:
  schedule:
    - cron: "17 5 * * *"
  workflow_dispatch:

permissions:
  contents: read
  id-token: write

env:
  # Where iamsync is built from. Replace both; the binary is cached under the commit.
  INSTALL_URL: https://git.example.com/acme/iamsync.git
  INSTALL_COMMIT: "0000000000000000000000000000000000000000"

jobs:
  drift:
    runs-on: ubuntu-latest
    steps:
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

      - uses: google-github-actions/auth@v3
        with:
          workload_identity_provider: projects/123456789012/locations/global/workloadIdentityPools/github/providers/github
          service_account: iamsync-reader@acme-ops.iam.gserviceaccount.com

      - name: Find drift
        run: iamsync plan --config iamsync.yaml --format markdown >> "$GITHUB_STEP_SUMMARY"
