//! The swap operation (Okumura, 2023): two agents in a corridor that must change order back out
//! together to a junction, where pushing alone would go back and forth for ever.

use super::{Preference, Round};
use crate::layout::VertexId;

/// Bounds the walk along a ring that has no junction.
const LONGEST_CORRIDOR: usize = 256;

/// What lies beyond a vertex for one who walks into it.
enum Beyond {
    DeadEnd,
    Corridor(VertexId),
    Junction,
}

impl<P: Preference> Round<'_, '_, P> {
    /// The agent that `agent` should pull behind it while it backs away from `best`.
    pub(super) fn swap_partner(&self, agent: usize, best: VertexId) -> Option<usize> {
        let here = self.scene.movers[agent].position;
        if !self.preference.swaps() || best == here {
            return None;
        }
        let ahead = self.standing_on(best).filter(|&other| other != agent && !self.is_decided(other));
        let partner = ahead.filter(|&other| self.must_swap(agent, other, here, best)).or_else(|| {
            let beside = self.scene.graph.successors(here).iter().filter(|&&vertex| vertex != best);
            beside
                .filter_map(|&vertex| self.standing_on(vertex))
                .find(|&other| other != agent && self.must_swap(other, agent, here, best))
        })?;
        self.has_junction_behind(best, here).then_some(partner)
    }

    pub(super) fn pull(&mut self, partner: usize, target: VertexId) {
        let mover = &self.scene.movers[partner];
        let can_step = self.scene.steps(mover, mover.position, 1, mover.is_idle()).any(|to| to == target);
        if can_step && !self.is_decided(partner) && self.may_claim(partner, target) {
            self.claim(partner, target);
        }
    }

    /// Whether pushing `front` on from `ahead` would end with it trapped on the wrong side of `back`.
    fn must_swap(&self, back: usize, front: usize, mut behind: VertexId, mut ahead: VertexId) -> bool {
        let [back, front] = [back, front].map(|agent| {
            let mover = self.scene.movers[agent];
            if self.preference.is_heading(agent) { mover } else { mover.without_goal() }
        });
        let mut trapped = false;
        while back.distance(ahead) < back.distance(behind) && !trapped {
            match self.beyond(behind, ahead) {
                Beyond::Junction => return false,
                Beyond::DeadEnd => trapped = true,
                Beyond::Corridor(next) => (behind, ahead) = (ahead, next),
            }
        }
        let wants_out =
            if front.is_idle() { trapped } else { front.distance(behind) < front.distance(ahead) };
        wants_out && !back.is_idle() && (trapped || back.distance(behind) == 0)
    }

    fn has_junction_behind(&self, mut ahead: VertexId, mut here: VertexId) -> bool {
        for _ in 0..LONGEST_CORRIDOR {
            match self.beyond(ahead, here) {
                Beyond::Junction => return true,
                Beyond::DeadEnd => return false,
                Beyond::Corridor(next) => (ahead, here) = (here, next),
            }
        }
        false
    }

    fn beyond(&self, from: VertexId, vertex: VertexId) -> Beyond {
        let graph = self.scene.graph;
        // A bay with an agent parked in it is no way out.
        let is_full_bay = |bay: VertexId| {
            graph.successors(bay).len() == 1
                && self.standing_on(bay).is_some_and(|agent| self.scene.movers[agent].distance(bay) == 0)
        };
        let mut exits = graph.successors(vertex).iter().filter(|&&next| next != from && !is_full_bay(next));
        match (exits.next(), exits.next()) {
            (None, _) => Beyond::DeadEnd,
            (Some(&next), None) => Beyond::Corridor(next),
            _ => Beyond::Junction,
        }
    }
}
