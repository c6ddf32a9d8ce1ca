//! `accbs health`.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clap::Args;
use tokio_rustls::rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use tokio_rustls::rustls::{DigitallySignedStruct, Error, SignatureScheme};

use super::connection::TlsArgs;
use super::{Outcome, print};
use crate::access::pem;
use crate::grpc::WRITER_OR_STANDBY;
use crate::grpc::client::{self, ClientTls, Target, Trust};
use crate::settings::{self, Sources, parse};

#[derive(Args)]
pub(super) struct HealthArgs {
    /// HOST:PORT or https://HOST:PORT [default: this machine's server, by the ACCBS_* variables and --config]
    #[arg(long, value_name = "ADDRESS", conflicts_with = "config")]
    server: Option<String>,
    /// The server's file of settings
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Count a standby that is ready to take over as healthy too
    #[arg(long)]
    or_standby: bool,
    /// How long to wait for the answer
    #[arg(long, value_name = "TIME", default_value = "3s", value_parser = parse::duration)]
    timeout: Duration,
    #[command(flatten)]
    tls: TlsArgs,
}

pub(super) fn run(args: HealthArgs) -> Outcome {
    let target = match &args.server {
        Some(address) => args.tls.target(address)?,
        None => own_server(args.config, &args.tls)?,
    };
    let executor = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let service = if args.or_standby { WRITER_OR_STANDBY } else { "" };
    if executor.block_on(client::is_serving(&target, service, args.timeout))? {
        print(if args.or_standby { "serving or standing by\n" } else { "serving\n" })
    } else {
        Err("the server is not serving".into())
    }
}

fn own_server(file: Option<PathBuf>, tls: &TlsArgs) -> Result<Target, Box<dyn std::error::Error>> {
    let (mut address, has_tls) =
        settings::endpoint(&Sources { file, ..Sources::default() }.with_environment())?;
    if address.ip().is_unspecified() {
        address.set_ip(match address {
            SocketAddr::V4(_) => Ipv4Addr::LOCALHOST.into(),
            SocketAddr::V6(_) => Ipv6Addr::LOCALHOST.into(),
        });
    }
    let target = tls.target(&address.to_string())?;
    let any_certificate = ClientTls { trust: Trust::Verifier(Arc::new(AnyCertificate)), identity: None };
    Ok(if has_tls && !tls.is_given() { target.with_tls(any_certificate) } else { target })
}

/// For this machine's own server, whose certificate seldom names loopback. The check sends no secret.
#[derive(Debug)]
struct AnyCertificate;

impl ServerCertVerifier for AnyCertificate {
    fn verify_server_cert(
        &self,
        _: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        _: &[u8],
        _: &CertificateDer<'_>,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Ok(HandshakeSignatureValid::assertion())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.verify_tls12_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        pem::provider().signature_verification_algorithms.supported_schemes()
    }
}
