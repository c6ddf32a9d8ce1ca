//! The complete plans whose first step was published in a tick. When the planner is late the reply
//! leaves with an earlier move than its last, and the guarantee must go on from that move's plan.

use std::collections::VecDeque;

use super::{Plan, Status};
use crate::motion::Pose;
use crate::planner::tick::Tick;

/// The reply takes the latest move at its deadline, and at most two more follow that.
const PLANS_KEPT: usize = 3;

#[derive(Default)]
pub(in crate::planner::auto) struct Published {
    /// The latest first. No two in a row have the same first step.
    plans: VecDeque<Vec<Vec<Pose>>>,
}

impl Published {
    pub fn note(&mut self, plan: &Plan) {
        // An optimal plan is the tick's last, and stays at hand in `plan`.
        if plan.status != Status::Complete {
            return;
        }
        let starts_alike =
            |known: &mut Vec<Vec<Pose>>| known.iter().zip(&plan.paths).all(|(a, b)| a.get(1) == b.get(1));
        let mut paths = self.plans.pop_front_if(starts_alike).unwrap_or_default();
        paths.clone_from(&plan.paths);
        self.plans.truncate(PLANS_KEPT - 1);
        self.plans.push_front(paths);
    }

    /// Goes back to the plan that the fleet has followed, if that is not the one held.
    pub fn restore(&mut self, tick: &Tick, plan: &mut Plan) {
        let was_followed = |paths: &Vec<Vec<Pose>>| {
            tick.roster.records.iter().all(|record| {
                let path = record.news.previous.and_then(|index| paths.get(index));
                path.is_none_or(|path| path.iter().take(2).any(|&pose| pose == record.pose))
            })
        };
        if !self.plans.is_empty()
            && !was_followed(&plan.paths)
            && let Some(paths) = self.plans.iter().find(|paths| was_followed(paths))
        {
            plan.adopt(paths.iter().map(Vec::as_slice), Status::Complete, false);
        }
        self.plans.clear();
    }
}
