//! What a fleet's vehicle types must be like, and what they need of its layout.

use std::f64::consts::PI;
use std::fmt::Display;
use std::ops::RangeInclusive;

use super::{Body, VehicleType};
use crate::layout::error::quote;
use crate::layout::geometry::{SAME_SPOT, length, polygon};
use crate::layout::names::{check_name, used_twice};
use crate::layout::{Edge, Layout, limits};

/// In metres. It is far above any vehicle, and catches a size that was given in millimetres.
const MAX_SIZE: f64 = 100.0;
/// In m/s.
const SPEEDS: RangeInclusive<f64> = 0.001..=100.0;
/// In m/s² and rad/s.
const RATES: RangeInclusive<f64> = 0.001..=1000.0;

/// Why a vehicle type, or a rule for one, was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{field}: {cause}")]
pub(crate) struct VehicleError {
    /// As the API names it, such as `vehicle_types[2].outline`.
    pub field: String,
    pub cause: String,
}

impl VehicleError {
    pub fn new(field: impl Into<String>, cause: impl Display) -> Self {
        Self { field: field.into(), cause: cause.to_string() }
    }

    fn of_type(self, index: usize) -> Self {
        Self { field: format!("vehicle_types[{index}].{}", self.field), ..self }
    }
}

pub(in crate::layout) fn check_range(
    field: &str,
    value: f64,
    range: RangeInclusive<f64>,
    unit: &str,
) -> Result<(), VehicleError> {
    if range.contains(&value) {
        return Ok(());
    }
    let (least, most) = range.into_inner();
    Err(VehicleError::new(field, format!("it is {value:?}, but must be from {least} to {most} {unit}")))
}

impl VehicleType {
    /// Whether a fleet may have these types on this layout. It may always have none.
    pub fn check_all(types: &[Self], layout: &Layout) -> Result<(), VehicleError> {
        if types.is_empty() {
            return Ok(());
        }
        for (index, vehicle) in types.iter().enumerate() {
            vehicle.check_after(&types[..index])?;
        }
        check_coordinates(layout)?;
        match types.iter().position(|vehicle| layout.shuts_out(&vehicle.name)) {
            None => Ok(()),
            Some(index) => {
                let (name, known) = (quote(&types[index].name), layout.vehicle_rules().type_list());
                let cause = format!(
                    "the layout never names the type {name}, and keeps its whole floor for others: give the type \
                     one of the layout's names, which are {known}"
                );
                Err(VehicleError::new("name", cause).of_type(index))
            }
        }
    }

    /// Checks the type that follows `earlier` in a list.
    pub(in crate::layout) fn check_after(&self, earlier: &[Self]) -> Result<(), VehicleError> {
        limits::check(earlier.len() + 1, limits::MAX_VEHICLE_TYPES, "vehicle types")
            .map_err(|error| VehicleError::new("vehicle_types", error))?;
        if earlier.iter().any(|other| other.name == self.name) {
            return Err(
                VehicleError::new("name", used_twice("vehicle type", &self.name)).of_type(earlier.len())
            );
        }
        self.check().map_err(|error| error.of_type(earlier.len()))
    }

    fn check(&self) -> Result<(), VehicleError> {
        check_name("vehicle type", &self.name).map_err(|error| VehicleError::new("name", error))?;
        match &self.body {
            Body::Round { radius } => check_range("radius", *radius, 0.001..=MAX_SIZE, "m")?,
            Body::Outline(corners) => polygon::check(corners, limits::MAX_OUTLINE_CORNERS, MAX_SIZE)
                .map_err(|cause| VehicleError::new("outline", cause))?,
        }
        check_range("margin", self.margin, 0.0..=MAX_SIZE, "m")?;
        check_range("max_speed", self.max_speed, SPEEDS, "m/s")?;
        check_range("acceleration", self.acceleration, RATES, "m/s²")?;
        check_range("turn_rate", self.turn_rate, RATES, "rad/s")?;
        check_range("max_bend", self.max_bend, 0.0..=PI, "rad")?;
        self.reverse_speed.map_or(Ok(()), |speed| check_range("max_reverse_speed", speed, SPEEDS, "m/s"))
    }
}

fn check_coordinates(layout: &Layout) -> Result<(), VehicleError> {
    if let Some(grid) = layout.grid() {
        let cause = "vehicle types need the side of the grid's cells in metres; on the command line, give --cell-size";
        return grid.frame().map(drop).ok_or_else(|| VehicleError::new("layout.cell_size", cause));
    }
    // A real site has a few pairs of vertices on one spot, so one such lane proves nothing.
    let edges = layout.graph().edges().iter();
    let lanes = edges.filter(|edge| layout.level(edge.source) == layout.level(edge.target));
    let has_no_length = |&&Edge { source, target, .. }: &&Edge| {
        length(layout.position(source), layout.curve(source, target), layout.position(target)) < SAME_SPOT
    };
    let (all, mut short) = (lanes.clone().count(), lanes.filter(has_no_length));
    let count = short.clone().count();
    match short.next() {
        Some(lane) if 2 * count >= all => {
            let [source, target] = [lane.source, lane.target].map(|vertex| layout.location(vertex));
            let cause = format!(
                "they need a layout with coordinates, `x` and `y` in metres, but {count} of its {all} lanes have no \
                 length, such as the one from {source} to {target}"
            );
            Err(VehicleError::new("vehicle_types", cause))
        }
        _ => Ok(()),
    }
}
