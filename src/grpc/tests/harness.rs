//! A server on a free port, and shorthand for its messages.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Status, Streaming};
use tonic_types::StatusExt;

use crate::access::{Access, Protocol};
pub(super) use crate::grpc::pb;
use crate::grpc::pb::control_request::Kind as Ask;
use crate::grpc::pb::control_response::Kind as Answer;
use crate::grpc::pb::fleet_service_client::FleetServiceClient;
use crate::layout::{Location, VertexId};
use crate::planner::{Decision, Host, MoveSource, Problem};
use crate::runtime::{Engine, PoolSettings, Runtime};
use crate::settings::{Settings, Sources};

pub(super) const FLEET: &str = "f";
/// No test waits this long unless it fails.
pub(super) const FOREVER: Duration = Duration::from_secs(60);

pub(super) type Xy = (i32, i32);
type Plan = dyn Fn(&Problem, &dyn Host) -> Decision + Send + Sync;
type Prepare = dyn Fn(&dyn Host) -> bool + Send + Sync;

#[derive(Clone)]
struct Scripted(Arc<Plan>, Arc<Prepare>);

impl Engine for Scripted {
    fn prepare(&mut self, _: &Problem, host: &dyn Host) -> bool {
        self.1(host)
    }

    fn plan(&mut self, problem: &Problem, host: &dyn Host) -> Decision {
        self.0(problem, host)
    }

    fn tidy(&mut self) {}
}

/// On a layout of one row: every agent with a goal to its right moves right.
pub(super) fn rightward(problem: &Problem) -> Decision {
    let mut decision = Decision::all_wait(problem);
    for (agent, target) in problem.agents.iter().zip(&mut decision.targets) {
        *target =
            VertexId::new(target.index() as u32 + u32::from(agent.goal.vertex() > Some(agent.position)));
    }
    decision.report.source = MoveSource::Pibt;
    decision
}

/// Holds planners, deaf to their stop condition, until the test opens it.
#[derive(Default)]
pub(super) struct Gate {
    entered: AtomicUsize,
    open: AtomicBool,
}

impl Gate {
    pub fn hold(&self) {
        self.hold_while(|| true);
    }

    pub fn hold_while(&self, go_on: impl Fn() -> bool) {
        self.entered.fetch_add(1, SeqCst);
        let began = Instant::now();
        while !self.open.load(SeqCst) && go_on() && began.elapsed() < 2 * FOREVER {
            std::thread::sleep(Duration::from_micros(200));
        }
    }

    pub async fn entered(&self, count: usize) {
        eventually(async || self.entered.load(SeqCst) >= count).await;
    }

    pub fn open(&self) {
        self.open.store(true, SeqCst);
    }
}

pub(super) async fn eventually(mut holds: impl AsyncFnMut() -> bool) {
    let began = Instant::now();
    while !holds().await {
        assert!(began.elapsed() < FOREVER, "the condition never held");
        tokio::time::sleep(Duration::from_millis(2)).await;
    }
}

pub(super) struct Server {
    pub channel: Channel,
    /// For a connection of one's own.
    pub endpoint: Endpoint,
    pub access: Access,
    pub runtime: Arc<Runtime>,
    pub task: JoinHandle<()>,
}

impl Server {
    /// With the real planner. PIBT answers at once, so the long budget only makes tests immune to load.
    pub async fn real() -> Self {
        Self::real_with(&[]).await
    }

    pub async fn real_with(flags: &[(&str, &str)]) -> Self {
        Self::start(flags, |pool| Runtime::new(pool, 1 << 24).unwrap()).await
    }

    pub async fn stored(directory: &std::path::Path) -> Self {
        Self::start(&[], |pool| Runtime::new(pool, 1 << 24).unwrap().with_store(directory).unwrap()).await
    }

    pub async fn scripted(plan: impl Fn(&Problem, &dyn Host) -> Decision + Send + Sync + 'static) -> Self {
        Self::fully_scripted(&[], plan, |_| true).await
    }

    /// With a planner that moves [`rightward`] once the gate is open.
    pub async fn gated() -> (Self, Arc<Gate>) {
        let gate = Arc::new(Gate::default());
        let held = Arc::clone(&gate);
        let plan = move |problem: &Problem, _: &dyn Host| {
            held.hold();
            rightward(problem)
        };
        (Self::scripted(plan).await, gate)
    }

    pub async fn fully_scripted(
        flags: &[(&str, &str)],
        plan: impl Fn(&Problem, &dyn Host) -> Decision + Send + Sync + 'static,
        prepare: impl Fn(&dyn Host) -> bool + Send + Sync + 'static,
    ) -> Self {
        let script = Scripted(Arc::new(plan), Arc::new(prepare));
        Self::start(flags, |pool| Runtime::with_engines(pool, move |_| Box::new(script.clone())).unwrap())
            .await
    }

    pub async fn start(flags: &[(&str, &str)], runtime: impl FnOnce(PoolSettings) -> Runtime) -> Self {
        let usual =
            [("policy", "pibt"), ("default_budget", "60s"), ("threads", "1"), ("shutdown_grace", "1h")];
        let flags = usual.iter().chain(flags).map(|&(key, value)| (key.into(), value.into())).collect();
        let settings = Settings::load(&Sources { flags, ..Sources::default() }).unwrap();
        let runtime = Arc::new(runtime(PoolSettings { low_priority: false, ..settings.pool }));
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let endpoint = Endpoint::from_shared(format!("http://{}", listener.local_addr().unwrap())).unwrap();
        let access = Access::open(&settings.access).unwrap();
        let (listener, gate) = (access.listen(listener, Protocol::Grpc), Arc::clone(&access.gate));
        let serving = crate::grpc::serve(listener, gate, Arc::clone(&runtime), settings.api);
        let task = tokio::spawn(async { serving.await.unwrap() });
        Self { channel: endpoint.connect().await.unwrap(), endpoint, access, runtime, task }
    }

    pub fn client(&self) -> FleetServiceClient<Channel> {
        FleetServiceClient::new(self.channel.clone())
    }

    pub async fn try_create(&self, request: pb::CreateFleetRequest) -> Result<pb::Fleet, Status> {
        Ok(self.client().create_fleet(request).await?.into_inner().fleet.unwrap())
    }

    pub async fn create(&self, rows: &[&str], agents: &[pb::Agent]) {
        self.try_create(fleet(rows, agents)).await.unwrap();
    }

    /// The fleet's one agent, `a`, starts at the left of a row and is bound for its right.
    pub async fn create_runner(&self, id: &str) {
        let request = fleet(&["....."], &[visitor("a", (0, 0), (4, 0))]);
        self.try_create(pb::CreateFleetRequest { fleet_id: id.into(), ..request }).await.unwrap();
    }

    /// The call runs at once, and on its own.
    pub fn call(
        &self,
        request: pb::StepRequest,
    ) -> impl Future<Output = Result<pb::StepResponse, Status>> + use<> {
        let mut client = self.client();
        let call = tokio::spawn(async move { client.step(request).await });
        async { call.await.unwrap().map(tonic::Response::into_inner) }
    }

    pub async fn step(&self, states: &[(&str, Xy)]) -> pb::StepResponse {
        self.call(step(states)).await.unwrap()
    }

    pub async fn apply(&self, events: &[pb::Event]) -> Result<pb::ApplyEventsResponse, Status> {
        let request = pb::ApplyEventsRequest { fleet_id: FLEET.into(), events: events.to_vec() };
        Ok(self.client().apply_events(request).await?.into_inner())
    }

    pub async fn get(&self) -> pb::Fleet {
        let request = pb::GetFleetRequest { fleet_id: FLEET.into() };
        self.client().get_fleet(request).await.unwrap().into_inner().fleet.unwrap()
    }

    pub async fn open_stream(&self) -> Stream {
        Stream::open(async |outbox| self.client().control(outbox).await).await
    }

    pub async fn attach(&self, take_over: bool) -> Result<(Stream, pb::Fleet), Status> {
        let mut stream = self.open_stream().await;
        stream.send(Ask::Attach(pb::Attach { fleet_id: FLEET.into(), take_over }));
        let Answer::Attached(fleet) = stream.next().await? else { panic!("attach got another answer") };
        Ok((stream, fleet))
    }
}

pub(super) struct Stream {
    requests: mpsc::UnboundedSender<pb::ControlRequest>,
    responses: Streaming<pb::ControlResponse>,
}

impl Stream {
    /// `call` makes the Control call.
    pub async fn open(
        call: impl AsyncFnOnce(
            UnboundedReceiverStream<pb::ControlRequest>,
        ) -> tonic::Result<tonic::Response<Streaming<pb::ControlResponse>>>,
    ) -> Self {
        let (requests, outbox) = mpsc::unbounded_channel();
        Self { requests, responses: call(UnboundedReceiverStream::new(outbox)).await.unwrap().into_inner() }
    }

    pub fn send(&self, kind: Ask) {
        self.requests.send(pb::ControlRequest { kind: Some(kind) }).unwrap();
    }

    pub async fn next(&mut self) -> Result<Answer, Status> {
        Ok(self.responses.message().await?.expect("the stream is open").kind.unwrap())
    }

    pub async fn next_step(&mut self) -> pb::StepResponse {
        let Answer::Step(reply) = self.next().await.unwrap() else { panic!("step got another answer") };
        reply
    }
}

pub(super) fn cell((x, y): Xy) -> Option<pb::Location> {
    Some(pb::Location { kind: Some(pb::location::Kind::Cell(pb::Cell { x: Some(x), y: Some(y) })) })
}

pub(super) fn named(name: &str) -> Option<pb::Location> {
    Some(Location::name(name).into())
}

pub(super) fn xy(location: &Option<pb::Location>) -> Xy {
    let Some(pb::Location { kind: Some(pb::location::Kind::Cell(cell)) }) = location else {
        panic!("not a cell")
    };
    (cell.x.unwrap(), cell.y.unwrap())
}

pub(super) fn idler(id: &str, position: Xy) -> pb::Agent {
    pb::Agent { id: id.into(), position: cell(position), ..Default::default() }
}

pub(super) fn visitor(id: &str, position: Xy, goal: Xy) -> pb::Agent {
    pb::Agent { goal: cell(goal), ..idler(id, position) }
}

pub(super) fn keeper(id: &str, position: Xy, goal: Xy) -> pb::Agent {
    pb::Agent { goal_kind: pb::GoalKind::Keep.into(), ..visitor(id, position, goal) }
}

pub(super) fn fleet(rows: &[&str], agents: &[pb::Agent]) -> pb::CreateFleetRequest {
    let grid = pb::Grid { rows: rows.iter().map(|&row| row.into()).collect() };
    let layout = pb::Layout { form: Some(pb::layout::Form::Grid(grid)), ..Default::default() };
    pb::CreateFleetRequest {
        fleet_id: FLEET.into(),
        layout: Some(layout),
        agents: agents.to_vec(),
        ..Default::default()
    }
}

pub(super) fn step(states: &[(&str, Xy)]) -> pb::StepRequest {
    let states = states.iter().map(|&(id, position)| pb::AgentState {
        agent_id: id.into(),
        position: cell(position),
        ..Default::default()
    });
    pb::StepRequest { fleet_id: FLEET.into(), states: states.collect(), ..Default::default() }
}

/// The request that reports every move of `reply` as done.
pub(super) fn step_after(reply: &pb::StepResponse) -> pb::StepRequest {
    let states = reply.moves.iter().map(|done| pb::AgentState {
        agent_id: done.agent_id.clone(),
        position: done.target.clone(),
        ..Default::default()
    });
    pb::StepRequest { states: states.collect(), last_tick: Some(reply.tick), ..step(&[]) }
}

pub(super) fn within(millis: u64, request: pb::StepRequest) -> pb::StepRequest {
    pb::StepRequest { budget: Duration::from_millis(millis).try_into().ok(), ..request }
}

pub(super) fn event(kind: pb::event::Kind) -> pb::Event {
    pb::Event { event_id: String::new(), kind: Some(kind) }
}

pub(super) fn arrive(agent: pb::Agent) -> pb::Event {
    event(pb::event::Kind::AddAgent(agent))
}

pub(super) fn depart(id: &str) -> pb::Event {
    event(pb::event::Kind::RemoveAgent(pb::RemoveAgent { agent_id: id.into() }))
}

pub(super) fn set_goal(id: &str, goal: Xy, kind: pb::GoalKind) -> pb::Event {
    event(pb::event::Kind::SetGoal(pb::SetGoal {
        agent_id: id.into(),
        goal: cell(goal),
        goal_kind: kind.into(),
        ..Default::default()
    }))
}

pub(super) fn targets(reply: &pb::StepResponse) -> Vec<(&str, Xy)> {
    reply.moves.iter().map(|step| (step.agent_id.as_str(), xy(&step.target))).collect()
}

pub(super) fn conditions(reply: &pb::StepResponse) -> Vec<(&str, pb::AgentCondition)> {
    reply.statuses.iter().map(|status| (status.agent_id.as_str(), status.condition())).collect()
}

#[track_caller]
pub(super) fn assert_refused<T: std::fmt::Debug>(
    result: Result<T, Status>,
    code: Code,
    reason: &str,
) -> Status {
    let status = result.unwrap_err();
    let given = status.get_details_error_info().map(|info| info.reason).unwrap_or_default();
    assert_eq!((status.code(), given.as_str()), (code, reason), "{}", status.message());
    status
}
