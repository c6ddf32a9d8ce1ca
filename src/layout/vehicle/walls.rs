//! Whether a body fits between the walls of a grid.

use super::{Body, VehicleType};
use crate::layout::geometry::polygon;
use crate::layout::{Cell, Frame, Layout, VertexId};

/// In metres. A body that is exactly as wide as its aisle fits.
const TOLERANCE: f64 = 1e-4;

impl Layout {
    /// Whether a body on this vertex, without its margin, reaches into a wall. Without a heading it takes
    /// up the disc that it turns in. A graph has no walls, and nor has what lies off the map.
    pub(crate) fn hits_wall(&self, vertex: VertexId, vehicle: &VehicleType, heading: Option<f64>) -> bool {
        let Some(grid) = self.grid() else { return false };
        let Some(&Frame { cell_size, origin: [_, _, yaw] }) = grid.frame() else { return false };
        let (radius, half) = (vehicle.reach() - vehicle.margin, cell_size / 2.0 - TOLERANCE);
        let (own, cells) = (grid.cell(vertex), ((radius + half) / cell_size) as u32);
        let around = |at: u32, count: u32| at.saturating_sub(cells)..=at.saturating_add(cells).min(count - 1);
        let cells = around(own.y, grid.height())
            .flat_map(|y| around(own.x, grid.width()).map(move |x| Cell { x, y }));
        // From the pivot, along the grid's axes. Rows count downwards.
        let centre = |wall: Cell| {
            [f64::from(wall.x) - f64::from(own.x), f64::from(own.y) - f64::from(wall.y)]
                .map(|cells| cells * cell_size)
        };
        let mut in_reach = (cells.filter(|&cell| grid.vertex(cell).is_none()).map(centre))
            .filter(|[x, y]| (x.abs() - half).max(0.0).hypot((y.abs() - half).max(0.0)) < radius);
        let (Body::Outline(corners), Some(heading)) = (&vehicle.body, heading) else {
            return in_reach.next().is_some();
        };
        let (sin, cos) = (heading - yaw).sin_cos();
        let body: Vec<_> = corners.iter().map(|[x, y]| [x * cos - y * sin, x * sin + y * cos]).collect();
        in_reach.any(|[x, y]| {
            polygon::overlap(&body, &polygon::rectangle([x - half, y - half], [x + half, y + half]))
        })
    }
}
