//! A graph with a whole-number weight on each edge: what distances are measured in.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::{Arc, OnceLock};

use super::sweep::{self, SweepOrders};
use super::{DistanceTable, queue};
use crate::layout::{Graph, VertexId};

/// Below this many goals, a breadth-first search for each beats one batch of sweeps.
const FEWEST_GOALS_TO_SWEEP_HOPS: usize = 8;

#[derive(Debug)]
pub(crate) struct Metric {
    graph: Arc<Graph>,
    weights: Vec<u16>,
    counts_hops: bool,
    key: u64,
    orders: Arc<OnceLock<SweepOrders>>,
}

impl Metric {
    /// Every edge weighs 1.
    pub(crate) fn hops(graph: Arc<Graph>) -> Self {
        let weights = vec![1; graph.edges().len()];
        Self { key: graph.fingerprint(), graph, weights, counts_hops: true, orders: Arc::default() }
    }

    /// The same graph with other weights, one an edge and none of them zero.
    pub(crate) fn reweighted(&self, weights: Vec<u16>) -> Self {
        debug_assert!(weights.len() == self.weights.len() && !weights.contains(&0));
        let key = BuildHasherDefault::<DefaultHasher>::new().hash_one((self.graph.fingerprint(), &weights));
        Self { graph: self.graph.clone(), weights, counts_hops: false, key, orders: self.orders.clone() }
    }

    pub(crate) fn graph(&self) -> &Arc<Graph> {
        &self.graph
    }

    /// By edge index.
    #[inline]
    pub(crate) fn weights(&self) -> &[u16] {
        &self.weights
    }

    /// Equal for metrics with equal content.
    pub(crate) fn key(&self) -> u64 {
        self.key
    }

    pub(super) fn counts_hops(&self) -> bool {
        self.counts_hops
    }

    /// Tables for the first of `goals`: at least one, and at most [`super::BATCH`].
    /// `worked` hears of the work as it is done, and returns whether the caller's time is up.
    pub(super) fn build(
        &self,
        goals: &[VertexId],
        worked: &mut dyn FnMut(u64) -> bool,
    ) -> Vec<DistanceTable> {
        let goals = &goals[..goals.len().min(sweep::BATCH)];
        if !self.counts_hops || goals.len() >= FEWEST_GOALS_TO_SWEEP_HOPS {
            let orders = self.orders.get_or_init(|| SweepOrders::new(&self.graph));
            if let Some(tables) = sweep::build(self, orders, goals, worked) {
                return tables;
            }
        }
        let mut tables = Vec::new();
        for &goal in goals {
            tables.push(queue::build(self, goal, worked));
            if worked(0) {
                break;
            }
        }
        tables
    }
}
