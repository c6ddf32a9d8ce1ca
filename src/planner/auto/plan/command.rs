//! Turns the held plan, which may collide, into a move that cannot.

use super::{Plan, Status};
use crate::motion::Pose;
use crate::motion::distance::Cost;
use crate::planner::instance::{Instance, Successor, at};
use crate::planner::pibt::{Nearest, Preference};
use crate::planner::tick::Tick;
use crate::planner::tuning::MOST_STEPS_CHECKED;
use crate::planner::{MoveSource, Report, Searches};

/// The plan's step first, and then the best way to the goal.
struct AsPlanned<'p, 'a> {
    instance: &'p Instance<'a>,
    plan: &'p Plan,
}

impl Preference for AsPlanned<'_, '_> {
    fn rank(&self, agent: usize, step: Successor) -> Cost {
        let path = &self.plan.paths[agent];
        // A path without a move is a choice only where a search has made it.
        let is_planned = path.len() > 1 || self.plan.notes[agent].is_queued || self.plan.is_searched;
        if is_planned && at(path, 1) == step.pose { 0 } else { 1 + Nearest(self.instance).rank(agent, step) }
    }
}

/// The plan's first step, with PIBT settling any collision in it. Escorted agents keep to their
/// paths; if something unforeseen is in their way, their rescue is given up.
pub(in crate::planner::auto) fn first_step(
    tick: &Tick,
    plan: &mut Plan,
    Searches { pibt, rng, .. }: &mut Searches,
) -> Vec<Pose> {
    // Cheap, where checking a whole plan after each change is not.
    if plan.status > Status::Windowed && plan.clear_steps(&tick.instance, 1) == 0 {
        plan.status = Status::Windowed;
    }
    if plan.status > Status::Windowed
        || (plan.is_clear && !plan.has_escorts() && plan.has_safe_start(&tick.instance))
    {
        return (0..plan.paths.len()).map(|agent| at(&plan.paths[agent], 1)).collect();
    }
    let planned = |agent: usize| at(&plan.paths[agent], 1);
    let escorted = (0..plan.paths.len()).filter(|&agent| plan.notes[agent].is_escorted);
    let forced: Vec<_> = escorted.map(|agent| (agent as u32, planned(agent))).collect();
    if !forced.is_empty() {
        let instance =
            &Instance { reserved: &plan.escorted_places(tick.instance.floor), ..tick.instance.clone() };
        if let Some(poses) = pibt.step(instance, &tick.order, &forced, &AsPlanned { instance, plan }, rng) {
            return poses;
        }
        plan.end_escorts();
    }
    let instance = &tick.instance;
    pibt.step(instance, &tick.order, &[], &AsPlanned { instance, plan }, rng)
        .unwrap_or_else(|| instance.starts())
}

/// Explains the move to `poses` by the plan.
pub(in crate::planner::auto) fn report(instance: &Instance, plan: &mut Plan, poses: &[Pose]) -> Report {
    let follows = |agent: usize| at(&plan.paths[agent], 1) == poses[agent];
    let accbs_agents =
        (0..poses.len()).filter(|&agent| follows(agent) && plan.notes[agent].is_from_accbs).count() as u32;
    let (source, horizon) = match plan.status {
        Status::Complete | Status::Optimal => (MoveSource::CompletePlan, plan.makespan().max(1)),
        Status::OptimalPrefix => (MoveSource::Accbs, plan.horizon),
        Status::Windowed if plan.is_searched && (0..poses.len()).all(follows) => (
            MoveSource::WindowedPlan,
            plan.clear_steps(instance, plan.horizon.min(MOST_STEPS_CHECKED)).max(1),
        ),
        Status::Windowed => {
            let source = if plan.horizon == 0 { MoveSource::Pibt } else { MoveSource::WindowedPlan };
            return Report {
                source,
                horizon: 1,
                prefix_cost: instance.count_move(poses),
                accbs_agents,
                ..Report::default()
            };
        }
    };
    let prefix_cost = plan.count_steps(instance, horizon);
    Report {
        source,
        horizon: horizon as u32,
        prefix_cost,
        accbs_agents,
        optimal: plan.is_optimal(),
        ..Report::default()
    }
}
