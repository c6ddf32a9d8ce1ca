//! `accbs fleet`: a client for people at a terminal.

mod events;

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand, ValueEnum};

use super::connection::ConnectionArgs;
use super::layout_file::{LayoutOptions, print_notes, read_vehicle_types};
use super::{Outcome, print};
use crate::fleet::Intervention;
use crate::grpc::client::{self, Client};
use crate::grpc::convert::vehicles::write_types;
use crate::grpc::pb;
use crate::grpc::pb::shard_service_client::ShardServiceClient;

/// Long enough for a server to read the largest layout.
const PATIENCE: Duration = Duration::from_secs(120);

#[derive(Args)]
pub(super) struct FleetArgs {
    #[command(subcommand)]
    command: Command,
    /// The server's address: HOST:PORT, or https://HOST:PORT. Repeat it for standbys
    #[arg(long, global = true, value_name = "ADDRESS", default_value = "127.0.0.1:50051")]
    server: Vec<String>,
    #[command(flatten)]
    connection: ConnectionArgs,
}

#[derive(Subcommand)]
enum Command {
    /// Create a fleet with no agents from a layout file
    Create {
        /// The new fleet's id
        id: String,
        /// A MovingAI map, LIF file, Open-RMF nav graph or building, openTCS model, Nav2 route graph, ROS map or accbs JSON
        #[arg(long, value_name = "FILE")]
        layout: PathBuf,
        /// A JSON list of the vehicle types that its agents may have
        #[arg(long, value_name = "FILE")]
        vehicle_types: Option<PathBuf>,
        /// How its agents are told to drive [default: the server's]
        #[arg(long, value_name = "MODE")]
        drive_mode: Option<DriveMode>,
        /// Its agents drive only forwards, and take a tick for a quarter turn [default: the server's]
        #[arg(long)]
        turning: bool,
        #[command(flatten)]
        options: LayoutOptions,
    },
    /// List the fleets
    List,
    /// Show a fleet and its agents
    Show {
        /// The fleet's id
        id: String,
    },
    /// Move a live fleet to another shard of its database
    Move {
        /// The fleet's id
        id: String,
        /// The shard that is to have it
        #[arg(long, value_name = "SHARD")]
        to: String,
    },
    /// Delete a fleet
    Delete {
        /// The fleet's id
        id: String,
    },
    /// Give an agent a goal, and perhaps an action to run there
    Goal(events::Goal),
    /// List how the actions of a fleet's goals have ended
    Results {
        /// The fleet's id
        id: String,
        /// Only those with a higher number
        #[arg(long, value_name = "NUMBER", default_value_t = 0)]
        after: u64,
    },
    /// Stop agents where they are. They keep their goals and their floor
    Pause(events::Choice),
    /// Let paused agents go on
    Resume(events::Choice),
    /// Stop agents, and take back their goals
    Cancel(events::Choice),
}

#[derive(Clone, Copy, ValueEnum)]
enum DriveMode {
    Lockstep,
    FreeRunning,
}

pub(super) fn run(args: FleetArgs) -> Outcome {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let target = args.connection.target(&args.server.join(","))?;
        let target = match &args.command {
            Command::Create { id, .. }
            | Command::Show { id }
            | Command::Move { id, .. }
            | Command::Delete { id }
            | Command::Results { id, .. } => target.for_fleet(id),
            Command::Goal(goal) => target.for_fleet(&goal.id),
            Command::Pause(choice) | Command::Resume(choice) | Command::Cancel(choice) => {
                target.for_fleet(&choice.id)
            }
            Command::List => target,
        };
        let mut client = client::connect(&target, PATIENCE).await?;
        let text = match args.command {
            Command::Create { id, layout, vehicle_types, drive_mode, turning, options } => {
                let types = vehicle_types.as_deref().map(read_vehicle_types).transpose()?.unwrap_or_default();
                let drive_mode = drive_mode.map(|mode| match mode {
                    DriveMode::Lockstep => pb::DriveMode::Lockstep,
                    DriveMode::FreeRunning => pb::DriveMode::FreeRunning,
                });
                let settings = pb::FleetSettings {
                    drive_mode: drive_mode.unwrap_or_default().into(),
                    turning: turning.then_some(true),
                    ..Default::default()
                };
                let request = pb::CreateFleetRequest {
                    settings: Some(settings),
                    fleet_id: id,
                    layout: Some(options.gather(&layout)?.into()),
                    vehicle_types: write_types(&types),
                    ..Default::default()
                };
                create(&mut client, request)
                    .await
                    .map_err(|status| format!("{}: {}", layout.display(), client::describe(&status)))
                    .map(Ok)?
            }
            Command::List => list(&mut client).await,
            Command::Show { id } => show(&mut client, id).await,
            Command::Move { id, to } => move_fleet(client::open(&target, PATIENCE).await?, id, to).await,
            Command::Delete { id } => delete(&mut client, id).await,
            Command::Results { id, after } => results(&mut client, id, after).await,
            Command::Goal(goal) => Ok(events::set_goal(&mut client, goal).await?),
            Command::Pause(choice) => Ok(events::intervene(&mut client, choice, Intervention::Pause).await?),
            Command::Resume(choice) => {
                Ok(events::intervene(&mut client, choice, Intervention::Unpause).await?)
            }
            Command::Cancel(choice) => {
                Ok(events::intervene(&mut client, choice, Intervention::Cancel).await?)
            }
        };
        print(&text.map_err(|status| client::describe(&status))?)
    })
}

async fn create(client: &mut Client, request: pb::CreateFleetRequest) -> tonic::Result<String> {
    let reply = client.create_fleet(request).await?.into_inner();
    let (fleet, notes) = (reply.fleet.unwrap_or_default(), reply.layout_notes.unwrap_or_default());
    print_notes(&notes.ignored, &notes.warnings);
    Ok(format!(
        "created fleet {:?}: {} vertices, read as {}\n",
        fleet.fleet_id, fleet.vertex_count, notes.format
    ))
}

async fn list(client: &mut Client) -> tonic::Result<String> {
    let (mut request, mut fleets) = (pb::ListFleetsRequest::default(), Vec::new());
    loop {
        let page = client.list_fleets(request.clone()).await?.into_inner();
        fleets.extend(page.fleets);
        if page.next_page_token.is_empty() {
            return Ok(fleet_table(&fleets));
        }
        request.page_token = page.next_page_token;
    }
}

async fn show(client: &mut Client, fleet_id: String) -> tonic::Result<String> {
    let fleet =
        client.get_fleet(pb::GetFleetRequest { fleet_id }).await?.into_inner().fleet.unwrap_or_default();
    let agents = fleet.agents.iter().map(|agent| {
        let status = agent.status.clone().unwrap_or_default();
        let condition = word(status.condition().as_str_name(), "AGENT_CONDITION_");
        [agent.id.clone(), position(agent), location(agent.goal.as_ref()), condition, detail(&status)]
    });
    let agents = table(["AGENT", "POSITION", "GOAL", "CONDITION", "DETAIL"], agents);
    let types = if fleet.vehicle_types.is_empty() { String::new() } else { type_table(&fleet) + "\n" };
    Ok(format!("{}\n{types}{agents}", fleet_table(&[fleet])))
}

/// With what the condition may hide.
fn detail(status: &pb::AgentStatus) -> String {
    let faults = status.faults.iter().map(|fault| match word(fault.cause().as_str_name(), "FAULT_CAUSE_") {
        cause if fault.detail.is_empty() => cause,
        cause => format!("{cause}: {}", fault.detail),
    });
    let flags =
        [(status.paused, pb::AgentCondition::Paused), (status.cancelling, pb::AgentCondition::Cancelling)];
    let hidden = flags.into_iter().filter(|&(is_set, condition)| is_set && condition != status.condition());
    let hidden = hidden.map(|(_, condition)| word(condition.as_str_name(), "AGENT_CONDITION_"));
    Vec::from_iter([status.detail.clone()].into_iter().chain(faults).chain(hidden)).join("; ")
}

async fn results(client: &mut Client, fleet_id: String, after_number: u64) -> tonic::Result<String> {
    let (mut request, mut results) = (pb::ListActionResultsRequest { fleet_id, after_number }, Vec::new());
    loop {
        let page = client.list_action_results(request.clone()).await?.into_inner().results;
        let Some(last) = page.last() else { break };
        request.after_number = last.number;
        results.extend(page);
    }
    let rows = results.into_iter().map(|result| {
        let (goal, outcome) =
            (location(result.goal.as_ref()), word(result.outcome().as_str_name(), "ACTION_OUTCOME_"));
        [
            result.number.to_string(),
            result.agent_id,
            goal,
            result.action_type,
            result.reference,
            outcome,
            result.detail,
        ]
    });
    Ok(table(["NUMBER", "AGENT", "GOAL", "ACTION", "REFERENCE", "OUTCOME", "DETAIL"], rows))
}

fn type_table(fleet: &pb::Fleet) -> String {
    let rows = fleet.vehicle_types.iter().map(|kind| {
        let outline = || format!("{} corners", kind.outline.len());
        [
            kind.name.clone(),
            kind.radius.map_or_else(outline, |radius| format!("radius {radius} m")),
            format!("{} m/s", kind.max_speed),
            fleet.agents.iter().filter(|agent| agent.vehicle_type == kind.name).count().to_string(),
        ]
    });
    table(["TYPE", "BODY", "SPEED", "AGENTS"], rows)
}

fn position(agent: &pb::AgentInfo) -> String {
    let towards = agent.towards.as_ref().map(|towards| format!(" towards {}", location(Some(towards))));
    let beside = agent
        .off_lanes
        .and_then(|at| at.point)
        .map(|at| format!(" off the lanes at ({:.2}, {:.2})", at.x, at.y));
    let heading = agent.heading.map(|heading| format!(" facing {heading:.2}"));
    location(agent.position.as_ref()) + &towards.or(beside).unwrap_or_default() + &heading.unwrap_or_default()
}

async fn move_fleet(
    connection: client::Connection,
    fleet_id: String,
    target_shard: String,
) -> tonic::Result<String> {
    let done = format!("moved fleet {fleet_id:?} to shard {target_shard}");
    let reply = ShardServiceClient::new(connection)
        .move_fleet(pb::MoveFleetRequest { fleet_id, target_shard })
        .await?;
    Ok(done + if reply.get_ref().served { "\n" } else { ", whose writer has not taken it up yet\n" })
}

async fn delete(client: &mut Client, fleet_id: String) -> tonic::Result<String> {
    let done = format!("deleted fleet {fleet_id:?}\n");
    client.delete_fleet(pb::DeleteFleetRequest { fleet_id }).await?;
    Ok(done)
}

fn fleet_table(fleets: &[pb::Fleet]) -> String {
    let rows = fleets.iter().map(|fleet| {
        [
            fleet.fleet_id.clone(),
            fleet.agent_count.to_string(),
            fleet.vertex_count.to_string(),
            word(fleet.settings.unwrap_or_default().policy().as_str_name(), "POLICY_"),
            fleet.tick.to_string(),
            fleet.counters.unwrap_or_default().goals_reached.to_string(),
        ]
    });
    table(["FLEET", "AGENTS", "VERTICES", "POLICY", "TICK", "GOALS"], rows)
}

fn word(enum_value: &str, prefix: &str) -> String {
    enum_value.trim_start_matches(prefix).to_lowercase()
}

fn location(location: Option<&pb::Location>) -> String {
    match location.and_then(|location| location.kind.as_ref()) {
        Some(pb::location::Kind::Cell(cell)) => format!("({}, {})", cell.x(), cell.y()),
        Some(pb::location::Kind::Name(name) | pb::location::Kind::Station(name)) => name.clone(),
        None => "-".to_owned(),
    }
}

/// Aligned columns. Clients choose the ids, so a control character is shown and not obeyed.
fn table<const N: usize>(header: [&str; N], rows: impl Iterator<Item = [String; N]>) -> String {
    let visible =
        |symbol: char| if symbol.is_control() { symbol.escape_debug().to_string() } else { symbol.into() };
    let rows = rows.map(|row| row.map(|cell| cell.chars().map(visible).collect::<String>()));
    let rows: Vec<_> = [header.map(str::to_owned)].into_iter().chain(rows).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: [usize; N] = std::array::from_fn(width);
    let line = |row: &[String; N]| {
        let cells: Vec<_> = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}")).collect();
        cells.join("  ").trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}
