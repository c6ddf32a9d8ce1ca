//! The traffic editor's `*.building.yaml`: a drawing for each level, with the lanes of several graphs.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap, HashSet};
use std::ops::RangeInclusive;

use super::lifts::Stop;
use super::nav_graph::parts;
use super::scale::{Fiducials, Transform};
use super::{DOORS, Options, Reader, numbered};
use crate::layout::error::quote;
use crate::layout::formats::document::Value;
use crate::layout::formats::notes::Notes;
use crate::layout::geometry::Point;
use crate::layout::text::compose;
use crate::layout::{LayoutError, limits};

/// Each vertex is tried against each.
const MAX_LIFTS: usize = 256;
/// Between a cabin and its shaft, in metres.
const SHAFT_GAP: f64 = 0.05;

pub(super) fn is_building(root: Value<'_>, levels: &[Value<'_>]) -> bool {
    // The editor puts a height and a name where a nav graph has its options.
    let is_drawn = |level: &Value<'_>| {
        let first = level.peek("vertices").next().and_then(|vertices| vertices.items().ok()?.next());
        first.and_then(|vertex| vertex.items().ok()?.nth(3)).is_some()
    };
    root.has("coordinate_system") || levels.iter().any(is_drawn)
}

pub(super) fn read(
    root: Value<'_>,
    levels: &[Value<'_>],
    graph_index: Option<u32>,
    reader: &mut Reader<'_>,
) -> Result<(), LayoutError> {
    let mut building = Building::read(root, levels)?;
    let graph = building.choose_graph(graph_index, reader.notes)?;
    building.scale(reader.notes)?;
    let shafts = root.optional("lifts", Value::fields)?.into_iter().flatten();
    let shafts = shafts.map(|lift| lift.read(|lift| building.shaft(lift))).collect::<Result<Vec<_>, _>>()?;
    limits::check(shafts.len(), MAX_LIFTS, "lifts")?;
    building.levels.iter().try_for_each(|level| level.add(graph, &shafts, reader))
}

struct Building<'a> {
    levels: Vec<Level<'a>>,
    numbers: HashMap<Cow<'a, str>, usize>,
    /// The level that the others are aligned with.
    reference: usize,
    is_in_pixels: bool,
}

impl<'a> Building<'a> {
    fn read(root: Value<'a>, levels: &[Value<'a>]) -> Result<Self, LayoutError> {
        let is_in_pixels = root.optional("coordinate_system", is_in_pixels)?.unwrap_or(true);
        let mut building = Self { levels: Vec::new(), numbers: HashMap::new(), reference: 0, is_in_pixels };
        for (number, &source) in levels.iter().enumerate() {
            let level = Level::read(source, number, building.y_sign())?;
            if building.numbers.insert(level.name.clone(), number).is_some() {
                return Err(source.error(format!("the level {} is given twice", quote(&level.name))));
            }
            building.levels.push(level);
        }
        building.reference = building.named(root, "reference_level_name")?.map_or(0, |level| level.number);
        Ok(building)
    }

    /// A drawing's y points down.
    fn y_sign(&self) -> f64 {
        if self.is_in_pixels { -1.0 } else { 1.0 }
    }

    /// The level that the field `key` names.
    fn named(&self, owner: Value<'_>, key: &str) -> Result<Option<&Level<'a>>, LayoutError> {
        owner.optional(key, |field| {
            let name = field.text()?;
            let unknown = || field.error(format!("`{key}` is {}, but no level has that name", quote(&name)));
            Ok(&self.levels[*self.numbers.get(name.as_ref()).ok_or_else(unknown)?])
        })
    }

    fn choose_graph(&self, chosen: Option<u32>, notes: &mut Notes) -> Result<u32, LayoutError> {
        let graphs: BTreeSet<_> =
            self.levels.iter().flat_map(|level| &level.lanes).map(|lane| lane.graph).collect();
        let list = graphs.iter().take(20).map(u32::to_string).collect::<Vec<_>>().join(", ");
        let first = *graphs.first().ok_or_else(|| LayoutError::new("the building has no lanes"))?;
        let graph = chosen.unwrap_or(first);
        if !graphs.contains(&graph) {
            return Err(LayoutError::new(format!(
                "the building has no lane in graph {graph}; it has [{list}]"
            )));
        }
        if graphs.len() > 1 {
            let how = if chosen.is_some() { "" } else { ", since no graph index was given" };
            notes.warn(format!(
                "of the building's graphs ({list}) only {graph} is read{how}; the fleet does not keep clear of robots on the others"
            ));
        }
        Ok(graph)
    }

    fn scale(&mut self, notes: &mut Notes) -> Result<(), LayoutError> {
        if !self.is_in_pixels {
            self.levels.iter_mut().for_each(|level| level.transform = Some(Transform::METRES));
            return Ok(());
        }
        let reference = &self.levels[self.reference];
        let base = Transform::measured(reference.source, &reference.positions)?;
        let marks = Fiducials::of(reference.source)?;
        for level in &mut self.levels {
            level.transform = match base {
                Some(base) if level.number != self.reference => {
                    base.aligned(&marks, &Fiducials::of(level.source)?)
                }
                _ => base,
            };
            if level.transform.is_none() {
                level.transform = Transform::measured(level.source, &level.positions)?;
                if level.transform.is_some() {
                    let warning = "levels that two `fiducials` do not align with a measured reference level keep their own \
                        origin, so their positions and lifts may be off";
                    notes.count(warning, &level.name);
                }
            }
        }
        Ok(())
    }

    fn shaft(&self, lift: Value<'a>) -> Result<Shaft<'a>, LayoutError> {
        let number = |key| lift.require(key)?.number();
        let half = |key| Ok::<_, LayoutError>(lift.require(key)?.not_negative()? / 2.0 + SHAFT_GAP);
        let height = |key| Ok::<_, LayoutError>(self.named(lift, key)?.map(|level| level.elevation));
        let drawn_on = self.named(lift, "reference_floor_name")?.unwrap_or(&self.levels[self.reference]);
        let doors = lift.optional("level_doors", Value::fields)?.into_iter().flatten();
        let is_listed =
            |doors: &Value<'_>| doors.items().map_or(!doors.is_blank(), |doors| doors.count() > 0);
        Ok(Shaft {
            name: compose(lift.key()),
            centre: drawn_on.transform()?.apply([number("x")?, number("y")? * self.y_sign()]),
            yaw: lift.optional("yaw", Value::number)?.unwrap_or(0.0).sin_cos(),
            half_sides: [half("width")?, half("depth")?],
            heights: height("lowest_floor")?.unwrap_or(f64::MIN)
                ..=height("highest_floor")?.unwrap_or(f64::MAX),
            doors: doors.filter(is_listed).map(|level| compose(level.key())).collect(),
        })
    }
}

fn is_in_pixels(system: Value<'_>) -> Result<bool, LayoutError> {
    match system.keyword(&["reference_image", "cartesian_meters", "wgs84", "web_mercator"])? {
        "reference_image" => Ok(true),
        "cartesian_meters" => Ok(false),
        global => Err(system.error(format!(
            "a building in `{global}` coordinates needs a map projection; make a nav graph with \
             `ros2 run rmf_building_map_tools building_map_generator nav FILE FOLDER` and give that"
        ))),
    }
}

struct Shaft<'a> {
    name: Cow<'a, str>,
    centre: Point,
    /// Its sine and cosine.
    yaw: (f64, f64),
    half_sides: [f64; 2],
    heights: RangeInclusive<f64>,
    /// The levels that it has a door on.
    doors: HashSet<Cow<'a, str>>,
}

impl Shaft<'_> {
    fn holds(&self, position: Point) -> bool {
        let ([x, y], (sin, cos)) = ([0, 1].map(|axis| position[axis] - self.centre[axis]), self.yaw);
        (x * cos + y * sin).abs() <= self.half_sides[0] && (y * cos - x * sin).abs() <= self.half_sides[1]
    }
}

struct Level<'a> {
    source: Value<'a>,
    name: Cow<'a, str>,
    number: usize,
    elevation: f64,
    /// As drawn, with y up. They include the corners of walls and floors.
    positions: Vec<Point>,
    vertices: Vec<DrawnVertex<'a>>,
    lanes: Vec<DrawnLane<'a>>,
    transform: Option<Transform>,
}

struct DrawnVertex<'a> {
    entry: Value<'a>,
    name: Value<'a>,
    options: Options<'a>,
}

struct DrawnLane<'a> {
    entry: Value<'a>,
    ends: [usize; 2],
    graph: u32,
    options: Options<'a>,
}

impl<'a> Level<'a> {
    fn read(source: Value<'a>, number: usize, y_sign: f64) -> Result<Self, LayoutError> {
        let (mut positions, mut vertices, mut lanes) = (Vec::new(), Vec::new(), Vec::new());
        for entry in source.list("vertices")? {
            let mut items = entry.items()?;
            let [Some(x), Some(y), Some(_), Some(name), options, None] =
                std::array::from_fn(|_| items.next())
            else {
                return Err(
                    entry.error("a building's vertex must be [x, y, z, name], and may end in its options")
                );
            };
            positions.push([x.number()?, y.number()? * y_sign]);
            vertices.push(DrawnVertex { entry, name, options: Options::new(options) });
        }
        for entry in source.list("lanes")? {
            let (ends, options) = parts(entry)?;
            let [from, to] = ends.map(|end| numbered(&vertices, end).and_then(|_| end.whole()));
            let graph = options.get("graph_idx", Value::whole)?.unwrap_or(0);
            lanes.push(DrawnLane { entry, ends: [from? as usize, to? as usize], graph, options });
        }
        let is_in_range = |metres: f64| metres.abs() <= limits::MAX_COORDINATE;
        let elevation =
            source.optional("elevation", |value| value.number_that("a height in metres", is_in_range))?;
        let (name, elevation) = (compose(source.key()), elevation.unwrap_or(0.0));
        Ok(Self { source, name, number, elevation, positions, vertices, lanes, transform: None })
    }

    fn transform(&self) -> Result<Transform, LayoutError> {
        self.transform.ok_or_else(|| {
            self.source.error(format!(
                "the level {} is in pixels and has no scale; give it one of `measurements`, or two `fiducials` that a \
                 measured reference level has too",
                quote(&self.name)
            ))
        })
    }

    /// Adds the lanes of `graph`, and the vertices that they use.
    fn add(&self, graph: u32, shafts: &[Shaft<'_>], reader: &mut Reader<'_>) -> Result<(), LayoutError> {
        let (lanes, others): (Vec<_>, Vec<_>) = self.lanes.iter().partition(|lane| lane.graph == graph);
        let used: BTreeSet<_> = lanes.iter().flat_map(|lane| lane.ends).collect();
        let unused = self.vertices.iter().enumerate().filter(|(index, _)| !used.contains(index));
        let left_out = others.iter().map(|lane| lane.options).chain(unused.map(|(_, vertex)| vertex.options));
        left_out.for_each(Options::pass_over);
        if lanes.is_empty() {
            return Ok(());
        }
        let (transform, mut ids) = (self.transform()?, HashMap::new());
        for index in used {
            let DrawnVertex { entry, name, options } = self.vertices[index];
            let name = (!name.is_blank()).then(|| name.text()).transpose()?;
            let position = transform.apply(self.positions[index]);
            let vertex =
                entry.read(|_| reader.vertex(name.as_deref(), (&self.name, index), position, options))?;
            let cabin = options.get("lift_cabin", Value::text)?;
            let passing = || shafts.iter().filter(|shaft| shaft.heights.contains(&self.elevation));
            let named = passing().find(|shaft| Some(&shaft.name) == cabin.as_ref());
            if let Some(shaft) = passing().find(|shaft| shaft.holds(position)).or(named) {
                let has_door = shaft.doors.contains(&self.name);
                let stop = Stop {
                    vertex,
                    level: self.number,
                    elevation: self.elevation,
                    has_door,
                    line: entry.line(),
                };
                reader.lifts.add(&shaft.name, stop);
            } else if let Some(cabin) = cabin {
                reader
                    .notes
                    .count("a `lift_cabin` whose lift does not reach its level is a plain vertex", &cabin);
            }
            ids.insert(index, vertex);
        }
        for &DrawnLane { entry, ends, options, .. } in lanes {
            let [from, to] = ends.map(|end| ids[&end]);
            let is_backward = options.is_backward("orientation", &mut reader.site.vehicle_notes);
            entry.read(|_| reader.lane([from, to], is_backward, options, entry.line()))?;
            if options.get("bidirectional", Value::flag)? == Some(true) {
                // The robot faces the same way in both directions.
                entry.read(|_| reader.lane([to, from], is_backward.map(|is| !is), options, entry.line()))?;
            }
        }
        for door in self.source.peek("doors").filter_map(|doors| doors.items().ok()).flatten() {
            let name = parts(door).and_then(|(_, options)| options.get("name", Value::text));
            reader.notes.count_once(DOORS, &name.ok().flatten().unwrap_or_default());
        }
        Ok(())
    }
}
