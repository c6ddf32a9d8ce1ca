//! `accbs demo`.

use std::net::{SocketAddr, ToSocketAddrs};
use std::time::Duration;

use clap::Args;
use clap::builder::RangedU64ValueParser;
use tokio::sync::mpsc;

use super::serve::{Addresses, run_beside};
use super::{Outcome, print};
use crate::demo::{self, Demo, MAX_AGENTS, MOST_BODIES};
use crate::grpc::client::Target;
use crate::settings::{Sources, parse};
use crate::viewer::Controls;

/// How many clicks may wait for the next step.
const CLICKS: usize = 256;

#[derive(Args)]
pub(super) struct DemoArgs {
    /// The number of robots, up to 10000. The warehouse grows to fit
    #[arg(long, value_name = "N", default_value = "30", value_parser = RangedU64ValueParser::<usize>::new().range(1..=MAX_AGENTS as u64))]
    agents: usize,
    /// Drive points in lockstep, and not robots with bodies. A fleet of more than 1000 always does
    #[arg(long)]
    points: bool,
    /// Drive VDA 5050 vehicles in real time, through a built-in MQTT broker and the bridge. At most 1000
    #[arg(long, conflicts_with_all = ["points", "pace"])]
    vda5050: bool,
    /// The least wall time of a simulated second, or of a step of points
    #[arg(long, value_name = "TIME", default_value = "400ms", value_parser = pace)]
    pace: Duration,
    /// The view's address on loopback; auto is 127.0.0.1:8051, or a free port
    #[arg(long, value_name = "HOST:PORT", default_value = "auto", value_parser = on_loopback)]
    view_listen: String,
}

fn pace(text: &str) -> Result<Duration, String> {
    let pace = parse::duration(text)?;
    if pace <= Duration::from_secs(60) { Ok(pace) } else { Err("expected at most 60s".to_owned()) }
}

/// The demo has no tokens, and its view takes clicks.
fn on_loopback(text: &str) -> Result<String, &'static str> {
    let is_loopback =
        |mut addresses: std::vec::IntoIter<SocketAddr>| addresses.all(|at| at.ip().is_loopback());
    if text == "auto" || text.to_socket_addrs().is_ok_and(is_loopback) {
        Ok(text.to_owned())
    } else {
        Err("expected auto or an address on loopback, such as 127.0.0.1:8051")
    }
}

pub(super) fn run(DemoArgs { agents, points, vda5050, pace, view_listen }: DemoArgs) -> Outcome {
    if vda5050 && agents > MOST_BODIES {
        return Err(format!("--vda5050 takes at most {MOST_BODIES} agents").into());
    }
    // No variable is read, and the usual gRPC port stays free, so a real client never meets the demo.
    let flags = [
        ("listen", "127.0.0.1:0"),
        ("view_listen", &view_listen),
        ("metrics_listen", "off"),
        ("in_memory", "true"),
        ("log_level", "warn"),
    ];
    let flags = flags.into_iter().map(|(key, value)| (key.to_owned(), value.to_owned())).collect();
    let (clicks, actions) = mpsc::channel(CLICKS);
    let drive = async |Addresses { grpc, view }| {
        let view = view.ok_or("the view has no address")?;
        let greeting = format!(
            "A fleet of {agents} is at work, steered over gRPC at {grpc}.\n\n    \
             Open http://{view}\n\n\
             Click a cell to close it, or a robot twice to break it. Ctrl-C stops the demo.\n"
        );
        if vda5050 {
            let greet =
                |broker| drop(print(&format!("{greeting}Its vehicles speak VDA 5050 at mqtt://{broker}.\n")));
            return demo::vda5050::run(agents, Target::new(grpc.to_string()), actions, greet).await;
        }
        let has_bodies = !points && agents <= MOST_BODIES;
        let (demo, server) = (Demo { agents, has_bodies, pace, actions }, Target::new(grpc.to_string()));
        // The robots drive on even if nobody reads the greeting.
        Ok(demo.run(&server, || drop(print(&greeting))).await?)
    };
    run_beside(&Sources { flags, ..Sources::default() }, Some(Controls(clicks)), drive)
}
