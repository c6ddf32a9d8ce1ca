//! The connections to a collector. The OTLP crate's own trust no root over gRPC, read no certificate
//! variable, and wait without end for a TLS handshake.

use std::error::Error;

use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};

use super::variables::{Destination, Variable};

pub(super) type Failure = Box<dyn Error + Send + Sync>;

/// Connects at the first export, on the tokio runtime that is entered now.
pub(super) fn grpc_channel(to: &Destination) -> Result<Channel, Failure> {
    // The pings end a connection on which the collector has stopped reading, and free its buffers.
    let mut endpoint = Endpoint::from_shared(to.url.clone())?
        .connect_timeout(to.timeout)
        .timeout(to.timeout)
        .http2_keep_alive_interval(to.timeout)
        .keep_alive_timeout(to.timeout);
    if uses_tls(to)? {
        let mut tls = ClientTlsConfig::new().timeout(to.timeout);
        tls = match &to.certificate {
            Some(file) => tls.ca_certificate(Certificate::from_pem(read(file)?)),
            None => tls.with_native_roots(),
        };
        if let Some((certificate, key)) = identity(to)? {
            tls = tls.identity(Identity::from_pem(certificate, key));
        }
        endpoint = endpoint.tls_config(tls)?;
    }
    Ok(endpoint.connect_lazy())
}

pub(super) fn http_client(to: &Destination) -> Result<reqwest::blocking::Client, Failure> {
    let mut client = reqwest::blocking::Client::builder().timeout(to.timeout);
    if uses_tls(to)? {
        if let Some(file) = &to.certificate {
            client = client.tls_certs_only(reqwest::Certificate::from_pem_bundle(&read(file)?)?);
        }
        if let Some((certificate, key)) = identity(to)? {
            client = client.identity(reqwest::Identity::from_pem(&[certificate, key].join(&b'\n'))?);
        }
    } else {
        // It would otherwise fail on a system that has no roots.
        client = client.tls_certs_only([]);
    }
    Ok(client.build()?)
}

fn uses_tls(to: &Destination) -> Result<bool, Failure> {
    match to.url.parse::<http::Uri>().ok().as_ref().and_then(http::Uri::scheme_str) {
        Some("https") => Ok(true),
        Some("http") => Ok(false),
        // The value is left out, since it may hold a password.
        _ => Err("the OTLP endpoint is not an http:// or https:// URL".into()),
    }
}

type Pem = Vec<u8>;

fn identity(to: &Destination) -> Result<Option<(Pem, Pem)>, Failure> {
    match (&to.client_certificate, &to.client_key) {
        (Some(certificate), Some(key)) => Ok(Some((read(certificate)?, read(key)?))),
        (None, None) => Ok(None),
        (Some(set), None) | (None, Some(set)) => {
            Err(format!("{} is set alone; a client certificate and its key go together", set.name).into())
        }
    }
}

fn read(file: &Variable) -> Result<Pem, Failure> {
    let Variable { name, value } = file;
    std::fs::read(value).map_err(|error| format!("cannot read {value:?} from {name}: {error}").into())
}
