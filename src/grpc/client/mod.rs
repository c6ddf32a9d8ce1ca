//! A connection to a server or to its standbys, for the simulator, the bridge and the client commands.

mod follower;

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio_rustls::rustls::client::danger::ServerCertVerifier;
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};
use tonic::{Code, Request, Status};
use tonic_types::StatusExt;

use self::follower::{Follower, Server};
use super::fleet_header;
use super::pb::fleet_service_client::FleetServiceClient;
use crate::access::Secret;

pub(crate) type Connection = InterceptedService<Follower, Headers>;
pub(crate) type Client = FleetServiceClient<Connection>;

/// After how long a silence a server is pinged, and how long it then has to answer. A frozen one shows no other
/// sign. The first is for a client with another server to turn to.
const BRISK_PING: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(2));
const PATIENT_PING: (Duration, Duration) = (Duration::from_secs(2), Duration::from_secs(8));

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

/// One or more servers, and how to reach them.
#[derive(Clone)]
pub(crate) struct Target {
    addresses: Vec<String>,
    tls: Option<ClientTls>,
    token: Option<Secret>,
    fleet_id: Option<String>,
}

impl Target {
    /// `HOST:PORT`, `http://HOST:PORT` or `https://HOST:PORT`, or several with commas between them.
    pub fn new(addresses: impl Into<String>) -> Self {
        let addresses: Vec<_> =
            addresses.into().split(',').map(|address| address.trim().to_owned()).collect();
        let has_tls = addresses.iter().any(|address| address.to_ascii_lowercase().starts_with("https://"));
        let tls = has_tls.then(ClientTls::default);
        Self { addresses, tls, token: None, fleet_id: None }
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

    fn servers(&self, patience: Duration) -> Result<Vec<Server>, String> {
        let (silence, answer) = if self.addresses.len() > 1 { BRISK_PING } else { PATIENT_PING };
        let server = |address: &String| {
            let endpoint = self.endpoint(address).map_err(|error| self.unreachable(address, &*error))?;
            let endpoint = endpoint.connect_timeout(patience).timeout(patience);
            Ok(Server::new(address, endpoint.http2_keep_alive_interval(silence).keep_alive_timeout(answer)))
        };
        self.addresses.iter().map(server).collect()
    }

    /// Each server's answer, or why it cannot be reached, as they come.
    fn check_health<'a>(
        &'a self,
        servers: &'a [Server],
        service: &'a str,
        patience: Duration,
    ) -> FuturesUnordered<impl Future<Output = Result<tonic::Result<bool>, String>> + 'a> {
        let checks = FuturesUnordered::new();
        for (server, address) in servers.iter().zip(&self.addresses) {
            checks.push(async move {
                match tokio::time::timeout(patience, server.is_serving(service)).await {
                    Ok(Err(status)) if is_broken(&status) => Err(self.unreachable(address, &status)),
                    Ok(answer) => Ok(answer),
                    Err(late) => Err(self.unreachable(address, &late)),
                }
            });
        }
        checks
    }

    fn endpoint(&self, address: &str) -> Result<Endpoint, Box<dyn Error>> {
        let (scheme, authority) = match address.split_once("://") {
            Some((scheme, authority)) => (scheme.to_ascii_lowercase(), authority),
            None => (if self.tls.is_some() { "https" } else { "http" }.to_owned(), address),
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
    fn unreachable(&self, address: &str, error: &(dyn Error + 'static)) -> String {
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
        format!("cannot connect to {address}: {cause}{hint}")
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

/// `patience` bounds the connecting, and each call. After a break, the next call connects again, and
/// among several servers it finds the writer.
pub(crate) async fn connect(target: &Target, patience: Duration) -> Result<Client, String> {
    Ok(FleetServiceClient::new(open(target, patience).await?).max_decoding_message_size(usize::MAX))
}

/// The same for any service.
pub(crate) async fn open(target: &Target, patience: Duration) -> Result<Connection, String> {
    let token = target.token.as_ref().map(|token| ("authorization", token.bearer()));
    let fleet = target.fleet_id.as_deref().map(|id| (fleet_header::NAME, fleet_header::encode(id)));
    let headers = token.into_iter().chain(fleet).map(|(name, value)| {
        let mut value: AsciiMetadataValue = value.parse().map_err(|_| format!("{name} is not ASCII"))?;
        value.set_sensitive(name == "authorization");
        Ok((name, value))
    });
    let headers = Headers(headers.collect::<Result<_, String>>()?);
    let (servers, mut failures) = (target.servers(patience)?, Vec::new());
    let mut checks = target.check_health(&servers, "", patience);
    // Any answer will do: behind a proxy, the health of some replica says nothing about this fleet's.
    while let Some(Err(failure)) = checks.next().await {
        failures.push(failure);
    }
    drop(checks);
    if failures.len() == servers.len() {
        return Err(failures.join("\n"));
    }
    let follower = Follower::new(servers, target.fleet_id.clone(), headers.clone(), patience);
    Ok(InterceptedService::new(follower, headers))
}

/// Whether any of the servers is. It fails if none answers.
pub(crate) async fn is_serving(target: &Target, service: &str, patience: Duration) -> Result<bool, String> {
    let (servers, mut failures) = (target.servers(patience)?, Vec::new());
    let mut checks = target.check_health(&servers, service, patience);
    while let Some(answer) = checks.next().await {
        match answer.and_then(|answer| answer.map_err(|status| describe(&status))) {
            Ok(true) => return Ok(true),
            Ok(false) => {}
            Err(failure) => failures.push(failure),
        }
    }
    if failures.len() == servers.len() { Err(failures.join("\n")) } else { Ok(false) }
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
