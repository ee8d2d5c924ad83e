{{- if .Values.replicas }}
{{- $name := include "iamsync.name" . }}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "iamsync.metadata" . | nindent 2 }}
  {{- with .Values.googleServiceAccount }}
  annotations:
    iam.gke.io/gcp-service-account: {{ quote . }}
  {{- end }}
automountServiceAccountToken: false
---
apiVersion: v1
kind: Service
metadata: {{- include "iamsync.metadata" . | nindent 2 }}
spec:
  selector: {{- include "iamsync.selector" . | nindent 4 }}
  ports:
    - {name: http, port: 8080, targetPort: http}
---
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "iamsync.metadata" . | nindent 2 }}
spec:
  replicas: {{ int .Values.replicas }}
  strategy: {type: RollingUpdate, rollingUpdate: {maxSurge: 1, maxUnavailable: 0}}
  selector:
    matchLabels: {{- include "iamsync.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "iamsync.selector" . | nindent 8 }}
      annotations:
        # iamsync reads its config once, so a new one needs new pods.
        checksum/config: {{ include (print .Template.BasePath "/config.yaml") . | sha256sum }}
        kubectl.kubernetes.io/default-container: iamsync
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      serviceAccountName: {{ $name }}
      automountServiceAccountToken: true
      # A read and a write, each of which may take 30 seconds.
      terminationGracePeriodSeconds: 75
      {{- include "iamsync.pod" . | nindent 6 }}
      {{- if gt (int .Values.replicas) 1 }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "iamsync.selector" . | nindent 14 }}
      {{- end }}
      containers:
        - name: iamsync
          {{- include "iamsync.container" . | nindent 10 }}
          args: [run, "--listen=0.0.0.0:8080"]
          # As a variable, the config also serves `kubectl exec … -- iamsync doctor`.
          env:
            - {name: IAMSYNC_CONFIG, value: /etc/iamsync/config.yaml}
          {{- $fetches := and .Values.git.existingSecret (not .Values.gitSync.enabled) }}
          {{- if or $fetches .Values.existingSecret }}
          envFrom:
            {{- if $fetches }}
            - configMapRef: {name: {{ $name }}-git}
            {{- end }}
            {{- with .Values.existingSecret }}
            - secretRef: {name: {{ quote . }}}
            {{- end }}
          {{- end }}
          ports:
            - {name: http, containerPort: 8080}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          volumeMounts:
            - {name: config, mountPath: /etc/iamsync, readOnly: true}
            - {name: tmp, mountPath: /tmp}
            {{- if .Values.gitSync.enabled }}
            - {name: git, mountPath: /git, readOnly: true}
            {{- else }}
            {{- include "iamsync.gitSecretMount" . | nindent 12 }}
            {{- end }}
        {{- if .Values.gitSync.enabled }}
        - name: git-sync
          image: {{ required "gitSync.image must name a git-sync v4 image" .Values.gitSync.image | quote }}
          args:
            - {{ printf "--repo=%s" .Values.git.url | quote }}
            # The ref is spelt out, because a tag of the same name would win over the branch.
            - {{ printf "--ref=refs/heads/%s" .Values.git.branch | quote }}
            - --root=/git
            - --link=current
            - --error-file=error.json
            - --period={{ .Values.gitSync.period }}
            - --max-failures=-1
          {{- with .Values.git.existingSecret }}
          # Over SSH, it finds `ssh` and `known_hosts` in /etc/git-secret by itself.
          env:
            - name: GITSYNC_USERNAME
              valueFrom: {secretKeyRef: {name: {{ quote . }}, key: username, optional: true}}
            - name: GITSYNC_PASSWORD
              valueFrom: {secretKeyRef: {name: {{ quote . }}, key: password, optional: true}}
          {{- end }}
          resources: {{- toYaml .Values.gitSync.resources | nindent 12 }}
          securityContext:
            # ssh needs its user in /etc/passwd, and this is the one that the image has there.
            runAsUser: 65533
            {{- include "iamsync.restricted" . | nindent 12 }}
          volumeMounts:
            - {name: git, mountPath: /git}
            # Its home, where git caches the credentials.
            - {name: git-sync-home, mountPath: /tmp}
            {{- include "iamsync.gitSecretMount" . | nindent 12 }}
        {{- end }}
      volumes:
        - name: config
          configMap: {name: {{ $name }}}
        - name: tmp
          emptyDir: {sizeLimit: 1Gi}
        {{- if .Values.gitSync.enabled }}
        - name: git
          emptyDir: {sizeLimit: 1Gi}
        - name: git-sync-home
          emptyDir: {sizeLimit: 16Mi}
        {{- end }}
        {{- include "iamsync.gitSecretVolume" . | nindent 8 }}
{{- end }}
