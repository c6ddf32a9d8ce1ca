//! The least driving time to a goal, from every pose of one type of vehicle.

use std::ops::Range;
use std::sync::Arc;

use super::Worked;
use crate::motion::lists::Lists;
use crate::motion::{GoalSet, Millis, Model, NEVER, Overlay, Pose, Timing};

const POSES_BETWEEN_REPORTS: usize = 2048;
/// The queue of a build has at most about this many buckets.
const BUCKETS: Millis = 1024;

/// What each move takes, and what routes pay for it besides.
pub(crate) struct TimeMetric {
    model: Arc<Model>,
    /// By move.
    moves: Vec<(Timing, Millis)>,
    /// By pose: where each move along a lane into it starts, and its weight.
    incoming: Lists<(Pose, Millis)>,
    /// A bucket spans 1 shifted by this, and no weight spans more than `buckets`.
    shift: u32,
    buckets: usize,
}

impl TimeMetric {
    /// `surcharge` is given a move's number.
    pub fn new(model: Arc<Model>, surcharge: impl Fn(usize) -> Millis) -> Self {
        let priced = |edge| (Timing::of(&model, edge), surcharge(edge).min(NEVER / 16));
        let moves: Vec<_> = (0..model.move_count()).map(priced).collect();
        let weight = |edge: usize| moves[edge].0.least() + moves[edge].1;
        let mut incoming = Lists::default();
        for pose in model.poses() {
            incoming.push(lanes_into(&model, pose).map(|edge| (model.action(edge).from, weight(edge))));
        }
        let (least, most) = (0..moves.len()).map(weight).fold((NEVER, 1), |(a, b), x| (a.min(x), b.max(x)));
        let shift = least.min(most).max(most / BUCKETS).ilog2();
        Self { model, moves, incoming, shift, buckets: ((most >> shift) as usize + 2).next_power_of_two() }
    }

    #[inline]
    pub fn timing(&self, edge: usize) -> &Timing {
        &self.moves[edge].0
    }

    #[inline]
    pub fn surcharge(&self, edge: usize) -> Millis {
        self.moves[edge].1
    }

    /// What a table counts for a move.
    #[inline]
    pub fn weight(&self, edge: usize) -> Millis {
        self.timing(edge).least() + self.surcharge(edge)
    }
}

/// A turn on the spot only ever ends a route.
fn lanes_into(model: &Model, pose: Pose) -> impl Iterator<Item = usize> {
    model.moves_into(pose).filter(move |&edge| model.vertex(model.action(edge).from) != model.vertex(pose))
}

/// Each time leaves out the loss of the run that the robot is in, and is rounded down to fit two bytes.
pub(crate) struct TimeTable {
    first: usize,
    unit: Millis,
    times: Box<[u16]>,
    /// What it goes round.
    pub overlay: Arc<Overlay>,
}

impl TimeTable {
    /// [`NEVER`] where there is no way.
    #[inline]
    pub fn get(&self, pose: Pose) -> Millis {
        match self.times.get(pose.index().wrapping_sub(self.first)) {
            Some(&time) if time != u16::MAX => Millis::from(time) * self.unit,
            _ => NEVER,
        }
    }
}

/// Dijkstra's search backwards from the goal, with Dial's buckets. It can stop, and go on later.
pub(crate) struct TimeBuild {
    overlay: Arc<Overlay>,
    closed: Overlay,
    first: usize,
    times: Vec<Millis>,
    /// A ring. A bucket that is wider than a move settles some poses twice.
    buckets: Vec<Vec<(Pose, Millis)>>,
    bucket: usize,
    queued: usize,
}

impl TimeBuild {
    /// `poses` are those of the goal's type of vehicle.
    pub fn new(metric: &TimeMetric, goal: &GoalSet, poses: Range<usize>, overlay: Arc<Overlay>) -> Self {
        let model = &*metric.model;
        let mut build = Self {
            closed: if overlay.is_empty() { Overlay::default() } else { overlay.for_goal(model, goal) },
            overlay,
            first: poses.start,
            times: vec![NEVER; poses.len()],
            buckets: vec![Vec::new(); metric.buckets],
            bucket: 0,
            queued: 0,
        };
        for &pose in goal.poses() {
            build.reach(metric, pose, 0);
            for edge in model.moves_into(pose) {
                if !build.closed.closes(edge) && GoalSet::excuses(Some(goal), model, model.action(edge)) {
                    build.reach(metric, model.action(edge).from, metric.weight(edge));
                }
            }
        }
        build
    }

    /// `None` if time ran out first.
    pub fn run(&mut self, metric: &TimeMetric, worked: Worked) -> Option<TimeTable> {
        let (mut settled, mask) = (0, self.buckets.len() - 1);
        while self.queued > 0 {
            let Some((pose, time)) = self.buckets[self.bucket & mask].pop() else {
                self.bucket += 1;
                continue;
            };
            self.queued -= 1;
            if time > self.times[pose.index() - self.first] {
                continue;
            }
            let incoming = metric.incoming.get(pose.index());
            if self.closed.is_empty() {
                incoming.iter().for_each(|&(from, weight)| self.reach(metric, from, time + weight));
            } else {
                for (edge, &(from, weight)) in lanes_into(&metric.model, pose).zip(incoming) {
                    if !self.closed.closes(edge) {
                        self.reach(metric, from, time + weight);
                    }
                }
            }
            settled += 1;
            if settled % POSES_BETWEEN_REPORTS == 0 && worked(POSES_BETWEEN_REPORTS / 4) {
                return None;
            }
        }
        worked(settled % POSES_BETWEEN_REPORTS / 4);
        Some(self.table())
    }

    #[inline]
    fn reach(&mut self, metric: &TimeMetric, pose: Pose, time: Millis) {
        // A way of days is still a way.
        let (known, time) = (&mut self.times[pose.index() - self.first], time.min(NEVER / 2));
        if time < *known {
            *known = time;
            let bucket = (time >> metric.shift) as usize & (self.buckets.len() - 1);
            self.buckets[bucket].push((pose, time));
            self.queued += 1;
        }
    }

    fn table(&self) -> TimeTable {
        let longest = self.times.iter().map(|&time| if time == NEVER { 0 } else { time }).max().unwrap_or(0);
        let shift = (longest / Millis::from(u16::MAX) + 1).next_power_of_two().ilog2();
        let narrow = |&time: &Millis| if time == NEVER { u16::MAX } else { (time >> shift) as u16 };
        let times = self.times.iter().map(narrow).collect();
        TimeTable { first: self.first, unit: 1 << shift, times, overlay: self.overlay.clone() }
    }
}
