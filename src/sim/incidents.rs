//! Carries out the incidents that the environment has scripted.

use super::Engine;
use super::environment::Incident;
use crate::fleet::{Change, Passage};

impl Engine {
    /// Returns whether it has happened.
    pub(super) fn play(&mut self, incident: Incident) -> bool {
        match incident {
            Incident::Close(passage) => self.set_closed(passage, true),
            Incident::Reopen(passage) => self.set_closed(passage, false),
            Incident::Break { robot, is_announced } => {
                self.robots[robot].is_broken = true;
                if is_announced {
                    self.manager.tell(Change::Hold { agent: robot.to_string() });
                }
            }
            Incident::Mend { robot, is_announced } => {
                self.robots[robot].is_broken = false;
                // An operator's restart drops the release. A robot that recovers alone drives on.
                if is_announced {
                    self.manager.stop(&mut self.robots[robot]);
                    self.manager.tell(Change::Resume { agent: robot.to_string() });
                }
            }
            Incident::EmergencyStop { robot, lasts, is_on_a_lane } => {
                let until = self.robots.now + lasts;
                let robot = &mut self.robots[robot];
                if is_on_a_lane && !robot.is_moving {
                    return false;
                }
                robot.stay_until(until);
                self.manager.stop(robot);
            }
            Incident::Carry { robot, to } => {
                let robot = &mut self.robots[robot];
                if robot.is_moving || !self.referee.has_room(to) {
                    return false;
                }
                self.referee.lift(robot.number, robot.position);
                self.referee.put(robot.number, to);
                robot.stand_on(to);
                self.manager.stop(robot);
            }
        }
        true
    }

    pub(super) fn play_script(&mut self) {
        let mut script = std::mem::take(&mut self.environment.script);
        script.retain(|&(at, incident)| at > self.robots.now || !self.play(incident));
        self.environment.script = script;
    }

    fn set_closed(&mut self, passage: Passage, is_closed: bool) {
        match passage {
            Passage::Vertex(vertex) => self.referee.set_vertex_closed(vertex, is_closed),
            Passage::Lane(source, target) => self.referee.set_lane_closed(source, target, is_closed),
        }
        self.manager.send_closure(passage, is_closed);
    }
}
