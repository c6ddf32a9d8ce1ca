//! Repairs the distances along one agent's way, and no others.
//!
//! A closure only lengthens routes, so a table of the open floor is still a consistent lower bound.
//! Where its way runs into a closed move, A* looks for the way round, and all that it expands learns
//! its distance from the search's frontier (LSS-LRTA*, Koenig and Sun, 2009).

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::{Cost, Guide, UNREACHABLE, Worked};
use crate::motion::{Floor, GoalSet, Pose};

/// A search starts this many moves before the place where the way ends.
const RUN_UP: usize = 48;
/// In waits: it ends once it is this much nearer to the goal than that place seemed to be.
const CLEARANCE: Cost = 8;
/// A fraction of a millisecond. A larger detour is left to a table of its own.
const MOST_EXPANSIONS: usize = 2048;
const MOST_RAISED: usize = 4 * MOST_EXPANSIONS;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Repaired {
    /// The way is open as far as was asked, or is proven not to exist.
    Sound,
    TooLarge,
    /// What was learned so far is kept.
    Interrupted,
}

/// The memory of the searches.
#[derive(Default)]
pub(crate) struct Repair {
    way: Vec<Pose>,
    /// The cost of getting to each pose, and whether it was expanded.
    reached: FxHashMap<Pose, (Cost, bool)>,
    /// The least estimate first, and then the nearest to the goal.
    open: BinaryHeap<Reverse<(Cost, Cost, Pose)>>,
    /// The open moves out of expanded poses: target, source and weight.
    moves: Vec<(Pose, Pose, Cost)>,
}

impl Repair {
    /// Makes the first `steps` of the guide's way from `start` true.
    pub fn run(
        &mut self,
        guide: &mut Guide,
        floor: Floor,
        goal: &GoalSet,
        start: Pose,
        steps: usize,
        worked: Worked,
    ) -> Repaired {
        loop {
            self.way.clear();
            self.way.extend([start].into_iter().chain(guide.way(floor, goal, start).take(steps)));
            let is_late = worked(self.way.len());
            let left = guide.distance(self.way[self.way.len() - 1]);
            if self.way.len() > steps || left == 0 || left == UNREACHABLE {
                return Repaired::Sound;
            }
            let is_past =
                self.search(guide, floor, goal, left.saturating_sub(CLEARANCE * guide.metric().wait()));
            self.learn(guide);
            if !is_past || guide.raised.len() > MOST_RAISED {
                return Repaired::TooLarge;
            }
            if worked(2 * self.moves.len()) || is_late {
                return Repaired::Interrupted;
            }
        }
    }

    /// A* from the end of the way and its run-up, until it is within `near` of the goal or has
    /// nowhere left to go. Returns whether it got that far.
    fn search(&mut self, guide: &Guide, floor: Floor, goal: &GoalSet, near: Cost) -> bool {
        self.reached.clear();
        self.open.clear();
        self.moves.clear();
        let first = self.way.len().saturating_sub(RUN_UP);
        let estimate = guide.distance(self.way[first]);
        self.reached
            .extend(self.way[first..].iter().map(|&pose| (pose, (estimate - guide.distance(pose), true))));
        for index in first..self.way.len() {
            self.expand(guide, floor, goal, self.way[index]);
        }
        for _ in 0..MOST_EXPANSIONS {
            let Some(Reverse((_, _, pose))) = self.open.pop().filter(|Reverse((_, left, _))| *left > near)
            else {
                return true;
            };
            if self.reached.get_mut(&pose).is_some_and(|known| !std::mem::replace(&mut known.1, true)) {
                self.expand(guide, floor, goal, pose);
            }
        }
        false
    }

    fn expand(&mut self, guide: &Guide, floor: Floor, goal: &GoalSet, from: Pose) {
        let before = self.reached[&from].0;
        for (to, edge) in floor.actions(from, Some(goal), 0) {
            let (Some(edge), left @ ..UNREACHABLE) = (edge, guide.distance(to)) else { continue };
            let cost = before + guide.metric().weight(edge);
            self.moves.push((to, from, cost - before));
            match self.reached.entry(to) {
                Entry::Occupied(known) if known.get().1 || known.get().0 <= cost => continue,
                entry => drop(entry.insert_entry((cost, false))),
            }
            self.open.push(Reverse((cost + left, left, to)));
        }
    }

    /// Dijkstra's search backwards from the frontier, over the expanded poses.
    fn learn(&mut self, guide: &mut Guide) {
        self.moves.sort_unstable();
        self.open.clear();
        for (&pose, (distance, is_expanded)) in &mut self.reached {
            *distance = if *is_expanded { UNREACHABLE } else { guide.distance(pose) };
            self.open.extend((!*is_expanded).then_some(Reverse((*distance, 0, pose))));
        }
        while let Some(Reverse((distance, _, pose))) = self.open.pop() {
            let incoming = &self.moves[self.moves.partition_point(|known| known.0 < pose)..];
            for &(_, source, weight) in incoming.iter().take_while(|known| known.0 == pose) {
                if let Some(known) = self.reached.get_mut(&source).filter(|known| distance + weight < known.0)
                {
                    known.0 = distance + weight;
                    self.open.push(Reverse((known.0, 0, source)));
                }
            }
        }
        for (&pose, &(distance, _)) in &self.reached {
            if distance > guide.distance(pose) {
                guide.raised.insert(pose, distance);
            }
        }
    }
}
