//! Anytime closed-loop conflict-based search (Li, Pecora, Zhang and Zardini, 2026).
//!
//! [`Accbs::search`] is the paper's Algorithm 2, and `prefix` holds Algorithm 1. Between them,
//! `forest` splits the fleet into groups that are searched apart.

mod bottleneck;
mod branch;
mod constraint;
mod cover;
mod forest;
mod group;
mod low_level;
mod paths;
mod prefix;
mod ties;
mod tree;

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use parking_lot::Mutex;

use self::forest::Forest;
use self::group::Group;
pub(super) use self::paths::Paths;
use self::prefix::Workspace;
use self::ties::Ties;
use super::meter::Meter;
use super::occupancy::Occupancy;
use super::scene::Scene;
use super::{Part, PlannerSettings, Policy};

/// How far past the active prefix the low level looks for a path that meets nobody.
const LOOKAHEAD: usize = 2;
/// The arenas are indexed with 32 bits.
const MOST_TREE_BYTES: usize = u32::MAX as usize;

#[derive(Clone, Copy)]
pub(super) struct Options {
    /// 1 for the anytime search, and `max_horizon` for a fixed one.
    pub(super) first_horizon: usize,
    pub(super) max_horizon: usize,
    pub(super) prioritize_conflicts: bool,
    /// One tree for the whole fleet, and no speed-up.
    pub(super) plain: bool,
    /// Otherwise each horizon starts from new roots, which only an ablation wants.
    pub(super) reuses_trees: bool,
    pub(super) ties: Ties,
    pub(super) memory_bytes: usize,
}

impl Options {
    pub(super) fn of(settings: &PlannerSettings) -> Self {
        let max_horizon = settings.max_horizon.clamp(1, PlannerSettings::HORIZON_LIMIT) as usize;
        Self {
            first_horizon: if settings.policy == Policy::Fixed { max_horizon } else { 1 },
            max_horizon,
            prioritize_conflicts: settings.prioritizes_conflicts(),
            plain: settings.plain_search,
            reuses_trees: !settings.without.contains(&Part::TreeReuse),
            ties: Ties::seeded(settings.seed),
            memory_bytes: settings.tree_memory_bytes,
        }
    }

    /// How far the low level searches, if `wanted` would do. Reserved paths constrain every step.
    fn depth(self, scene: &Scene, wanted: usize) -> usize {
        if scene.reserved.is_some() { self.max_horizon } else { wanted.min(self.max_horizon) }
    }
}

/// What a search has shown so far.
#[derive(Clone, Copy, Default)]
pub(super) struct Progress {
    /// The longest horizon that is solved, or 0.
    pub(super) horizon: usize,
    /// No plan of a longer horizon costs less.
    pub(super) lower_bound: u64,
    pub(super) nodes_expanded: u64,
    pub(super) memory_capped: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Interruption {
    Time,
    Memory,
    /// The search may go on, but was allowed only a few nodes for now.
    NodeLimit,
}

/// The memory of the search, reused from tick to tick.
#[derive(Default)]
pub(super) struct Accbs {
    /// Each agent's path in its group's latest solution, and a table of them.
    paths: Paths,
    traffic: Occupancy,
    /// By leader: the first member. Other agents have none.
    groups: Vec<Option<Group>>,
    leader_of: Vec<u32>,
    workspaces: Vec<Mutex<Workspace>>,
    searches: u64,
}

impl Accbs {
    /// Algorithm 2: lengthens the active prefix until time or memory runs out, and reuses the
    /// trees. `incumbent` gets the optimal paths of each horizon, and returns whether to go on.
    pub(super) fn search<'a>(
        &mut self,
        scene: &Scene<'a>,
        options: Options,
        meter: &mut Meter<'a>,
        mut incumbent: impl FnMut(&Paths, Progress) -> bool,
    ) -> Progress {
        let options = Options { ties: options.ties.after(self.searches), ..options };
        self.searches += 1;
        let tally = Tally::default();
        let mut forest = Forest { memory: self, scene, options, tally: &tally, meter };
        let mut solved = 0;
        let outcome = forest.plant_roots().and_then(|()| {
            for horizon in options.first_horizon..=options.max_horizon {
                if options.reuses_trees || solved == 0 {
                    forest.solve_prefix(solved, horizon)?;
                } else {
                    forest.plant_roots()?;
                    forest.solve_prefix(0, horizon)?;
                }
                solved = horizon;
                if !incumbent(&forest.memory.paths, tally.progress(solved, forest.memory.paths.total_cost()))
                {
                    break;
                }
            }
            Ok(())
        });
        let lower_bound = self.groups.iter().flatten().map(|group| u64::from(group.bound())).sum::<u64>();
        let progress = tally.progress(solved, lower_bound.max(scene.free_flow_cost()));
        Progress { memory_capped: outcome == Err(Interruption::Memory), ..progress }
    }

    /// Frees the trees.
    pub(super) fn tidy(&mut self) {
        self.groups.clear();
    }
}

/// The counts that all threads of one search add to.
#[derive(Default)]
struct Tally {
    nodes_expanded: AtomicU64,
    tree_bytes: AtomicUsize,
}

impl Tally {
    fn progress(&self, horizon: usize, lower_bound: u64) -> Progress {
        let nodes_expanded = self.nodes_expanded.load(Ordering::Relaxed);
        Progress { horizon, lower_bound, nodes_expanded, memory_capped: false }
    }
}

/// What the searches of all groups at one horizon share.
struct Context<'s, 'a> {
    scene: &'s Scene<'a>,
    options: Options,
    horizon: usize,
    paths: &'s Paths,
    traffic: &'s Occupancy,
    tally: &'s Tally,
}

impl Context<'_, '_> {
    /// How far the low level searches.
    fn depth(&self) -> usize {
        self.options.depth(self.scene, self.horizon + if self.options.plain { 0 } else { LOOKAHEAD })
    }

    fn count_expansion(&self) {
        self.tally.nodes_expanded.fetch_add(1, Ordering::Relaxed);
    }

    fn take_memory(&self, bytes: usize) -> Result<(), Interruption> {
        let is_full = bytes > 0
            && self.tally.tree_bytes.fetch_add(bytes, Ordering::Relaxed) + bytes
                > self.options.memory_bytes.min(MOST_TREE_BYTES);
        if is_full { Err(Interruption::Memory) } else { Ok(()) }
    }
}
