//! `accbs.v1.FleetService`.

use std::sync::Arc;
use std::time::Duration;

use prost::Message;
use tokio::sync::Mutex;
use tonic::{Request, Response, Status, Streaming};

use super::convert::{layout, replies, requests, roadmap, settings, vehicles};
use super::layers::{Arrival, Caller};
use super::pb::fleet_service_server::FleetService;
use super::{ApiSettings, control, pb, watch};
use crate::fleet::{Fleet, RequestError};
use crate::runtime::{Budget, Runtime, RuntimeError, Session, Step};

const MAX_PAGE_SIZE: usize = 1000;
/// The API states this number.
const SMALL_LAYOUT_BYTES: usize = 64 << 10;
/// How long `ApplyEvents` waits for a slow disk before it answers "unacknowledged".
const STORE_PATIENCE: Duration = Duration::from_secs(5);

type Answer<T> = Result<Response<T>, Status>;

#[derive(Clone)]
pub(super) struct Api {
    pub runtime: Arc<Runtime>,
    settings: Arc<ApiSettings>,
    /// One file, large layout or model of bodies is built at a time, since that takes many times its size in memory.
    layout_turn: Arc<Mutex<()>>,
}

impl Api {
    pub fn new(runtime: Arc<Runtime>, settings: ApiSettings) -> Self {
        Self { runtime, settings: Arc::new(settings), layout_turn: Arc::default() }
    }

    /// The fleet that a call names, if its caller may reach it.
    pub fn session(&self, caller: &Caller, fleet_id: &str) -> Result<Arc<Session>, Status> {
        caller.check_fleet(fleet_id)?;
        Ok(self.runtime.session(fleet_id)?)
    }

    pub fn read_budget(
        &self,
        session: &Session,
        request: &pb::StepRequest,
        arrival: Arrival,
    ) -> Result<Duration, RequestError> {
        let budget = settings::read_budget("budget", request.budget, self.settings.max_budget)?;
        Ok(arrival.limit(budget.unwrap_or(session.default_budget)))
    }

    pub fn read_step(
        &self,
        session: &Session,
        request: pb::StepRequest,
        arrival: Arrival,
    ) -> Result<Step, RequestError> {
        let budget = self.read_budget(session, &request, arrival)?;
        Ok(Step { request: requests::read_tick(request)?, budget: Budget::Time(budget), arrival: arrival.at })
    }
}

/// `patience` bounds the wait for the store.
pub(super) async fn apply_events(
    session: &Session,
    events: Vec<pb::Event>,
    patience: Duration,
) -> Result<pb::ApplyEventsResponse, RuntimeError> {
    Ok(replies::applied(session, &session.apply_events(requests::read_events(events)?, patience).await?))
}

/// A small file can hold a large image.
fn may_be_large(layout: &pb::Layout) -> bool {
    matches!(layout.form, Some(pb::layout::Form::File(_))) || layout.encoded_len() > SMALL_LAYOUT_BYTES
}

fn build_fleet(
    request: pb::CreateFleetRequest,
    api: &ApiSettings,
) -> Result<(Fleet, Option<pb::LayoutNotes>), RequestError> {
    let layout = request.layout.ok_or_else(|| RequestError::missing("layout"))?;
    let types = vehicles::read_types(request.vehicle_types)?;
    let (layout, notes) = layout::read(layout, &types).map_err(|error| error.within("layout"))?;
    let settings = settings::read(request.settings.unwrap_or_default(), types, api)
        .map_err(|error| error.within("settings"))?;
    Ok((Fleet::new(Arc::new(layout), settings, &requests::read_agents(request.agents)?)?, notes))
}

#[tonic::async_trait]
impl FleetService for Api {
    type ControlStream = control::Responses;
    type WatchStream = watch::Responses;

    async fn create_fleet(
        &self,
        request: Request<pb::CreateFleetRequest>,
    ) -> Answer<pb::CreateFleetResponse> {
        Caller::of(&request)?.check_fleet(&request.get_ref().fleet_id)?;
        let (request, settings) = (request.into_inner(), Arc::clone(&self.settings));
        let id = request.fleet_id.clone();
        self.runtime.foresee(&id, request.agents.len())?;
        let is_heavy = !request.vehicle_types.is_empty() || request.layout.as_ref().is_some_and(may_be_large);
        let turn = if is_heavy { Some(Arc::clone(&self.layout_turn).lock_owned().await) } else { None };
        // A large layout would hold up the replies of other fleets on this worker.
        let fleet = tokio::task::spawn_blocking(move || {
            // Held here, since the parse goes on when its caller gives up.
            let _turn = turn;
            build_fleet(request, &settings)
        })
        .await;
        let (fleet, layout_notes) =
            fleet.map_err(|error| Status::internal(format!("the fleet could not be built: {error}")))??;
        let session = self.runtime.create(&id, fleet).await?;
        Ok(Response::new(pb::CreateFleetResponse {
            fleet: Some(replies::fleet(&session, false)),
            layout_notes,
        }))
    }

    async fn get_fleet(&self, request: Request<pb::GetFleetRequest>) -> Answer<pb::GetFleetResponse> {
        let session = self.session(Caller::of(&request)?, &request.get_ref().fleet_id)?;
        Ok(Response::new(pb::GetFleetResponse { fleet: Some(replies::fleet(&session, true)) }))
    }

    async fn list_fleets(&self, request: Request<pb::ListFleetsRequest>) -> Answer<pb::ListFleetsResponse> {
        let (caller, request) = (Caller::of(&request)?, request.get_ref());
        let size = match request.page_size as usize {
            0 => MAX_PAGE_SIZE,
            size => size.min(MAX_PAGE_SIZE),
        };
        let mut sessions = self.runtime.sessions_after(&request.page_token);
        self.runtime.role().check_writer().map_err(RuntimeError::from)?;
        sessions.retain(|session| caller.grant.may_read(&session.id));
        Ok(Response::new(pb::ListFleetsResponse {
            fleets: sessions.iter().take(size).map(|session| replies::fleet(session, false)).collect(),
            next_page_token: if sessions.len() > size {
                sessions[size - 1].id.to_string()
            } else {
                String::new()
            },
        }))
    }

    async fn delete_fleet(
        &self,
        request: Request<pb::DeleteFleetRequest>,
    ) -> Answer<pb::DeleteFleetResponse> {
        Caller::of(&request)?.check_fleet(&request.get_ref().fleet_id)?;
        self.runtime.delete(&request.get_ref().fleet_id).await?;
        Ok(Response::new(pb::DeleteFleetResponse {}))
    }

    async fn step(&self, request: Request<pb::StepRequest>) -> Answer<pb::StepResponse> {
        let session = self.session(Caller::of(&request)?, &request.get_ref().fleet_id)?;
        let (arrival, request) = (Arrival::of(&request), request.into_inner());
        let (take_over, preview_length) = (request.take_over, request.preview_length);
        let outcome = session.step(self.read_step(&session, request, arrival)?, take_over).await?;
        Ok(Response::new(replies::step(&session, &outcome, preview_length)))
    }

    async fn apply_events(
        &self,
        request: Request<pb::ApplyEventsRequest>,
    ) -> Answer<pb::ApplyEventsResponse> {
        let session = self.session(Caller::of(&request)?, &request.get_ref().fleet_id)?;
        let (patience, request) = (Arrival::of(&request).limit(STORE_PATIENCE), request.into_inner());
        Ok(Response::new(apply_events(&session, request.events, patience).await?))
    }

    async fn list_reached_goals(
        &self,
        request: Request<pb::ListReachedGoalsRequest>,
    ) -> Answer<pb::ListReachedGoalsResponse> {
        let session = self.session(Caller::of(&request)?, &request.get_ref().fleet_id)?;
        let reached = session.reached_after(request.get_ref().after_number);
        let reached_goals = reached.iter().map(|goal| replies::reached_goal(&session.layout, goal)).collect();
        Ok(Response::new(pb::ListReachedGoalsResponse { reached_goals }))
    }

    async fn list_action_results(
        &self,
        request: Request<pb::ListActionResultsRequest>,
    ) -> Answer<pb::ListActionResultsResponse> {
        let session = self.session(Caller::of(&request)?, &request.get_ref().fleet_id)?;
        Ok(Response::new(replies::action_results(&session, request.get_ref().after_number)))
    }

    async fn get_roadmap(&self, request: Request<pb::GetRoadmapRequest>) -> Answer<pb::GetRoadmapResponse> {
        let session = self.session(Caller::of(&request)?, &request.get_ref().fleet_id)?;
        // A full page would hold up the replies of other fleets on this worker.
        let page =
            tokio::task::spawn_blocking(move || roadmap::page(&session.layout, request.get_ref())).await;
        Ok(Response::new(
            page.map_err(|error| Status::internal(format!("the page could not be written: {error}")))??,
        ))
    }

    async fn add_vehicle_types(
        &self,
        request: Request<pb::AddVehicleTypesRequest>,
    ) -> Answer<pb::AddVehicleTypesResponse> {
        let session = self.session(Caller::of(&request)?, &request.get_ref().fleet_id)?;
        let patience = Arrival::of(&request).limit(STORE_PATIENCE);
        let types = vehicles::read_types(request.into_inner().vehicle_types)?;
        let storage = session.add_vehicle_types(types, &self.layout_turn, patience).await?;
        Ok(Response::new(replies::added_types(&session, &storage)))
    }

    async fn control(&self, request: Request<Streaming<pb::ControlRequest>>) -> Answer<Self::ControlStream> {
        let (caller, arrival) = (Caller::of(&request)?.clone(), Arrival::of(&request));
        Ok(Response::new(control::start(self.clone(), caller, arrival, request.into_inner())))
    }

    async fn watch(&self, request: Request<pb::WatchRequest>) -> Answer<Self::WatchStream> {
        let session = self.session(Caller::of(&request)?, &request.get_ref().fleet_id)?;
        Ok(Response::new(watch::start(&session, request.get_ref())?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::LayoutFile;
    use crate::settings::{Settings, Sources};

    #[tokio::test]
    async fn only_a_file_or_a_large_layout_waits_for_another() {
        let settings = Settings::load(&Sources::default()).unwrap();
        let api = Api::new(Arc::new(Runtime::new(settings.pool, 1 << 20).unwrap()), settings.api);
        let create = |id: &str, layout| {
            let request =
                pb::CreateFleetRequest { fleet_id: id.into(), layout: Some(layout), ..Default::default() };
            let mut request = Request::new(request);
            let grant = crate::access::Gate::default().admit(None).unwrap();
            request.extensions_mut().insert(Caller {
                grant,
                fleet_headers: Vec::new(),
                needs_fleet_header: false,
            });
            api.create_fleet(request)
        };
        let map = "type octile\nheight 1\nwidth 2\nmap\n..\n";
        let parsing = api.layout_turn.lock().await;
        let mut file = create("file", LayoutFile::new(map).into());
        assert!(tokio::time::timeout(Duration::from_millis(100), &mut file).await.is_err());
        let text =
            |map: String| pb::Layout { form: Some(pb::layout::Form::MovingaiMap(map)), ..Default::default() };
        let mut large = create("large", text(format!("{map}{}", "\n".repeat(SMALL_LAYOUT_BYTES))));
        assert!(tokio::time::timeout(Duration::from_millis(100), &mut large).await.is_err());
        create("text", text(map.into())).await.unwrap();
        // A refusal does not wait.
        assert_eq!(
            create("text", LayoutFile::new(map).into()).await.unwrap_err().code(),
            tonic::Code::AlreadyExists
        );
        drop(parsing);
        file.await.unwrap();
        large.await.unwrap();
    }
}
