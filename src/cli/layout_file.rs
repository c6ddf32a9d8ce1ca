//! Reads a layout file from disk. This is the only place that opens a path which a layout names.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use crate::layout::{FileError, Import, LayoutFile, VehicleType, limits};

/// The flags of every command that takes a layout file.
#[derive(Clone, Debug, Default, clap::Args)]
pub(super) struct LayoutOptions {
    /// LIF: keep only what this vehicle type may use
    #[arg(long, value_name = "ID", help_heading = "Layout file")]
    vehicle_type: Option<String>,
    /// Grid or ROS map: the side of a cell [default on a ROS map: 0.5]
    #[arg(long, value_name = "METRES", help_heading = "Layout file")]
    pub(super) cell_size: Option<f64>,
    /// ROS map: the YAML file of a keep-out mask
    #[arg(long, value_name = "FILE", help_heading = "Layout file")]
    keepout: Option<PathBuf>,
    /// ROS map: drive on the grey of unknown space where the map's thresholds make it free
    #[arg(long, help_heading = "Layout file")]
    allow_unknown: bool,
    /// Open-RMF building file: the `graph_idx` of the lanes to read [default: the lowest]
    #[arg(long, value_name = "NUMBER", help_heading = "Layout file")]
    graph_index: Option<u32>,
}

impl LayoutOptions {
    /// The bytes of the file at `path`, and of the images that it and the mask name.
    pub(super) fn gather(&self, path: &Path) -> Result<LayoutFile, FileError> {
        let (content, image) = with_image(path)?;
        let (keepout, keepout_image) =
            self.keepout.as_deref().map(with_image).transpose()?.unwrap_or_default();
        if let Some(mask) = self.keepout.as_deref().filter(|_| keepout.is_empty()) {
            return Err(FileError::new(mask, None, "the keep-out mask is empty"));
        }
        let vehicle_type = self.vehicle_type.clone().unwrap_or_default();
        let Self { cell_size, allow_unknown, graph_index, .. } = *self;
        Ok(LayoutFile {
            content,
            vehicle_type,
            image,
            keepout,
            keepout_image,
            cell_size,
            allow_unknown,
            graph_index,
        })
    }

    pub(super) fn load(&self, path: &Path) -> Result<Import, FileError> {
        self.gather(path)?.read().map_err(|error| FileError::of_layout(path, &error))
    }
}

pub(super) fn read_vehicle_types(path: &Path) -> Result<Vec<VehicleType>, FileError> {
    let content = read(path).map_err(|error| FileError::new(path, None, error))?;
    VehicleType::read_list(&content).map_err(|error| FileError::of_layout(path, &error))
}

/// Tells the user, on standard error, what a reader left out or chose.
pub(super) fn print_notes(ignored: &[String], warnings: &[String]) {
    if !ignored.is_empty() {
        eprintln!("ignored: {}", ignored.join(", "));
    }
    for warning in warnings {
        eprintln!("warning: {warning}");
    }
}

fn with_image(path: &Path) -> Result<(Vec<u8>, Vec<u8>), FileError> {
    let content = read(path).map_err(|error| FileError::new(path, None, error))?;
    let Some(name) = LayoutFile::named_image(&content) else { return Ok((content, Vec::new())) };
    let image = path.with_file_name("").join(&name);
    let bytes = read(&image).map_err(|error| {
        let advice = namesake(path, &name).filter(|_| error.kind() == io::ErrorKind::NotFound);
        let advice = advice
            .map(|found| format!("; if {found:?} beside this file is the one, write that as its `image`"));
        FileError::new(path, None, format!("its image {image:?}: {error}{}", advice.unwrap_or_default()))
    })?;
    Ok((content, bytes))
}

/// The file beside `path` that is called like `image`, letter case aside. A map that was moved keeps its old path.
fn namesake(path: &Path, image: &str) -> Option<OsString> {
    let name = image.rsplit(['/', '\\']).next()?;
    let folder = path.with_file_name(".").read_dir().ok()?;
    folder.flatten().map(|entry| entry.file_name()).filter(|found| found.eq_ignore_ascii_case(name)).min()
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    let most = limits::MAX_FILE_BYTES as u64;
    let file = File::open(path)?;
    let mut bytes = Vec::new();
    // A pipe has no length, so the read is capped as well.
    if file.metadata()?.len() > most || file.take(most + 1).read_to_end(&mut bytes)? as u64 > most {
        return Err(io::Error::other(format!("too many bytes in the file: the limit is {most}")));
    }
    Ok(bytes)
}
