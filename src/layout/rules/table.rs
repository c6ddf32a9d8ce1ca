//! Keeps the rules that were given, and nothing for a lane or a vertex that has none.

use super::{LaneRule, Rule, VertexRule};
use crate::layout::error::quote;
use crate::layout::geometry::Point;
use crate::layout::names::Names;
use crate::layout::{Layout, VehicleError, VertexId};

/// How many names a message lists.
const SHOWN: usize = 20;

type Lane = (VertexId, VertexId);

/// Whom a rule is for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Scope<'a> {
    /// Empty for all types.
    pub vehicle_type: &'a str,
    /// Closes the place to each type that has no such rule there.
    pub is_reserved: bool,
}

#[derive(Clone, Debug, PartialEq)]
struct Entry<P, R> {
    place: P,
    /// Its number in [`VehicleRules::types`]. `None` is for all, and sorts first.
    vehicle: Option<u32>,
    is_reserved: bool,
    rule: R,
}

/// In a [`Layout`] the entries are sorted, with one for each place and type.
#[derive(Clone, Debug, Default)]
pub(crate) struct VehicleRules {
    types: Names,
    lanes: Vec<Entry<Lane, LaneRule>>,
    vertices: Vec<Entry<VertexId, VertexRule>>,
}

impl VehicleRules {
    /// The error's field is one of the API's `LaneRule`.
    pub fn add_lane(&mut self, lane: Lane, scope: Scope<'_>, rule: LaneRule) -> Result<(), VehicleError> {
        add(&mut self.lanes, &mut self.types, lane, scope, rule)
    }

    /// The error's field is one of the API's `VertexRule`.
    pub fn add_vertex(
        &mut self,
        vertex: VertexId,
        scope: Scope<'_>,
        rule: VertexRule,
    ) -> Result<(), VehicleError> {
        add(&mut self.vertices, &mut self.types, vertex, scope, rule)
    }

    pub fn lanes(&self) -> impl ExactSizeIterator<Item = (Lane, Scope<'_>, &LaneRule)> {
        self.lanes.iter().map(|entry| (entry.place, self.scope(entry), &entry.rule))
    }

    pub fn vertices(&self) -> impl ExactSizeIterator<Item = (VertexId, Scope<'_>, &VertexRule)> {
        self.vertices.iter().map(|entry| (entry.place, self.scope(entry), &entry.rule))
    }

    fn scope<P, R>(&self, entry: &Entry<P, R>) -> Scope<'_> {
        let vehicle_type = entry.vehicle.map_or("", |number| self.types.name(number as usize));
        Scope { vehicle_type, is_reserved: entry.is_reserved }
    }

    /// Keeps the lane rules for which `keep` is true, in the order of [`Self::lanes`].
    pub(in crate::layout) fn retain_lanes(&mut self, keep: Vec<bool>) {
        let mut keep = keep.into_iter();
        self.lanes.retain(|_| keep.next().unwrap_or(true));
    }

    /// Whether it has rules for single types, and none for this one.
    pub(super) fn leaves_out(&self, vehicle_type: &str) -> bool {
        self.types.iter().next().is_some() && self.types.number(vehicle_type).is_none()
    }

    /// The types that have rules of their own, for a message.
    pub(in crate::layout) fn type_list(&self) -> String {
        let mut names: Vec<_> = self.types.iter().collect();
        names.sort_unstable();
        let shown: Vec<_> = names.iter().take(SHOWN).map(|name| quote(name)).collect();
        shown.join(", ") + if names.len() > SHOWN { " and more" } else { "" }
    }

    pub fn bytes(&self) -> usize {
        let names: usize = self.types.iter().map(|name| 64 + name.len()).sum();
        names + bytes(&self.lanes) + bytes(&self.vertices)
    }

    fn find<P: Ord, R: Rule>(&self, entries: &[Entry<P, R>], place: P, vehicle_type: &str) -> R {
        let here = &entries[entries.partition_point(|entry| entry.place < place)..];
        let (mut rule, mut is_reserved, mut is_admitted) = (R::default(), false, vehicle_type.is_empty());
        let mut own = None;
        for entry in here.iter().take_while(|entry| entry.place == place) {
            is_reserved |= entry.is_reserved;
            if entry.vehicle.is_none()
                || entry.vehicle == *own.get_or_insert_with(|| self.types.number(vehicle_type))
            {
                is_admitted |= entry.is_reserved;
                rule.add(&entry.rule);
            }
        }
        if is_reserved && !is_admitted {
            rule.close();
        }
        rule
    }
}

fn add<P, R: Rule>(
    entries: &mut Vec<Entry<P, R>>,
    types: &mut Names,
    place: P,
    Scope { vehicle_type, is_reserved }: Scope<'_>,
    rule: R,
) -> Result<(), VehicleError> {
    let refuse = |cause: String| VehicleError::new("vehicle_type", cause);
    if is_reserved && vehicle_type.is_empty() {
        return Err(refuse("a `reserved` rule must name the type that it is reserved for".into()));
    }
    if !is_reserved && rule == R::default() {
        return Ok(());
    }
    let rule = rule.checked()?;
    let vehicle = match types.number(vehicle_type) {
        None if !vehicle_type.is_empty() => {
            Some(types.add("vehicle type", vehicle_type).map_err(|error| refuse(error.to_string()))?)
        }
        known => known,
    };
    entries.push(Entry { place, vehicle, is_reserved, rule });
    Ok(())
}

fn settle<P: Copy + Ord, R: Rule>(entries: &mut Vec<Entry<P, R>>, types: &Names) {
    // By name, so that the order does not depend on which type a file names first.
    entries.sort_by_key(|entry| (entry.place, entry.vehicle.map(|number| types.name(number as usize))));
    entries.dedup_by(|later, first| {
        let is_same = (later.place, later.vehicle) == (first.place, first.vehicle);
        if is_same {
            first.is_reserved |= later.is_reserved;
            first.rule.add(&later.rule);
        }
        is_same
    });
    entries.shrink_to_fit();
}

fn bytes<P, R: Rule>(entries: &[Entry<P, R>]) -> usize {
    size_of_val(entries)
        + size_of::<Point>() * entries.iter().map(|entry| entry.rule.corners()).sum::<usize>()
}

impl Layout {
    /// The same layout with these rules in place of its own. Those of lanes that it lacks are dropped.
    pub(crate) fn with_vehicle_rules(mut self, mut rules: VehicleRules) -> Self {
        rules.lanes.retain(|entry| self.graph().edge(entry.place.0, entry.place.1).is_some());
        settle(&mut rules.lanes, &rules.types);
        settle(&mut rules.vertices, &rules.types);
        self.vehicle_rules = rules;
        self
    }

    pub(crate) fn vehicle_rules(&self) -> &VehicleRules {
        &self.vehicle_rules
    }

    /// All that applies to a type on the lane from `source` to `target`.
    pub(crate) fn lane_rule(&self, source: VertexId, target: VertexId, vehicle_type: &str) -> LaneRule {
        self.vehicle_rules.find(&self.vehicle_rules.lanes, (source, target), vehicle_type)
    }

    /// All that applies to a type on a vertex.
    pub(crate) fn vertex_rule(&self, vertex: VertexId, vehicle_type: &str) -> VertexRule {
        self.vehicle_rules.find(&self.vehicle_rules.vertices, vertex, vehicle_type)
    }
}
