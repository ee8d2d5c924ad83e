apiVersion: apps/v1
kind: Deployment
metadata:
  name: iamsync
spec:
  replicas: 1
  # Without leader election, two pods with different revisions would undo each other's writes.
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: iamsync}
  template:
    metadata:
      labels: {app.kubernetes.io/name: iamsync}
    spec:
      serviceAccountName: iamsync
      # A read and a write, each of which may take 30 seconds.
      terminationGracePeriodSeconds: 75
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: iamsync
          image: iamsync
          args: [run, --config=/etc/iamsync/config.yaml, "--listen=0.0.0.0:8080"]
          # As a variable, the config also serves `kubectl exec … -- iamsync doctor`.
          env:
            - {name: IAMSYNC_CONFIG, value: /etc/iamsync/config.yaml}
          # The Secret holds IAMSYNC_STATUS_TOKEN and IAMSYNC_WEBHOOK_SECRET.
          envFrom:
            - configMapRef: {name: iamsync-git}
            - secretRef: {name: iamsync, optional: true}
          ports:
            - {name: http, containerPort: 8080}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          # Enough for 10,000 resources.
          resources:
            requests: {cpu: 50m, memory: 128Mi}
            limits: {memory: 384Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/iamsync, readOnly: true}
            - {name: git-secret, mountPath: /etc/git-secret, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: iamsync-config}
        - name: git-secret
          secret: {secretName: iamsync-git, optional: true, defaultMode: 288} # 0440
        - name: tmp
          emptyDir: {sizeLimit: 1Gi}
