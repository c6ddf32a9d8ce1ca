//! Gets a stalled agent past what blocks it, or proves that nothing can.
//!
//! Whether robots can get past each other does not depend on how long they take. So this is the complete
//! search that the planner has for steps, from the ends of the releases, and its steps become an order.

use std::sync::Arc;
use std::time::Duration;

use rustc_hash::FxHashSet;

use super::instance::Instance;
use super::plan::{Plan, Route, Stride};
use super::roster::{Due, Record};
use super::timetable::Tenure;
use crate::motion::distance::{Build, EVEN_STEP, Guide, Metric};
use crate::motion::{Action, GoalSet, Millis, Overlay, Pose};
use crate::planner::auto::lacam::{Ending, Errand, Lacam};
use crate::planner::budget::Budget;
use crate::planner::instance::{self as steps, Objective, actions};
use crate::planner::tuning::{
    HOPS_PER_FURTHER_MEMBER, HOPS_UNTIL_FORCED_RESCUE, HOPS_UNTIL_RESCUE, LEAST_ADVANCE, NORMAL_WEIGHT,
    SMALL_GROUP,
};
use crate::planner::{AgentKey, Searches};

/// What a rescue reads and changes in one tick.
pub(super) struct Scene<'s, 'a> {
    pub instance: &'s Instance<'a>,
    pub records: &'s mut [Record],
    pub plan: &'s mut Plan,
    pub now: Duration,
    /// Every move at the cost of one step.
    pub steps: &'s Arc<Metric>,
    /// Whether all that is closed will stay so.
    pub is_lasting: bool,
    pub memory_bytes: usize,
}

/// The search for one agent, which takes in whoever stands in its way.
struct Attempt {
    /// Each with where it stands. The stalled agent is the first.
    members: Vec<(AgentKey, Pose)>,
    /// Leads it to a vertex that is nearer to its goal than it has ever been.
    table: Build,
    goal: Option<u64>,
    search: Lacam,
    began: Duration,
}

enum Outcome {
    Escorted,
    Impasse,
    Failed,
    Unfinished,
}

#[derive(Default)]
pub(super) struct Rescuer(Option<Attempt>);

impl Rescuer {
    /// Works for the agent that has been stuck longest, and returns whether routes have changed.
    pub fn work(&mut self, scene: &mut Scene, searches: &mut Searches, budget: &mut Budget) -> bool {
        let resumed = self.0.take().and_then(|attempt| Some((attempt.members_now(scene)?, attempt)));
        let Some((mut members, mut attempt)) = resumed.or_else(|| Attempt::for_the_longest_stuck(scene))
        else {
            return false;
        };
        let outcome = attempt.search(scene, &mut members, searches, budget);
        let (hop, record) =
            (Duration::from_millis(scene.instance.hop.into()), &mut scene.records[members[0]]);
        let patience = hop * (1 << record.failed_rescues.min(10));
        match outcome {
            Outcome::Escorted => return true,
            Outcome::Impasse => {
                (record.impasse, record.due) = (Some(attempt.members[1..].to_vec()), Due::Now)
            }
            Outcome::Failed => record.rescue_at = scene.now + hop,
            Outcome::Unfinished
                if scene.now < attempt.began + patience && attempt.search.bytes() < scene.memory_bytes =>
            {
                // They stand still until their search ends.
                members.iter().for_each(|&agent| escort(scene, agent, &[]));
                self.0 = Some(attempt);
                return true;
            }
            Outcome::Unfinished => {
                (record.rescue_at, record.failed_rescues) =
                    (scene.now + 2 * patience, record.failed_rescues + 1)
            }
        }
        false
    }

    pub fn is_busy(&self) -> bool {
        self.0.is_some()
    }
}

/// Gives an agent a route whose strides start at their steps' numbers.
fn escort(scene: &mut Scene, agent: usize, path: &[Pose]) {
    let model = scene.instance.floor.model;
    let stride = |(action, step): (Action, Millis)| {
        Some(Stride { to: action.to, edge: model.edge(action)? as u32, start: step, end: step })
    };
    scene.plan.routes[agent] =
        Route { strides: actions(path).zip(0..).filter_map(stride).collect(), cost: 0 };
    (scene.records[agent].is_escorted, scene.records[agent].is_from_accbs) = (true, false);
}

impl Attempt {
    fn for_the_longest_stuck(scene: &Scene) -> Option<(Vec<usize>, Self)> {
        let (instance, model) = (scene.instance, scene.instance.floor.model);
        let needs_rescue = |&agent: &usize| {
            let (record, task) = (&scene.records[agent], &instance.tasks[agent]);
            let hops = record.stuck_for(scene.now) / instance.hop;
            let gets_on = || {
                scene.plan.routes[agent]
                    .strides
                    .iter()
                    .any(|stride| task.targets[0].table.get(stride.to) < record.nearest)
            };
            hops >= HOPS_UNTIL_RESCUE
                && task.target(&task.start).is_some()
                && !record.is_escorted
                && record.rescue_at <= scene.now
                && (hops >= HOPS_UNTIL_FORCED_RESCUE || !gets_on())
        };
        let agent = (0..scene.records.len())
            .filter(needs_rescue)
            .min_by_key(|&agent| scene.records[agent].progress_at)?;
        let (record, task) = (&scene.records[agent], &instance.tasks[agent]);
        let way = instance.way(task, task.start).map(|(state, _)| state).take_while(|state| state.stage == 0);
        let beyond_best =
            way.map(|state| state.pose).filter(|&pose| task.targets[0].table.get(pose) < record.nearest);
        // Stopping in a corridor would only put the trouble off.
        let is_junction =
            |&pose: &Pose| !model.is_passing(pose) && instance.floor.actions(pose, None, 0).count() > 3;
        let goal = match beyond_best.skip(LEAST_ADVANCE - 1).find(is_junction) {
            Some(pose) => GoalSet::for_vehicle(model, &[model.vertex(pose)], model.vehicle(pose), None),
            None => task.targets[0].set.clone(),
        };
        let attempt = Self {
            members: vec![(record.key(), record.origin)],
            table: Build::new(
                scene.steps.clone(),
                Arc::new(Overlay::clone(instance.floor.overlay)),
                vec![goal],
            ),
            goal: record.goal(),
            search: Lacam::default(),
            began: scene.now,
        };
        Some((vec![agent], attempt))
    }

    /// The members' indices in this tick, unless something has changed under the search.
    fn members_now(&self, scene: &Scene) -> Option<Vec<usize>> {
        let find = |&(key, pose): &(AgentKey, Pose)| {
            scene.records.iter().position(|record| record.key() == key && record.origin == pose)
        };
        let members: Vec<_> = self.members.iter().map(find).collect::<Option<_>>()?;
        (scene.records[members[0]].goal() == self.goal
            && *self.table.overlay == *scene.instance.floor.overlay)
            .then_some(members)
    }

    fn search(
        &mut self,
        scene: &mut Scene,
        members: &mut Vec<usize>,
        searches: &mut Searches,
        budget: &mut Budget,
    ) -> Outcome {
        let instance = scene.instance;
        self.table.run(&mut |work| budget.charge(work));
        let Some((set, table)) = self.table.tables().next() else { return Outcome::Unfinished };
        let guide = Guide::new(scene.steps.clone(), table.clone());
        let target = steps::Target { set, is_kept: false, costs: guide.reader(), steps: table };
        let hops = scene.records[members[0]].stuck_for(scene.now) / instance.hop;
        loop {
            let task = |(member, &(_, start)): (usize, &(AgentKey, Pose))| steps::Task {
                start,
                target: (member == 0).then_some(target),
                pinned_ticks: 0,
                weight: NORMAL_WEIGHT,
                is_cautious: member > 0
                    && instance.tasks[members[member]].goal(&instance.tasks[members[member]].start).is_some(),
            };
            let tasks = self.members.iter().enumerate().map(task).collect();
            let group = steps::Instance {
                floor: instance.floor,
                tasks,
                objective: Objective::Loss,
                wait: EVEN_STEP,
                reserved: &[],
            };
            let errand =
                Errand { within: 0, returns: &vec![false; members.len()], memory_bytes: scene.memory_bytes };
            let paths = match self.search.run(&group, &errand, searches, budget) {
                Ending::Solved(paths) => paths,
                Ending::Unfinished => return Outcome::Unfinished,
                // On a floor with one-way exits, the others were kept from moves that might have served.
                Ending::Impossible
                    if scene.is_lasting && members.len() > 1 && instance.floor.parts.is_one() =>
                {
                    return Outcome::Impasse;
                }
                Ending::Impossible => return Outcome::Failed,
            };
            let in_the_way = in_the_way(scene, members, &paths);
            if in_the_way.is_empty() {
                let steps = paths[0].len() as Millis;
                scene
                    .plan
                    .routes
                    .iter_mut()
                    .flat_map(|route| &mut route.strides)
                    .for_each(|stride| stride.start += steps);
                members.iter().zip(&paths).for_each(|(&agent, path)| escort(scene, agent, path));
                return Outcome::Escorted;
            }
            let is_busy = |&agent: &usize| {
                scene.records[agent].is_escorted || instance.tasks[agent].start.moment.time > instance.horizon
            };
            let most =
                SMALL_GROUP + (hops.saturating_sub(HOPS_UNTIL_RESCUE) / HOPS_PER_FURTHER_MEMBER) as usize;
            if members.len() + in_the_way.len() > most || in_the_way.iter().any(is_busy) {
                return Outcome::Failed;
            }
            self.members.extend(
                in_the_way.iter().map(|&agent| (scene.records[agent].key(), scene.records[agent].origin)),
            );
            members.extend(in_the_way);
            self.search = Lacam::default();
        }
    }
}

/// The others that stand on `paths` at the ends of their releases, or are escorted across them.
fn in_the_way(scene: &Scene, members: &[usize], paths: &[Vec<Pose>]) -> Vec<usize> {
    let (floor, timetable) = (scene.instance.floor, &scene.plan.timetable);
    let mut found = FxHashSet::default();
    for (&member, path) in members.iter().zip(paths) {
        for action in actions(path) {
            for span in floor.model.footprint(action).flat_map(|claim| timetable.barring(member, claim)) {
                let other = &scene.records[span.agent as usize];
                let stands = || {
                    span.tenure == Tenure::Committed
                        && floor.conflict(action, Action::wait(other.origin)).is_some()
                };
                found.extend((other.is_escorted || stands()).then_some(span.agent as usize));
            }
        }
    }
    let mut found: Vec<_> = found.into_iter().filter(|agent| !members.contains(agent)).collect();
    found.sort_unstable();
    found
}
