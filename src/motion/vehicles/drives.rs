//! The ways in which one type may drive each lane, and the bearings that those give it on each vertex.

use std::f64::consts::FRAC_PI_2;

use smallvec::{SmallVec, smallvec};

use super::angle::Angle;
use super::limits;
use super::shape::distance;
use crate::layout::{Edge, Layout, Orientation, Point, VehicleError, VehicleType, VertexId};
use crate::motion::lists::Lists;

/// In metres. Anything shorter has no direction.
const NO_LENGTH: f64 = 1e-6;

/// The line that a lane draws.
pub(super) struct Track {
    /// No two in a row are on one spot.
    pub points: SmallVec<[Point; 2]>,
    /// Whether it changes level or has no length. Such a lane carries a robot as it stands.
    pub is_lift: bool,
}

impl Track {
    pub fn of(layout: &Layout, &Edge { source, target, .. }: &Edge) -> Self {
        let mut points: SmallVec<[Point; 2]> = smallvec![layout.position(source)];
        points.extend(layout.curve(source, target).iter().copied().chain([layout.position(target)]));
        points.dedup_by(|later, kept| distance(*kept, *later) < NO_LENGTH);
        Self { is_lift: points.len() < 2 || layout.level(source) != layout.level(target), points }
    }

    pub fn segments(&self) -> impl DoubleEndedIterator<Item = [Point; 2]> {
        self.points.windows(2).map(|ends| [ends[0], ends[1]])
    }

    /// The direction of travel at its start and at its end.
    pub fn courses(&self) -> [Angle; 2] {
        let ends = [self.segments().next(), self.segments().next_back()];
        ends.map(|end| end.map_or(Angle::ZERO, |[from, to]| Angle::of_line(from, to)))
    }

    /// For a lift, the length that takes its travel time at `speed`.
    pub fn length(&self, lane: &Edge, speed: f64) -> f64 {
        match self.is_lift {
            true => f64::from(lane.travel_time) * speed,
            false => self.segments().map(|[from, to]| distance(from, to)).sum(),
        }
    }
}

/// How a body is turned while it drives.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Gait {
    /// At this angle to its direction of travel.
    Along(Angle),
    Fixed(Angle),
}

impl Gait {
    pub fn heading(self, course: Angle) -> Angle {
        match self {
            Self::Along(angle) => course.plus(angle),
            Self::Fixed(heading) => heading,
        }
    }
}

/// Which way a robot faces and, unless it must be at rest, which way it travels.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Bearing {
    pub heading: Angle,
    pub course: Option<Angle>,
    /// Whether it came by a lane after which it may not turn on the spot.
    pub is_locked: bool,
}

/// One lane in one gait.
#[derive(Clone, Copy)]
pub(super) struct Drive {
    /// A lift has none.
    pub gait: Option<Gait>,
    pub courses: [Angle; 2],
    pub length: f32,
    pub speed: f32,
    pub is_reverse: bool,
    /// Whether it may have any heading on the way, as on a lift that is not upright.
    pub may_rotate: bool,
    pub no_turn_before: bool,
    pub no_turn_after: bool,
}

impl Drive {
    /// At its start and at its end.
    pub fn bearings(&self) -> Option<[Bearing; 2]> {
        let (gait, is_locked) = (self.gait?, self.no_turn_after);
        Some(self.courses.map(|course| Bearing {
            heading: gait.heading(course),
            course: Some(course),
            is_locked,
        }))
    }
}

pub(super) struct Drives {
    pub by_lane: Lists<Drive>,
    /// By vertex, as is `may_turn`. Each list is sorted.
    pub bearings: Lists<Bearing>,
    /// Also false where no lane may be taken after a turn.
    pub may_turn: Vec<bool>,
}

impl Drives {
    pub fn new(layout: &Layout, vehicle: &VehicleType) -> Result<Self, VehicleError> {
        let lanes = layout.graph();
        let rules = lanes.vertices().map(|vertex| layout.vertex_rule(vertex, &vehicle.name));
        let (is_closed, may_turn): (Vec<_>, _) = rules.map(|rule| (rule.is_closed, !rule.no_turning)).unzip();
        let mut by_lane = Lists::default();
        for lane in lanes.edges() {
            by_lane
                .push(drives(layout, vehicle, lane).into_iter().filter(|_| !is_closed[lane.target.index()]));
        }
        let mut drives = Self { by_lane, bearings: Lists::default(), may_turn };
        let (shaft_of, shafts) = drives.shafts(layout);
        for vertex in lanes.vertices() {
            let carried = shaft_of[vertex.index()].map_or(&[][..], |shaft| shafts.get(shaft as usize));
            let at_rest = |heading, is_locked| Bearing { heading, course: None, is_locked };
            let mut bearings: SmallVec<[Bearing; 8]> = drives.ends(lanes.incoming(vertex), 1).collect();
            let arriving = || lanes.incoming(vertex).flat_map(|lane| drives.by_lane.get(lane));
            for is_locked in [false, true] {
                if arriving().any(|drive| drive.gait.is_none() && drive.no_turn_after == is_locked) {
                    bearings.extend(carried.iter().map(|&heading| at_rest(heading, is_locked)));
                }
            }
            bearings.sort_unstable();
            // A robot may start in a heading in which none arrives.
            let is_new =
                |start: &Bearing| bearings.binary_search_by_key(&start.heading, |it| it.heading).is_err();
            let starts: SmallVec<[Bearing; 8]> =
                drives.ends(lanes.outgoing(vertex), 0).filter(is_new).collect();
            bearings.extend(starts.iter().map(|start| at_rest(start.heading, false)));
            bearings.sort_unstable();
            bearings.dedup();
            drives.bearings.push(bearings);
            let mut leaving = lanes.outgoing(vertex).flat_map(|lane| drives.by_lane.get(lane)).peekable();
            drives.may_turn[vertex.index()] &= leaving.peek().is_none()
                || leaving.any(|drive| drive.gait.is_some() && !drive.no_turn_before);
            limits::POSES.check(drives.bearings.item_count())?;
        }
        Ok(drives)
    }

    /// The bearings at the start (0) or the end (1) of these lanes.
    fn ends(&self, lanes: impl Iterator<Item = usize>, end: usize) -> impl Iterator<Item = Bearing> {
        lanes.flat_map(|lane| self.by_lane.get(lane)).filter_map(move |drive| Some(drive.bearings()?[end]))
    }

    /// Vertices that lifts connect form a shaft. Returns each one's shaft, and all the headings in each shaft.
    fn shafts(&self, layout: &Layout) -> (Vec<Option<u32>>, Lists<Angle>) {
        let lanes = layout.graph();
        let is_lift = |&lane: &usize| self.by_lane.get(lane).iter().any(|drive| drive.gait.is_none());
        let lifts = |vertex: VertexId| lanes.outgoing(vertex).chain(lanes.incoming(vertex)).filter(is_lift);
        let (mut shaft_of, mut shafts, mut count) = (vec![None; lanes.vertex_count()], Lists::default(), 0);
        for first in lanes.vertices() {
            if shaft_of[first.index()].is_some() || lifts(first).next().is_none() {
                continue;
            }
            let (mut open, mut headings) = (vec![first], Vec::new());
            while let Some(vertex) = open.pop() {
                if shaft_of[vertex.index()].replace(count).is_none() {
                    let own =
                        self.ends(lanes.outgoing(vertex), 0).chain(self.ends(lanes.incoming(vertex), 1));
                    headings.extend(own.map(|bearing| bearing.heading));
                    open.extend(
                        lifts(vertex).map(|lane| lanes.edges()[lane]).flat_map(|it| [it.source, it.target]),
                    );
                }
            }
            headings.sort_unstable();
            headings.dedup();
            shafts.push(headings);
            count += 1;
        }
        (shaft_of, shafts)
    }
}

fn drives(layout: &Layout, vehicle: &VehicleType, lane: &Edge) -> SmallVec<[Drive; 2]> {
    let (rule, track) = (layout.lane_rule(lane.source, lane.target, &vehicle.name), Track::of(layout, lane));
    let along = |angle| Some(Gait::Along(angle));
    let gaits: SmallVec<[_; 2]> = match rule.orientation {
        _ if rule.is_closed => smallvec![],
        _ if track.is_lift => smallvec![None],
        Some(Orientation::Tangential(angle)) => smallvec![along(Angle::new(angle))],
        Some(Orientation::Global(heading)) => smallvec![Some(Gait::Fixed(Angle::new(heading)))],
        None if vehicle.reverse_speed.is_some() => smallvec![along(Angle::ZERO), along(Angle::HALF_TURN)],
        None => smallvec![along(Angle::ZERO)],
    };
    let courses = track.courses();
    let drive = |gait: Option<Gait>| {
        // Sideways is not backwards, however the file has rounded the angle.
        let is_reverse =
            gait.is_some_and(|gait| gait.heading(courses[0]).bend_to(courses[0]).abs() > FRAC_PI_2 + 0.01);
        let top = vehicle.reverse_speed.filter(|_| is_reverse).unwrap_or(vehicle.max_speed);
        let speed = rule.max_speed.map_or(top, |limit| top.min(limit));
        Drive {
            gait,
            courses,
            length: track.length(lane, speed) as f32,
            speed: speed as f32,
            is_reverse,
            may_rotate: if track.is_lift { track.points.len() > 1 } else { rule.may_rotate },
            no_turn_before: rule.no_turn_before,
            no_turn_after: rule.no_turn_after,
        }
    };
    let is_able = |drive: &Drive| {
        vehicle.reverse_speed.is_some() || !drive.is_reverse || matches!(drive.gait, Some(Gait::Fixed(_)))
    };
    gaits.into_iter().map(drive).filter(is_able).collect()
}
