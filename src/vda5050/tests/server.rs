//! The real server without its network and its clock: a fleet with a work budget, and a store if it is to crash.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::fleet::Fleet;
use crate::grpc::convert::{layout, replies, requests, roadmap, settings, vehicles};
use crate::grpc::pb;
use crate::runtime::{Budget, PoolSettings, Runtime, RuntimeError, Session, Step};
use crate::settings::Sources;
use crate::vda5050::master::Answer;
use crate::vda5050::outbox::Call;
use crate::vda5050::roadmap::Roadmap;
use crate::vda5050::settings::Settings;

const WORK: Budget = Budget::Work(3000);
/// No test waits this long unless it fails.
const FOREVER: Duration = Duration::from_secs(60);

struct Process {
    session: Arc<Session>,
    runtime: Runtime,
    executor: tokio::runtime::Runtime,
}

pub struct Server {
    process: Option<Process>,
    directory: Option<TempDir>,
    ticked_at: Duration,
}

fn defaults() -> crate::settings::Settings {
    crate::settings::Settings::load(&Sources::default()).unwrap()
}

/// A store's lock is free only once the threads of the process before have ended.
fn start(directory: Option<&TempDir>, fleet: Option<Fleet>) -> Process {
    let executor = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let pool = PoolSettings { low_priority: false, threads: std::num::NonZeroUsize::MIN, ..defaults().pool };
    let (session, runtime) = executor.block_on(async {
        let began = Instant::now();
        let runtime = loop {
            let runtime = Runtime::new(pool, 1 << 24).unwrap();
            let Some(directory) = directory else { break runtime };
            match runtime.with_store(directory.path()) {
                Ok(runtime) => break runtime,
                Err(error) => assert!(began.elapsed() < FOREVER, "{error}"),
            }
            tokio::time::sleep(Duration::from_millis(2)).await;
        };
        let session = match fleet {
            Some(fleet) => runtime.create("f", fleet).await.unwrap(),
            None => runtime.session("f").unwrap(),
        };
        session.prepared().await;
        (session, runtime)
    });
    Process { session, runtime, executor }
}

impl Server {
    pub fn new(floor: pb::Layout, is_stored: bool) -> Self {
        let (floor, _) = layout::read(floor, &[]).unwrap();
        let wanted =
            pb::FleetSettings { drive_mode: pb::DriveMode::FreeRunning.into(), ..Default::default() };
        let settings = settings::read(wanted, Arc::default(), &defaults().api).unwrap();
        // Each step is synced, which is slow on a disk.
        let directory = is_stored.then(|| TempDir::new_in("/dev/shm").or_else(|_| TempDir::new()).unwrap());
        let process = start(directory.as_ref(), Some(Fleet::new(Arc::new(floor), settings, &[]).unwrap()));
        Self { process: Some(process), directory, ticked_at: Duration::ZERO }
    }

    pub fn is_up(&self) -> bool {
        self.process.is_some()
    }

    pub fn kill(&mut self) {
        self.process = None;
    }

    pub fn stop(&mut self) {
        if let Some(process) = self.process.take() {
            process.executor.block_on(process.runtime.close());
        }
    }

    pub fn restart(&mut self, now: Duration) {
        (self.process, self.ticked_at) = (Some(start(self.directory.as_ref(), None)), now);
    }

    fn process(&self) -> &Process {
        self.process.as_ref().expect("the server is down")
    }

    pub fn fleet(&self) -> pb::Fleet {
        replies::fleet(&self.process().session, true)
    }

    pub fn results(&self) -> Vec<pb::ActionResult> {
        replies::action_results(&self.process().session, 0).results
    }

    /// The agent of each goal reached.
    pub fn reached(&self) -> Vec<String> {
        self.process().session.reached_after(0).iter().map(|goal| goal.agent.to_string()).collect()
    }

    pub fn roadmap(&self, vehicle_type: &str, settings: &Settings) -> Result<Roadmap, String> {
        let request = pb::GetRoadmapRequest { vehicle_type: vehicle_type.into(), ..Default::default() };
        Roadmap::new(roadmap::page(&self.process().session.layout, &request).unwrap(), settings)
    }

    pub fn apply(&self, kind: pb::event::Kind) {
        let Process { session, executor, .. } = self.process();
        let events =
            requests::read_events(vec![pb::Event { kind: Some(kind), ..Default::default() }]).unwrap();
        let applied = executor.block_on(session.apply_events(events, FOREVER)).unwrap();
        assert_eq!(replies::applied(session, &applied).event_results[0].outcome(), pb::EventOutcome::Applied);
    }

    pub fn answer(&mut self, call: Call, settings: &Settings, now: Duration) -> Answer {
        match call {
            Call::Step(mut request) => {
                request.elapsed = (now - std::mem::replace(&mut self.ticked_at, now)).try_into().ok();
                if !request.states.is_empty() || !request.events.is_empty() {
                    tracing::debug!(?now, ?request.states, ?request.events);
                }
                self.step(request).map_or_else(|error| Answer::Rejection((&error).into()), Answer::Step)
            }
            Call::GetFleet => Answer::Fleet(self.fleet()),
            Call::Equip { name, new } => {
                let outcome = self.add_type(new).and_then(|()| {
                    let spec = self.fleet().vehicle_types.into_iter().find(|spec| spec.name == name);
                    Ok((spec.unwrap(), self.roadmap(&name, settings)?))
                });
                Answer::Equipped { name, outcome }
            }
        }
    }

    fn step(&self, request: pb::StepRequest) -> Result<pb::StepResponse, RuntimeError> {
        let Process { session, executor, .. } = self.process();
        let preview_length = request.preview_length;
        let step = Step { request: requests::read_tick(request)?, budget: WORK, arrival: Instant::now() };
        Ok(replies::step(session, &*executor.block_on(session.step(step, false))?, preview_length))
    }

    fn add_type(&self, new: Option<pb::VehicleType>) -> Result<(), String> {
        let (Process { session, executor, .. }, Some(new)) = (self.process(), new) else { return Ok(()) };
        let types = vehicles::read_types(vec![new]).map_err(|error| error.to_string())?;
        executor.block_on(async {
            session
                .add_vehicle_types(types, &Arc::default(), FOREVER)
                .await
                .map_err(|error| error.to_string())?;
            session.prepared().await;
            Ok(())
        })
    }
}
