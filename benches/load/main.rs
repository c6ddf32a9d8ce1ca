//! A load generator: clients that share no code with the server, against the real binary on loopback.

mod client;
mod floor;
mod free_flow;
mod production;
mod robots;
mod server;
mod vehicles;
mod watchers;

#[allow(clippy::large_enum_variant, clippy::enum_variant_names, reason = "generated")]
mod pb {
    tonic::include_proto!("accbs.v1");
}

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use clap::{Args, Parser, Subcommand};
use humantime::parse_duration;
use tokio_util::sync::CancellationToken;

use client::{Figures, Lockstep, Plan};
use floor::Site;
use production::Production;
use server::Server;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

#[derive(Parser)]
#[command(
    about = "Measures `accbs serve` at the client. A FILE is a MovingAI map, or a lifelong instance (.json)"
)]
struct Cli {
    #[command(subcommand)]
    scenario: Scenario,
    /// The policy of every fleet
    #[arg(long, global = true, default_value = "auto")]
    policy: String,
    /// Use the Control stream, and not unary Step
    #[arg(long, global = true)]
    stream: bool,
    /// Turn on the store, TLS, a token, OTLP export and Prometheus scraping
    #[arg(long, global = true)]
    production: bool,
    /// Attach a watcher to the first fleet of each row
    #[arg(long, global = true)]
    watch: bool,
    /// Cargo passes this.
    #[arg(long, global = true, hide = true)]
    bench: bool,
}

#[derive(Args)]
struct FleetArgs {
    file: PathBuf,
    /// [default: an instance's team, or 100]
    #[arg(long)]
    agents: Option<usize>,
    #[arg(long, default_value = "100ms", value_parser = parse_duration)]
    budget: Duration,
    #[arg(long, default_value_t = 1000)]
    steps: u32,
}

#[derive(Subcommand)]
enum Scenario {
    /// One lifelong fleet, tick after tick
    Fleet(FleetArgs),
    /// The same with agents that come and go and goals that change, and the server's memory over time
    Soak(FleetArgs),
    /// Many small fleets at a fixed rate, beside one large fleet
    Mixed(MixedArgs),
    /// One free-running fleet of robots with bodies and brakes, on cells of 1.2 m
    Vehicles(vehicles::VehicleArgs),
}

#[derive(Args)]
struct MixedArgs {
    small_file: PathBuf,
    large_file: PathBuf,
    #[arg(long, default_value_t = 50)]
    small_fleets: u32,
    #[arg(long, default_value_t = 100)]
    small_agents: usize,
    #[arg(long, default_value = "20ms", value_parser = parse_duration)]
    small_budget: Duration,
    #[arg(long, default_value = "100ms", value_parser = parse_duration)]
    small_period: Duration,
    #[arg(long, default_value_t = 5000)]
    large_agents: usize,
    #[arg(long, default_value = "250ms", value_parser = parse_duration)]
    large_budget: Duration,
    #[arg(long, default_value = "300ms", value_parser = parse_duration)]
    large_period: Duration,
    #[arg(long, default_value = "60s", value_parser = parse_duration)]
    duration: Duration,
}

/// Fleets that run alike, on a client thread of their own, and are reported as one row.
struct Group {
    name: &'static str,
    fleets: u32,
    site: Site,
    plan: Plan,
}

impl Scenario {
    fn groups(&self) -> Result<Vec<Group>> {
        Ok(match self {
            Self::Fleet(args) | Self::Soak(args) => {
                let churn = matches!(self, Self::Soak(_));
                let plan = Plan { budget: args.budget, period: Duration::ZERO, steps: args.steps, churn };
                vec![Group { name: "fleet", fleets: 1, site: Site::read(&args.file, args.agents)?, plan }]
            }
            Self::Vehicles(_) => Vec::new(),
            Self::Mixed(args) => {
                let paced = |budget, period| Plan {
                    budget,
                    period,
                    steps: args.duration.div_duration_f64(period) as u32,
                    churn: false,
                };
                let small = Site::read(&args.small_file, Some(args.small_agents))?;
                let large = Site::read(&args.large_file, Some(args.large_agents))?;
                vec![
                    Group {
                        name: "small",
                        fleets: args.small_fleets,
                        site: small,
                        plan: paced(args.small_budget, args.small_period),
                    },
                    Group {
                        name: "large",
                        fleets: 1,
                        site: large,
                        plan: paced(args.large_budget, args.large_period),
                    },
                ]
            }
        })
    }
}

fn executor() -> Result<tokio::runtime::Runtime> {
    Ok(tokio::runtime::Builder::new_current_thread().enable_all().build()?)
}

/// Runs a group's fleets, with their ticks spread evenly over the period.
async fn drive(clients: Vec<Lockstep>, plan: Plan, stop: CancellationToken) -> Result<Figures> {
    let phase = plan.period / clients.len().max(1) as u32;
    let runs = (0..).zip(clients).map(|(number, client)| client.run(plan, phase * number, stop.clone()));
    let mut total = Figures::new()?;
    for figures in runs.collect::<tokio::task::JoinSet<_>>().join_all().await {
        total.add(&figures?)?;
    }
    Ok(total)
}

fn print_production(server: &Server) -> Result<()> {
    if let Some(production) = &server.production {
        println!("production: {}", production.summary()?);
    }
    Ok(())
}

fn main() -> Result<()> {
    let cli = Cli::parse();
    let mut groups = cli.scenario.groups()?;
    let noise = Plan {
        budget: Duration::from_millis(100),
        period: Duration::from_millis(10),
        steps: u32::MAX,
        churn: false,
    };
    groups.push(Group { name: "no agents", fleets: 1, site: Site::empty(), plan: noise });
    let server = Server::start(&cli.policy, cli.production.then(Production::new).transpose()?)?;
    if let Scenario::Vehicles(args) = &cli.scenario {
        if cli.watch {
            return Err("--watch does not go with the scenario `vehicles`".into());
        }
        executor()?.block_on(vehicles::run(args, &server, cli.stream))?;
        return print_production(&server);
    }

    let began = Instant::now();
    let mut ready = Vec::new();
    for Group { name, fleets, site, plan } in groups {
        let (executor, site) = (executor()?, Arc::new(site));
        let clients = (0..fleets)
            .map(|number| executor.block_on(Lockstep::create(&server, name, number, &site, cli.stream)));
        let clients = clients.collect::<Result<Vec<_>>>()?;
        ready.push((format!("{name} ({fleets} x {})", site.agents), executor, clients, plan));
    }
    println!(
        "policy {}, {}, set-up {:.2?}",
        cli.policy,
        if cli.stream { "stream" } else { "unary" },
        began.elapsed()
    );

    let stop = CancellationToken::new();
    let watched =
        ready.iter().filter_map(|(_, _, clients, _)| Some(clients.first()?.client.fleet_id.clone()));
    let watchers = cli.watch.then(|| watchers::start(&server, watched.collect(), &stop)).transpose()?;
    let mut runs: Vec<_> = (ready.into_iter())
        .map(|(name, executor, clients, plan)| {
            let stop = stop.clone();
            (name, plan, std::thread::spawn(move || executor.block_on(drive(clients, plan, stop))))
        })
        .collect();
    let mut memory = Vec::new();
    while runs.iter().any(|(_, plan, run)| plan.steps != noise.steps && !run.is_finished()) {
        std::thread::sleep(Duration::from_millis(200));
        memory.push(server.memory_mib("VmRSS")?);
    }
    stop.cancel();

    println!("{}", Figures::HEADER);
    let mut failures = 0;
    for (name, plan, run) in runs.drain(..) {
        let figures = run.join().map_err(|_| "a client panicked")??;
        figures.print(&name, plan.budget);
        failures += figures.failed_safety_checks + figures.planner_failures;
    }
    let tenths: Vec<_> =
        (1..=10).filter_map(|tenth| memory.get((memory.len() * tenth / 10).saturating_sub(1))).collect();
    println!(
        "server RSS in MiB after each tenth of the run: {tenths:.1?}; peak {:.1}",
        server.memory_mib("VmHWM")?
    );
    if let Some(watchers) = watchers {
        println!("watchers: {} frames", watchers.join().map_err(|_| "a watcher panicked")??);
    }
    print_production(&server)?;
    if failures > 0 {
        Err(format!("{failures} failed safety checks and planner failures").into())
    } else {
        Ok(())
    }
}
