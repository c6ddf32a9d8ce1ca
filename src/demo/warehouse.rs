//! The demo's warehouse: blocks of racks between two rows of packing stations, sized for its fleet.

use std::sync::Arc;

use fastrand::Rng;

use crate::layout::{Body, Cell, Layout, LayoutError, Region, VehicleType, VertexId};
use crate::sim::{Scenario, Tasks};

/// The width and height of a rack, and of a rack with its aisles.
const RACK: (u32, u32) = (5, 2);
const BLOCK: (u32, u32) = (7, 4);
/// From the west and east walls to the racks: the stations, and a road in front of them.
const APRON: u32 = 4;
const AISLE: u32 = BLOCK.1 - RACK.1;
const AGENTS_FOR_EACH_BLOCK: f64 = 2.5;
const FEWEST_COLUMNS: u32 = 4;
const FEWEST_ROWS: u32 = 5;
/// Each goal costs a distance table, which every closure makes the planner build anew.
const MOST_SHELVES: usize = 1000;
/// The trips of one agent, to a shelf and on to a station, before its list starts again.
const TRIPS: usize = 32;

/// In metres. Either type of robot can turn on the spot beside another.
const CELL_SIZE: f64 = 1.2;

/// A round carrier, and a longer tug that can reverse.
pub(super) fn vehicle_types() -> [VehicleType; 2] {
    let carrier = VehicleType {
        name: "carrier".into(),
        body: Body::Round { radius: 0.45 },
        margin: 0.0,
        max_speed: 1.5,
        acceleration: 0.8,
        turn_rate: 1.2,
        max_bend: VehicleType::DEFAULT_MAX_BEND,
        reverse_speed: None,
    };
    let body = Body::Outline(vec![[0.48, -0.32], [0.48, 0.32], [-0.48, 0.32], [-0.48, -0.32]]);
    let tug =
        VehicleType { name: "tug".into(), body, max_speed: 1.3, reverse_speed: Some(0.6), ..carrier.clone() };
    [carrier, tug]
}

struct Plan {
    columns: u32,
    rows: u32,
}

impl Plan {
    /// About half again as wide as it is high.
    fn new(agents: usize) -> Self {
        let blocks = agents as f64 / AGENTS_FOR_EACH_BLOCK;
        let rows = ((blocks * 1.25).sqrt().ceil() as u32).max(FEWEST_ROWS);
        Self { columns: ((blocks / f64::from(rows)).ceil() as u32).max(FEWEST_COLUMNS), rows }
    }

    fn width(&self) -> u32 {
        2 * APRON + self.columns * BLOCK.0 - AISLE
    }

    fn height(&self) -> u32 {
        self.rows * BLOCK.1 + AISLE
    }

    fn is_rack(&self, x: u32, y: u32) -> bool {
        (APRON..self.width() - APRON).contains(&x) && (x - APRON) % BLOCK.0 < RACK.0 && y % BLOCK.1 >= AISLE
    }

    fn is_at_the_side(&self, x: u32) -> bool {
        x == 0 || x == self.width() - 1
    }

    /// A packing bench stands at each end of a row of racks, with a station before it.
    fn is_bench(&self, x: u32, y: u32) -> bool {
        self.is_at_the_side(x) && y % BLOCK.1 >= AISLE
    }

    fn cells(&self) -> impl Iterator<Item = Cell> {
        (0..self.height()).flat_map(|y| (0..self.width()).map(move |x| Cell { x, y }))
    }

    fn layout(&self) -> Result<Layout, LayoutError> {
        let symbol = |x, y| if self.is_rack(x, y) || self.is_bench(x, y) { '@' } else { '.' };
        let row = |y| (0..self.width()).map(|x| symbol(x, y)).collect::<String>();
        let layout =
            Layout::from_rows(&(0..self.height()).map(row).collect::<Vec<_>>())?.with_cell_size(CELL_SIZE)?;
        let is_station = |&Cell { x, y }: &Cell| (x == 1 || x == self.width() - 2) && y % BLOCK.1 >= AISLE;
        let stations = vertices(&layout, self.cells().filter(is_station)).zip(1..);
        let stations = stations.map(|(vertex, number)| Region::new(format!("pack-{number}"), vec![vertex]));
        // One gap between racks is too tight for two.
        let (left, top) =
            (APRON + RACK.0 + (self.columns - 2) / 2 * BLOCK.0, AISLE + self.rows / 2 * BLOCK.1);
        let is_gap =
            |cell: &Cell| (left..left + AISLE).contains(&cell.x) && (top..top + RACK.1).contains(&cell.y);
        let zone = Region::new("gate", vertices(&layout, self.cells().filter(is_gap)).collect());
        let stations = stations.collect();
        layout.with_stations(stations)?.with_zones(vec![zone])
    }
}

fn vertices(layout: &Layout, cells: impl Iterator<Item = Cell>) -> impl Iterator<Item = VertexId> {
    cells.filter_map(|cell| layout.grid()?.vertex(cell))
}

/// Every agent starts in front of a rack, and then goes to shelves and stations in turn.
pub(super) fn scenario(agents: usize, rng: &mut Rng) -> Result<Scenario, LayoutError> {
    let plan = Plan::new(agents);
    let layout = plan.layout()?;
    let faces_rack = |&Cell { x, y }: &Cell| plan.is_rack(x, y.saturating_sub(1)) || plan.is_rack(x, y + 1);
    let mut shelves: Vec<_> = vertices(&layout, plan.cells().filter(faces_rack)).collect();
    rng.shuffle(&mut shelves);
    let starts = shelves[shelves.len() - agents..].to_vec();
    shelves.truncate(MOST_SHELVES);
    let stations: Vec<_> = layout.stations().iter().map(|station| station.vertices[0]).collect();
    let mut tasks = Vec::with_capacity(2 * TRIPS * agents);
    for (leg, agent) in (0..2 * TRIPS).flat_map(|leg| (0..agents).map(move |agent| (leg, agent))) {
        let places = if (leg + agent / 2) % 2 == 0 { &shelves } else { &stations };
        tasks.extend(rng.choice(places));
    }
    Ok(Scenario::new(Arc::new(layout), starts, Tasks::RoundRobin(tasks)))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::demo::MAX_AGENTS;
    use crate::layout::connectivity::strong_parts;

    #[test]
    fn the_warehouse_grows_to_give_each_agent_a_place_on_one_connected_floor() {
        for agents in [1, 30, 50, 51, 1000, MAX_AGENTS] {
            let Scenario { layout, starts, .. } = scenario(agents, &mut Rng::with_seed(1)).unwrap();
            let graph = layout.graph();
            assert_eq!(BTreeSet::from_iter(starts.iter().map(|&start| graph.place(start))).len(), agents);
            assert_eq!(strong_parts(graph)[0].len(), graph.vertex_count());
            assert!(graph.vertex_count() >= 6 * agents, "{agents}");
        }
    }
}
