apiVersion: v2
name: iamsync
description: Keeps Google Cloud IAM allow policies equal to the YAML in a Git repository
type: application
version: 0.3.0
appVersion: 0.3.0
# The nightly report's podFailurePolicy.
kubeVersion: ">=1.26.0-0"
