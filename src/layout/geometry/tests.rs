use std::collections::BTreeSet;
use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use super::nurbs::Nurbs;
use super::*;
use crate::layout::{EdgeOptions, Layout, LayoutBuilder, Region, SectionKind, VertexId};

type Lane = (usize, usize, Vec<Point>);

fn id(index: usize) -> VertexId {
    VertexId::new(index as u32)
}

/// Its lanes are two-way.
fn layout(points: &[Point], level: impl Fn(usize) -> &'static str, lanes: &[Lane]) -> Layout {
    let mut builder = LayoutBuilder::default();
    for (index, &point) in points.iter().enumerate() {
        builder.add_vertex(&index.to_string(), point, level(index)).unwrap();
    }
    for (a, b, via) in lanes {
        let back = via.iter().rev().copied().collect();
        builder.connect_via(id(*a), id(*b), via.clone(), EdgeOptions::default()).unwrap();
        builder.connect_via(id(*b), id(*a), back, EdgeOptions::default()).unwrap();
    }
    builder.build().unwrap()
}

fn flat(points: &[Point], lanes: &[Lane]) -> Layout {
    layout(points, |_| "", lanes)
}

fn straight(lanes: impl IntoIterator<Item = (usize, usize)>) -> Vec<Lane> {
    lanes.into_iter().map(|(a, b)| (a, b, Vec::new())).collect()
}

fn complete(count: usize) -> Vec<Lane> {
    straight((0..count).flat_map(|b| (0..b).map(move |a| (a, b))))
}

/// The sections that a move along a lane holds. A lane to itself is a wait.
fn held(layout: &Layout, a: usize, b: usize) -> BTreeSet<usize> {
    let sections = layout.graph().rules().sections.iter().enumerate();
    let holds = sections.filter(|(_, section)| {
        section.lanes.binary_search(&(id(a), id(b))).is_ok()
            || section.vertices.iter().any(|vertex| [a, b].contains(&vertex.index()))
    });
    holds.map(|(index, _)| index).collect()
}

fn take_turns(layout: &Layout, a: (usize, usize), b: (usize, usize)) -> bool {
    !held(layout, a.0, a.1).is_disjoint(&held(layout, b.0, b.1))
}

/// Exact on whole coordinates.
fn meet([a, b]: [Point; 2], [c, d]: [Point; 2]) -> bool {
    let side = |p: Point, q: Point, r: Point| (q[0] - p[0]) * (r[1] - p[1]) - (q[1] - p[1]) * (r[0] - p[0]);
    let overlap = |k: usize| a[k].min(b[k]) <= c[k].max(d[k]) && c[k].min(d[k]) <= a[k].max(b[k]);
    overlap(0) && overlap(1) && side(a, b, c) * side(a, b, d) <= 0.0 && side(c, d, a) * side(c, d, b) <= 0.0
}

#[test]
fn lanes_take_turns_exactly_where_brute_force_finds_that_they_meet() {
    for seed in 0..150 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut spots: Vec<_> = (0..81).map(|at| [at % 9, at / 9].map(f64::from)).collect();
        rng.shuffle(&mut spots);
        let (points, mut lanes) = (&spots[..14], complete(14));
        rng.shuffle(&mut lanes);
        lanes.truncate(12);
        lanes[..4].iter_mut().for_each(|lane| lane.2 = (0..2).map(|_| spots[rng.usize(14..81)]).collect());
        let layout = flat(points, &lanes);
        // A wait is a lane of no length.
        let moves = [lanes, straight((0..14).map(|vertex| (vertex, vertex)))].concat();
        let line = |(a, b, via): &Lane| Vec::from_iter(segments(points[*a], via, points[*b]));
        for (one, other) in moves.iter().flat_map(|one| moves.iter().map(move |other| (one, other))) {
            if [one.0, one.1].iter().all(|end| ![other.0, other.1].contains(end)) {
                let expected = line(one).iter().any(|&a| line(other).iter().any(|&b| meet(a, b)));
                let found = take_turns(&layout, (one.0, one.1), (other.1, other.0));
                assert_eq!(found, expected, "seed {seed}: {one:?} and {other:?}");
            }
        }
    }
}

#[test]
fn lanes_of_one_vertex_take_turns_only_if_they_meet_again() {
    let points = [[0.0, 0.0], [10.0, 0.0], [8.0, -3.0]];
    for (via, expected) in [
        (vec![[1.0, 0.0], [2.0, 0.001], [3.0, -0.005], [4.0, -0.5]], false),
        (vec![[2.0, 2.0], [6.0, 2.0]], true),
        (vec![[4.0, 3.0]], true),
    ] {
        let back = via.iter().rev().copied().collect();
        let forwards = flat(&points, &[(0, 1, vec![]), (0, 2, via)]);
        let backwards = flat(&[points[2], points[1], points[0]], &[(1, 2, vec![]), (0, 2, back)]);
        assert_eq!(take_turns(&forwards, (1, 0), (0, 2)), expected);
        assert_eq!(take_turns(&backwards, (1, 2), (2, 0)), expected);
    }
}

const CROSS: [Point; 4] = [[0.0, 2.0], [4.0, 2.0], [2.0, 0.0], [2.0, 4.0]];

#[test]
fn lanes_cross_within_a_level_and_a_ramp_is_on_both() {
    for (levels, expected) in [(["", "", "up", "up"], 0), (["", "", "", "up"], 1), (["", "up", "", "up"], 1)]
    {
        let layout = layout(&CROSS, |vertex| levels[vertex], &straight([(0, 1), (2, 3)]));
        assert_eq!(layout.graph().rules().sections.len(), expected, "{levels:?}");
    }
}

#[test]
fn what_has_no_extent_crosses_nothing() {
    assert_eq!(flat(&[[3.0, 3.0]; 30], &complete(30)).graph().rules().sections, []);
    let twins = flat(&[CROSS[0], CROSS[0], CROSS[0], CROSS[1]], &straight([(0, 1), (2, 3)]));
    assert_eq!(twins.graph().rules().sections, []);
}

#[test]
fn rules_survive_every_later_change() {
    let zone = Region { lanes: vec![(id(0), id(1))], ..Region::new("aisle", vec![id(1)]) };
    let changes: [&dyn Fn(Layout) -> Layout; 4] = [
        &|layout| layout.with_zones(vec![zone.clone(), Region::new("lift", vec![id(1), id(2)])]).unwrap(),
        &|layout| layout.with_lane_costs([(id(0), id(1), 2.0)]).unwrap(),
        &|layout| layout.with_no_waiting(vec![id(3)]).unwrap(),
        &|layout| layout.with_locked_lanes([(id(3), id(2))]),
    ];
    for first in 0..4 {
        let start = flat(&CROSS, &straight([(0, 1), (2, 3)]));
        let graph = (0..4).fold(start, |layout, step| changes[(first + step) % 4](layout)).open_graph();
        let rules = graph.rules();
        let kinds = Vec::from_iter(rules.sections.iter().map(|section| section.kind));
        assert_eq!(kinds, [SectionKind::Exclusive, SectionKind::Crossing]);
        assert_eq!((&rules.no_waiting, &rules.no_parking), (&vec![id(3)], &vec![id(1), id(2)]));
        assert_eq!((graph.place(id(2)), graph.place(id(0))), (id(1), id(0)));
    }
}

#[test]
fn a_tangle_gets_coarse_sections_that_miss_nothing_and_spare_the_rest() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut points: Vec<Point> = (0..60).map(|_| [rng.u8(..), rng.u8(..)].map(f64::from)).collect();
    points.extend([[5e3, 0.0], [5e3, 1.0], [5e3, 2.0], [5e3, 3.0]]);
    let lanes = [complete(60), straight([(60, 61), (62, 63)])].concat();
    let layout = flat(&points, &lanes);
    assert!(layout.graph().rules().sections.len() < 1000 && layout.warnings()[0].contains("too many lanes"));
    assert!(!take_turns(&layout, (60, 61), (62, 63)));
    for _ in 0..2000 {
        let [a, b] = [(); 2].map(|()| &lanes[rng.usize(..lanes.len())]);
        let are_apart = [a.0, a.1].iter().all(|end| ![b.0, b.1].contains(end));
        if are_apart && meet([points[a.0], points[a.1]], [points[b.0], points[b.1]]) {
            assert!(take_turns(&layout, (a.0, a.1), (b.0, b.1)), "{a:?} and {b:?}");
        }
    }
}

#[test]
fn one_very_long_lane_among_short_ones_stays_exact() {
    let rungs = (0..500).flat_map(|x| [[f64::from(x), -0.1], [f64::from(x), 0.1]]);
    let points: Vec<_> = rungs.chain([[-1e9, 0.0], [1e9, 0.0]]).collect();
    let layout = flat(&points, &straight((0..=500).map(|lane| (2 * lane, 2 * lane + 1))));
    assert_eq!((layout.graph().rules().sections.len(), layout.warnings()), (500, vec![]));
}

#[test]
fn a_circle_is_followed_within_the_tolerance_and_has_its_true_length() {
    let corners = [[1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1], [1, 0]];
    let knots = [0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 4].map(f64::from);
    for radius in [0.5, 3.0, 200.0] {
        let weights = [1.0, FRAC_1_SQRT_2].into_iter().cycle();
        let points =
            Vec::from_iter(corners.map(|at| at.map(|k| f64::from(k) * radius)).into_iter().zip(weights));
        let curve = Nurbs::new(2, knots.into(), &points).unwrap();
        let line = curve.flatten(&mut 10_000).unwrap();
        assert!((line.length / (TAU * radius) - 1.0).abs() < 1e-4, "{}", line.length);
        for pair in line.points.windows(2) {
            assert!((distance(pair[0], [0.0; 2]) - radius).abs() < 1e-9);
            assert!(radius - distance_to_segment([0.0; 2], [pair[0], pair[1]]) <= CURVE_TOLERANCE);
        }
        assert!(curve.flatten(&mut 8).is_none());
    }
}

/// The Cox-de Boor recursion, straight from the definition.
fn basis(knots: &[f64], degree: usize, at: f64) -> f64 {
    if degree == 0 {
        return f64::from(u8::from((knots[0]..knots[1]).contains(&at)));
    }
    (at - knots[0]) / (knots[degree] - knots[0]) * basis(knots, degree - 1, at)
        + (knots[degree + 1] - at) / (knots[degree + 1] - knots[1]) * basis(&knots[1..], degree - 1, at)
}

#[test]
fn any_nurbs_curve_stays_within_the_tolerance_of_its_polyline() {
    for seed in 0..60 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (degree, count) = (rng.usize(1..6), rng.usize(6..10));
        let knots = Vec::from_iter((0..=count + degree).map(|index| index as f64 + 0.9 * rng.f64()));
        let points =
            Vec::from_iter((0..count).map(|_| ([9.0 * rng.f64(), 9.0 * rng.f64()], 0.1 + 3.0 * rng.f64())));
        let line = Nurbs::new(degree, knots.clone(), &points).unwrap().flatten(&mut 10_000).unwrap();
        for _ in 0..50 {
            let at = knots[degree] + rng.f64() * (knots[count] - knots[degree]);
            let share = |index: usize| points[index].1 * basis(&knots[index..], degree, at);
            let total: f64 = (0..count).map(share).sum();
            let point =
                [0, 1].map(|axis| (0..count).map(|index| share(index) * points[index].0[axis] / total).sum());
            let is_near = |pair: &[Point]| distance_to_segment(point, [pair[0], pair[1]]) <= CURVE_TOLERANCE;
            assert!(line.points.windows(2).any(is_near), "seed {seed}");
        }
    }
}
