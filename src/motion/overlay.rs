//! What is closed or held for now, over a model that does not change.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Action, GoalSet, Model, Pose};
use crate::layout::{Graph, VertexId};

/// The moves that nobody may make.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Overlay {
    /// A bit for each move, or nothing while none is closed.
    closed: Vec<u64>,
    /// Whether it may bar the way back from a move that it allows.
    pub(super) is_one_way: bool,
}

impl Overlay {
    /// Closes these lanes, and the ways into these vertices. An agent on one may take a shortest way out.
    pub fn of_closures(model: &Model, vertices: &[VertexId], lanes: &[(VertexId, VertexId)]) -> Self {
        let mut overlay = Self::default();
        let lanes: FxHashSet<_> = lanes.iter().copied().collect();
        for vehicle in model.kinds() {
            let is_open =
                |source, target| !lanes.contains(&(source, target)) && model.admits(vehicle, source, target);
            let depths = depths(model.lanes(), vertices, is_open);
            for (&vertex, depth) in &depths {
                let leads_out = |source| depths.get(&source).is_some_and(|from| depth < from);
                let poses = model.poses_at(vertex).filter(|&pose| model.vehicle(pose) == vehicle);
                overlay.close_into(model, poses, |action| {
                    !model.is_turn(action) && !leads_out(model.vertex(action.from))
                });
            }
        }
        for &(source, target) in &lanes {
            overlay.close_into(model, model.poses_at(target), |action| model.vertex(action.from) == source);
            overlay.is_one_way |= !lanes.contains(&(target, source));
        }
        overlay.close_blind_passages(model);
        overlay
    }

    /// Also closes all that an agent is in the way of which may be anywhere on one of these actions.
    /// Whoever shares a place with it already may still leave, but not past its body.
    #[must_use]
    pub fn with_obstacles(mut self, model: &Model, obstacles: impl IntoIterator<Item = Action>) -> Self {
        let (mut vertices, mut claims) = (FxHashSet::default(), FxHashSet::default());
        for obstacle in obstacles {
            vertices.extend([obstacle.from, obstacle.to].map(|pose| model.vertex(pose)));
            claims.extend(model.claims(obstacle));
        }
        let places: FxHashSet<_> = vertices.iter().map(|&vertex| model.place(model.point(vertex))).collect();
        for place in places {
            self.close_into(model, model.poses_on(place), |action| {
                let may_lead_out = model.is_turning() && model.is_turn(action);
                model.place(action.from) != place
                    || (vertices.contains(&model.vertex(action.to)) && !may_lead_out)
            });
        }
        for claim in claims {
            let is_barred = |action| model.claims(action).iter().any(|own| own.excludes(claim));
            for edge in model.claimants(claim.place) {
                let action = model.action(edge);
                // The claims do not say whether a move leads away from a body, or through it.
                if is_barred(action)
                    && (model.is_for_bodies(claim.place) || !is_barred(Action::wait(action.from)))
                {
                    self.close(model, edge);
                }
            }
        }
        self.close_blind_passages(model);
        self
    }

    /// Also closes the moves that an agent bound for `goal` may not make. On the open floor they are no
    /// shorter than those that it may, but a closure can spare them.
    pub(super) fn for_goal(&self, model: &Model, goal: &GoalSet) -> Self {
        let mut overlay = self.clone();
        let stops = model.lanes().rules().no_waiting.iter().flat_map(|&vertex| model.poses_at(vertex));
        overlay.close_into(model, stops, |action| {
            !model.is_turn(action) && !GoalSet::excuses(Some(goal), model, action)
        });
        overlay
    }

    /// Closes the ways into each passing pose from which its exit can no longer be reached.
    fn close_blind_passages(&mut self, model: &Model) {
        if model.lanes().rules().no_waiting.is_empty() {
            return;
        }
        let mut open: Vec<_> = self.beyond(&Self::default()).map(|edge| model.action(edge).from).collect();
        let mut blind = FxHashSet::default();
        while let Some(pose) = open.pop() {
            let is_lost = |edge| self.closes(edge) || blind.contains(&model.action(edge).to);
            if model.is_passing(pose) && model.graph.outgoing(pose.node()).all(is_lost) && blind.insert(pose)
            {
                open.extend(model.graph.predecessors(pose.node()).map(Pose::at));
            }
        }
        self.close_into(model, blind.into_iter(), |_| true);
    }

    fn close_into(
        &mut self,
        model: &Model,
        poses: impl Iterator<Item = Pose>,
        closes: impl Fn(Action) -> bool,
    ) {
        for edge in poses.flat_map(|pose| model.moves_into(pose)) {
            if closes(model.action(edge)) {
                self.close(model, edge);
            }
        }
    }

    fn close(&mut self, model: &Model, edge: usize) {
        if self.closed.is_empty() {
            self.closed = vec![0; model.move_count().div_ceil(64)];
        }
        self.closed[edge / 64] |= 1 << (edge % 64);
    }

    pub fn is_empty(&self) -> bool {
        self.closed.is_empty()
    }

    #[inline]
    pub(super) fn closes(&self, edge: usize) -> bool {
        self.closed.get(edge / 64).is_some_and(|word| word >> (edge % 64) & 1 == 1)
    }

    /// Whether `action` is a wait, or a move that is open.
    pub fn allows(&self, model: &Model, action: Action) -> bool {
        action.is_wait() || model.edge(action).is_some_and(|edge| !self.closes(edge))
    }

    /// The numbers of the moves that it closes and `other` does not.
    pub fn beyond<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = usize> + 'a {
        self.closed.iter().enumerate().flat_map(|(index, word)| {
            let first = word & !other.closed.get(index).unwrap_or(&0);
            let rests = std::iter::successors(Some(first), |bits| Some(bits & bits.wrapping_sub(1)));
            rests.take_while(|&bits| bits != 0).map(move |bits| 64 * index + bits.trailing_zeros() as usize)
        })
    }
}

/// How many open lanes each of the `closed` vertices is from one that is not.
fn depths(
    lanes: &Graph,
    closed: &[VertexId],
    is_open: impl Fn(VertexId, VertexId) -> bool,
) -> FxHashMap<VertexId, u32> {
    let mut depths: FxHashMap<_, _> = closed.iter().map(|&vertex| (vertex, u32::MAX)).collect();
    let around = closed.iter().flat_map(|&vertex| lanes.successors(vertex));
    let mut queue: VecDeque<_> =
        around.filter(|exit| !depths.contains_key(exit)).map(|&at| (at, 0)).collect();
    while let Some((vertex, depth)) = queue.pop_front() {
        for before in lanes.predecessors(vertex) {
            if let Some(unknown @ &mut u32::MAX) = depths.get_mut(&before)
                && is_open(before, vertex)
            {
                *unknown = depth + 1;
                queue.push_back((before, depth + 1));
            }
        }
    }
    depths
}
