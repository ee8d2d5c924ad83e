"""How each type's permissions are called. No discovery document says, so this goes by the predefined roles."""

from __future__ import annotations

from discovery import PolicyType

# Most begin with the service and the collection, as `storage.buckets` does. These services go by another name.
SERVICES = {
    "bigqueryconnection": "bigquery",
    "bigquerydatapolicy": "bigquery",
    "bigqueryreservation": "bigquery",
    "bigtableadmin": "bigtable",
    "cloudresourcemanager": "resourcemanager",
    "sourcerepo": "source",
}
STEMS = {
    "accesscontextmanager.accessPolicies": "accesscontextmanager.policies",
    "apigateway.configs": "apigateway.apiconfigs",
    "beyondcorp.applications": "beyondcorp.sgApplications",
    "cloudbilling.billingAccounts": "billing.accounts",
    "cloudkms.ekmConfig": "cloudkms.ekmConfigs",
    "datacatalog.policyTags": "datacatalog.categories",
    "datamigration.connectionProfiles": "datamigration.connectionprofiles",
    "datamigration.conversionWorkspaces": "datamigration.conversionworkspaces",
    "datamigration.migrationJobs": "datamigration.migrationjobs",
    "datamigration.privateConnections": "datamigration.privateconnections",
    "dataplex.dataScans": "dataplex.datascans",
    "iam.workforcePools": "iam.googleapis.com/workforcePools",
    "iam.workloadIdentityPools": "iam.googleapis.com/workloadIdentityPools",
    "networkmanagement.connectivityTests": "networkmanagement.connectivitytests",
    "run.workerPools": "run.workerpools",
}
# No role has a permission of the usual name for these, or it depends on the resource. Google is asked for it.
UNKNOWN = (
    "agentidentity.authorizations agentregistry.aiApplications agentregistry.skills aiplatform.agents "
    "aiplatform.datasets aiplatform.models analyticshub.subscriptions apigeeregistry.deployments "
    "apigeeregistry.documents apigeeregistry.instances apigeeregistry.runtime biglake.views bigquery.routines "
    "bigqueryreservation.assignments compute.interconnectAttachmentGroups compute.interconnectGroups "
    "compute.reservationBlocks compute.reservationSubBlocks compute.reservations compute.sslPolicies "
    "connectors.providers datamigration.objects dataplex.agentTasks dataplex.attributes dataplex.categories "
    "dataplex.encryptionConfigs dataplex.entryLinkTypes dataplex.governanceRules dataplex.terms gkebackup.backups "
    "gkebackup.restores gkebackup.volumeBackups gkebackup.volumeRestores healthcare.dataMapperWorkspaces "
    "iam.scimTenants iap.iap_tunnel iap.iap_web networkservices.edgeCacheKeysets networkservices.edgeCacheOrigins "
    "networkservices.edgeCacheServices servicemanagement.consumers "
)


def permission_traits(kind: PolicyType) -> list[str]:
    collection = [segment for segment in kind.pattern.split("/") if not segment.startswith("*")][-1]
    usual = f"{kind.service}.{collection}"
    stem = STEMS.get(usual, f"{SERVICES.get(kind.service, kind.service)}.{collection}")
    if usual in UNKNOWN.split():
        stem = "unknown"
    traits = [] if stem == usual else [f"permissions={stem}"]
    if kind.test is None:
        traits.append("test=none")
    elif "permissions" in kind.test["parameters"]:
        traits.append("test=query")
    return traits
