//! Why a call is turned away before it reaches a fleet.

use std::collections::HashMap;

use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

use crate::access::Denial;

#[derive(Debug, thiserror::Error)]
pub(super) enum Refusal {
    #[error("the server has no such method")]
    UnknownMethod,
    #[error("the server needs a client certificate")]
    Uncertified,
    #[error(transparent)]
    Denied(#[from] Denial),
    #[error("the token was withdrawn, or has lost a right")]
    Revoked,
    #[error("token {0:?} is read-only")]
    ReadOnly(String),
    #[error("token {0:?} is limited to other fleets")]
    OtherFleet(String),
    #[error("the server requires the x-fleet-id header, which for this fleet is {0:?}")]
    MissingFleetHeader(String),
    #[error("the x-fleet-id header must be given once, and for this fleet be {0:?}")]
    WrongFleetHeader(String),
    #[error("{cause}, and the server's {setting} is {limit}")]
    Limit { cause: &'static str, setting: &'static str, limit: usize },
    #[error("the message has {bytes} bytes, and the server's max_message_mib is {}", limit >> 20)]
    TooLarge { bytes: usize, limit: usize },
    #[error("the message has over {parts} strings and messages, and the server's max_message_mib is {}", limit >> 20)]
    TooManyParts { parts: usize, limit: usize },
    #[error("the message has {bytes} bytes, and a call that only reads may have {limit}")]
    ReadTooLarge { bytes: usize, limit: usize },
    #[error("the message is too large once inflated, and the server's max_message_mib is {}", limit >> 20)]
    InflatesTooFar { limit: usize },
    #[error("the message is too large once inflated, and a call that only reads may have {limit} bytes")]
    ReadInflatesTooFar { limit: usize },
}

impl From<Refusal> for Status {
    fn from(refusal: Refusal) -> Self {
        let (code, reason, setting) = match refusal {
            Refusal::UnknownMethod => (Code::Unimplemented, "UNKNOWN_METHOD", None),
            Refusal::Uncertified => (Code::Unauthenticated, "MISSING_CERTIFICATE", None),
            Refusal::Denied(Denial::Missing) => (Code::Unauthenticated, "MISSING_TOKEN", None),
            Refusal::Denied(_) => (Code::Unauthenticated, "INVALID_TOKEN", None),
            Refusal::Revoked => (Code::Unauthenticated, "TOKEN_REVOKED", None),
            Refusal::ReadOnly(_) => (Code::PermissionDenied, "READ_ONLY_TOKEN", None),
            Refusal::OtherFleet(_) => (Code::PermissionDenied, "FLEET_NOT_ALLOWED", None),
            Refusal::MissingFleetHeader(_) => (Code::InvalidArgument, "MISSING_FLEET_HEADER", None),
            Refusal::WrongFleetHeader(_) => (Code::InvalidArgument, "WRONG_FLEET_HEADER", None),
            Refusal::Limit { setting, .. } => (Code::ResourceExhausted, "LIMIT_REACHED", Some(setting)),
            Refusal::TooLarge { .. } | Refusal::TooManyParts { .. } | Refusal::InflatesTooFar { .. } => {
                (Code::OutOfRange, "MESSAGE_TOO_LARGE", Some("max_message_mib"))
            }
            Refusal::ReadTooLarge { .. } | Refusal::ReadInflatesTooFar { .. } => {
                (Code::OutOfRange, "MESSAGE_TOO_LARGE", None)
            }
        };
        let metadata: HashMap<_, _> =
            setting.map(|key| ("setting".to_owned(), key.to_owned())).into_iter().collect();
        Self::with_error_details(
            code,
            refusal.to_string(),
            ErrorDetails::with_error_info(reason, "accbs", metadata),
        )
    }
}
