# One replica that follows a repository. It needs no access to the Kubernetes API.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: iamsync
resources: [../base, deployment.yaml, service.yaml]
configMapGenerator:
  # Kustomize adds a hash to this name wherever it stands, even in a Role, so it must not be the Lease's name.
  - name: iamsync-config
    files: [config.yaml]
images:
  - {name: iamsync, newName: registry.example.com/iamsync, newTag: 0.3.0}
