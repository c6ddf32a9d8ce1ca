//! Records a run, one line for each time step: `t:(x,y),(x,y),...`.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::layout::{FileError, Location};
use crate::sim::Engine;

pub(in crate::sim) struct PathWriter {
    path: PathBuf,
    file: BufWriter<File>,
}

impl PathWriter {
    pub fn create(path: &Path) -> Result<Self, FileError> {
        let file = File::create(path).map_err(|error| FileError::new(path, None, error))?;
        Ok(Self { path: path.to_owned(), file: BufWriter::with_capacity(1 << 18, file) })
    }

    pub fn record(&mut self, engine: &Engine) -> Result<(), FileError> {
        self.write_line(engine).map_err(|error| FileError::new(&self.path, None, error))
    }

    fn write_line(&mut self, engine: &Engine) -> io::Result<()> {
        write!(self.file, "{}:", engine.time())?;
        for (index, robot) in engine.robots.iter().enumerate() {
            let comma = if index == 0 { "" } else { "," };
            match engine.layout.location(robot.position) {
                Location::Cell(cell) => write!(self.file, "{comma}({},{})", cell.x, cell.y)?,
                Location::Name(name) | Location::Station(name) => {
                    write!(self.file, "{comma}{}", serde_json::Value::String(name))?
                }
            }
        }
        writeln!(self.file)?;
        self.file.flush()
    }
}
