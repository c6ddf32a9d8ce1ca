//! The mutex groups, blocks and lifts of a file, and the zones that they become.

use std::collections::{BTreeMap, HashMap};

use crate::layout::{Graph, LayoutError, Region, VertexId, limits};

#[derive(Default)]
pub(super) struct Group {
    pub(super) vertices: Vec<VertexId>,
    pub(super) lanes: Vec<(VertexId, VertexId)>,
    pub(super) same_direction: bool,
    /// A cabin is one place, on whichever level it is.
    pub(super) is_lift: bool,
}

#[derive(Default)]
pub(super) struct Groups(BTreeMap<String, Group>);

impl Groups {
    pub(super) fn named(&mut self, name: &str) -> Result<&mut Group, LayoutError> {
        limits::check(name.len(), limits::MAX_NAME_BYTES, "bytes in a name")?;
        Ok(self.0.entry(name.to_owned()).or_default())
    }

    /// A zone for each group that holds anything. No two of them merge.
    pub(super) fn into_zones(self, graph: &Graph) -> Vec<Region> {
        let zones = self.0.into_iter().map(|(name, group)| (group.is_lift, zone(name, group, graph)));
        let mut zones: Vec<_> =
            zones.filter(|(_, zone)| zone.vertices.len() + zone.lanes.len() > 0).collect();
        let mut uses: HashMap<VertexId, usize> = HashMap::new();
        for (_, zone) in zones.iter().filter(|(_, zone)| zone.merges()) {
            zone.vertices.iter().for_each(|&vertex| *uses.entry(vertex).or_default() += 1);
        }
        for (is_lift, zone) in &mut zones {
            zone.separate = !*is_lift && zone.merges() && zone.vertices.iter().any(|vertex| uses[vertex] > 1);
        }
        zones.into_iter().map(|(_, zone)| zone).collect()
    }
}

fn zone(name: String, group: Group, graph: &Graph) -> Region {
    let Group { mut vertices, mut lanes, same_direction, .. } = group;
    lanes.retain(|&(source, target)| graph.edge(source, target).is_some());
    lanes.sort_unstable();
    lanes.dedup();
    // Each end of each lane, with the other end.
    let mut ends: Vec<_> = lanes.iter().flat_map(|&(a, b)| [(a, b), (b, a)]).collect();
    ends.sort_unstable();
    // An agent that stops between two lanes of the group has not left it.
    for run in ends.chunk_by(|a, b| a.0 == b.0) {
        let (vertex, has_two_neighbours) = (run[0].0, run[0].1 != run[run.len() - 1].1);
        let all_lanes =
            graph.successors(vertex).len() + graph.predecessors(vertex).take(run.len() + 1).count();
        if has_two_neighbours && all_lanes == run.len() {
            vertices.push(vertex);
        }
    }
    vertices.sort_unstable();
    vertices.dedup();
    Region { lanes, same_direction, ..Region::new(name, vertices) }
}
