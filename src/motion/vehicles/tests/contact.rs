//! The claims against true bodies, on random floors.

use std::f64::consts::{PI, TAU};

use fastrand::Rng;

use super::sites::{forklift, reversing, round};
use crate::layout::{
    Body, EdgeOptions, LaneRule, Layout, LayoutBuilder, Orientation, Point, Scope, VehicleRules, VehicleType,
    VertexId,
};
use crate::motion::vehicles::shape::distance;
use crate::motion::{Action, Floor, HEADING_TOLERANCE, Model, MotionRule, Overlay, Parts, Pose};

fn between(rng: &mut Rng, low: f64, high: f64) -> f64 {
    low + (high - low) * rng.f64()
}

fn random_layout(rng: &mut Rng) -> Layout {
    let (mut builder, mut rules) = (LayoutBuilder::default(), VehicleRules::default());
    let origin = [0.0, 5e6][rng.usize(..2)];
    // The last two stand above the first two.
    let mut spots: Vec<Point> = (0..10).map(|_| [(); 2].map(|()| origin + between(rng, 0.0, 9.0))).collect();
    spots.extend([spots[0], spots[1]]);
    for (number, &spot) in spots.iter().enumerate() {
        builder.add_vertex(&number.to_string(), spot, if number < 8 { "down" } else { "up" }).unwrap();
    }
    let mut lanes = vec![(0, 10), (11, 1), (10, 8), (9, 11), (8, 9)];
    for a in 0..8 {
        let mut others: Vec<_> = (0..8).filter(|&b| b != a).collect();
        others.sort_by(|&b, &c| distance(spots[a], spots[b]).total_cmp(&distance(spots[a], spots[c])));
        lanes.push((a, others[rng.usize(..3)]));
    }
    for (a, b) in lanes {
        let bends = if spots[a] == spots[b] { 0 } else { rng.usize(..5).saturating_sub(2) };
        let mut via: Vec<Point> =
            (0..bends).map(|_| spots[a].map(|at| at + between(rng, -1.5, 1.5))).collect();
        for (source, target) in [(a, b), (b, a)].into_iter().take(rng.usize(1..=2)) {
            builder
                .add_curved_edge(&source.to_string(), &target.to_string(), &via, EdgeOptions::default())
                .unwrap();
            via.reverse();
            let orientation =
                [Orientation::Global(1.0), Orientation::Tangential(1.5)].get(rng.usize(..10)).copied();
            let lane = (VertexId::new(source as u32), VertexId::new(target as u32));
            rules.add_lane(lane, Scope::default(), LaneRule { orientation, ..LaneRule::default() }).unwrap();
        }
    }
    builder.build().unwrap().with_vehicle_rules(rules)
}

fn random_types(rng: &mut Rng) -> [VehicleType; 3] {
    let scale = between(rng, 0.3, 1.0);
    let fork = [[1.4, -0.4], [0.3, 0.0], [1.4, 0.4], [-0.5, 0.4], [-0.5, -0.4]]
        .map(|at| at.map(|part| part * scale));
    let concave = VehicleType { name: "concave".to_owned(), body: Body::Outline(fork.into()), ..forklift() };
    [round(between(rng, 0.1, 0.7)), forklift(), reversing(concave)].map(|vehicle| VehicleType {
        margin: [0.0, 0.1][rng.usize(..2)],
        max_bend: [0.1, 0.8, PI][rng.usize(..3)],
        ..vehicle
    })
}

/// A true body at one moment.
struct Moment<'a> {
    level: &'a str,
    pivot: Point,
    corners: Vec<Point>,
    radius: f64,
    reach: f64,
}

/// Some of the moments of a robot that carries out `action` as it is told to.
fn moments<'a>(layout: &'a Layout, model: &Model, action: Action, rng: &mut Rng) -> Vec<Moment<'a>> {
    let [source, target] = [action.from, action.to].map(|pose| model.vertex(pose));
    let vehicle = model.vehicle(action.from).map(|id| &model.vehicle_types()[usize::from(id)]);
    let mut heading = model.heading(action.from).unwrap_or(between(rng, -PI, PI));
    let mut states = vec![(source, layout.position(source), heading)];
    if model.is_turn(action) {
        states.extend((0..12).map(|_| (source, layout.position(source), between(rng, -PI, PI))));
    } else if layout.level(source) != layout.level(target) {
        states.push((target, layout.position(target), heading));
    } else if let Some(edge) = model.edge(action) {
        let line =
            [&[layout.position(source)], layout.curve(source, target), &[layout.position(target)]].concat();
        let course = |ends: &[Point]| (ends[1][1] - ends[0][1]).atan2(ends[1][0] - ends[0][0]);
        let rule = layout.lane_rule(source, target, "");
        for ends in line.windows(2) {
            let wanted = match rule.orientation {
                Some(Orientation::Global(fixed)) => fixed,
                _ => f64::from(model.manoeuvre(edge).start_heading) + course(ends) - course(&line),
            };
            let bend = (wanted - heading + PI).rem_euclid(TAU) - PI;
            for share in [0.0, rng.f64(), rng.f64(), rng.f64(), 1.0] {
                states.push((source, ends[0], heading + bend * share));
                states.push((
                    source,
                    [0, 1].map(|axis| ends[0][axis] * (1.0 - share) + ends[1][axis] * share),
                    wanted,
                ));
            }
            heading = wanted;
        }
    }
    let moment = |(vertex, pivot, heading): (VertexId, Point, f64)| {
        let (sin, cos) = (heading + HEADING_TOLERANCE * [-1.0, 1.0][rng.usize(..2)]).sin_cos();
        let place = |&[x, y]: &Point| [pivot[0] + x * cos - y * sin, pivot[1] + x * sin + y * cos];
        let reach = vehicle.map_or(0.0, VehicleType::reach);
        let (corners, radius) = match vehicle {
            Some(VehicleType { body: Body::Outline(corners), margin, .. }) => {
                (corners.iter().map(place).collect(), *margin)
            }
            _ => (vec![pivot], reach),
        };
        Moment { level: layout.level(vertex), pivot, corners, radius, reach }
    };
    states.into_iter().map(moment).collect()
}

fn sides(corners: &[Point]) -> impl Iterator<Item = (Point, Point)> {
    corners.iter().copied().zip(corners.iter().copied().cycle().skip(1))
}

fn touch(a: &Moment, b: &Moment) -> bool {
    if a.level != b.level || distance(a.pivot, b.pivot) > a.reach + b.reach {
        return false;
    }
    let side_of =
        |(p, q): (Point, Point), r: Point| (q[0] - p[0]) * (r[1] - p[1]) - (q[1] - p[1]) * (r[0] - p[0]);
    let straddles = |line, (p, q)| side_of(line, p) * side_of(line, q) < 0.0;
    let gap = |(p, q): (Point, Point), r: Point| {
        let along = (r[0] - p[0]) * (q[0] - p[0]) + (r[1] - p[1]) * (q[1] - p[1]);
        let share = (along / distance(p, q).powi(2).max(1e-12)).clamp(0.0, 1.0);
        distance(r, [0, 1].map(|axis| p[axis] + share * (q[axis] - p[axis])))
    };
    let reaches = |own: &Moment, other: &Moment| {
        own.corners.iter().any(|&corner| {
            let ray = (corner, [corner[0] + 100.0, corner[1] + 1.0]);
            sides(&other.corners).filter(|&side| straddles(side, ray) && straddles(ray, side)).count() % 2
                == 1
                || sides(&other.corners).any(|side| gap(side, corner) < a.radius + b.radius - 1e-5)
        })
    };
    reaches(a, b)
        || reaches(b, a)
        || sides(&a.corners).any(|p| sides(&b.corners).any(|q| straddles(p, q) && straddles(q, p)))
}

/// Whether the pivots stay further apart than `reach`, with room for what lies between two samples.
fn is_far(layout: &Layout, model: &Model, actions: [Action; 2], reach: f64) -> bool {
    let [a, b] = actions.map(|action| {
        let [source, target] = [action.from, action.to].map(|pose| model.vertex(pose));
        let line =
            [&[layout.position(source)], layout.curve(source, target), &[layout.position(target)]].concat();
        let at = |ends: &[Point], step: u8| {
            [0, 1].map(|i| ends[0][i] + (ends[1][i] - ends[0][i]) * f64::from(step) / 16.0)
        };
        Vec::from_iter(line.windows(2).flat_map(|ends| (0..=16).map(move |step| at(ends, step))))
    });
    a.iter().all(|&p| b.iter().all(|&q| distance(p, q) > reach + 0.8))
}

#[test]
fn actions_that_do_not_conflict_never_touch_and_those_far_apart_do_not_conflict() {
    let (mut near_misses, mut contacts, mut far, mut needless) = (0, 0, 0, 0);
    for seed in 0..16 {
        let mut rng = Rng::with_seed(seed);
        let layout = random_layout(&mut rng);
        let (model, overlay) =
            (&Model::with_vehicles(&layout, true, &random_types(&mut rng)).unwrap(), &Overlay::default());
        let floor = Floor { model, overlay, parts: &Parts::under(model, overlay), rule: MotionRule::Vacant };
        let mut random_action = || {
            let kind = model.kinds().nth(rng.usize(..4)).unwrap();
            let from = Pose::new(rng.usize(model.poses_of(kind)));
            let action = rng.choice(Vec::from_iter(model.moves(from).chain([Action::wait(from)]))).unwrap();
            assert_eq!(model.vehicle(action.to), kind);
            for end in [action.from, action.to].map(Action::wait) {
                assert!(
                    model
                        .claims(end)
                        .iter()
                        .all(|own| model.claims(action).iter().any(|it| it.place == own.place))
                );
            }
            (action, moments(&layout, model, action, &mut rng))
        };
        let actions: Vec<_> = (0..40).map(|_| random_action()).collect();
        for (index, (a, of_a)) in actions.iter().enumerate() {
            // No two agents start on one vertex.
            for (b, of_b) in
                actions[..index].iter().filter(|it| model.vertex(it.0.from) != model.vertex(a.from))
            {
                let (conflict, reach) = (floor.conflict(*a, *b), of_a[0].reach + of_b[0].reach);
                let pairs = || of_a.iter().flat_map(|own| of_b.iter().map(move |other| (own, other)));
                let has_contact = pairs().any(|(own, other)| touch(own, other));
                assert!(conflict.is_some() || !has_contact, "seed {seed}: {a:?} touches {b:?}");
                contacts += usize::from(has_contact);
                if conflict.is_none() {
                    let is_near =
                        |(p, q): (&Moment, &Moment)| p.level == q.level && distance(p.pivot, q.pivot) < reach;
                    near_misses += usize::from(pairs().any(is_near));
                    far += 1;
                } else if !has_contact {
                    needless += usize::from(is_far(&layout, model, [*a, *b], reach));
                }
            }
        }
    }
    assert!(near_misses > 200 && contacts > 800 && far > 4000, "{near_misses} {contacts} {far}");
    // Only a move into a jam conflicts at a distance.
    assert!(needless < far / 200, "{needless} of {far}");
}
