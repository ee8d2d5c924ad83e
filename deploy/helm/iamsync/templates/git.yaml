{{- if .Values.git.existingSecret }}
# Makes git use the Secret: its `ssh` and `known_hosts`, or its `username` and `password`.
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "iamsync.name" . }}-git
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "iamsync.labels" . | nindent 4 }}
data:
  GIT_SSH_COMMAND: >-
    ssh -i /etc/git-secret/ssh -o IdentitiesOnly=yes -o BatchMode=yes
    -o UserKnownHostsFile=/etc/git-secret/known_hosts -o StrictHostKeyChecking=yes
  GIT_CONFIG_COUNT: "1"
  GIT_CONFIG_KEY_0: credential.helper
  GIT_CONFIG_VALUE_0: >-
    !f() { for key in username password; do echo "$key=`cat /etc/git-secret/$key`"; done; }; f
{{- end }}
