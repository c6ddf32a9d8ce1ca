//! The check of releases, which their agents drive at any speed.

use super::{Check, Owners, Violation};
use crate::layout::VertexId;

pub(in crate::fleet) struct Run {
    /// One agent's, from its position to the end of its release.
    pub vertices: Vec<VertexId>,
    /// How many of the last are new.
    pub new: usize,
}

impl Check<'_> {
    /// A new vertex must lie along an open lane, in no place or section that another agent has.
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
                if let Some(cause) = self.objection(step[0], step[1]) {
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
        Ok(())
    }
}
