{{- if .Values.report.enabled }}
{{- $name := include "iamsync.name" . }}
{{- $config := merge (dict "state" .Values.state "policies" (printf "/git/repo/%s" .Values.git.path)) (deepCopy .Values.config) }}
{{- /* With the account that enforces, the report shows what its self-revoke guard would hold. */}}
{{- if and .Values.googleServiceAccount (not $config.identity) }}
{{- $_ := set $config "identity" (printf "serviceAccount:%s" .Values.googleServiceAccount) }}
{{- end }}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "iamsync.reportMetadata" . | nindent 2 }}
  {{- with .Values.report.googleServiceAccount }}
  annotations:
    iam.gke.io/gcp-service-account: {{ quote . }}
  {{- end }}
automountServiceAccountToken: false
---
apiVersion: v1
kind: ConfigMap
metadata: {{- include "iamsync.reportMetadata" . | nindent 2 }}
data:
  config.yaml: |
    {{- toYaml $config | nindent 4 }}
---
apiVersion: batch/v1
kind: CronJob
metadata: {{- include "iamsync.reportMetadata" . | nindent 2 }}
spec:
  schedule: {{ .Values.report.schedule | quote }}
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      # An error is tried again. Drift exits 2 and fails the job at once, which is what to alert on.
      backoffLimit: 2
      podFailurePolicy:
        rules:
          - action: FailJob
            onExitCodes: {containerName: iamsync, operator: In, values: [2]}
      activeDeadlineSeconds: 14400
      template:
        metadata:
          labels:
            {{- include "iamsync.labels" . | nindent 12 }}
            app.kubernetes.io/component: report
        spec:
          serviceAccountName: {{ $name }}-report
          restartPolicy: Never
          {{- include "iamsync.pod" . | nindent 10 }}
          initContainers:
            - name: clone
              {{- include "iamsync.container" . | nindent 14 }}
              command: [git, clone, --depth=1, {{ printf "--branch=%s" .Values.git.branch | quote }}, --, {{ quote .Values.git.url }}, /git/repo]
              {{- if .Values.git.existingSecret }}
              envFrom:
                - configMapRef: {name: {{ $name }}-git}
              {{- end }}
              volumeMounts:
                - {name: git, mountPath: /git}
                {{- include "iamsync.gitSecretMount" . | nindent 16 }}
          containers:
            - name: iamsync
              {{- include "iamsync.container" . | nindent 14 }}
              args: [plan, --config=/etc/iamsync/config.yaml]
              volumeMounts:
                - {name: config, mountPath: /etc/iamsync, readOnly: true}
                - {name: git, mountPath: /git, readOnly: true}
          volumes:
            - name: config
              configMap: {name: {{ $name }}-report}
            - name: git
              emptyDir: {sizeLimit: 1Gi}
            {{- include "iamsync.gitSecretVolume" . | nindent 12 }}
{{- end }}
