//! Reads a floor file: a layout in the product's JSON form with a `vehicle`, its `dwell_s`, and `stops`.

use std::path::Path;
use std::time::Duration;

use serde::Deserialize;
use serde_json::{Map, Value};

use super::files::read_text;
use crate::layout::{FileError, Layout, LayoutFile, Location, VehicleType, VertexId};

/// `source` is a note for people.
const NOT_OF_THE_LAYOUT: [&str; 3] = ["vehicle", "vehicle_types", "source"];
const LONGEST_DWELL: Duration = Duration::from_hours(24);

pub(crate) struct FloorFile {
    pub layout: Layout,
    pub vehicle_types: Vec<VehicleType>,
    pub dwell: Duration,
    /// The groups of vertices that each robot's goals are drawn from, in turn.
    pub stops: Vec<Vec<VertexId>>,
}

#[derive(Deserialize)]
struct Fields {
    #[serde(default)]
    dwell_s: f64,
    stops: Vec<Vec<String>>,
    #[serde(flatten)]
    rest: Map<String, Value>,
}

impl FloorFile {
    pub fn read(path: &Path) -> Result<Self, FileError> {
        let (text, wrong) = (read_text(path)?, |cause: String| FileError::new(path, None, cause));
        let Fields { dwell_s, stops, mut rest } = serde_json::from_str(&text).map_err(|error| {
            FileError::new(path, Some(error.line()), format!("not a floor file: {error}"))
        })?;
        let in_file = |error| FileError::of_layout(path, &error);
        let vehicle_types = VehicleType::read_list(text.as_bytes()).map_err(in_file)?;
        rest.retain(|key, _| !NOT_OF_THE_LAYOUT.contains(&key.as_str()));
        let import = LayoutFile::new(Value::Object(rest).to_string()).read();
        let layout = import.map_err(|error| wrong(error.cause().into()))?.layout;
        let dwell = Duration::try_from_secs_f64(dwell_s).ok().filter(|&dwell| dwell <= LONGEST_DWELL);
        let dwell =
            dwell.ok_or_else(|| wrong(format!("`dwell_s` is {dwell_s}, but must be from 0 to a day")))?;
        if stops.is_empty() || stops.iter().any(Vec::is_empty) {
            return Err(wrong("`stops` needs at least one group, and each group a vertex".into()));
        }
        let vertex =
            |name| layout.resolve(&Location::Name(name)).map_err(|error| wrong(format!("`stops`: {error}")));
        let stops = stops.into_iter().map(|group| group.into_iter().map(vertex).collect());
        Ok(Self { stops: stops.collect::<Result<_, _>>()?, layout, vehicle_types, dwell })
    }
}
