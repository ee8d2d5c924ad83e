groups:
  - name: iamsync
    rules:
      - alert: IamsyncHasNoLeader
        expr: max by (job) (iamsync_leader) == 0 or absent(iamsync_leader)
        for: 5m
        labels: {severity: critical}
        annotations: {summary: No iamsync is reconciling.}
      - alert: IamsyncSweepIsOverdue
        # Raise the hour where a sweep takes longer at your quota.
        expr: time() - iamsync_last_sweep_timestamp_seconds > 3600 and iamsync_leader == 1
        for: 1h
        labels: {severity: critical}
        annotations: {summary: Some policies have not been read for over an hour.}
      - alert: IamsyncCannotLoad
        expr: iamsync_source_healthy == 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "The newest files cannot be fetched or loaded, so changes to them have no effect."}
      - alert: IamsyncResourcesFail
        expr: iamsync_resources{state="failed"} > 0 or iamsync_state_errors > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: Resources or the state are failing. `iamsync status` says why.}
      - alert: IamsyncDriftRemains
        expr: iamsync_resources{state=~"drifted|blocked"} > 0
        for: 30m
        labels: {severity: warning}
        annotations: {summary: "Resources are {{ $labels.state }}."}
      - alert: IamsyncHoldsAChange
        expr: iamsync_holds > 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "A change would revoke or grant too much. `iamsync status` shows it: revert it, or approve it."}
      - alert: IamsyncOrphansKeepRiskyGrants
        expr: iamsync_orphaned_risky_grants > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "Resources that no file covers any more keep risky grants. `iamsync status` lists them."}
      - alert: IamsyncIsStillPaused
        expr: iamsync_pauses > 0 and iamsync_leader == 1
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "Writes have been paused for an hour, so drift is not repaired. `iamsync resume` ends it."}
      - alert: IamsyncCannotWrite
        expr: iamsync_impediments{reason=~"read-only|state"} == 1
        for: 15m
        labels: {severity: critical}
        annotations: {summary: "iamsync may not write some policies, or cannot use its state. `iamsync doctor` says how to mend that."}
      - alert: IamsyncReplicaCannotLead
        expr: iamsync_impediments{reason=~"no-revision|lease|unfit|no-leader"} == 1
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "A replica could not take the lead ({{ $labels.reason }}). Its status says why."}
      - alert: IamsyncLeavesResourcesAlone
        expr: iamsync_impediments{reason=~"outage|suspended|pending"} == 1
        for: 6h
        labels: {severity: warning}
        annotations: {summary: "Some resources have not been enforced for six hours ({{ $labels.reason }})."}
      - alert: IamsyncOnlyWatches
        expr: iamsync_impediments{reason="dry-run"} == 1
        for: 1d
        labels: {severity: info}
        annotations: {summary: "iamsync is a dry run, and repairs nothing."}
      - alert: IamsyncCannotList
        expr: iamsync_listing_healthy == 0
        for: 30m
        labels: {severity: warning}
        annotations: {summary: "A selector's scope cannot be listed, so new resources do not get its document."}
      - alert: IamsyncIsInAFight
        expr: iamsync_fights > 0
        labels: {severity: warning}
        annotations: {summary: Another tool keeps undoing repairs.}
      - alert: IamsyncIsOverQuota
        expr: >-
          sum by (job, service) (rate(iamsync_api_calls_total{result="quota"}[15m]))
          / sum by (job, service) (rate(iamsync_api_calls_total[15m])) > 0.1
        for: 30m
        labels: {severity: warning}
        annotations: {summary: "Google refuses over a tenth of the calls to {{ $labels.service }}."}
      - alert: IamsyncCannotPullEvents
        expr: iamsync_impediments{reason="events"} == 1 or increase(iamsync_events_total{result="error"}[10m]) > 5
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "Events are not arriving, so drift waits for the timer."}
