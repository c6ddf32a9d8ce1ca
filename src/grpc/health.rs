//! The health service, by which clients and probes find the writer.
//!
//! tonic's own refuses to watch an unknown service, where the protocol asks for `SERVICE_UNKNOWN`.

use std::sync::Arc;

use futures_util::stream::BoxStream;
use tokio::sync::watch;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::WatchStream;
use tonic::codec::CompressionEncoding::Gzip;
use tonic::server::NamedService;
use tonic::{Request, Response, Status};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_server::{Health, HealthServer};
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse};

use super::WRITER_OR_STANDBY;
use super::pb::fleet_service_server::FleetServiceServer;
use super::pb::shard_service_server::ShardServiceServer;
use super::service::Api;
use crate::runtime::{Role, Runtime};

/// Anyone may send a health check, so it must be small.
const REQUEST_BYTES: usize = 1024;
/// These serve only on the writer.
const SERVICES: [&str; 3] = ["", FleetServiceServer::<Api>::NAME, ShardServiceServer::<Api>::NAME];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Condition {
    is_writer: bool,
    is_standby: bool,
}

impl Condition {
    fn of(role: &Role) -> Self {
        Self { is_writer: role.check_writer().is_ok(), is_standby: role.is_standby() }
    }

    fn serves(self, service: &str) -> Option<bool> {
        match service {
            WRITER_OR_STANDBY => Some(self.is_writer || self.is_standby),
            _ => SERVICES.contains(&service).then_some(self.is_writer),
        }
    }
}

/// Whether the service of this name serves in this condition, or `None` if there is no such service.
type Serves<C> = fn(C, &str) -> Option<bool>;

pub(crate) struct Reporter<C> {
    condition: watch::Receiver<C>,
    serves: Serves<C>,
}

/// Its watches end when the sender of `condition` is dropped.
pub(crate) fn service<C: Copy + Send + Sync + 'static>(
    condition: watch::Receiver<C>,
    serves: Serves<C>,
) -> HealthServer<Reporter<C>> {
    HealthServer::new(Reporter { condition, serves })
        .max_decoding_message_size(REQUEST_BYTES)
        .accept_compressed(Gzip)
}

fn response(serves: Option<bool>) -> HealthCheckResponse {
    let status = match serves {
        Some(true) => ServingStatus::Serving,
        Some(false) => ServingStatus::NotServing,
        None => ServingStatus::ServiceUnknown,
    };
    HealthCheckResponse { status: status.into() }
}

#[tonic::async_trait]
impl<C: Copy + Send + Sync + 'static> Health for Reporter<C> {
    type WatchStream = BoxStream<'static, Result<HealthCheckResponse, Status>>;

    async fn check(
        &self,
        request: Request<HealthCheckRequest>,
    ) -> Result<Response<HealthCheckResponse>, Status> {
        let condition = *self.condition.borrow();
        match (self.serves)(condition, &request.get_ref().service) {
            None => Err(Status::not_found("service not registered")),
            known => Ok(Response::new(response(known))),
        }
    }

    async fn watch(
        &self,
        request: Request<HealthCheckRequest>,
    ) -> Result<Response<Self::WatchStream>, Status> {
        let (name, serves, mut last) = (request.into_inner().service, self.serves, None);
        let changes = WatchStream::new(self.condition.clone()).filter_map(move |condition: C| {
            let now = serves(condition, &name);
            let is_new = last.replace(now) != Some(now);
            is_new.then_some(Ok::<_, Status>(response(now)))
        });
        let changes: Self::WatchStream = Box::pin(changes);
        Ok(Response::new(changes))
    }
}

/// The service reports the present role. The future keeps that up to date, and ends at shutdown.
pub(super) fn follow(runtime: Arc<Runtime>) -> (HealthServer<Reporter<Condition>>, impl Future<Output = ()>) {
    let mut reported = Condition::of(runtime.role());
    let (sender, receiver) = watch::channel(reported);
    let following = async move {
        let change =
            |from| runtime.role().watch(move |role| Some(Condition::of(role)).filter(|&now| now != from));
        while let Some(changed) = runtime.shutdown().run_until_cancelled(change(reported)).await {
            reported = changed;
            sender.send_replace(reported);
        }
        sender.send_replace(Condition { is_writer: false, is_standby: false });
        // Ends the watches, for which the drain would otherwise wait.
        drop(sender);
    };
    (service(receiver, Condition::serves), following)
}
