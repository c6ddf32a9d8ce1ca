//! The bridge's I/O: one task that carries messages between the broker, the server and the master.

mod broker;
mod metrics;
mod server;

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use tokio::sync::watch;
use tokio::time::MissedTickBehavior;

pub(crate) use broker::{Broker, BrokerTls};

use self::broker::{Delivery, Session};
use self::metrics::Metrics;
use self::server::{Break, Stream};
use super::master::{Master, TICK};
use super::settings::Settings;
use crate::grpc::client::Target;
use crate::grpc::pb;

const RETRY: Duration = Duration::from_millis(100);
/// Between two tries to get a fleet that we do not have.
const STANDBY_RETRY: Duration = Duration::from_millis(500);

/// The bridge is healthy while it holds the fleet and is subscribed at the broker.
pub(crate) type Health = watch::Sender<bool>;

pub(crate) struct Bridge {
    pub broker: Broker,
    pub server: Target,
    pub fleet_id: String,
    pub settings: Settings,
}

/// One spell of holding the fleet, which outlasts breaks of either connection.
struct Tenure<'a> {
    bridge: &'a Bridge,
    settings: Arc<Settings>,
    metrics: &'a Metrics,
    health: &'a Health,
    master: Master,
    session: Session,
    began: Instant,
    is_subscribed: bool,
}

/// Logs a cause once, and not at each try.
#[derive(Default)]
struct Complaint(String);

impl Complaint {
    fn make(&mut self, message: &str, cause: String) {
        if self.0 != cause {
            tracing::warn!(cause, "{message}");
            self.0 = cause;
        }
    }
}

impl Bridge {
    /// Runs until it is dropped, or finds that it cannot work with this fleet or these settings.
    pub async fn run(&self, health: &Health) -> Result<(), String> {
        let (settings, metrics) = (Arc::new(self.settings.clone()), Metrics::new());
        let (mut complaint, mut has_held) = (Complaint::default(), false);
        loop {
            // The broker is left alone until we hold the fleet, since two bridges would share a client id.
            let ended = match self.take(&settings).await {
                Ok((stream, master)) => {
                    (complaint, has_held) = (Complaint::default(), true);
                    let session = Session::open(&self.broker, &settings.topic_prefixes);
                    let (settings, metrics, began) = (Arc::clone(&settings), &metrics, Instant::now());
                    Tenure {
                        bridge: self,
                        settings,
                        metrics,
                        health,
                        master,
                        session,
                        began,
                        is_subscribed: false,
                    }
                    .hold(stream)
                    .await
                }
                Err(ended) => ended,
            };
            health.send_replace(false);
            metrics.note_state(false, false, Default::default());
            match ended {
                Break::Fatal(cause) if !has_held => return Err(cause),
                Break::Fatal(cause) | Break::Lost(cause) | Break::Broken(cause) => {
                    complaint.make("waiting for the fleet", cause);
                }
            }
            tokio::time::sleep(STANDBY_RETRY).await;
        }
    }

    async fn take(&self, settings: &Arc<Settings>) -> Result<((Stream, pb::Fleet), Master), Break> {
        let (mut stream, fleet) = Stream::attach(&self.server, &self.fleet_id, false).await?;
        let roadmap = stream.roadmap(settings).await?;
        tracing::info!(fleet = self.fleet_id, agents = fleet.agent_count, "holding the fleet");
        Ok(((stream, fleet), Master::new(Arc::clone(settings), roadmap, fastrand::u64(..))))
    }
}

impl Tenure<'_> {
    async fn hold(mut self, (mut stream, mut fleet): (Stream, pb::Fleet)) -> Break {
        loop {
            self.session.note_fleet(true);
            self.clock().attach(&fleet);
            let cause = match self.steer(&mut stream).await {
                Break::Broken(cause) => cause,
                ended => return ended,
            };
            drop(stream);
            self.session.note_fleet(false);
            self.master.detach();
            let mut complaint = Complaint::default();
            complaint.make("the server is lost", cause);
            (stream, fleet) = match self.attach_again(complaint).await {
                Ok((_, fleet)) if !self.master.fits(&fleet) => {
                    return Break::Lost("the fleet is new".to_owned());
                }
                Ok(attached) => attached,
                Err(ended) => return ended,
            };
            tracing::info!("the server is back");
        }
    }

    async fn steer(&mut self, stream: &mut Stream) -> Break {
        let mut ticks = tokio::time::interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            self.flush(Some(stream));
            let call_at = self.master.next_call_at().map(|at| self.began + at);
            tokio::select! {
                answer = stream.next() => match answer {
                    Ok(answer) => self.clock().answer(answer),
                    Err(ended) => return ended,
                },
                deliveries = self.session.next() => self.deliver(deliveries),
                () = tokio::time::sleep_until(call_at.unwrap_or(self.began).into()), if call_at.is_some() => {
                    self.clock().call();
                }
                _ = ticks.tick() => self.tick(true),
            }
        }
    }

    /// Vehicles are heard meanwhile, so that no action's end is missed.
    async fn attach_again(&mut self, mut complaint: Complaint) -> Result<(Stream, pb::Fleet), Break> {
        let (bridge, lost_at) = (self.bridge, Instant::now());
        let mut attached = std::pin::pin!(async {
            loop {
                tokio::time::sleep(RETRY).await;
                // The server may not have noticed the break. Later on, whoever holds the fleet is another bridge.
                let take_over = lost_at.elapsed() < server::PATIENCE;
                match Stream::attach(&bridge.server, &bridge.fleet_id, take_over).await {
                    Err(Break::Broken(cause)) => complaint.make("the server is lost", cause),
                    outcome => return outcome,
                }
            }
        });
        let mut ticks = tokio::time::interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                outcome = &mut attached => return outcome,
                deliveries = self.session.next() => self.deliver(deliveries),
                _ = ticks.tick() => self.tick(false),
            }
            self.flush(None);
        }
    }

    fn clock(&mut self) -> &mut Master {
        (self.master.out.now, self.master.out.wall) = (self.began.elapsed(), SystemTime::now());
        &mut self.master
    }

    fn tick(&mut self, is_attached: bool) {
        self.clock().tick();
        let is_healthy = is_attached && self.is_subscribed;
        self.health.send_if_modified(|known| std::mem::replace(known, is_healthy) != is_healthy);
        self.metrics.note_state(is_attached, self.is_subscribed, self.master.census());
    }

    fn deliver(&mut self, deliveries: Vec<Delivery>) {
        for delivery in deliveries {
            match delivery {
                Delivery::Subscribed(is_subscribed) => {
                    self.is_subscribed = is_subscribed;
                    self.clock().note_broker(is_subscribed);
                }
                Delivery::Message(message, came_at) => {
                    let topic = String::from_utf8_lossy(&message.topic);
                    self.clock();
                    // The time in our own queue counts towards the latency.
                    self.master.receive(&topic, &message.payload, message.retain, came_at.elapsed());
                }
            }
        }
    }

    fn flush(&mut self, stream: Option<&mut Stream>) {
        let out = &mut self.master.out;
        // What is dropped here is as if lost on the way, and is sent again if it matters.
        out.messages
            .drain(..)
            .filter(|_| self.is_subscribed)
            .for_each(|message| self.session.publish(message));
        out.observations.drain(..).for_each(|observation| self.metrics.note(observation));
        if let Some(stream) = stream {
            out.calls.drain(..).for_each(|call| stream.call(call, &self.settings));
        }
    }
}
