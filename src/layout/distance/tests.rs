use std::sync::Arc;

use super::sweep::SweepOrders;
use super::*;
use crate::layout::{Edge, Graph, VertexId};

fn random_metric(rng: &mut fastrand::Rng) -> Metric {
    let count = rng.u32(1..60);
    let points = (0..count).map(|_| [rng.f32(), rng.f32()]).collect();
    let mut vertex = || VertexId::new(rng.u32(..count));
    let edges = (0..count * 2).map(|_| Edge::new(vertex(), vertex())).collect();
    let hops = Metric::hops(Arc::new(Graph::new(points, edges).unwrap()));
    if rng.bool() { hops.reweighted(hops.weights().iter().map(|_| rng.u16(1..100)).collect()) } else { hops }
}

fn one_way_line(count: u32) -> Metric {
    let points = (0..count).map(|x| [x as f32, 0.0]).collect();
    let edges = (1..count).map(|x| Edge::new(VertexId::new(x), VertexId::new(x - 1))).collect();
    Metric::hops(Arc::new(Graph::new(points, edges).unwrap()))
}

#[test]
fn sweeps_and_queues_give_the_same_tables() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..200 {
        let metric = random_metric(&mut rng);
        let goals: Vec<_> = metric.graph().vertices().take(BATCH).collect();
        let swept = sweep::build(&metric, &SweepOrders::new(metric.graph()), &goals, &mut |_| false).unwrap();
        let queued: Vec<_> = goals.iter().map(|&goal| queue::build(&metric, goal, &mut |_| false)).collect();
        assert_eq!(swept, queued);
    }
}

#[test]
fn distances_past_sixteen_bits_stay_exact() {
    let metric = one_way_line(100).reweighted(vec![1000; 99]);
    let tables = metric.build(&[VertexId::new(1)], &mut |_| false);
    assert_eq!(tables[0].get(VertexId::new(99)), 98_000);
    assert_eq!(tables[0].get(VertexId::new(0)), UNREACHABLE);
}

#[test]
fn equal_graphs_share_a_table() {
    let cache = DistanceCache::new(1 << 20);
    let goal = VertexId::new(0);
    let built = cache.build(&one_way_line(10), &[goal], &mut |_| false);
    assert!(Arc::ptr_eq(&built[0], &cache.get(&one_way_line(10), goal).unwrap()));
    assert!(cache.get(&one_way_line(11), goal).is_none());
}

#[test]
fn the_cache_keeps_to_its_bound_and_keeps_what_is_in_use() {
    let (metric, capacity) = (one_way_line(500), 10_000);
    let cache = DistanceCache::new(capacity);
    let held = cache.build(&metric, &[VertexId::new(0)], &mut |_| false);
    for goal in metric.graph().vertices().skip(1) {
        cache.build(&metric, &[goal], &mut |_| false);
        assert!(cache.resident_bytes() <= capacity);
    }
    assert!(Arc::ptr_eq(&held[0], &cache.get(&metric, VertexId::new(0)).unwrap()));
    cache.retire(metric.key());
    assert!((1000..2000).contains(&cache.resident_bytes()));
    drop(held);
    cache.retire(metric.key());
    assert_eq!(cache.resident_bytes(), 0);
}

#[test]
fn a_packed_table_is_smaller_and_gives_the_same_distances() {
    // Rows of 1,000 end inside a block, and some vertices are cut off.
    let distance = |index: u32| {
        if index.is_multiple_of(701) || index > 19_950 { UNREACHABLE } else { index % 1000 + index / 1000 }
    };
    let plain = DistanceTable::compact((0..20_001).map(distance).collect());
    let plain_bytes = plain.bytes();
    let packed = plain.packed();
    assert!(packed.bytes() < plain_bytes * 2 / 3);
    assert!((0..20_001).all(|index| packed.get(VertexId::new(index)) == distance(index)));
}
