//! What the writer asks of a database.

use std::sync::Arc;

use super::FleetKey;
use super::error::Fault;
use super::rows::{NewFleet, Update};

/// Each write is one transaction, which is durable when it returns. One that fails has changed nothing, unless
/// its fault is [`Fault::Unsure`]. Even then it takes effect before the next write that succeeds, or never.
///
/// The writer calls it on a thread of its own, so it may block.
pub(crate) trait Backend: Send + 'static {
    /// For the log. It holds no secret.
    fn name(&self) -> String;

    async fn save(&mut self, updates: &[(FleetKey, Update)]) -> Result<(), Fault>;

    async fn create(&mut self, fleet: &NewFleet) -> Result<FleetKey, Fault>;

    async fn delete(&mut self, key: FleetKey) -> Result<(), Fault>;

    /// Refuses what [`Self::transfer`] would, and changes nothing.
    async fn vet_transfer(&mut self, _key: FleetKey, _shard: &str) -> Result<(), Fault> {
        Err(no_shards())
    }

    /// Gives a fleet to another shard.
    async fn transfer(&mut self, _key: FleetKey, _shard: &str) -> Result<(), Fault> {
        Err(no_shards())
    }

    /// The fleets, once no unsure write can still take effect.
    async fn settle(&mut self) -> Result<Vec<(FleetKey, Arc<str>)>, Fault>;
}

fn no_shards() -> Fault {
    Fault::Refused("this store has no shards".to_owned())
}
