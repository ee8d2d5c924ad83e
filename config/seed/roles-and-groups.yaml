# What the sandbox serves to `plan --impact` and `access --permission`.
# These roles are abridged: each has a few of the permissions that Google's role of that name has.
roles:
  roles/owner:
    - compute.instances.delete
    - compute.instances.get
    - iam.roles.update
    - iam.serviceAccounts.actAs
    - logging.logEntries.list
    - resourcemanager.projects.get
    - resourcemanager.projects.setIamPolicy
    - run.services.get
    - run.services.update
  roles/editor:
    - compute.instances.delete
    - compute.instances.get
    - iam.serviceAccounts.actAs
    - logging.logEntries.list
    - resourcemanager.projects.get
    - run.services.get
    - run.services.update
  roles/viewer: [compute.instances.get, logging.logEntries.list, resourcemanager.projects.get, run.services.get]
  roles/browser: [resourcemanager.folders.get, resourcemanager.projects.get]
  roles/bigquery.dataEditor: [bigquery.tables.getData, bigquery.tables.updateData]
  roles/bigquery.dataOwner: [bigquery.datasets.update, bigquery.tables.getData, bigquery.tables.updateData]
  roles/bigquery.dataViewer: [bigquery.tables.getData]
  roles/billing.creator: [billing.accounts.create]
  roles/cloudsql.admin: [cloudsql.instances.connect, cloudsql.instances.delete]
  roles/compute.admin: [compute.instances.delete, compute.instances.get, compute.instances.setMetadata]
  roles/iam.securityAdmin: [resourcemanager.projects.setIamPolicy, storage.buckets.setIamPolicy]
  roles/iam.workloadIdentityUser: [iam.serviceAccounts.getAccessToken]
  roles/logging.viewer: [logging.logEntries.list, resourcemanager.projects.get]
  roles/monitoring.viewer: [monitoring.timeSeries.list, resourcemanager.projects.get]
  roles/pubsub.publisher: [pubsub.topics.publish]
  roles/resourcemanager.organizationAdmin: [resourcemanager.organizations.setIamPolicy, resourcemanager.projects.setIamPolicy]
  roles/resourcemanager.projectCreator: [resourcemanager.projects.create]
  roles/run.developer: [resourcemanager.projects.get, run.services.get, run.services.update]
  roles/run.serviceAgent: [iam.serviceAccounts.actAs, run.routes.invoke]
  roles/storage.admin: [storage.buckets.delete, storage.buckets.setIamPolicy, storage.objects.get, storage.objects.list]
  roles/storage.legacyBucketOwner: [storage.buckets.setIamPolicy, storage.objects.create, storage.objects.list]
  roles/storage.objectAdmin: [storage.objects.create, storage.objects.delete, storage.objects.get, storage.objects.list]
  roles/storage.objectCreator: [storage.objects.create]
  roles/storage.objectViewer: [storage.objects.get, storage.objects.list]
groups:
  cloud-admins@example.com: [user:root@example.com]
  eng@example.com: [user:ann@example.com, user:bob@example.com, group:platform@example.com]
  finance@example.com:
    - group:auditors@example.com
    - user:controller@example.com
    - {member: user:bob@example.com, expires: 2024-06-30}
  auditors@example.com: [user:auditor@example.com]
  platform@example.com: [user:oncall@example.com]
  support@example.com: [user:helpdesk@example.com]
