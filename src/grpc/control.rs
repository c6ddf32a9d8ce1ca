//! The `Control` stream.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Status, Streaming};
use tracing::Instrument;

use super::convert::replies;
use super::layers::{Arrival, Caller};
use super::pb;
use super::pb::control_request::Kind as Ask;
use super::pb::control_response::Kind as Answer;
use super::refusal::Refusal;
use super::service::{self, Api};
use crate::fleet::{RequestError, TickOutcome};
use crate::runtime::{Controller, RuntimeError};

pub(super) type Responses = ReceiverStream<Result<pb::ControlResponse, Status>>;

/// One response and the final status. A client that stops reading is no longer read from.
const OUTBOX_LENGTH: usize = 2;
/// How soon a push is tried again on a server that is too busy for it.
const PUSH_RETRY: Duration = Duration::from_millis(20);

struct Stream {
    api: Api,
    caller: Caller,
    call: Arrival,
    requests: Streaming<pb::ControlRequest>,
    /// What was read and is not yet answered.
    read: Option<(Result<Option<pb::ControlRequest>, Status>, Arrival)>,
    outbox: mpsc::Sender<Result<pb::ControlResponse, Status>>,
}

/// Returns before it reads anything, since a client may wait for the headers before it sends.
pub(super) fn start(
    api: Api,
    caller: Caller,
    call: Arrival,
    requests: Streaming<pb::ControlRequest>,
) -> Responses {
    let (outbox, responses) = mpsc::channel(OUTBOX_LENGTH);
    let grant = caller.grant.clone();
    let mut stream = Stream { api, caller, call, requests, read: None, outbox: outbox.clone() };
    let task = async move {
        let Ok(last_word) = outbox.reserve().await else { return };
        tokio::select! {
            biased;
            () = outbox.closed() => {}
            // A client that has stopped reading must lose its fleet too.
            () = grant.revoked() => last_word.send(Err(Refusal::Revoked.into())),
            ended = stream.run() => ended.unwrap_or_else(|status| last_word.send(Err(status))),
        }
    };
    tokio::spawn(task.in_current_span());
    ReceiverStream::new(responses)
}

impl Stream {
    async fn run(&mut self) -> Result<(), Status> {
        let first = self.api.runtime.shutdown().run_until_cancelled(self.requests.message()).await;
        let attach = match first.ok_or(RuntimeError::ShuttingDown)?? {
            None => return Ok(()),
            Some(pb::ControlRequest { kind: Some(Ask::Attach(attach)) }) => attach,
            Some(_) => {
                return Err(RequestError::invalid("attach", "must be the first request of a stream").into());
            }
        };
        let controller = self.api.session(&self.caller, &attach.fleet_id)?.attach(attach.take_over).await?;
        tracing::info!(fleet = attach.fleet_id.as_str(), attach.take_over, "controller attached");
        tokio::select! {
            biased;
            cause = controller.ended() => Err(cause.into()),
            ended = self.serve(&controller) => ended,
        }
    }

    async fn serve(&mut self, controller: &Controller) -> Result<(), Status> {
        let mut answer = Answer::Attached(replies::fleet(&controller.session, true));
        while self.outbox.send(Ok(pb::ControlResponse { kind: Some(answer) })).await.is_ok() {
            let Some(next) = self.next_answer(controller).await? else { break };
            answer = next;
        }
        Ok(())
    }

    /// The answer to the next request, or a push if there is news first. `None` when the client is done.
    async fn next_answer(&mut self, controller: &Controller) -> Result<Option<Answer>, Status> {
        loop {
            if let Some((request, arrival)) = self.read.take() {
                let Some(request) = request? else { return Ok(None) };
                let answered = answer_to(&self.api, controller, request, arrival).await;
                return Ok(Some(answered.unwrap_or_else(|error| Answer::Rejection((&error).into()))));
            }
            tokio::select! {
                biased;
                request = self.requests.message() => self.read = Some((request, self.call.again())),
                () = controller.push_due() => match self.push(controller).await {
                    Ok(outcome) if outcome.has_news => {
                        return Ok(Some(Answer::Push(replies::step(&controller.session, &outcome, None))));
                    }
                    Ok(_) => {}
                    Err(RuntimeError::PoolFull | RuntimeError::QueueFull(_)) => tokio::time::sleep(PUSH_RETRY).await,
                    Err(error) => return Err(error.into()),
                },
            }
        }
    }

    /// Reads on during the push, which may use up half the budget of a step that comes meanwhile.
    async fn push(&mut self, controller: &Controller) -> Result<Arc<TickOutcome>, RuntimeError> {
        let mut push = pin!(controller.push());
        let request = tokio::select! {
            biased;
            outcome = &mut push => return outcome,
            request = self.requests.message() => request,
        };
        let (request, arrival) = self.read.insert((request, self.call.again()));
        if let Ok(Some(pb::ControlRequest { kind: Some(Ask::Step(step)) })) = request
            && let Ok(budget) = self.api.read_budget(&controller.session, step, *arrival)
        {
            match tokio::time::timeout(budget / 2, &mut push).await {
                Ok(outcome) => return outcome,
                Err(_) => controller.hurry(),
            }
        }
        push.await
    }
}

async fn answer_to(
    api: &Api,
    controller: &Controller,
    request: pb::ControlRequest,
    arrival: Arrival,
) -> Result<Answer, RuntimeError> {
    let session = &controller.session;
    let check_fleet = |id: &str| {
        let cause = || format!("must be empty or {:?}, the fleet of this stream", session.id);
        if id.is_empty() || id == &*session.id {
            Ok(())
        } else {
            Err(RequestError::invalid("fleet_id", cause()).with_value(id))
        }
    };
    match request.kind.ok_or_else(|| RequestError::missing("kind"))? {
        Ask::Attach(_) => Err(RequestError::invalid("attach", "the stream is already attached").into()),
        Ask::Step(request) => {
            check_fleet(&request.fleet_id)?;
            let preview_length = request.preview_length;
            let outcome = controller.step(api.read_step(session, request, arrival)?).await?;
            Ok(Answer::Step(replies::step(session, &outcome, preview_length)))
        }
        Ask::ApplyEvents(request) => {
            check_fleet(&request.fleet_id)?;
            // A step may be waiting behind it on the stream.
            let patience = arrival.limit(session.default_budget);
            service::apply_events(session, request.events, patience).await.map(Answer::ApplyEvents)
        }
    }
}
