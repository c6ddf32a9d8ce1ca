//! Where an agent faces along its way, and whether that is what a goal requires.

use super::{Agent, Job};
use crate::fleet::Steering;
use crate::fleet::floor::{Floor, is_same_heading};
use crate::layout::VertexId;

impl Agent {
    /// The heading that the job requires: its own, or the layout's for that vertex and type.
    pub fn planned_heading(&self, job: &Job, floor: &Floor) -> Option<f64> {
        job.heading
            .or_else(|| self.vehicle.and_then(|_| floor.planned_heading(job, self.vehicle, self.way.end())))
    }

    /// Whether a stop after this many of its legs ends the job.
    pub fn visits(&self, job: &Job, legs: usize, floor: &Floor) -> bool {
        !job.is_kept() && self.meets(job, legs, floor)
    }

    /// Whether it is then on the job's goal, in the heading that this requires.
    pub(super) fn meets(&self, job: &Job, legs: usize, floor: &Floor) -> bool {
        let (vertex, pose) = (self.way.after(legs), self.way.pose_after(legs));
        let faces = |required| match floor.model().heading(pose) {
            Some(_) => floor.serves(pose, required),
            None => self.heading_after(legs, floor).is_some_and(|heading| is_same_heading(heading, required)),
        };
        job.is_at(floor.layout(), vertex)
            && (legs > 0 || (self.way.towards().is_none() && self.keep_out.is_none()))
            && floor.goal_heading(job.heading, self.vehicle, vertex).is_none_or(faces)
    }

    /// `None` if it is unknown.
    pub(super) fn heading_after(&self, legs: usize, floor: &Floor) -> Option<f64> {
        let Some(last) = legs.checked_sub(1) else { return self.way.heading() };
        if floor.is_turning() || self.way.after(last) != self.way.after(legs) {
            // Only a lift ends in a pose without a heading, and it carries the agent as that stands.
            return floor
                .model()
                .heading(self.way.pose_after(legs))
                .or_else(|| self.heading_after(last, floor));
        }
        let told = self.way.steering().get(last).map(|steering| steering.end_heading);
        // A turn may outlive the goal that it was planned for.
        told.or_else(|| self.next_heading_on(self.way.after(legs), floor))
            .or_else(|| self.heading_after(last, floor))
    }

    fn next_heading_on(&self, vertex: VertexId, floor: &Floor) -> Option<f64> {
        let mut here = self.jobs.iter().filter(|job| job.is_at(floor.layout(), vertex));
        here.find_map(|job| floor.goal_heading(job.heading, self.vehicle, vertex))
    }

    /// Works out how to drive its first `legs`, before they are released.
    pub fn steer(&mut self, legs: usize, floor: &Floor) {
        let Some(vehicle) = self.vehicle else { return };
        for number in self.way.steering().len()..legs {
            let (source, leg) = (self.way.after(number), self.way.leg(number));
            let steered = if leg.vertex == source {
                let [from, to] = [number, number + 1].map(|legs| self.heading_after(legs, floor));
                Some(floor.steer_turn(vehicle, from, to.unwrap_or_default()))
            } else {
                let is_carried = floor.model().heading(leg.action.to).is_none();
                let kept = is_carried.then(|| self.heading_after(number, floor)).flatten();
                floor.steer(leg.action).map(|(steering, takes)| match kept {
                    Some(heading) => {
                        (Steering { start_heading: heading, end_heading: heading, ..steering }, takes)
                    }
                    None => (steering, takes),
                })
            };
            // The safety check refuses a leg that has none.
            let Some((steering, takes)) = steered else { return };
            self.way.push_steering(steering, takes);
        }
    }
}
