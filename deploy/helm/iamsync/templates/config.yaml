{{- $own := dict "state" .Values.state "dryRun" (not .Values.enforce) }}
{{- if .Values.gitSync.enabled }}
{{- if or .Values.config.gitAllowedSigners .Values.config.gitKeyring }}
{{- fail "signatures are checked only where iamsync itself fetches: turn gitSync off, or take the keys out of config" }}
{{- end }}
{{- $own = merge $own (dict "policies" (printf "/git/current/%s" .Values.git.path) "sourceErrorFile" "/git/error.json") }}
{{- else }}
{{- $own = merge $own (dict "git" .Values.git.url "gitRef" (printf "refs/heads/%s" .Values.git.branch) "policies" .Values.git.path) }}
{{- end }}
{{- /* Even one replica takes the Lease: during a rollout, or on a node that is cut off, there are two pods. */}}
{{- $own = merge $own (dict "leaderElect" true "leaseName" (include "iamsync.name" .)) }}
{{- if .Values.replicas }}
apiVersion: v1
kind: ConfigMap
metadata: {{- include "iamsync.metadata" . | nindent 2 }}
data:
  config.yaml: |
    {{- toYaml $own | nindent 4 }}
    {{- with .Values.config }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
  {{- with .Values.files }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}
