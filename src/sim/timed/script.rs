//! What goes wrong during a run, and when.

use std::collections::BTreeSet;
use std::time::Duration;

use super::Executor;
use crate::fleet::{Area, Change, Passage};
use crate::layout::{Layout, VertexId};

#[derive(Clone, Copy, Debug)]
pub(super) enum Incident {
    Close(Passage),
    Reopen(Passage),
    /// Unless it is announced, the fleet has to notice by itself.
    Break {
        robot: usize,
        is_announced: bool,
    },
    Mend {
        robot: usize,
        is_announced: bool,
    },
    /// It happens as soon as the robot stands still and the vertex is empty.
    Carry {
        robot: usize,
        to: VertexId,
    },
}

pub(super) struct Script {
    pub incidents: Vec<(Duration, Incident)>,
    closed: BTreeSet<Passage>,
}

impl Script {
    pub fn new(layout: &Layout) -> Self {
        let locked = layout.locked_lanes().iter().map(|&(source, target)| Passage::Lane(source, target));
        Self { incidents: Vec::new(), closed: locked.collect() }
    }

    /// Whether this move takes a closed lane, or enters a closed area from outside.
    pub fn bars(&self, from: VertexId, to: VertexId) -> bool {
        let is_closed = |passage| self.closed.contains(&passage);
        is_closed(Passage::Lane(from, to))
            || (is_closed(Passage::Vertex(to)) && !is_closed(Passage::Vertex(from)))
    }
}

impl Executor {
    pub(super) fn play_script(&mut self) {
        let mut incidents = std::mem::take(&mut self.script.incidents);
        incidents.retain(|&(at, incident)| at > self.robots.now || !self.play(incident));
        self.script.incidents = incidents;
    }

    /// Returns whether it has happened.
    pub(super) fn play(&mut self, incident: Incident) -> bool {
        let change = match incident {
            Incident::Close(passage) => {
                self.script.closed.insert(passage);
                Some(Change::Close(self.area(passage)))
            }
            Incident::Reopen(passage) => {
                self.script.closed.remove(&passage);
                Some(Change::Reopen(self.area(passage)))
            }
            Incident::Break { robot, is_announced } => {
                self.robots.all[robot].is_broken = true;
                is_announced.then(|| Change::Hold { agent: robot.to_string() })
            }
            Incident::Mend { robot, is_announced } => {
                // An operator's restart drops the release. A robot that recovers alone drives on.
                if is_announced {
                    self.drop_release(robot);
                }
                self.robots.all[robot].is_broken = false;
                is_announced.then(|| Change::Resume { agent: robot.to_string() })
            }
            Incident::Carry { robot, to } => {
                let is_carried = self.robots.carry(robot, to);
                self.accounts[robot].is_stopping |= is_carried;
                return is_carried;
            }
        };
        self.events.extend(change.map(Into::into));
        true
    }

    pub(super) fn drop_release(&mut self, number: usize) {
        let robot = &mut self.robots.all[number];
        robot.route.truncate(robot.is_moving.into());
        self.accounts[number].is_stopping = true;
    }

    fn area(&self, passage: Passage) -> Area {
        let location = |vertex| self.layout.location(vertex);
        match passage {
            Passage::Vertex(vertex) => Area { vertices: vec![location(vertex)], ..Area::default() },
            Passage::Lane(from, to) => {
                Area { lanes: vec![(location(from), location(to))], ..Area::default() }
            }
        }
    }
}
