//! Sends each call to the server that is the writer now.
//!
//! It repeats no call, since only the caller knows whether that is safe. A call that fails because its server
//! has gone, stands by or has lost the fleet makes the next one search again.

use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::future::BoxFuture;
use futures_util::{StreamExt, stream};
use http::{HeaderMap, Request, Response};
use http_body_util::BodyExt;
use parking_lot::Mutex;
use tonic::body::Body;
use tonic::metadata::{AsciiMetadataValue, MetadataMap};
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Status};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use tower::{BoxError, Service, ServiceExt};

use super::{Headers, is_broken, reason, root_cause};
use crate::grpc::SHARD_HEADER;
use crate::grpc::pb::ListReachedGoalsRequest;
use crate::grpc::pb::fleet_service_client::FleetServiceClient;

/// How often a search asks each server, and how long it waits for an answer.
const ASK_EVERY: Duration = Duration::from_millis(50);
const ASK_PATIENCE: Duration = Duration::from_secs(2);
/// Long enough for a standby to take over.
const LONGEST_SEARCH: Duration = Duration::from_secs(10);

/// What a server has said when asked.
enum Answer {
    /// It takes the calls, or refuses them for a reason that the caller must hear.
    Serves,
    /// It is its shard's writer, and has no such fleet.
    LacksFleet,
    Away(String),
}

pub(super) struct Server {
    address: String,
    endpoint: Endpoint,
    channel: Mutex<Channel>,
    /// As it last named it.
    shard: Mutex<Option<AsciiMetadataValue>>,
}

impl Server {
    pub fn new(address: &str, endpoint: Endpoint) -> Self {
        let channel = Mutex::new(endpoint.connect_lazy());
        Self { address: address.to_owned(), endpoint, channel, shard: Mutex::default() }
    }

    /// A mismatch in TLS shows only with the first call, so this also tells whether it can be reached.
    pub async fn is_serving(&self, service: &str) -> tonic::Result<bool> {
        let answer =
            HealthClient::new(self.channel()).check(HealthCheckRequest { service: service.to_owned() }).await;
        self.note_shard(answer.as_ref().map_or_else(Status::metadata, tonic::Response::metadata));
        Ok(answer?.get_ref().status() == ServingStatus::Serving)
    }

    fn channel(&self) -> Channel {
        self.channel.lock().clone()
    }

    /// Behind a load balancer, a new connection may lead to another server.
    fn reconnect(&self) {
        *self.channel.lock() = self.endpoint.connect_lazy();
    }

    fn note_shard(&self, metadata: &MetadataMap) {
        if let Some(shard) = metadata.get(SHARD_HEADER) {
            *self.shard.lock() = Some(shard.clone());
        }
    }

    async fn ask(&self, fleet_id: Option<&str>, headers: &Headers) -> Answer {
        let asking = async {
            let Some(fleet_id) = fleet_id else { return self.is_serving("").await };
            // The cheapest call that names a fleet.
            let request = ListReachedGoalsRequest { fleet_id: fleet_id.to_owned(), after_number: u64::MAX };
            let mut client = FleetServiceClient::with_interceptor(self.channel(), headers.clone());
            let answer = client.list_reached_goals(request).await;
            self.note_shard(answer.as_ref().map_or_else(Status::metadata, tonic::Response::metadata));
            answer.map(|_| true)
        };
        match tokio::time::timeout(ASK_PATIENCE, asking).await {
            Ok(Ok(true)) => Answer::Serves,
            Ok(Ok(false)) => Answer::Away("it is not the writer".to_owned()),
            Ok(Err(status)) if is_broken(&status) => Answer::Away(root_cause(&status)),
            Ok(Err(status)) if status.code() == Code::Unavailable => {
                Answer::Away(status.message().to_owned())
            }
            Ok(Err(status)) if reason(&status) == "UNKNOWN_FLEET" => Answer::LacksFleet,
            Ok(Err(_)) => Answer::Serves,
            Err(_) => {
                self.reconnect();
                Answer::Away("it does not answer".to_owned())
            }
        }
    }
}

struct Servers {
    all: Vec<Server>,
    fleet_id: Option<String>,
    headers: Headers,
    patience: Duration,
    chosen: Mutex<Option<usize>>,
}

impl Servers {
    async fn choose(&self) -> tonic::Result<usize> {
        if let Some(index) = self.chosen.lock().or((self.all.len() == 1).then_some(0)) {
            return Ok(index);
        }
        let mut answers: Vec<_> = self.all.iter().map(|_| None).collect();
        let found = tokio::time::timeout(self.patience.min(LONGEST_SEARCH), self.search(&mut answers)).await;
        if let Ok(Some(index)) = found {
            return Ok(*self.chosen.lock().insert(index));
        }
        let causes = self.all.iter().zip(&answers).map(|(Server { address, .. }, answer)| match answer {
            Some(Answer::Away(cause)) => format!("{address}: {cause}"),
            Some(_) => format!("{address}: it has no such fleet"),
            None => format!("{address}: it does not answer"),
        });
        Err(Status::unavailable(format!("no server is the writer ({})", Vec::from_iter(causes).join("; "))))
    }

    /// Asks each server at its own pace, so that a frozen one holds up nothing.
    async fn search(&self, answers: &mut [Option<Answer>]) -> Option<usize> {
        let mut askings = Vec::new();
        for (index, server) in self.all.iter().enumerate() {
            let ask = move |pause| async move {
                tokio::time::sleep(pause).await;
                Some(((index, server.ask(self.fleet_id.as_deref(), &self.headers).await), ASK_EVERY))
            };
            askings.push(stream::unfold(Duration::ZERO, ask).boxed());
        }
        let mut askings = stream::select_all(askings);
        loop {
            let (index, answer) = askings.next().await?;
            if matches!(answer, Answer::Serves) {
                return Some(index);
            }
            answers[index] = Some(answer);
            if let Some(index) = self.without_fleet(answers) {
                return Some(index);
            }
        }
    }

    /// The first writer, once each shard's has said that it lacks the fleet. Any sooner, and a caller might
    /// create a second copy of a fleet whose shard is just failing over.
    fn without_fleet(&self, answers: &[Option<Answer>]) -> Option<usize> {
        let shards: Vec<_> = self.all.iter().map(|server| server.shard.lock().clone()).collect();
        let lacking =
            || (0..shards.len()).filter(|&index| matches!(answers[index], Some(Answer::LacksFleet)));
        let is_settled = |index: usize| {
            let shard = &shards[index];
            answers[index].is_some() && (shard.is_none() || lacking().any(|writer| shards[writer] == *shard))
        };
        lacking().next().filter(|_| (0..shards.len()).all(is_settled))
    }

    /// Takes in the headers or the trailers of a response.
    fn note_status(&self, index: usize, headers: &HeaderMap) {
        let Some(status) = Status::from_header_map(headers) else { return };
        let reason = reason(&status);
        if reason == "NOT_WRITER" {
            self.all[index].reconnect();
        }
        if status.code() == Code::Unavailable || reason == "UNKNOWN_FLEET" {
            self.forget(index);
        }
    }

    fn forget(&self, index: usize) {
        self.chosen.lock().take_if(|chosen| *chosen == index);
    }
}

#[derive(Clone)]
pub(crate) struct Follower(Arc<Servers>);

impl Follower {
    pub(super) fn new(
        all: Vec<Server>,
        fleet_id: Option<String>,
        headers: Headers,
        patience: Duration,
    ) -> Self {
        Self(Arc::new(Servers { all, fleet_id, headers, patience, chosen: Mutex::default() }))
    }
}

impl Service<Request<Body>> for Follower {
    type Response = Response<Body>;
    type Error = BoxError;
    type Future = BoxFuture<'static, Result<Response<Body>, BoxError>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        let servers = Arc::clone(&self.0);
        Box::pin(async move {
            let index = servers.choose().await?;
            let response = servers.all[index].channel().oneshot(request).await;
            let response = response.inspect_err(|_| servers.forget(index))?;
            servers.note_status(index, response.headers());
            let on_error = Arc::clone(&servers);
            Ok(response.map(|body| {
                let body = body.map_frame(move |frame| {
                    frame.trailers_ref().inspect(|trailers| servers.note_status(index, trailers));
                    frame
                });
                Body::new(body.map_err(move |error| {
                    on_error.forget(index);
                    error
                }))
            }))
        })
    }
}
