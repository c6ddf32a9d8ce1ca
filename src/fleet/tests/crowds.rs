//! Bodies on tight random floors, under every disturbance that a client can report.

use fastrand::Rng;

use super::site::{Site, with_no_waiting, with_section};
use super::yard::*;
use crate::fleet::*;
use crate::layout::{
    EdgeOptions, LaneRule, Layout, LayoutBuilder, Location, VehicleType, VertexId, VertexRule,
};
use crate::planner::Policy;

const SIDE: usize = 4;

/// A bent grid, so tight that many bodies on neighbouring vertices touch. It has curves, a lift and some rules.
fn tight_floor(rng: &mut Rng) -> Layout {
    let (mut builder, pitch, mut spots) = (LayoutBuilder::default(), 0.7 + 1.5 * rng.f64(), Vec::new());
    for vertex in 0..SIDE * SIDE {
        spots.push(
            [vertex % SIDE, vertex / SIDE]
                .map(|at| pitch * at as f64 + if rng.bool() { 0.3 * rng.f64() } else { 0.0 }),
        );
        builder.add_vertex(&vertex.to_string(), spots[vertex], "").unwrap();
    }
    builder.add_vertex("up", spots[0], "upper").unwrap();
    let rows = (0..SIDE * SIDE).filter(|from| from % SIDE + 1 < SIDE).map(|from| (from, from + 1));
    for (a, b) in rows.chain((SIDE..SIDE * SIDE).map(|to| (to - SIDE, to))) {
        let via = Vec::from_iter(
            (rng.u8(..8) == 0).then(|| [0, 1].map(|axis| (spots[a][axis] + spots[b][axis]) / 2.0 + 0.2)),
        );
        for (source, target) in [(a, b), (b, a)] {
            builder
                .add_curved_edge(&source.to_string(), &target.to_string(), &via, EdgeOptions::default())
                .unwrap();
        }
    }
    for (source, target) in [("0", "up"), ("up", "0")] {
        builder.add_edge(source, target, EdgeOptions::default()).unwrap();
    }
    let mut layout = builder.build().unwrap();
    if rng.bool() {
        layout = with_no_waiting(with_section(layout, "13 14", "12 13 14 15", true), "6");
    }
    if rng.bool() {
        layout = with_vertex_rule(layout, "9", VertexRule { no_turning: true, ..Default::default() });
        let rule = LaneRule {
            no_turn_before: rng.bool(),
            no_turn_after: rng.bool(),
            may_rotate: rng.bool(),
            ..Default::default()
        };
        layout = with_lane_rule(layout, "1", "2", rule);
    }
    layout
}

fn disturb(site: &mut Site, rng: &mut Rng) {
    let (layout, views) = (site.fleet.layout().clone(), site.fleet.agents());
    let anywhere = layout.location(VertexId::new(rng.u32(..layout.graph().vertex_count() as u32)));
    let Some(view) = rng.choice(views) else { return };
    let (agent, here) = (view.id.to_string(), layout.location(view.position));
    let next = view.target.or(view.release.and_then(|held| held.vertices.get(1).copied()));
    let heading =
        [None, view.heading, view.heading.map(|near| near + 0.03), Some(6.0 * rng.f64())][rng.usize(..4)];
    let area = Area { vertices: vec![anywhere.clone()], lanes: Vec::new() };
    let change = match rng.u8(..20) {
        0 => Change::Hold { agent },
        1..4 => Change::Resume { agent },
        4 => Change::Close(area),
        5..8 => Change::Reopen(area),
        8 => return drop(site.state(PositionReport { heading, ..PositionReport::new(agent, anywhere) })),
        9..14 => {
            let towards = view.towards.or(next.filter(|&next| next != view.position)).filter(|_| rng.bool());
            let towards = towards.map(|vertex| layout.location(vertex));
            let reports = vec![PositionReport { heading, towards, ..PositionReport::new(agent, here) }];
            let request = TickRequest { reports, ..TickRequest::default() };
            // No robot can lie across a lane that it may not turn into.
            return drop(site.fleet.check_request(&request).map(|()| site.answer(&request)));
        }
        14 if rng.u8(..4) == 0 => return *site = restarted(site, rng.bool()),
        _ => {
            let heading = heading.filter(|_| view.vehicle.is_some() && rng.bool());
            let goal = GoalSpec { heading, ..GoalSpec::new(anywhere, rng.u8(..5) == 0) };
            Change::SetGoal { agent, goal, append: rng.bool() }
        }
    };
    site.apply(change);
}

#[test]
fn the_safety_check_refuses_nothing_that_the_fleet_and_its_planner_give() {
    let (mut moves, mut parted) = (0, 0);
    for (seed, mut settings) in (0..6).flat_map(|seed| both_modes().map(move |settings| (seed, settings))) {
        println!("seed {seed}");
        let mut rng = Rng::with_seed(seed);
        let vary = |vehicle: &VehicleType| VehicleType {
            margin: 0.05 * rng.f64(),
            reverse_speed: rng.bool().then_some(0.5),
            ..vehicle.clone()
        };
        settings.vehicle_types = types().iter().map(vary).collect();
        settings.planner.policy = Policy::Pibt;
        let agent = |(number, start): (usize, &str)| NewAgent {
            vehicle_type: ["cart", "disc", "disc", ""][number].into(),
            ..NewAgent::new(number.to_string(), Location::name(start), None)
        };
        let agents = Vec::from_iter(["0", "5", "11", "8"].into_iter().enumerate().map(agent));
        let mut site = Site::with(&tight_floor(&mut rng), settings, &agents);
        for _ in 0..120 {
            disturb(&mut site, &mut rng);
            let before = site.fleet.agents();
            site.run(1);
            assert_eq!(site.fleet.counters().failed_safety_checks, 0);
            for (before, after) in
                before.iter().zip(site.fleet.agents()).filter(|(a, b)| a.position != b.position)
            {
                moves += 1;
                parted += u32::from(
                    before.status.condition == Condition::Overlapping && after.status != before.status,
                );
            }
        }
    }
    assert!(moves > 100 && parted > 3, "{moves} moves, of which {parted} parted two");
}
