apiVersion: batch/v1
kind: CronJob
metadata:
  name: iamsync
spec:
  schedule: "17 5 * * *"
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
        spec:
          serviceAccountName: iamsync
          restartPolicy: Never
          securityContext:
            runAsNonRoot: true
            runAsUser: 65532
            runAsGroup: 65532
            fsGroup: 65532
            seccompProfile: {type: RuntimeDefault}
          initContainers:
            - name: clone
              image: iamsync
              command: [git, clone, --depth=1, --branch=main, "https://git.example.com/acme/iam.git", /git/repo]
              envFrom:
                - configMapRef: {name: iamsync-git}
              resources:
                requests: {cpu: 50m, memory: 64Mi}
                limits: {memory: 256Mi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: git, mountPath: /git}
                - {name: git-secret, mountPath: /etc/git-secret, readOnly: true}
          containers:
            - name: iamsync
              image: iamsync
              args: [plan, --config=/etc/iamsync/config.yaml]
              resources:
                requests: {cpu: 100m, memory: 128Mi}
                limits: {memory: 384Mi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: config, mountPath: /etc/iamsync, readOnly: true}
                - {name: git, mountPath: /git, readOnly: true}
          volumes:
            - name: config
              configMap: {name: iamsync-config}
            - name: git
              emptyDir: {sizeLimit: 1Gi}
            - name: git-secret
              secret: {secretName: iamsync-git, optional: true, defaultMode: 288} # 0440
