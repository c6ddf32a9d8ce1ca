//! One-way preferences from the layout alone: straight lines take turns in direction.

use rustc_hash::FxHashMap;

use crate::layout::{Graph, VertexId};

/// By edge: whether it runs against the preferred direction of its two-way lane.
pub(in crate::planner) fn contraflow(graph: &Graph) -> Vec<bool> {
    let mut against = vec![false; graph.edges().len()];
    for axis in 0..2 {
        // By where a lane starts along the axis: the direction of the last line that had one there.
        let mut beside: FxHashMap<i32, bool> = FxHashMap::default();
        for line in lines(graph, axis) {
            let cut = |lane: &Lane| graph.point(lane.start)[axis].round() as i32;
            let votes: i32 = line
                .iter()
                .filter_map(|lane| beside.get(&cut(lane)))
                .map(|&up| if up { 1 } else { -1 })
                .sum();
            let ascends = votes <= 0;
            for lane in &line {
                beside.insert(cut(lane), ascends);
                against[if ascends { lane.down } else { lane.up }] = true;
            }
        }
    }
    against
}

/// A pair of opposite edges. `up` leads from `start` to `end`, which is further along the axis.
struct Lane {
    start: VertexId,
    end: VertexId,
    up: usize,
    down: usize,
}

/// The longest runs of lanes along `axis`, in order across it.
fn lines(graph: &Graph, axis: usize) -> Vec<Vec<Lane>> {
    let lane_from = |start: VertexId| {
        graph.outgoing(start).zip(graph.successors(start)).find_map(|(up, &end)| {
            let [along, across] =
                [axis, 1 - axis].map(|axis| graph.point(end)[axis] - graph.point(start)[axis]);
            let down = graph.edge_index(end, start).filter(|_| along > across.abs())?;
            Some(Lane { start, end, up, down })
        })
    };
    let mut starts: Vec<_> = graph.vertices().collect();
    starts.sort_by(|&a, &b| graph.point(a)[axis].total_cmp(&graph.point(b)[axis]));
    let mut taken = vec![false; graph.vertex_count()];
    let mut lines: Vec<Vec<Lane>> = Vec::new();
    for start in starts {
        let run = std::iter::successors(lane_from(start), |lane| lane_from(lane.end));
        let line: Vec<_> =
            run.take_while(|lane| !std::mem::replace(&mut taken[lane.start.index()], true)).collect();
        lines.extend((!line.is_empty()).then_some(line));
    }
    let offset = |line: &[Lane]| graph.point(line[0].start)[1 - axis];
    lines.sort_by(|a, b| offset(a).total_cmp(&offset(b)));
    lines
}
