apiVersion: apps/v1
kind: Deployment
metadata:
  name: iamsync
spec:
  template:
    spec:
      containers:
        - name: iamsync
          volumeMounts:
            - {name: git, mountPath: /git, readOnly: true}
            - {mountPath: /etc/git-secret, $patch: delete}
        - name: git-sync
          image: git-sync
          # The ref is spelt out, because a tag called `main` would win over the branch.
          args: ["--repo=https://git.example.com/acme/iam.git", --ref=refs/heads/main, --root=/git, --link=current, --error-file=error.json, --period=30s, --max-failures=-1]
          # Over SSH, it finds `ssh` and `known_hosts` in /etc/git-secret by itself.
          env:
            - name: GITSYNC_USERNAME
              valueFrom: {secretKeyRef: {name: iamsync-git, key: username, optional: true}}
            - name: GITSYNC_PASSWORD
              valueFrom: {secretKeyRef: {name: iamsync-git, key: password, optional: true}}
          resources:
            requests: {cpu: 10m, memory: 32Mi}
            limits: {memory: 256Mi}
          securityContext:
            # ssh needs its user in /etc/passwd, and this is the one that the image has there.
            runAsUser: 65533
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: git, mountPath: /git}
            - {name: git-secret, mountPath: /etc/git-secret, readOnly: true}
            # Its home, where git caches the credentials.
            - {name: git-sync-home, mountPath: /tmp}
      volumes:
        - name: git
          emptyDir: {sizeLimit: 1Gi}
        - name: git-sync-home
          emptyDir: {sizeLimit: 16Mi}
