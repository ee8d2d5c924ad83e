resource: projects/acme-prod
number: 481516234200

parent: folders/210987654321
labels: {env: prod}
bindings:
  - role: roles/owner
    members: [group:platform@example.com]
  - role: roles/editor
    members:
      - serviceAccount:481516234200@cloudservices.gserviceaccount.com
      - user:contractor@example.net
  - role: roles/viewer
    members:
      - group:eng@example.com
      - deleted:user:intern@example.com?uid=104729
  - role: roles/run.serviceAgent
    members: [serviceAccount:service-481516234200@serverless-robot-prod.iam.gserviceaccount.com]
  - role: roles/run.developer
    members: [serviceAccount:deploy@acme-prod.iam.gserviceaccount.com]
  - role: roles/compute.admin
    members: [user:oncall@example.com]
    condition:
      title: break-glass-outage
      expression: request.time < timestamp("2035-01-01T00:00:00Z")
---
resource: projects/acme-staging
parent: folders/210987654321
labels: {env: staging}
bindings:
  - role: roles/owner
    members: [group:platform@example.com]
  - role: roles/viewer
    members: [group:eng@example.com]
---
resource: deploy@acme-prod.iam.gserviceaccount.com
bindings:
  - role: roles/iam.workloadIdentityUser
    members: ["serviceAccount:acme-prod.svc.id.goog[ci/deployer]"]
---
resources: [projects/acme-web-dev, projects/acme-data-dev]
parent: folders/210987654321
labels: {env: dev}
bindings:
  - role: roles/owner
    members: [group:platform@example.com, user:bob@example.com]
  - roles: [roles/logging.viewer, roles/monitoring.viewer]
    members: [group:eng@example.com]
