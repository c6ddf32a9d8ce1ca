//! An admitted caller. Only the message names the fleet, so each method checks that through this.

use http::HeaderValue;
use tonic::{Request, Status};

use crate::access::Grant;
use crate::grpc::fleet_header;
use crate::grpc::refusal::Refusal;

/// More than any valid id, so that a refusal stays small whatever was sent.
const LONGEST_SHOWN: usize = crate::fleet::LONGEST_ID + 4;

#[derive(Clone)]
pub(in crate::grpc) struct Caller {
    pub grant: Grant,
    pub fleet_headers: Vec<HeaderValue>,
    pub needs_fleet_header: bool,
}

impl Caller {
    pub fn of<T>(request: &Request<T>) -> Result<&Self, Status> {
        request.extensions().get().ok_or_else(|| Refusal::UnknownMethod.into())
    }

    /// It comes before the fleet is looked up, so a refusal does not show whether the fleet exists.
    pub fn check_fleet(&self, fleet_id: &str) -> Result<(), Refusal> {
        if !self.grant.may_read(fleet_id) {
            return Err(Refusal::OtherFleet(self.grant.name().unwrap_or_default().to_owned()));
        }
        // An id past the limit is refused in any case.
        let expected = || fleet_header::encode(&fleet_id[..fleet_id.floor_char_boundary(LONGEST_SHOWN)]);
        match self.fleet_headers.as_slice() {
            [] if self.needs_fleet_header => Err(Refusal::MissingFleetHeader(expected())),
            [] => Ok(()),
            [header] if *header == expected() => Ok(()),
            _ => Err(Refusal::WrongFleetHeader(expected())),
        }
    }
}
