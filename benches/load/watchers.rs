//! Observers of the fleets, which take every frame that the server offers.

use std::thread::JoinHandle;

use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::server::Server;
use crate::{Result, executor, pb};

/// Watches each fleet, with one agent's route as the view does, until `stop`. The thread gives the frames read.
pub fn start(
    server: &Server,
    fleet_ids: Vec<String>,
    stop: &CancellationToken,
) -> Result<JoinHandle<Result<u64>>> {
    let (executor, mut watchers) = (executor()?, JoinSet::new());
    for fleet_id in fleet_ids {
        let route_agent_ids = vec!["0".to_owned()];
        let request =
            pb::WatchRequest { fleet_id, include_layout: true, route_agent_ids, min_interval: None };
        let mut service = executor.block_on(server.connect())?;
        let (mut frames, stop) = (executor.block_on(service.watch(request))?.into_inner(), stop.clone());
        let watch = async move {
            let mut count = 0;
            while let Some(frame) = stop.run_until_cancelled(frames.message()).await {
                frame?.ok_or("a Watch stream has ended")?;
                count += 1;
            }
            Ok(count)
        };
        watchers.spawn_on(watch, executor.handle());
    }
    Ok(std::thread::spawn(move || executor.block_on(watchers.join_all()).into_iter().sum()))
}
