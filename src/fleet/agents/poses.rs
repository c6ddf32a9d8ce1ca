//! What is known of where agents came from, and where they are bound, may stop being true.

use std::time::Duration;

use super::{Agent, Astride, Roster};
use crate::fleet::floor::Floor;
use crate::motion::{Action, Pose};

impl Roster {
    /// An agent whose way out of a patch is barred could only go round in it. So it may stop, and choose again.
    pub fn free_trapped(&mut self, floor: &Floor) {
        for agent in self.iter_mut().filter(|agent| floor.is_trapped(agent.way.end_pose())) {
            agent.way.settle(floor.model().plain(agent.way.end_pose()));
        }
        for agent in self.iter_mut() {
            let Some(&Astride { leg, .. }) = agent.way.stranded_on() else { continue };
            let [from, to] = [leg.action.from, leg.action.to].map(|pose| floor.model().plain(pose));
            if !floor.is_open(leg.action) && floor.is_open(Action { from, to }) {
                agent.put_astride(Action { from, to }, agent.way.heading(), floor);
                agent.may_overlap = true;
            }
        }
    }

    /// Puts the agents in `poses`, from [`Self::settled_poses`].
    pub fn settle(&mut self, poses: Vec<Pose>, floor: &Floor) {
        for (agent, pose) in self.iter_mut().zip(poses).filter(|(agent, pose)| agent.way.end_pose() != *pose)
        {
            agent.way.settle(pose);
            agent.may_overlap = true;
            // What was known of its move along the lane is void too.
            let (source, heading) = (agent.way.position(), agent.way.heading());
            let towards = agent.way.stranded_on().map(|lane| lane.leg.vertex);
            if let Some(lane) = towards.and_then(|to| floor.astride(source, to, agent.vehicle, heading)) {
                agent.put_astride(lane, heading, floor);
            }
        }
    }

    /// The poses at the ends of the agents' legs once they fit together, unless they do so already.
    pub fn settled_poses(&self, floor: &Floor, now: Duration) -> Option<Vec<Pose>> {
        let model = floor.model();
        if !model.has_sections() {
            return None;
        }
        // An agent that has reason to stay where it was only passing gives up its way out.
        let stops = |agent: &Agent| {
            agent.way.released() == 0
                && model.is_passing(agent.way.pose_after(0))
                && agent.way.towards().is_none()
                && (agent.is_held() || agent.dwell_until > now || agent.is_on_goal(floor))
        };
        let pose = |agent: &Agent| {
            if stops(agent) { model.plain(agent.way.pose_after(0)) } else { agent.way.end_pose() }
        };
        let mut poses: Vec<_> = self.iter().map(pose).collect();
        model.settle(&mut poses);
        self.iter().zip(&poses).any(|(agent, &pose)| agent.way.end_pose() != pose).then_some(poses)
    }
}
