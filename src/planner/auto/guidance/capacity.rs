//! How many turning robots a floor carries before it jams.

use crate::layout::{Graph, VertexId};
use crate::motion::MotionRule;
use crate::planner::tuning::JAMMED_DENSITY;

/// A number of robots.
#[derive(Clone, Copy)]
pub(super) struct Capacity(f32);

impl Capacity {
    pub fn of(lanes: &Graph, rule: MotionRule) -> Self {
        Self(JAMMED_DENSITY * room(lanes, rule) / narrowness(lanes))
    }

    /// How near the floor is to a jam with this many on their way, from 0 to 1.
    pub fn congestion(self, traffic: usize) -> f32 {
        (traffic as f32 / self.0).min(1.0).powi(3)
    }
}

/// For how many robots on their way the floor has room. Where nobody may follow, each takes two vertices.
pub(super) fn room(lanes: &Graph, rule: MotionRule) -> f32 {
    lanes.vertex_count() as f32 / if rule.forbids_following() { 2.0 } else { 1.0 }
}

/// 1 for an open floor, and more the longer its corridors are, in which nobody can pass.
fn narrowness(lanes: &Graph) -> f32 {
    let mut is_unseen_corridor: Vec<_> =
        lanes.vertices().map(|vertex| lanes.successors(vertex).len() == 2).collect();
    let mut take = |vertex: &VertexId| std::mem::take(&mut is_unseen_corridor[vertex.index()]);
    let mut excess = 0.0;
    for first in lanes.vertices() {
        let (mut open, mut length) = (Vec::from_iter(Some(first).filter(&mut take)), 0.0_f32);
        while let Some(vertex) = open.pop() {
            open.extend(lanes.successors(vertex).iter().copied().filter(&mut take));
            length += 1.0;
        }
        excess += length * (length.sqrt() - 1.0);
    }
    1.0 + excess / lanes.vertex_count() as f32
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::Layout;

    #[test]
    fn a_corridor_counts_by_the_root_of_its_length() {
        let of = |rows: &[&str]| narrowness(Layout::from_rows(rows).unwrap().graph());
        assert_eq!(of(&["...", "...", "..."]), 1.0);
        assert!((of(&["......"]) - (2.0 + 4.0 * 2.0) / 6.0).abs() < 1e-6);
    }
}
