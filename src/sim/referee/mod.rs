//! Judges what the robots are told and what they do. It shares no code with the planner or the fleet, so
//! that a mistake of theirs cannot hide here too.
//!
//! It is told where each robot is [`put`](Referee::put). It then sees every move, either as its
//! [`begin`](Referee::begin) and its [`end`](Referee::end), or with all others of one [`step`](Referee::step).
//! Physical robots have their [`bodies`] watched as well, and [`turning`] ones their headings.

mod bodies;
#[cfg(test)]
mod body_tests;
mod foul;
mod manoeuvres;
mod sections;
mod shape;
#[cfg(test)]
mod tests;
mod turning;

use std::sync::Arc;

use rustc_hash::FxHashSet;

pub(super) use bodies::Bodies;
pub(super) use foul::{Fault, Foul};
pub(super) use turning::judge_action;

use crate::layout::{Graph, VertexId};
use sections::Sections;

#[derive(Clone, Copy, Debug)]
pub(super) struct Move {
    pub robot: usize,
    pub from: VertexId,
    pub to: VertexId,
}

impl Move {
    pub fn foul(self, fault: Fault) -> Foul {
        Foul { robot: self.robot, vertex: self.to, fault }
    }
}

pub(super) struct Referee {
    pub bodies: Option<Bodies>,
    graph: Arc<Graph>,
    /// By place: a vertex, or a whole zone.
    occupants: Vec<Option<usize>>,
    sections: Sections,
    closed_vertices: FxHashSet<VertexId>,
    closed_lanes: FxHashSet<(VertexId, VertexId)>,
}

impl Referee {
    pub fn new(graph: Arc<Graph>, ignore_crossings: bool) -> Self {
        Self {
            bodies: None,
            occupants: vec![None; graph.vertex_count()],
            sections: Sections::new(&graph.rules().sections, ignore_crossings),
            closed_vertices: FxHashSet::default(),
            closed_lanes: FxHashSet::default(),
            graph,
        }
    }

    /// Whether a robot that is put on `vertex` would have its place and its sections to itself.
    pub fn has_room(&self, vertex: VertexId) -> bool {
        self.occupants[self.place(vertex)].is_none() && self.sections.are_empty_at(vertex)
    }

    /// The robot did not drive there, so this is never a foul.
    pub fn put(&mut self, robot: usize, vertex: VertexId) {
        *self.occupant(vertex) = Some(robot);
        self.sections.put(robot, vertex);
    }

    /// Takes a robot that stands on `vertex` off the floor.
    pub fn lift(&mut self, robot: usize, vertex: VertexId) {
        *self.occupant(vertex) = None;
        self.sections.lift(robot, vertex);
    }

    /// From now until its end, the move fills both of its ends.
    pub fn begin(&mut self, made: Move) -> Result<(), Foul> {
        if self.graph.edge(made.from, made.to).is_none() {
            return Err(made.foul(Fault::LeftTheLanes));
        }
        if let Some(other) = self.occupant(made.to).replace(made.robot).filter(|&other| other != made.robot) {
            return Err(made.foul(Fault::RanInto(other)));
        }
        self.sections.begin(made).map_err(|fault| made.foul(fault))
    }

    pub fn end(&mut self, made: Move) {
        if self.place(made.from) != self.place(made.to) {
            *self.occupant(made.from) = None;
        }
        self.sections.end(made);
    }

    /// Moves that are made at once. A robot may take the place that another leaves, but not its section.
    pub fn step(&mut self, moves: &[Move]) -> Result<(), Foul> {
        let ahead: Vec<_> = moves.iter().map(|made| *self.occupant(made.to)).collect();
        moves.iter().for_each(|made| *self.occupant(made.from) = None);
        moves.iter().try_for_each(|&made| self.begin(made))?;
        for (&made, ahead) in moves.iter().zip(ahead) {
            if let Some(other) = ahead.filter(|&other| other != made.robot)
                && *self.occupant(made.from) == Some(other)
            {
                return Err(made.foul(Fault::SwappedWith(other)));
            }
            self.sections.end(made);
        }
        Ok(())
    }

    pub fn set_vertex_closed(&mut self, vertex: VertexId, is_closed: bool) {
        self.closed_vertices.remove(&vertex);
        self.closed_vertices.extend(is_closed.then_some(vertex));
    }

    pub fn set_lane_closed(&mut self, source: VertexId, target: VertexId, is_closed: bool) {
        self.closed_lanes.remove(&(source, target));
        self.closed_lanes.extend(is_closed.then_some((source, target)));
    }

    /// A closure is judged when a move is given, since one that was given before it may still be driven.
    /// A robot in a closed area may drive through it to get out.
    pub fn judge_order(&self, given: Move) -> Result<(), Foul> {
        let enters = self.closed_vertices.contains(&given.to) && !self.closed_vertices.contains(&given.from);
        if enters || self.closed_lanes.contains(&(given.from, given.to)) {
            return Err(given.foul(Fault::SentThroughClosure));
        }
        Ok(())
    }

    /// A release, which starts where the robot stands, may end on a no-waiting vertex only there or on a goal.
    pub fn judge_release(
        &self,
        robot: usize,
        release: &[VertexId],
        goals: impl Iterator<Item = VertexId>,
    ) -> Result<(), Foul> {
        let &[start, .., end] = release else { return Ok(()) };
        if end == start || self.graph.rules().no_waiting.binary_search(&end).is_err() {
            return Ok(());
        }
        // A later goal counts only if the release passes those before it.
        if goals.take_while(|goal| release.contains(goal)).any(|goal| goal == end) {
            return Ok(());
        }
        Err(Foul { robot, vertex: end, fault: Fault::ToldToWait })
    }

    fn place(&self, vertex: VertexId) -> usize {
        self.graph.place(vertex).index()
    }

    fn occupant(&mut self, vertex: VertexId) -> &mut Option<usize> {
        let place = self.place(vertex);
        &mut self.occupants[place]
    }
}
