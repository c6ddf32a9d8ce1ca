//! Large neighbourhood search, as in MAPF-LNS2 (Li et al., 2022), with a price on each collision.
//!
//! [`Lns::improve`] fixes the `window` that a round plans for. Then the `workers`, one on each thread with
//! its own `replica` of the plan, replan one `neighbourhood` after another by `sipp`, and share what they
//! gain through the `change_log`. Robots that take a step to turn are replanned by `annealing` instead, in a
//! `chain` of `operation`s at a time.

mod annealing;
mod chain;
mod change_log;
mod frontier;
mod neighbourhood;
mod operation;
mod pace;
mod replica;
mod sipp;
mod window;
mod workers;

use self::pace::Pace;
use self::window::{Chains, Role, Window};
use self::workers::{Schedule, Workers};
use super::outlook::Outlook;
use super::plan::Plan;
use crate::motion::Pose;
use crate::motion::distance::EVEN_STEP;
use crate::planner::Part;
use crate::planner::instance::{Instance, Task};
use crate::planner::reservations::Reservations;
use crate::planner::tick::Tick;
use crate::planner::tuning::{
    FEWEST_CHAIN_SWEEPS, FIRST_HORIZON, LONGEST_HORIZON, MOST_CELLS, MOST_CELLS_IN_ALL, MOST_WAYS_WALKED,
    SPARE_STEPS, WINDOW,
};

#[derive(Default)]
pub(super) struct Lns {
    workers: Workers,
    pace: Pace,
}

impl Lns {
    /// Runs a round on `instance`, which is the tick's as the outlook weighs it. Returns whether there
    /// is time and reason for another.
    pub fn improve(
        &mut self,
        tick: &Tick,
        instance: &Instance,
        outlook: &Outlook,
        plan: &mut Plan,
        rng: &mut fastrand::Rng,
    ) -> bool {
        let (host, until, was_complete) = (tick.host, self.pace.search_until(), plan.is_complete());
        let has_time = || !host.should_stop(0) && host.spent() < until;
        let is_whole = was_complete || (outlook.seeks_completion && tick.settings.uses(Part::LongHorizon));
        let wanted = if is_whole { whole_horizon(instance, plan) } else { WINDOW };
        let uses_chains = outlook.uses_chains(plan);
        let (affordable, sweeps) =
            if uses_chains { self.pace.next_chains() } else { self.pace.next_round(wanted) };
        let horizon = if was_complete { wanted } else { affordable };
        if !has_time() || (was_complete && plan.makespan() > horizon) {
            return false;
        }
        if uses_chains {
            plan.shorten(horizon);
        } else if !was_complete {
            plan.extend(instance, horizon);
        }
        plan.note_search(horizon);

        let role = |(agent, task): (usize, &Task)| Role {
            is_fixed: task.is_obstacle() || plan.notes[agent].is_escorted,
            // Where it goes after a visit is not known, but out of a dead end there is only one way.
            may_vanish: outlook.is_windowed(plan)
                && !uses_chains
                && task.target.is_some_and(|goal| {
                    !goal.set.poses().iter().all(|&pose| instance.floor.model.is_in_dead_end(pose))
                }),
        };
        let roles = instance.tasks.iter().enumerate().map(role).collect();
        let following = if was_complete { 0 } else { outlook.following };
        // Fixed goals on even lanes are judged by the steps alone, and the search needs its many ties.
        let is_even = outlook.seeks_completion && tick.instance.even_step().is_some();
        let aimless = if is_even { 0 } else { instance.wait / EVEN_STEP };
        let window = Window {
            instance,
            roles,
            horizon,
            is_complete: was_complete,
            seeks_completion: outlook.seeks_completion,
            following,
            aimless,
            chains: uses_chains.then_some(Chains { costs: tick.base, congestion: tick.congestion }),
            least: Vec::new(),
        }
        .measured();
        let mut order: Vec<u32> = (0..plan.paths.len() as u32).collect();
        rng.shuffle(&mut order);
        // Where time is short, chains go first to those whose paths end soonest.
        let planned = |agent: usize| if uses_chains { plan.paths[agent].len() } else { 0 };
        order.sort_by_key(|&agent| {
            (!tick.roster.records[agent as usize].news.has_new_goal, planned(agent as usize))
        });

        let start = host.spent();
        let outcome =
            self.workers.run(tick, &window, &Schedule { order, sweeps, until, seed: rng.u64(..) }, plan);

        if uses_chains {
            plan.note_clear(!outcome.collides && outcome.sweeps > FEWEST_CHAIN_SWEEPS);
            self.pace.after_chains(outcome.sweeps, host.spent() - start);
            return false;
        }
        if !was_complete {
            self.pace.after_round(outcome.sweeps, host.spent() - start);
        }
        if outlook.seeks_completion && !outcome.collides {
            plan.check_completeness(&tick.instance);
        }
        if was_complete && outcome.is_perfect {
            plan.declare_optimal();
        }
        let is_finished = outcome.has_levelled_off || (outcome.is_perfect && !plan.is_complete());
        has_time() && !(is_finished && sweeps > 1)
    }

    /// Learns how long it takes to turn the plan into a move, which was published when `spent` was gone.
    pub fn after_move(&mut self, spent: f32) {
        self.pace.after_move(spent);
    }
}

/// A horizon by which every agent should have arrived, if memory allows one.
pub(super) fn whole_horizon(instance: &Instance, plan: &Plan) -> usize {
    let arrival = |(task, path): (&Task, &Vec<Pose>)| {
        let steps = path.len() - 1;
        let end = path[steps];
        // The cheapest way may have more steps than the shortest.
        let left = || {
            task.way(instance.floor, end).take(LONGEST_HORIZON).count()
                + (task.pinned_ticks as usize).saturating_sub(steps)
        };
        let is_counted = task.target.is_some_and(|target| target.costs.guide.counts_steps())
            || instance.tasks.len() > MOST_WAYS_WALKED;
        steps
            + if task.is_served_by(path) {
                0
            } else if is_counted {
                task.steps_left(end, steps) as usize
            } else {
                left()
            }
    };
    let last_arrival = instance.tasks.iter().zip(&plan.paths).map(arrival).max().unwrap_or(0);
    (last_arrival + SPARE_STEPS).min(horizon_limit(instance.floor.model.place_count()))
}

fn horizon_limit(places: usize) -> usize {
    (MOST_CELLS / places.max(1)).clamp(2 * FIRST_HORIZON as usize, LONGEST_HORIZON)
}

/// The threads that may each have a replica of this horizon.
fn most_replicas(places: usize, horizon: usize) -> usize {
    (MOST_CELLS_IN_ALL / (places * (horizon + 1)).max(1)).max(1)
}

/// What the replicas of one fleet may keep from tick to tick.
pub(in crate::planner) fn most_reservation_bytes(places: usize, threads: usize) -> usize {
    let one = places * (horizon_limit(places) + 1);
    (one * threads).min(MOST_CELLS_IN_ALL.max(one)) * Reservations::CELL_BYTES
}
