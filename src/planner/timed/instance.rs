//! One tick's problem in seconds: a task for each agent, and what a route costs it.
//!
//! A route costs the time at which its agent will have visited its goals. Up to the horizon that is as
//! planned, and from there as on an empty floor. Once the goals are visited, only driving costs a little.

use super::Commitment;
use crate::motion::distance::{TimeMetric, TimeTable};
use crate::motion::{Action, Floor, GoalSet, Millis, Moment, NEVER, Pose};
use crate::planner::tuning::{IDLE_MOVES_PER_WAIT, PARKING_HOPS};

const IDLE_SHARE: Millis = IDLE_MOVES_PER_WAIT as Millis;

#[derive(Clone, Copy)]
pub(super) struct Target<'a> {
    pub set: &'a GoalSet,
    pub table: &'a TimeTable,
    pub dwell: Millis,
    /// The least that remains once the agent stands there.
    pub beyond: Millis,
}

pub(super) struct Task<'a> {
    pub commitment: &'a Commitment,
    /// At the end of its release, after any visits there.
    pub start: State,
    pub targets: Vec<Target<'a>>,
    /// Whether the last of them is kept.
    pub has_home: bool,
    /// Whether it has a goal that is not among them, which a move with no way back might lose.
    pub is_cautious: bool,
    /// What its cost counts for in the fleet's.
    pub weight: u64,
}

/// An agent on a vertex of a route.
#[derive(Clone, Copy)]
pub(super) struct State {
    pub pose: Pose,
    pub moment: Moment,
    /// How many targets it has reached.
    pub stage: u8,
    /// What the route has cost besides time. Past the last target, it includes the time until then.
    pub extra: Millis,
}

pub(super) struct Instance<'a> {
    pub floor: Floor<'a>,
    pub metric: &'a TimeMetric,
    pub tasks: Vec<Task<'a>>,
    pub horizon: Millis,
    /// What a usual lane takes from rest to rest, by which all spans of time are measured.
    pub hop: Millis,
}

impl<'a> Task<'a> {
    #[inline]
    pub fn target(&self, state: &State) -> Option<&Target<'a>> {
        self.targets.get(usize::from(state.stage))
    }

    #[inline]
    fn home(&self) -> Option<&Target<'a>> {
        self.targets.last().filter(|_| self.has_home)
    }

    /// The goal whose patch or heading it may make for.
    #[inline]
    pub fn goal(&self, state: &State) -> Option<&'a GoalSet> {
        self.target(state).or(self.home()).map(|target| target.set)
    }

    /// Whether it has made a visit by then, and so must wait for the fleet to count it.
    pub fn has_visited(&self, state: &State) -> bool {
        state.stage > 0 && !(self.has_home && self.targets.len() == 1)
    }

    /// Stops and dwells for each target that it is on.
    #[inline]
    pub fn visit(&self, mut state: State) -> State {
        while let Some(target) = self.target(&state).filter(|target| target.set.contains(state.pose)) {
            (state.moment, state.stage) =
                (Moment::at_rest(state.moment.stopped() + target.dwell), state.stage + 1);
            if self.target(&state).is_none() {
                state.extra += state.moment.time;
            }
        }
        state
    }

    /// No route through `state` costs less. It is at least [`NEVER`] if the goal is out of reach from there.
    #[inline]
    pub fn estimate(&self, state: &State) -> Millis {
        state.extra
            + match self.target(state) {
                Some(target) => state.moment.stopped() + target.table.get(state.pose) + target.beyond,
                None => match self.home().map_or(0, |home| home.table.get(state.pose)) {
                    NEVER => NEVER,
                    way_home => way_home / (2 * IDLE_SHARE),
                },
            }
    }
}

impl Instance<'_> {
    /// The floor's moves from `state` that the task may make: where each leads, and its number.
    #[inline]
    pub fn moves<'s>(
        &'s self,
        task: &'s Task<'s>,
        state: &State,
        shuffle: u16,
    ) -> impl Iterator<Item = (Pose, usize)> + use<'s> {
        let (floor, from, is_free) = (&self.floor, state.pose, task.target(state).is_none());
        let strands =
            move |to| is_free && floor.parts.strands(floor.model, Action { from, to }, task.is_cautious);
        floor
            .actions(from, task.goal(state), shuffle)
            .filter_map(move |(to, edge)| Some((to, edge.filter(|_| !strands(to))?)))
    }

    /// After a move that is released at `start`, and when the agent will report that it has made it.
    #[inline]
    pub fn after(
        &self,
        task: &Task,
        state: &State,
        (to, edge): (Pose, usize),
        start: Millis,
    ) -> (State, Millis) {
        let timing = self.metric.timing(edge);
        let moment = state.moment.after(timing, start);
        let price = match task.target(state) {
            Some(_) => self.metric.surcharge(edge),
            None => self.metric.weight(edge) / IDLE_SHARE + 1,
        };
        let extra = (state.extra + price).min(NEVER);
        (task.visit(State { pose: to, moment, stage: state.stage, extra }), moment.reported())
    }

    /// What a route costs that ends in `state`.
    #[inline]
    pub fn cost(&self, task: &Task, state: &State) -> Millis {
        let left = match (task.target(state), task.home()) {
            (Some(_), _) => self.horizon.saturating_sub(state.moment.stopped()),
            (None, Some(home)) if home.set.contains(state.pose) => 0,
            (None, Some(home)) => self.hop + home.table.get(state.pose),
            (None, None) if self.floor.model.may_park(state.pose) => 0,
            (None, None) => self.hop.saturating_mul(PARKING_HOPS).min(NEVER / 4),
        };
        task.estimate(state) + left
    }

    /// The states after `state` on an empty floor, along the cheapest way until the last target.
    pub fn way(&self, task: &Task, state: State) -> impl Iterator<Item = (State, usize)> {
        let next = move |&(state, _): &(State, usize)| {
            let table = task.target(&state)?.table;
            let nearer =
                self.moves(task, &state, 0).filter(|&(to, _)| table.get(to) <= table.get(state.pose));
            let best = nearer.min_by_key(|&(to, edge)| self.metric.weight(edge) + table.get(to))?;
            let start = state.moment.ready_for(self.metric.timing(best.1));
            (table.get(best.0) < NEVER).then(|| (self.after(task, &state, best, start).0, best.1))
        };
        std::iter::successors(Some((state, 0)), next).skip(1).take(self.floor.model.pose_count())
    }

    /// What the agent's route would cost on an empty floor.
    pub fn cost_alone(&self, task: &Task) -> Millis {
        let mut end = task.start;
        let mut way = self.way(task, end);
        while end.moment.stopped() < self.horizon
            && let Some((next, _)) = way.next()
        {
            end = next;
        }
        task.estimate(&end)
    }
}
