//! The health service, by which clients and probes find the writer.

use std::sync::Arc;

use tonic::server::NamedService;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

use super::WRITER_OR_STANDBY;
use super::pb::fleet_service_server::FleetServiceServer;
use super::pb::shard_service_server::ShardServiceServer;
use super::service::Api;
use crate::runtime::{Role, Runtime};

/// These serve only on the writer.
const SERVICES: [&str; 3] = ["", FleetServiceServer::<Api>::NAME, ShardServiceServer::<Api>::NAME];

#[derive(Clone, Copy, PartialEq, Eq)]
struct Condition {
    is_writer: bool,
    is_standby: bool,
}

impl Condition {
    fn of(role: &Role) -> Self {
        Self { is_writer: role.check_writer().is_ok(), is_standby: role.is_standby() }
    }

    async fn report(self, health: &HealthReporter) {
        let status = |serves| if serves { ServingStatus::Serving } else { ServingStatus::NotServing };
        for service in SERVICES {
            health.set_service_status(service, status(self.is_writer)).await;
        }
        health.set_service_status(WRITER_OR_STANDBY, status(self.is_writer || self.is_standby)).await;
    }
}

/// Reports the present role. The future that it returns keeps that up to date, and ends at shutdown.
pub(super) async fn follow(mut health: HealthReporter, runtime: Arc<Runtime>) -> impl Future<Output = ()> {
    let mut reported = Condition::of(runtime.role());
    reported.report(&health).await;
    async move {
        let change =
            |from| runtime.role().watch(move |role| Some(Condition::of(role)).filter(|&now| now != from));
        while let Some(changed) = runtime.shutdown().run_until_cancelled(change(reported)).await {
            reported = changed;
            reported.report(&health).await;
        }
        Condition { is_writer: false, is_standby: false }.report(&health).await;
        for service in SERVICES.into_iter().chain([WRITER_OR_STANDBY]) {
            // Ends the watches, for which the drain would otherwise wait.
            health.clear_service_status(service).await;
        }
    }
}
