# Copy this to .github/workflows/ in the repository that holds `iamsync.yaml` and the policy files.
# It keeps one comment on a pull request up to date with what that change does. In a merge queue,
# and for a fork or Dependabot, which get no credentials, it only validates.
name: IAM plan

on: [pull_request, merge_group]

permissions:
  contents: read
  id-token: write
  pull-requests: write

concurrency:
  group: iam-plan-${{ github.ref }}
  cancel-in-progress: true

env:
  # Where iamsync is built from. Replace both; the binary is cached under the commit.
  INSTALL_URL: https://git.example.com/acme/iamsync.git
  INSTALL_COMMIT: "0000000000000000000000000000000000000000"
  CAN_PLAN: ${{ github.event.pull_request.head.repo.full_name == github.repository && github.actor != 'dependabot[bot]' }}

jobs:
  plan:
    runs-on: ubuntu-latest
    steps:
      # This is the pull request merged into its target, so HEAD^1 is the target as it stands. Only a whole
      # history brings the commits at which the target has its submodules.
      - uses: actions/checkout@v5
        with: {persist-credentials: false, fetch-depth: 0, submodules: recursive}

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

      - run: iamsync validate --strict --config iamsync.yaml

      # A pull request can change this workflow and the config, so this account must only be able to read.
      - if: ${{ !cancelled() && env.CAN_PLAN == 'true' }}
        uses: google-github-actions/auth@v3
        with:
          workload_identity_provider: projects/123456789012/locations/global/workloadIdentityPools/github/providers/github
          service_account: iamsync-reader@acme-ops.iam.gserviceaccount.com

      # This also runs after a step has failed, so that the comment never shows an earlier commit's plan.
      - name: Plan and comment
        if: ${{ !cancelled() && env.CAN_PLAN == 'true' }}
        env:
          GH_TOKEN: ${{ github.token }}
          NUMBER: ${{ github.event.number }}
          IAMSYNC_REVISION: ${{ github.event.pull_request.head.sha }}
          # Finds this workflow's own comment among those of other workflows.
          MARK: <!-- iamsync plan -->
        run: |
          status=0
          echo "$MARK" > "$RUNNER_TEMP/plan.md"
          iamsync plan --config iamsync.yaml --base HEAD^1 --impact --format markdown >> "$RUNNER_TEMP/plan.md" || status=$?
          [ "$status" != 1 ] || echo "The plan failed. The workflow's log says why." >> "$RUNNER_TEMP/plan.md"
          own='.[] | select(.user.login == "github-actions[bot]" and (.body | startswith(env.MARK))) | .id'
          comment=$(gh api --paginate "repos/$GITHUB_REPOSITORY/issues/$NUMBER/comments" --jq "$own" | tail -n 1)
          if [ -n "$comment" ]; then
            gh api --silent --method PATCH "repos/$GITHUB_REPOSITORY/issues/comments/$comment" --field "body=@$RUNNER_TEMP/plan.md"
          else
            gh api --silent "repos/$GITHUB_REPOSITORY/issues/$NUMBER/comments" --field "body=@$RUNNER_TEMP/plan.md"
          fi
          # 2 means that there are changes, which is what a pull request is for.
          [ "$status" = 0 ] || [ "$status" = 2 ]
