//! Where agents are expected to drive, and how long that takes at the pace that the fleet has shown.

use std::sync::Arc;
use std::time::Duration;

use super::member::Member;
use super::{Fleet, Preview};
use crate::layout::{Graph, VertexId};

/// Sums over the reported moves, in which old ones fade.
#[derive(Default)]
pub(super) struct Pace {
    seconds: f64,
    moves: f64,
    travel_time: f64,
}

impl Pace {
    const FADE: f64 = 0.99;
    /// The bounds of a free-running agent's wait for the next round.
    const SHORTEST_WAIT: Duration = Duration::from_millis(10);
    const LONGEST_WAIT: Duration = Duration::from_secs(2);
    /// The length of a move until one has been seen.
    const FIRST_GUESS: Duration = Duration::from_millis(250);

    pub fn observe(&mut self, graph: &Graph, way: impl Iterator<Item = VertexId>, took: Duration) {
        let (moves, travel_time) = measure(graph, way);
        self.seconds = self.seconds * Self::FADE + took.as_secs_f64();
        self.moves = self.moves * Self::FADE + f64::from(moves);
        self.travel_time = self.travel_time * Self::FADE + travel_time;
    }

    fn move_time(&self) -> Duration {
        self.estimate(0.0, 1).unwrap_or(Self::FIRST_GUESS)
    }

    pub fn wait_time(&self) -> Duration {
        self.move_time().clamp(Self::SHORTEST_WAIT, Self::LONGEST_WAIT)
    }

    /// Rounded up.
    pub fn moves_in(&self, time: Duration) -> u32 {
        (time.div_duration_f64(self.move_time()).ceil() as u32).max(1)
    }

    /// `None` before any move was seen. A wait counts as an average move.
    fn estimate(&self, travel_time: f64, waits: usize) -> Option<Duration> {
        let share = travel_time / self.travel_time + waits as f64 / self.moves;
        Duration::try_from_secs_f64(self.seconds * share).ok()
    }
}

/// The number of edges along `way`, and the sum of their travel times.
fn measure(graph: &Graph, way: impl Iterator<Item = VertexId>) -> (u32, f64) {
    let edges = way.scan(None, |last, next| Some(last.replace(next).and_then(|last| graph.edge(last, next))));
    edges.flatten().fold((0, 0.0), |(count, time), edge| (count + 1, time + f64::from(edge.travel_time)))
}

impl Fleet {
    /// `routes` are those of the agents at the roster indices `planned`, if the planner gave any.
    pub(super) fn previews(&self, planned: &[usize], routes: &[Vec<VertexId>]) -> Vec<Preview> {
        let previews = self.roster.members().iter().enumerate().filter_map(|(index, member)| {
            let route = planned.binary_search(&index).ok().and_then(|at| routes.get(at));
            // A route's first step is among the legs by now.
            self.preview(member, route.and_then(|route| route.get(1..)).unwrap_or_default())
        });
        previews.collect()
    }

    fn preview(&self, member: &Member, beyond_legs: &[VertexId]) -> Option<Preview> {
        let goal = member.goal().vertex()?;
        let mut way: Vec<_> = member.way().chain(beyond_legs.iter().copied()).collect();
        let arrival = (member.released..way.len()).find(|&step| way[step] == goal);
        let steps = arrival.map_or(way.len(), |step| step + 1);
        way.truncate(steps);
        way.dedup();
        let (_, travel_time) = measure(self.layout.graph(), way.iter().copied());
        let estimate = |waits| arrival.and_then(|_| self.pace.estimate(travel_time, waits));
        // The planner's waits cover a dwell only if it is short.
        let dwell = member.dwell_until.saturating_sub(self.now);
        let arrival_in = estimate(steps - way.len()).max(estimate(0).map(|time| time.saturating_add(dwell)));
        Some(Preview {
            agent: Arc::clone(&member.id),
            path: way.split_off(1),
            reaches_goal: arrival.is_some(),
            travel_time,
            arrival_in,
        })
    }
}
