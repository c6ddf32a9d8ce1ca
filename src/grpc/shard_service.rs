//! `accbs.v1.ShardService`.

use tonic::{Request, Response, Status};

use super::layers::Caller;
use super::pb;
use super::pb::shard_service_server::ShardService;
use super::service::Api;

#[tonic::async_trait]
impl ShardService for Api {
    async fn move_fleet(
        &self,
        request: Request<pb::MoveFleetRequest>,
    ) -> Result<Response<pb::MoveFleetResponse>, Status> {
        let pb::MoveFleetRequest { fleet_id, target_shard } = request.get_ref();
        Caller::of(&request)?.check_fleet(fleet_id)?;
        let served = self.runtime.move_fleet(fleet_id, target_shard).await?;
        Ok(Response::new(pb::MoveFleetResponse { served }))
    }
}
