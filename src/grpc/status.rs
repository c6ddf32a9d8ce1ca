//! Errors as gRPC statuses, and as rejections on a stream.

use std::collections::HashMap;

use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

use super::pb;
use crate::fleet::{ErrorKind, RequestError};
use crate::runtime::{Absence, RuntimeError};

/// The status code, and the promised `reason`.
fn classify(error: &RuntimeError) -> (Code, &'static str) {
    match error {
        RuntimeError::Request(error) => match error.kind {
            ErrorKind::MissingField => (Code::InvalidArgument, "MISSING_FIELD"),
            ErrorKind::InvalidValue => (Code::InvalidArgument, "INVALID_VALUE"),
            ErrorKind::InvalidLocation => (Code::InvalidArgument, "INVALID_LOCATION"),
            ErrorKind::DuplicateId => (Code::InvalidArgument, "DUPLICATE_ID"),
            ErrorKind::UnknownAgent => (Code::NotFound, "UNKNOWN_AGENT"),
            ErrorKind::AgentExists => (Code::AlreadyExists, "AGENT_EXISTS"),
            ErrorKind::StaleTick => (Code::Aborted, "STALE_TICK"),
        },
        RuntimeError::UnknownFleet(_) => (Code::NotFound, "UNKNOWN_FLEET"),
        RuntimeError::FleetDeleted(_) => (Code::NotFound, "FLEET_DELETED"),
        RuntimeError::FleetExists(_) => (Code::AlreadyExists, "FLEET_EXISTS"),
        RuntimeError::Controlled(_) => (Code::FailedPrecondition, "FLEET_CONTROLLED"),
        RuntimeError::TakenOver(_) => (Code::Aborted, "TAKEN_OVER"),
        RuntimeError::ConcurrentStep(_) => (Code::Aborted, "CONCURRENT_STEP"),
        RuntimeError::QueueFull(_) => (Code::ResourceExhausted, "QUEUE_FULL"),
        RuntimeError::PoolFull => (Code::ResourceExhausted, "POOL_FULL"),
        RuntimeError::ShuttingDown => (Code::Unavailable, "SHUTTING_DOWN"),
        RuntimeError::Limit(_) => (Code::ResourceExhausted, "LIMIT_REACHED"),
        RuntimeError::Absent(Absence::NotWriter { .. }) => (Code::Unavailable, "NOT_WRITER"),
        RuntimeError::Absent(Absence::Moved { .. }) => (Code::Unavailable, "FLEET_MOVED"),
        RuntimeError::CannotMove(_) => (Code::FailedPrecondition, "CANNOT_MOVE"),
        RuntimeError::Store(_) => (Code::Unavailable, "STORE_FAILED"),
    }
}

impl From<&RuntimeError> for pb::Rejection {
    fn from(error: &RuntimeError) -> Self {
        let (code, reason) = classify(error);
        let mut metadata = HashMap::new();
        if let RuntimeError::Request(error) = error {
            let entries = [
                ("field", Some(&error.field)),
                ("agent_id", error.agent.as_ref()),
                ("value", error.value.as_ref()),
            ];
            metadata.extend(
                entries.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?.clone()))),
            );
        }
        if let RuntimeError::Limit(limit) = error {
            metadata.insert("setting".to_owned(), limit.setting.to_owned());
        }
        if let RuntimeError::Absent(Absence::NotWriter { shard, .. } | Absence::Moved { shard, .. }) = error {
            metadata.insert("shard".to_owned(), shard.to_string());
        }
        let message = error.to_string();
        tracing::debug!(reason, cause = message.as_str(), "request refused");
        Self { code: code.into(), message, reason: reason.to_owned(), metadata }
    }
}

impl From<RuntimeError> for Status {
    fn from(error: RuntimeError) -> Self {
        let pb::Rejection { code, message, reason, metadata } = (&error).into();
        let mut details = ErrorDetails::with_error_info(reason, "accbs", metadata);
        if let RuntimeError::Request(error) = error {
            details.add_bad_request_violation(error.field, error.cause);
        }
        Self::with_error_details(code.into(), message, details)
    }
}

impl From<RequestError> for Status {
    fn from(error: RequestError) -> Self {
        RuntimeError::from(error).into()
    }
}
