//! A certificate authority for tests.

use std::path::Path;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

/// Writes `{prefix}ca.pem`, and a `.pem` and a `.key` that it signs for each of `{prefix}server` and
/// `{prefix}client`.
pub fn write(folder: &Path, prefix: &str) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let mut authority = CertificateParams::default();
    authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    authority.distinguished_name.push(DnType::CommonName, format!("{prefix}authority"));
    let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate()?)?;
    std::fs::write(folder.join(format!("{prefix}ca.pem")), authority.pem())?;
    for name in ["server", "client"] {
        let key = KeyPair::generate()?;
        let certificate = CertificateParams::new(["127.0.0.1", "127.0.0.2"].map(String::from))?
            .signed_by(&key, &authority)?;
        std::fs::write(folder.join(format!("{prefix}{name}.pem")), certificate.pem())?;
        std::fs::write(folder.join(format!("{prefix}{name}.key")), key.serialize_pem())?;
    }
    Ok(())
}
