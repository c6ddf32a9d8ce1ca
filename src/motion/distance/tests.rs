use std::sync::Arc;

use fastrand::Rng;

use super::queue::Queue;
use super::sweep::{Sweep, Swept};
use super::table::Numbers;
use super::*;
use crate::layout::{Edge, Graph, Layout, VertexId};
use crate::motion::{Floor, GoalSet, Model, MotionRule, Overlay, Parts, Pose};

fn even(graph: Graph) -> Metric {
    Metric::even(Arc::new(Model::new(Arc::new(graph), false)))
}

fn random_metric(rng: &mut Rng) -> Arc<Metric> {
    let count = rng.u32(1..60);
    let points = (0..count).map(|_| [rng.f32(), rng.f32()]).collect();
    let mut vertex = || VertexId::new(rng.u32(..count));
    let even =
        even(Graph::new(points, (0..count * 3).map(|_| Edge::new(vertex(), vertex())).collect()).unwrap());
    let edges = even.model().lanes().edges().len();
    Arc::new(if rng.bool() { even.with(16, (0..edges).map(|_| rng.u64(1..100))) } else { even })
}

fn random_turning_metric(rng: &mut Rng) -> Arc<Metric> {
    let row = |_| String::from_iter((0..7).map(|x| if x > 0 && rng.u8(..5) == 0 { '@' } else { '.' }));
    let layout = Layout::from_rows(&Vec::from_iter((0..6).map(row))).unwrap();
    let no_waiting = layout.graph().vertices().filter(|_| rng.u8(..9) == 0).collect();
    let layout = layout.clone().with_no_waiting(no_waiting).unwrap_or(layout);
    let even = Metric::even(Arc::new(Model::with_turning(&layout, false).unwrap()));
    let moves = even.model().move_count();
    Arc::new(if rng.bool() { even.with(16, (0..moves).map(|_| rng.u64(1..100))) } else { even })
}

fn random_overlay(rng: &mut Rng, model: &Model) -> Arc<Overlay> {
    let lanes =
        model.lanes().edges().iter().filter(|_| rng.u8(..6) == 0).map(|edge| (edge.source, edge.target));
    Arc::new(Overlay::of_closures(model, &[], &Vec::from_iter(lanes)))
}

fn one_way_line(count: u32) -> Arc<Metric> {
    let points = (0..count).map(|x| [x as f32, 0.0]).collect();
    let edges = (1..count).map(|x| Edge::new(VertexId::new(x), VertexId::new(x - 1))).collect();
    Arc::new(even(Graph::new(points, edges).unwrap()))
}

fn goal(metric: &Metric, vertex: u32) -> GoalSet {
    GoalSet::new(metric.model(), &[VertexId::new(vertex)])
}

fn table(metric: &Arc<Metric>, overlay: &Arc<Overlay>, goal: &GoalSet) -> Arc<DistanceTable> {
    let mut build = Build::new(metric.clone(), overlay.clone(), vec![goal.clone()]);
    assert!(build.run(&mut |_| false));
    build.tables().next().unwrap().1.clone()
}

#[test]
fn sweeps_and_queues_give_the_same_tables() {
    let mut rng = Rng::with_seed(1);
    for round in 0..400 {
        let metric = if round % 2 == 0 { random_metric(&mut rng) } else { random_turning_metric(&mut rng) };
        let (overlay, vertices) =
            (random_overlay(&mut rng, metric.model()), Vec::from_iter(metric.model().lanes().vertices()));
        let goals = Vec::from_iter(vertices.chunks(2).map(|pair| GoalSet::new(metric.model(), pair)));
        let Swept::Done(swept) = Sweep::default().run(&metric, &overlay, &goals, &mut |_| false) else {
            panic!()
        };
        assert_eq!(
            swept,
            Vec::from_iter(goals.iter().flat_map(|goal| Queue::default().run(
                &metric,
                &overlay,
                goal,
                &mut |_| false
            )))
        );
    }
}

#[test]
fn a_build_that_is_stopped_again_and_again_gives_the_same_tables() {
    let even = even(Graph::clone(Layout::from_rows(&vec![".".repeat(200); 200]).unwrap().graph()));
    let weighted = |scale: Cost| {
        even.with(
            16 * scale,
            (0..even.model().lanes().edges().len() as Cost).map(|edge| scale * (10 + edge % 13)),
        )
    };
    for metric in [weighted(1), weighted(1 << 20)].map(Arc::new) {
        let goals = vec![goal(&metric, 7), goal(&metric, 20_000)];
        let mut build = Build::new(metric.clone(), Arc::default(), goals.clone());
        let slices = (1..1000).find(|_| build.run(&mut |_| true)).unwrap();
        assert!(slices > 3);
        assert!(
            build
                .tables()
                .zip(&goals)
                .all(|((_, sliced), goal)| *sliced == table(&metric, &Arc::default(), goal))
        );
    }
}

#[test]
fn a_repaired_way_is_a_cheapest_one_as_lanes_close_and_reopen() {
    let (mut rng, mut repair, mut raised) = (Rng::with_seed(2), Repair::default(), 0);
    for _ in 0..200 {
        let metric = random_metric(&mut rng);
        let (model, goal, mut before) = (metric.model(), goal(&metric, 0), Arc::<Overlay>::default());
        let mut guide = Guide::new(metric.clone(), table(&metric, &before, &goal));
        for _ in 0..5 {
            let overlay = random_overlay(&mut rng, model);
            guide.reopen(&Vec::from_iter(before.beyond(&overlay)));
            let floor = Floor {
                model,
                overlay: &overlay,
                parts: &Parts::under(model, &overlay),
                rule: MotionRule::Rotation,
            };
            let (truth, start) =
                (table(&metric, &overlay, &goal), Pose::new(rng.usize(..model.pose_count())));
            assert_eq!(
                repair.run(&mut guide, floor, &goal, start, usize::MAX, &mut |_| false),
                Repaired::Sound
            );
            assert_eq!(guide.distance(start), truth.get(start));
            assert!(model.poses().all(|pose| guide.distance(pose) <= truth.get(pose)));
            raised += usize::from(!guide.raised.is_empty());
            before = overlay;
        }
    }
    assert!(raised > 200, "only {raised} cases needed a repair");
}

#[test]
fn long_distances_stay_exact() {
    for weight in [1000, 1 << 20, 1 << 36] {
        let metric = Arc::new(one_way_line(100).with(16, [weight; 99].into_iter()));
        let table = table(&metric, &Arc::default(), &goal(&metric, 1));
        assert_eq!([99, 0].map(|pose| table.get(Pose::new(pose))), [98 * weight, UNREACHABLE]);
    }
}

fn store(cache: &DistanceCache, metric: &Arc<Metric>, vertex: u32) -> Arc<DistanceTable> {
    let goal = goal(metric, vertex);
    cache.store(metric, &goal, table(metric, &Arc::default(), &goal))
}

#[test]
fn equal_graphs_share_a_table() {
    let cache = DistanceCache::new(1 << 20);
    let (built, goal) = (store(&cache, &one_way_line(10), 0), goal(&one_way_line(10), 0));
    assert!(Arc::ptr_eq(&built, &cache.get(&one_way_line(10), &goal).unwrap()));
    assert!(cache.get(&one_way_line(11), &goal).is_none());
}

#[test]
fn the_cache_keeps_to_its_bound_and_keeps_what_is_in_use() {
    let (metric, capacity) = (one_way_line(500), 10_000);
    let cache = DistanceCache::new(capacity);
    let held = store(&cache, &metric, 0);
    for vertex in 1..500 {
        store(&cache, &metric, vertex);
        assert!(cache.resident_bytes() <= capacity);
    }
    assert!(Arc::ptr_eq(&held, &cache.get(&metric, &goal(&metric, 0)).unwrap()));
    cache.retire(metric.key());
    assert!((1000..2000).contains(&cache.resident_bytes()));
    drop(held);
    cache.retire(metric.key());
    assert_eq!(cache.resident_bytes(), 0);
}

#[test]
fn a_packed_table_is_smaller_and_gives_the_same_distances() {
    // Rows of 1,000 end inside a block, and some vertices are cut off.
    let distance = |index: Cost| {
        if index.is_multiple_of(701) || index > 19_950 { UNREACHABLE } else { index % 1000 + index / 1000 }
    };
    let plain = Numbers::compact((0..20_001).map(distance).collect());
    let plain_bytes = plain.bytes();
    let packed = plain.packed();
    assert!(packed.bytes() < plain_bytes * 2 / 3);
    assert!((0..20_001).all(|index| packed.get(index as usize) == distance(index)));
}
