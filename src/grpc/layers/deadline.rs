//! Ends a call whose deadline has passed with `DEADLINE_EXCEEDED`. tonic would say `CANCELLED`.

use std::future::poll_fn;
use std::pin::pin;
use std::task::{Context, Poll};
use std::time::Instant;

use futures_util::future::BoxFuture;
use http::{Request, Response};
use tonic::Status;
use tonic::body::Body;
use tower::Service;

use super::Arrival;

/// It needs no timer. tonic's own, for a deadline that is no earlier, wakes the call and then asks it first.
#[derive(Clone)]
pub(in crate::grpc) struct Deadline<S>(pub S);

impl<S> Service<Request<Body>> for Deadline<S>
where
    S: Service<Request<Body>, Response = Response<Body>, Error: 'static, Future: Send + 'static>,
{
    type Response = S::Response;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<S::Response, S::Error>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.0.poll_ready(context)
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        let deadline = request.extensions().get::<Arrival>().and_then(|arrival| arrival.deadline);
        Box::pin(before(deadline, self.0.call(request)))
    }
}

async fn before<E>(
    deadline: Option<Instant>,
    call: impl Future<Output = Result<Response<Body>, E>>,
) -> Result<Response<Body>, E> {
    let has_passed = || deadline.is_some_and(|deadline| Instant::now() >= deadline);
    let mut call = pin!(call);
    poll_fn(|context| {
        let poll = if has_passed() { Poll::Pending } else { call.as_mut().poll(context) };
        if poll.is_pending() && has_passed() {
            return Poll::Ready(Ok(Status::deadline_exceeded("the call's deadline has passed").into_http()));
        }
        poll
    })
    .await
}
