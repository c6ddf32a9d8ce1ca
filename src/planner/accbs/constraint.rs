//! Constraints, and the steps that a set of them leaves to one agent.

use crate::layout::VertexId;
use crate::planner::conflict::Claim;

/// Forbids a claim or, for disjoint splitting, requires it.
#[derive(Clone, Copy)]
pub(super) struct Constraint {
    pub(super) claim: Claim,
    pub(super) required: bool,
}

/// The constraints that bind one agent, by time.
#[derive(Default)]
pub(super) struct Rules {
    by_time: Vec<Vec<Constraint>>,
}

impl Rules {
    pub(super) fn load(&mut self, agent: usize, constraints: impl Iterator<Item = Constraint>) {
        self.by_time.iter_mut().for_each(Vec::clear);
        for constraint @ Constraint { claim, required } in constraints {
            if claim.agent as usize == agent {
                self.push(constraint);
            } else if required {
                // What one agent must do, no other may get in the way of.
                self.forbid(Claim { from: None, ..claim });
                if let Some(from) = claim.from {
                    self.forbid(Claim { from: None, place: from, time: claim.time - 1, ..claim });
                    self.forbid(Claim { from: Some(claim.place), place: from, ..claim });
                }
            }
        }
    }

    fn forbid(&mut self, claim: Claim) {
        self.push(Constraint { claim, required: false });
    }

    fn push(&mut self, constraint: Constraint) {
        let time = constraint.claim.time as usize;
        if self.by_time.len() <= time {
            self.by_time.resize_with(time + 1, Vec::new);
        }
        self.by_time[time].push(constraint);
    }

    /// Whether the agent may start on `place`.
    pub(super) fn allow_start(&self, place: VertexId) -> bool {
        self.allow(place, place, 0)
    }

    /// Whether the agent may take the step between these places that ends at `time`.
    #[inline]
    pub(super) fn allow(&self, from: VertexId, to: VertexId, time: usize) -> bool {
        self.by_time.get(time).is_none_or(|constraints| {
            constraints.iter().all(|Constraint { claim, required }| {
                *required == (claim.place == to && claim.from.is_none_or(|source| source == from))
            })
        })
    }
}
