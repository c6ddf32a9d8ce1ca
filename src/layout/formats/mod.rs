//! Reads the files that sites keep their layouts in. It takes bytes and never opens a path.

mod curves;
mod document;
mod groups;
mod image;
mod lif;
mod movingai;
mod native;
mod notes;
mod opentcs;
mod rmf;
mod ros;
mod site;

use std::fmt;

use super::{Layout, LayoutError, decode_text};
use document::{Document, Value};
use notes::Notes;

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
    /// An Open-RMF navigation graph.
    Rmf,
    /// An openTCS plant model.
    OpenTcs,
    /// A ROS occupancy map.
    Ros,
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
    /// ROS: the side of a cell in metres. The default is 0.5, with a warning.
    pub cell_size: Option<f64>,
    /// ROS: let agents drive on the grey of unknown space where the thresholds compute it as free.
    pub allow_unknown: bool,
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
        if image::is_image(&self.content) {
            return Err(LayoutError::new("this is an image; give the ROS map's YAML file that names it"));
        }
        let text = decode_text(&self.content)?;
        let mut notes = Notes::default();
        let (format, layout, unread) = if movingai::is_map(&text) {
            (Format::MovingAi, movingai::read(&text)?, Default::default())
        } else {
            let document = parse(&text)?;
            drop(text);
            let (format, layout) = self.read_document(document.root()?, &mut notes)?;
            (format, layout, document.unread())
        };
        if let (Format::Accbs, Some((path, (_, line)))) = (format, unread.first_key_value()) {
            return Err(LayoutError::new(format!("`{path}` is not a field of a layout")).at_line(*line));
        }
        self.note_unused_options(format, &mut notes);
        let ignored = unread.iter().map(|(path, (count, _))| format!("{path} ({count})")).collect();
        Ok(Import { layout, format, ignored, warnings: notes.into_warnings() })
    }

    fn read_document(&self, root: Value<'_>, notes: &mut Notes) -> Result<(Format, Layout), LayoutError> {
        Ok(if root.has_key("model") {
            (Format::OpenTcs, opentcs::read(root, notes)?)
        } else if root.has("layouts") {
            (Format::Lif, lif::read(root, &self.vehicle_type, notes)?)
        } else if root.has("levels") {
            (Format::Rmf, rmf::read(root, notes)?)
        } else if root.has("image") || root.has("resolution") {
            (Format::Ros, ros::read(root, self, notes)?)
        } else if root.has("grid") || root.has("graph") || root.has("movingai_map") {
            (Format::Accbs, native::read(root)?)
        } else {
            return Err(root.error(
                "this is no known layout format: expected a MovingAI map, LIF (`layouts`), an Open-RMF nav graph \
                 (`levels`), an openTCS `model`, a ROS map (`image`), or JSON with a `grid` or a `graph`",
            ));
        })
    }

    fn note_unused_options(&self, format: Format, notes: &mut Notes) {
        let images = [&self.image, &self.keepout, &self.keepout_image].iter().any(|bytes| !bytes.is_empty());
        if format != Format::Ros && (images || self.cell_size.is_some() || self.allow_unknown) {
            notes.warn("the cell size, images and keep-out mask have no effect: this is not a ROS map");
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
