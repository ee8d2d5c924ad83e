//! Checks that this pod, or the user of the kubeconfig, could use the Lease.

use super::Setup;
use crate::daemon::Elector;
use crate::report::{Check, CheckStatus};
use crate::text::shell_word;

pub async fn check(setup: &Setup) -> Option<Check> {
    let elector = match Elector::new(setup.lease.clone()?).await {
        Ok(elector) => elector,
        Err(error) => {
            let fix =
                "run this in the daemon's pod, with `automountServiceAccountToken: true`, or set KUBECONFIG";
            return Some(Check::new("lease", CheckStatus::Failed, error.to_string()).with_fix(fix));
        }
    };
    let lease = format!("the Lease {} in the namespace {}", elector.name, elector.namespace);
    Some(match elector.refused_verbs().await {
        Ok(refused) if refused.is_empty() => {
            Check::new("lease", CheckStatus::Ok, format!("iamsync may get, create and update {lease}"))
        }
        Ok(refused) => {
            let (namespace, role) =
                (shell_word(&elector.namespace), shell_word(&format!("{}-lease", elector.name)));
            // The chart and the overlays give the Lease and the account one name.
            let account = shell_word(&elector.name);
            let fix = format!(
                "kubectl -n {namespace} create role {role} --verb=get,create,update --resource=leases.coordination.k8s.io\n\
                 kubectl -n {namespace} create rolebinding {role} --role={role} --serviceaccount={namespace}:{account}"
            );
            Check::new(
                "lease",
                CheckStatus::Failed,
                format!("iamsync may not {} {lease}", refused.join(" or ")),
            )
            .with_fix(fix)
        }
        Err(error) => Check::new(
            "lease",
            CheckStatus::Unknown,
            format!("the API server cannot be asked about {lease}: {error}"),
        ),
    })
}
