//! The latest goals reached, for a client that lost the reply that listed them.

use std::collections::VecDeque;

use crate::fleet::{AgentId, REMEMBERED};
use crate::layout::VertexId;

/// The API states this number.
const PAGE_SIZE: usize = 1000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Reached {
    /// Counts the fleet's goals reached, from 1.
    pub number: u64,
    pub agent: AgentId,
    pub goal: VertexId,
}

#[derive(Default)]
pub(super) struct ReachedLog(VecDeque<Reached>);

impl ReachedLog {
    pub fn record(&mut self, reached: Reached) {
        if self.0.len() == REMEMBERED {
            self.0.pop_front();
        }
        self.0.push_back(reached);
    }

    pub fn after(&self, number: u64) -> impl Iterator<Item = &Reached> {
        self.0.range(self.0.partition_point(|reached| reached.number <= number)..)
    }

    pub fn page(&self, after: u64, last: u64) -> Vec<Reached> {
        self.after(after).take_while(|reached| reached.number <= last).take(PAGE_SIZE).cloned().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_log_forgets_only_its_oldest_goal_and_gives_pages() {
        let (mut log, last) = (ReachedLog::default(), REMEMBERED as u64 + 1);
        (1..=last)
            .for_each(|number| log.record(Reached { number, agent: "a".into(), goal: VertexId::new(0) }));
        let numbers =
            |after| log.page(after, u64::MAX).iter().map(|reached| reached.number).collect::<Vec<_>>();
        assert_eq!(numbers(0), Vec::from_iter(2..=1001));
        assert_eq!(numbers(last - 1), [last]);
        assert!(numbers(u64::MAX).is_empty());
    }
}
