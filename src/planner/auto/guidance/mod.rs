//! Lane costs that see traffic beyond the window, so that nobody has to draw lanes by hand.

mod admission;
mod capacity;
mod flow;
mod lanes;
mod queue;
mod rehearsal;

use std::sync::Arc;

pub(super) use self::admission::admit;
use self::capacity::Capacity;
use self::flow::Flow;
pub(in crate::planner) use self::lanes::contraflow;
pub(super) use self::queue::line_up;
use self::rehearsal::Rehearsal;
use crate::motion::distance::{DistanceCache, Metric};
use crate::motion::{Floor, Model};
use crate::planner::budget::Budget;
use crate::planner::roster::{Purpose, Record, Roster};
use crate::planner::tuning::{
    FLOW_MEMORY, LEAST_DENSITY, LEAST_REHEARSED_CONGESTION, LEAST_TRAFFIC, MOST_AGENTS_UNGUIDED,
    TICKS_BETWEEN_UPDATES, TURNING_FLOW_MEMORY,
};
use crate::planner::{Part, PlannerSettings};

pub(in crate::planner) struct Guidance {
    base: Arc<Metric>,
    /// Only for robots that turn.
    capacity: Option<Capacity>,
    uses_lanes: bool,
    uses_flow: bool,
    /// Whether the plans have needed it lately, once that is known.
    is_wanted: Option<bool>,
    /// Nothing until there is traffic to guide.
    flow: Option<Flow>,
    current: Option<Arc<Metric>>,
    ticks_since_update: u32,
    rehearsal: Rehearsal,
    /// Whether the flow has a round of the rehearsal that the costs lack.
    has_rehearsed: bool,
}

impl Guidance {
    pub fn new(base: Arc<Metric>, settings: &PlannerSettings) -> Self {
        let [uses_lanes, uses_flow] = [Part::Lanes, Part::Flow].map(|part| settings.uses(part));
        let (is_wanted, flow, current, ticks_since_update, rehearsal, has_rehearsed) = Default::default();
        let model = base.model();
        let capacity = model.is_turning().then(|| Capacity::of(model.lanes(), settings.motion_rule));
        Self {
            base,
            capacity,
            uses_lanes,
            uses_flow,
            is_wanted,
            flow,
            current,
            ticks_since_update,
            rehearsal,
            has_rehearsed,
        }
    }

    /// The costs with what the traffic adds, if there is enough of it to heed.
    pub fn metric(&mut self, roster: &Roster) -> Option<&Arc<Metric>> {
        let (lanes, traffic) = (self.base.model().lanes(), count_traffic(roster));
        let is_busy =
            traffic >= LEAST_TRAFFIC && traffic as f32 >= LEAST_DENSITY * lanes.vertex_count() as f32;
        if !is_busy || !self.is_wanted.unwrap_or(traffic > MOST_AGENTS_UNGUIDED) {
            return None;
        }
        let flow = self.flow.get_or_insert_with(|| Flow::new(lanes, self.uses_lanes, self.capacity));
        Some(self.current.get_or_insert_with(|| Arc::new(flow.metric(&self.base, traffic))))
    }

    /// See [`Capacity::congestion`]. It is 0 unless the robots turn.
    pub fn congestion(&self, roster: &Roster) -> f32 {
        self.capacity.map_or(0.0, |capacity| capacity.congestion(count_traffic(roster)))
    }

    /// Works on a round of the rehearsal that turning robots get. Returns whether that is finished, and
    /// [`Self::renew`] should follow.
    pub fn rehearse(&mut self, roster: &Roster, floor: Floor, budget: &mut Budget) -> bool {
        if self.uses_flow
            && !budget.expired()
            && self.congestion(roster) >= LEAST_REHEARSED_CONGESTION
            && let Some(metric) = self.metric(roster).cloned()
            && self.rehearsal.is_due(count_traffic(roster))
            && let Some(flow) = &mut self.flow
        {
            self.has_rehearsed |= self.rehearsal.run((&metric, flow), roster, floor, budget);
        }
        self.has_rehearsed
    }

    /// Counts the moves that were just sent. Time stands still while there is no traffic.
    pub fn observe(&mut self, roster: &Roster, is_wanted: Option<bool>) {
        self.is_wanted = is_wanted;
        let Some(flow) = self.flow.as_mut().filter(|_| roster.records.iter().any(is_traffic)) else { return };
        let model = self.base.model();
        for record in roster.records.iter().filter(|record| is_traffic(record)) {
            let to = model.vertex(record.sent_to.unwrap_or(record.pose));
            flow.count(model.lanes(), (record.agent.position, to), 1.0);
        }
        flow.ticks_seen += 1.0;
        self.ticks_since_update = self.ticks_since_update.saturating_add(1);
    }

    /// Renews the costs if that is due. An agent keeps the ones that it started its trip with.
    pub fn renew(&mut self, roster: &Roster, cache: &DistanceCache) {
        let (ticks, memory) = update_rhythm(self.base.model());
        let is_due = self.uses_flow && self.ticks_since_update >= ticks;
        let Some(flow) = self.flow.as_mut().filter(|_| is_due || self.has_rehearsed) else { return };
        let renewed = Arc::new(flow.metric(&self.base, count_traffic(roster)));
        let key = renewed.key();
        if let Some(old) =
            self.current.replace(renewed).filter(|old| old.key() != key && old.key() != self.base.key())
        {
            cache.retire(old.key());
        }
        if is_due {
            flow.fade(memory);
        }
        (self.ticks_since_update, self.has_rehearsed) = (0, false);
    }
}

/// The ticks from one renewal to the next, and what is then left of the counts. The tables of turning robots are
/// four times as large, and trips can share one only between two renewals, so those come less often on a large floor.
fn update_rhythm(model: &Model) -> (u32, f32) {
    match model.is_turning() {
        true => {
            (TICKS_BETWEEN_UPDATES.max(model.lanes().vertex_count().isqrt() as u32 / 2), TURNING_FLOW_MEMORY)
        }
        false => (TICKS_BETWEEN_UPDATES, FLOW_MEMORY),
    }
}

/// Only visits make lasting traffic. An agent with a kept goal makes one trip.
fn is_traffic(record: &Record) -> bool {
    record.trip.as_ref().is_some_and(|trip| trip.purpose == Purpose::Visit)
}

fn count_traffic(roster: &Roster) -> usize {
    roster.records.iter().filter(|record| is_traffic(record)).count()
}
