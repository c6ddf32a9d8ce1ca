//! The levels of a plant model, which has only a height for each point.

use crate::layout::formats::document::Value;
use crate::layout::formats::notes::Notes;

/// No robot passes under a lane that is less than this many millimetres above its own.
const LEAST_HEADROOM: f64 = 250.0;

pub(super) struct Heights {
    /// Each level's lowest height and its name, from the bottom.
    levels: Vec<(f64, String)>,
}

impl Heights {
    pub(super) fn new(model: Value<'_>, notes: &mut Notes) -> Self {
        let heights: Vec<_> = model.all("point").map(height).collect();
        if heights.contains(&None) {
            notes.warn("a `positionZ` that is not a number is taken as 0");
        }
        let mut heights: Vec<_> = heights.into_iter().map(Option::unwrap_or_default).collect();
        heights.sort_unstable_by(f64::total_cmp);
        heights.dedup();
        let runs = heights.chunk_by(|low, high| high - low < LEAST_HEADROOM);
        let mut levels: Vec<_> = runs.map(|run| (run[0], format!("z={:.0}", run[0]))).collect();
        if levels.len() < heights.len() {
            notes.warn(format!(
                "points whose `positionZ` differs by less than {LEAST_HEADROOM} mm are on one level"
            ));
        }
        if let [(_, only)] = &mut levels[..] {
            only.clear();
        }
        Self { levels }
    }

    pub(super) fn level(&self, point: Value<'_>) -> &str {
        let height = height(point).unwrap_or_default();
        &self.levels[self.levels.partition_point(|level| level.0 <= height).saturating_sub(1)].1
    }
}

fn height(point: Value<'_>) -> Option<f64> {
    let key = if point.has("zPosition") { "zPosition" } else { "positionZ" };
    // Adding 0 turns -0 into 0.
    Some(point.optional(key, Value::number).ok()?.unwrap_or(0.0) + 0.0)
}
