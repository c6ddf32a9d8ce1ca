//! Who may do what.

#[derive(Default)]
pub(crate) struct Gate {}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Denial {}

#[derive(Clone)]
pub(crate) struct Grant {}

impl Gate {
    /// `authorization` is the value of that header.
    pub fn admit(&self, _authorization: Option<&http::HeaderValue>) -> Result<Grant, Denial> {
        Ok(Grant {})
    }
}

impl Grant {
    pub fn may_read(&self, _fleet_id: &str) -> bool {
        true
    }

    /// Waits until the token is withdrawn or its rights change.
    pub async fn revoked(&self) {
        std::future::pending().await
    }
}
