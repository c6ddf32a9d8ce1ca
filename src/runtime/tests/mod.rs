mod limits;
mod storage;

use std::time::{Duration, Instant};

use super::*;
use crate::fleet::*;
use crate::layout::{Layout, Location};
use crate::planner::Policy;
use crate::settings::{Settings, Sources};

/// No test waits this long unless it fails.
const FOREVER: Duration = Duration::from_secs(60);

fn runtime() -> Runtime {
    let pool = Settings::load(&Sources::default()).unwrap().pool;
    Runtime::new(PoolSettings { low_priority: false, ..pool }, 1 << 20).unwrap()
}

fn agent(id: &str, x: u32) -> NewAgent {
    NewAgent::new(id, Location::cell(x, 0), None)
}

/// On one row of 40 cells.
fn fleet(agents: &[NewAgent]) -> Fleet {
    let planner = PlannerSettings { policy: Policy::Pibt, ..PlannerSettings::default() };
    let settings = FleetSettings {
        planner,
        default_budget: FOREVER,
        driving: Driving::default(),
        vehicle_types: Default::default(),
    };
    Fleet::new(Arc::new(Layout::from_rows(&[".".repeat(40)]).unwrap()), settings, agents).unwrap()
}

async fn step(
    session: &Session,
    request: TickRequest,
    budget: Duration,
) -> Result<Arc<TickOutcome>, RuntimeError> {
    session.step(Step { request, budget: Budget::Time(budget), arrival: Instant::now() }, false).await
}
