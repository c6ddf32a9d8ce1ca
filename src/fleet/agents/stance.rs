//! What a report of rest says beside its vertex: a heading, and a lane on which or beside which the agent has stopped.

use super::{Agent, Astride, Leg};
use crate::fleet::floor::{Floor, OffLanes, is_same_heading};
use crate::layout::VertexId;
use crate::motion::Action;

/// A well-formed report of rest.
#[derive(Clone, Copy)]
pub(in crate::fleet) struct Rest {
    pub position: VertexId,
    /// Only for an agent with a vehicle type, and always in a turning fleet.
    pub heading: Option<f64>,
    /// The move that covers it, if it is between two vertices.
    pub lane: Option<Action>,
    /// Never with a `lane`.
    pub off_lanes: Option<OffLanes>,
}

/// How a report differs from what was planned for the agent on that vertex.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Surprise {
    None,
    /// It takes up no more than it did, but will not drive its legs.
    Halted,
    /// It may take up more.
    Displaced,
}

impl Agent {
    /// How many of its released legs it has driven, unless it is off them. Without a heading, a turn counts as made.
    pub(super) fn legs_driven(&self, rest: Rest, floor: &Floor) -> Option<usize> {
        let way = &self.way;
        let first = way.vertices().position(|vertex| vertex == rest.position)?;
        if floor.is_turning() {
            let has_turned = way.released() > first
                && way.after(first + 1) == rest.position
                && rest.heading == self.heading_after(first + 1, floor);
            return Some(first + usize::from(has_turned));
        }
        let has_turned = |&leg: &usize| {
            let fits = |heading| is_same_heading(heading, way.steering()[leg].end_heading);
            way.after(leg + 1) == rest.position && (rest.lane.is_some() || rest.heading.is_none_or(fits))
        };
        Some(first + (first..way.steering().len()).take_while(has_turned).count())
    }

    /// Takes back its release, and takes in the report. Its way must start on the reported vertex by now.
    pub(super) fn come_to_rest(&mut self, rest: Rest, floor: &Floor) -> Surprise {
        if let Some(lane) = rest.lane {
            return self.rest_astride(rest, lane, floor);
        }
        let (model, way) = (floor.model(), &mut self.way);
        let left_lane = way.astride().copied();
        // A release that comes back to this vertex has two headings for it.
        let comes_back = way.vertices().skip(1).any(|vertex| vertex == rest.position);
        let planned =
            way.heading().and(left_lane.map_or(way.heading(), |lane| Some(lane.steering?.start_heading)));
        let heading = rest.heading.or(planned.filter(|_| !comes_back));
        way.take_back();
        let (before, pose) = (way.pose_after(0), model.pose(rest.position, self.vehicle, heading));
        let is_covered = model.heading(before).is_none_or(|planned| {
            model.plain(before) == pose || heading.is_some_and(|heading| is_same_heading(heading, planned))
        });
        if is_covered && left_lane.is_none() {
            way.face(heading);
            // No planner knows of such a leg, so the fleet must give it again.
            let is_own = way.legs().next().is_some_and(|leg| leg.round == Leg::OWN_ROUND);
            if is_own {
                way.drop_unreleased();
            }
            self.narrow(floor);
            return if is_own { Surprise::Halted } else { Surprise::None };
        }
        way.stand(pose, heading, None);
        let has_only_turned = floor.is_turning() && left_lane.is_none() && model.plain(before) == before;
        if has_only_turned { Surprise::Halted } else { Surprise::Displaced }
    }

    fn rest_astride(&mut self, rest: Rest, lane: Action, floor: &Floor) -> Surprise {
        let (model, way) = (floor.model(), &mut self.way);
        let towards = model.vertex(lane.to);
        let driven = (way.released() > 0)
            .then(|| Astride { leg: way.leg(0), steering: way.steering().first().copied() });
        // The move that it was making knows its convoy and its way out.
        let own = way.astride().copied().or(driven).filter(|own| {
            let fits = |(steering, heading)| floor.lies_along(rest.position, towards, steering, heading);
            let is_more_exact =
                model.heading(own.leg.action.from).is_none() && model.heading(lane.from).is_some();
            own.leg.vertex == towards
                && !is_more_exact
                && (own.leg.action == lane || own.steering.zip(rest.heading).is_none_or(fits))
        });
        let (had_legs, was_astride) = (way.planned() > 0, way.towards().is_some());
        way.take_back();
        let Some(own) = own else {
            self.put_astride(lane, rest.heading, floor);
            return Surprise::Displaced;
        };
        let planned =
            if was_astride { way.heading() } else { own.steering.map(|steering| steering.start_heading) };
        way.stand(way.pose_after(0), rest.heading.or(planned), Some(own));
        if had_legs { Surprise::Halted } else { Surprise::None }
    }

    /// Puts it somewhere on a lane that starts on its position. It must have no release.
    pub fn put_astride(&mut self, lane: Action, heading: Option<f64>, floor: &Floor) {
        let leg = Leg { action: lane, vertex: floor.model().vertex(lane.to), round: Leg::OWN_ROUND };
        let steering = floor.steer(lane).map(|(steering, _)| steering);
        self.way.stand(lane.from, heading, Some(Astride { leg, steering }));
    }

    pub fn off_lanes(&self) -> Option<OffLanes> {
        self.keep_out.as_ref().map(|keep_out| keep_out.around)
    }

    /// Puts it off the lanes near its position, or back on them.
    pub fn put_off_lanes(&mut self, around: Option<OffLanes>, floor: &Floor) {
        self.keep_out =
            around.map(|around| Box::new(floor.keep_out(around, self.way.position(), self.vehicle)));
    }

    /// An agent that is planned as if it faced anywhere gives up its turning disc, once its heading fits a pose.
    pub(super) fn narrow(&mut self, floor: &Floor) {
        let (model, way) = (floor.model(), &mut self.way);
        let pose = way.pose_after(0);
        if way.heading().is_some()
            && way.planned() == 0
            && pose == model.pose(way.position(), self.vehicle, None)
        {
            way.settle(model.pose(way.position(), self.vehicle, way.heading()));
        }
    }
}
