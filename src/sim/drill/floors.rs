//! The drill's random floors.

use std::collections::BTreeSet;

use fastrand::Rng;

use crate::layout::{EdgeOptions, Layout, LayoutBuilder, LayoutError, Region};

/// In turn: a grid with pillars, shelves with aisles one robot wide, and one-way streets. Each has
/// exclusive zones in every other run. No single vertex parts a floor, so every goal can be reached.
pub(super) fn draw_layout(seed: u64, rng: &mut Rng) -> Result<Layout, LayoutError> {
    let (columns, rows) = (rng.usize(2..=6), rng.usize(2..=4));
    let mut grid = |width, height, is_wall: fn(usize, usize, &mut Rng) -> bool| {
        let mut row = |y| (0..width).map(|x| if is_wall(x, y, rng) { '@' } else { '.' }).collect::<String>();
        Layout::from_rows(&(0..height).map(&mut row).collect::<Vec<_>>())
    };
    let layout = match seed % 3 {
        0 => grid(2 * columns + 1, 2 * rows + 1, |x, y, rng| x % 2 == 1 && y % 2 == 1 && rng.bool())?,
        1 => grid(3 * columns + 1, 2 * rows + 1, |x, y, _| x % 3 != 0 && y % 2 == 1)?,
        _ => one_way_streets(2 * columns, 2 * rows)?,
    };
    let edges = layout.graph().edges();
    let mut taken = BTreeSet::new();
    let drawn = (0..3 * (seed % 2)).map(|_| edges[rng.usize(..edges.len())]);
    let apart = drawn.filter(|edge| taken.insert(edge.source) && taken.insert(edge.target));
    let zones = apart
        .enumerate()
        .map(|(number, edge)| Region::new(format!("zone{number}"), vec![edge.source, edge.target]));
    let zones = zones.collect();
    layout.with_zones(zones)
}

/// Rows and columns run in alternate directions. With even sides, the outer ones form a ring.
fn one_way_streets(width: usize, height: usize) -> Result<Layout, LayoutError> {
    let mut builder = LayoutBuilder::default();
    let name = |(x, y): (usize, usize)| format!("{x}-{y}");
    let cells = (0..height).flat_map(|y| (0..width).map(move |x| (x, y)));
    for (x, y) in cells.clone() {
        builder.add_vertex(&name((x, y)), [x as f64, y as f64], "")?;
    }
    for (x, y) in cells {
        for (next, is_forward) in [((x + 1, y), y % 2 == 0), ((x, y + 1), x % 2 == 1)] {
            if next.0 < width && next.1 < height {
                let (source, target) = if is_forward { ((x, y), next) } else { (next, (x, y)) };
                builder.add_edge(&name(source), &name(target), EdgeOptions::default())?;
            }
        }
    }
    builder.build()
}
