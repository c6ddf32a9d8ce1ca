//! Cuts orders and their updates from a release and a preview.

use std::collections::VecDeque;
use std::f64::consts::PI;

use serde_json::{Value, json};

use super::order::{Order, Stop};
use super::rest::Rest;
use super::tasks::Tasks;
use super::told::Release;
use crate::grpc::pb;
use crate::vda5050::kinds::Kind;
use crate::vda5050::messages::{Dialect, EdgeDraft, Limits, NodeDraft, State};
use crate::vda5050::outbox::{Outbox, is_our_order};
use crate::vda5050::roadmap::{NodeId, Point, Spot, bend, distance};

/// The server's own tolerance for a heading.
const SAME_HEADING: f64 = 0.05;

pub(super) struct Drafter<'a> {
    pub kind: &'a Kind,
    /// The reach of the fleet's largest type.
    pub widest: f64,
    pub dialect: Dialect<'a>,
    pub limits: Limits,
    pub state: &'a State,
    pub release: Option<&'a Release>,
    /// The path after some vertex of the release.
    pub preview: &'a [NodeId],
}

/// The way from one node of an order to the next.
#[derive(Clone, Copy)]
struct Hop<'a> {
    target: NodeId,
    /// `None` in the horizon.
    number: Option<u64>,
    manoeuvre: Option<&'a pb::Manoeuvre>,
    /// Whether the release lists its node twice.
    is_turn: bool,
}

impl Drafter<'_> {
    /// An order of one node, which the vehicle does not have until [`Self::update`] has been published.
    /// It is a greeting if there is no release.
    pub fn begin(&self, rest: &Rest, first: NodeId, out: &mut Outbox) -> Order {
        let (node, profile) = (self.kind.roadmap.node(first), self.dialect.profile);
        let is_greeting = self.release.is_none();
        let (id, here) = (out.order_id(is_greeting), self.state.position().map(|position| position.point()));
        let is_between = matches!(rest.spot, Spot::Between(..));
        let temporary = here.filter(|_| is_between && !profile.start_on_last_node);
        let (node_id, point) =
            temporary.map_or((node.spec.id.clone(), node.point), |at| (format!("{id}.start"), at));
        let usual = self.deviation(first);
        let needed = here.map(|here| distance(here, point) + profile.position_tolerance);
        let has_run_actions = is_greeting || is_between || rest.has_run_node_actions;
        let json = self.dialect.node(NodeDraft {
            id: &node_id,
            sequence: 0,
            released: true,
            point,
            map_id: &node.spec.map_id,
            theta: None,
            deviation: usual.into_iter().chain(needed).reduce(f64::max),
            theta_deviation: None,
            actions: if has_run_actions { Vec::new() } else { self.required(&node.spec.actions, &id, out) },
        });
        let start = Stop {
            node: first,
            id: node_id,
            number: self.release.map_or(0, |release| release.sequence),
            sequence: 0,
            length: 0.0,
            deviation: usual.unwrap_or(0.0),
            is_turn: false,
            has_room: true,
            json,
        };
        Order {
            id,
            previous_id: self.state.order_id.clone(),
            update: -1,
            stops: VecDeque::from([start]),
            reported: -1,
            acknowledged_end: None,
            has_horizon: false,
            flight: None,
        }
    }

    /// The next update, unless there is nothing to tell. The order's base must end on a node of the release.
    pub fn update(&self, order: &mut Order, tasks: &mut Tasks, out: &mut Outbox) -> Option<Value> {
        let open_nodes = order.stops.iter().filter(|stop| stop.sequence > order.reported.max(0)).count();
        let room = self.limits.new_nodes.min(self.limits.open_nodes.saturating_sub(open_nodes));
        let mut hops = self.new_base(order.end());
        if tasks.has_unsent() && hops.is_empty() {
            let end = order.end();
            hops.push(Hop { target: end.node, number: Some(end.number), manoeuvre: None, is_turn: false });
        }
        // Only a vehicle that shows one of our orders can later show that it has lost its memory.
        let must_wait = tasks.has_unsent() && !is_our_order(&self.state.order_id);
        let kept = room.min(hops.len() - usize::from(must_wait));
        let is_whole = kept == hops.len();
        hops.truncate(kept);
        let goal_hop = kept.checked_sub(1).filter(|_| is_whole && tasks.has_unsent());
        if is_whole && goal_hop.is_none() {
            let end = hops.last().map_or(order.end().node, |hop| hop.target);
            hops.extend(self.horizon(end).take(self.dialect.profile.horizon.min(room - kept)));
        }
        // A horizon that is left over would keep the vehicle from ever looking idle.
        let clears_horizon = order.has_horizon && hops.is_empty() && order.has_reported_its_end();
        if kept == 0 && !clears_horizon && order.update >= 0 {
            return None;
        }

        order.update += 1;
        order.has_horizon = hops.len() > kept;
        let mut stitch = order.end().json.clone();
        if order.update > 0 && !self.dialect.profile.repeat_stitch_actions {
            stitch["actions"] = json!([]);
        }
        let (mut nodes, mut edges, mut horizon_end) = (vec![stitch], Vec::new(), None);
        for (index, &hop) in hops.iter().enumerate() {
            let goal_actions = match goal_hop == Some(index) {
                true => tasks.send(&order.id, order.update, (self.dialect, self.state), out),
                false => Vec::new(),
            };
            let from = horizon_end.as_ref().unwrap_or(order.end());
            edges.push(self.edge(from, hop, &order.id, out));
            let stop = self.stop(from, hop, hops.get(index + 1), (&order.id, goal_actions), out);
            nodes.push(stop.json.clone());
            if hop.number.is_some() { order.stops.push_back(stop) } else { horizon_end = Some(stop) }
        }
        let mut body = json!({"orderId": order.id, "orderUpdateId": order.update});
        (body["nodes"], body["edges"]) = (nodes.into(), edges.into());
        Some(body)
    }

    fn new_base(&self, end: &Stop) -> Vec<Hop<'_>> {
        let Some(release) = self.release else { return Vec::new() };
        let lanes = (release.sequence + 1..).zip(release.nodes.windows(2)).enumerate();
        let hops = lanes.map(|(index, (number, ends))| Hop {
            target: ends[1],
            number: Some(number),
            manoeuvre: release.manoeuvres.get(index),
            is_turn: ends[0] == ends[1],
        });
        hops.filter(|hop| hop.number > Some(end.number)).collect()
    }

    /// The part of the preview that continues from the base's `end`.
    fn horizon(&self, end: NodeId) -> impl Iterator<Item = Hop<'_>> {
        let after = self.preview.iter().position(|&node| node == end).map_or(0, |index| index + 1);
        let path = &self.preview[after..];
        let sources = [end].into_iter().chain(path.iter().copied());
        let lanes = sources.zip(path).map_while(|(source, &target)| self.kind.roadmap.lane(source, target));
        lanes.map(|lane| Hop { target: lane.target, number: None, manoeuvre: None, is_turn: false })
    }

    fn deviation(&self, node: NodeId) -> Option<f64> {
        self.kind.roadmap.node(node).spec.allowed_deviation.or(self.dialect.profile.allowed_deviation)
    }

    fn required(&self, listed: &[pb::RoadmapAction], order: &str, out: &mut Outbox) -> Vec<Value> {
        let required = listed.iter().filter(|listed| listed.requirement() == pb::ActionRequirement::Required);
        let actions = required.filter_map(|listed| listed.action.as_ref());
        actions.map(|action| self.dialect.action(action, &format!("{order}.{}", out.count()))).collect()
    }

    fn stop(
        &self,
        from: &Stop,
        hop: Hop,
        next: Option<&Hop>,
        (order, goal_actions): (&str, Vec<Value>),
        out: &mut Outbox,
    ) -> Stop {
        let (node, lane) =
            (self.kind.roadmap.node(hop.target), self.kind.roadmap.lane(from.node, hop.target));
        let mut actions =
            if from.node == hop.target { Vec::new() } else { self.required(&node.spec.actions, order, out) };
        actions.extend(goal_actions);
        // The fleet keeps no room for a turn that it has not planned.
        let planned =
            [hop.manoeuvre.map(|it| it.end_heading), next.and_then(|it| Some(it.manoeuvre?.start_heading))];
        let has_room_to_face = |&heading: &f64| {
            self.kind.is_round
                || hop.number.is_none()
                || planned.into_iter().flatten().any(|planned| bend(planned, heading) <= SAME_HEADING)
        };
        let theta = match hop.manoeuvre {
            Some(turn) if hop.is_turn => Some(turn.start_heading),
            _ => node.spec.heading.filter(|_| lane.is_some()).filter(has_room_to_face),
        };
        let (sequence, deviation) = (from.sequence + 2, self.deviation(hop.target));
        let json = self.dialect.node(NodeDraft {
            id: &node.spec.id,
            sequence,
            released: hop.number.is_some(),
            point: node.point,
            map_id: &node.spec.map_id,
            theta,
            deviation,
            theta_deviation: node.spec.allowed_heading_deviation,
            actions,
        });
        let (length, deviation) = (lane.map_or(0.0, |lane| lane.spec.length), deviation.unwrap_or(0.0));
        let clearance = self.kind.reach + self.kind.margin + self.widest;
        Stop {
            node: hop.target,
            id: node.spec.id.clone(),
            number: hop.number.unwrap_or(u64::MAX),
            sequence,
            length,
            deviation,
            is_turn: hop.is_turn,
            has_room: if lane.is_some() { length - deviation >= clearance } else { from.has_room },
            json,
        }
    }

    fn edge(&self, from: &Stop, hop: Hop, order: &str, out: &mut Outbox) -> Value {
        let (roadmap, end_id) = (&self.kind.roadmap, &self.kind.roadmap.node(hop.target).spec.id);
        let lane = roadmap.lane(from.node, hop.target);
        let on_the_spot = pb::RoadmapEdge { id: format!("{end_id}:{end_id}"), ..Default::default() };
        let is_temporary = from.id != roadmap.node(from.node).spec.id;
        let start: Option<Point> =
            self.state.position().filter(|_| is_temporary).map(|position| position.point());
        let orientation =
            hop.manoeuvre.filter(|_| lane.is_some()).and_then(|manoeuvre| match manoeuvre.reverse {
                true => Some(PI),
                false => (!self.kind.is_round).then_some(0.0),
            });
        let spec = lane.map_or(&on_the_spot, |lane| &lane.spec);
        self.dialect.edge(EdgeDraft {
            lane: spec,
            sequence: from.sequence + 1,
            released: hop.number.is_some(),
            start_id: &from.id,
            end_id,
            trajectory: lane.zip(start).and_then(|(lane, start)| lane.remainder(start)),
            orientation,
            actions: self.required(&spec.actions, order, out),
        })
    }
}
