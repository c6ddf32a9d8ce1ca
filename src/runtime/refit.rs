//! Further vehicle types. Their model is built beside the running fleet, which takes it over between two ticks.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{Mutex, oneshot};
use tokio::task::spawn_blocking;

use super::control_loop::Command;
use super::{RuntimeError, Session, Storage};
use crate::fleet::Fleet;
use crate::layout::VehicleType;

impl Session {
    /// The model is built in its `build_turn`. The wait for the store ends `patience` after the call.
    pub async fn add_vehicle_types(
        &self,
        types: Arc<[VehicleType]>,
        build_turn: &Arc<Mutex<()>>,
        patience: Duration,
    ) -> Result<Storage, RuntimeError> {
        let give_up_at = Instant::now() + patience;
        let turn = Arc::clone(&self.refitting).lock_owned().await;
        let (settings, layout) = (self.settings(), Arc::clone(&self.layout));
        // The checks walk the whole floor.
        let Some(settings) = aside(move || settings.with_types(&types, &layout)).await?? else {
            drop(turn);
            // An earlier call may have brought them, and not be stored yet.
            let patience = give_up_at.saturating_duration_since(Instant::now());
            return Ok(self.apply_events(Vec::new(), patience).await?.storage);
        };
        let (layout, build_turn) = (Arc::clone(&self.layout), Arc::clone(build_turn).lock_owned().await);
        let build = move || {
            // Held here, since the build goes on when its caller gives up.
            let _turn = build_turn;
            Fleet::new(layout, settings, &[]).map(Box::new)
        };
        let (empty, (reply, replied)) = (aside(build).await??, oneshot::channel());
        self.send(Command::Refit { empty, turn, give_up_at, reply })?;
        Ok(replied.await.map_err(|_| self.closure())??.storage)
    }
}

/// Keeps long work from holding up the replies of other fleets. A panic in it is the caller's.
async fn aside<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T, RuntimeError> {
    spawn_blocking(work).await.map_err(|error| match error.try_into_panic() {
        Ok(panic) => std::panic::resume_unwind(panic),
        Err(_) => RuntimeError::ShuttingDown,
    })
}
