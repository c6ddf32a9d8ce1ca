//! Where along its release a robot is expected to be, by its last report and its type.

use std::collections::VecDeque;
use std::time::Duration;

use smallvec::SmallVec;

use crate::fleet::agents::Way;
use crate::motion::{Action, Millis, Model, Moment, NEVER, Timing};

/// The present, on the clock that this file counts by.
const NOW: Millis = NEVER / 2;
/// A report that is later than this after the robot could have stopped shows that it was held up.
const LATENESS_FORGIVEN: Millis = 300;
/// A robot that is late is expected to be as late again, up to this much.
const MOST_FURTHER_LATENESS: Millis = 3000;

pub(super) struct Estimate {
    /// The number of the vertex that it last reported, and its moment there, which was at `anchored_at`.
    sequence: u64,
    moment: Moment,
    anchored_at: Duration,
    /// The moves from there, each with when it was released.
    moves: VecDeque<(Action, Option<Timing>, Duration)>,
}

fn on_clock(time: Duration, now: Duration) -> Millis {
    NOW - now.saturating_sub(time).as_millis().min(NOW.into()) as Millis
}

impl Estimate {
    pub fn at_rest(way: &Way, now: Duration) -> Self {
        Self { sequence: way.sequence(), moment: Moment::default(), anchored_at: now, moves: VecDeque::new() }
    }

    /// Takes in what has been reported and released since the last call.
    pub fn follow(&mut self, way: &Way, model: &Model, now: Duration) {
        let driven = way.sequence().saturating_sub(self.sequence) as usize;
        let moment = driven.checked_sub(1).and_then(|last| self.moments(now).nth(last));
        match moment {
            Some(expected) => {
                self.moves.drain(..driven);
                // It reports a vertex as it passes, or as it comes to rest there.
                let drives_on = self
                    .moves
                    .front()
                    .is_some_and(|(_, timing, _)| timing.is_some_and(|next| !next.must_stop));
                let latest = NOW - if drives_on { expected.loss / 2 } else { expected.loss };
                let time = expected.time.clamp(NOW - expected.loss - LATENESS_FORGIVEN, latest);
                self.anchored_at = now.saturating_sub(Duration::from_millis((NOW - time).into()));
                (self.sequence, self.moment) = (way.sequence(), expected);
            }
            None if driven > 0 => *self = Self::at_rest(way, now),
            None => {}
        }
        self.moves.truncate(way.released());
        let new = way.legs().take(way.released()).skip(self.moves.len());
        self.moves.extend(
            new.map(|leg| (leg.action, model.edge(leg.action).map(|edge| Timing::of(model, edge)), now)),
        );
    }

    /// After each move, if nothing holds it up.
    fn moments(&self, now: Duration) -> impl Iterator<Item = Moment> {
        self.moves.iter().scan(
            self.moment.at(on_clock(self.anchored_at, now)),
            move |moment, (_, timing, released_at)| {
                if let Some(timing) = timing {
                    *moment = moment.after(timing, moment.ready_for(timing).max(on_clock(*released_at, now)));
                }
                Some(*moment)
            },
        )
    }

    /// Counted from now: when each move will be reported, and the moment at the end of the last.
    pub fn outlook(&self, now: Duration) -> (SmallVec<[(Action, Millis); 4]>, Moment) {
        let late = self
            .moments(now)
            .next()
            .map_or(0, |first| NOW.saturating_sub(first.stopped() + LATENESS_FORGIVEN));
        let origin = NOW.saturating_sub(late + late.min(MOST_FURTHER_LATENESS));
        let reports = self.moves.iter().zip(self.moments(now));
        let reports =
            reports.map(|(&(action, ..), moment)| (action, moment.reported().saturating_sub(origin)));
        (reports.collect(), self.moments(now).last().unwrap_or_default().counted_from(origin))
    }
}
