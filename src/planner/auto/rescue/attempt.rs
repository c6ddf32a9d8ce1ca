//! The search for one stalled agent, which takes in whoever stands in its way.

use super::lacam::{self, Errand, Lacam};
use crate::motion::distance::Cost;
use crate::motion::{MotionRule, Overlay, Pose};
use crate::planner::Searches;
use crate::planner::auto::plan::{Plan, without_rest};
use crate::planner::budget::Budget;
use crate::planner::diagnosis::Standing;
use crate::planner::instance::{actions, places};
use crate::planner::tick::Tick;
use crate::planner::tuning::{LEAST_ADVANCE, SMALL_GROUP, TICKS_PER_FURTHER_MEMBER};

pub(super) struct Attempt {
    /// The stalled agent is the first.
    pub members: Vec<usize>,
    /// Where the members stood when it began.
    starts: Vec<Pose>,
    within: Cost,
    most_members: usize,
    /// Which members were pinned and what was closed, when the search began.
    pins: Vec<bool>,
    overlay: Overlay,
    rule: MotionRule,
    search: Lacam,
    ticks: u32,
}

pub(super) enum Ending {
    Escorted,
    Impasse,
    Failed,
    /// An earlier rescue still needs its lanes.
    Queued,
}

impl Attempt {
    /// The longer `agent` is `overdue`, in ticks, the more others it may move. `None` sets no limit.
    pub fn new(tick: &Tick, agent: usize, overdue: Option<u32>) -> Self {
        let (task, nearest) = (&tick.instance.tasks[agent], tick.roster.records[agent].progress().nearest);
        // Stopping in a corridor would only put the trouble off.
        let beyond_best = task.way(tick.lasting, task.start).filter(|&pose| task.distance(pose) < nearest);
        let is_junction = |&pose: &Pose| tick.lasting.ways_on(pose).count() > 2;
        Self {
            members: vec![agent],
            starts: vec![task.start],
            within: beyond_best
                .skip(LEAST_ADVANCE - 1)
                .find(is_junction)
                .map_or(0, |pose| task.distance(pose)),
            most_members: overdue
                .map_or(usize::MAX, |ticks| SMALL_GROUP + ticks as usize / TICKS_PER_FURTHER_MEMBER),
            pins: Vec::new(),
            overlay: Overlay::default(),
            rule: tick.instance.floor.rule,
            search: Lacam::default(),
            ticks: 0,
        }
    }

    /// The same attempt in this tick's numbering, unless a member has changed.
    pub fn carried_over(mut self, tick: &Tick) -> Option<Self> {
        let records = &tick.roster.records;
        for (member, &start) in self.members.iter_mut().zip(&self.starts) {
            *member = records.iter().position(|record| record.news.previous == Some(*member))?;
            let record = &records[*member];
            if record.pose != start || record.news.has_new_goal || record.is_unprepared() {
                return None;
            }
        }
        (!tick.instance.tasks[self.members[0]].is_idle() && self.rule == tick.instance.floor.rule)
            .then_some(Self { ticks: self.ticks + 1, ..self })
    }

    /// Whether its members may stand still for another tick. One that is passing cannot.
    pub fn may_go_on(&self, tick: &Tick, most_ticks: u32) -> bool {
        self.ticks < most_ticks
            && self.search.bytes() < tick.settings.tree_memory_bytes
            && !self.starts.iter().any(|&pose| tick.instance.floor.model.is_passing(pose))
    }

    /// Searches until the attempt ends or time is up.
    pub fn search(
        &mut self,
        tick: &Tick,
        plan: &mut Plan,
        searches: &mut Searches,
        budget: &mut Budget,
    ) -> Option<Ending> {
        let (fleet, standing) = (&tick.instance, Standing::new(&tick.instance));
        budget.charge(fleet.tasks.len());
        loop {
            let group = fleet.with_tasks(self.members.iter().map(|&agent| fleet.tasks[agent]).collect());
            let returns: Vec<_> = group.tasks.iter().map(|task| task.is_home(task.start)).collect();
            let errand = Errand {
                within: self.within,
                returns: &returns,
                memory_bytes: tick.settings.tree_memory_bytes,
            };
            let pins: Vec<_> = group.tasks.iter().map(|task| task.pinned_ticks > 0).collect();
            if self.pins != pins || self.overlay != *fleet.floor.overlay {
                (self.pins, self.overlay, self.search) =
                    (pins, fleet.floor.overlay.clone(), Lacam::default());
            }
            let paths = match self.search.run(&group, &errand, searches, budget) {
                lacam::Ending::Solved(paths) => paths,
                lacam::Ending::Unfinished => return None,
                lacam::Ending::Impossible if self.is_proof(tick) => return Some(Ending::Impasse),
                lacam::Ending::Impossible => return Some(Ending::Failed),
            };
            let reserved = plan.escorted_places(fleet.floor);
            let mut needed =
                paths.iter().flat_map(|path| actions(path)).flat_map(|action| places(fleet.floor, action));
            if needed.any(|place| reserved.binary_search(&place).is_ok()) {
                return Some(Ending::Queued);
            }
            let mut in_the_way: Vec<_> =
                paths.iter().flat_map(|path| standing.in_the_way(fleet, path)).collect();
            in_the_way.retain(|agent| !self.members.contains(agent));
            in_the_way.sort_unstable();
            in_the_way.dedup();
            if in_the_way.is_empty() {
                self.members
                    .iter()
                    .zip(&paths)
                    .for_each(|(&agent, path)| plan.escort(agent, without_rest(path).to_vec()));
                return Some(Ending::Escorted);
            }
            if self.members.len() + in_the_way.len() > self.most_members {
                return Some(Ending::Failed);
            }
            self.starts.extend(in_the_way.iter().map(|&agent| fleet.tasks[agent].start));
            self.members.extend(in_the_way);
        }
    }

    /// Whether an exhausted search shows that the goal cannot be met, and not only that it cannot
    /// be met while some pin, obstacle or other goal lasts.
    fn is_proof(&self, tick: &Tick) -> bool {
        let is_lasting = |(member, &agent): (usize, &usize)| {
            let task = &tick.instance.tasks[agent];
            let is_bound_by_visit = member > 0 && task.visits_goal() && !tick.lasting.parts.is_one();
            task.pinned_ticks == 0 && !is_bound_by_visit && !tick.roster.records[agent].is_unprepared()
        };
        !tick.has_obstacles()
            && (self.rule == tick.settings.motion_rule || tick.lasting.model.has_vehicles())
            && self.members.iter().enumerate().all(is_lasting)
    }
}
