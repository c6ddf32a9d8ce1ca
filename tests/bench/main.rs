//! `accbs bench`, as a user runs it, on files that the tests write.

mod figures;
mod input;
mod resume;

use std::collections::HashMap;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

/// A map's rows, and each agent's start and goal as x, y, x, y.
type Floor = (&'static [&'static str], &'static [[usize; 4]]);

/// Both shortest paths reach the centre at once, so one agent must lose a step.
const CROSS: Floor = (&["@.@", "...", "@.@"], &[[0, 1, 2, 1], [1, 0, 1, 2]]);
const HALL: Floor = (&["....", "....", "...."], &[[0, 1, 3, 1], [3, 1, 0, 1], [1, 0, 1, 2]]);
/// The two can never pass.
const CORRIDOR: Floor = (&["...."], &[[0, 0, 3, 0], [3, 0, 0, 0]]);

type Record = HashMap<String, String>;

/// A folder in which commands run, with the maps in `maps` and the results in `out`.
struct Lab(TempDir);

impl Lab {
    fn with(name: &str, floor: Floor) -> Self {
        let lab = Self(TempDir::new().unwrap());
        std::fs::create_dir(lab.path("maps")).unwrap();
        lab.add(name, floor);
        lab
    }

    fn add(&self, name: &str, (rows, trips): Floor) {
        let (width, height) = (rows[0].len(), rows.len());
        let map = format!("type octile\nheight {height}\nwidth {width}\nmap\n{}\n", rows.join("\n"));
        self.write(&format!("maps/{name}.map"), map);
        let line = |[x, y, goal_x, goal_y]: &[usize; 4]| {
            format!("0\tfloor.map\t{width}\t{height}\t{x}\t{y}\t{goal_x}\t{goal_y}\t0\n")
        };
        let scenario = format!("version 1\n{}", trips.iter().map(line).collect::<String>());
        self.write(&format!("maps/{name}-random-1.scen"), scenario);
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn command(&self, args: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_accbs"));
        command.current_dir(self.0.path()).env_clear().args(["bench", "--quick", "--out", "out"]);
        command.args(args.split_whitespace());
        command
    }

    /// The tables and the progress lines of a command that must succeed.
    fn run(&self, args: &str) -> (String, String) {
        let output = self.command(&format!("maps {args}")).output().unwrap();
        let progress = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.success(), "{progress}");
        (String::from_utf8(output.stdout).unwrap(), progress)
    }

    /// The error message of a command that must fail.
    fn failure(&self, args: &str) -> String {
        let output = self.command(args).output().unwrap();
        assert!(matches!(output.status.code(), Some(1 | 2)), "{args}: {}", output.status);
        String::from_utf8(output.stderr).unwrap()
    }

    fn records(&self, experiment: &str) -> Vec<Record> {
        let mut reader = csv::Reader::from_path(self.path(&format!("out/{experiment}.csv"))).unwrap();
        reader.deserialize().map(Result::unwrap).collect()
    }

    /// The texts of a plot, which must be well-formed.
    fn labels(&self, experiment: &str) -> String {
        use quick_xml::events::Event;
        let svg = self.read(&format!("out/{experiment}.svg"));
        let (mut reader, mut labels) = (quick_xml::Reader::from_str(&svg), String::new());
        loop {
            match reader.read_event().unwrap() {
                Event::Start(tag) if tag.name().as_ref() == "text" => {
                    let text = reader.read_text(tag.name()).unwrap();
                    labels += &quick_xml::escape::unescape(&text).unwrap();
                }
                Event::Eof => return labels,
                _ => {}
            }
        }
    }
}

/// Some columns of each record, joined by spaces.
fn columns<'r>(records: impl IntoIterator<Item = &'r Record>, names: &[&str]) -> Vec<String> {
    let cells =
        |record: &Record| names.iter().map(|&name| record[name].clone()).collect::<Vec<_>>().join(" ");
    records.into_iter().map(cells).collect()
}
