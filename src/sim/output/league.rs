//! A run of turning robots in the League of Robot Runners' output format of 2023, as PlanViz reads it.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use serde::{Serialize, Serializer};

use crate::fleet::{Fallback, MoveAction};
use crate::layout::{Cell, FileError, Grid};
use crate::planner::MoveSource;
use crate::sim::{Engine, SimError, Tick};

/// By the codes in a [`Step`]. `T` is the order in a step for which the planner had no move in time.
const LETTERS: [char; 5] = ['F', 'C', 'R', 'W', 'T'];
const LATE: u8 = 4;

/// A byte for each robot: the code of its order in the high half, and that of what it did in the low one.
type Step = Box<[u8]>;

/// It watches a lifelong run whose robots neither arrive nor depart.
pub(in crate::sim) struct LeagueWriter {
    path: PathBuf,
    grid: Grid,
    steps: Vec<Step>,
    /// By robot number.
    records: Vec<Record>,
    /// In the order in which they were assigned, which gives their ids.
    tasks: Vec<Cell>,
    planner_times: Vec<f64>,
    /// The steps that robots have spent with a task.
    sum_of_cost: usize,
}

struct Record {
    start: Cell,
    /// The id of each task that the robot was assigned, of which it has finished the first so many.
    tasks: Vec<usize>,
    finished: usize,
    events: Vec<(usize, usize, Event)>,
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum Event {
    Assigned,
    Finished,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Output<'a> {
    action_model: &'static str,
    #[serde(rename = "AllValid")]
    all_valid: &'static str,
    team_size: usize,
    start: Vec<(u32, u32, char)>,
    num_task_finished: usize,
    sum_of_cost: usize,
    makespan: usize,
    actual_paths: Scripts<'a>,
    planner_paths: Scripts<'a>,
    planner_times: &'a [f64],
    errors: [(); 0],
    events: Vec<&'a [(usize, usize, Event)]>,
    tasks: Vec<(usize, u32, u32)>,
}

/// Each robot's actions as one string. They are made one by one, since all together can take 100 MB.
struct Scripts<'a> {
    run: &'a LeagueWriter,
    code: fn(u8) -> u8,
}

impl Serialize for Scripts<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq((0..self.run.records.len()).map(|robot| {
            let letters = self.run.steps.iter().map(|step| LETTERS[usize::from((self.code)(step[robot]))]);
            String::from_iter(letters.flat_map(|letter| [',', letter]).skip(1))
        }))
    }
}

fn code(action: MoveAction) -> u8 {
    match action {
        MoveAction::Forward => 0,
        MoveAction::Left => 1,
        MoveAction::Right => 2,
        MoveAction::Wait => 3,
    }
}

impl LeagueWriter {
    pub fn new(path: &Path, engine: &Engine) -> Result<Self, SimError> {
        let no_grid = || SimError::Setup("--league-output gives cells, but the layout is not a grid".into());
        let grid = engine.layout.grid().ok_or_else(no_grid)?.clone();
        let record = |start| Record { start, tasks: Vec::new(), finished: 0, events: Vec::new() };
        let records = engine.robots.iter().map(|robot| record(grid.cell(robot.position))).collect();
        let (steps, tasks, planner_times) = Default::default();
        let mut writer =
            Self { path: path.to_owned(), grid, steps, records, tasks, planner_times, sum_of_cost: 0 };
        writer.note_tasks(engine);
        Ok(writer)
    }

    /// For a step that has just ended.
    pub fn add_step(&mut self, engine: &Engine, Tick { command, took }: &Tick) {
        let is_late =
            command.fallback == Some(Fallback::PlannerLate) && command.report.source == MoveSource::AllWait;
        let tables = engine.robots.iter().filter_map(|robot| robot.turntable);
        let codes = tables
            .map(|table| (if is_late { LATE } else { code(table.ordered) }) << 4 | code(table.action()));
        self.steps.push(codes.collect());
        self.planner_times.push(took.as_secs_f64());
        self.sum_of_cost += self.records.iter().filter(|record| record.finished < record.tasks.len()).count();
        self.note_tasks(engine);
    }

    fn note_tasks(&mut self, engine: &Engine) {
        let step = self.steps.len();
        for (record, robot) in self.records.iter_mut().zip(engine.robots.iter()) {
            let finished = &record.tasks[record.finished..robot.goals_reached];
            record.events.extend(finished.iter().map(|&task| (task, step, Event::Finished)));
            record.finished = robot.goals_reached;
            for goal in robot.goals.range(record.tasks.len() - record.finished..) {
                record.events.push((self.tasks.len(), step, Event::Assigned));
                record.tasks.push(self.tasks.len());
                self.tasks.push(self.grid.cell(goal.vertex));
            }
        }
    }

    pub fn finish(self) -> Result<(), FileError> {
        self.write().map_err(|error| FileError::new(&self.path, None, error))
    }

    fn write(&self) -> io::Result<()> {
        let output = Output {
            action_model: "MAPF_T",
            // The referee ends a run at its first foul.
            all_valid: "Yes",
            errors: [],
            team_size: self.records.len(),
            start: self.records.iter().map(|record| (record.start.y, record.start.x, 'E')).collect(),
            num_task_finished: self.records.iter().map(|record| record.finished).sum(),
            sum_of_cost: self.sum_of_cost,
            makespan: self.steps.len(),
            actual_paths: Scripts { run: self, code: |both| both & 0xf },
            planner_paths: Scripts { run: self, code: |both| both >> 4 },
            planner_times: &self.planner_times,
            events: self.records.iter().map(|record| &record.events[..]).collect(),
            tasks: self.tasks.iter().enumerate().map(|(id, cell)| (id, cell.y, cell.x)).collect(),
        };
        let mut file = BufWriter::with_capacity(1 << 18, File::create(&self.path)?);
        serde_json::to_writer(&mut file, &output)?;
        writeln!(file)?;
        file.flush()
    }
}
