//! What the vehicle publishes.

use std::time::{Duration, SystemTime};

use serde_json::{Value, json};

use super::chassis::{ACCELERATION, MAX_SPEED, TURN_RATE, distance};
use super::{Action, Robot};

impl Robot {
    fn word(&self, in_2: &'static str, in_3: &'static str) -> &'static str {
        if self.is_version_3() { in_3 } else { in_2 }
    }

    fn sign(&self, mut body: Value, header: u64) -> Vec<u8> {
        let (manufacturer, serial) = self.name.split_once('/').unwrap_or_default();
        let time = SystemTime::UNIX_EPOCH + Duration::from_secs_f64(self.clock);
        body["headerId"] = header.into();
        body["timestamp"] = humantime::format_rfc3339_millis(time).to_string().into();
        body["version"] = self.build.version.into();
        (body["manufacturer"], body["serialNumber"]) = (manufacturer.into(), serial.into());
        body.to_string().into_bytes()
    }

    /// Its `ONLINE`, or else its last will, with the topic.
    pub fn connection(&self, is_online: bool) -> (String, Vec<u8>) {
        let state = if is_online { "ONLINE" } else { self.word("CONNECTIONBROKEN", "CONNECTION_BROKEN") };
        (self.topic("connection"), self.sign(json!({"connectionState": state}), 0))
    }

    pub(super) fn publish_factsheet(&mut self) {
        let kinematics = if self.build.is_round {
            self.word("OMNI", "OMNIDIRECTIONAL")
        } else {
            self.word("DIFF", "DIFFERENTIAL")
        };
        let factsheet = json!({
            "typeSpecification": {
                "seriesName": self.build.series,
                self.word("agvKinematic", "mobileRobotKinematics"): kinematics,
            },
            "physicalParameters": {
                self.word("speedMax", "maximumSpeed"): MAX_SPEED,
                self.word("accelerationMax", "maximumAcceleration"): ACCELERATION,
                self.word("decelerationMax", "maximumDeceleration"): ACCELERATION,
                self.word("angularSpeedMax", "maximumAngularSpeed"): TURN_RATE,
                "length": self.build.length,
                "width": self.build.width,
            },
        });
        self.outbox.push((self.topic("factsheet"), self.sign(factsheet, 0)));
    }

    pub(super) fn publish_state(&mut self) {
        self.memory.header += 1;
        let (memory, chassis) = (&self.memory, &self.chassis);
        let nodes = memory.nodes.iter();
        let edges = nodes.clone().map(
            |it| json!({"edgeId": it.edge_id, "sequenceId": it.sequence - 1, "released": it.is_released}),
        );
        let nodes =
            nodes.map(|it| json!({"nodeId": it.id, "sequenceId": it.sequence, "released": it.is_released}));
        let actions = |are_apart: bool| {
            let listed =
                memory.actions.iter().filter(|it| are_apart == (self.is_version_3() && it.node.is_none()));
            Value::from_iter(listed.map(
                |it: &Action| json!({"actionId": it.id, "actionType": it.kind, "actionStatus": it.status}),
            ))
        };
        let fatal = self.has_fatal_error.then(|| json!({"errorType": "driveFault", "errorLevel": "FATAL"}));
        let mut state = json!({
            "orderId": memory.order_id,
            "orderUpdateId": memory.update,
            "lastNodeId": self.last_node.0,
            "lastNodeSequenceId": memory.last_sequence,
            "distanceSinceLastNode": distance(chassis.at, self.last_node.1),
            "driving": chassis.is_moving(),
            "paused": memory.is_paused,
            "operatingMode": if self.is_manual { "MANUAL" } else { "AUTOMATIC" },
            self.word("batteryState", "powerSupply"): {self.word("batteryCharge", "stateOfCharge"): 80, "charging": false},
            "safetyState": {
                self.word("eStop", "activeEmergencyStop"): if self.has_emergency_stop { "MANUAL" } else { "NONE" },
                "fieldViolation": false,
            },
        });
        (state["nodeStates"], state["edgeStates"]) = (nodes.collect(), edges.collect());
        (state["actionStates"], state["errors"]) =
            (actions(false), memory.errors.iter().cloned().chain(fatal).collect());
        state["loads"] = self.is_loaded.then(|| json!({})).into_iter().collect();
        if self.is_version_3() {
            state["instantActionStates"] = actions(true);
        }
        if self.build.has_position {
            state[self.word("agvPosition", "mobileRobotPosition")] = json!({
                "x": chassis.at[0],
                "y": chassis.at[1],
                "theta": chassis.heading,
                "mapId": self.map_id,
                self.word("positionInitialized", "localized"): true,
            });
        }
        self.outbox.push((self.topic("state"), self.sign(state, memory.header)));
    }
}
