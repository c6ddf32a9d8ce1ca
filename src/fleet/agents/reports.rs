//! What follows from reports and from time: progress, surprises, goals reached and automatic holds.

use std::sync::Arc;
use std::time::Duration;

use super::stance::Surprise;
use super::{Agent, Hold, Rest, Roster, Way};
use crate::fleet::AgentId;
use crate::fleet::clock::Clock;
use crate::fleet::floor::{Floor, Occupancy};
use crate::layout::VertexId;

/// A well-formed report.
#[derive(Clone, Copy)]
pub(in crate::fleet) enum Sighting {
    AtRest(Rest),
    /// It has driven this many vertices of its release.
    Advanced(usize),
}

/// What a tick's reports have shown. Agents are given by their roster indices.
#[derive(Default)]
pub(in crate::fleet) struct Findings {
    /// Those that had somewhere to drive, and are at rest where they were.
    pub stayed: Vec<usize>,
    /// Those that are at rest where no plan has them.
    strays: Vec<usize>,
    /// Whether one of them is off the way that the records give it.
    pub has_carried: bool,
    /// Whether the legs that are not released may lead through somebody.
    pub voids_plan: bool,
}

impl Roster {
    /// Holds the agents that are overdue. This tick's reports may still end those holds.
    pub fn pass_time(&mut self, elapsed: Duration, hold_after: Duration) {
        for agent in self.iter_mut().filter(|agent| agent.is_watched()) {
            agent.watchdog.pass(elapsed, agent.patience(hold_after));
        }
    }

    pub fn apply_sightings(
        &mut self,
        sightings: &[(usize, Sighting)],
        floor: &Floor,
        clock: &mut Clock,
    ) -> Findings {
        let mut findings = Findings::default();
        for &(index, sighting) in sightings {
            match sighting {
                Sighting::Advanced(legs) => self[index].advance(legs, floor, clock),
                Sighting::AtRest(rest) => self.rest(index, rest, floor, clock, &mut findings),
            }
        }
        if !findings.strays.is_empty() {
            findings.voids_plan = true;
            self.stop_for(&findings.strays, floor);
        }
        findings
    }

    /// Takes back the agent's release.
    fn rest(&mut self, index: usize, rest: Rest, floor: &Floor, clock: &mut Clock, findings: &mut Findings) {
        let agent = &mut self[index];
        let driven = agent.legs_driven(rest, floor);
        agent.advance(driven.unwrap_or(0), floor, clock);
        let was_doubted = agent.doubt.take().is_some();
        let towards = rest.lane.map(|lane| floor.model().vertex(lane.to));
        let is_on_new_lane = towards.is_some() && towards != agent.way.towards();
        match driven {
            None => {
                findings.has_carried = true;
                agent.carry(rest, floor);
                agent.note_move(clock.next_tick());
            }
            Some(_) if is_on_new_lane => agent.note_move(clock.next_tick()),
            Some(0) if agent.way.released() > 0 => findings.stayed.push(index),
            Some(_) if was_doubted && agent.hold() == Some(Hold::Silent) => agent.resume(),
            Some(_) => {}
        }
        let mut surprise =
            if driven.is_some() { agent.come_to_rest(rest, floor) } else { Surprise::Displaced };
        if agent.off_lanes() != rest.off_lanes || (rest.off_lanes.is_some() && driven != Some(0)) {
            agent.put_off_lanes(rest.off_lanes, floor);
            (surprise, findings.has_carried) = (Surprise::Displaced, true);
        }
        let was_cancelling = std::mem::take(&mut agent.halts.is_cancelling);
        agent.work.note_rest(was_cancelling);
        findings.has_carried |= is_on_new_lane && surprise == Surprise::Displaced;
        findings.voids_plan |= surprise == Surprise::Halted || was_cancelling;
        // If it was told to stop, the rest of its old release leads through another agent.
        findings.voids_plan |= agent.stops_for.take().is_some();
        if surprise == Surprise::Displaced || was_doubted {
            agent.may_overlap = true;
            findings.strays.push(index);
        }
    }

    /// Tells each agent to stop on whose release one of `strays` stands, or off the lanes too close to it.
    pub fn stop_for(&mut self, strays: &[usize], floor: &Floor) {
        let mut occupancy = Occupancy::default();
        for stray in strays.iter().map(|&index| &self[index]) {
            occupancy.add(&stray.id, floor.claims_of(&stray.way));
        }
        let off_lanes: Vec<_> =
            strays.iter().copied().filter(|&index| self[index].keep_out.is_some()).collect();
        for index in 0..self.len() {
            let way = &self[index].way;
            if way.released() == 0 || self[index].stops_for.is_some() {
                continue;
            }
            let is_beside =
                |stray: &&Agent| stray.keep_out.as_ref().is_some_and(|near| near.is_crossed_by(way));
            let beside =
                || off_lanes.iter().map(|&stray| &self[stray]).find(is_beside).map(|stray| &stray.id);
            let stray = occupancy.rivals(floor.claims_of(way)).next().or_else(beside).cloned();
            self[index].stops_for = stray;
        }
    }

    /// The goals reached, each as its agent and its vertex. One that is queued twice counts twice, each
    /// time with its dwell.
    pub fn collect_reached(&mut self, floor: &Floor, clock: &Clock) -> Vec<(AgentId, VertexId)> {
        let mut reached = Vec::new();
        for index in 0..self.len() {
            while self[index].has_arrived(floor)
                && self[index].dwell_until <= clock.now
                && let Some(job) = self.finish_job(index, floor, clock.next_tick())
            {
                let agent = &mut self[index];
                agent.dwell_until = clock.now.saturating_add(job.dwell);
                reached.push((Arc::clone(&agent.id), agent.way.position()));
            }
        }
        reached
    }
}

impl Agent {
    fn advance(&mut self, legs: usize, floor: &Floor, clock: &mut Clock) {
        if legs == 0 {
            return;
        }
        // An estimate counts a quarter turn as an average move, so its time must not be added to that of the moves.
        let is_quarter_turn = floor.is_turning() && self.way.after(legs) == self.way.position();
        if !self.is_held() && !is_quarter_turn {
            clock.pace.observe(
                floor.graph(),
                self.way.vertices().take(1 + legs),
                self.watchdog.driving_for(),
            );
        }
        self.way.advance(
            legs,
            floor.has_heading(self.vehicle).then(|| self.heading_after(legs, floor)).flatten(),
        );
        self.narrow(floor);
        self.note_move(clock.next_tick());
    }

    /// It is at rest off its way.
    fn carry(&mut self, Rest { position, heading, lane, .. }: Rest, floor: &Floor) {
        let pushed_on =
            self.way.astride().filter(|lane| lane.leg.vertex == position).and_then(|lane| lane.steering);
        let planned = pushed_on.filter(|_| lane.is_none() && self.way.heading().is_some());
        let heading = heading.or(planned.map(|steering| steering.end_heading));
        let pose = floor.model().pose(position, self.vehicle, heading);
        (self.way, self.dwell_until) =
            (Way::new(position, pose, heading, self.way.unused_sequence()), Duration::ZERO);
        if let Some(lane) = lane {
            self.put_astride(lane, heading, floor);
        }
    }

    /// An agent that moves is neither silent nor stuck.
    fn note_move(&mut self, tick: u64) {
        (self.moved_at, self.follows) = (tick, None);
        if self.hold() != Some(Hold::Held) {
            self.resume();
        }
    }
}
