//! ACCBS inside a neighbourhood: the best paths for a few agents, around everyone else's.

use std::sync::atomic::{AtomicU64, Ordering};

use super::costs::Costs;
use crate::planner::accbs::{Accbs, Options, Paths};
use crate::planner::meter::Meter;
use crate::planner::occupancy::Occupancy;
use crate::planner::scene::Scene;
use crate::planner::{Host, PlannerSettings};

/// About a millisecond. A neighbourhood that needs more is left to the other moves.
const MOST_WORK: u64 = 30_000;

/// The tick's host on one thread, with a limit on one search's work.
struct Ration<'r> {
    host: &'r dyn Host,
    until: f32,
    work: AtomicU64,
}

impl Host for Ration<'_> {
    fn should_stop(&self, work: u64) -> bool {
        let is_used_up = self.work.fetch_add(work, Ordering::Relaxed) + work > MOST_WORK;
        self.host.should_stop(work) || is_used_up || self.host.spent() >= self.until
    }

    fn spent(&self) -> f32 {
        self.host.spent()
    }
}

#[derive(Default)]
pub(super) struct Regrouper {
    accbs: Accbs,
    /// The work of all its searches.
    pub(super) work: u64,
}

impl Regrouper {
    /// The optimal paths of `agents` that meet nobody in `traffic`, if they cost at most `limit`.
    pub(super) fn solve(
        &mut self,
        (costs, settings): (&Costs, &PlannerSettings),
        agents: &[usize],
        traffic: &Occupancy,
        limit: u64,
        meter: &Meter,
    ) -> Option<Paths> {
        let movers = agents.iter().map(|&agent| costs.scene.movers[agent]).collect();
        let scene = Scene { reserved: Some(traffic), ..costs.scene.with_movers(movers) };
        let options = Options { max_horizon: costs.horizon, ..Options::of(settings) };
        let ration = Ration { host: meter.host(), until: meter.until(), work: AtomicU64::new(0) };
        let mut best = None;
        self.accbs.search(&scene, options, &mut Meter::new(&ration, 1.0), |paths, progress| {
            let is_wanted = paths.total_cost() <= limit;
            if is_wanted && progress.horizon == costs.horizon {
                let all_arrive =
                    scene.movers.iter().zip(paths.iter()).all(|(mover, path)| mover.is_served_by(path));
                best = all_arrive.then(|| paths.clone());
            }
            is_wanted
        });
        self.accbs.tidy();
        self.work += ration.work.into_inner();
        best
    }
}
