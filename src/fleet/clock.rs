//! A fleet's time, and the pace that its agents have shown.

use std::time::Duration;

use crate::layout::{Graph, VertexId};

#[derive(Default)]
pub(super) struct Clock {
    /// The sum of the times between ticks.
    pub now: Duration,
    /// The number of the latest tick that was answered.
    pub tick: u64,
    pub pace: Pace,
}

impl Clock {
    /// The tick that a change made now belongs to.
    pub fn next_tick(&self) -> u64 {
        self.tick + 1
    }
}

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
    pub fn estimate(&self, travel_time: f64, waits: usize) -> Option<Duration> {
        let share = travel_time / self.travel_time + waits as f64 / self.moves;
        Duration::try_from_secs_f64(self.seconds * share).ok()
    }
}

/// The number of edges along `way`, and the sum of their travel times.
pub(super) fn measure(graph: &Graph, way: impl Iterator<Item = VertexId>) -> (u32, f64) {
    let edges = way.scan(None, |last, next| Some(last.replace(next).and_then(|last| graph.edge(last, next))));
    edges.flatten().fold((0, 0.0), |(count, time), edge| (count + 1, time + f64::from(edge.travel_time)))
}
