//! Floors in metres, and robots with bodies.

use std::sync::Arc;

use super::site::{Site, settings};
use crate::fleet::*;
use crate::layout::{
    Body, EdgeOptions, LaneRule, Layout, LayoutBuilder, Location, Scope, VehicleType, VertexRule,
};
use crate::planner::Policy;

pub const FOR_ALL: Scope = Scope { vehicle_type: "", is_reserved: false };

/// "disc" is 0.6 m across, and "cart" is 1.6 m long and 0.6 m wide.
pub fn types() -> Arc<[VehicleType]> {
    let disc = VehicleType {
        name: "disc".into(),
        body: Body::Round { radius: 0.3 },
        margin: 0.0,
        max_speed: 1.0,
        acceleration: 1.0,
        turn_rate: 1.0,
        max_bend: 0.1,
        reverse_speed: None,
    };
    let outline = Body::Outline(vec![[0.8, 0.3], [-0.8, 0.3], [-0.8, -0.3], [0.8, -0.3]]);
    [disc.clone(), VehicleType { name: "cart".into(), body: outline, ..disc }].into()
}

pub fn typed(mode: DriveMode) -> FleetSettings {
    FleetSettings { vehicle_types: types(), ..settings(mode, Policy::Auto) }
}

pub fn both_modes() -> impl Iterator<Item = FleetSettings> {
    [DriveMode::Lockstep, DriveMode::FreeRunning].into_iter().inspect(|mode| println!("{mode:?}")).map(typed)
}

/// Vertices as "a 0 0, b 2 0". A chain such as "a b c" is two-way.
pub fn floor(vertices: &str, chains: &[&str]) -> Layout {
    let mut builder = LayoutBuilder::default();
    for words in vertices.split(", ").map(|vertex| Vec::from_iter(vertex.split(' '))) {
        builder.add_vertex(words[0], [1, 2].map(|word| words[word].parse().unwrap()), "").unwrap();
    }
    for (a, b) in chains.iter().flat_map(|chain| chain.split(' ').zip(chain.split(' ').skip(1))) {
        builder.add_edge(a, b, EdgeOptions::default()).unwrap();
        builder.add_edge(b, a, EdgeOptions::default()).unwrap();
    }
    builder.build().unwrap()
}

pub fn with_vertex_rule(layout: Layout, name: &str, rule: VertexRule) -> Layout {
    let mut rules = layout.vehicle_rules().clone();
    rules.add_vertex(layout.resolve(&Location::name(name)).unwrap(), FOR_ALL, rule).unwrap();
    layout.with_vehicle_rules(rules)
}

pub fn with_lane_rule(layout: Layout, source: &str, target: &str, rule: LaneRule) -> Layout {
    let [source, target] = [source, target].map(|name| layout.resolve(&Location::name(name)).unwrap());
    let mut rules = layout.vehicle_rules().clone();
    rules.add_lane((source, target), FOR_ALL, rule).unwrap();
    layout.with_vehicle_rules(rules)
}

/// "id type start heading", and perhaps a goal. The type "point" is none, and the heading "?" is unknown.
pub fn robot(text: &str) -> NewAgent {
    let words: Vec<_> = text.split(' ').collect();
    let goal = words.get(4).map(|&name| GoalSpec::new(Location::name(name), false));
    NewAgent {
        vehicle_type: words[1].replace("point", ""),
        heading: words[3].parse().ok(),
        ..NewAgent::new(words[0], Location::name(words[2]), goal)
    }
}

pub fn site(layout: &Layout, settings: FleetSettings, robots: &[&str]) -> Site {
    Site::with(layout, settings, &Vec::from_iter(robots.iter().copied().map(robot)))
}

pub fn facing(agent: &str, name: &str, heading: f64) -> PositionReport {
    PositionReport { heading: Some(heading), ..PositionReport::new(agent, Location::name(name)) }
}

pub fn between(agent: &str, source: &str, target: &str) -> PositionReport {
    PositionReport {
        towards: Some(Location::name(target)),
        ..PositionReport::new(agent, Location::name(source))
    }
}

pub fn goal_facing(agent: &str, name: &str, heading: f64, keep: bool) -> Change {
    let goal = GoalSpec { heading: Some(heading), ..GoalSpec::new(Location::name(name), keep) };
    Change::SetGoal { agent: agent.into(), goal, append: true }
}

/// As after a clean stop, or else after a crash.
pub(super) fn restarted(site: &mut Site, is_clean: bool) -> Site {
    let fleet = &mut site.fleet;
    let record = if is_clean { fleet.last_record() } else { fleet.first_record() };
    Site::of(Fleet::restore(Arc::clone(fleet.layout()), fleet.settings().clone(), &record).unwrap())
}

#[track_caller]
pub(super) fn assert_faces(site: &Site, agent: &str, heading: f64) {
    let found = site.view(agent).heading;
    assert!(
        found.is_some_and(|found| (found - heading).sin().abs() < 1e-4 && (found - heading).cos() > 0.0),
        "{found:?}"
    );
}
