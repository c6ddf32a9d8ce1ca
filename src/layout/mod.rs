//! The floor: a directed graph, its traffic rules, and the locations that name its vertices.

mod action;
mod builder;
pub(crate) mod clearance;
pub(crate) mod connectivity;
mod error;
mod formats;
mod geometry;
mod graph;
mod grid;
pub mod limits;
mod location;
mod model;
mod names;
mod regions;
pub(crate) mod roadmap;
mod rows;
mod rules;
pub(crate) mod survey;
mod svg;
mod text;
mod traffic;
mod vehicle;
mod warnings;

pub(crate) use action::{ActionSpec, Blocking, Json};
pub use builder::{EdgeOptions, LayoutBuilder};
pub(crate) use error::FileError;
pub use error::LayoutError;
pub use formats::{Format, Import, LayoutFile};
pub(crate) use geometry::Point;
pub use graph::{Edge, Graph, GraphError, VertexId};
pub(crate) use grid::Frame;
pub use grid::Grid;
pub(crate) use location::Destination;
pub use location::{Cell, Location, LocationError};
pub use model::Layout;
pub use regions::Region;
pub(crate) use rules::{LaneRule, Orientation, Scope, VehicleRules, VertexRule};
pub(crate) use text::decode_text;
pub(crate) use traffic::{Section, SectionKind, TrafficRules};
pub(crate) use vehicle::{Body, VehicleError, VehicleId, VehicleType};

// Programs know it by this path.
pub use crate::motion::distance::DistanceCache;
