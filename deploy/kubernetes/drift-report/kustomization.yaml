# A nightly drift report in the pod's log. It has an account of its own, which can only read.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: iamsync
nameSuffix: -report
resources: [../base, cron-job.yaml]
patches:
  - patch: |-
      apiVersion: v1
      kind: ServiceAccount
      metadata:
        name: iamsync
        annotations:
          iam.gke.io/gcp-service-account: iamsync-reader@acme-ops.iam.gserviceaccount.com
configMapGenerator:
  - name: iamsync-config
    files: [config.yaml]
images:
  - {name: iamsync, newName: registry.example.com/iamsync, newTag: 0.3.0}
