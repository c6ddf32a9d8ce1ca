//! Brings the drawings of a building's levels into metres, by the same means as Open-RMF's own generator,
//! so that positions agree with those that the site's robots know.

use std::borrow::Cow;
use std::collections::HashMap;

use super::nav_graph::parts;
use super::numbered;
use crate::layout::LayoutError;
use crate::layout::formats::document::Value;
use crate::layout::geometry::{Point, distance};

/// An alignment takes every pair of fiducials, so it uses no more than these.
const MAX_FIDUCIALS: usize = 100;

/// From a level's own coordinates to metres.
#[derive(Clone, Copy)]
pub(super) struct Transform {
    scale: f64,
    turn: f64,
    shift: Point,
}

impl Transform {
    pub(super) const METRES: Self = Self { scale: 1.0, turn: 0.0, shift: [0.0; 2] };

    /// By the mean of the level's `measurements` between its `vertices`, if it has any.
    pub(super) fn measured(level: Value<'_>, vertices: &[Point]) -> Result<Option<Self>, LayoutError> {
        let mut scales = Vec::new();
        for entry in level.list("measurements")? {
            let ([from, to], options) = parts(entry)?;
            let pixels = distance(*numbered(vertices, from)?, *numbered(vertices, to)?);
            let metres = options.get("distance", Value::positive)?;
            let metres = metres.ok_or_else(|| entry.error("a measurement needs a `distance`"))?;
            if !(metres / pixels).is_normal() {
                return Err(entry.error("the two ends of this measurement are on one spot"));
            }
            scales.push(metres / pixels);
        }
        Ok((!scales.is_empty()).then(|| Self { scale: mean(&scales), ..Self::METRES }))
    }

    /// That of a level with the fiducials `own`, where this is that of the level with `reference`.
    /// It takes two that they share.
    pub(super) fn aligned(self, reference: &Fiducials<'_>, own: &Fiducials<'_>) -> Option<Self> {
        let mut shared: Vec<_> =
            own.0.iter().filter_map(|(name, &own)| Some((name, *reference.0.get(name)?, own))).collect();
        shared.sort_unstable_by_key(|fiducial| fiducial.0);
        shared.truncate(MAX_FIDUCIALS);
        let bearing = |from: Point, to: Point| (to[1] - from[1]).atan2(to[0] - from[0]);
        let (mut ratios, mut sin, mut cos) = (Vec::new(), 0.0, 0.0);
        for (index, a) in shared.iter().enumerate() {
            for b in &shared[..index] {
                let ratio = distance(a.2, b.2) / distance(a.1, b.1);
                if ratio.is_normal() {
                    let turn = bearing(a.1, b.1) - bearing(a.2, b.2);
                    ratios.push(ratio);
                    (sin, cos) = (sin + turn.sin(), cos + turn.cos());
                }
            }
        }
        if ratios.is_empty() {
            return None;
        }
        let unshifted =
            Self { scale: self.scale / mean(&ratios), turn: f64::atan2(sin, cos), shift: [0.0; 2] };
        let shift = [0, 1].map(|axis| {
            let gaps =
                shared.iter().map(|&(_, there, here)| self.apply(there)[axis] - unshifted.apply(here)[axis]);
            mean(&gaps.collect::<Vec<_>>())
        });
        Some(Self { shift, ..unshifted })
    }

    pub(super) fn apply(self, [x, y]: Point) -> Point {
        let (sin, cos) = self.turn.sin_cos();
        [(x * cos - y * sin) * self.scale + self.shift[0], (x * sin + y * cos) * self.scale + self.shift[1]]
    }
}

/// The named marks that lie above each other on different levels.
pub(super) struct Fiducials<'a>(HashMap<Cow<'a, str>, Point>);

impl<'a> Fiducials<'a> {
    pub(super) fn of(level: Value<'a>) -> Result<Self, LayoutError> {
        let mut marks = HashMap::new();
        for entry in level.list("fiducials")? {
            let mut items = entry.items()?;
            let (Some(x), Some(y), Some(name)) = (items.next(), items.next(), items.next()) else {
                return Err(entry.error("a fiducial must be [x, y, name]"));
            };
            // A drawing's y points down.
            let position = [x.number()?, -y.number()?];
            if !name.is_blank() && marks.insert(name.text()?, position).is_some() {
                return Err(entry.error("another fiducial of this level has the same name"));
            }
        }
        Ok(Self(marks))
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}
