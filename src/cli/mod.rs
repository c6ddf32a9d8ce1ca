//! The `accbs` command line.

mod backup;
mod bench;
mod connection;
mod demo;
mod drill;
mod fleet;
mod health;
mod layout;
mod layout_file;
mod layout_fit;
mod layout_report;
mod serve;
mod sim;
mod vda5050;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};

type Outcome = Result<(), Box<dyn std::error::Error>>;

#[derive(Parser)]
#[command(name = "accbs", version, about)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a server with a simulated warehouse, to watch in a browser
    Demo(demo::DemoArgs),
    /// Serve the gRPC API and the live view
    Serve(serve::ServeArgs),
    /// Steer VDA 5050 vehicles over MQTT, as the master control of one fleet
    Vda5050(Box<vda5050::BridgeArgs>),
    /// Simulate a fleet, in this process or against a running server
    Sim(Box<sim::SimArgs>),
    /// Drive seeded free-running fleets through closures and faults, and check every run
    Drill(drill::DrillArgs),
    /// Run the paper's experiments, and write tables and plots
    Bench(bench::BenchArgs),
    /// Ask a server whether it is serving, and fail if not
    Health(health::HealthArgs),
    /// Create, list, show, move and delete the fleets of a running server
    Fleet(fleet::FleetArgs),
    /// Copy the fleets of a data directory or a shard to a new file, even while its server runs
    Backup(backup::BackupArgs),
    /// Add a backup's fleets to a shard, or to a data directory whose server is stopped
    Restore(backup::BackupArgs),
    /// Check and convert layout files
    #[command(subcommand)]
    Layout(layout::LayoutCommand),
}

/// Runs the `accbs` command with this process's arguments.
pub fn run() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Demo(args) => demo::run(args),
        Command::Bench(args) => bench::run(args),
        Command::Health(args) => health::run(args),
        Command::Serve(args) => serve::run(args),
        Command::Vda5050(args) => vda5050::run(*args),
        Command::Sim(args) => sim::run(*args),
        Command::Drill(args) => drill::run(&args),
        Command::Fleet(args) => fleet::run(args),
        Command::Backup(args) => backup::back_up(&args),
        Command::Restore(args) => backup::restore(&args),
        Command::Layout(command) => command.run(),
    };
    outcome.map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

/// Writes to standard output. A reader that stops early, such as `head`, is no failure.
fn print(text: &str) -> Outcome {
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}
