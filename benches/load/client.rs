//! One fleet's client, on its own connection, and what it measures.

use std::sync::Arc;
use std::time::{Duration, Instant};

use hdrhistogram::Histogram;
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tokio_util::sync::CancellationToken;
use tonic::Streaming;

use crate::floor::{Floor, Site};
use crate::pb::control_request::Kind as Ask;
use crate::pb::control_response::Kind as Answer;
use crate::server::{Server, Service};
use crate::{Result, pb};

#[derive(Clone, Copy)]
pub struct Plan {
    pub budget: Duration,
    /// From one request to the next. With 0, each follows its reply at once.
    pub period: Duration,
    pub steps: u32,
    pub churn: bool,
}

pub struct Figures {
    /// Microseconds from a request, before it is encoded, to its decoded reply.
    latency: Histogram<u64>,
    all_wait: u64,
    late: u64,
    store_late: u64,
    goals_reached: u64,
    pub failed_safety_checks: u64,
    pub planner_failures: u64,
}

impl Figures {
    pub const HEADER: &str = "fleets x agents       budget    ticks   p50 ms   p99 ms   max ms  all wait  planner late  store late     goals  failed checks";

    pub fn new() -> Result<Self> {
        Ok(Self {
            latency: Histogram::new(4)?,
            all_wait: 0,
            late: 0,
            store_late: 0,
            goals_reached: 0,
            failed_safety_checks: 0,
            planner_failures: 0,
        })
    }

    pub fn add(&mut self, other: &Self) -> Result<()> {
        self.all_wait += other.all_wait;
        self.late += other.late;
        self.store_late += other.store_late;
        self.goals_reached += other.goals_reached;
        self.failed_safety_checks += other.failed_safety_checks;
        self.planner_failures += other.planner_failures;
        Ok(self.latency.add(&other.latency)?)
    }

    pub fn share_within(&self, time: Duration) -> f64 {
        self.latency.quantile_below(time.as_micros() as u64)
    }

    pub fn print(&self, name: &str, budget: Duration) {
        let ticks = self.latency.len();
        let [p50, p99, max] =
            [0.5, 0.99, 1.0].map(|quantile| self.latency.value_at_quantile(quantile) as f64 / 1000.0);
        let [all_wait, late, store_late] = [self.all_wait, self.late, self.store_late]
            .map(|count| 100.0 * count as f64 / ticks.max(1) as f64);
        let Self { goals_reached, failed_safety_checks, .. } = self;
        println!(
            "{name:<20}{budget:>8?}{ticks:>9}{p50:>9.2}{p99:>9.2}{max:>9.2}{all_wait:>9.2}%{late:>13.2}%\
             {store_late:>11.2}%{goals_reached:>10}{failed_safety_checks:>15}"
        );
    }
}

/// A fleet of points in lockstep.
pub struct Lockstep {
    pub client: Client,
    floor: Floor,
}

impl Lockstep {
    pub async fn create(
        server: &Server,
        group: &str,
        number: u32,
        site: &Arc<Site>,
        stream: bool,
    ) -> Result<Self> {
        let floor = Floor::new(site, number.into())?;
        let form = Some(pb::layout::Form::Grid(pb::Grid { rows: site.rows.clone() }));
        let request = pb::CreateFleetRequest {
            fleet_id: format!("{group} {number}"),
            layout: Some(pb::Layout { form, ..Default::default() }),
            agents: floor.roster(),
            // The rule of the published benchmarks.
            settings: Some(pb::FleetSettings {
                motion_rule: pb::MotionRule::Rotation.into(),
                ..Default::default()
            }),
            ..Default::default()
        };
        Ok(Self { client: Client::create(server.connect().await?, request, stream).await?, floor })
    }

    pub async fn run(mut self, plan: Plan, phase: Duration, stop: CancellationToken) -> Result<Figures> {
        let (mut figures, start) = (Figures::new()?, Instant::now() + phase);
        for tick in (0..plan.steps).take_while(|_| !stop.is_cancelled()) {
            if !plan.period.is_zero() {
                tokio::time::sleep_until((start + plan.period * tick).into()).await;
            }
            let ((states, events), budget) = (self.floor.report(), Some(plan.budget.try_into()?));
            let request = pb::StepRequest {
                states,
                events,
                budget,
                last_tick: Some(tick.into()),
                ..Default::default()
            };
            self.floor.advance(&self.client.measure(request, &mut figures).await?.moves)?;
            if plan.churn {
                self.floor.churn();
            }
        }
        self.client.finish(figures, self.floor.goals_reached).await
    }
}

pub struct Client {
    service: Service,
    stream: Option<(mpsc::UnboundedSender<pb::ControlRequest>, Streaming<pb::ControlResponse>)>,
    pub fleet_id: String,
}

impl Client {
    /// Creates the fleet, and waits until it is prepared.
    pub async fn create(service: Service, request: pb::CreateFleetRequest, stream: bool) -> Result<Self> {
        let fleet_id = request.fleet_id.clone();
        let mut client = Self { service, stream: None, fleet_id: fleet_id.clone() };
        client.service.create_fleet(request).await?;
        while !client.describe().await?.prepared {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        if stream {
            let (requests, outbox) = mpsc::unbounded_channel();
            requests.send(pb::ControlRequest {
                kind: Some(Ask::Attach(pb::Attach { fleet_id, take_over: false })),
            })?;
            let mut responses =
                client.service.control(UnboundedReceiverStream::new(outbox)).await?.into_inner();
            responses.message().await?;
            client.stream = Some((requests, responses));
        }
        Ok(client)
    }

    /// One `Step`, to which it adds the fleet's id.
    pub async fn measure(
        &mut self,
        request: pb::StepRequest,
        figures: &mut Figures,
    ) -> Result<pb::StepResponse> {
        let request = pb::StepRequest { fleet_id: self.fleet_id.clone(), ..request };
        let asked = Instant::now();
        let reply = self.step(request).await?;
        figures.latency.record(asked.elapsed().as_micros() as u64)?;
        let fallback = reply.report.unwrap_or_default().fallback();
        figures.late += u64::from(fallback == pb::Fallback::PlannerLate);
        figures.store_late += u64::from(fallback == pb::Fallback::StoreLate);
        Ok(reply)
    }

    /// Adds the fleet's own counts.
    pub async fn finish(&mut self, figures: Figures, goals_reached: u64) -> Result<Figures> {
        let pb::FleetCounters { all_wait_ticks: all_wait, failed_safety_checks, planner_failures, .. } =
            self.describe().await?.counters.unwrap_or_default();
        Ok(Figures { all_wait, failed_safety_checks, planner_failures, goals_reached, ..figures })
    }

    async fn step(&mut self, request: pb::StepRequest) -> Result<pb::StepResponse> {
        let Some((requests, responses)) = &mut self.stream else {
            return Ok(self.service.step(request).await?.into_inner());
        };
        requests.send(pb::ControlRequest { kind: Some(Ask::Step(request)) })?;
        // The reply repeats the releases of any push before it, but not its goals.
        let mut pushed_goals = Vec::new();
        loop {
            match responses.message().await?.and_then(|response| response.kind) {
                Some(Answer::Push(push)) => pushed_goals.extend(push.reached_goals),
                Some(Answer::Step(mut reply)) => {
                    reply.reached_goals.splice(..0, pushed_goals);
                    return Ok(reply);
                }
                other => return Err(format!("the stream answered {other:?}").into()),
            }
        }
    }

    async fn describe(&mut self) -> Result<pb::Fleet> {
        let request = pb::GetFleetRequest { fleet_id: self.fleet_id.clone() };
        Ok(self.service.get_fleet(request).await?.into_inner().fleet.unwrap_or_default())
    }
}
