//! The drill's random floors. The seed picks a [`Pattern`], and whether it is plain or has traffic rules.
//!
//! No single vertex parts a pattern, and the rules only add lanes or make robots take turns. So every goal can
//! be reached.

use std::collections::BTreeSet;

use fastrand::Rng;

use crate::layout::{Edge, EdgeOptions, Layout, LayoutBuilder, LayoutError, Region, VertexId};

/// The least and the most distance between two rows, or two columns, of an uneven floor.
const SPACING: (f64, f64) = (0.5, 4.0);
/// How many of each feature are drawn. One that would touch another is dropped.
const DRAWS: usize = 3;

type Xy = (usize, usize);

/// In turn: a grid with pillars, shelves with aisles one robot wide, and one-way streets. Each has exclusive
/// zones in every other run. Six plain runs are followed by six with uneven lanes and traffic rules.
pub(super) fn draw_layout(seed: u64, rng: &mut Rng) -> Result<Layout, LayoutError> {
    let (pattern, has_rules) = (Pattern::draw(seed % 3, rng), seed / 6 % 2 == 1);
    let layout = if has_rules { pattern.uneven(rng)? } else { pattern.even()? };
    with_traffic_rules(layout, seed % 2 == 1, has_rules, rng)
}

/// `has_zones` adds exclusive zones of vertices, and `has_rules` all other kinds of zone and no-waiting vertices.
pub(super) fn with_traffic_rules(
    layout: Layout,
    has_zones: bool,
    has_rules: bool,
    rng: &mut Rng,
) -> Result<Layout, LayoutError> {
    let mut taken = BTreeSet::new();
    let exclusive = draw_apart(&layout, DRAWS * usize::from(has_zones), &mut taken, rng);
    let mut zones = Vec::from_iter(exclusive.iter().map(|edge| zone(&[edge.source, edge.target], &[])));
    let mut no_waiting = Vec::new();
    if has_rules {
        zones.extend(draw_ruled_zones(&layout, &mut taken, rng));
        // The lane's other end stays free, so that there is somewhere near to wait.
        no_waiting.extend(draw_apart(&layout, DRAWS, &mut taken, rng).iter().map(|edge| edge.source));
    }
    zones.iter_mut().zip(0..).for_each(|(zone, number)| zone.name = format!("zone{number}"));
    layout.with_zones(zones)?.with_no_waiting(no_waiting)
}

fn draw_ruled_zones(layout: &Layout, taken: &mut BTreeSet<VertexId>, rng: &mut Rng) -> Vec<Region> {
    let both_ways = |edge: &Edge| {
        let lanes = [(edge.source, edge.target), (edge.target, edge.source)].into_iter();
        Vec::from_iter(lanes.filter(|&(source, target)| layout.graph().edge(source, target).is_some()))
    };
    let mut zones = Vec::new();
    for edge in draw_apart(layout, DRAWS, taken, rng) {
        let mut block = zone(&[edge.source, edge.target], &both_ways(&edge));
        block.same_direction = rng.u8(..4) > 0;
        zones.push(block);
    }
    // A zone of lanes alone takes no room, so it may touch anything.
    let lanes = draw_apart(layout, DRAWS, &mut BTreeSet::new(), rng);
    zones.push(zone(&[], &Vec::from_iter(lanes.iter().flat_map(both_ways))));
    zones
}

/// It has no name yet.
fn zone(vertices: &[VertexId], lanes: &[(VertexId, VertexId)]) -> Region {
    let mut zone = Region::new("", vertices.to_vec());
    zone.lanes = lanes.to_vec();
    zone
}

/// Up to `count` lanes whose ends are not yet `taken`.
fn draw_apart(layout: &Layout, count: usize, taken: &mut BTreeSet<VertexId>, rng: &mut Rng) -> Vec<Edge> {
    let edges = layout.graph().edges();
    let drawn = (0..count).map(|_| edges[rng.usize(..edges.len())]);
    drawn.filter(|edge| taken.insert(edge.source) && taken.insert(edge.target)).collect()
}

/// The cells of a floor, before they have coordinates.
pub(super) struct Pattern {
    pub width: usize,
    pub height: usize,
    walls: BTreeSet<Xy>,
    /// From one junction to the next, across and down.
    block: Xy,
    /// Rows and columns then run in alternate directions. With even sides, the outer ones form a ring.
    is_one_way: bool,
}

impl Pattern {
    pub fn draw(kind: u64, rng: &mut Rng) -> Self {
        let (columns, rows) = (rng.usize(2..=6), rng.usize(2..=4));
        let (width, height, block) = match kind {
            0 => (2 * columns + 1, 2 * rows + 1, (2, 2)),
            1 => (3 * columns + 1, 2 * rows + 1, (3, 2)),
            _ => (2 * columns, 2 * rows, (1, 1)),
        };
        let open = Self { width, height, walls: BTreeSet::new(), block, is_one_way: kind == 2 };
        let is_wall = |&(x, y): &Xy| x % block.0 != 0 && y % block.1 != 0 && (kind == 1 || rng.bool());
        Self { walls: open.cells().filter(is_wall).collect(), ..open }
    }

    fn is_free(&self, cell: Xy) -> bool {
        cell.0 < self.width && cell.1 < self.height && !self.walls.contains(&cell)
    }

    pub fn cells(&self) -> impl Iterator<Item = Xy> {
        (0..self.height).flat_map(|y| (0..self.width).map(move |x| (x, y))).filter(|&cell| self.is_free(cell))
    }

    pub fn lanes(&self) -> Vec<(Xy, Xy)> {
        let mut lanes = Vec::new();
        for (x, y) in self.cells() {
            let neighbours = [((x + 1, y), y % 2 == 0), ((x, y + 1), x % 2 == 1)];
            for (next, is_forward) in neighbours.into_iter().filter(|&(next, _)| self.is_free(next)) {
                lanes.extend((is_forward || !self.is_one_way).then_some(((x, y), next)));
                lanes.extend((!is_forward || !self.is_one_way).then_some((next, (x, y))));
            }
        }
        lanes
    }

    fn even(&self) -> Result<Layout, LayoutError> {
        if self.is_one_way {
            return self.graph(&self.lanes(), |(x, y)| [x as f64, y as f64]);
        }
        let row =
            |y| String::from_iter((0..self.width).map(|x| if self.is_free((x, y)) { '.' } else { '@' }));
        Layout::from_rows(&Vec::from_iter((0..self.height).map(row)))
    }

    /// With random spacing, and with pairs of short cuts that cross in the middle of a block.
    fn uneven(&self, rng: &mut Rng) -> Result<Layout, LayoutError> {
        let [xs, ys] = [self.width, self.height].map(|count| {
            let next = |at: &f64| Some(at + SPACING.0 + (SPACING.1 - SPACING.0) * rng.f64());
            Vec::from_iter(std::iter::successors(Some(0.0), next).take(count))
        });
        let mut lanes = self.lanes();
        lanes.extend((0..DRAWS).flat_map(|_| self.draw_short_cuts(rng)));
        self.graph(&lanes, |(x, y)| [xs[x], ys[y]])
    }

    /// The two diagonals of a block.
    pub fn draw_short_cuts(&self, rng: &mut Rng) -> [(Xy, Xy); 2] {
        let (across, down) = self.block;
        let (x, y) = (rng.usize(..(self.width - 1) / across), rng.usize(..(self.height - 1) / down));
        let (left, top, right, bottom) = (x * across, y * down, (x + 1) * across, (y + 1) * down);
        [((left, top), (right, bottom)), ((right, top), (left, bottom))]
    }

    fn graph(&self, lanes: &[(Xy, Xy)], position: impl Fn(Xy) -> [f64; 2]) -> Result<Layout, LayoutError> {
        let (mut builder, name) = (LayoutBuilder::default(), |(x, y): Xy| format!("{x}-{y}"));
        for cell in self.cells() {
            builder.add_vertex(&name(cell), position(cell), "")?;
        }
        for &(source, target) in lanes {
            builder.add_edge(&name(source), &name(target), EdgeOptions::default())?;
        }
        builder.build()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::SectionKind;
    use crate::layout::connectivity::strong_parts;
    use crate::sim::scenario::floor;

    #[test]
    fn every_floor_is_connected_and_half_of_them_have_rules() {
        let (mut same_direction, mut no_waiting) = (0, 0);
        for seed in 0..240 {
            let layout = draw_layout(seed, &mut Rng::with_seed(seed)).unwrap();
            let (graph, rules) = (layout.graph(), layout.graph().rules());
            assert_eq!(strong_parts(graph)[0].len(), graph.vertex_count(), "seed {seed}");
            assert!(floor(graph).len() >= 8, "seed {seed} has no room for two robots");
            let has = |kind| rules.sections.iter().any(|section| section.kind == kind);
            assert_eq!([SectionKind::Crossing, SectionKind::Exclusive].map(has), [seed / 6 % 2 == 1; 2]);
            same_direction += usize::from(has(SectionKind::SameDirection));
            no_waiting += usize::from(!rules.no_waiting.is_empty());
        }
        assert!(same_direction > 80 && no_waiting > 80, "{same_direction} and {no_waiting}");
    }
}
