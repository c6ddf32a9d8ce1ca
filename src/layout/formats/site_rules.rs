//! Collects the vehicle rules of a graph file. A faulty one gets a warning and no error, since a fleet
//! without vehicle types has no use for it.

use std::collections::HashMap;

use super::notes::Notes;
use super::site::Lane;
use crate::layout::rules::SPEED_LIMITS;
use crate::layout::{LaneRule, Layout, Scope, VehicleError, VehicleRules, VertexId, VertexRule};

#[derive(Default)]
pub(super) struct SiteRules {
    rules: VehicleRules,
    /// For each lane rule, the number of its lane in the file.
    owners: Vec<usize>,
    refusal: Option<VehicleError>,
}

impl SiteRules {
    pub(super) fn add_vertex(&mut self, vertex: VertexId, scope: Scope<'_>, rule: VertexRule) {
        let added = self.rules.add_vertex(vertex, scope, rule);
        self.refusal = self.refusal.take().or(added.err());
    }

    pub(super) fn add_lane(&mut self, number: usize, lane: &Lane, scope: Scope<'_>, mut rule: LaneRule) {
        rule.max_speed = rule.max_speed.map(|speed| speed.clamp(*SPEED_LIMITS.start(), *SPEED_LIMITS.end()));
        let added = self.rules.add_lane((lane.source, lane.target), scope, rule);
        self.refusal = self.refusal.take().or(added.err());
        self.owners.resize(self.rules.lanes().len(), number);
    }

    /// `lanes` are those of the file, each with the time that it takes.
    pub(super) fn apply(mut self, layout: Layout, lanes: &[(Lane, f64)], notes: &mut Notes) -> Layout {
        if let Some(error) = &self.refusal {
            notes.warn(format!("a faulty rule is not heeded, so a robot may break it ({error})"));
        }
        if lanes.len() > layout.graph().edges().len() {
            self.choose_among_parallels(&layout, lanes, notes);
        }
        layout.with_vehicle_rules(self.rules)
    }

    /// The layout has one lane where the file may have several. Their rules are alternatives and do not
    /// add up: each type gets those of the best lane that names it.
    fn choose_among_parallels(&mut self, layout: &Layout, lanes: &[(Lane, f64)], notes: &mut Notes) {
        let rank = |number: usize| (lanes[number].0.locked, lanes[number].1, lanes[number].0.is_reverse);
        let mut best = HashMap::new();
        let mut offer = |key, number| {
            let known = best.entry(key).or_insert(number);
            let is_repeat = *known != number;
            if rank(number) < rank(*known) {
                *known = number;
            }
            is_repeat
        };
        for (number, (Lane { source, target, .. }, _)) in lanes.iter().enumerate() {
            if offer(((*source, *target), ""), number) && source != target {
                let warning = "of several edges between two vertices, room is kept only along the quickest, so a robot \
                    that takes another may touch its neighbours; such edges start at";
                notes.count(warning, &layout.label(*source));
            }
        }
        let keys = || self.rules.lanes().map(|(lane, scope, _)| (lane, scope.vehicle_type)).zip(&self.owners);
        for (key, &number) in keys() {
            offer(key, number);
        }
        let keep = keys().map(|(key, number)| best.get(&key) == Some(number)).collect();
        self.rules.retain_lanes(keep);
    }
}
