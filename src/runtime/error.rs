//! Why the runtime refuses a request.

use std::sync::Arc;

use super::session::QUEUE_LENGTH;
use super::{Absence, LimitReached};
use crate::fleet::RequestError;
use crate::store::StoreError;

#[derive(Debug, thiserror::Error)]
pub(crate) enum RuntimeError {
    #[error(transparent)]
    Request(#[from] RequestError),
    #[error("there is no fleet {0:?}")]
    UnknownFleet(Arc<str>),
    #[error("fleet {0:?} already exists")]
    FleetExists(Arc<str>),
    #[error("fleet {0:?} was deleted")]
    FleetDeleted(Arc<str>),
    #[error("a Control stream holds fleet {0:?}; set take_over to end it")]
    Controlled(Arc<str>),
    #[error("another controller has taken over fleet {0:?}")]
    TakenOver(Arc<str>),
    #[error("another Step of fleet {0:?} is in progress")]
    ConcurrentStep(Arc<str>),
    #[error("{} requests already wait for the running tick of fleet {:?}", QUEUE_LENGTH, .0)]
    QueueFull(Arc<str>),
    #[error("the server is planning as many ticks as max_concurrent_ticks allows")]
    PoolFull,
    #[error("the server is shutting down")]
    ShuttingDown,
    #[error(transparent)]
    Limit(#[from] LimitReached),
    #[error(transparent)]
    Absent(#[from] Absence),
    #[error("the fleet cannot be moved: {0}")]
    CannotMove(String),
    #[error("{0}")]
    Store(Arc<str>),
}

impl From<StoreError> for RuntimeError {
    fn from(StoreError { fault, .. }: StoreError) -> Self {
        Self::Store(fault.for_clients())
    }
}
