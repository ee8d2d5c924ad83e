rule_files: [alerts.yaml]
tests:
  - name: a standby alarms nobody, and two of them do
    interval: 1m
    input_series:
      - {series: 'iamsync_leader{job="iamsync", instance="a"}', values: 1x120 0x10}
      - {series: 'iamsync_leader{job="iamsync", instance="b"}', values: 0x131}
      - {series: 'iamsync_last_sweep_timestamp_seconds{job="iamsync", instance="a"}', values: 0+60x131}
      - {series: 'iamsync_last_sweep_timestamp_seconds{job="iamsync", instance="b"}', values: 0x131}
    alert_rule_test:
      - {eval_time: 120m, alertname: IamsyncHasNoLeader}
      - {eval_time: 130m, alertname: IamsyncSweepIsOverdue}
      - eval_time: 130m
        alertname: IamsyncHasNoLeader
        exp_alerts:
          - exp_labels: {job: iamsync, severity: critical}
            exp_annotations: {summary: No iamsync is reconciling.}
  - name: a hold alarms at once, and a pause only when it is left on
    interval: 1m
    input_series:
      - {series: 'iamsync_leader{job="iamsync"}', values: 1x70}
      - {series: 'iamsync_holds{job="iamsync"}', values: 1x70}
      - {series: 'iamsync_pauses{job="iamsync"}', values: 1x70}
    alert_rule_test:
      - eval_time: 2m
        alertname: IamsyncHoldsAChange
        exp_alerts:
          - exp_labels: {job: iamsync, severity: critical}
            exp_annotations: {summary: "A change would revoke or grant too much. `iamsync status` shows it: revert it, or approve it."}
      - {eval_time: 59m, alertname: IamsyncIsStillPaused}
      - eval_time: 61m
        alertname: IamsyncIsStillPaused
        exp_alerts:
          - exp_labels: {job: iamsync, severity: warning}
            exp_annotations: {summary: "Writes have been paused for an hour, so drift is not repaired. `iamsync resume` ends it."}
  - name: an orphan's risky grants alarm until they are gone
    interval: 1m
    input_series:
      - {series: 'iamsync_orphaned_risky_grants{job="iamsync"}', values: 3x20 0x5}
    alert_rule_test:
      - eval_time: 16m
        alertname: IamsyncOrphansKeepRiskyGrants
        exp_alerts:
          - exp_labels: {job: iamsync, severity: warning}
            exp_annotations: {summary: "Resources that no file covers any more keep risky grants. `iamsync status` lists them."}
      - {eval_time: 22m, alertname: IamsyncOrphansKeepRiskyGrants}
  - name: credentials that can only read alarm, and a standby that is behind for a minute does not
    interval: 1m
    input_series:
      - {series: 'iamsync_impediments{job="iamsync", reason="read-only"}', values: 1x20}
      - {series: 'iamsync_impediments{job="iamsync", reason="standby"}', values: 1x20}
      - {series: 'iamsync_impediments{job="iamsync", reason="unfit"}', values: 0x15 1 0x5}
    alert_rule_test:
      - {eval_time: 16m, alertname: IamsyncReplicaCannotLead}
      - eval_time: 16m
        alertname: IamsyncCannotWrite
        exp_alerts:
          - exp_labels: {job: iamsync, reason: read-only, severity: critical}
            exp_annotations: {summary: "iamsync may not write some policies, or cannot use its state. `iamsync doctor` says how to mend that."}
