# The daemon beside git-sync, which then holds the repository's credentials.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: iamsync
resources: [../daemon]
patches:
  - path: git-sync.yaml
configMapGenerator:
  - name: iamsync-config
    behavior: replace
    files: [config.yaml]
images:
  # Replace it with a git-sync v4 image.
  - {name: git-sync, newName: registry.example.com/git-sync, newTag: v4.4.0}
