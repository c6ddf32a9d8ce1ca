//! What the vehicle makes of orders and instant actions.

use serde::Deserialize;
use serde_json::{Value, json};

use super::chassis::distance;
use super::{ACTION_TIME, Action, Leg, Node, Point, Robot};

/// It lists no more than these of the instant actions that have ended.
const KEPT_INSTANTS: usize = 8;
/// In metres: how near it must be to a first node that allows no deviation.
const ON_THE_NODE: f64 = 0.01;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Order {
    version: String,
    order_id: String,
    order_update_id: u64,
    nodes: Vec<OrderNode>,
    edges: Vec<OrderEdge>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct OrderNode {
    node_id: String,
    sequence_id: u64,
    released: bool,
    node_position: NodePosition,
    actions: Vec<OrderAction>,
}

#[derive(Deserialize)]
struct NodePosition {
    x: f64,
    y: f64,
    theta: Option<f64>,
    #[serde(default, rename = "allowedDeviationXY")]
    deviation: Value,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct OrderEdge {
    edge_id: String,
    sequence_id: u64,
    released: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct OrderAction {
    action_id: String,
    action_type: String,
}

#[derive(Deserialize)]
struct Instants {
    actions: Vec<OrderAction>,
}

/// The error's type in version 2 and in version 3, and its description.
type Refusal = ([&'static str; 2], &'static str);

const INVALID: [&str; 2] = ["validationError", "VALIDATION_FAILURE"];

impl Robot {
    pub fn receive(&mut self, topic: &str, payload: &[u8]) {
        if topic == self.topic("order") {
            match serde_json::from_slice(payload) {
                Ok(order) => self.take_order(&order),
                Err(_) => self.refuse((INVALID, "the order cannot be read"), Vec::new()),
            }
        } else if let Ok(Instants { actions }) = serde_json::from_slice(payload) {
            actions.into_iter().for_each(|action| self.take_instant(action));
        }
    }

    fn refuse(&mut self, (types, description): Refusal, references: Vec<(&str, String)>) {
        let references =
            references.into_iter().map(|(key, value)| json!({"referenceKey": key, "referenceValue": value}));
        self.memory.errors.push(json!({
            "errorType": types[usize::from(self.is_version_3())],
            "errorLevel": "WARNING",
            "errorDescription": description,
            "errorReferences": Value::from_iter(references),
        }));
        self.refusals.push(description.to_owned());
    }

    fn take_order(&mut self, order: &Order) {
        self.has_news = true;
        let is_update = order.order_id == self.memory.order_id;
        if is_update && order.order_update_id == self.memory.update {
            return;
        }
        let mut references =
            vec![("orderId", order.order_id.clone()), ("orderUpdateId", order.order_update_id.to_string())];
        let mut actions = order.nodes.iter().flat_map(|node| &node.actions);
        if let Some(action) = actions.find(|action| action.action_type == "fly") {
            references.push(("actionId", action.action_id.clone()));
            return self.refuse((["orderError", "INVALID_ORDER_ACTION"], "it cannot do that"), references);
        }
        match self.check(order, is_update) {
            Ok(()) => self.accept(order, is_update),
            Err(refusal) => self.refuse(refusal, references),
        }
    }

    fn check(&self, order: &Order, is_update: bool) -> Result<(), Refusal> {
        let is_chained = order.nodes.windows(2).zip(&order.edges).all(|(ends, edge)| {
            [edge.sequence_id, ends[1].sequence_id] == [1, 2].map(|step| ends[0].sequence_id + step)
                && edge.released == ends[1].released
                && (ends[0].released || !ends[1].released)
        });
        let is_sound =
            order.version == self.build.version && order.nodes.len() == order.edges.len() + 1 && is_chained;
        let first = order.nodes.first().filter(|first| is_sound && first.released);
        let first = first.ok_or((INVALID, "the order is malformed"))?;
        let is_near = match self.build.has_position {
            true => distance(self.chassis.at, first.point()) <= first.deviation().max(ON_THE_NODE),
            false => first.node_id == self.last_node.0,
        };
        let is_busy = !self.memory.nodes.is_empty() || self.memory.actions.iter().any(Action::is_open);
        let stitch = Some((first.node_id.clone(), first.sequence_id));
        Err(match is_update {
            _ if self.is_stopped() => (["orderError", "MOBILE_ROBOT_NOT_AVAILABLE"], "it is stopped"),
            true if order.order_update_id < self.memory.update => {
                (["orderUpdateError", "OUTDATED_ORDER_UPDATE"], "the update is old")
            }
            true if self.memory.stitch != stitch => {
                (["orderUpdateError", INVALID[1]], "the update does not stitch")
            }
            false if is_busy => (["orderError", "OTHER_ORDER_ACTIVE"], "it is busy"),
            false if first.sequence_id != 0 => (INVALID, "a new order starts at 0"),
            false if !is_near => (["noRouteError", "START_NODE_OUT_OF_RANGE"], "the first node is too far"),
            _ => return Ok(()),
        })
    }

    fn accept(&mut self, order: &Order, is_update: bool) {
        let memory = &mut self.memory;
        (memory.order_id, memory.update) = (order.order_id.clone(), order.order_update_id);
        memory.errors.clear();
        memory.nodes.retain(|node| node.is_released);
        if !is_update {
            memory.actions.clear();
            (self.last_node, memory.last_sequence) =
                ((order.nodes[0].node_id.clone(), order.nodes[0].point()), 0);
        }
        for (node, edge) in order.nodes[1..].iter().zip(&order.edges) {
            let (id, sequence, is_released) = (node.node_id.clone(), node.sequence_id, node.released);
            memory.nodes.push_back(Node { id, sequence, is_released, edge_id: edge.edge_id.clone() });
            if is_released {
                let (to, deviation, theta) = (node.point(), node.deviation(), node.node_position.theta);
                self.chassis.extend(Leg { sequence, to, deviation, theta });
            }
        }
        // Like some real ones, it runs whatever a stitch node lists.
        for node in order.nodes.iter().filter(|node| node.released) {
            memory.actions.extend(node.actions.iter().map(|action| Action {
                id: action.action_id.clone(),
                kind: action.action_type.clone(),
                status: "WAITING",
                node: Some(node.sequence_id),
                time_left: ACTION_TIME,
            }));
        }
        let end = order.nodes.iter().rfind(|node| node.released || self.build.stitches_on_horizon);
        memory.stitch = end.map(|node| (node.node_id.clone(), node.sequence_id));
    }

    fn take_instant(&mut self, OrderAction { action_id: id, action_type: kind }: OrderAction) {
        if kind == "factsheetRequest" && self.build.has_factsheet {
            self.publish_factsheet();
        }
        if self.build.ignores_instants || self.memory.actions.iter().any(|known| known.id == id) {
            return;
        }
        let has_order = !self.memory.nodes.is_empty()
            || self.chassis.is_moving()
            || self.memory.actions.iter().any(|action| action.node.is_some() && action.is_open());
        let mut status = "RUNNING";
        match kind.as_str() {
            "startPause" | "stopPause" => self.memory.is_paused = kind == "startPause",
            "cancelOrder" if has_order => self.fail_actions(),
            "cancelOrder" => status = "FAILED",
            _ => {}
        }
        let is_spent = |action: &Action| action.node.is_none() && !action.is_open();
        let actions = &mut self.memory.actions;
        if let Some(oldest) = actions.iter().position(is_spent)
            && actions.iter().filter(|action| is_spent(action)).count() >= KEPT_INSTANTS
        {
            actions.remove(oldest);
        }
        actions.push(Action { id, kind, status, node: None, time_left: self.build.instant_time });
        self.has_news = true;
    }
}

impl OrderNode {
    fn point(&self) -> Point {
        [self.node_position.x, self.node_position.y]
    }

    fn deviation(&self) -> f64 {
        let deviation = &self.node_position.deviation;
        deviation.as_f64().or(deviation["a"].as_f64()).unwrap_or(0.0)
    }
}
