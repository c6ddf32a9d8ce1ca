//! Admits or refuses each call by its headers, before any of its message is read.

use std::net::SocketAddr;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::future::BoxFuture;
use http::header::AUTHORIZATION;
use http::{Request, Response};
use tonic::Status;
use tonic::body::Body;
use tonic::transport::server::Connected;
use tower::{Layer, Service};

use super::Caller;
use super::reply::Reply;
use super::rules::{Rule, rule};
use super::size::SizeLimit;
use super::slots::{Slot, Slots};
use crate::access::{Connection, Gate, Grant, Standing, Throttle};
use crate::grpc::refusal::Refusal;
use crate::grpc::{EdgeSettings, fleet_header};

/// What the calls of one connection share.
#[derive(Clone)]
pub(crate) struct Peer {
    address: SocketAddr,
    standing: Standing,
    calls: Slots,
}

impl Connected for Connection {
    type ConnectInfo = Peer;

    fn connect_info(&self) -> Peer {
        Peer { address: self.address, standing: self.standing, calls: Slots::default() }
    }
}

struct Door {
    gate: Arc<Gate>,
    settings: EdgeSettings,
    streams: Slots,
    watchers: Slots,
    refusals: Throttle,
}

impl Door {
    /// Gives the caller's grant, unless the method is open, and the slots that the call fills.
    fn admit(&self, request: &Request<Body>, peer: &Peer) -> Result<(Option<Grant>, Vec<Slot>), Refusal> {
        let EdgeSettings { max_connections, max_calls_per_connection: max_calls, max_streams, .. } =
            self.settings;
        let limit = |cause, setting, limit| Refusal::Limit { cause, setting, limit };
        let rule = rule(request.uri().path()).ok_or(Refusal::UnknownMethod)?;
        if rule == Rule::Open {
            return Ok((None, Vec::new()));
        }
        match peer.standing {
            Standing::Full => {}
            Standing::Uncertified => return Err(Refusal::Uncertified),
            Standing::Surplus => {
                return Err(limit("this connection is one too many", "max_connections", max_connections));
            }
        }
        let grant = self.gate.admit(request.headers().get(AUTHORIZATION))?;
        tracing::Span::current().record("token_name", grant.name());
        if rule.writes() && !grant.may_write() {
            return Err(Refusal::ReadOnly(grant.name().unwrap_or_default().to_owned()));
        }
        let cause = "this connection has too many calls that are open or unread";
        let call = peer.calls.take(max_calls).ok_or(limit(cause, "max_calls_per_connection", max_calls))?;
        let mut slots = vec![call];
        if rule == Rule::Watch {
            let cause = "Watch streams have taken their half of the streams";
            slots.push(self.watchers.take(max_streams / 2).ok_or(limit(
                cause,
                "max_streams",
                max_streams,
            ))?);
        }
        if matches!(rule, Rule::Watch | Rule::Control) {
            let cause = "too many Control and Watch streams are open";
            slots.push(self.streams.take(max_streams).ok_or(limit(cause, "max_streams", max_streams))?);
        }
        Ok((Some(grant), slots))
    }

    async fn serve<S>(&self, mut inner: S, mut request: Request<Body>) -> Result<Response<Body>, S::Error>
    where
        S: Service<Request<Body>, Response = Response<Body>>,
    {
        let Some(peer) = request.extensions().get::<Peer>() else {
            return Ok(Status::internal("the call came through no listener").into_http());
        };
        let (grant, slots) = match self.admit(&request, peer) {
            Ok((Some(grant), slots)) => (grant, slots),
            Ok((None, _)) => return inner.call(request).await,
            Err(refusal) => {
                self.refusals.warn("call refused", peer.address, &refusal.to_string());
                return Ok(Status::from(refusal).into_http());
            }
        };
        let caller = Caller {
            grant: grant.clone(),
            fleet_headers: request.headers().get_all(fleet_header::NAME).iter().cloned().collect(),
            needs_fleet_header: self.settings.require_fleet_header,
        };
        // Nothing further in has a use for it, so nothing further in can log it.
        request.headers_mut().remove(AUTHORIZATION);
        request.extensions_mut().insert(caller);
        let limit =
            rule(request.uri().path()).is_some_and(Rule::writes).then_some(self.settings.max_message_bytes);
        let request = request.map(|body| Body::new(SizeLimit::new(body, limit)));
        Ok(inner.call(request).await?.map(|body| Body::new(Reply::new(body, grant, slots))))
    }
}

#[derive(Clone)]
pub(in crate::grpc) struct AdmissionLayer(Arc<Door>);

impl AdmissionLayer {
    pub fn new(gate: Arc<Gate>, settings: EdgeSettings) -> Self {
        let (streams, watchers, refusals) = Default::default();
        Self(Arc::new(Door { gate, settings, streams, watchers, refusals }))
    }
}

impl<S> Layer<S> for AdmissionLayer {
    type Service = Admission<S>;

    fn layer(&self, inner: S) -> Admission<S> {
        Admission { door: Arc::clone(&self.0), inner }
    }
}

#[derive(Clone)]
pub(in crate::grpc) struct Admission<S> {
    door: Arc<Door>,
    inner: S,
}

impl<S> Service<Request<Body>> for Admission<S>
where
    S: Service<Request<Body>, Response = Response<Body>, Future: Send> + Clone + Send + 'static,
{
    type Response = S::Response;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<S::Response, S::Error>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        // The call takes the one that is ready.
        let fresh = self.clone();
        let Self { door, inner } = std::mem::replace(self, fresh);
        Box::pin(async move { door.serve(inner, request).await })
    }
}
