//! Certificates and keys in PEM files. An error never quotes the file.

use std::path::Path;
use std::sync::Arc;

use tokio_rustls::rustls::crypto::{CryptoProvider, aws_lc_rs};
use tokio_rustls::rustls::pki_types::pem::{self, PemObject};
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::sign::CertifiedKey;
use tokio_rustls::rustls::{self, RootCertStore};

use super::File;

pub(crate) fn provider() -> Arc<CryptoProvider> {
    Arc::new(aws_lc_rs::default_provider())
}

/// The PEM text of a file of authorities, once it is checked.
pub(crate) fn read_authorities(path: &Path) -> Result<String, String> {
    let file = File::read(path);
    authorities(&file).and_then(|_| file.parse(|text| Ok(tidy(text))))
}

/// The PEM text of a certificate chain and of its key, once they are checked.
pub(crate) fn read_identity(chain: &Path, key: &Path) -> Result<(String, String), String> {
    let (chain, key) = (File::read(chain), File::read(key));
    identity(&chain, &key)?;
    Ok((chain.parse(|text| Ok(tidy(text)))?, key.parse(|text| Ok(tidy(text)))?))
}

pub(crate) fn read_roots(path: &Path) -> Result<RootCertStore, String> {
    authorities(&File::read(path))
}

pub(crate) fn read_key(chain: &Path, key: &Path) -> Result<CertifiedKey, String> {
    identity(&File::read(chain), &File::read(key))
}

pub(super) fn authorities(file: &File) -> Result<RootCertStore, String> {
    file.parse(|text| {
        let mut roots = RootCertStore::empty();
        for (number, certificate) in (1..).zip(certificates(text)?) {
            roots.add(certificate).map_err(|error| format!("certificate {number} is damaged: {error}"))?;
        }
        Ok(roots)
    })
}

pub(super) fn identity(chain: &File, key: &File) -> Result<CertifiedKey, String> {
    let identity = CertifiedKey::new(
        chain.parse(certificates)?,
        key.parse(|text| {
            let signer = provider().key_provider.load_private_key(private_key(text)?);
            signer.map_err(|_| {
                "expected an RSA key of 2048 bits or more, or an ECDSA or Ed25519 key".to_owned()
            })
        })?,
    );
    let (chain, key) = (chain.path.display(), key.path.display());
    match identity.keys_match() {
        Ok(()) => Ok(identity),
        Err(rustls::Error::InconsistentKeys(_)) => {
            Err(format!("{key} is not the key of the first certificate in {chain}"))
        }
        Err(error) => Err(format!("{chain}: the first certificate is damaged, or not X.509 v3: {error}")),
    }
}

fn certificates(text: &str) -> Result<Vec<CertificateDer<'static>>, String> {
    let all: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(tidy(text).as_bytes()).collect();
    all.and_then(|all| if all.is_empty() { Err(pem::Error::NoItemsFound) } else { Ok(all) })
        .map_err(|error| describe(&error, "CERTIFICATE"))
}

fn private_key(text: &str) -> Result<PrivateKeyDer<'static>, String> {
    if text.contains("BEGIN ENCRYPTED") || text.contains("4,ENCRYPTED") {
        return Err("the key has a passphrase; remove it with `openssl pkey`".to_owned());
    }
    PrivateKeyDer::from_pem_slice(tidy(text).as_bytes()).map_err(|error| describe(&error, "PRIVATE KEY"))
}

/// Undoes what pasting and joining files do: indents, no-break spaces, inner byte-order marks, and a lost
/// line end between two blocks. The parser would skip such a block in silence.
fn tidy(text: &str) -> String {
    let text = text.replace('\u{A0}', " ").replace('\u{FEFF}', "").replace("-----BEGIN ", "\n-----BEGIN ");
    text.lines().flat_map(|line| [line.trim(), "\n"]).collect()
}

fn describe(error: &pem::Error, label: &str) -> String {
    match error {
        pem::Error::NoItemsFound => format!("expected PEM text with a line -----BEGIN {label}-----"),
        pem::Error::MissingSectionEnd { .. } => {
            "a PEM block has no END line; is the file cut short, or all on one line?".to_owned()
        }
        pem::Error::IllegalSectionStart { .. } => {
            "a BEGIN line is damaged, or has lost its line end".to_owned()
        }
        _ => "a PEM block is not valid base64".to_owned(),
    }
}
