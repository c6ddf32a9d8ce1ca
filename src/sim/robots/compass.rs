//! The four headings of a robot that takes a step for each quarter turn.

use std::f64::consts::{FRAC_PI_2, PI};

use crate::fleet::MoveAction;
use crate::layout::{Layout, VertexId};

/// On a grid, north is towards row 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Compass {
    East,
    North,
    West,
    South,
}

impl Compass {
    const ANTICLOCKWISE: [Self; 4] = [Self::East, Self::North, Self::West, Self::South];
    /// That of every robot when it is put on the floor, as in the League.
    pub const AT_START: Self = Self::East;

    /// The nearest to that of the line from one vertex to the other.
    pub fn of_lane(layout: &Layout, source: VertexId, target: VertexId) -> Self {
        let [from, to] = [source, target].map(|vertex| match layout.grid().map(|grid| grid.cell(vertex)) {
            Some(cell) => [f64::from(cell.x), -f64::from(cell.y)],
            None => layout.position(vertex),
        });
        match (to[0] - from[0], to[1] - from[1]) {
            (east, north) if east > north.abs() => Self::East,
            (east, north) if -east > north.abs() => Self::West,
            (_, 0.0..) => Self::North,
            _ => Self::South,
        }
    }

    pub fn radians(self) -> f64 {
        [0.0, FRAC_PI_2, PI, -FRAC_PI_2][self as usize]
    }

    pub fn after(self, action: MoveAction) -> Self {
        let quarters = match action {
            MoveAction::Left => 1,
            MoveAction::Right => 3,
            MoveAction::Forward | MoveAction::Wait => 0,
        };
        Self::ANTICLOCKWISE[(self as usize + quarters) % 4]
    }
}

/// Where a turning robot faces, and what it was told for the latest step.
#[derive(Clone, Copy, Debug)]
pub(in crate::sim) struct Turntable {
    pub heading: Compass,
    pub ordered: MoveAction,
    /// Whether a delay, its own or a leader's, keeps it from that.
    pub is_held_up: bool,
}

impl Turntable {
    pub fn new(heading: Compass) -> Self {
        Self { heading, ordered: MoveAction::Wait, is_held_up: false }
    }

    /// What it does in that step.
    pub fn action(self) -> MoveAction {
        if self.is_held_up { MoveAction::Wait } else { self.ordered }
    }
}
