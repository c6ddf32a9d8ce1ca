//! A simulated VDA 5050 vehicle, with no I/O. It shares no code with the master control.
//!
//! It is as strict about orders as the standard allows, and as awkward: it brakes, reports a node as soon as it
//! is within the allowed deviation, and stops between nodes when it is cancelled.

mod chassis;
mod orders;
mod reports;

use std::collections::VecDeque;

use serde_json::Value;

use self::chassis::Leg;
pub(crate) use self::chassis::{Chassis, Point};

/// In seconds.
const ACTION_TIME: f64 = 2.0;

/// What a vehicle is made like. In metres and seconds.
#[derive(Clone)]
pub(crate) struct Build {
    pub version: &'static str,
    pub series: &'static str,
    pub length: f64,
    pub width: f64,
    /// Its body is then the disc around that rectangle.
    pub is_round: bool,
    pub state_interval: f64,
    /// Otherwise it finds itself by tags on the nodes.
    pub has_position: bool,
    pub has_factsheet: bool,
    /// How long each instant action runs.
    pub instant_time: f64,
    /// It lists no instant action, and sends no state in answer.
    pub ignores_instants: bool,
    /// It wants an update to start where its horizon ends.
    pub stitches_on_horizon: bool,
}

impl Default for Build {
    fn default() -> Self {
        Self {
            version: "2.1.0",
            series: "carrier",
            length: 0.63,
            width: 0.63,
            is_round: true,
            state_interval: 1.0,
            has_position: true,
            has_factsheet: true,
            instant_time: 0.0,
            ignores_instants: false,
            stitches_on_horizon: false,
        }
    }
}

struct Node {
    id: String,
    sequence: u64,
    is_released: bool,
    edge_id: String,
}

struct Action {
    id: String,
    kind: String,
    status: &'static str,
    /// The sequence id of its node. `None` for an instant action.
    node: Option<u64>,
    time_left: f64,
}

impl Action {
    fn is_open(&self) -> bool {
        matches!(self.status, "WAITING" | "RUNNING")
    }
}

/// All that a reboot loses.
#[derive(Default)]
struct Memory {
    header: u64,
    order_id: String,
    update: u64,
    last_sequence: u64,
    /// Those that it has yet to report.
    nodes: VecDeque<Node>,
    /// The id and the sequence id on which an update must start.
    stitch: Option<(String, u64)>,
    actions: Vec<Action>,
    errors: Vec<Value>,
    is_paused: bool,
}

pub(crate) struct Robot {
    /// `MANUFACTURER/SERIAL`.
    pub name: String,
    pub build: Build,
    pub chassis: Chassis,
    pub map_id: String,
    pub has_emergency_stop: bool,
    pub has_fatal_error: bool,
    pub is_manual: bool,
    /// Something is in its way, which its state does not show.
    pub is_blocked: bool,
    /// The ids of the actions that it has started and finished, in all its life.
    pub started: Vec<String>,
    pub finished: Vec<String>,
    pub refusals: Vec<String>,
    /// Each with its topic.
    pub outbox: Vec<(String, Vec<u8>)>,
    last_node: (String, Point),
    is_loaded: bool,
    memory: Memory,
    /// In seconds since 1970.
    clock: f64,
    reported_at: f64,
    has_news: bool,
    /// What its latest state said of those things that others may change.
    shown: [bool; 4],
}

impl Robot {
    pub fn new(name: &str, build: Build, map_id: &str, (node, at): (&str, Point), clock: f64) -> Self {
        Self {
            name: name.to_owned(),
            build,
            chassis: Chassis::new(at),
            map_id: map_id.to_owned(),
            has_emergency_stop: false,
            has_fatal_error: false,
            is_manual: false,
            is_blocked: false,
            started: Vec::new(),
            finished: Vec::new(),
            refusals: Vec::new(),
            outbox: Vec::new(),
            last_node: (node.to_owned(), at),
            is_loaded: false,
            memory: Memory::default(),
            clock,
            reported_at: clock,
            has_news: true,
            shown: [false; 4],
        }
    }

    pub fn topic(&self, name: &str) -> String {
        let prefix = if self.is_version_3() { "vda5050/v3" } else { "uagv/v2" };
        format!("{prefix}/{}/{name}", self.name)
    }

    fn is_version_3(&self) -> bool {
        self.build.version.starts_with('3')
    }

    fn is_stopped(&self) -> bool {
        self.has_emergency_stop || self.has_fatal_error || self.is_manual
    }

    pub fn advance(&mut self, seconds: f64) {
        self.clock += seconds;
        let is_cancelling = self.memory.actions.iter().any(|it| it.kind == "cancelOrder" && it.is_open());
        let open_nodes =
            self.memory.actions.iter().filter(|action| action.is_open()).filter_map(|action| action.node);
        if self.is_stopped() || self.is_blocked {
            self.chassis.halt();
        } else {
            self.chassis.drive(seconds, open_nodes.min(), self.memory.is_paused || is_cancelling);
        }
        self.pass_nodes();
        self.run_actions(seconds);
        let shown = [self.chassis.is_moving(), self.has_emergency_stop, self.has_fatal_error, self.is_manual];
        let has_changed = std::mem::replace(&mut self.shown, shown) != shown;
        if std::mem::take(&mut self.has_news) | has_changed
            || self.clock - self.reported_at >= self.build.state_interval
        {
            self.reported_at = self.clock;
            self.publish_state();
        }
    }

    fn pass_nodes(&mut self) {
        while let Some(node) =
            self.memory.nodes.pop_front_if(|node| node.is_released && self.chassis.is_near(node.sequence))
        {
            self.last_node = (node.id, self.chassis.point_of(node.sequence));
            (self.memory.last_sequence, self.has_news) = (node.sequence, true);
        }
    }

    fn run_actions(&mut self, seconds: f64) {
        let mut is_cancelled = false;
        for action in
            self.memory.actions.iter_mut().filter(|action| action.node.is_none() && action.is_open())
        {
            action.time_left -= seconds;
            let is_cancel = action.kind == "cancelOrder";
            is_cancelled |= is_cancel && !self.chassis.is_moving();
            if action.time_left <= 0.0 && !(is_cancel && self.chassis.is_moving()) {
                (action.status, self.has_news) = ("FINISHED", true);
            }
        }
        if is_cancelled {
            self.drop_order();
        }
        let may_act = !self.is_stopped() && !self.memory.is_paused;
        let next = self.memory.actions.iter_mut().find(|action| action.node.is_some() && action.is_open());
        let Some(action) =
            next.filter(|action| may_act && action.node.is_some_and(|at| self.chassis.has_reached(at)))
        else {
            return;
        };
        if action.status == "WAITING" {
            self.started.push(action.id.clone());
            (action.status, self.has_news) = ("RUNNING", true);
        }
        action.time_left -= seconds;
        if action.time_left <= 0.0 {
            (action.status, self.has_news) =
                (if action.kind == "fumble" { "FAILED" } else { "FINISHED" }, true);
            self.finished.extend((action.status == "FINISHED").then(|| action.id.clone()));
            self.is_loaded = action.kind == "pick" || (self.is_loaded && action.kind != "drop");
        }
    }

    fn fail_actions(&mut self) {
        let open = self.memory.actions.iter_mut().filter(|action| action.node.is_some() && action.is_open());
        open.for_each(|action| action.status = "FAILED");
    }

    fn drop_order(&mut self) {
        self.has_news |= !self.memory.nodes.is_empty();
        self.fail_actions();
        self.chassis.forget();
        self.memory.nodes.clear();
        self.memory.stitch = None;
    }
}

/// What happens to a vehicle on a real floor.
#[cfg(test)]
impl Robot {
    pub fn reboot(&mut self) {
        self.chassis.forget();
        (self.memory, self.has_news) = (Memory::default(), true);
    }

    /// As on entering manual mode. It keeps the order's id.
    pub fn wipe_order(&mut self, keeps_actions: bool) {
        self.drop_order();
        self.memory.actions.retain(|_| keeps_actions);
    }

    /// As if somebody had driven it onto a node.
    pub fn put_on(&mut self, node: &str, at: Point) {
        (self.chassis.at, self.last_node) = (at, (node.to_owned(), at));
    }

    pub fn has_had_an_order(&self) -> bool {
        !self.memory.order_id.is_empty()
    }

    pub fn is_idle(&self) -> bool {
        self.memory.nodes.is_empty() && !self.memory.actions.iter().any(Action::is_open)
    }

    pub fn has_horizon(&self) -> bool {
        self.memory.nodes.iter().any(|node| !node.is_released)
    }

    pub fn is_paused(&self) -> bool {
        self.memory.is_paused
    }

    pub fn press_pause_button(&mut self) {
        (self.memory.is_paused, self.has_news) = (!self.memory.is_paused, true);
    }
}
