//! A run kept in memory for its replay: where each robot was, and what it was after.

use std::sync::Arc;

use super::TickRecord;
use crate::fleet::Condition;
use crate::layout::{Layout, VehicleId, VehicleType, VertexId};
use crate::sim::link::Command;
use crate::sim::robots::{Compass, POLLS, UNIT};
use crate::sim::vehicles::{Placement, bend};
use crate::sim::{Engine, Tick};

/// In tenths of a step, which is how often an asynchronous run is looked at.
pub(crate) type Time = u64;

/// One robot at one time.
struct Sighting {
    number: usize,
    position: VertexId,
    goal: Option<VertexId>,
    /// Whether it has left its position. `None` in a run of whole steps.
    is_moving: Option<bool>,
    /// The type and the placement of a physical robot.
    body: Option<(Option<VehicleId>, Placement)>,
    compass: Option<Compass>,
}

#[derive(Default)]
pub(crate) struct Track {
    pub since: Time,
    pub until: Option<Time>,
    pub path: Vec<VertexId>,
    /// When it was on each vertex of its path. Empty if the path has a vertex for every step.
    pub times: Vec<Time>,
    /// A turning robot's heading on each vertex of its path.
    pub headings: Vec<Compass>,
    /// Each change, with its time.
    pub goals: Vec<(Time, Option<VertexId>)>,
    pub troubles: Vec<(Time, Option<Condition>)>,
    pub vehicle: Option<VehicleId>,
    /// A physical robot's x, y and heading, which change evenly from each of these times to the next. The heading
    /// counts whole turns too.
    pub motion: Vec<(Time, [f64; 3])>,
    seen_at: Time,
    was_moving: bool,
}

/// One tick that planned.
pub(crate) struct Sample {
    pub time: Time,
    /// Those reached so far.
    pub goals: u64,
    pub elapsed_ms: f64,
    pub horizon: u32,
    pub horizon_s: Option<f64>,
}

#[derive(Default)]
pub(crate) struct Recording {
    /// Known once the run has begun.
    pub layout: Option<Arc<Layout>>,
    pub vehicle_types: Arc<[VehicleType]>,
    /// By robot number.
    pub tracks: Vec<Track>,
    pub samples: Vec<Sample>,
    pub end: Time,
}

impl Recording {
    pub(in crate::sim) fn begin(&mut self, engine: &Engine) {
        self.layout = Some(Arc::clone(&engine.layout));
        self.vehicle_types = Arc::clone(&engine.types);
        self.look(engine);
    }

    /// `record` is the tick's, if it planned.
    pub(in crate::sim) fn add_turn(
        &mut self,
        engine: &Engine,
        tick: Option<&Tick>,
        record: Option<&TickRecord>,
    ) {
        tick.inspect(|tick| self.hear(&tick.command));
        self.look(engine);
        if let Some(&TickRecord { elapsed_ms, horizon, horizon_s, .. }) = record {
            self.samples.push(Sample {
                time: self.end,
                goals: engine.goals_reached(),
                elapsed_ms,
                horizon,
                horizon_s,
            });
        }
    }

    fn look(&mut self, Engine { robots, .. }: &Engine) {
        let sightings = robots.iter().map(|robot| Sighting {
            number: robot.number,
            position: robot.position,
            goal: robot.goal(),
            is_moving: (!robots.motion.is_stepwise()).then_some(robot.is_moving),
            body: robot.chassis.as_ref().map(|chassis| (chassis.vehicle, chassis.placement)),
            compass: robot.compass(),
        });
        self.see((robots.now.as_nanos() / (UNIT / POLLS).as_nanos()) as Time, sightings);
    }

    /// Robots must first appear in the order of their numbers. One that is missing has left.
    fn see(&mut self, time: Time, sightings: impl Iterator<Item = Sighting>) {
        for sighting in sightings {
            if sighting.number == self.tracks.len() {
                self.tracks.push(Track { since: time, ..Track::default() });
            }
            self.tracks[sighting.number].see(time, &sighting);
        }
        for track in self.tracks.iter_mut().filter(|track| track.seen_at < time) {
            track.until.get_or_insert(time);
        }
        self.end = time;
    }

    /// Notes the troubles in the answer to the latest sightings.
    fn hear(&mut self, command: &Command) {
        let mut troubles = vec![None; self.tracks.len()];
        for &(number, condition) in &command.troubles {
            if let Some(trouble) = troubles.get_mut(number) {
                *trouble = Some(condition);
            }
        }
        for (track, trouble) in self.tracks.iter_mut().zip(troubles) {
            note_change(&mut track.troubles, self.end, trouble);
        }
    }
}

impl Track {
    fn see(&mut self, time: Time, &Sighting { position, goal, is_moving, body, compass, .. }: &Sighting) {
        if let Some((vehicle, placement)) = body {
            self.vehicle = vehicle;
            self.see_body(time, placement);
        }
        self.headings.extend(compass);
        note_change(&mut self.goals, time, goal);
        let (seen_at, last) = (std::mem::replace(&mut self.seen_at, time), self.path.last().copied());
        let Some(is_moving) = is_moving else { return self.path.push(position) };
        let has_arrived = last != Some(position);
        let was_moving = std::mem::replace(&mut self.was_moving, is_moving);
        // It stood where it was until the last look, and has set off since.
        if let Some(last) = last.filter(|_| !was_moving && (is_moving || has_arrived))
            && self.times.last() != Some(&seen_at)
        {
            self.path.push(last);
            self.times.push(seen_at);
        }
        if has_arrived {
            self.path.push(position);
            self.times.push(time);
        }
    }

    /// A stand, a turn or a drive at a steady speed needs only its two ends.
    fn see_body(&mut self, time: Time, Placement { pivot: [x, y], heading, .. }: Placement) {
        self.motion.pop_if(|&mut (seen_at, _)| seen_at == time);
        let heading = self.motion.last().map_or(heading, |(_, [.., last])| last + bend(*last, heading));
        let pose = [x, y, heading];
        if let [.., (began, from), (seen_at, seen)] = self.motion[..] {
            let share = (seen_at - began) as f64 / (time - began) as f64;
            if (0..3).all(|at| (from[at] + share * (pose[at] - from[at]) - seen[at]).abs() < 1e-6) {
                self.motion.pop();
            }
        }
        self.motion.push((time, pose));
    }
}

fn note_change<T: Copy + PartialEq>(changes: &mut Vec<(Time, Option<T>)>, time: Time, value: Option<T>) {
    if changes.last().and_then(|&(_, last)| last) != value {
        changes.push((time, value));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sighting(number: usize, vertex: u32, is_moving: Option<bool>) -> Sighting {
        Sighting { number, position: VertexId::new(vertex), goal: None, is_moving, body: None, compass: None }
    }

    #[test]
    fn a_track_lasts_from_an_arrival_to_a_departure() {
        let mut recording = Recording::default();
        for (step, numbers) in (0..).zip([&[0][..], &[0, 1], &[1], &[1]]) {
            recording.see(step * Time::from(POLLS), numbers.iter().map(|&number| sighting(number, 7, None)));
        }
        let spans: Vec<_> =
            recording.tracks.iter().map(|track| (track.since, track.until, track.path.len())).collect();
        assert_eq!(spans, [(0, Some(20), 2), (10, None, 3)]);
    }

    #[test]
    fn a_body_is_kept_only_where_its_motion_changes() {
        let mut track = Track::default();
        let looks = [(0.0, 3.0), (0.0, 3.0), (0.0, 3.0), (1.0, 3.0), (2.0, 3.0), (2.0, -3.0)];
        for (time, (x, heading)) in (0..).zip(looks) {
            track.see_body(time, Placement { pivot: [x, 0.0], heading, near: VertexId::new(0) });
        }
        assert_eq!(Vec::from_iter(track.motion.iter().map(|&(time, _)| time)), [0, 2, 4, 5]);
        assert!((track.motion[3].1[2] - 3.283).abs() < 0.001, "it turns the shorter way");
    }

    #[test]
    fn an_asynchronous_track_tells_a_wait_from_a_slow_move() {
        let mut recording = Recording::default();
        let looks =
            [(0, false), (0, false), (0, true), (0, true), (1, true), (2, false), (2, false), (3, false)];
        for (time, (vertex, is_moving)) in (0..).zip(looks) {
            recording.see(time, [sighting(0, vertex, Some(is_moving))].into_iter());
        }
        assert_eq!(recording.tracks[0].path, [0, 0, 1, 2, 2, 3].map(VertexId::new));
        assert_eq!(recording.tracks[0].times, [0, 1, 4, 5, 6, 7]);
    }
}
