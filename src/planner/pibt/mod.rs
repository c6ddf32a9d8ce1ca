//! Priority inheritance with backtracking (Okumura et al., 2022): one safe joint step.

mod swap;

use smallvec::SmallVec;

use super::MotionRule;
use super::scene::Scene;
use crate::layout::VertexId;

const NOBODY: u32 = u32::MAX;
/// A longer chain of pushes counts as stuck, which bounds the stack.
const LONGEST_PUSH: usize = 400;

/// Where the agents would like to go.
pub(super) trait Preference {
    /// Lower is better. Only the order among one agent's steps matters.
    fn rank(&self, agent: usize, from: VertexId, to: VertexId) -> u32;

    /// Whether an agent that blocks a dead end is pulled out of it rather than pushed in.
    fn swaps(&self) -> bool {
        false
    }

    /// Whether `agent` is heading for its goal, if it has one, rather than only giving way.
    fn is_heading(&self, _agent: usize) -> bool {
        true
    }
}

/// Nearest to the goal first. An idle agent would rather stay.
pub(super) struct Nearest<'s, 'a>(pub(super) &'s Scene<'a>);

impl Preference for Nearest<'_, '_> {
    fn rank(&self, agent: usize, from: VertexId, to: VertexId) -> u32 {
        self.0.movers[agent].hops.map_or(u32::from(from != to), |hops| hops.get(to))
    }
}

/// What one step is asked. The agents stand on the scene's positions.
pub(super) struct Request<'r> {
    /// Every agent, the most urgent first.
    pub(super) order: &'r [u32],
    /// Steps that are given.
    pub(super) forced: &'r [(u32, VertexId)],
}

/// The tables that steps reuse.
#[derive(Default)]
pub(super) struct Pibt {
    /// By place: who stands there, and who will.
    standing: Vec<u32>,
    claimed: Vec<u32>,
    targets: Vec<Option<VertexId>>,
}

impl Pibt {
    /// Each agent's next vertex, or `None` if no safe step with the forced ones was found.
    pub(super) fn step(
        &mut self,
        scene: &Scene,
        request: &Request,
        preference: &impl Preference,
        rng: &mut fastrand::Rng,
    ) -> Option<Vec<VertexId>> {
        self.standing.resize(scene.graph.vertex_count(), NOBODY);
        self.claimed.resize(scene.graph.vertex_count(), NOBODY);
        self.targets.clear();
        self.targets.resize(scene.movers.len(), None);
        let mut round = Round { tables: self, scene, preference, rng };
        for agent in 0..scene.movers.len() {
            let place = round.place_of(agent);
            round.tables.standing[place] = agent as u32;
        }
        let targets = round.decide_all(request).then(|| round.joint_move());
        for (mover, target) in scene.movers.iter().zip(&self.targets) {
            self.standing[scene.graph.place(mover.position).index()] = NOBODY;
            self.claimed[scene.graph.place(target.unwrap_or(mover.position)).index()] = NOBODY;
        }
        targets
    }
}

struct Round<'r, 'a, P> {
    tables: &'r mut Pibt,
    scene: &'r Scene<'a>,
    preference: &'r P,
    rng: &'r mut fastrand::Rng,
}

impl<P: Preference> Round<'_, '_, P> {
    fn decide_all(&mut self, request: &Request) -> bool {
        for &(agent, target) in request.forced {
            if !self.may_claim(agent as usize, target) {
                return false;
            }
            self.claim(agent as usize, target);
        }
        request
            .order
            .iter()
            .all(|&agent| self.is_decided(agent as usize) || self.decide(agent as usize, None, 0))
    }

    fn joint_move(&self) -> Vec<VertexId> {
        let step = |(agent, target): (usize, &Option<VertexId>)| {
            // Without following, only the head of a chain moves, and the rest go in later ticks.
            let is_allowed = |&target: &VertexId| {
                self.scene.motion != MotionRule::Vacant
                    || self.standing_on(target).is_none_or(|other| other == agent)
            };
            target.filter(is_allowed).unwrap_or(self.scene.movers[agent].position)
        };
        self.tables.targets.iter().enumerate().map(step).collect()
    }

    /// Finds `agent` a vertex, pushing others as needed. If there is none it stays, and this fails.
    fn decide(&mut self, agent: usize, pusher: Option<usize>, depth: usize) -> bool {
        let mut options = if depth < LONGEST_PUSH { self.options(agent, pusher) } else { SmallVec::new() };
        let partner = options.first().and_then(|&(_, best)| self.swap_partner(agent, best));
        if partner.is_some() {
            options.reverse();
        }
        for (index, &(_, target)) in options.iter().enumerate() {
            if !self.may_claim(agent, target) {
                continue;
            }
            self.claim(agent, target);
            let occupant = self.standing_on(target).filter(|&other| !self.is_decided(other));
            if occupant.is_some_and(|other| !self.decide(other, Some(agent), depth + 1)) {
                self.tables.targets[agent] = None;
                continue;
            }
            if let (0, Some(partner)) = (index, partner) {
                self.pull(partner, self.scene.movers[agent].position);
            }
            return true;
        }
        self.claim(agent, self.scene.movers[agent].position);
        false
    }

    /// The best step first. Ties go to a step out of the pusher's way, then to an empty vertex.
    fn options(&mut self, agent: usize, pusher: Option<usize>) -> SmallVec<[(u64, VertexId); 6]> {
        let scene = self.scene;
        let mover = &scene.movers[agent];
        let mut options = SmallVec::<[(u64, VertexId); 6]>::new();
        for to in scene.steps(mover, mover.position, 1, mover.is_idle()) {
            let hinders = pusher.is_some_and(|pusher| {
                scene.movers[pusher].distance(to) < scene.movers[pusher].distance(mover.position)
            });
            let taken = self.standing_on(to).is_some_and(|other| other != agent);
            let tie = u64::from(hinders) << 17 | u64::from(taken) << 16 | u64::from(self.rng.u16(..));
            options.push((u64::from(self.preference.rank(agent, mover.position, to)) << 32 | tie, to));
        }
        options.sort_unstable();
        options
    }

    fn may_claim(&self, agent: usize, target: VertexId) -> bool {
        if self.tables.claimed[self.scene.graph.place(target).index()] != NOBODY {
            return false;
        }
        // Follows the agents ahead. Coming back to this one closes a swap or a rotation.
        let longest_forbidden_cycle = if self.scene.motion == MotionRule::Rotation { 2 } else { usize::MAX };
        let mut ahead = target;
        for length in 1..=longest_forbidden_cycle {
            let Some(leader) = self.standing_on(ahead) else { break };
            if leader == agent {
                return length == 1;
            }
            match self.tables.targets[leader] {
                Some(next) if self.standing_on(next) != Some(leader) => ahead = next,
                _ => break,
            }
        }
        true
    }

    fn claim(&mut self, agent: usize, target: VertexId) {
        self.tables.targets[agent] = Some(target);
        self.tables.claimed[self.scene.graph.place(target).index()] = agent as u32;
    }

    fn is_decided(&self, agent: usize) -> bool {
        self.tables.targets[agent].is_some()
    }

    fn place_of(&self, agent: usize) -> usize {
        self.scene.graph.place(self.scene.movers[agent].position).index()
    }

    fn standing_on(&self, vertex: VertexId) -> Option<usize> {
        let agent = self.tables.standing[self.scene.graph.place(vertex).index()];
        (agent != NOBODY).then_some(agent as usize)
    }
}
