//! The server's side of TLS.

use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::RwLock;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::server::danger::ClientCertVerifier;
use tokio_rustls::rustls::sign::SingleCertAndKey;

use super::{File, Protocol, pem};

#[derive(Clone, Debug)]
pub(crate) struct TlsSettings {
    pub cert: PathBuf,
    pub key: PathBuf,
    /// Makes it mutual.
    pub client_ca: Option<PathBuf>,
}

#[derive(Clone, PartialEq, Eq)]
pub(super) struct TlsFiles {
    cert: File,
    key: File,
    client_ca: Option<File>,
}

impl TlsSettings {
    pub(super) fn read(&self) -> TlsFiles {
        let client_ca = self.client_ca.as_deref().map(File::read);
        TlsFiles { cert: File::read(&self.cert), key: File::read(&self.key), client_ca }
    }
}

struct Acceptors {
    grpc: TlsAcceptor,
    /// Lets a client go without a certificate, so that a health check on this machine needs none.
    local_grpc: TlsAcceptor,
    http: TlsAcceptor,
}

pub(super) struct Tls {
    acceptors: RwLock<Acceptors>,
    pub is_mutual: bool,
}

impl Tls {
    pub fn new(files: &TlsFiles) -> Result<Self, String> {
        Ok(Self { acceptors: RwLock::new(acceptors(files)?), is_mutual: files.client_ca.is_some() })
    }

    /// Sessions of the old files cannot be resumed. Open connections stay.
    pub fn replace(&self, files: &TlsFiles) -> Result<(), String> {
        *self.acceptors.write() = acceptors(files)?;
        Ok(())
    }

    pub fn acceptor(&self, protocol: Protocol, is_local: bool) -> TlsAcceptor {
        let acceptors = self.acceptors.read();
        match protocol {
            Protocol::Grpc if is_local => acceptors.local_grpc.clone(),
            Protocol::Grpc => acceptors.grpc.clone(),
            Protocol::Http => acceptors.http.clone(),
        }
    }
}

fn acceptors(files: &TlsFiles) -> Result<Acceptors, String> {
    let identity = Arc::new(SingleCertAndKey::from(pem::identity(&files.cert, &files.key)?));
    let roots = files.client_ca.as_ref().map(pem::authorities).transpose()?.map(Arc::new);
    let verifier = |is_optional: bool| {
        let Some(roots) = roots.clone() else { return Ok(WebPkiClientVerifier::no_client_auth()) };
        let builder = WebPkiClientVerifier::builder_with_provider(roots, pem::provider());
        let builder = if is_optional { builder.allow_unauthenticated() } else { builder };
        builder.build().map_err(|error| error.to_string())
    };
    let acceptor = |verifier: Arc<dyn ClientCertVerifier>, protocol: &[u8]| {
        let mut config = ServerConfig::builder_with_provider(pem::provider())
            .with_safe_default_protocol_versions()
            .map_err(|error| error.to_string())?
            .with_client_cert_verifier(verifier)
            .with_cert_resolver(identity.clone());
        config.alpn_protocols = vec![protocol.to_vec()];
        Ok::<_, String>(TlsAcceptor::from(Arc::new(config)))
    };
    Ok(Acceptors {
        grpc: acceptor(verifier(false)?, b"h2")?,
        local_grpc: acceptor(verifier(true)?, b"h2")?,
        http: acceptor(verifier(false)?, b"http/1.1")?,
    })
}
