//! A vehicle's part of a `Step`. It is worked out afresh each time, so a step that fails loses nothing.

use std::time::Duration;

use super::rest::Rest;
use super::settling::Settling;
use super::steering::Steering;
use super::{Phase, Scene, Seat, Vehicle};
use crate::grpc::pb::event::Kind as Event;
use crate::grpc::pb::{self, AgentCondition, EventOutcome};
use crate::vda5050::kinds::Kind;
use crate::vda5050::messages::State;
use crate::vda5050::outbox::Outbox;
use crate::vda5050::roadmap::{Spot, distance};

/// In metres. A vehicle that is off the lanes is reported again when it has moved this far.
const FOLLOW_STEP: f64 = 0.2;
/// The room for its way until the next report, while it is driven.
const DRIVEN_ROOM: f64 = 1.0;
/// The room of a vehicle whose size is not known.
const UNKNOWN_REACH: f64 = 1.5;
/// The API states this number.
const LARGEST_ROOM: f64 = 1000.0;
/// How long a vehicle is left out of the steps after the server has refused its part.
const AFTER_REJECTION: Duration = Duration::from_secs(5);

/// What a step on its way says of the vehicle.
#[derive(Default)]
pub(super) struct Sent {
    /// With whether it ends the settling.
    rest: Option<(Rest, bool)>,
    /// With the index of its event, as for the ends.
    seat: Option<(Seat, usize)>,
    ends: Vec<(String, usize)>,
    faults: Option<Vec<pb::Fault>>,
    progress: Option<u64>,
}

fn push(step: &mut pb::StepRequest, event: Event) -> usize {
    step.events.push(pb::Event { event_id: String::new(), kind: Some(event) });
    step.events.len() - 1
}

impl Vehicle {
    /// Whether a step should leave soon for its sake.
    pub fn has_news(&self, scene: &Scene, now: Duration) -> bool {
        match &self.sent {
            // The rest is looked at again when the step is answered.
            Some(sent) => self.progress() > sent.progress,
            None => self.has_report(scene, now),
        }
    }

    fn has_report(&self, scene: &Scene, now: Duration) -> bool {
        now >= self.muted_until
            && (self.rest_due(scene, now).is_some()
                || self.seat != Seat::Outside
                    && (self.progress().is_some()
                        || self.tasks.ends(&self.name).next().is_some()
                        || self.is_held_for_nothing()
                        || self.faults(scene, now).is_some_and(|faults| faults != self.faults_told)))
    }

    pub fn report(&mut self, step: &mut pb::StepRequest, scene: &Scene, now: Duration) {
        if !self.has_report(scene, now) {
            return;
        }
        let (mut sent, agent_id) = (Sent::default(), self.name.clone());
        if let Some(is_final) = self.rest_due(scene, now) {
            self.report_rest(is_final, step, &mut sent, scene);
        } else if let Some(sequence) = self.progress() {
            sent.progress = Some(sequence);
            step.progress.push(pb::Progress { agent_id: agent_id.clone(), sequence });
        }
        if self.seat != Seat::Outside {
            for end in self.tasks.ends(&agent_id) {
                sent.ends.push((end.action_id.clone(), push(step, Event::EndAction(end))));
            }
        }
        if self.seat != Seat::Outside || sent.seat.is_some() {
            // The faults are those of the seat that it is about to take.
            let seat = sent.seat.as_ref().map(|(seat, _)| std::mem::replace(&mut self.seat, seat.clone()));
            sent.faults =
                self.faults(scene, now).filter(|faults| *faults != self.faults_told || seat.is_some());
            self.seat = seat.unwrap_or_else(|| self.seat.clone());
        }
        if let Some(faults) = sent.faults.clone() {
            push(step, Event::SetFaults(pb::SetFaults { agent_id: agent_id.clone(), faults }));
        }
        if self.is_held_for_nothing() {
            push(step, Event::ResumeAgent(pb::ResumeAgent { agent_id }));
        }
        self.sent = Some(sent);
    }

    /// The step was answered, with these results of its events.
    pub fn confirm(&mut self, results: &[pb::EventResult], out: &mut Outbox) {
        let Some(Sent { rest, seat, ends, faults, .. }) = self.sent.take() else { return };
        if let Some((seat, index)) = seat {
            if let Some(refused) =
                results.get(index).filter(|result| result.outcome() == EventOutcome::Refused)
            {
                self.leave(out);
                return self.reject(&refused.detail, out);
            }
            let vehicle_type = if let Seat::Member(name) = &seat { name.as_str() } else { "" };
            tracing::info!(vehicle = self.name, vehicle_type, "vehicle joined");
            self.seat = seat;
        }
        for (action_id, index) in ends {
            if results.get(index).is_some_and(|result| !result.unacknowledged) {
                self.tasks.note_stored(&action_id);
            }
        }
        if let Some(faults) = faults {
            self.note_faults_told(faults, out);
        }
        if let Some((rest, is_final)) = rest {
            self.troubles.rejection = None;
            self.told.note_rest(rest.spot, rest.position.as_ref().map(|position| position.point()));
            if is_final && matches!(self.phase, Phase::Settling(_)) {
                self.phase = Phase::Steering(Box::new(Steering::new(rest, out.now)));
                // States have come meanwhile.
                if let Some(kind) = self.kind.clone() {
                    self.follow_order(&kind, out);
                }
            }
        }
    }

    /// The step got no answer, or was rejected.
    pub fn forget_step(&mut self) {
        self.sent = None;
    }

    /// The server has refused its part of a step. The others go on without it.
    pub fn reject(&mut self, cause: &str, out: &mut Outbox) {
        tracing::warn!(vehicle = self.name, cause, "the server refused a report");
        self.muted_until = out.now + AFTER_REJECTION / 5;
        self.rest_muted_until = out.now + AFTER_REJECTION;
        self.troubles.rejection = Some(format!("the server refused its report: {cause}"));
        self.settle(Settling::new(out), cause);
    }

    fn progress(&self) -> Option<u64> {
        let Phase::Steering(steering) = &self.phase else { return None };
        let number = steering.order.as_ref()?.start().number;
        (self.told.release.as_ref()?.sequence < number).then_some(number)
    }

    /// The server's own hold ends only when an agent moves, and it has taken this one's release back.
    fn is_held_for_nothing(&self) -> bool {
        matches!(self.told.condition, AgentCondition::Stuck | AgentCondition::Silent)
            && self.told.release.is_none()
            && matches!(&self.phase, Phase::Steering(steering) if steering.order.is_none())
    }

    /// Whether it is to be reported in `states`, and if so whether that ends its settling.
    fn rest_due(&self, scene: &Scene, now: Duration) -> Option<bool> {
        let (Phase::Settling(settling), Some(state)) = (&self.phase, &self.state) else { return None };
        let can_say = self.link.is_alive(now, scene.settings.silence) && self.troubles.bad_state.is_none();
        if !can_say || self.troubles.is_nowhere || now < self.rest_muted_until {
            return None;
        }
        match (&self.seat, &self.kind) {
            (Seat::Member(_), Some(_)) if settling.is_done(state, now) => {
                (!self.tasks.is_pending()).then_some(true)
            }
            (Seat::Outside | Seat::Placeholder, Some(_)) => Some(settling.is_done(state, now)),
            (Seat::Outside, None) => self.troubles.no_type.is_some().then_some(false),
            (_, kind) => {
                self.has_left_its_floor(state, kind.as_deref().unwrap_or(scene.plain)).then_some(false)
            }
        }
    }

    /// Whether the server must be told where it is, though it has not settled.
    fn has_left_its_floor(&self, state: &State, kind: &Kind) -> bool {
        let Some(position) = state.position() else { return false };
        let leeway = match state.has_nodes() {
            true => self.profile.max_stray + self.profile.allowed_deviation.unwrap_or(0.0),
            false => 2.0 * self.profile.position_tolerance,
        };
        match self.told.off_lanes {
            Some(point) => distance(point, position.point()) > FOLLOW_STEP,
            None if self.told.way.is_empty() => self.is_placeholder() || !state.takes_orders(),
            None => kind.roadmap.distance_to_way(position, &self.told.way) > leeway,
        }
    }

    fn report_rest(&mut self, is_final: bool, step: &mut pb::StepRequest, sent: &mut Sent, scene: &Scene) {
        let Some(state) = &self.state else { return };
        let (kind, tolerance) =
            (self.kind.as_deref().unwrap_or(scene.plain), self.profile.position_tolerance);
        let roadmap = &kind.roadmap;
        let located = match state.position() {
            Some(position) => roadmap.locate(position, tolerance, &self.told.way),
            None => self.bearing.locate(state, roadmap, tolerance),
        };
        let Some(mut spot) = located.map(|spot| self.sidestep.apply(spot)) else { return };
        let (Spot::On(node) | Spot::Between(node, _) | Spot::Near(node)) = spot;
        let point = state.position().map_or(roadmap.node(node).point, |position| position.point());
        if self.kind.is_none() || state.driving || state.has_nodes() {
            spot = Spot::Near(node);
        }
        // It may yet drive all of its base.
        let base = state.base().filter_map(|node| roadmap.named(&node.node_id));
        let to_drive = base.map(|node| distance(point, roadmap.node(node).point)).fold(0.0, f64::max);
        let room = FOLLOW_STEP
            + to_drive.max(if state.driving { DRIVEN_ROOM } else { 0.0 })
            + if self.kind.is_none() { UNKNOWN_REACH } else { 0.0 };
        let report = pb::AgentState {
            agent_id: self.name.clone(),
            position: roadmap.location(node),
            heading: state.position().map(|position| position.theta.sin().atan2(position.theta.cos())),
            towards: if let Spot::Between(_, target) = spot { roadmap.location(target) } else { None },
            off_lanes: matches!(spot, Spot::Near(_)).then(|| pb::OffLanes {
                point: Some(pb::Point { x: point[0], y: point[1] }),
                radius: room.min(LARGEST_ROOM),
            }),
        };
        sent.rest = Some((Rest::new(spot, state), is_final));
        self.tasks.abandon();
        let seat = self.kind.as_ref().map_or(Seat::Placeholder, |kind| Seat::Member(kind.name.clone()));
        match (&self.seat, &seat) {
            (Seat::Member(_), _) | (Seat::Placeholder, Seat::Placeholder) => return step.states.push(report),
            (Seat::Placeholder, _) => {
                _ = push(step, Event::RemoveAgent(pb::RemoveAgent { agent_id: self.name.clone() }))
            }
            (Seat::Outside, _) => {}
        }
        let pb::AgentState { agent_id: id, position, heading, towards, off_lanes } = report;
        let vehicle_type = kind.name.clone();
        let agent = pb::Agent {
            id,
            position,
            heading,
            towards,
            off_lanes,
            vehicle_type,
            already_there: true,
            ..Default::default()
        };
        sent.seat = Some((seat, push(step, Event::AddAgent(agent))));
    }
}
