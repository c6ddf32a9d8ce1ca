//! A connection to a server, for the simulator and the client commands.

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use tokio_rustls::rustls::client::danger::ServerCertVerifier;
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};
use tonic::{Code, Request, Status};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use tonic_types::StatusExt;

use super::fleet_header;
use super::pb::fleet_service_client::FleetServiceClient;
use crate::access::Secret;

pub(crate) type Client = FleetServiceClient<InterceptedService<Channel, Headers>>;

/// Whose certificate a client believes.
#[derive(Clone, Default)]
pub(crate) enum Trust {
    #[default]
    System,
    /// In PEM.
    Authorities(String),
    Verifier(Arc<dyn ServerCertVerifier>),
}

#[derive(Clone, Default)]
pub(crate) struct ClientTls {
    pub trust: Trust,
    /// A certificate chain and its key, in PEM.
    pub identity: Option<(String, String)>,
}

/// A server, and how to reach it.
#[derive(Clone)]
pub(crate) struct Target {
    address: String,
    tls: Option<ClientTls>,
    token: Option<Secret>,
    fleet_id: Option<String>,
}

impl Target {
    /// `HOST:PORT`, `http://HOST:PORT` or `https://HOST:PORT`.
    pub fn new(address: impl Into<String>) -> Self {
        let address: String = address.into();
        let tls = address.to_ascii_lowercase().starts_with("https://").then(ClientTls::default);
        Self { address, tls, token: None, fleet_id: None }
    }

    pub fn with_tls(self, tls: ClientTls) -> Self {
        Self { tls: Some(tls), ..self }
    }

    pub fn with_token(self, token: Option<Secret>) -> Self {
        Self { token, ..self }
    }

    /// Names the fleet in each call's `x-fleet-id`.
    pub fn for_fleet(self, fleet_id: &str) -> Self {
        Self { fleet_id: Some(fleet_id.to_owned()), ..self }
    }

    fn endpoint(&self) -> Result<Endpoint, Box<dyn Error>> {
        let (scheme, authority) = match self.address.split_once("://") {
            Some((scheme, authority)) => (scheme.to_ascii_lowercase(), authority),
            None => (if self.tls.is_some() { "https" } else { "http" }.to_owned(), self.address.as_str()),
        };
        let endpoint = Endpoint::from_shared(format!("{scheme}://{authority}"))?;
        let ClientTls { trust, identity } = match (scheme.as_str(), self.tls.clone()) {
            ("http", None) => return Ok(endpoint),
            ("https", Some(tls)) => tls,
            ("http", Some(_)) => return Err("the --tls flags need https://".into()),
            _ => return Err("expected HOST:PORT, http://HOST:PORT or https://HOST:PORT".into()),
        };
        let mut config = ClientTlsConfig::new();
        if let Some((chain, key)) = identity {
            config = config.identity(Identity::from_pem(chain, key));
        }
        Ok(match trust {
            Trust::System => endpoint.tls_config(config.with_native_roots()),
            Trust::Authorities(pem) => endpoint.tls_config(config.ca_certificate(Certificate::from_pem(pem))),
            Trust::Verifier(verifier) => endpoint.tls_config_with_verifier(config, verifier),
        }?)
    }

    /// The cause of a failure to connect, and what usually mends it.
    fn unreachable(&self, error: &(dyn Error + 'static)) -> String {
        let cause = root_cause(error);
        let has = |words: &[&str]| words.iter().any(|word| cause.contains(word));
        let hint = match &self.tls {
            _ if has(&["refused", "lookup", "expected ", "--tls", "elapsed", "imeout", "timed out"]) => "",
            None => "; if the server uses TLS, give https://",
            Some(_) if has(&["UnknownIssuer", "BadSignature", "no native certs"]) => {
                "; give the authority that signed the server's certificate with --tls-ca"
            }
            Some(_) if has(&["CaUsedAsEndEntity"]) => "; the server's own certificate must have CA:FALSE",
            Some(_) if has(&["invalid peer certificate"]) => "",
            Some(_) if has(&["corrupt message", "handshake eof"]) => {
                "; if the server has no TLS, give http://"
            }
            Some(ClientTls { identity: None, .. }) => "; the server may need --tls-cert and --tls-key",
            Some(_) => "; the server may not trust the certificate of --tls-cert",
        };
        format!("cannot connect to {}: {cause}{hint}", self.address)
    }
}

fn root_cause(error: &(dyn Error + 'static)) -> String {
    std::iter::successors(Some(error), |&error| error.source()).last().unwrap_or(error).to_string()
}

/// What goes with each call.
#[derive(Clone)]
pub(crate) struct Headers(Vec<(&'static str, AsciiMetadataValue)>);

impl Interceptor for Headers {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        for (name, value) in &self.0 {
            request.metadata_mut().insert(*name, value.clone());
        }
        Ok(request)
    }
}

/// Connects, and makes a health check, since a mismatch in TLS shows only with the first call.
async fn open(target: &Target, patience: Duration) -> Result<(Channel, tonic::Result<bool>), String> {
    let endpoint = target.endpoint().map_err(|error| target.unreachable(&*error))?;
    let endpoint = endpoint.connect_timeout(patience).timeout(patience);
    let channel = match tokio::time::timeout(patience, endpoint.connect()).await {
        Ok(connected) => connected.map_err(|error| target.unreachable(&error))?,
        Err(late) => return Err(target.unreachable(&late)),
    };
    match HealthClient::new(channel.clone()).check(HealthCheckRequest::default()).await {
        Err(status) if is_broken(&status) => Err(target.unreachable(&status)),
        answer => Ok((channel, answer.map(|reply| reply.get_ref().status() == ServingStatus::Serving))),
    }
}

/// `patience` bounds the connecting, and each call. After a break, the next call connects again.
pub(crate) async fn connect(target: &Target, patience: Duration) -> Result<Client, String> {
    let token = target.token.as_ref().map(|token| ("authorization", token.bearer()));
    let fleet = target.fleet_id.as_deref().map(|id| (fleet_header::NAME, fleet_header::encode(id)));
    let headers = token.into_iter().chain(fleet).map(|(name, value)| {
        let mut value: AsciiMetadataValue = value.parse().map_err(|_| format!("{name} is not ASCII"))?;
        value.set_sensitive(name == "authorization");
        Ok((name, value))
    });
    let headers = Headers(headers.collect::<Result<_, String>>()?);
    // Behind a proxy, the health of some replica says nothing about this fleet's.
    let (channel, _) = open(target, patience).await?;
    Ok(FleetServiceClient::with_interceptor(channel, headers).max_decoding_message_size(usize::MAX))
}

pub(crate) async fn is_serving(target: &Target, patience: Duration) -> Result<bool, String> {
    open(target, patience).await?.1.map_err(|status| describe(&status))
}

/// Whether the connection failed, so that this is not the server's answer.
pub(crate) fn is_broken(status: &Status) -> bool {
    status.source().is_some()
}

/// The `reason` of a status's `ErrorInfo`, or nothing.
pub(crate) fn reason(status: &Status) -> String {
    status.get_details_error_info().map(|info| info.reason).unwrap_or_default()
}

/// A failed call, for people.
pub(crate) fn describe(status: &Status) -> String {
    if is_broken(status) {
        return format!("the connection to the server failed: {}", root_cause(status));
    }
    let hint = match reason(status).as_str() {
        "MISSING_CERTIFICATE" => "; give --tls-cert and --tls-key",
        "MISSING_TOKEN" => "; give --token-file or ACCBS_TOKEN",
        _ if status.code() == Code::Unauthenticated => "; check --token-file or ACCBS_TOKEN",
        _ => "",
    };
    format!("the server answered {:?}: {}{hint}", status.code(), status.message())
}
