//! What each move and a wait cost, in whole numbers.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::{Arc, OnceLock};

use super::sweep::SweepOrders;
use super::{Cost, EVEN_STEP};
use crate::layout::Edge;
use crate::motion::Model;

/// The cheapest lane is given this many units, so that rounding is far below what anyone measures.
const FINEST: f64 = (1 << 16) as f64;
/// No route costs more, so sums over a fleet cannot overflow.
const DEAREST_ROUTE: f64 = (1_u64 << 44) as f64;
/// Lanes that differ by less than this share differ by the rounding of their coordinates.
const NOISE: f64 = 1e-5;

#[derive(Debug, Hash)]
pub(super) enum Weights {
    Even,
    Narrow(Box<[u16]>),
    Wide(Box<[Cost]>),
}

#[derive(Debug)]
pub(crate) struct Metric {
    model: Arc<Model>,
    pub(super) weights: Weights,
    wait: Cost,
    pub(super) has_short_lanes: bool,
    key: u64,
    orders: Arc<OnceLock<SweepOrders>>,
}

impl Metric {
    /// Every move costs what a wait does.
    pub fn even(model: Arc<Model>) -> Self {
        let key = model.graph.fingerprint();
        Self {
            model,
            weights: Weights::Even,
            wait: EVEN_STEP,
            has_short_lanes: false,
            key,
            orders: Arc::default(),
        }
    }

    /// Each move costs its lane's travel time times its lane cost, and a wait the median travel time.
    /// `None` if that makes no difference.
    pub fn by_lanes(&self) -> Option<Self> {
        let (graph, median) = (&self.model.graph, f64::from(self.model.lanes().median_travel_time()?));
        let in_waits = |edge: &Edge| f64::from(edge.travel_time) / median * f64::from(edge.lane_cost);
        let waits = || graph.edges().iter().map(in_waits);
        if waits().all(|waits| (waits - 1.0).abs() < NOISE) {
            return None;
        }
        let is_whole = |units: f64| (units - units.round()).abs() < NOISE * units;
        let coarse = EVEN_STEP as f64;
        let wanted = match waits().all(|waits| is_whole(waits * coarse)) {
            true => coarse,
            false => FINEST / waits().fold(1.0, f64::min),
        };
        let dearest = |pose| graph.edges()[graph.outgoing(pose)].iter().map(in_waits).fold(1.0, f64::max);
        let room = DEAREST_ROUTE / graph.vertices().map(dearest).sum::<f64>();
        // Only costs that lie some ten decades apart meet either bound.
        let (wait, cap) = match room < coarse {
            true => (coarse, DEAREST_ROUTE / graph.vertex_count() as f64),
            false => (wanted.log2().ceil().min(room.log2().floor()).exp2(), DEAREST_ROUTE),
        };
        Some(self.with(wait as Cost, waits().map(|waits| (waits * wait).round().clamp(1.0, cap) as Cost)))
    }

    /// The same, with each move dearer by the `delay` in waits that its number is expected to bring.
    /// A lane that is shorter than a wait gets less in proportion.
    pub fn with_delays(&self, delay: impl Fn(usize) -> f32) -> Self {
        let delayed = |edge| {
            let weight = self.weight(edge);
            weight + (delay(edge) * weight.min(self.wait) as f32 + 0.5) as Cost
        };
        self.with(self.wait, (0..self.model.graph.edges().len()).map(delayed))
    }

    pub(super) fn with(&self, wait: Cost, weights: impl Iterator<Item = Cost>) -> Self {
        let weights: Box<[Cost]> = weights.collect();
        let has_short_lanes = weights.iter().any(|&weight| weight < wait);
        let weights = match weights.iter().all(|&weight| weight < 1 << 12) {
            true => Weights::Narrow(weights.iter().map(|&weight| weight as u16).collect()),
            false => Weights::Wide(weights),
        };
        let content = (self.model.graph.fingerprint(), wait, &weights);
        let key = BuildHasherDefault::<DefaultHasher>::new().hash_one(content);
        Self { model: self.model.clone(), weights, wait, has_short_lanes, key, orders: self.orders.clone() }
    }

    pub fn model(&self) -> &Arc<Model> {
        &self.model
    }

    /// A power of two, and no less than [`EVEN_STEP`].
    #[inline]
    pub fn wait(&self) -> Cost {
        self.wait
    }

    #[inline]
    pub fn weight(&self, edge: usize) -> Cost {
        match &self.weights {
            Weights::Even => EVEN_STEP,
            Weights::Narrow(weights) => weights[edge].into(),
            Weights::Wide(weights) => weights[edge],
        }
    }

    #[inline]
    pub fn is_even(&self) -> bool {
        matches!(self.weights, Weights::Even)
    }

    /// Equal for metrics with equal content.
    pub fn key(&self) -> u64 {
        self.key
    }

    /// Does now what the first build would otherwise have to, and cannot interrupt.
    pub fn prepare(&self) {
        self.orders();
    }

    pub(super) fn orders(&self) -> &SweepOrders {
        self.orders.get_or_init(|| SweepOrders::new(&self.model.graph))
    }
}
