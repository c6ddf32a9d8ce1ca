//! The settings of the listeners: credentials and limits.

use std::path::PathBuf;

use super::layers::Merged;
use super::{SettingsError, parse};
use crate::access::{AccessSettings, Secret, TlsSettings};
use crate::grpc::EdgeSettings;

const MOST: usize = 1 << 20;

pub(super) fn limits(merged: &Merged) -> Result<EdgeSettings, SettingsError> {
    let count = |key, least| merged.get(key, |text| parse::number(text, least..=MOST));
    Ok(EdgeSettings {
        max_message_bytes: merged.get("max_message_mib", parse::mebibytes)?,
        max_streams: count("max_streams", 2)?,
        max_connections: count("max_connections", 1)?,
        max_calls_per_connection: count("max_calls_per_connection", 1)?,
        require_fleet_header: merged.get("require_fleet_header", parse::switch)?,
    })
}

pub(super) fn access(merged: &Merged, max_connections: usize) -> Result<AccessSettings, SettingsError> {
    Ok(AccessSettings {
        tls: tls(merged)?,
        tokens_file: merged.get("tokens_file", path)?,
        token: merged.get("token", |text| given(text).map(Secret::parse).transpose())?,
        allow_unauthenticated: merged.get("allow_unauthenticated", parse::switch)?,
        max_connections,
    })
}

pub(super) fn tls(merged: &Merged) -> Result<Option<TlsSettings>, SettingsError> {
    let (cert, key) = (merged.get("tls_cert", path)?, merged.get("tls_key", path)?);
    let is_whole = cert.is_some() && key.is_some();
    let part = |name| {
        merged.get(name, |text| match path(text)? {
            Some(_) if !is_whole => Err("TLS needs both tls_cert and tls_key".to_owned()),
            path => Ok(path),
        })
    };
    let (cert, key, client_ca) = (part("tls_cert")?, part("tls_key")?, part("tls_client_ca")?);
    Ok(cert.zip(key).map(|(cert, key)| TlsSettings { cert, key, client_ca }))
}

/// Compose and Kubernetes turn a variable without a value into an empty one.
pub(super) fn given(text: &str) -> Option<&str> {
    Some(text).filter(|text| !matches!(*text, "" | "none"))
}

pub(super) fn path(text: &str) -> Result<Option<PathBuf>, String> {
    if text.contains('\n') || text.contains("-----") {
        return Err("expected the path of a file, and not its content".to_owned());
    }
    Ok(given(text).map(PathBuf::from))
}
