//! Decides what each round of neighbourhood search works on, and what its result means.

use super::Turn;
use super::costs::Costs;
use super::pace::Pace;
use super::plan::Plan;
use super::refine::{Brief, Refiner};
use crate::planner::Part;
use crate::planner::scene::at;

/// While goals keep changing, what lies further ahead than this is left to the guidance.
const WINDOW: usize = 20;
/// Room after the last arrival, for a path that takes longer to spare others more.
const SPARE_STEPS: usize = 12;

#[derive(Default)]
pub(super) struct Improver {
    refiner: Refiner,
    pub(super) pace: Pace,
    /// How far ahead the plan has been searched.
    pub(super) horizon: usize,
}

impl Improver {
    /// A horizon by which every agent should have arrived, if memory allows one.
    pub(super) fn whole_horizon(turn: &Turn, plan: &Plan) -> usize {
        let arrival = |(agent, path): (usize, &Vec<_>)| {
            let (mover, steps) = (&turn.scene.movers[agent], path.len() - 1);
            steps
                + if mover.is_served_by(path) {
                    0
                } else {
                    mover.remaining(at(path, steps), steps as u32) as usize
                }
        };
        let last_arrival = plan.paths.iter().enumerate().map(arrival).max().unwrap_or(0);
        (last_arrival + SPARE_STEPS).min(Pace::horizon_limit(turn.scene.graph.vertex_count()))
    }

    /// Sets the horizon for the next round, and makes the paths reach it. Returns the round's sweeps.
    pub(super) fn fit_plan(&mut self, turn: &Turn, plan: &mut Plan) -> usize {
        let is_whole = plan.complete || (turn.seeks_completion && turn.uses(Part::LongHorizon));
        let wanted = if is_whole { Self::whole_horizon(turn, plan) } else { WINDOW };
        let (horizon, sweeps) = self.pace.next_round(wanted);
        self.horizon = if plan.complete { wanted } else { horizon };
        if !plan.complete {
            plan.extend(&turn.scene, turn.roster, horizon);
        }
        sweeps
    }

    /// Runs a round. Returns whether there is time and reason for another.
    pub(super) fn improve(
        &mut self,
        turn: &Turn,
        plan: &mut Plan,
        lower_bound: u64,
        rng: &mut fastrand::Rng,
    ) -> bool {
        let (host, until) = (turn.host, self.pace.search_until());
        let has_time = || !host.should_stop(0) && host.spent() < until;
        let sweeps = self.fit_plan(turn, plan);
        if !has_time() || (plan.complete && plan.makespan() > self.horizon) {
            return false;
        }
        let travellers = turn.travellers(plan, !plan.complete);
        let is_whole = plan.complete || turn.seeks_completion;
        let costs = Costs {
            scene: &turn.scene,
            travellers: &travellers,
            horizon: self.horizon,
            complete: plan.complete,
            following: if plan.complete { 0 } else { turn.following },
        };
        let mut order: Vec<u32> = (0..plan.paths.len() as u32).collect();
        rng.shuffle(&mut order);
        order.sort_by_key(|&agent| !turn.roster.records[agent as usize].has_new_goal);

        let start = host.spent();
        let outcome = self
            .refiner
            .refine(&Brief { turn, costs: &costs, order: &order, sweeps, until, seed: rng.u64(..) }, plan);
        if !plan.complete {
            self.pace.after_round(outcome.sweeps, host.spent() - start);
        }

        if !plan.complete && is_whole && !outcome.collides && plan.is_complete(&turn.scene) {
            plan.end_escorts();
            plan.complete = true;
        }
        debug_assert!(!plan.complete || plan.is_complete(&turn.scene));
        let meets_bound = || turn.counts_steps && plan.cost(&turn.scene, self.horizon) == lower_bound;
        plan.optimal = plan.complete && ((outcome.is_perfect && costs.complete) || meets_bound());
        let is_finished = plan.optimal || (outcome.is_perfect && !plan.complete && sweeps > 1);
        has_time() && !is_finished
    }
}
