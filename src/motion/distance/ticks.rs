//! How many moves the cheapest route from each pose has. Where routes tie, the longest counts.

use super::table::Numbers;
use super::{Cost, Metric, UNREACHABLE, Worked};
use crate::layout::VertexId;
use crate::motion::Overlay;

const POSES_BETWEEN_REPORTS: usize = 2048;

#[derive(Default)]
pub(super) struct Ticks {
    /// [`UNREACHABLE`] until it is known.
    counts: Vec<Cost>,
    next_root: u32,
    stack: Vec<VertexId>,
}

impl Ticks {
    /// `None` if time ran out first.
    pub fn run(
        &mut self,
        metric: &Metric,
        overlay: &Overlay,
        distances: &Numbers,
        worked: Worked,
    ) -> Option<Numbers> {
        let graph = &metric.model().graph;
        self.counts.resize(graph.vertex_count(), UNREACHABLE);
        for visits in 1_usize.. {
            if self.stack.is_empty() && (self.next_root as usize) < graph.vertex_count() {
                self.stack.push(VertexId::new(self.next_root));
                self.next_root += 1;
            }
            let Some(&pose) = self.stack.last() else { break };
            let (distance, waiting) = (distances.get(pose.index()), self.stack.len());
            let mut count = 0;
            for (edge, &next) in graph.outgoing(pose).zip(graph.successors(pose)) {
                if !overlay.closes(edge) && distances.get(next.index()) + metric.weight(edge) == distance {
                    count = count.max(self.counts[next.index()] + 1);
                    self.stack.extend((self.counts[next.index()] == UNREACHABLE).then_some(next));
                }
            }
            if self.stack.len() == waiting {
                self.counts[pose.index()] = count;
                self.stack.pop();
            }
            if visits % POSES_BETWEEN_REPORTS == 0 && worked(POSES_BETWEEN_REPORTS / 2) {
                return None;
            }
        }
        Some(Numbers::compact(std::mem::take(&mut self.counts)))
    }
}
