//! The check of bodies: by example, against the motion model, and against bodies placed one by one.

use std::f64::consts::{FRAC_PI_2, PI};

use fastrand::Rng;

use super::*;
use crate::fleet::floor::Floor;
use crate::fleet::tests::yard::{floor, typed, types, with_lane_rule, with_vertex_rule};
use crate::fleet::{DriveMode, FleetSettings, Steering};
use crate::layout::{Body, EdgeOptions, LaneRule, LayoutBuilder, Location, Orientation, Point, VertexRule};
use crate::motion::{Action, HEADING_TOLERANCE};

const DISC: Option<VehicleId> = Some(0);
const CART: Option<VehicleId> = Some(1);

/// One agent's run, all of it new.
#[derive(Clone, Debug)]
struct Drive {
    vehicle: Option<VehicleId>,
    heading: Option<f64>,
    vertices: Vec<VertexId>,
    steering: Vec<Steering>,
}

/// Forwards along the lanes through these vertices.
fn drive(layout: &Layout, vehicle: Option<VehicleId>, heading: f64, names: &str) -> Drive {
    let vertices: Vec<_> =
        names.split(' ').map(|name| layout.resolve(&Location::name(name)).unwrap()).collect();
    let forwards = |ends: &[VertexId]| {
        let points = line(layout, ends[0], ends[1]);
        let [start_heading, end_heading] =
            [0, points.len() - 2].map(|at| direction(points[at], points[at + 1]));
        Steering { start_heading, end_heading, is_reverse: false, max_speed: 1.0 }
    };
    Drive { vehicle, heading: Some(heading), steering: vertices.windows(2).map(forwards).collect(), vertices }
}

fn line(layout: &Layout, source: VertexId, target: VertexId) -> Vec<Point> {
    [&[layout.position(source)], layout.curve(source, target), &[layout.position(target)]].concat()
}

fn direction(from: Point, to: Point) -> f64 {
    (to[1] - from[1]).atan2(to[0] - from[0])
}

fn safety(layout: &Layout, types: &Arc<[VehicleType]>) -> Safety {
    let settings = PlannerSettings { ignore_crossings: true, ..Default::default() };
    Safety::new(layout.graph(), &settings).with_bodies(&Arc::new(layout.clone()), types)
}

fn objection(safety: &Safety, drives: &[Drive], doubted: &Bystanders) -> Option<&'static str> {
    let runs = drives.iter().map(|drive| Run {
        vertices: drive.vertices[..].into(),
        new: drive.vertices.len() - 1,
        bearing: Bearing {
            vehicle: drive.vehicle,
            heading: drive.heading,
            is_aligned: drive.heading.is_some(),
            steering: &drive.steering,
            ..Bearing::default()
        },
    });
    safety.check(&BTreeSet::new(), doubted).releases(&Vec::from_iter(runs)).err().map(|found| found.cause)
}

fn is_refused(layout: &Layout, drives: &[Drive]) -> bool {
    objection(&safety(layout, &types()), drives, &Bystanders::default()).is_some()
}

#[test]
fn touching_exactly_is_no_contact_and_a_margin_counts() {
    for (apart, margin, touches) in
        [(0.6, 0.0, false), (0.59, 0.0, true), (0.8, 0.1, false), (0.79, 0.1, true)]
    {
        let layout = floor(&format!("a 0 0, b 300 0, x 0 {apart}, y 300 {apart}"), &["a b", "x y"]);
        let types = types().iter().map(|vehicle| VehicleType { margin, ..vehicle.clone() }).collect();
        for (own, other) in [(DISC, DISC), (DISC, CART), (CART, CART)] {
            let drives = [drive(&layout, own, 0.0, "a b"), drive(&layout, other, PI, "y x")];
            assert_eq!(
                objection(&safety(&layout, &types), &drives, &Bystanders::default()).is_some(),
                touches
            );
        }
    }
}

#[test]
fn equal_bodies_on_one_line_touch_whichever_way_it_runs() {
    for direction in (0..48).map(|step| f64::from(step) * PI / 24.0) {
        for (apart, touches) in [(0.3, true), (1.59, true), (1.6, false)] {
            let spot = |at: f64| format!("{} {}", 100.0 + at * direction.cos(), at * direction.sin());
            let [a, b, p, q] = [-4.0, 0.0, apart, 8.0].map(spot);
            let layout = floor(&format!("a {a}, b {b}, p {p}, q {q}"), &["a b", "p q"]);
            let mover = drive(&layout, CART, direction, "a b");
            for (heading, names) in [(0.0, "p"), (PI, "p"), (0.0, "p q"), (PI, "q p")] {
                let drives = [mover.clone(), drive(&layout, CART, direction + heading, names)];
                assert_eq!(is_refused(&layout, &drives), touches, "{drives:?}");
            }
        }
    }
}

#[test]
fn a_turn_sweeps_the_shorter_way_round_and_an_unknown_heading_the_whole_disc() {
    let layout = floor("a 0 0, n 0 5, s 0 -5, p 0.55 0.55", &["n a s"]);
    let point = drive(&layout, None, 0.0, "p");
    assert!(is_refused(&layout, &[drive(&layout, CART, 0.0, "a n"), point.clone()]));
    let south = drive(&layout, CART, 0.0, "a s");
    assert!(!is_refused(&layout, &[south.clone(), point.clone()]));
    assert!(is_refused(&layout, &[Drive { heading: None, ..south }, point]));
}

#[test]
fn a_curve_is_not_its_chord_and_levels_do_not_meet() {
    for (spot, level, touches) in
        [([3.0, 0.0], "", false), ([3.0, 3.2], "", true), ([3.0, 3.2], "upper", false)]
    {
        let mut builder = LayoutBuilder::default();
        for (name, position, level) in [("a", [0.0, 0.0], ""), ("b", [6.0, 0.0], ""), ("p", spot, level)] {
            builder.add_vertex(name, position, level).unwrap();
        }
        builder.add_curved_edge("a", "b", &[[2.0, 3.0], [4.0, 3.0]], EdgeOptions::default()).unwrap();
        let layout = builder.build().unwrap();
        assert_eq!(
            is_refused(&layout, &[drive(&layout, CART, 1.0, "a b"), drive(&layout, DISC, 0.0, "p")]),
            touches
        );
    }
}

#[test]
fn an_envelope_and_an_unconfirmed_body_take_up_floor() {
    let layout = floor("a 0 0, b 4 0, p 2 1", &["a b"]);
    let drives = [drive(&layout, DISC, 0.0, "a b"), drive(&layout, CART, 0.0, "p")];
    assert!(!is_refused(&layout, &drives));
    let p = drives[1].vertices[0];
    let doubted = Bystanders { bodies: vec![(p, p, CART)], ..Bystanders::default() };
    assert!(objection(&safety(&layout, &types()), &drives[..1], &doubted).is_some());
    let envelope = Some([[0.0, 0.0], [4.0, 0.0], [2.0, 0.8]].into());
    assert!(is_refused(
        &with_lane_rule(layout, "a", "b", LaneRule { envelope, ..Default::default() }),
        &drives
    ));
}

#[test]
fn the_layouts_rules_for_a_type_hold() {
    let open = floor("a 0 0, b 4 0, c 4 4", &["a b c"]);
    let drives = [drive(&open, CART, 0.0, "a b c")];
    let lane = |rule| with_lane_rule(open.clone(), "b", "c", rule);
    let vertex = |rule| with_vertex_rule(open.clone(), "b", rule);
    for (layout, cause) in [
        (lane(LaneRule { is_closed: true, ..Default::default() }), "closed"),
        (vertex(VertexRule { is_closed: true, ..Default::default() }), "closed"),
        (
            lane(LaneRule { orientation: Some(Orientation::Global(0.0)), ..Default::default() }),
            "does not lie",
        ),
        (
            lane(LaneRule { orientation: Some(Orientation::Tangential(FRAC_PI_2)), ..Default::default() }),
            "does not lie",
        ),
        (lane(LaneRule { max_speed: Some(0.5), ..Default::default() }), "faster"),
        (lane(LaneRule { no_turn_before: true, ..Default::default() }), "turns"),
        (
            with_lane_rule(open.clone(), "a", "b", LaneRule { no_turn_after: true, ..Default::default() }),
            "turns",
        ),
        (vertex(VertexRule { no_turning: true, ..Default::default() }), "turns"),
    ] {
        let found = objection(&safety(&layout, &types()), &drives, &Bystanders::default());
        assert!(found.is_some_and(|found| found.contains(cause)), "{cause}: {found:?}");
    }
    assert!(!is_refused(&open, &drives));
    let backwards = Steering { start_heading: PI, end_heading: PI, is_reverse: true, max_speed: 1.0 };
    assert!(is_refused(&open, &[Drive { steering: vec![backwards], ..drive(&open, CART, PI, "a b") }]));
}

/// A few vertices within a few body lengths, some curved lanes and rules, and a round and a hollow type.
fn random_floor(rng: &mut Rng) -> (Floor, Safety) {
    let spot = |rng: &mut Rng| [(); 2].map(|()| rng.f64() * 7.0);
    let (mut builder, names) = (LayoutBuilder::default(), Vec::from_iter((0..8).map(|n| n.to_string())));
    for name in &names {
        builder.add_vertex(name, spot(rng), "").unwrap();
    }
    let lanes: BTreeSet<_> =
        (0..12).map(|_| (rng.usize(..8), rng.usize(..8))).filter(|(a, b)| a != b).collect();
    for &(a, b) in &lanes {
        let via = Vec::from_iter((rng.u8(..4) == 0).then(|| spot(rng)));
        builder.add_curved_edge(&names[a], &names[b], &via, EdgeOptions::default()).unwrap();
    }
    let mut layout = builder.build().unwrap();
    for &(a, b) in &lanes {
        let rule = match rng.u8(..12) {
            0 => LaneRule { orientation: Some(Orientation::Global(rng.f64() * 3.0)), ..Default::default() },
            1 => {
                LaneRule { orientation: Some(Orientation::Tangential(rng.f64() * 3.1)), ..Default::default() }
            }
            2 => LaneRule {
                no_turn_before: rng.bool(),
                no_turn_after: rng.bool(),
                max_speed: Some(0.3),
                ..Default::default()
            },
            _ => continue,
        };
        layout = with_lane_rule(layout, &names[a], &names[b], rule);
    }
    let layout = with_vertex_rule(layout, "0", VertexRule { no_turning: true, ..Default::default() });
    let fork = vec![[0.9, 0.3], [-0.3, 0.3], [-0.3, -0.3], [0.9, -0.3], [0.9, -0.2], [0.2, 0.0], [0.9, 0.2]];
    let vary = |vehicle: &VehicleType| VehicleType {
        body: if vehicle.name == "cart" && rng.bool() {
            Body::Outline(fork.clone())
        } else {
            vehicle.body.clone()
        },
        margin: if rng.bool() { 0.0 } else { 0.05 },
        max_bend: rng.f64(),
        reverse_speed: rng.bool().then_some(0.4),
        ..vehicle.clone()
    };
    let mut settings =
        FleetSettings { vehicle_types: types().iter().map(vary).collect(), ..typed(DriveMode::Lockstep) };
    settings.planner.ignore_crossings = true;
    let safety = safety(&layout, &settings.vehicle_types);
    (Floor::new(Arc::new(layout), &settings).unwrap(), safety)
}

/// A wait or a move along a lane, from a heading that counts as its pose's.
fn random_drive(floor: &Floor, rng: &mut Rng) -> (Action, Drive) {
    let model = floor.model();
    let action = model.action(rng.usize(..model.move_count()));
    let action = if model.is_turn(action) || rng.u8(..3) == 0 { Action::wait(action.from) } else { action };
    let mut vertices = vec![model.vertex(action.from), model.vertex(action.to)];
    vertices.dedup();
    let heading =
        model.heading(action.from).map(|heading| heading + HEADING_TOLERANCE * (2.0 * rng.f64() - 1.0));
    let steering = floor.steer(action).map(|(steering, _)| steering).into_iter().collect();
    (action, Drive { vehicle: model.vehicle(action.from), heading, vertices, steering })
}

/// Points of the body's rim, without its margin, in some of the places where it is on a lane or at rest.
fn rims(floor: &Floor, drive: &Drive) -> Vec<Point> {
    let (layout, source) = (floor.layout(), drive.vertices[0]);
    let mut places = Vec::from_iter(drive.heading.map(|heading| (layout.position(source), heading)));
    if let (&[_, target], [steering]) = (&drive.vertices[..], &drive.steering[..]) {
        let points = line(layout, source, target);
        let along =
            |share: f64| [0, 1].map(|axis| points[0][axis] + share * (points[1][axis] - points[0][axis]));
        places.extend((0..=12).map(|step| (along(f64::from(step) / 12.0), steering.start_heading)));
    }
    let corners = match drive.vehicle.map(|vehicle| &floor.vehicle_type(vehicle).body) {
        Some(Body::Outline(corners)) => corners.clone(),
        Some(Body::Round { radius }) => {
            (0..6).map(f64::from).map(|at| [radius * at.cos(), radius * at.sin()]).collect()
        }
        None => Vec::new(),
    };
    let place = |([x, y], heading): (Point, f64)| {
        let (sin, cos) = heading.sin_cos();
        // A little inside, so that rims which are near have bodies that overlap.
        corners
            .iter()
            .map(move |[a, b]| [0.9 * a, 0.9 * b])
            .map(move |[a, b]| [x + a * cos - b * sin, y + a * sin + b * cos])
    };
    places.into_iter().flat_map(place).collect()
}

#[test]
fn it_allows_all_that_the_model_does_and_no_bodies_that_overlap() {
    let (mut rng, mut allowed, mut overlapping) = (Rng::with_seed(13), 0, 0);
    for _ in 0..40 {
        let (floor, safety) = random_floor(&mut rng);
        for _ in 0..150 {
            let [(own, first), (other, second)] = [(); 2].map(|()| random_drive(&floor, &mut rng));
            if own.is_wait() || first.vertices.iter().any(|vertex| second.vertices.contains(vertex)) {
                continue;
            }
            let (own_rims, other_rims) = (rims(&floor, &first), rims(&floor, &second));
            let drives = [first, second];
            let found = objection(&safety, &drives, &Bystanders::default());
            if !floor.clash(own, other) {
                assert_eq!(found, None, "{drives:?}");
                allowed += 1;
            }
            if own_rims.iter().any(|a| other_rims.iter().any(|b| (a[0] - b[0]).hypot(a[1] - b[1]) < 0.02)) {
                assert!(found.is_some(), "{drives:?}");
                overlapping += 1;
            }
        }
    }
    assert!(allowed > 300 && overlapping > 50, "{allowed} {overlapping}");
}
