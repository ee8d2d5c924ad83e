{{- $own := dict "state" .Values.state "dryRun" (not .Values.enforce) }}
{{- if .Values.gitSync.enabled }}
{{- if or .Values.config.gitAllowedSigners .Values.config.gitKeyring }}
{{- fail "signatures are checked only where iamsync itself fetches: turn gitSync off, or take the keys out of config" }}
{{- end }}
{{- $own = merge $own (dict "policies" (printf "/git/current/%s" .Values.git.path) "sourceErrorFile" "/git/error.json") }}
{{- else }}
{{- $own = merge $own (dict "git" .Values.git.url "gitRef" (printf "refs/heads/%s" .Values.git.branch) "policies" .Values.git.path) }}
{{- end }}
{{- if gt (int .Values.replicas) 1 }}
{{- $own = merge $own (dict "leaderElect" true "leaseName" (include "iamsync.name" .)) }}
{{- end }}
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
