//! Anytime closed-loop conflict-based search (Li, Pecora, Zhang and Zardini, 2026).
//!
//! `algorithm2` and `algorithm1` are the paper's, and `low_level` is its `IndPlan`. The two leave open
//! which trees are searched and how a node is split. `plain` answers that as the paper does, and
//! `speedups` with the same optimal cost in far less time.

mod algorithm1;
mod algorithm2;
mod constraint;
mod group;
mod low_level;
mod paths;
mod plain;
mod search;
mod speedups;
mod tree;

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use parking_lot::Mutex;

pub(super) use self::algorithm1::{Branching, Search, finite_horizon_cbs};
use self::algorithm2::Restarting;
pub(super) use self::algorithm2::{Trees, accbs};
use self::group::Group;
pub(super) use self::paths::Paths;
use self::plain::{OneTree, Ties};
use self::search::Workspace;
use self::speedups::Forest;
use super::budget::Budget;
use super::instance::Instance;
use super::reservations::Reservations;
use super::{Part, PlannerSettings, Policy};
use crate::motion::distance::Cost;

/// The arenas are indexed with 32 bits.
const MOST_TREE_BYTES: usize = u32::MAX as usize;

#[derive(Clone, Copy)]
pub(super) struct Options {
    /// 1 for the anytime search, and `max_horizon` for a fixed one.
    first_horizon: usize,
    pub max_horizon: usize,
    prioritize_conflicts: bool,
    is_plain: bool,
    reuses_trees: bool,
    seed: u64,
    memory_bytes: usize,
}

impl Options {
    pub fn of(settings: &PlannerSettings) -> Self {
        let max_horizon = settings.max_horizon.clamp(1, PlannerSettings::HORIZON_LIMIT) as usize;
        Self {
            first_horizon: if settings.policy == Policy::Fixed { max_horizon } else { 1 },
            max_horizon,
            prioritize_conflicts: settings.prioritizes_conflicts(),
            is_plain: settings.plain_search,
            reuses_trees: settings.uses(Part::TreeReuse),
            seed: settings.seed,
            memory_bytes: settings.tree_memory_bytes.min(MOST_TREE_BYTES),
        }
    }

    pub fn up_to(self, max_horizon: usize) -> Self {
        Self { max_horizon, ..self }
    }
}

/// What a search has shown so far.
#[derive(Clone, Copy, Default)]
pub(super) struct Outcome {
    /// The longest horizon that is solved, or 0.
    pub horizon: usize,
    /// No plan of a longer horizon costs less.
    pub lower_bound: Cost,
    pub nodes_expanded: u64,
    pub stop: Option<Stop>,
}

/// Why a search ended before its last horizon.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stop {
    Time,
    Memory,
    /// Every node was tried: no paths of this horizon are free of conflicts.
    Exhausted,
    /// The search may go on, but was allowed only a few nodes for now.
    NodeLimit,
}

/// The memory of the search, reused from tick to tick.
#[derive(Default)]
pub(super) struct Accbs {
    /// Each agent's path in its group's latest solution, and a table of them.
    paths: Paths,
    traffic: Reservations,
    /// By leader: the first member. Other agents have none.
    groups: Vec<Option<Group>>,
    leader_of: Vec<u32>,
    workspaces: Vec<Mutex<Workspace>>,
    searches: u64,
}

impl Accbs {
    /// Runs Algorithm 2. `incumbent` gets the optimal paths of each horizon, and returns whether to go on.
    pub fn search<'a>(
        &mut self,
        instance: &Instance<'a>,
        options: Options,
        budget: &mut Budget<'a>,
        incumbent: &mut dyn FnMut(&Paths, Outcome) -> bool,
    ) -> Outcome {
        let (context, ties) =
            (&Context::new(instance, options), Ties::of_search(options.seed, self.searches));
        self.searches += 1;
        self.workspaces.resize_with(budget.host().threads().max(1), Mutex::default);
        let trees: &mut dyn Trees = match options.is_plain {
            true => &mut OneTree { memory: self, context, budget, ties },
            false => &mut Forest::new(self, context, budget),
        };
        let trees = if options.reuses_trees { trees } else { &mut Restarting::new(trees) };
        let mut solved = 0;
        let ending = accbs(trees, options.first_horizon..=options.max_horizon, |horizon, paths| {
            solved = horizon;
            incumbent(paths, context.outcome(horizon, paths.total_cost()))
        });
        let of_trees = self.groups.iter().flatten().map(Group::bound).fold(0, Cost::saturating_add);
        let alone = instance.tasks.iter().map(|task| instance.least_cost(task)).fold(0, Cost::saturating_add);
        Outcome { stop: ending.err(), ..context.outcome(solved, of_trees.max(alone)) }
    }

    /// Frees the trees.
    pub fn tidy(&mut self) {
        self.groups.clear();
    }
}

/// What all the trees and threads of one search share.
struct Context<'s, 'a> {
    instance: &'s Instance<'a>,
    options: Options,
    nodes_expanded: AtomicU64,
    tree_bytes: AtomicUsize,
}

impl<'s, 'a> Context<'s, 'a> {
    fn new(instance: &'s Instance<'a>, options: Options) -> Self {
        Self { instance, options, nodes_expanded: AtomicU64::new(0), tree_bytes: AtomicUsize::new(0) }
    }

    fn outcome(&self, horizon: usize, lower_bound: Cost) -> Outcome {
        Outcome {
            horizon,
            lower_bound,
            nodes_expanded: self.nodes_expanded.load(Ordering::Relaxed),
            stop: None,
        }
    }

    fn take_memory(&self, bytes: usize) -> Result<(), Stop> {
        let is_full = bytes > 0
            && self.tree_bytes.fetch_add(bytes, Ordering::Relaxed) + bytes > self.options.memory_bytes;
        if is_full { Err(Stop::Memory) } else { Ok(()) }
    }
}
