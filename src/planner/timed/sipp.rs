//! One agent's cheapest route through a timetable: safe interval path planning (Phillips and Likhachev,
//! 2011), in which a span that could still give way may be run into at a price, as in SIPPS (Li et al., 2022).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::instance::{Instance, State, Task};
use super::plan::{Route, Stride};
use super::timetable::{Tenure, Timetable};
use crate::motion::{Action, Millis, NEVER, Pose};

const NONE: u32 = u32::MAX;

pub(super) struct Query<'q> {
    pub agent: usize,
    pub timetable: &'q Timetable,
    /// Routes that cost more are not wanted. Prices are not counted in that.
    pub limit: Millis,
    pub displacing: Option<Displacing<'q>>,
    /// A state is dropped if an earlier one is at most this much worse. With 0 the route is optimal.
    pub slack: Millis,
    pub most_nodes: usize,
    /// Picks among equal routes.
    pub shuffle: u32,
}

/// The terms on which other agents' plans give way.
#[derive(Clone, Copy)]
pub(super) struct Displacing<'q> {
    /// For each agent that is run into.
    pub price: Millis,
    /// By agent: when it can first do something else. It then needs `grace` to get out of the way.
    pub yields_from: &'q [Millis],
    pub grace: Millis,
}

#[derive(Clone, Copy)]
struct Node {
    state: State,
    /// The move that led here.
    edge: u32,
    start: Millis,
    end: Millis,
    parent: u32,
    prices: Millis,
    /// The agent that it ran into last, which is not paid for again.
    displaced: u32,
    /// Once it is closed: until when it can wait unhindered, and the node closed on its pose before it.
    safe_until: Millis,
    sibling: u32,
}

/// Another agent's span.
#[derive(Clone, Copy)]
struct Obstacle {
    start: Millis,
    end: Millis,
    /// It gives way to whoever comes at this time or later.
    yields_from: Millis,
    agent: u32,
}

#[derive(Default)]
pub(super) struct Sipp {
    nodes: Vec<Node>,
    /// Each as its estimate, its node and whether the route ends there. The newest of equals is first.
    open: BinaryHeap<(Reverse<Millis>, u32, bool)>,
    /// By pose: the node closed there last.
    closed: Vec<u32>,
    touched: Vec<Pose>,
    /// Those in the way of a wait, and of the move in hand.
    at_rest: Vec<Obstacle>,
    ahead: Vec<Obstacle>,
    starts: Vec<Millis>,
    /// The size of the searches since it was last taken.
    pub work: usize,
}

impl Sipp {
    /// Writes a cheapest route into `route`, and returns whether it found one within the limits.
    pub fn plan(&mut self, instance: &Instance, query: &Query, route: &mut Route) -> bool {
        self.touched.drain(..).for_each(|pose| self.closed[pose.index()] = NONE);
        self.closed.resize(instance.floor.model.pose_count(), NONE);
        self.nodes.clear();
        self.open.clear();
        let (task, mut shuffle) = (&instance.tasks[query.agent], query.shuffle);
        let state = task.start;
        self.push(
            task,
            Node {
                state,
                edge: NONE,
                start: 0,
                end: 0,
                parent: NONE,
                prices: 0,
                displaced: NONE,
                safe_until: 0,
                sibling: NONE,
            },
        );

        while let Some((_, index, is_end)) = self.open.pop() {
            let node = self.nodes[index as usize];
            if is_end {
                let lineage = std::iter::successors(Some(&node), |node| self.nodes.get(node.parent as usize));
                let stride = |node: &Node| Stride {
                    to: node.state.pose,
                    edge: node.edge,
                    start: node.start,
                    end: node.end,
                };
                route.strides.clear();
                route.strides.extend(lineage.filter(|node| node.parent != NONE).map(stride));
                route.strides.reverse();
                route.cost = instance.cost(task, &node.state);
                return true;
            }
            if self.nodes.len() > query.most_nodes {
                break;
            }
            if !self.is_dominated(&node, query.slack) {
                shuffle = shuffle.wrapping_mul(747_796_405).wrapping_add(2_891_336_453);
                self.expand(instance, query, index, (shuffle >> 16) as u16);
            }
        }
        false
    }

    /// Whether the last search ended at its limit on nodes, and so has shown nothing.
    pub fn gave_up(&self, most_nodes: usize) -> bool {
        self.nodes.len() > most_nodes
    }

    fn expand(&mut self, instance: &Instance, query: &Query, index: u32, shuffle: u16) {
        let (node, task, model) =
            (self.nodes[index as usize], &instance.tasks[query.agent], instance.floor.model);
        let (state, may_wait) = (node.state, !model.is_passing(node.state.pose));
        let arrival = node.end.min(state.moment.time);
        self.work += 4;
        gather(instance, query, Action::wait(state.pose), arrival, &mut self.at_rest);
        self.close(index, self.at_rest.iter().map(|obstacle| obstacle.start).min().unwrap_or(NEVER));

        let cost = instance.cost(task, &state);
        if let Some(resting) = node.through(&self.at_rest, query, arrival, NEVER).filter(|_| may_wait) {
            if cost <= query.limit {
                self.open.push((Reverse(cost + resting.prices), index, true));
            }
            if resting.prices == node.prices && cost == task.estimate(&state) {
                return;
            }
        }
        for step in instance.moves(task, &state, shuffle) {
            let ready = state.moment.ready_for(instance.metric.timing(step.1));
            let (soonest, _) = instance.after(task, &state, step, ready);
            if task.estimate(&soonest) > query.limit {
                continue;
            }
            self.work += 1;
            gather(instance, query, Action { from: state.pose, to: step.0 }, ready, &mut self.ahead);
            self.starts.clear();
            self.starts.push(ready);
            for obstacle in self.ahead.iter().filter(|_| may_wait) {
                self.starts.extend((obstacle.end < NEVER).then_some(obstacle.end));
                let turns_soft =
                    obstacle.yields_from > obstacle.start.max(ready) && obstacle.yields_from < obstacle.end;
                self.starts.extend(turns_soft.then_some(obstacle.yields_from));
            }
            self.starts.sort_unstable();
            self.starts.dedup();
            for at in 0..self.starts.len() {
                let start = self.starts[at];
                let (next, end) = instance.after(task, &state, step, start);
                let waited = node.through(&self.at_rest, query, arrival, start);
                let Some(waited) = waited.filter(|_| task.estimate(&next) <= query.limit) else { break };
                let Some(driven) = waited.through(&self.ahead, query, start, end) else { continue };
                let next = Node { state: next, edge: step.1 as u32, start, end, parent: index, ..driven };
                if !self.is_dominated(&next, query.slack) {
                    self.push(task, next);
                }
            }
        }
    }

    fn push(&mut self, task: &Task, node: Node) {
        self.open.push((Reverse(task.estimate(&node.state) + node.prices), self.nodes.len() as u32, false));
        self.nodes.push(node);
    }

    fn close(&mut self, index: u32, safe_until: Millis) {
        let node = &mut self.nodes[index as usize];
        node.safe_until = safe_until;
        node.sibling = std::mem::replace(&mut self.closed[node.state.pose.index()], index);
        self.touched.push(node.state.pose);
    }

    /// Whether a closed node got there no later and no dearer, and can wait for this one's time.
    #[inline]
    fn is_dominated(&self, node: &Node, slack: Millis) -> bool {
        let (state, first) = (&node.state, self.closed[node.state.pose.index()]);
        let closed = std::iter::successors(self.nodes.get(first as usize), |other| {
            self.nodes.get(other.sibling as usize)
        });
        closed.filter(|other| other.state.stage == state.stage).any(|other| {
            other.state.moment.time <= state.moment.time + slack
                && other.state.moment.stopped() <= state.moment.stopped() + slack
                && other.state.extra + other.prices <= state.extra + node.prices + slack
                && other.safe_until >= state.moment.time
        })
    }
}

impl Node {
    /// With the prices of the obstacles that are there from `start` until `end`, unless one does not give way.
    #[inline]
    fn through(mut self, obstacles: &[Obstacle], query: &Query, start: Millis, end: Millis) -> Option<Self> {
        for obstacle in obstacles.iter().filter(|obstacle| obstacle.start.max(start) < obstacle.end.min(end))
        {
            let terms = query.displacing.filter(|_| obstacle.start.max(start) >= obstacle.yields_from)?;
            if std::mem::replace(&mut self.displaced, obstacle.agent) != obstacle.agent {
                self.prices = (self.prices + terms.price).min(NEVER);
            }
        }
        Some(self)
    }
}

/// Lists the spans that are in the way of `action` at some time after `from`.
#[inline]
fn gather(instance: &Instance, query: &Query, action: Action, from: Millis, obstacles: &mut Vec<Obstacle>) {
    obstacles.clear();
    for claim in instance.floor.model.footprint(action) {
        for span in query.timetable.barring(query.agent, claim).filter(|span| span.end > from) {
            let terms = query.displacing.as_ref().filter(|_| span.tenure == Tenure::Planned);
            let yields_from =
                terms.map_or(NEVER, |terms| terms.yields_from[span.agent as usize] + terms.grace);
            obstacles.push(Obstacle { start: span.start, end: span.end, yields_from, agent: span.agent });
        }
    }
}
