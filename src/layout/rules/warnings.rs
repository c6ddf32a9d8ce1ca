//! Where a layout's rules and a fleet's vehicle types do not go together.

use super::{LaneRule, Orientation, Scope, VertexRule};
use crate::layout::error::quote;
use crate::layout::{Edge, Layout, VehicleType};

/// A kind of rule with what comes of ignoring it, and whether a lane's or a vertex's rule is of that kind.
type Restriction = (&'static str, fn(&Scope<'_>, &LaneRule) -> bool, fn(&Scope<'_>, &VertexRule) -> bool);

const RESTRICTIONS: [Restriction; 4] = [
    (
        "ban for vehicle types, so one may be sent where its kind is barred",
        |scope, lane| lane.is_closed || scope.is_reserved,
        |scope, vertex| vertex.is_closed || scope.is_reserved,
    ),
    (
        "orientation or heading, so one may drive or arrive the wrong way round",
        |_, lane| lane.orientation.is_some_and(|orientation| orientation != Orientation::Tangential(0.0)),
        |_, vertex| vertex.heading.is_some(),
    ),
    (
        "ban on turning, so one may be sent on a route that turns where there is no room",
        |_, lane| lane.no_turn_before || lane.no_turn_after,
        |_, vertex| vertex.no_turning,
    ),
    (
        "envelope, and get no room to rotate on a lane, so two may touch",
        |_, lane| lane.envelope.is_some() || lane.may_rotate,
        |_, vertex| vertex.envelope.is_some(),
    ),
];

impl Layout {
    pub(crate) fn vehicle_warnings(&self, types: &[VehicleType]) -> Vec<String> {
        if types.is_empty() {
            return self.ignored_rules();
        }
        let of_type =
            |vehicle| [self.unnamed_type(vehicle), self.backward_lanes(vehicle), self.overhang(vehicle)];
        types.iter().flat_map(of_type).flatten().collect()
    }

    /// What may go wrong in a fleet without vehicle types, which heeds no rule.
    fn ignored_rules(&self) -> Vec<String> {
        let rules = self.vehicle_rules();
        let warn = |(harm, on_lane, on_vertex): &Restriction| {
            let vertices =
                rules.vertices().filter(|(_, scope, rule)| on_vertex(scope, rule)).map(|(vertex, ..)| vertex);
            let sources =
                rules.lanes().filter(|(_, scope, rule)| on_lane(scope, rule)).map(|(lane, ..)| lane.0);
            let first = self.location(vertices.chain(sources).next()?);
            Some(format!("agents without a vehicle type heed no {harm}, as at {first}"))
        };
        RESTRICTIONS.iter().filter_map(warn).collect()
    }

    /// Whether no rule names this type, and no lane is open to it. That is a wrong name, not a choice.
    pub(in crate::layout) fn shuts_out(&self, vehicle_type: &str) -> bool {
        let edges = self.graph().edges();
        self.vehicle_rules().leaves_out(vehicle_type)
            && !edges.is_empty()
            && edges.iter().all(|edge| self.is_closed_to(edge, vehicle_type))
    }

    /// Whether a rule closes the lane to a type, or closes one of its ends.
    pub(crate) fn is_closed_to(&self, &Edge { source, target, .. }: &Edge, vehicle_type: &str) -> bool {
        self.lane_rule(source, target, vehicle_type).is_closed
            || [source, target].iter().any(|&end| self.vertex_rule(end, vehicle_type).is_closed)
    }

    fn unnamed_type(&self, VehicleType { name, .. }: &VehicleType) -> Option<String> {
        let (rules, edges) = (self.vehicle_rules(), self.graph().edges());
        rules.leaves_out(name).then(|| {
            format!(
                "the layout has rules for the vehicle types {} and none for {}, which therefore heeds only the rules \
                 for all types; {} of the {} lanes are closed to it",
                rules.type_list(),
                quote(name),
                edges.iter().filter(|edge| self.is_closed_to(edge, name)).count(),
                edges.len()
            )
        })
    }

    fn overhang(&self, vehicle: &VehicleType) -> Option<String> {
        let grid = self.grid()?;
        let (reach, cell_size) = (vehicle.reach() - vehicle.margin, grid.frame()?.cell_size);
        let has_walls = self.graph().vertex_count() < grid.width() as usize * grid.height() as usize;
        (has_walls && 2.0 * reach > cell_size + 1e-6).then(|| {
            format!(
                "the vehicle type {} reaches {reach:.2} m from its pivot, which is more than half a cell, and may be sent \
                 where it hits a wall: `accbs layout check --vehicle-types` lists the cells to close to it",
                quote(&vehicle.name)
            )
        })
    }

    fn backward_lanes(&self, vehicle: &VehicleType) -> Option<String> {
        if vehicle.reverse_speed.is_some() {
            return None;
        }
        let mut lanes = self.graph().edges().iter().filter(|edge| {
            let orientation = self.lane_rule(edge.source, edge.target, &vehicle.name).orientation;
            matches!(orientation, Some(Orientation::Tangential(angle)) if angle.cos() < -0.01)
        });
        let first = lanes.next()?;
        Some(format!(
            "the vehicle type {} has no `may_reverse`, so the lanes that are driven backwards are closed to it: {} in \
             all, such as the one from {} to {}",
            quote(&vehicle.name),
            1 + lanes.count(),
            self.location(first.source),
            self.location(first.target)
        ))
    }
}
