//! What `accbs layout check` prints. The field names are its JSON keys.

use std::collections::BTreeSet;
use std::fmt;

use serde::Serialize;

use super::layout_fit::Fit;
use crate::layout::clearance::{Contact, contacts};
use crate::layout::survey::Survey;
use crate::layout::{Import, VertexId};

/// The search for contacts stops here: with a size above the pitch, every pair is one.
const MAX_CONTACTS: usize = 1000;
/// How many entries of a list the text shows.
const SHOWN: usize = 10;

#[derive(Serialize)]
pub(super) struct Report {
    format: String,
    vertices: usize,
    edges: usize,
    locked_edges: usize,
    levels: usize,
    stations: usize,
    zones: usize,
    /// The number of vertices in the largest part.
    main_part: usize,
    other_parts: Vec<Vec<String>>,
    traps: Vec<Vec<String>>,
    dead_ends: Vec<String>,
    contacts: Vec<Finding>,
    more_contacts: bool,
    ignored: Vec<String>,
    warnings: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    vehicle_types: Vec<Fit>,
}

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
enum Finding {
    Vertices { vertices: [String; 2], distance: f64 },
    Passing { lane: [String; 2], vertex: String, distance: f64 },
    Crossing { lanes: [[String; 2]; 2] },
}

impl Report {
    pub(super) fn new(import: Import, robot_size: Option<f64>, vehicle_types: Vec<Fit>) -> Self {
        let Import { layout, format, ignored, warnings, .. } = import;
        let graph = layout.graph();
        let name = |vertex| layout.label(vertex);
        let names = |vertices: &Vec<VertexId>| vertices.iter().copied().map(name).collect();
        let survey = Survey::of(&layout.open_graph());
        let (contacts, more_contacts) = contacts(&layout, robot_size.unwrap_or(0.0), MAX_CONTACTS);
        let finding = |contact: &Contact| match *contact {
            Contact::Vertices(a, b, distance) => Finding::Vertices { vertices: [a, b].map(name), distance },
            Contact::Passing(lane, vertex, distance) => {
                Finding::Passing { lane: lane.map(name), vertex: name(vertex), distance }
            }
            Contact::Crossing(a, b) => Finding::Crossing { lanes: [a.map(name), b.map(name)] },
        };
        Self {
            format: format.to_string(),
            vertices: graph.vertex_count(),
            edges: graph.edges().len(),
            locked_edges: layout.locked_lanes().len(),
            levels: graph.vertices().map(|vertex| layout.level(vertex)).collect::<BTreeSet<_>>().len(),
            stations: layout.stations().len(),
            zones: layout.zones().len(),
            main_part: survey.parts.first().map_or(0, Vec::len),
            other_parts: survey.parts.iter().skip(1).map(names).collect(),
            traps: survey.traps.iter().map(|&part| names(&survey.parts[part])).collect(),
            dead_ends: names(&survey.dead_ends),
            contacts: contacts.iter().map(finding).collect(),
            more_contacts,
            ignored,
            warnings,
            vehicle_types,
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { format, vertices, edges, locked_edges, levels, stations, zones, main_part, .. } = self;
        writeln!(f, "format: {format}\nvertices: {vertices}\nedges: {edges} ({locked_edges} locked)")?;
        writeln!(f, "levels: {levels}\nstations: {stations}\nexclusive zones: {zones}")?;
        writeln!(f, "main part: {main_part} of the vertices can all reach each other")?;
        let part = |names: &Vec<String>| {
            let shown: Vec<_> = names.iter().take(SHOWN).map(|name| format!("{name:?}")).collect();
            let rest = names.len() - shown.len();
            shown.join(", ") + &if rest > 0 { format!(" and {rest} more") } else { String::new() }
        };
        section(f, "other parts, with no way there and back", &self.other_parts, part)?;
        section(f, "one-way traps, with a way in and none out", &self.traps, part)?;
        section(f, "dead ends", &self.dead_ends, |name| format!("{name:?}"))?;
        let more = if self.more_contacts { " (the search stopped early)" } else { "" };
        section(f, &format!("places where robots could touch{more}"), &self.contacts, Finding::describe)?;
        if !self.ignored.is_empty() {
            writeln!(f, "ignored: {}", self.ignored.join(", "))?;
        }
        self.warnings.iter().try_for_each(|warning| writeln!(f, "warning: {warning}"))?;
        self.vehicle_types.iter().try_for_each(|fit| write!(f, "{fit}"))
    }
}

impl Finding {
    fn describe(&self) -> String {
        match self {
            Self::Vertices { vertices: [a, b], distance } => {
                format!("{a:?} and {b:?} are {distance:.2} apart")
            }
            Self::Passing { lane: [a, b], vertex, distance } => {
                format!("the lane {a:?} to {b:?} passes {vertex:?} at {distance:.2}")
            }
            Self::Crossing { lanes: [[a, b], [c, d]] } => {
                format!("the lane {a:?} to {b:?} crosses {c:?} to {d:?}, so agents take turns on them")
            }
        }
    }
}

pub(super) fn section<T>(
    f: &mut fmt::Formatter<'_>,
    title: &str,
    items: &[T],
    line: impl Fn(&T) -> String,
) -> fmt::Result {
    writeln!(f, "{title}: {}", items.len())?;
    items.iter().take(SHOWN).try_for_each(|item| writeln!(f, "  {}", line(item)))?;
    if items.len() > SHOWN {
        writeln!(f, "  and {} more, which --json lists", items.len() - SHOWN)?;
    }
    Ok(())
}
