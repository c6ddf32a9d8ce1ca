//! The `vehicles` scenario: one free-running fleet of physical robots on a grid.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use humantime::parse_duration;

use crate::client::{Client, Figures};
use crate::floor::Site;
use crate::free_flow::free_flow;
use crate::pb::event::Kind;
use crate::robots::{self, Robot, SLICE};
use crate::server::Server;
use crate::{Result, pb};

const FLEET_ID: &str = "vehicles";
const QUEUED_GOALS: usize = 2;

#[derive(Args)]
pub struct VehicleArgs {
    file: PathBuf,
    #[arg(long, default_value_t = 1000)]
    agents: usize,
    #[arg(long, default_value = "50ms", value_parser = parse_duration)]
    budget: Duration,
    /// How long the robots drive. A Step is sent for every 0.1 s of it
    #[arg(long, default_value = "600s", value_parser = parse_duration)]
    duration: Duration,
    /// Send each Step as soon as the reply to the last has come, with `elapsed`, and not in real time
    #[arg(long)]
    unpaced: bool,
}

struct Fleet<'a> {
    site: &'a Site,
    robots: Vec<Robot>,
    /// By cell: the robot that stands on it, or drives to or from it.
    holders: Vec<Option<usize>>,
    events: Vec<pb::Event>,
    goals_reached: u64,
}

impl Fleet<'_> {
    fn creation(&self) -> pb::CreateFleetRequest {
        let form = Some(pb::layout::Form::Grid(pb::Grid { rows: self.site.rows.clone() }));
        let agent = |(index, robot): (usize, &Robot)| pb::Agent {
            id: index.to_string(),
            position: self.site.location(robot.cell),
            vehicle_type: robots::vehicle_type().name,
            heading: Some(0.0),
            ..Default::default()
        };
        let drive_mode = pb::DriveMode::FreeRunning.into();
        pb::CreateFleetRequest {
            fleet_id: FLEET_ID.into(),
            layout: Some(pb::Layout { form, cell_size: Some(robots::CELL_SIZE), ..Default::default() }),
            // With its first goal, so that the time until `prepared` includes the work for that.
            agents: Vec::from_iter(self.robots.iter().enumerate().map(agent).zip(0..).map(
                |(agent, index)| {
                    let goal = self.goal(index, 0);
                    pb::Agent { goal: goal.goal, dwell: goal.dwell, ..agent }
                },
            )),
            settings: Some(pb::FleetSettings { drive_mode, ..Default::default() }),
            vehicle_types: vec![robots::vehicle_type()],
        }
    }

    fn goal(&self, index: usize, earlier: usize) -> pb::SetGoal {
        pb::SetGoal {
            agent_id: index.to_string(),
            goal: self.site.location(self.site.task(index, earlier)),
            dwell: Duration::from_secs_f64(robots::DWELL).try_into().ok(),
            append: true,
            ..Default::default()
        }
    }

    fn queue_goal(&mut self, index: usize, earlier: usize) {
        let (event_id, kind) = (format!("{index}/{earlier}"), Some(Kind::SetGoal(self.goal(index, earlier))));
        self.events.push(pb::Event { event_id, kind });
    }

    fn progress(&mut self) -> Vec<pb::Progress> {
        let news = |(index, robot): (usize, &mut Robot)| {
            Some(pb::Progress { sequence: robot.take_news()?, agent_id: index.to_string() })
        };
        self.robots.iter_mut().enumerate().filter_map(news).collect()
    }

    /// Takes a reply, and drives for one slice. Fails if two robots have a cell at once.
    fn obey(&mut self, reply: &pb::StepResponse) -> Result<()> {
        for reached in &reply.reached_goals {
            let index = reached.agent_id.parse::<usize>()?;
            let robot = &mut self.robots[index];
            if robot.cell != self.site.task(index, robot.goals_reached) {
                return Err(format!("agent {index} was credited with a goal that it has not reached").into());
            }
            robot.finish_goal();
            let earlier = robot.goals_reached + QUEUED_GOALS - 1;
            self.goals_reached += 1;
            self.queue_goal(index, earlier);
        }
        for release in &reply.releases {
            let robot = &mut self.robots[release.agent_id.parse::<usize>()?];
            for location in release.vertices.iter().skip(robot.known_of(release.sequence)) {
                robot.extend(self.site.cell(&Some(location.clone()))?, self.site.width())?;
            }
        }
        for (index, robot) in self.robots.iter_mut().enumerate() {
            robot.cells().for_each(|cell| self.holders[cell] = None);
            robot.advance();
            if let Some(other) = robot.cells().find_map(|cell| self.holders[cell].replace(index)) {
                return Err(format!("agent {index} runs into agent {other}").into());
            }
        }
        Ok(())
    }
}

pub async fn run(args: &VehicleArgs, server: &Server, stream: bool) -> Result<()> {
    let site = Site::read(&args.file, Some(args.agents))?;
    let starts = site.starts(&mut fastrand::Rng::with_seed(0))?;
    let mut fleet = Fleet {
        site: &site,
        robots: starts.iter().copied().map(Robot::new).collect(),
        holders: vec![None; site.width() * site.rows.len()],
        events: Vec::new(),
        goals_reached: 0,
    };
    for (index, &start) in starts.iter().enumerate() {
        fleet.holders[start] = Some(index);
        (1..QUEUED_GOALS).for_each(|earlier| fleet.queue_goal(index, earlier));
    }
    let (service, creation) = (server.connect().await?, fleet.creation());
    let asked = Instant::now();
    let mut client = Client::create(service, creation, stream).await?;
    let ready = asked.elapsed();

    let (period, began) = (Duration::from_secs_f64(SLICE), Instant::now());
    let (mut figures, steps) = (Figures::new()?, args.duration.div_duration_f64(period).round() as u32);
    for tick in 0..steps {
        if !args.unpaced {
            tokio::time::sleep_until((began + period * tick).into()).await;
        }
        let request = pb::StepRequest {
            progress: fleet.progress(),
            events: std::mem::take(&mut fleet.events),
            budget: Some(args.budget.try_into()?),
            elapsed: args.unpaced.then(|| period.try_into()).transpose()?,
            last_tick: Some(tick.into()),
            ..Default::default()
        };
        fleet.obey(&client.measure(request, &mut figures).await?)?;
    }
    let (took, figures) = (began.elapsed(), client.finish(figures, fleet.goals_reached).await?);
    println!("{}", Figures::HEADER);
    figures.print(&format!("vehicles (1 x {})", args.agents), args.budget);
    let grace = args.budget + Duration::from_millis(2);
    println!(
        "{:.2}% of the replies within {grace:?}; {steps} steps took {took:.1?}",
        100.0 * figures.share_within(grace)
    );
    println!(
        "prepared {ready:.2?} after CreateFleet; the server's peak RSS is {:.1} MiB",
        server.memory_mib("VmHWM")?
    );
    let free = free_flow(&site, &starts, f64::from(steps) * SLICE);
    println!(
        "{} goals, {:.3} x the {free} of free flow",
        fleet.goals_reached,
        fleet.goals_reached as f64 / free.max(1) as f64
    );
    match figures.failed_safety_checks + figures.planner_failures {
        0 => Ok(()),
        failures => Err(format!("{failures} failed safety checks and planner failures").into()),
    }
}
