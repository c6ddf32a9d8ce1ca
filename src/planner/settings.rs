//! The choices that hold for a planner's whole life.

use super::MotionRule;

/// The algorithm that picks the moves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Policy {
    /// Holds a plan from tick to tick and improves it. The best results, and the default.
    #[default]
    Auto,
    /// The paper's Algorithm 2: the horizon grows from 1 until time runs out.
    Paper,
    /// Finite-horizon CBS at `max_horizon` alone, and PIBT when that is not finished.
    Fixed,
    /// One step of PIBT.
    Pibt,
}

/// A part of the planner that an ablation can leave out. The list follows the planner, and may change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Part {
    Accbs,
    JointSearch,
    HeldPlan,
    Displacement,
    Insistence,
    LongHorizon,
    Lanes,
    Flow,
    Spacing,
    Seniority,
    Queues,
    Rescue,
    /// Of ACCBS under any policy. The others are parts of `auto`.
    TreeReuse,
}

/// How a planner works.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PlannerSettings {
    /// The algorithm.
    pub policy: Policy,
    /// The joint moves that are allowed.
    pub motion_rule: MotionRule,
    /// The paper's `H_max`, from 1 to [`Self::HORIZON_LIMIT`]. 24 by default, which crowds never reach.
    /// [`Policy::Auto`] chooses its own horizons.
    pub max_horizon: u32,
    /// Whether to split first on conflicts that must raise the cost. That shrinks the tree, so
    /// `None`, the default, means yes unless the search is plain.
    pub prioritize_conflicts: Option<bool>,
    /// Turns off every speed-up of the search, for the plain Algorithm 2 as a baseline.
    pub plain_search: bool,
    /// The memory cap of one tick's constraint trees. 256 MiB by default, seconds' worth of search.
    pub tree_memory_bytes: usize,
    /// Seeds every random choice.
    pub seed: u64,
    /// Whether agents may drive at once on lanes that cross. By default they take turns.
    pub ignore_crossings: bool,
    /// Parts to leave out, to measure what each earns. Not for production.
    pub(crate) without: Vec<Part>,
}

impl PlannerSettings {
    /// The longest horizon. A larger `max_horizon` counts as this.
    pub const HORIZON_LIMIT: u32 = 1024;

    pub(super) fn uses(&self, part: Part) -> bool {
        !self.without.contains(&part)
    }

    pub(crate) fn prioritizes_conflicts(&self) -> bool {
        self.prioritize_conflicts.unwrap_or(!self.plain_search)
    }
}

impl Default for PlannerSettings {
    fn default() -> Self {
        Self {
            policy: Policy::Auto,
            motion_rule: MotionRule::Rotation,
            max_horizon: 24,
            prioritize_conflicts: None,
            plain_search: false,
            tree_memory_bytes: 256 << 20,
            seed: 0,
            ignore_crossings: false,
            without: Vec::new(),
        }
    }
}
