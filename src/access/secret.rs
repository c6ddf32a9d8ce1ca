//! Tokens and passwords, which nothing prints.

use std::fmt;
use std::ops::RangeInclusive;
use std::path::Path;

use subtle::{Choice, ConstantTimeEq};
use tokio_rustls::rustls::SupportedCipherSuite;
use tokio_rustls::rustls::crypto::aws_lc_rs::cipher_suite::TLS13_AES_128_GCM_SHA256;

use super::File;

/// Nothing slows down guessing, so a short token would be no lock.
const LENGTH: RangeInclusive<usize> = 16..=512;

#[derive(Clone)]
pub(crate) struct Secret(String);

impl Secret {
    /// The error never holds the text.
    pub fn parse(text: &str) -> Result<Self, String> {
        let text = text.trim();
        if LENGTH.contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Ok(Self(text.to_owned()));
        }
        Err(format!(
            "expected {} to {} ASCII characters with no space, such as `openssl rand -hex 32` prints",
            LENGTH.start(),
            LENGTH.end()
        ))
    }

    /// A file that holds one token and nothing else.
    pub fn read(path: &Path) -> Result<Self, String> {
        File::read(path).parse(Self::parse)
    }

    /// The value of an `authorization` header.
    pub fn bearer(&self) -> String {
        format!("Bearer {}", self.0)
    }

    pub(super) fn digest(&self) -> Digest {
        Digest::of(self.0.as_bytes())
    }
}

/// A file that holds one password, with or without a line end.
pub(crate) fn read_password(path: &Path) -> Result<String, String> {
    File::read(path).parse(|text| match text.trim() {
        password if password.is_empty() || password.contains(char::is_control) => {
            Err("expected a password on one line".to_owned())
        }
        password => Ok(password.to_owned()),
    })
}

impl fmt::Debug for Secret {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("(hidden)")
    }
}

/// A token's SHA-256. All have one length, so comparing them does not even show a token's.
#[derive(Clone)]
pub(super) struct Digest(Vec<u8>);

impl Digest {
    pub fn of(token: &[u8]) -> Self {
        let sha256 = match TLS13_AES_128_GCM_SHA256 {
            SupportedCipherSuite::Tls12(suite) => suite.common.hash_provider,
            SupportedCipherSuite::Tls13(suite) => suite.common.hash_provider,
        };
        Self(sha256.hash(token).as_ref().to_vec())
    }

    pub fn matches(&self, other: &Self) -> Choice {
        self.0.ct_eq(&other.0)
    }
}
