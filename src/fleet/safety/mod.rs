//! The last check of every command. It shares no code with the planner or the motion model, and reads
//! only the layout, the vehicle types and the fleet's closures.
//!
//! `moves` and `releases` judge vertices, zones and crossings. With vehicle types every new leg, in lockstep
//! too, is also judged as a release: `steering` holds it to the layout's rules for its type, and `contacts`
//! sweeps the true `bodies` along it. In a `turning` fleet every move must also fit its agent's heading.
//!
//! Only what a command adds is judged. A conflict that was there before does not count, so "all wait"
//! always passes.

mod bodies;
#[cfg(test)]
mod body_tests;
mod contacts;
mod grid;
mod moves;
mod plane;
mod releases;
mod steering;
mod stroke;
#[cfg(test)]
mod tests;
mod turning;

use std::collections::BTreeSet;
use std::sync::Arc;

pub(super) use releases::{Bearing, Run};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
pub(super) use turning::Stride;

use self::bodies::Bodies;
use super::{OffLanes, Passage};
use crate::layout::{Graph, Layout, SectionKind, VehicleId, VehicleType, VertexId};
use crate::planner::{MotionRule, PlannerSettings};

#[derive(Debug)]
pub(super) struct Violation {
    /// An index into the agents that were checked.
    pub agent: Option<usize>,
    pub cause: &'static str,
}

/// Where agents may be that the command says nothing of.
#[derive(Default)]
pub(super) struct Bystanders {
    pub vertices: Vec<VertexId>,
    pub lanes: Vec<(VertexId, VertexId)>,
    /// Those of the lanes, and of the vertices as lanes to themselves, where a body may be in any heading.
    pub bodies: Vec<(VertexId, VertexId, Option<VehicleId>)>,
    /// Those that stand off the lanes, each with a vertex of its level.
    pub off_lanes: Vec<(OffLanes, VertexId, Option<VehicleId>)>,
}

/// The rules that never change.
pub(super) struct Safety {
    graph: Arc<Graph>,
    rule: MotionRule,
    /// The sections that admit one agent, by what lies in them.
    sections: FxHashMap<(VertexId, VertexId), SmallVec<[u32; 2]>>,
    /// `None` in a fleet of points.
    bodies: Option<Bodies>,
    /// For the lines of the lanes.
    layout: Option<Arc<Layout>>,
    /// The layout, if the fleet is turning.
    turning_on: Option<Arc<Layout>>,
}

impl Safety {
    pub fn new(graph: &Arc<Graph>, settings: &PlannerSettings) -> Self {
        let mut sections = FxHashMap::<_, SmallVec<_>>::default();
        for (number, section) in (0..).zip(&graph.rules().sections) {
            let admits_one = match section.kind {
                SectionKind::Exclusive => true,
                SectionKind::Crossing => !settings.ignore_crossings,
                SectionKind::SameDirection => false,
            };
            let lanes = section.lanes.iter().copied().filter(|(source, target)| source != target);
            let parts = section.vertices.iter().map(|&vertex| (vertex, vertex)).chain(lanes);
            parts.filter(|_| admits_one).for_each(|part| sections.entry(part).or_default().push(number));
        }
        Self {
            graph: Arc::clone(graph),
            rule: settings.motion_rule,
            sections,
            bodies: None,
            layout: None,
            turning_on: None,
        }
    }

    pub fn with_bodies(self, layout: &Arc<Layout>, types: &Arc<[VehicleType]>) -> Self {
        let bodies = (!types.is_empty()).then(|| Bodies::new(layout, types));
        Self { bodies, layout: Some(Arc::clone(layout)), ..self }
    }

    pub fn with_turning(self, layout: &Arc<Layout>, is_turning: bool) -> Self {
        Self { turning_on: is_turning.then(|| Arc::clone(layout)), ..self }
    }

    pub fn body_bytes(&self) -> usize {
        self.bodies.as_ref().map_or(0, Bodies::bytes)
    }

    /// The check of one tick, in which unconfirmed agents may be anywhere in `doubted`.
    pub fn check<'a>(&'a self, closed: &'a BTreeSet<Passage>, doubted: &'a Bystanders) -> Check<'a> {
        Check { safety: self, closed, doubted: self.taken_by(doubted), unconfirmed: doubted }
    }

    /// Those of a lane or, where the two are one, of a vertex.
    fn sections(&self, source: VertexId, target: VertexId) -> &[u32] {
        self.sections.get(&(source, target)).map_or(&[], |sections| sections)
    }

    /// Those that a move or a wait holds.
    fn held(&self, source: VertexId, target: VertexId) -> impl Iterator<Item = u32> {
        let parts = [(source, source), (source, target), (target, target)];
        parts.into_iter().flat_map(|(from, to)| self.sections(from, to)).copied()
    }

    /// Those of them that the agent is not in at its start.
    fn entered(&self, source: VertexId, target: VertexId) -> impl Iterator<Item = u32> {
        self.held(source, target).filter(move |section| !self.sections(source, source).contains(section))
    }

    fn taken_by(&self, Bystanders { vertices, lanes, .. }: &Bystanders) -> Taken {
        let parts = vertices.iter().map(|&vertex| (vertex, vertex)).chain(lanes.iter().copied());
        Taken {
            vertices: vertices.iter().copied().collect(),
            places: vertices.iter().map(|&vertex| self.graph.place(vertex)).collect(),
            sections: parts.flat_map(|(source, target)| self.sections(source, target)).copied().collect(),
        }
    }
}

/// What bystanders have.
struct Taken {
    vertices: FxHashSet<VertexId>,
    places: FxHashSet<VertexId>,
    sections: FxHashSet<u32>,
}

impl Taken {
    fn bars(&self, safety: &Safety, source: VertexId, target: VertexId) -> bool {
        let place = safety.graph.place(target);
        self.vertices.contains(&target)
            || (place != safety.graph.place(source) && self.places.contains(&place))
            || safety.entered(source, target).any(|section| self.sections.contains(&section))
    }
}

pub(super) struct Check<'a> {
    safety: &'a Safety,
    closed: &'a BTreeSet<Passage>,
    doubted: Taken,
    unconfirmed: &'a Bystanders,
}

impl Check<'_> {
    /// Why no agent may make this move now, whatever the others are told.
    fn objection(&self, source: VertexId, target: VertexId) -> Option<&'static str> {
        let is_closed = |passage| self.closed.contains(&passage);
        if !self.safety.graph.successors(source).contains(&target) {
            Some("no edge leads to its target")
        } else if is_closed(Passage::Lane(source, target)) {
            Some("its lane is closed")
        } else if is_closed(Passage::Vertex(target)) && !is_closed(Passage::Vertex(source)) {
            Some("it enters a closed vertex")
        } else if self.doubted.bars(self.safety, source, target) {
            Some("an unconfirmed agent may be in its way")
        } else if self.passes_one_off_the_lanes(source, target) {
            Some("an agent off the lanes is in its way")
        } else {
            None
        }
    }

    /// As points. Bodies are judged with their strokes.
    fn passes_one_off_the_lanes(&self, source: VertexId, target: VertexId) -> bool {
        let Some(layout) = &self.safety.layout else { return false };
        self.unconfirmed.off_lanes.iter().any(|&(OffLanes { point, radius }, vertex, _)| {
            let line = [&[layout.position(source)], layout.curve(source, target), &[layout.position(target)]]
                .concat();
            layout.level(vertex) == layout.level(target)
                && line.windows(2).any(|segment| plane::distance(&[point], segment) <= radius)
        })
    }
}

/// The one agent that has each thing, unless several have it.
struct Owners<T>(FxHashMap<T, Option<usize>>);

impl<T: Eq + std::hash::Hash> Owners<T> {
    fn new(holdings: impl Iterator<Item = (T, usize)>) -> Self {
        let mut owners = FxHashMap::default();
        for (thing, agent) in holdings {
            owners.entry(thing).or_insert(Some(agent)).take_if(|owner| *owner != agent);
        }
        Self(owners)
    }

    fn is_shared(&self, thing: &T) -> bool {
        self.0.get(thing) == Some(&None)
    }
}
