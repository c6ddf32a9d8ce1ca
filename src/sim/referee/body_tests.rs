//! Contacts that last only a moment, or that only the true outline decides.

use std::f64::consts::PI;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;

use super::Bodies;
use super::shape::Shape;
use crate::layout::{Body, LayoutBuilder, VehicleType, VertexId};
use crate::sim::vehicles::Placement;

/// x, y and heading.
type Pose = [f64; 3];

fn plank() -> Body {
    Body::Outline(vec![[1.0, 0.1], [-1.0, 0.1], [-1.0, -0.1], [1.0, -0.1]])
}

/// Open towards +x, and clockwise.
fn fork() -> Body {
    let half = [[-0.5, 0.5], [1.0, 0.5], [1.0, 0.3], [0.0, 0.3]];
    Body::Outline(half.into_iter().chain(half.into_iter().rev().map(|[x, y]| [x, -y])).collect())
}

fn disc(radius: f64) -> Body {
    Body::Round { radius }
}

/// Whether two bodies touch in a slice in which each moves from one pose to another. The second is on `level`.
fn touch_on(level: u32, robots: [(&Body, Pose, Pose); 2]) -> bool {
    let mut builder = LayoutBuilder::default();
    for name in ["ground", "upper"] {
        builder.add_vertex(name, [0.0; 2], name).unwrap();
    }
    let types = robots.map(|(body, ..)| VehicleType {
        name: String::new(),
        body: body.clone(),
        margin: 1.0,
        max_speed: 1.0,
        acceleration: 1.0,
        turn_rate: 1.0,
        max_bend: 0.1,
        reverse_speed: None,
    });
    let mut bodies = Bodies::new(Arc::new(builder.build().unwrap()), types.into());
    let traces = [0, 1].map(|robot| {
        let place =
            |[x, y, heading]: Pose| Placement { pivot: [x, y], heading, near: VertexId::new(robot * level) };
        let (_, from, to) = robots[robot as usize];
        [(0.0, place(from)), (1.0, place(to))]
    });
    bodies.watch(Duration::from_secs(1), (0..2).map(|robot| (robot, Some(robot as u8), &traces[robot][..])));
    bodies.contacts > 0
}

fn touch(robots: [(&Body, Pose, Pose); 2]) -> bool {
    touch_on(0, robots)
}

#[test]
fn a_contact_between_two_samples_is_found_on_one_level_only() {
    let small = disc(0.05);
    let crossing = |lag| {
        [(&small, [-5.0, 0.0, 0.0], [5.0, 0.0, 0.0]), (&small, [0.0, -5.0 - lag, 0.0], [0.0, 5.0 - lag, 0.0])]
    };
    assert_eq!(
        [touch(crossing(0.13)), touch(crossing(0.15)), touch_on(1, crossing(0.0))],
        [true, false, false]
    );
    let swing =
        |x| touch([(&plank(), [0.0, 0.0, -1.0], [0.0, 0.0, 1.0]), (&small, [x, 0.0, 0.0], [x, 0.0, 0.0])]);
    assert_eq!([swing(1.05), swing(1.06)], [true, false]);
}

#[test]
fn only_an_overlap_of_the_true_outlines_is_a_contact() {
    let at_rest =
        |first: &Body, second: &Body, pose| touch([(first, [0.0; 3], [0.0; 3]), (second, pose, pose)]);
    assert!(!at_rest(&plank(), &plank(), [2.0, 0.0, 0.0]) && at_rest(&plank(), &plank(), [1.997, 0.0, 0.0]));
    assert!(!at_rest(&disc(0.5), &disc(0.5), [1.0, 0.0, 0.0]));
    assert!(!at_rest(&fork(), &plank(), [1.0, 0.0, 0.0]) && at_rest(&fork(), &plank(), [1.0, 0.25, 0.0]));
    assert!(at_rest(&fork(), &disc(0.01), [-0.25, 0.0, 0.0]), "it lies wholly inside");
}

#[test]
fn advancing_agrees_with_dense_samples() {
    let (mut rng, bodies, mut contacts) = (Rng::with_seed(1), [plank(), fork(), disc(0.3)], 0);
    for _ in 0..200 {
        let robots = [(); 2].map(|()| {
            let from = [3.0, 3.0, PI].map(|most| most * (2.0 * rng.f64() - 1.0));
            (&bodies[rng.usize(..3)], from, from.map(|value| value + 4.0 * rng.f64() - 2.0))
        });
        let shapes = robots.map(|(body, ..)| Shape::new(Some(body)));
        let gap = |sample: i32| {
            let [ours, theirs] = robots.map(|(_, from, to)| {
                let [x, y, heading] =
                    [0, 1, 2].map(|at| from[at] + (to[at] - from[at]) * f64::from(sample) / 200.0);
                ([x, y], heading)
            });
            shapes[0].gap(ours, &shapes[1], theirs)
        };
        let (least, has_touched) = ((0..=200).map(gap).fold(f64::INFINITY, f64::min), touch(robots));
        assert!(if has_touched { least < 0.03 } else { least > 0.0 }, "{robots:?}: {least}");
        contacts += usize::from(has_touched);
    }
    assert!((20..180).contains(&contacts), "{contacts}");
}
