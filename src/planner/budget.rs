//! One thread's view of the stop condition.

use super::Host;
use super::tuning::WORK_BETWEEN_CHECKS;

/// Counts work, and asks the host now and then whether one stage's share of the budget is spent.
pub(super) struct Budget<'a> {
    host: &'a dyn Host,
    until: f32,
    unreported: u64,
    expired: bool,
}

impl<'a> Budget<'a> {
    /// A budget that expires when the share `until` of the tick's budget is spent.
    pub(super) fn new(host: &'a dyn Host, until: f32) -> Self {
        let mut budget = Self { host, until, unreported: 0, expired: false };
        budget.check();
        budget
    }

    /// A budget for `share` of what is left of the budget.
    pub(super) fn for_share(host: &'a dyn Host, share: f32) -> Self {
        let spent = host.spent();
        Self::new(host, spent + (1.0 - spent) * share)
    }

    pub(super) fn host(&self) -> &'a dyn Host {
        self.host
    }

    pub(super) fn until(&self) -> f32 {
        self.until
    }

    /// Counts `work`, and returns whether to stop.
    #[inline]
    pub(super) fn charge(&mut self, work: usize) -> bool {
        self.unreported += work as u64;
        if self.unreported >= WORK_BETWEEN_CHECKS {
            self.check();
        }
        self.expired
    }

    pub(super) fn expired(&self) -> bool {
        self.expired
    }

    /// Asks the host now, and returns whether to stop.
    pub(super) fn check(&mut self) -> bool {
        let work = std::mem::take(&mut self.unreported);
        self.expired |= self.host.should_stop(work) || (self.until < 1.0 && self.host.spent() >= self.until);
        self.expired
    }
}

impl Drop for Budget<'_> {
    /// Many short stages must add up to a spent budget too.
    fn drop(&mut self) {
        self.host.should_stop(self.unreported + 1);
    }
}
