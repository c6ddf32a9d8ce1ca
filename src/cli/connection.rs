//! How the client commands reach a server.

use std::path::PathBuf;

use clap::Args;

use crate::access::{Secret, pem};
use crate::grpc::client::{ClientTls, Target, Trust};

const TOKEN_VARIABLE: &str = "ACCBS_TOKEN";

#[derive(Args)]
pub(super) struct ConnectionArgs {
    #[command(flatten)]
    tls: TlsArgs,
    /// A file with the token for the server [default: the variable ACCBS_TOKEN]
    #[arg(long, global = true, value_name = "FILE", help_heading = "Connection")]
    token_file: Option<PathBuf>,
}

#[derive(Args)]
pub(super) struct TlsArgs {
    /// The authority that signed the server's certificate, in PEM [default: the system's]
    #[arg(long, global = true, value_name = "FILE", help_heading = "Connection")]
    tls_ca: Option<PathBuf>,
    /// This client's certificate for mutual TLS, in PEM
    #[arg(long, global = true, value_name = "FILE", help_heading = "Connection")]
    tls_cert: Option<PathBuf>,
    /// The key of --tls-cert, in PEM
    #[arg(long, global = true, value_name = "FILE", help_heading = "Connection")]
    tls_key: Option<PathBuf>,
}

impl ConnectionArgs {
    pub fn is_given(&self) -> bool {
        self.tls.is_given() || self.token_file.is_some()
    }

    pub fn target(&self, address: &str) -> Result<Target, String> {
        let variable = std::env::var_os(TOKEN_VARIABLE).unwrap_or_default();
        let token = match (&self.token_file, variable.to_string_lossy().trim()) {
            (Some(path), _) => Some(Secret::read(path)?),
            (None, "") => None,
            (None, text) => Some(Secret::parse(text).map_err(|cause| format!("{TOKEN_VARIABLE}: {cause}"))?),
        };
        Ok(self.tls.target(address)?.with_token(token))
    }
}

impl TlsArgs {
    pub fn is_given(&self) -> bool {
        self.tls_ca.is_some() || self.tls_cert.is_some() || self.tls_key.is_some()
    }

    /// Any of the flags turns TLS on.
    pub fn target(&self, address: &str) -> Result<Target, String> {
        if !self.is_given() {
            return Ok(Target::new(address));
        }
        let identity = match (&self.tls_cert, &self.tls_key) {
            (Some(chain), Some(key)) => Some(pem::read_identity(chain, key)?),
            (None, None) => None,
            _ => return Err("--tls-cert and --tls-key go together".to_owned()),
        };
        let authorities = self.tls_ca.as_deref().map(pem::read_authorities).transpose()?;
        let trust = authorities.map_or(Trust::System, Trust::Authorities);
        Ok(Target::new(address).with_tls(ClientTls { trust, identity }))
    }
}
