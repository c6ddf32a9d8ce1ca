//! The `Control` stream, and the calls beside it.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::Instant;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Code, Status, Streaming};

use crate::grpc::client::{self, Client, Target};
use crate::grpc::pb::control_request::Kind as Ask;
use crate::grpc::pb::control_response::Kind as Said;
use crate::grpc::pb::{self, DriveMode};
use crate::vda5050::master::Answer;
use crate::vda5050::messages::quote;
use crate::vda5050::outbox::Call;
use crate::vda5050::roadmap::Roadmap;
use crate::vda5050::settings::Settings;

/// A server that takes longer to connect, or to answer a step, is lost.
pub(super) const PATIENCE: Duration = Duration::from_secs(5);
/// For the calls beside the stream. A model of bodies on a large layout takes long to build.
const CALL_PATIENCE: Duration = Duration::from_secs(300);
const STORE_POLL: Duration = Duration::from_millis(250);

pub(super) enum Break {
    /// Attaching again may mend it.
    Broken(String),
    /// The fleet is gone, or somebody else has it.
    Lost(String),
    /// Only a person can mend it.
    Fatal(String),
}

impl From<Status> for Break {
    fn from(status: Status) -> Self {
        let cause = client::describe(&status);
        match status.code() {
            _ if client::is_broken(&status) => Self::Broken(cause),
            Code::NotFound | Code::Aborted | Code::FailedPrecondition => Self::Lost(cause),
            Code::Unauthenticated | Code::PermissionDenied | Code::InvalidArgument => Self::Fatal(cause),
            _ => Self::Broken(cause),
        }
    }
}

pub(super) struct Stream {
    client: Client,
    fleet_id: String,
    requests: mpsc::UnboundedSender<pb::ControlRequest>,
    responses: Streaming<pb::ControlResponse>,
    calls: JoinSet<Result<Answer, Break>>,
    /// When the step that is on its way is overdue.
    deadline: Option<Instant>,
}

fn overdue() -> Break {
    Break::Broken("the server does not answer".to_owned())
}

impl Stream {
    pub async fn attach(
        server: &Target,
        fleet_id: &str,
        take_over: bool,
    ) -> Result<(Self, pb::Fleet), Break> {
        let attach = async {
            let mut client = client::connect(server, CALL_PATIENCE).await.map_err(Break::Broken)?;
            let (requests, outgoing) = mpsc::unbounded_channel();
            let fleet_id = fleet_id.to_owned();
            let attach = pb::Attach { fleet_id: fleet_id.clone(), take_over };
            let _ = requests.send(pb::ControlRequest { kind: Some(Ask::Attach(attach)) });
            let mut responses = client.control(UnboundedReceiverStream::new(outgoing)).await?.into_inner();
            let Some(Said::Attached(fleet)) = responses.message().await?.and_then(|response| response.kind)
            else {
                return Err(Break::Broken("the server ended the stream".to_owned()));
            };
            if fleet.settings.as_ref().is_none_or(|settings| settings.drive_mode() != DriveMode::FreeRunning)
            {
                let cause = format!(
                    "the fleet {fleet_id:?} is in lockstep: create it with --drive-mode free-running"
                );
                return Err(Break::Fatal(cause));
            }
            Ok((Self { client, fleet_id, requests, responses, calls: JoinSet::new(), deadline: None }, fleet))
        };
        tokio::time::timeout(PATIENCE, attach).await.map_err(|_| overdue())?
    }

    /// That of an agent without a type.
    pub async fn roadmap(&mut self, settings: &Settings) -> Result<Roadmap, Break> {
        Roadmap::new(pages(&mut self.client, &self.fleet_id, "").await?, settings).map_err(Break::Fatal)
    }

    pub fn call(&mut self, call: Call, settings: &Arc<Settings>) {
        let (mut client, fleet_id) = (self.client.clone(), self.fleet_id.clone());
        match call {
            Call::Step(step) => {
                self.deadline = Some(Instant::now() + PATIENCE + settings.budget);
                // If the stream has ended, its responses say why.
                let _ = self.requests.send(pb::ControlRequest { kind: Some(Ask::Step(step)) });
            }
            Call::GetFleet => {
                self.calls.spawn(async move {
                    let reply =
                        tokio::time::timeout(PATIENCE, client.get_fleet(pb::GetFleetRequest { fleet_id }));
                    Ok(Answer::Fleet(
                        reply.await.map_err(|_| overdue())??.into_inner().fleet.unwrap_or_default(),
                    ))
                });
            }
            Call::Equip { name, new } => {
                let settings = Arc::clone(settings);
                self.calls.spawn(async move {
                    let outcome = match equip(client, fleet_id, &name, new, &settings).await {
                        Err(status) if client::is_broken(&status) || status.code() == Code::Unavailable => {
                            return Err(status.into());
                        }
                        outcome => outcome.map_err(|status| status.message().to_owned()),
                    };
                    Ok(Answer::Equipped { name, outcome })
                });
            }
        }
    }

    /// Safe to cancel.
    pub async fn next(&mut self) -> Result<Answer, Break> {
        loop {
            let response = tokio::select! {
                biased;
                response = self.responses.message() => response?,
                Some(answer) = self.calls.join_next() => return answer.map_err(|error| Break::Broken(error.to_string()))?,
                () = tokio::time::sleep_until(self.deadline.unwrap_or_else(Instant::now)), if self.deadline.is_some() => {
                    return Err(overdue());
                }
            };
            let answer =
                match response.ok_or_else(|| Break::Broken("the server ended the stream".to_owned()))?.kind {
                    Some(Said::Push(push)) => return Ok(Answer::Push(push)),
                    Some(Said::Step(reply)) => Answer::Step(reply),
                    Some(Said::Rejection(rejection))
                        if rejection.metadata.get("field").is_some_and(|it| it == "budget") =>
                    {
                        return Err(Break::Fatal(rejection.message));
                    }
                    Some(Said::Rejection(rejection)) => Answer::Rejection(rejection),
                    _ => continue,
                };
            self.deadline = None;
            return Ok(answer);
        }
    }
}

async fn pages(
    client: &mut Client,
    fleet_id: &str,
    vehicle_type: &str,
) -> tonic::Result<pb::GetRoadmapResponse> {
    let (fleet_id, vehicle_type) = (fleet_id.to_owned(), vehicle_type.to_owned());
    let mut request = pb::GetRoadmapRequest { fleet_id, vehicle_type, ..Default::default() };
    let mut whole = client.get_roadmap(request.clone()).await?.into_inner();
    while !whole.next_page_token.is_empty() {
        request.page_token = whole.next_page_token;
        let page = client.get_roadmap(request.clone()).await?.into_inner();
        whole.vertices.extend(page.vertices);
        whole.edges.extend(page.edges);
        whole.next_page_token = page.next_page_token;
    }
    Ok(whole)
}

async fn equip(
    mut client: Client,
    fleet_id: String,
    name: &str,
    new: Option<pb::VehicleType>,
    settings: &Settings,
) -> tonic::Result<(pb::VehicleType, Roadmap)> {
    let roadmap =
        Roadmap::new(pages(&mut client, &fleet_id, name).await?, settings).map_err(Status::unknown)?;
    // A type stays for good, so one that could drive nowhere is not added.
    if new.is_some() && !roadmap.has_lanes() {
        return Err(Status::unknown(format!(
            "the layout has no lane for {}; give --vehicle-type",
            quote(name)
        )));
    }
    let types = loop {
        let Some(new) = new.clone() else {
            let reply = client.get_fleet(pb::GetFleetRequest { fleet_id }).await?.into_inner();
            break reply.fleet.unwrap_or_default().vehicle_types;
        };
        let request = pb::AddVehicleTypesRequest { fleet_id: fleet_id.clone(), vehicle_types: vec![new] };
        let reply = client.add_vehicle_types(request).await?.into_inner();
        if !reply.unacknowledged {
            break reply.vehicle_types;
        }
        tokio::time::sleep(STORE_POLL).await;
    };
    let spec = types.into_iter().find(|spec| spec.name == name);
    Ok((spec.ok_or_else(|| Status::unknown(format!("the fleet has no type {}", quote(name))))?, roadmap))
}
