//! The demo's warehouse with VDA 5050 vehicles: a broker, the bridge, the vehicles, and a source of goals.

mod broker;
pub(crate) mod robot;

use std::collections::HashMap;
use std::error::Error;
use std::net::SocketAddr;
use std::time::{Duration, Instant, SystemTime};

use rumqttc::{
    AsyncClient, Event, MqttOptions, NetworkOptions, Packet, PublishOptions, QoS, SubscribeFilterInput,
};
use tokio::sync::{mpsc, watch};

pub(crate) use self::broker::LoopbackBroker;
use self::robot::{Build, Robot};
use super::{Action, FLEET_ID, warehouse};
use crate::grpc::client::{self, Client, Target};
use crate::grpc::pb::{self, event::Kind};
use crate::layout::{Layout, LayoutFile, VertexId};
use crate::sim::{Scenario, Tasks};
use crate::vda5050::{Bridge, Broker, Settings};

const MAP_ID: &str = "demo";
const VERSIONS: [&str; 3] = ["2.0.0", "2.1.0", "3.0.0"];
const MOTION_STEP: Duration = Duration::from_millis(50);
const GOAL_POLL: Duration = Duration::from_millis(250);
const PATIENCE: Duration = Duration::from_secs(60);
/// Of the vehicles' one connection.
const BACKLOG: usize = 65_536;

type Outcome = Result<(), Box<dyn Error>>;

/// Calls `on_start` with the broker's address once the fleet exists, and runs until something fails.
pub(crate) async fn run(
    vehicles: usize,
    server: Target,
    clicks: mpsc::Receiver<Action>,
    on_start: impl FnOnce(SocketAddr),
) -> Outcome {
    let scenario = warehouse::scenario(vehicles, &mut fastrand::Rng::with_seed(0))?;
    let server = server.for_fleet(FLEET_ID);
    let mut client = client::connect(&server, PATIENCE).await?;
    let settings = pb::FleetSettings { drive_mode: pb::DriveMode::FreeRunning.into(), ..Default::default() };
    let request = pb::CreateFleetRequest {
        fleet_id: FLEET_ID.to_owned(),
        layout: Some(LayoutFile::new(scenario.layout.to_json()).into()),
        settings: Some(settings),
        ..Default::default()
    };
    client.create_fleet(request).await?;

    let broker = LoopbackBroker::start(0).await?;
    let mut settings = Settings::default();
    settings.map_id = Some(MAP_ID.to_owned());
    let url = format!("mqtt://{}", broker.address);
    let bridge = Bridge {
        broker: Broker::new(&url, "accbs-demo", None)?,
        server,
        fleet_id: FLEET_ID.into(),
        settings,
    };
    on_start(broker.address);
    let ((stops, stop_requests), health) = (mpsc::unbounded_channel(), watch::Sender::new(false));
    tokio::select! {
        ended = bridge.run(&health) => Ok(ended?),
        ended = drive(robots(&scenario), broker.address, stop_requests) => ended,
        ended = dispatch(client, &scenario, clicks, stops) => ended,
    }
}

fn name(number: usize) -> String {
    format!("demo/{number}")
}

fn robots(Scenario { layout, starts, .. }: &Scenario) -> Vec<Robot> {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64();
    let robot = |(number, &start): (usize, &VertexId)| {
        let carrier = Build { version: VERSIONS[number % VERSIONS.len()], ..Build::default() };
        let tug = Build { series: "tug", length: 0.8, width: 0.5, is_round: false, ..carrier.clone() };
        let build = if number % 2 == 0 { carrier } else { tug };
        Robot::new(&name(number), build, MAP_ID, ("", layout.position(start)), now)
    };
    starts.iter().enumerate().map(robot).collect()
}

/// Runs the vehicles in real time. `stops` presses and releases their emergency stops.
pub(crate) async fn drive(
    robots: Vec<Robot>,
    broker: SocketAddr,
    mut stops: mpsc::UnboundedReceiver<(String, bool)>,
) -> Outcome {
    let mut options =
        MqttOptions::new("vehicles", rumqttc::Broker::tcp(broker.ip().to_string(), broker.port()));
    options.set_max_packet_size(1 << 20, 1 << 20);
    let (client, mut events) = AsyncClient::builder(options).capacity(BACKLOG).build();
    let mut network = NetworkOptions::new();
    network.set_tcp_nodelay(true);
    events.set_network_options(network);
    client.try_subscribe_many(
        ["+/+/+/+/order", "+/+/+/+/instantActions"]
            .map(|filter| SubscribeFilterInput::new(filter, QoS::AtMostOnce)),
    )?;
    for (topic, payload) in robots.iter().map(|robot| robot.connection(true)) {
        client.try_publish(topic, payload, PublishOptions::at_most_once().retained())?;
    }
    let mut robots: HashMap<_, _> = robots.into_iter().map(|robot| (robot.name.clone(), robot)).collect();
    let (deliveries, mut inbox) = mpsc::unbounded_channel();
    let listen = async {
        loop {
            if let Event::Incoming(Packet::Publish(message)) = events.poll().await? {
                deliveries.send(message)?;
            }
        }
    };
    let advance = async {
        let mut moved_at = Instant::now();
        loop {
            tokio::time::sleep(MOTION_STEP).await;
            while let Ok(message) = inbox.try_recv() {
                let topic = String::from_utf8_lossy(&message.topic);
                let name = topic.split('/').skip(2).take(2).collect::<Vec<_>>().join("/");
                robots.entry(name).and_modify(|robot| robot.receive(&topic, &message.payload));
            }
            while let Ok((name, is_pressed)) = stops.try_recv() {
                robots.entry(name).and_modify(|robot| robot.has_emergency_stop = is_pressed);
            }
            let elapsed = std::mem::replace(&mut moved_at, Instant::now()).elapsed().min(4 * MOTION_STEP);
            for robot in robots.values_mut() {
                robot.advance(elapsed.as_secs_f64());
                for (topic, payload) in robot.outbox.drain(..) {
                    client.publish(topic, payload, PublishOptions::at_most_once()).await?;
                }
            }
        }
    };
    tokio::select! {
        ended = listen => ended,
        ended = advance => ended,
    }
}

/// Plays the warehouse system: it keeps two goals queued for each vehicle, and passes on the clicks.
async fn dispatch(
    mut client: Client,
    Scenario { layout, starts, tasks, .. }: &Scenario,
    mut clicks: mpsc::Receiver<Action>,
    stops: mpsc::UnboundedSender<(String, bool)>,
) -> Outcome {
    let Tasks::RoundRobin(places) = tasks else {
        return Err("the demo's warehouse has no list of goals".into());
    };
    let mut trips: HashMap<_, _> = (0..starts.len()).map(|number| (name(number), number)).collect();
    let fleet_id = || FLEET_ID.to_owned();
    loop {
        tokio::time::sleep(GOAL_POLL).await;
        let mut events = Vec::new();
        while let Ok(click) = clicks.try_recv() {
            match click {
                Action::Break(name) => stops.send((name, true))?,
                Action::Repair(name) => stops.send((name, false))?,
                Action::Close(cell) => events.extend(area(layout, cell).map(Kind::Close)),
                Action::Reopen(cell) => events.extend(area(layout, cell).map(Kind::Reopen)),
            }
        }
        let fleet = client.get_fleet(pb::GetFleetRequest { fleet_id: fleet_id() }).await?.into_inner().fleet;
        for agent in fleet.unwrap_or_default().agents.into_iter().filter(|agent| agent.goals.len() < 2) {
            let Some(trip) = trips.get_mut(&agent.id) else { continue };
            let place = places[*trip % places.len()];
            *trip += starts.len();
            let is_station = layout.stations().iter().any(|station| station.vertices.contains(&place));
            let action = pb::Action {
                action_type: if is_station { "drop" } else { "pick" }.into(),
                ..Default::default()
            };
            let goal = Some(layout.location(place).into());
            let goal = pb::SetGoal {
                agent_id: agent.id,
                goal,
                actions: vec![action],
                append: true,
                ..Default::default()
            };
            events.push(Kind::SetGoal(goal));
        }
        if !events.is_empty() {
            let events =
                events.into_iter().map(|kind| pb::Event { kind: Some(kind), ..Default::default() }).collect();
            client.apply_events(pb::ApplyEventsRequest { fleet_id: fleet_id(), events }).await?;
        }
    }
}

/// `None` for a cell that does not exist.
fn area(layout: &Layout, number: u32) -> Option<pb::Area> {
    let vertex =
        Some(VertexId::new(number)).filter(|vertex| vertex.index() < layout.graph().vertex_count())?;
    Some(pb::Area { vertices: vec![layout.location(vertex).into()], lanes: Vec::new() })
}
