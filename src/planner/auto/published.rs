//! The complete plans whose first step was published in a tick. When the planner is late the reply
//! leaves with an earlier move than its last, and the guarantee must go on from that move's plan.

use std::collections::VecDeque;

use super::plan::Plan;
use crate::layout::VertexId;
use crate::planner::roster::Roster;
use crate::planner::scene::Scene;

/// The reply takes the latest move at its deadline, and at most two more follow that.
const PLANS_KEPT: usize = 3;

#[derive(Default)]
pub(super) struct Published {
    /// The latest first. No two in a row have the same first step.
    plans: VecDeque<Vec<Vec<VertexId>>>,
}

impl Published {
    pub(super) fn note(&mut self, plan: &Plan) {
        // An optimal plan is the tick's last, and stays at hand in `plan`.
        if !plan.complete || plan.optimal {
            return;
        }
        let starts_alike =
            |known: &mut Vec<Vec<VertexId>>| known.iter().zip(&plan.paths).all(|(a, b)| a.get(1) == b.get(1));
        let mut paths = self.plans.pop_front_if(starts_alike).unwrap_or_default();
        paths.clone_from(&plan.paths);
        self.plans.truncate(PLANS_KEPT - 1);
        self.plans.push_front(paths);
    }

    /// Goes back to the plan that the fleet has followed, if that is not the one held.
    pub(super) fn restore(&mut self, scene: &Scene, roster: &Roster, plan: &mut Plan) {
        let was_followed = |paths: &Vec<Vec<VertexId>>| {
            roster.records.iter().zip(&scene.movers).all(|(record, mover)| {
                let path = record.previous.and_then(|index| paths.get(index));
                path.is_none_or(|path| path.iter().take(2).any(|&vertex| vertex == mover.position))
            })
        };
        if !self.plans.is_empty()
            && !was_followed(&plan.paths)
            && let Some(paths) = self.plans.iter().find(|paths| was_followed(paths))
        {
            plan.adopt(paths.iter().map(Vec::as_slice), false);
            plan.optimal = false;
        }
        self.plans.clear();
    }
}
