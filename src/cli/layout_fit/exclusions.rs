//! What two robots of one type cannot do at once, because of their bodies.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;

use super::Floor;
use crate::layout::VertexId;
use crate::motion::{Action, Claim, Model};

/// Each list stops here: on a floor that is finer than its robots, all neighbours exclude each other.
const MAX_PAIRS: usize = 1000;

#[derive(Serialize)]
pub(super) struct Exclusions {
    /// Two robots cannot stand on both, in some of their headings or in all.
    pub exclusive_vertices: Vec<[String; 2]>,
    /// They can, but the one on the first vertex has no room to turn.
    pub blocked_turns: Vec<[String; 2]>,
    /// Lanes without a common vertex that cannot be driven at once. A pair stands for all its directions.
    pub exclusive_lanes: Vec<[[String; 2]; 2]>,
    pub blocked_lanes: Vec<BlockedLane>,
    /// Whether one of these lists was cut short.
    pub more_exclusions: bool,
}

/// A lane that cannot be driven while a robot stands on a vertex beside it.
#[derive(Serialize)]
pub(super) struct BlockedLane {
    pub lane: [String; 2],
    pub vertex: String,
}

/// The ends of a lane, the lower first, or a vertex twice.
type Ends = [VertexId; 2];

/// Actions of one kind, which can be found by the claims that they exclude.
struct Uses<'a> {
    model: &'a Model,
    /// Sorted by their ends.
    actions: Vec<(Ends, Action)>,
    /// By a claim's place, and whether it is held alone.
    holders: FxHashMap<(usize, bool), Vec<(Ends, Claim)>>,
}

impl<'a> Uses<'a> {
    fn new(model: &'a Model, actions: impl Iterator<Item = Action>) -> Self {
        let with_ends = |action: Action| {
            let [source, target] = [action.from, action.to].map(|pose| model.vertex(pose));
            ([source.min(target), source.max(target)], action)
        };
        let mut actions: Vec<_> = actions.map(with_ends).collect();
        actions.sort_by_key(|entry| entry.0);
        let mut holders: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for &(ends, action) in &actions {
            for &claim in model.claims(action).iter().filter(|claim| model.is_for_bodies(claim.place)) {
                holders
                    .entry((claim.place.index(), claim.convoy == Claim::ALONE))
                    .or_default()
                    .push((ends, claim));
            }
        }
        Self { model, actions, holders }
    }

    fn excluded_by(&self, action: Action) -> impl Iterator<Item = Ends> {
        self.model.claims(action).iter().flat_map(move |&claim| {
            let kinds: &[bool] = if claim.convoy == Claim::ALONE { &[true, false] } else { &[true] };
            let holders =
                kinds.iter().filter_map(move |&kind| self.holders.get(&(claim.place.index(), kind)));
            holders.flatten().filter(move |holder| holder.1.excludes(claim)).map(|holder| holder.0)
        })
    }

    /// Each of these with each of `others` that it excludes and has no vertex in common with, in order.
    fn against(&self, others: &Self) -> impl Iterator<Item = [Ends; 2]> {
        self.actions.chunk_by(|a, b| a.0 == b.0).flat_map(move |alike| {
            let own = alike[0].0;
            let excluded = alike.iter().flat_map(|&(_, action)| others.excluded_by(action));
            let apart: BTreeSet<_> = excluded
                .collect::<FxHashSet<_>>()
                .into_iter()
                .filter(|ends| !ends.iter().any(|end| own.contains(end)))
                .collect();
            apart.into_iter().map(move |other| [own, other])
        })
    }
}

impl Exclusions {
    pub(super) fn new(floor: &Floor) -> Self {
        let (model, name) = (&floor.model, |vertex| floor.layout.label(vertex));
        let stands = Uses::new(model, floor.stands.iter().flatten().copied().map(Action::wait));
        let turns = floor.stands.iter().filter_map(|poses| poses.iter().find_map(|&pose| floor.turn(pose)));
        let is_open = |drive: &Action| !floor.stands[model.vertex(drive.from).index()].is_empty();
        let drives = Uses::new(model, floor.drives.iter().flatten().copied().filter(is_open));
        let turns = Uses::new(model, turns);
        // The pairs come in order, so what the latest vertex excludes is found once.
        let mut close = (None, FxHashSet::default());
        let can_both_stand = |&[[own, _], other]: &[Ends; 2]| {
            if close.0 != Some(own) {
                let poses = floor.stands[own.index()].iter();
                close = (Some(own), poses.flat_map(|&pose| stands.excluded_by(Action::wait(pose))).collect());
            }
            !close.1.contains(&other)
        };
        let once = |[a, b]: &[Ends; 2]| a < b;
        let mut more_exclusions = false;
        let mut first = |pairs: &mut dyn Iterator<Item = [Ends; 2]>| {
            let first: Vec<_> = pairs.take(MAX_PAIRS).collect();
            more_exclusions |= first.len() == MAX_PAIRS && pairs.next().is_some();
            first.into_iter()
        };
        let vertices = |pair: [Ends; 2]| pair.map(|ends| name(ends[0]));
        let lane = |[low, high]: Ends| {
            let is_upwards = floor.layout.graph().edge(low, high).is_some();
            if is_upwards { [low, high] } else { [high, low] }.map(name)
        };
        Self {
            exclusive_vertices: first(&mut stands.against(&stands).filter(once)).map(vertices).collect(),
            blocked_turns: first(&mut turns.against(&stands).filter(can_both_stand)).map(vertices).collect(),
            exclusive_lanes: first(&mut drives.against(&drives).filter(once))
                .map(|pair| pair.map(lane))
                .collect(),
            blocked_lanes: first(&mut drives.against(&stands))
                .map(|[ends, [vertex, _]]| BlockedLane { lane: lane(ends), vertex: name(vertex) })
                .collect(),
            more_exclusions,
        }
    }
}
