//! What the poses, moves and claims of a type are on floors drawn for the purpose.

use std::f64::consts::{FRAC_PI_2, PI};

use super::sites::*;
use crate::layout::{LaneRule, Layout, Orientation, VehicleType, VertexId, VertexRule};
use crate::motion::{Action, Floor, GoalSet, Manoeuvre, Model, MotionRule, Overlay, Parts, Pose};

struct Site {
    layout: Layout,
    model: Model,
}

impl Site {
    fn new(layout: Layout, vehicle: VehicleType) -> Self {
        Self { model: Model::with_vehicles(&layout, false, &[vehicle]).unwrap(), layout }
    }

    fn pose(&self, name: impl ToString, heading: impl Into<Option<f64>>) -> Pose {
        self.model.pose(at(&self.layout, name), Some(0), heading.into())
    }

    fn moves(&self, from: Pose, name: impl ToString) -> Vec<Action> {
        let target = at(&self.layout, name);
        self.model.moves(from).filter(|action| self.model.vertex(action.to) == target).collect()
    }

    fn manoeuvre(&self, action: Action) -> Manoeuvre {
        self.model.manoeuvre(self.model.edge(action).unwrap())
    }

    fn on<R>(&self, overlay: &Overlay, ask: impl FnOnce(Floor) -> R) -> R {
        ask(Floor {
            model: &self.model,
            overlay,
            parts: &Parts::under(&self.model, overlay),
            rule: MotionRule::Vacant,
        })
    }

    fn clash(&self, a: Action, b: Pose) -> bool {
        self.on(&Overlay::default(), |floor| floor.conflict(a, Action::wait(b)).is_some())
    }
}

/// A road from `a` to `c`, with a spur north from `b`.
fn junction() -> Layout {
    roadmap(&[('a', [0.0, 0.0]), ('b', [5.0, 0.0]), ('c', [10.0, 1.0]), ('s', [5.0, 5.0])], "abc bs")
}

#[test]
fn bodies_that_fit_their_cells_need_no_claims() {
    let Site { model, .. } = Site::new(open_grid(6, 5, 1.2), VehicleType { margin: 0.15, ..round(0.45) });
    assert!(!model.has_sections());
    assert_eq!((model.poses_of(None), model.poses_of(Some(0)).end), (0..30, model.pose_count()));
    assert!(model.pose_count() <= 30 * 6 && model.bytes() < 30 * 1500);
}

#[test]
fn on_a_fine_grid_a_robot_takes_up_the_four_cells_beside_it() {
    let site = Site::new(open_grid(7, 7, 0.5), round(0.35));
    let pose = |x: u32, y: u32| site.model.pose(VertexId::new(7 * y + x), Some(0), Some(0.0));
    let beside =
        [(4, 3), (3, 2), (4, 4), (5, 3)].map(|(x, y)| site.clash(Action::wait(pose(3, 3)), pose(x, y)));
    assert_eq!(beside, [true, true, false, false]);
    assert!(
        site.model.poses().flat_map(|from| site.model.moves(from)).all(|it| site.model.claims(it).len() <= 8)
    );
}

#[test]
fn forklifts_pass_and_follow_each_other_but_need_room_to_turn() {
    let site = Site::new(aisles(1, 8), forklift());
    let ahead = site.moves(site.pose("e0-3", 0.0), "e0-4")[0];
    let others = [("w0-3", PI), ("w0-4", PI), ("w0-5", PI), ("e0-2", 0.0), ("e0-5", 0.0)];
    assert!(others.iter().all(|&(name, heading)| !site.clash(ahead, site.pose(name, heading))));
    assert!(site.clash(ahead, site.pose("w0-4", None)));
    let round_the_end = site.moves(site.pose("e0-8", 0.0), "w0-8")[0];
    assert!(
        !site.clash(round_the_end, site.pose("e0-6", 0.0))
            && site.clash(round_the_end, site.pose("e0-7", 0.0))
    );
}

#[test]
fn a_forklift_does_not_close_up_on_one_that_has_yet_to_turn() {
    let site = Site::new(aisles(1, 8), forklift());
    let closing_up = |from, to| site.moves(site.pose(from, 0.0), to)[0];
    let at_the_corner = site.pose("e0-8", 0.0);
    assert!(site.clash(closing_up("e0-6", "e0-7"), at_the_corner));
    assert!(!site.clash(Action::wait(site.pose("e0-7", 0.0)), at_the_corner));
    assert!(!site.clash(closing_up("e0-5", "e0-6"), at_the_corner));
    assert!(!site.clash(closing_up("e0-0", "e0-1"), site.pose("e0-2", 0.0)));
}

#[test]
fn a_manoeuvre_stops_for_a_sharp_bend_and_for_a_cusp() {
    let site = Site::new(junction(), reversing(round(0.4)));
    let from = site
        .moves(site.pose('a', 0.02), 'b')
        .into_iter()
        .find(|&it| !site.manoeuvre(it).is_reverse)
        .unwrap()
        .to;
    let [onward, aside, back] = ['c', 's', 'a'].map(|name| {
        let manoeuvres = site.moves(from, name).into_iter().map(|action| site.manoeuvre(action));
        manoeuvres.min_by_key(|it| (it.turn.to_bits(), it.is_reverse)).unwrap()
    });
    assert_eq!((onward.must_stop, onward.turn, onward.length), (false, 0.0, 26_f32.sqrt()));
    assert_eq!(
        (aside.must_stop, aside.turn, aside.start_heading),
        (true, FRAC_PI_2 as f32, FRAC_PI_2 as f32)
    );
    assert_eq!(
        back,
        Manoeuvre {
            must_stop: true,
            turn: 0.0,
            length: 5.0,
            speed: 0.4,
            is_reverse: true,
            start_heading: 0.0
        }
    );
    assert_eq!([0.06, f64::NAN].map(|heading| site.pose('a', heading)), [site.pose('a', None); 2]);
}

#[test]
fn a_lane_s_rule_decides_the_gait_and_the_speed() {
    let oriented = |orientation| LaneRule {
        orientation: Some(orientation),
        max_speed: Some(0.7),
        ..LaneRule::default()
    };
    let lanes = [
        ("bs", oriented(Orientation::Global(0.0))),
        ("ba", oriented(Orientation::Tangential(PI))),
        ("cb", LaneRule { is_closed: true, ..LaneRule::default() }),
    ];
    let closed = VertexRule { is_closed: true, ..VertexRule::default() };
    let site = Site::new(ruled(junction(), &[('c', closed)], &lanes), forklift());
    let from = site.moves(site.pose('a', 0.0), 'b')[0].to;
    let sideways = site.moves(from, 's')[0];
    let Manoeuvre { must_stop, turn, speed, .. } = site.manoeuvre(sideways);
    assert_eq!((must_stop, turn, speed, site.model.heading(sideways.to)), (true, 0.0, 0.7, Some(0.0)));
    assert!(site.moves(from, 'a').is_empty() && site.moves(from, 'c').is_empty());
    assert!(site.moves(site.pose('c', None), 'b').is_empty());
    assert_eq!(site.model.moves(Pose::at(at(&site.layout, 'b'))).count(), 3);
}

#[test]
fn a_spur_without_room_to_turn_is_a_trap_unless_the_type_may_reverse() {
    let by_lane = |lane, no_turn_before| {
        (lane, LaneRule { no_turn_before, no_turn_after: !no_turn_before, ..LaneRule::default() })
    };
    let layouts = [
        ruled(junction(), &[('s', no_turning())], &[]),
        ruled(junction(), &[], &[by_lane("bs", false)]),
        ruled(junction(), &[], &[by_lane("sb", true)]),
    ];
    for layout in layouts {
        for (vehicle, is_trap) in [(forklift(), true), (reversing(forklift()), false)] {
            let site = Site::new(layout.clone(), vehicle);
            let strands =
                |action| site.on(&Overlay::default(), |floor| floor.parts.strands(&site.model, action, true));
            assert!(
                site.moves(site.pose('b', 0.0), 's').into_iter().all(|action| strands(action) == is_trap)
            );
            assert!(!strands(site.moves(site.pose('b', None), 'c')[0]));
            assert!(!site.moves(site.pose('s', None), 'b').is_empty());
        }
    }
}

#[test]
fn only_a_goal_with_a_heading_is_a_reason_to_turn_even_on_a_closed_vertex() {
    let site = Site::new(junction(), forklift());
    let (b, from) = (at(&site.layout, 'b'), site.pose('b', 0.0));
    let turns = |heading| {
        let goal = GoalSet::for_vehicle(&site.model, &[b], Some(0), heading);
        let overlay = Overlay::of_closures(&site.model, &[b], &[]);
        site.on(&overlay, |floor| {
            floor.actions(from, Some(&goal), 0).any(|(to, _)| to == site.pose('b', None))
        })
    };
    assert_eq!([None, Some(0.01), Some(1.0)].map(turns), [false, false, true]);
}

#[test]
fn a_lift_keeps_the_heading_and_levels_keep_bodies_apart() {
    let spots = [('a', [0.0, 0.0]), ('l', [4.0, 0.0]), ('L', [4.0, 0.0]), ('N', [4.0, 0.5])];
    let site = Site::new(roadmap(&spots, "alLN"), forklift());
    let ride = site.moves(site.pose('l', 0.0), 'L')[0];
    let Manoeuvre { must_stop, length, speed, .. } = site.manoeuvre(ride);
    let lane = site.layout.graph().edge(at(&site.layout, 'l'), at(&site.layout, 'L')).unwrap();
    assert!(must_stop && (length / speed - lane.travel_time).abs() < 1e-5);
    assert_eq!(site.model.heading(ride.to), Some(0.0));
    assert!(
        site.clash(ride, site.pose('N', None)) && !site.clash(Action::wait(ride.from), site.pose('N', None))
    );
}

#[test]
fn envelopes_and_free_rotation_widen_a_claim() {
    let layout =
        || roadmap(&[('a', [0.0, 0.0]), ('b', [9.0, 0.0]), ('p', [4.0, 1.5]), ('q', [12.0, 1.5])], "ab pq");
    let envelope = Some([[0.0, 0.0], [9.0, 0.0], [4.0, 1.2]].into());
    let is_in_the_way = |vertices: &[_], rule| {
        let site = Site::new(ruled(layout(), vertices, &[("ab", rule)]), forklift());
        site.clash(site.moves(site.pose('a', 0.0), 'b')[0], site.pose('p', 0.0))
    };
    assert!(!is_in_the_way(&[], LaneRule::default()));
    assert!(is_in_the_way(&[], LaneRule { envelope: envelope.clone(), ..LaneRule::default() }));
    assert!(is_in_the_way(&[], LaneRule { may_rotate: true, ..LaneRule::default() }));
    assert!(is_in_the_way(&[('b', VertexRule { envelope, ..VertexRule::default() })], LaneRule::default()));

    let site = Site::new(layout(), forklift());
    let astride =
        |heading| site.model.astride(at(&site.layout, 'a'), at(&site.layout, 'b'), Some(0), heading).unwrap();
    let clashes = [Some(0.03), Some(0.3), Some(PI), None]
        .map(|heading| site.clash(astride(heading), site.pose('p', 0.0)));
    assert_eq!(clashes, [false, true, true, true]);
    assert!(!site.clash(site.moves(site.pose('a', None), 'b')[0], site.pose('p', 0.0)));
}

#[test]
fn a_robot_enters_a_patch_only_by_a_way_that_it_can_drive_and_that_no_body_is_near() {
    let spots =
        [('a', [0.0, 0.0]), ('b', [5.0, 0.0]), ('c', [10.0, 0.0]), ('s', [5.0, 5.0]), ('x', [10.0, 0.6])];
    let layout = ruled(roadmap(&spots, "abc bs xs"), &[('b', no_turning())], &[]);
    let site = Site::new(layout.clone().with_no_waiting(vec![at(&layout, 'b')]).unwrap(), round(0.4));
    let mut ways = site.moves(site.pose('a', 0.0), 'b');
    ways.retain(|action| site.model.is_passing(action.to));
    assert!(matches!(ways[..], [way] if site.moves(way.to, 'c').len() == 1), "{ways:?}");
    assert!(site.clash(ways[0], site.pose('x', None)));
    let plain = site.model.plain(ways[0].to);
    assert!(plain == site.pose('b', 0.0) && !site.clash(Action::wait(plain), site.pose('x', None)));
}

#[test]
fn an_obstacle_closes_what_its_body_is_in_the_way_of() {
    let site = Site::new(aisles(1, 8), forklift());
    let passing = site.moves(site.pose("w0-2", PI), "w0-1")[0];
    let is_open = |obstacle| {
        Overlay::default().with_obstacles(&site.model, [Action::wait(obstacle)]).allows(&site.model, passing)
    };
    assert!(is_open(site.pose("e0-1", 0.0)) && !is_open(site.pose("e0-1", None)));
}

#[test]
fn models_differ_by_their_types() {
    let key = |vehicle| Site::new(junction(), vehicle).model.vehicles_fingerprint();
    assert_eq!(key(forklift()), key(forklift()));
    assert_ne!(key(forklift()), key(VehicleType { max_speed: 1.0, ..forklift() }));
}

#[test]
fn a_floor_past_a_limit_is_refused() {
    let refusal = |layout: &Layout, types: &[VehicleType]| {
        Model::with_vehicles(layout, false, types).unwrap_err().to_string()
    };
    let crowded = refusal(&open_grid(50, 50, 0.01), &[round(0.5)]);
    assert!(crowded.starts_with("vehicle_types: ") && crowded.contains("overlap"), "{crowded}");

    let mut hub = crate::layout::LayoutBuilder::default();
    hub.add_vertex("hub", [0.0; 2], "").unwrap();
    for spoke in 0..4200 {
        hub.add_vertex(&spoke.to_string(), [100.0, f64::from(spoke)], "").unwrap();
        hub.add_edge("hub", &spoke.to_string(), Default::default()).unwrap();
    }
    assert!(refusal(&hub.build().unwrap(), &[round(0.1)]).contains("16777216 moves"));
}
