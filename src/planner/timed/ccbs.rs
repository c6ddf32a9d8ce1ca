//! ACCBS with its horizon in seconds. The algorithms are the paper's, and a conflict is two claims on one
//! place at one time, as in continuous-time CBS (Andreychuk et al., 2019).
//!
//! A split forbids each side its claim at the last instant that they share. No solution has both then, so
//! none is lost, and the agent that would stay longer must wait until the other has gone.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use smallvec::SmallVec;

use super::instance::Instance;
use super::plan::{Route, span};
use super::sipp::{Query, Sipp};
use super::timetable::{Tenure, Timetable};
use crate::motion::{Claim, Millis, NEVER};
use crate::planner::accbs::{Branching, Search, Stop, Trees, finite_horizon_cbs};
use crate::planner::budget::Budget;
use crate::planner::tuning::MOST_TIMED_NODES;

/// An agent may not make this claim at this time.
#[derive(Clone, Copy)]
pub(super) struct Constraint {
    agent: usize,
    claim: Claim,
    time: Millis,
}

#[derive(Clone, Copy)]
pub(super) struct Conflict {
    start: Millis,
    sides: [Constraint; 2],
}

struct Node {
    parent: Option<(usize, Constraint)>,
    routes: Vec<Rc<Route>>,
    cost: u64,
    first_conflict: Option<Conflict>,
    conflict_count: usize,
}

/// The tables that searches reuse.
#[derive(Default)]
pub(super) struct Workspace {
    committed: Timetable,
    planned: Timetable,
    sipp: Sipp,
}

pub(super) struct TimedTree<'s, 'a> {
    instance: &'s Instance<'a>,
    space: &'s mut Workspace,
    budget: Budget<'a>,
    nodes: Vec<Node>,
    open: BinaryHeap<Reverse<(u64, usize, usize)>>,
    /// Conflicts that start before this are in the active prefix.
    prefix: Millis,
    bytes_left: usize,
    /// Why a child is missing, if one is.
    fault: Option<Stop>,
    pub nodes_expanded: u64,
}

impl<'s, 'a> TimedTree<'s, 'a> {
    pub fn new(
        instance: &'s Instance<'a>,
        space: &'s mut Workspace,
        budget: Budget<'a>,
        bytes: usize,
    ) -> Self {
        let (nodes, open) = Default::default();
        Self {
            instance,
            space,
            budget,
            nodes,
            open,
            prefix: 0,
            bytes_left: bytes,
            fault: None,
            nodes_expanded: 0,
        }
    }

    /// The horizon, in seconds, that covers the whole plan and the rest at its end.
    pub fn last_horizon(instance: &Instance) -> usize {
        instance.horizon.div_ceil(1000) as usize
    }

    fn constraints(&self, node: Option<usize>) -> impl Iterator<Item = Constraint> {
        let first = node.and_then(|node| self.nodes[node].parent);
        std::iter::successors(first, |&(parent, _)| self.nodes[parent].parent)
            .map(|(_, constraint)| constraint)
    }

    /// The low level: an agent's cheapest route that keeps its constraints.
    fn plan(&mut self, agent: usize, parent: Option<(usize, Constraint)>) -> Option<Rc<Route>> {
        let all =
            parent.map(|(_, new)| new).into_iter().chain(self.constraints(parent.map(|(node, _)| node)));
        let own: SmallVec<[_; 8]> = all.filter(|constraint| constraint.agent == agent).collect();
        let Workspace { committed, sipp, .. } = &mut *self.space;
        own.iter().for_each(|own| {
            committed.hold(own.claim, span(agent, Tenure::Forbidden, own.time, own.time + 1))
        });
        let (most_nodes, mut route) = (MOST_TIMED_NODES, Route::default());
        let query = Query {
            agent,
            timetable: committed,
            limit: NEVER - 1,
            displacing: None,
            slack: 0,
            most_nodes,
            shuffle: 0,
        };
        let is_found = sipp.plan(self.instance, &query, &mut route);
        own.iter().for_each(|own| committed.remove(own.claim.place, agent, Tenure::Forbidden));
        if self.budget.charge(std::mem::take(&mut sipp.work)) || (!is_found && sipp.gave_up(most_nodes)) {
            self.fault = Some(Stop::Time);
        }
        is_found.then(|| Rc::new(route))
    }

    fn add(&mut self, parent: Option<(usize, Constraint)>, routes: Vec<Rc<Route>>) -> usize {
        let (instance, planned) = (self.instance, &mut self.space.planned);
        let (mut first_conflict, mut conflict_count, mut cost) = (None::<Conflict>, 0, 0);
        planned.reset(instance.floor.model);
        for (agent, (route, task)) in routes.iter().zip(&instance.tasks).enumerate() {
            route.claims(instance.floor.model, task.start.pose, |claim, start, end| {
                for other in planned.barring(agent, claim).filter(|other| other.overlaps(start, end)) {
                    let (start, time) = (start.max(other.start), end.min(other.end) - 1);
                    let own = Constraint { agent, claim, time };
                    let theirs = Constraint {
                        agent: other.agent as usize,
                        claim: Claim { convoy: other.convoy, ..claim },
                        time,
                    };
                    conflict_count += 1;
                    if first_conflict.is_none_or(|first| start < first.start) {
                        first_conflict = Some(Conflict { start, sides: [own, theirs] });
                    }
                }
            });
            planned.place(instance, agent, route);
            cost += task.weight * u64::from(route.cost);
            self.budget.charge(1 + route.strides.len());
        }
        let newest = parent.map_or(0, |(_, constraint)| size_of_val(&routes[constraint.agent].strides[..]));
        self.bytes_left =
            self.bytes_left.saturating_sub(2 * size_of::<Node>() + size_of_val(&routes[..]) + newest);
        self.nodes.push(Node { parent, routes, cost, first_conflict, conflict_count });
        self.nodes.len() - 1
    }
}

impl Trees<[Rc<Route>]> for TimedTree<'_, '_> {
    fn plant(&mut self) -> Result<(), Stop> {
        self.space.committed.commit(self.instance);
        let mut routes = Vec::new();
        for agent in 0..self.instance.tasks.len() {
            let route = self.plan(agent, None);
            self.check_limits(0)?;
            routes.push(route.ok_or(Stop::Exhausted)?);
        }
        let root = self.add(None, routes);
        self.open(root);
        Ok(())
    }

    fn solve(&mut self, horizon: usize) -> Result<&[Rc<Route>], Stop> {
        self.prefix =
            if horizon < Self::last_horizon(self.instance) { 1000 * horizon as Millis } else { NEVER };
        let node = finite_horizon_cbs(self, &BySpans)?;
        Ok(&self.nodes[node].routes)
    }
}

impl Search for TimedTree<'_, '_> {
    type Node = usize;
    type Conflict = Conflict;

    fn pop_cheapest(&mut self) -> Result<usize, Stop> {
        self.open.pop().map(|Reverse((.., node))| node).ok_or(Stop::Exhausted)
    }

    fn conflict_in_prefix(&mut self, node: usize) -> Option<Conflict> {
        self.nodes[node].first_conflict.filter(|conflict| conflict.start < self.prefix)
    }

    fn open(&mut self, node: usize) {
        self.open.push(Reverse((self.nodes[node].cost, self.nodes[node].conflict_count, node)));
    }

    fn check_limits(&mut self, _: usize) -> Result<(), Stop> {
        self.fault.or((self.bytes_left == 0).then_some(Stop::Memory)).map_or(Ok(()), Err)
    }
}

struct BySpans;

impl Branching<TimedTree<'_, '_>> for BySpans {
    fn open_root(&self, _: &mut TimedTree) -> Result<(), Stop> {
        Ok(())
    }

    fn split(&self, tree: &mut TimedTree, parent: usize, conflict: Conflict) -> SmallVec<[usize; 2]> {
        tree.nodes_expanded += 1;
        let child = |constraint: Constraint| {
            let mut routes = tree.nodes[parent].routes.clone();
            routes[constraint.agent] = tree.plan(constraint.agent, Some((parent, constraint)))?;
            Some(tree.add(Some((parent, constraint)), routes))
        };
        conflict.sides.into_iter().filter_map(child).collect()
    }
}
