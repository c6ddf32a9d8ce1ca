//! Finds the conflicts between paths, exactly, under each motion rule.

use std::ops::RangeInclusive;

use super::MotionRule;
use super::scene::{Scene, at};
use crate::layout::VertexId;

const NOBODY: u32 = u32::MAX;

/// Something that an agent's path does: it is on `place` at `time`, coming from `from` if given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Claim {
    pub(super) agent: u32,
    pub(super) time: u32,
    pub(super) from: Option<VertexId>,
    pub(super) place: VertexId,
}

/// Two claims that cannot both hold. The first is never the earlier.
pub(super) type Conflict = [Claim; 2];

/// One agent's step, between places.
#[derive(Clone, Copy)]
struct Step {
    agent: u32,
    from: VertexId,
    to: VertexId,
}

impl Step {
    #[inline]
    fn of(scene: &Scene, agent: usize, path: &[VertexId], time: usize) -> Self {
        let place = |time| scene.graph.place(at(path, time));
        Self { agent: agent as u32, from: place(time - 1), to: place(time) }
    }

    fn ends(self, time: usize) -> Claim {
        Claim { agent: self.agent, time: time as u32, from: None, place: self.to }
    }

    fn whole(self, time: usize) -> Claim {
        Claim { from: Some(self.from), ..self.ends(time) }
    }

    #[inline]
    fn meeting(self, other: Self, time: usize) -> Option<Conflict> {
        (self.to == other.to).then(|| [self.ends(time), other.ends(time)])
    }

    /// The conflict, if any, of entering the place that `other` leaves in the same step.
    #[inline]
    fn following(self, other: Self, motion: MotionRule, time: usize) -> Option<Conflict> {
        if self.to != other.from || self.from == self.to || other.from == other.to {
            None
        } else if motion == MotionRule::Vacant {
            Some([self.ends(time), Claim { place: other.from, ..other.ends(time - 1) }])
        } else {
            (other.to == self.from && self.agent < other.agent).then(|| [self.whole(time), other.whole(time)])
        }
    }
}

/// Appends the conflicts between two agents' paths in steps 1 to `horizon`.
pub(super) fn between(
    scene: &Scene,
    (a, path_a): (usize, &[VertexId]),
    (b, path_b): (usize, &[VertexId]),
    horizon: usize,
    found: &mut Vec<Conflict>,
) {
    for time in 1..=horizon {
        let (a, b) = (Step::of(scene, a, path_a, time), Step::of(scene, b, path_b, time));
        if a.to == b.to || a.to == b.from || b.to == a.from {
            found.extend(a.meeting(b, time));
            found.extend(a.following(b, scene.motion, time));
            found.extend(b.following(a, scene.motion, time));
        }
    }
}

/// Finds conflicts among many paths in time linear in their length.
#[derive(Default)]
pub(super) struct Detector {
    steps: Vec<Step>,
    leaving: Chains,
    entering: Chains,
}

/// The agents on each place, as linked lists.
#[derive(Default)]
struct Chains {
    first: Vec<u32>,
    next: Vec<u32>,
}

impl Chains {
    fn resize(&mut self, places: usize, agents: usize) {
        self.first.resize(places, NOBODY);
        self.next.resize(agents, NOBODY);
    }

    #[inline]
    fn push(&mut self, place: VertexId, agent: u32) {
        self.next[agent as usize] = std::mem::replace(&mut self.first[place.index()], agent);
    }

    #[inline]
    fn on(&self, place: VertexId) -> impl Iterator<Item = usize> {
        let link = |agent: u32| (agent != NOBODY).then_some(agent as usize);
        std::iter::successors(link(self.first[place.index()]), move |&agent| link(self.next[agent]))
    }
}

impl Detector {
    /// Appends every conflict of two agents in the steps that end at `times`, earliest first.
    pub(super) fn pairs<'p>(
        &mut self,
        scene: &Scene,
        paths: impl Iterator<Item = &'p [VertexId]> + Clone,
        times: RangeInclusive<usize>,
        found: &mut Vec<Conflict>,
    ) {
        for time in times {
            self.load(scene, paths.clone(), time);
            for &step in &self.steps {
                for other in self.entering.on(step.to) {
                    found.extend(step.meeting(self.steps[other], time));
                }
                self.entering.push(step.to, step.agent);
                for other in self.leaving.on(step.to) {
                    found.extend(step.following(self.steps[other], scene.motion, time));
                }
            }
            self.unload();
        }
    }

    /// The moves of a closed cycle, where the rule forbids it. The paths have no other conflict.
    pub(super) fn rotation<'p>(
        &mut self,
        scene: &Scene,
        paths: impl Iterator<Item = &'p [VertexId]> + Clone,
        mut times: RangeInclusive<usize>,
    ) -> Option<Vec<Claim>> {
        if scene.motion != MotionRule::Following {
            return None;
        }
        times.find_map(|time| {
            self.load(scene, paths.clone(), time);
            let cycle = (0..self.steps.len()).find_map(|agent| self.cycle_through(agent, time));
            self.unload();
            cycle
        })
    }

    /// Follows the leaders of `agent`, and unlinks them so that no chain is walked twice.
    fn cycle_through(&mut self, agent: usize, time: usize) -> Option<Vec<Claim>> {
        let first = self.steps[agent];
        let mut chain = smallvec::SmallVec::<[Step; 8]>::new();
        let mut place = first.from;
        loop {
            let leader = std::mem::replace(&mut self.leaving.first[place.index()], NOBODY);
            let step = *self.steps.get(leader as usize).filter(|step| step.from != step.to)?;
            chain.push(step);
            place = step.to;
            if place == first.from {
                return Some(chain.iter().map(|step| step.whole(time)).collect());
            }
        }
    }

    /// How many steps from the first, at most `horizon`, are free of every conflict.
    pub(super) fn clear_steps<'p>(
        &mut self,
        scene: &Scene,
        paths: impl Iterator<Item = &'p [VertexId]> + Clone,
        horizon: usize,
    ) -> usize {
        let mut found = Vec::new();
        let is_clear = |&time: &usize| {
            self.pairs(scene, paths.clone(), time..=time, &mut found);
            found.is_empty() && self.rotation(scene, paths.clone(), time..=time).is_none()
        };
        (1..=horizon).take_while(is_clear).count()
    }

    fn load<'p>(&mut self, scene: &Scene, paths: impl Iterator<Item = &'p [VertexId]>, time: usize) {
        self.steps.extend(paths.enumerate().map(|(agent, path)| Step::of(scene, agent, path, time)));
        self.leaving.resize(scene.graph.vertex_count(), self.steps.len());
        self.entering.resize(scene.graph.vertex_count(), self.steps.len());
        for step in &self.steps {
            self.leaving.push(step.from, step.agent);
        }
    }

    fn unload(&mut self) {
        for step in self.steps.drain(..) {
            self.leaving.first[step.from.index()] = NOBODY;
            self.entering.first[step.to.index()] = NOBODY;
        }
    }
}
