//! The swap operation (Okumura, 2023): two agents in a corridor that must change order back out
//! together to a junction, where pushing alone would go back and forth for ever.

use super::{Preference, Step};
use crate::motion::Pose;
use crate::planner::instance::Task;
use crate::planner::tuning::LONGEST_WALK;

/// What lies beyond a pose for one who walks into it.
enum Beyond {
    DeadEnd,
    Corridor(Pose),
    Junction,
}

impl<P: Preference> Step<'_, '_, P> {
    /// The agent that `agent` should pull behind it while it backs away from `best`.
    pub(super) fn swap_partner(&self, agent: usize, best: Pose) -> Option<usize> {
        let here = self.start(agent);
        if !self.preference.swaps() || self.floor.model.vertex(best) == self.floor.model.vertex(here) {
            return None;
        }
        let ahead = self.standing_on(best).filter(|&other| other != agent && !self.is_decided(other));
        let partner = ahead.filter(|&other| self.must_swap(agent, other, here, best)).or_else(|| {
            let beside = self.neighbours(here).filter(|&pose| pose != best);
            beside
                .filter_map(|pose| self.standing_on(pose))
                .find(|&other| other != agent && self.must_swap(other, agent, here, best))
        })?;
        self.has_junction_behind(best, here).then_some(partner)
    }

    /// Has `partner` follow onto the vertex of `left`, in whichever pose it gets there.
    pub(super) fn pull(&mut self, partner: usize, left: Pose) {
        let vertex = |pose| self.floor.model.vertex(pose);
        let step = self.instance.first_strides(partner).find(|step| vertex(step.pose) == vertex(left));
        if let Some(target) = step.map(|step| step.pose)
            && !self.is_decided(partner)
            && self.may_take(partner, target)
        {
            self.take(partner, target);
        }
    }

    /// Whether pushing `front` on from `ahead` would end with it trapped on the wrong side of `back`.
    fn must_swap(&self, back: usize, front: usize, mut behind: Pose, mut ahead: Pose) -> bool {
        let [back, front] = [back, front].map(|agent| {
            let task = self.instance.tasks[agent];
            if self.preference.is_heading(agent) { task } else { task.without_goal() }
        });
        let distance = |task: Task, pose| task.distance_facing_on(self.floor.model, pose);
        let mut trapped = false;
        while distance(back, ahead) < distance(back, behind) && !trapped {
            match self.beyond(behind, ahead) {
                Beyond::Junction => return false,
                Beyond::DeadEnd => trapped = true,
                Beyond::Corridor(next) => (behind, ahead) = (ahead, next),
            }
        }
        let wants_out =
            if front.is_idle() { trapped } else { distance(front, behind) < distance(front, ahead) };
        wants_out && !back.is_idle() && (trapped || distance(back, behind) == 0)
    }

    fn has_junction_behind(&self, mut ahead: Pose, mut here: Pose) -> bool {
        for _ in 0..LONGEST_WALK {
            match self.beyond(ahead, here) {
                Beyond::Junction => return true,
                Beyond::DeadEnd => return false,
                Beyond::Corridor(next) => (ahead, here) = (here, next),
            }
        }
        false
    }

    fn neighbours(&self, pose: Pose) -> impl Iterator<Item = Pose> {
        self.floor.ways_on(pose)
    }

    fn beyond(&self, from: Pose, pose: Pose) -> Beyond {
        let vertex = |pose| self.floor.model.vertex(pose);
        // A bay with an agent parked in it is no way out.
        let is_full_bay = |bay: Pose| {
            self.neighbours(bay).count() == 1
                && self.standing_on(bay).is_some_and(|agent| {
                    self.instance.tasks[agent].distance_facing_on(self.floor.model, bay) == 0
                })
        };
        let mut exits =
            self.neighbours(pose).filter(|&next| vertex(next) != vertex(from) && !is_full_bay(next));
        match exits.next() {
            None => Beyond::DeadEnd,
            Some(next) if exits.all(|other| vertex(other) == vertex(next)) => Beyond::Corridor(next),
            Some(_) => Beyond::Junction,
        }
    }
}
