//! How much one change may revoke without an approval.

use jiff::SignedDuration;

use crate::core::MassRevoke;

/// A daemon adds what it revoked within this long, so that a tree copied file by file cannot pass in pieces.
pub const WINDOW: SignedDuration = SignedDuration::from_mins(10);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Budget {
    grants: usize,
    percent: usize,
}

impl Budget {
    /// `None` where the config turns the whole guard off, as `percent: 100` did before there were estate keys.
    pub fn of(config: MassRevoke) -> Option<Self> {
        let is_off =
            config.percent >= 100 && config.estate_grants.is_none() && config.estate_percent.is_none();
        let grants = config.estate_grants.unwrap_or(config.grants.max(100));
        (!is_off).then_some(Self { grants, percent: config.estate_percent.unwrap_or(20) })
    }

    /// Why revoking so many grants on so many resources is too much, if it is. The files declare `declared` grants.
    pub fn objection(self, grants: usize, resources: usize, declared: usize) -> Option<String> {
        let estate = declared + grants;
        if resources <= 1 {
            None
        } else if grants > self.grants {
            Some(format!("one change may revoke only {} grants", self.grants))
        } else if grants * 5 > self.grants && grants * 100 > estate * self.percent {
            Some(format!("one change may revoke only {}% of the estate's {estate} grants", self.percent))
        } else {
            None
        }
    }
}
