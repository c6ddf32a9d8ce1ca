//! How the client commands reach a server.

use clap::Args;

use crate::grpc::client::Target;

#[derive(Args)]
pub(super) struct ConnectionArgs {}

impl ConnectionArgs {
    pub fn target(&self, address: &str) -> Result<Target, String> {
        Ok(Target { address: address.to_owned() })
    }
}
