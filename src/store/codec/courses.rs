//! What agents were told to drive, which only a fleet's last record holds. A pose is its number in the motion model.

use std::f64::consts::PI;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::fleet::{Course, Steering};
use crate::motion::{Action, Pose};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredCourse {
    sequence: u64,
    pose: u32,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    heading: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    astride: Option<[u32; 2]>,
    /// From, to, and the pose after it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    legs: Vec<[u32; 3]>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    steering: Vec<StoredSteering>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    stops_for: Option<Arc<str>>,
    /// Its leader, and whether they are part of a rotation.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    follows: Option<(Arc<str>, bool)>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    unreported: bool,
    meaning: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredSteering {
    headings: [f64; 2],
    reverse: bool,
    max_speed: f64,
    takes: Duration,
}

impl From<&Course> for StoredCourse {
    fn from(course: &Course) -> Self {
        let number = |pose: Pose| pose.index() as u32;
        let steering = |&(Steering { start_heading, end_heading, is_reverse, max_speed }, takes): &_| {
            StoredSteering { headings: [start_heading, end_heading], reverse: is_reverse, max_speed, takes }
        };
        Self {
            sequence: course.sequence,
            pose: number(course.pose),
            heading: course.heading,
            astride: course.astride.map(|lane| [lane.from, lane.to].map(number)),
            legs: course
                .legs
                .iter()
                .map(|&(action, after)| [action.from, action.to, after].map(number))
                .collect(),
            steering: course.steering.iter().map(steering).collect(),
            stops_for: course.stops_for.clone(),
            follows: course.follows.clone(),
            unreported: course.is_unreported,
            meaning: course.meaning,
        }
    }
}

impl StoredCourse {
    /// `None` for one that makes no sense, which leaves its agent unconfirmed. The fleet checks the poses.
    pub fn decode(self, next_sequence: u64) -> Option<Course> {
        let mut headings = self.steering.iter().flat_map(|steering| steering.headings).chain(self.heading);
        if self.sequence >= next_sequence || headings.any(|heading| heading.abs() > PI) {
            return None;
        }
        let pose = |number: u32| Pose::new(number as usize);
        let action = |from, to| Action { from: pose(from), to: pose(to) };
        let steering =
            |StoredSteering { headings: [start_heading, end_heading], reverse, max_speed, takes }| {
                (Steering { start_heading, end_heading, is_reverse: reverse, max_speed }, takes)
            };
        Some(Course {
            sequence: self.sequence,
            pose: pose(self.pose),
            heading: self.heading,
            astride: self.astride.map(|[from, to]| action(from, to)),
            legs: self.legs.into_iter().map(|[from, to, after]| (action(from, to), pose(after))).collect(),
            steering: self.steering.into_iter().map(steering).collect(),
            stops_for: self.stops_for,
            follows: self.follows,
            is_unreported: self.unreported,
            meaning: self.meaning,
        })
    }
}
