//! The most that a model with vehicles may hold. Below these, its time and memory grow with the floor.

use crate::layout::VehicleError;

#[derive(Clone, Copy)]
pub(super) struct Limit {
    pub most: usize,
    what: &'static str,
    remedy: &'static str,
}

const SMALLER: &str = "use fewer types, or a floor with fewer vertices and lanes";
const SPARSER: &str = "the vertices and lanes are far closer together than the bodies are large";

pub(super) const POSES: Limit = Limit { most: 1 << 22, what: "poses", remedy: SMALLER };
pub(super) const MOVES: Limit = Limit { most: 1 << 24, what: "moves", remedy: SMALLER };
pub(super) const SHAPES: Limit = Limit { most: 1 << 22, what: "shapes", remedy: SMALLER };
pub(super) const OVERLAPS: Limit = Limit { most: 1 << 24, what: "overlaps", remedy: SPARSER };
pub(super) const CLAIMS: Limit = Limit { most: 1 << 25, what: "claims", remedy: SPARSER };

/// On the pairs whose bounding boxes meet. A floor drawn for its robots has some tens for each shape.
pub(super) fn near_pairs(shapes: usize) -> Limit {
    let most = ((1 << 22) + 1024 * shapes as u64).min(1 << 28) as usize;
    Limit { most, what: "pairs of shapes that may overlap", remedy: SPARSER }
}

impl Limit {
    pub fn check(self, count: usize) -> Result<(), VehicleError> {
        let Self { most, what, remedy } = self;
        if count <= most {
            return Ok(());
        }
        let cause = format!("on this layout they need more than the limit of {most} {what}: {remedy}");
        Err(VehicleError { field: "vehicle_types".to_owned(), cause })
    }
}
