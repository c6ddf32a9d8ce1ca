//! The check of releases, which their agents drive at any speed.

use smallvec::SmallVec;

use super::{Check, Owners, Stride, Violation, turning};
use crate::fleet::Steering;
use crate::layout::{VehicleId, VertexId};

pub(in crate::fleet) struct Run<'a> {
    /// One agent's, from its position to the end of its release.
    pub vertices: SmallVec<[VertexId; 8]>,
    /// How many of the last are new.
    pub new: usize,
    pub bearing: Bearing<'a>,
}

/// How an agent stands at the start of its run, and is told to drive it. The default is a point on its vertex.
#[derive(Clone, Copy, Default)]
pub(in crate::fleet) struct Bearing<'a> {
    pub vehicle: Option<VehicleId>,
    pub heading: Option<f64>,
    /// Whether that heading is known, and is that of a lane there.
    pub is_aligned: bool,
    /// For each leg.
    pub steering: &'a [Steering],
    /// Whether it may be anywhere on its first lane, and whether it has not been told to drive on.
    pub is_astride: bool,
    pub is_stranded: bool,
    /// Whether it is too close to others already, and is being led away.
    pub is_parting: bool,
}

impl Check<'_> {
    /// Whether `run`, of an agent that is too close to `other`, never brings their bodies nearer.
    pub fn leads_apart(&self, run: &Run, other: &Run) -> bool {
        self.safety.bodies.as_ref().is_some_and(|bodies| bodies.leads_apart(run, other))
    }

    /// A new vertex must lie along an open lane, in no place or section that another agent has, and no
    /// timing may let a body on the way there touch another.
    pub fn releases(&self, runs: &[Run]) -> Result<(), Violation> {
        if runs.iter().all(|run| run.new == 0) {
            return Ok(());
        }
        let (safety, graph) = (self.safety, &self.safety.graph);
        let steps = || {
            runs.iter().enumerate().flat_map(|(agent, Run { vertices, .. })| {
                let sources = vertices.first().into_iter().chain(vertices);
                sources.zip(vertices).map(move |(&source, &target)| (source, target, agent))
            })
        };
        let places = Owners::new(steps().map(|(_, target, agent)| (graph.place(target), agent)));
        let sections = Owners::new(steps().flat_map(|(source, target, agent)| {
            safety.held(source, target).map(move |section| (section, agent))
        }));
        for (agent, run) in runs.iter().enumerate() {
            for step in run.vertices.windows(2).rev().take(run.new) {
                let refuse = |cause| Err(Violation { agent: Some(agent), cause });
                let is_turn = step[0] == step[1] && run.bearing.vehicle.is_some();
                if let Some(cause) = self.objection(step[0], step[1]).filter(|_| !is_turn) {
                    return refuse(cause);
                }
                let stride = Stride { source: step[0], target: step[1], headings: [run.bearing.heading; 2] };
                if let Some(cause) = safety.turning_on.as_ref().and_then(|on| turning::objection(on, &stride))
                {
                    return refuse(cause);
                }
                if places.is_shared(&graph.place(step[1])) {
                    return refuse("its release overlaps another agent's");
                }
                if safety.entered(step[0], step[1]).any(|section| sections.is_shared(&section)) {
                    return refuse("its release enters a section that another agent has");
                }
            }
        }
        safety.bodies.as_ref().map_or(Ok(()), |bodies| {
            bodies.check_steering(runs)?;
            bodies.check_contacts(runs, self.unconfirmed)
        })
    }
}
