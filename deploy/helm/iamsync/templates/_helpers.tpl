{{/* Short enough for a CronJob's name, with `-report` after it. */}}
{{- define "iamsync.name" -}}
{{- if not (regexMatch "^[a-z][a-z0-9-]*$" .Release.Name) -}}
{{- fail "the release's name becomes a Service's, so it must begin with a letter and hold no dot" -}}
{{- end -}}
{{- ternary .Release.Name (printf "%s-iamsync" .Release.Name) (contains "iamsync" .Release.Name) | trunc 45 | trimSuffix "-" -}}
{{- end }}

{{- define "iamsync.labels" -}}
app.kubernetes.io/name: iamsync
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{/* The daemon's pods, and not the report's. */}}
{{- define "iamsync.selector" -}}
app.kubernetes.io/name: iamsync
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/component: daemon
{{- end }}

{{- define "iamsync.metadata" -}}
name: {{ include "iamsync.name" . }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "iamsync.labels" . | nindent 2 }}
{{- end }}

{{- define "iamsync.reportMetadata" -}}
name: {{ include "iamsync.name" . }}-report
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "iamsync.labels" . | nindent 2 }}
{{- end }}

{{- define "iamsync.pod" -}}
securityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  seccompProfile: {type: RuntimeDefault}
# A Service's variables, such as IAMSYNC_PORT, have no place among iamsync's own.
enableServiceLinks: false
{{- range $key := list "imagePullSecrets" "nodeSelector" "tolerations" }}
{{- with get $.Values $key }}
{{ $key }}: {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}
{{- end }}

{{- define "iamsync.restricted" -}}
allowPrivilegeEscalation: false
readOnlyRootFilesystem: true
capabilities: {drop: [ALL]}
{{- end }}

{{- define "iamsync.container" -}}
image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
resources: {{- toYaml .Values.resources | nindent 2 }}
securityContext: {{- include "iamsync.restricted" . | nindent 2 }}
{{- end }}

{{- define "iamsync.gitSecretVolume" -}}
{{- with .Values.git.existingSecret -}}
- name: git-secret
  secret: {secretName: {{ quote . }}, defaultMode: 288} # 0440
{{- end }}
{{- end }}

{{- define "iamsync.gitSecretMount" -}}
{{- if .Values.git.existingSecret -}}
- {name: git-secret, mountPath: /etc/git-secret, readOnly: true}
{{- end }}
{{- end }}
