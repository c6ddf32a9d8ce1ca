//! The check that a turning fleet has besides: an agent drives only the way that it faces, and turns by a quarter.

use std::f64::consts::FRAC_PI_2;

use super::plane::bend;
use super::{Check, Violation};
use crate::layout::{Layout, VertexId};

/// In radians: how far a lane may lie off its axis, and a little for rounding.
const LANE_PLAY: f64 = 0.051;
const ROUNDING: f64 = 1e-6;

/// One agent's tick.
pub(in crate::fleet) struct Stride {
    pub source: VertexId,
    pub target: VertexId,
    /// As it has reported, and as it is told that it will be.
    pub headings: [Option<f64>; 2],
}

impl Check<'_> {
    /// It passes whatever a fleet that is not turning does.
    pub fn strides(&self, strides: impl Iterator<Item = Stride>) -> Result<(), Violation> {
        let Some(layout) = &self.safety.turning_on else { return Ok(()) };
        strides.enumerate().try_for_each(|(agent, stride)| match objection(layout, &stride) {
            Some(cause) => Err(Violation { agent: Some(agent), cause }),
            None => Ok(()),
        })
    }
}

pub(super) fn objection(layout: &Layout, stride: &Stride) -> Option<&'static str> {
    let &Stride { source, target, headings: [Some(before), Some(after)] } = stride else {
        return Some("its heading is unknown");
    };
    let turned = bend(before, after).abs();
    if source == target {
        (turned > ROUNDING && (turned - FRAC_PI_2).abs() > ROUNDING).then_some("its turn is not a quarter")
    } else if turned > ROUNDING {
        Some("it turns and drives in one tick")
    } else {
        (bend(before, direction(layout, source, target)).abs() > LANE_PLAY)
            .then_some("it does not drive the way that it faces")
    }
}

/// On a grid, north is towards row 0.
fn direction(layout: &Layout, source: VertexId, target: VertexId) -> f64 {
    let [from, to] = [source, target].map(|vertex| match layout.grid().map(|grid| grid.cell(vertex)) {
        Some(cell) => [f64::from(cell.x), -f64::from(cell.y)],
        None => layout.position(vertex),
    });
    (to[1] - from[1]).atan2(to[0] - from[0])
}
