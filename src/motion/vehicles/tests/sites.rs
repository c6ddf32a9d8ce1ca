//! Vehicles and floors in metres, for these tests and the planner's.

use crate::layout::{
    Body, EdgeOptions, LaneRule, Layout, LayoutBuilder, Location, Point, Scope, VehicleRules, VehicleType,
    VertexId, VertexRule,
};

pub fn round(radius: f64) -> VehicleType {
    VehicleType {
        name: format!("round {radius}"),
        body: Body::Round { radius },
        margin: 0.0,
        max_speed: 1.0,
        acceleration: 0.6,
        turn_rate: 1.0,
        max_bend: 0.5,
        reverse_speed: None,
    }
}

/// 2.2 m by 1 m, with its pivot near the rear.
pub fn forklift() -> VehicleType {
    let body = Body::Outline(vec![[1.6, -0.5], [1.6, 0.5], [-0.6, 0.5], [-0.6, -0.5]]);
    VehicleType { name: "forklift".to_owned(), body, max_speed: 1.8, max_bend: 0.6, ..round(0.0) }
}

pub fn reversing(vehicle: VehicleType) -> VehicleType {
    VehicleType { reverse_speed: Some(0.4), ..vehicle }
}

pub fn open_grid(width: usize, height: usize, cell_size: f64) -> Layout {
    Layout::from_rows(&vec![".".repeat(width); height]).unwrap().with_cell_size(cell_size).unwrap()
}

/// Each vertex has a letter, and a capital one is upstairs. Each word of `ways` is a chain of two-way lanes.
pub fn roadmap(vertices: &[(char, Point)], ways: &str) -> Layout {
    let mut builder = LayoutBuilder::default();
    for &(name, position) in vertices {
        builder.add_vertex(&name.to_string(), position, if name.is_uppercase() { "up" } else { "" }).unwrap();
    }
    for way in ways.split(' ') {
        for (a, b) in (1..way.len()).map(|at| (&way[at - 1..at], &way[at..=at])) {
            builder.add_edge(a, b, EdgeOptions::default()).unwrap();
            builder.add_edge(b, a, EdgeOptions::default()).unwrap();
        }
    }
    builder.build().unwrap()
}

/// A loop of aisles. Each has a lane east (`e`) and, 1.5 m beside it, one west (`w`), with crossovers.
pub fn aisles(count: usize, length: usize) -> Layout {
    let mut builder = LayoutBuilder::default();
    let name = |side: char, aisle: usize, step: usize| format!("{side}{aisle}-{step}");
    let mut lanes = Vec::new();
    for aisle in 0..count {
        let [east, west] = ['e', 'w'].map(|side| move |step| name(side, aisle, step));
        for step in 0..=length {
            let [x, y] = [3.0 * step as f64, 8.0 * aisle as f64];
            builder.add_vertex(&east(step), [x, y], "").unwrap();
            builder.add_vertex(&west(step), [x, y + 1.5], "").unwrap();
        }
        lanes.extend((0..length).flat_map(|at| [(east(at), east(at + 1)), (west(at + 1), west(at))]));
        lanes.extend(
            (3..length - 1).step_by(4).flat_map(|at| [(east(at), west(at + 1)), (west(at), east(at + 1))]),
        );
        lanes.extend([(west(0), east(0)), (east(length), west(length))]);
        if aisle > 0 {
            lanes.extend([(east(0), name('w', aisle - 1, 0)), (name('w', aisle - 1, length), east(length))]);
        }
    }
    lanes
        .iter()
        .for_each(|(source, target)| builder.add_edge(source, target, EdgeOptions::default()).unwrap());
    builder.build().unwrap()
}

pub fn at(layout: &Layout, name: impl ToString) -> VertexId {
    layout.resolve(&Location::name(name.to_string())).unwrap()
}

/// With these rules for every type. A lane is given by the letters of its ends.
pub fn ruled(layout: Layout, vertices: &[(char, VertexRule)], lanes: &[(&str, LaneRule)]) -> Layout {
    let mut rules = VehicleRules::default();
    for (name, rule) in vertices {
        rules.add_vertex(at(&layout, name), Scope::default(), rule.clone()).unwrap();
    }
    for (ends, rule) in lanes {
        rules
            .add_lane((at(&layout, &ends[..1]), at(&layout, &ends[1..])), Scope::default(), rule.clone())
            .unwrap();
    }
    layout.with_vehicle_rules(rules)
}

pub fn no_turning() -> VertexRule {
    VertexRule { no_turning: true, ..VertexRule::default() }
}
