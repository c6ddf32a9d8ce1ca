//! `accbs layout`: checks and converts layout files.

use std::path::{Path, PathBuf};

use super::layout_file::{LayoutOptions, print_notes, read_vehicle_types};
use super::layout_fit::Fit;
use super::layout_report::Report;
use super::{Outcome, print};
use crate::layout::{FileError, VehicleType};

#[derive(Debug, clap::Subcommand)]
pub(super) enum LayoutCommand {
    /// Print a layout's counts, and what could strand, block or endanger a robot
    Check(Check),
    /// Write a layout in accbs's JSON form, or as an SVG picture
    Convert(Convert),
}

#[derive(Debug, clap::Args)]
pub(super) struct Check {
    /// A MovingAI map, LIF file, Open-RMF nav graph or building, openTCS model, Nav2 route graph, ROS map or accbs JSON
    file: PathBuf,
    /// Also list the vertices and lanes that are closer than this diameter
    #[arg(long, value_name = "METRES", value_parser = robot_size)]
    robot_size: Option<f64>,
    /// Also say, for each type in this JSON file, where it does not fit, cannot turn or cannot get to
    #[arg(long, value_name = "FILE")]
    vehicle_types: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    options: LayoutOptions,
}

#[derive(Debug, clap::Args)]
pub(super) struct Convert {
    /// A MovingAI map, LIF file, Open-RMF nav graph or building, openTCS model, Nav2 route graph, ROS map or accbs JSON
    file: PathBuf,
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// What to write [default: svg if the output ends in .svg, else json]
    #[arg(long, value_enum)]
    to: Option<Target>,
    #[command(flatten)]
    options: LayoutOptions,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Target {
    Json,
    Svg,
}

fn robot_size(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|size| *size > 0.0 && *size <= 1e6).ok_or("expected a number of metres above 0")
}

impl LayoutCommand {
    pub(super) fn run(self) -> Outcome {
        match self {
            Self::Check(check) => check.run(),
            Self::Convert(convert) => convert.run(),
        }
    }
}

impl Check {
    fn run(self) -> Outcome {
        let types = self.vehicle_types.as_deref().map(read_vehicle_types).transpose()?.unwrap_or_default();
        let import = self.options.load(&self.file)?.for_vehicles(&types);
        let fits = VehicleType::check_all(&types, &import.layout)
            .and_then(|()| types.iter().map(|vehicle| Fit::new(&import.layout, vehicle)).collect())
            .map_err(|error| FileError::new(&self.file, None, error))?;
        let report = Report::new(import, self.robot_size, fits);
        let text = if self.json { format!("{}\n", serde_json::json!(report)) } else { report.to_string() };
        print(&text)
    }
}

impl Convert {
    fn run(self) -> Outcome {
        let import = self.options.load(&self.file)?.for_conversion();
        print_notes(&import.ignored, &import.warnings);
        let extension = self.output.as_deref().and_then(Path::extension).unwrap_or_default();
        let by_extension = if extension.eq_ignore_ascii_case("svg") { Target::Svg } else { Target::Json };
        let text = match self.to.unwrap_or(by_extension) {
            Target::Json => import.layout.to_json(),
            Target::Svg => import.layout.to_svg(),
        };
        let Some(output) = &self.output else { return print(&text) };
        // The conversion drops what was ignored, so the site's own file must survive it.
        if output.canonicalize().is_ok_and(|output| self.file.canonicalize().is_ok_and(|file| file == output))
        {
            return Err(FileError::new(output, None, "this is the input file; give another output").into());
        }
        std::fs::write(output, text).map_err(|error| FileError::new(output, None, error).into())
    }
}
