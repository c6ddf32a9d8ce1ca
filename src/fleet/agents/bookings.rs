//! Who has which goal, so that no kept goal makes another goal impossible.
//!
//! Every goal, queued ones too, is booked on one vertex. Two agents' bookings may take up the same
//! place only if both are visits. A station's booking moves to another of its vertices to make room,
//! along an augmenting path as in a matching. It only proves that there is room: the planner chooses
//! the vertex that the agent drives to.
//!
//! Bodies take up the same place if they exclude each other in every heading that the two goals allow.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::Job;
use crate::fleet::floor::Floor;
use crate::layout::{VehicleId, VertexId};
use crate::motion::{Action, Claim, Place, Pose};
use crate::planner::AgentKey;

/// The most bookings in a row that move for one, which bounds the recursion.
const LONGEST_CHAIN: usize = 64;

/// An agent's jobs with one goal. Kept ones sort first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Booking {
    pub is_visit: bool,
    pub agent: AgentKey,
    station: Option<u32>,
    vertex: VertexId,
    vehicle: Option<VehicleId>,
    /// The bits of the job's own.
    heading: Option<u64>,
}

impl Booking {
    const FIRST: Self = Self {
        is_visit: false,
        agent: AgentKey(0),
        station: None,
        vertex: VertexId::new(0),
        vehicle: None,
        heading: None,
    };

    pub fn of(agent: AgentKey, vehicle: Option<VehicleId>, job: &Job) -> Self {
        let vertex = job.goal.vertex().unwrap_or_default();
        Self {
            is_visit: !job.is_kept(),
            agent,
            station: job.station,
            vertex,
            vehicle,
            heading: job.heading.map(f64::to_bits),
        }
    }

    /// The poses in which its agent may stay on `vertex`. There is at least one.
    fn poses(self, vertex: VertexId, floor: &Floor) -> SmallVec<[Pose; 6]> {
        let (model, heading) = (floor.model(), self.heading.map(f64::from_bits));
        let heading = floor.goal_heading(heading, self.vehicle, vertex);
        let mut poses = SmallVec::new();
        if self.vehicle.is_some() && heading.is_none() {
            let is_own = |&pose: &Pose| model.vehicle(pose) == self.vehicle && model.plain(pose) == pose;
            poses.extend(model.poses_at(vertex).filter(is_own).filter(|&pose| model.heading(pose).is_some()));
        }
        poses.push(model.pose(vertex, self.vehicle, heading));
        poses
    }

    /// The places under which it is listed. A rival excludes each of its poses, so the first one's will do.
    fn places(self, vertex: VertexId, floor: &Floor) -> impl Iterator<Item = Place> {
        let claims = floor.claims(Action::wait(self.poses(vertex, floor)[0]));
        claims.filter(|claim| floor.has_bodies() || claim.convoy == Claim::ALONE).map(|claim| claim.place)
    }

    fn excludes(self, vertex: VertexId, other: Self, other_vertex: VertexId, floor: &Floor) -> bool {
        let (own, others) = (self.poses(vertex, floor), other.poses(other_vertex, floor));
        own.iter().all(|&own| others.iter().all(|&other| floor.clash(Action::wait(own), Action::wait(other))))
    }

    /// Agents start at different vertices, so that a large station fills in linear time.
    fn choices(self, floor: &Floor) -> impl Iterator<Item = VertexId> {
        let station = self.station.map_or(&[][..], |station| floor.model().station(station));
        let (before, after) = station.split_at(self.agent.0 as usize % station.len().max(1));
        after.iter().chain(before).copied().chain(station.is_empty().then_some(self.vertex))
    }
}

/// Each change of a search, as the booking and where it was.
type Undo = Vec<(Booking, Option<VertexId>)>;

/// Trees, since hash tables grow under constant turnover.
#[derive(Default)]
pub(super) struct Bookings {
    vertices: BTreeMap<Booking, VertexId>,
    by_place: BTreeSet<(Place, Booking)>,
}

impl Bookings {
    /// Books `new` in place of `old`. Where there is no room, it changes nothing and names a rival.
    pub fn exchange(
        &mut self,
        old: impl Iterator<Item = Booking>,
        new: Option<Booking>,
        floor: &Floor,
    ) -> Result<(), Booking> {
        let mut undo: Undo = old.map(|booking| (booking, self.set(booking, None, floor))).collect();
        let Some(new) = new.filter(|new| !self.vertices.contains_key(new)) else { return Ok(()) };
        let Some(rival) = self.rivals(new, new.vertex, floor).next() else {
            self.set(new, Some(new.vertex), floor);
            return Ok(());
        };
        if self.make_room(new, floor, 0, &mut FxHashSet::default(), &mut undo) {
            return Ok(());
        }
        self.roll_back(&mut undo, 0, floor);
        Err(rival)
    }

    /// Books a goal that was accepted once, even if no room is found for it now.
    pub fn insist(&mut self, booking: Booking, floor: &Floor) {
        if self.exchange([].into_iter(), Some(booking), floor).is_err() {
            self.set(booking, Some(booking.vertex), floor);
        }
    }

    pub fn cancel(&mut self, booking: Booking, floor: &Floor) {
        self.set(booking, None, floor);
    }

    fn make_room(
        &mut self,
        booking: Booking,
        floor: &Floor,
        depth: usize,
        tried: &mut FxHashSet<VertexId>,
        undo: &mut Undo,
    ) -> bool {
        if let Some(free) =
            booking.choices(floor).find(|&at| self.rivals(booking, at, floor).next().is_none())
        {
            undo.push((booking, self.set(booking, Some(free), floor)));
            return true;
        }
        // A keeper of the same station could only go where this booking cannot.
        let may_move =
            |rival: Booking| rival.station.is_some() && (rival.is_visit || rival.station != booking.station);
        for vertex in booking.choices(floor).filter(|_| depth < LONGEST_CHAIN) {
            if !self.rivals(booking, vertex, floor).all(may_move) || !tried.insert(vertex) {
                continue;
            }
            let (rivals, before) = (BTreeSet::from_iter(self.rivals(booking, vertex, floor)), undo.len());
            undo.extend(rivals.iter().map(|&rival| (rival, self.set(rival, None, floor))));
            undo.push((booking, self.set(booking, Some(vertex), floor)));
            if rivals.into_iter().all(|rival| self.make_room(rival, floor, depth + 1, tried, undo)) {
                return true;
            }
            self.roll_back(undo, before, floor);
        }
        false
    }

    /// The bookings that keep this one from `vertex`.
    fn rivals(&self, booking: Booking, vertex: VertexId, floor: &Floor) -> impl Iterator<Item = Booking> {
        let on_place = move |place| {
            let onward = self.by_place.range((place, Booking::FIRST)..);
            onward.take_while(move |(at, other)| *at == place && !(booking.is_visit && other.is_visit))
        };
        let others = booking.places(vertex, floor).flat_map(on_place).map(|&(_, other)| other);
        others.filter(move |other| {
            other.agent != booking.agent
                && (!floor.has_bodies() || booking.excludes(vertex, *other, self.vertices[other], floor))
        })
    }

    fn roll_back(&mut self, undo: &mut Undo, length: usize, floor: &Floor) {
        for (booking, vertex) in undo.drain(length..).rev() {
            self.set(booking, vertex, floor);
        }
    }

    /// Returns where it was.
    fn set(&mut self, booking: Booking, vertex: Option<VertexId>, floor: &Floor) -> Option<VertexId> {
        let before = self.vertices.remove(&booking);
        for place in before.into_iter().flat_map(|vertex| booking.places(vertex, floor)) {
            self.by_place.remove(&(place, booking));
        }
        if let Some(vertex) = vertex {
            self.vertices.insert(booking, vertex);
            self.by_place.extend(booking.places(vertex, floor).map(|place| (place, booking)));
        }
        before
    }
}
