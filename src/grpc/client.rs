//! A connection to a server, for the simulator and the `fleet` commands.

use std::error::Error;
use std::time::Duration;

use tonic::transport::{Channel, Endpoint};

use super::pb::fleet_service_client::FleetServiceClient;

pub(crate) type Client = FleetServiceClient<Channel>;

/// A server, and how to reach it.
#[derive(Clone)]
pub(crate) struct Target {
    pub address: String,
}

/// `patience` bounds the connecting, and each call.
pub(crate) async fn connect(Target { address }: &Target, patience: Duration) -> Result<Client, String> {
    let unreachable = |error: tonic::transport::Error| {
        let causes = std::iter::successors(Some(&error as &dyn Error), |&error| error.source());
        format!("cannot connect to {address}: {}", causes.last().unwrap_or(&error))
    };
    let uri = if address.contains("://") { address.to_owned() } else { format!("http://{address}") };
    let endpoint = Endpoint::from_shared(uri).map_err(unreachable)?;
    let channel =
        endpoint.connect_timeout(patience).timeout(patience).connect().await.map_err(unreachable)?;
    Ok(Client::new(channel).max_decoding_message_size(usize::MAX))
}

/// A failed call, for people.
pub(crate) fn describe(status: &tonic::Status) -> String {
    format!("the server answered {:?}: {}", status.code(), status.message())
}
