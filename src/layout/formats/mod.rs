//! Reads the files that sites keep their layouts in. It takes bytes and never opens a path.

mod curves;
mod document;
mod groups;
mod lif;
mod movingai;
mod native;
mod nav2;
mod notes;
mod opentcs;
mod rmf;
mod ros;
mod site;
mod site_rules;
mod vehicles;

use std::fmt;

use super::{Layout, LayoutError, VehicleType, decode_text};
use document::{Document, Unread, Value};
use notes::{Notes, VehicleNotes};

/// A format that [`LayoutFile::read`] detects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// This product's own JSON form.
    Accbs,
    /// A MovingAI or League of Robot Runners map.
    MovingAi,
    /// The VDMA Layout Interchange Format.
    Lif,
    /// An Open-RMF navigation graph or building file.
    Rmf,
    /// An openTCS plant model.
    OpenTcs,
    /// A ROS occupancy map.
    Ros,
    /// A Nav2 route graph in GeoJSON.
    Nav2,
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Accbs => "accbs",
            Self::MovingAi => "movingai",
            Self::Lif => "lif",
            Self::Rmf => "rmf",
            Self::OpenTcs => "opentcs",
            Self::Ros => "ros",
            Self::Nav2 => "nav2",
        })
    }
}

/// The bytes of a layout file, with what some formats need beside them. Empty means not given.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct LayoutFile {
    /// The file itself.
    pub content: Vec<u8>,
    /// LIF: keep only the nodes and edges that this vehicle type may use.
    pub vehicle_type: String,
    /// ROS: the PGM or PNG image that the file names.
    pub image: Vec<u8>,
    /// ROS: the YAML file of a keep-out mask.
    pub keepout: Vec<u8>,
    /// ROS: the image that the keep-out mask names.
    pub keepout_image: Vec<u8>,
    /// The side of a cell in metres. On a ROS map the default is 0.5, with a warning. Another grid has none.
    pub cell_size: Option<f64>,
    /// ROS: let agents drive on the grey of unknown space where the thresholds compute it as free.
    pub allow_unknown: bool,
    /// Open-RMF building file: the `graph_idx` of the lanes to read. The default is the lowest.
    pub graph_index: Option<u32>,
}

/// A layout that was read from a file, and what its reader has to say.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Import {
    /// The layout.
    pub layout: Layout,
    /// The format that the content had.
    pub format: Format,
    /// The kinds of field in the file that have no effect, each with its count.
    pub ignored: Vec<String>,
    /// Where the reader made a choice that the site should know of.
    pub warnings: Vec<String>,
    vehicles: VehicleNotes,
}

impl Import {
    /// The same import, with the notes that a fleet of these types should see.
    pub(crate) fn for_vehicles(self, types: &[VehicleType]) -> Self {
        let mut import = self.part_for_vehicles(types);
        import.warnings.extend(import.layout.vehicle_warnings(types));
        import
    }

    /// For a layout that the caller will add to, so it leaves out [`Layout::vehicle_warnings`].
    pub(crate) fn part_for_vehicles(mut self, types: &[VehicleType]) -> Self {
        if !types.is_empty() {
            self.ignored.clone_from(&self.vehicles.ignored);
            self.warnings.append(&mut self.vehicles.warnings);
            self.warnings.extend(types.iter().filter_map(|vehicle| self.vehicles.stand_in(vehicle)));
        }
        self
    }

    /// The same import, with the notes for a converted file, which any fleet may use.
    pub(crate) fn for_conversion(mut self) -> Self {
        self.ignored.clone_from(&self.vehicles.ignored);
        self.warnings.append(&mut self.vehicles.warnings);
        if !self.layout.details().is_empty() {
            let warning = "edge ids, map ids, actions and control points are not converted: \
                create a fleet of VDA 5050 vehicles from the LIF file itself";
            self.warnings.push(warning.to_owned());
        }
        self
    }
}

impl LayoutFile {
    /// A file with this content and nothing beside it.
    pub fn new(content: impl Into<Vec<u8>>) -> Self {
        Self { content: content.into(), ..Self::default() }
    }

    /// The path of the image that `content` names, if it is the YAML file of a ROS map or mask.
    /// Only a caller that acts for the file's owner may open it.
    pub fn named_image(content: &[u8]) -> Option<String> {
        // A map's YAML is a few lines. This spares a large layout a second parse.
        let text = decode_text(content).ok().filter(|text| text.len() < 1 << 16)?;
        let document = parse(&text).ok()?;
        Some(document.root().ok()?.get("image").ok()??.raw_text().ok()?.to_owned())
    }

    /// Detects the format from the content, and reads the layout.
    pub fn read(&self) -> Result<Import, LayoutError> {
        let mut import = self.read_part()?;
        import.warnings.extend(import.layout.warnings());
        Ok(import)
    }

    /// Reads a layout that the caller will add to, so it leaves out [`Layout::warnings`].
    pub(crate) fn read_part(&self) -> Result<Import, LayoutError> {
        if ros::is_image(&self.content) {
            return Err(LayoutError::new("this is an image; give the ROS map's YAML file that names it"));
        }
        let text = decode_text(&self.content)?;
        let mut notes = Notes::default();
        let (format, mut layout, unread) = if movingai::is_map(&text) {
            (Format::MovingAi, movingai::read(&text)?, Default::default())
        } else {
            let document = parse(&text)?;
            drop(text);
            let (format, layout) = self.read_document(document.root()?, &mut notes)?;
            (format, layout, document.unread())
        };
        if let (Format::Accbs, Some((path, Unread { line, .. }))) = (format, unread.first_key_value()) {
            return Err(LayoutError::new(format!("`{path}` is not a field of a layout")).at_line(*line));
        }
        let has_no_size = layout.grid().is_some_and(|grid| grid.frame().is_none());
        match self.cell_size {
            Some(metres) if has_no_size => layout = layout.with_cell_size(metres)?,
            Some(_) if format != Format::Ros => {
                notes.warn("the cell size has no effect: the file has its own scale")
            }
            _ => {}
        }
        self.note_unused_options(format, &mut notes);
        let ignored = |count: fn(&Unread) -> usize| {
            let kinds = unread.iter().filter(|(_, unread)| count(unread) > 0);
            kinds.map(|(path, unread)| format!("{path} ({})", count(unread))).collect()
        };
        notes.vehicles.ignored = ignored(|unread| unread.count - unread.for_vehicles);
        let vehicles = std::mem::take(&mut notes.vehicles);
        Ok(Import {
            layout,
            format,
            ignored: ignored(|unread| unread.count),
            warnings: notes.into_warnings(),
            vehicles,
        })
    }

    fn read_document(&self, root: Value<'_>, notes: &mut Notes) -> Result<(Format, Layout), LayoutError> {
        Ok(if root.has_key("model") {
            (Format::OpenTcs, opentcs::read(root, notes)?)
        } else if root.has("layouts") || root.has("origins") {
            (Format::Lif, lif::read(root, &self.vehicle_type, notes)?)
        } else if root.has("levels") {
            (Format::Rmf, rmf::read(root, self.graph_index, notes)?)
        } else if root.has("features") {
            (Format::Nav2, nav2::read(root, notes)?)
        } else if root.has("image") || root.has("resolution") {
            (Format::Ros, ros::read(root, self, notes)?)
        } else if root.has("grid") || root.has("graph") || root.has("movingai_map") {
            (Format::Accbs, native::read(root)?)
        } else {
            return Err(root.error(
                "this is no known layout format: expected a MovingAI map, LIF (`layouts` or `origins`), an Open-RMF nav \
                 graph or building (`levels`), an openTCS `model`, a Nav2 route graph (`features`), a ROS map (`image`), \
                 or JSON with a `grid` or a `graph`",
            ));
        })
    }

    fn note_unused_options(&self, format: Format, notes: &mut Notes) {
        let images = [&self.image, &self.keepout, &self.keepout_image].iter().any(|bytes| !bytes.is_empty());
        if format != Format::Ros && (images || self.allow_unknown) {
            notes.warn("the images, the keep-out mask and allowing unknown space have no effect: this is not a ROS map");
        }
        if format != Format::Rmf && self.graph_index.is_some() {
            notes.warn("the graph index has no effect: this is not an Open-RMF building file");
        }
        if format != Format::Lif && !self.vehicle_type.is_empty() {
            notes.warn("the vehicle type has no effect: this is not a LIF file");
        }
    }
}

/// Parses XML, JSON or YAML, by the first character.
fn parse(text: &str) -> Result<Document, LayoutError> {
    let start = text.trim_start();
    let refuse =
        |cause| Err(LayoutError::new(cause).at_line(text[..text.len() - start.len()].split('\n').count()));
    match start.as_bytes() {
        [b'`', b'`', b'`', ..] => refuse("the file starts with a Markdown code fence; remove the fences"),
        [b'/', b'/' | b'*', ..] => refuse("JSON has no comments; remove this one"),
        [b'<', ..] => Document::from_xml(text),
        [b'{' | b'[', ..] => Document::from_json(text),
        // Text that was copied from a web page has no-break spaces.
        _ if text.contains(":\u{A0}") => Document::from_yaml(&text.replace(":\u{A0}", ": ")),
        _ => Document::from_yaml(text),
    }
}
