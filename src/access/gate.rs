//! From a bearer token to what its holder may do.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use http::header::{AUTHORIZATION, WWW_AUTHENTICATE};
use http::{HeaderValue, StatusCode};
use parking_lot::RwLock;
use subtle::ConditionallySelectable;
use tokio_util::sync::CancellationToken;

use super::secret::Digest;
use super::tokens::{Rights, Token};

/// The default has no tokens, and admits everyone.
#[derive(Default)]
pub(crate) struct Gate(Option<RwLock<Vec<Grant>>>);

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Denial {
    #[error("the server needs a token, in the header `authorization: Bearer TOKEN`")]
    Missing,
    #[error("the `authorization` header must be `Bearer TOKEN`")]
    Malformed,
    #[error("the server does not know this token")]
    Unknown,
}

/// The rights of one caller.
#[derive(Clone)]
pub(crate) struct Grant {
    /// `None` on a server without tokens.
    token: Option<Arc<Token>>,
    revoked: CancellationToken,
}

impl Gate {
    pub(super) fn new(tokens: Vec<Token>) -> Self {
        let gate = Self(Some(RwLock::default()));
        gate.replace(tokens);
        gate
    }

    /// `authorization` is the value of that header.
    pub fn admit(&self, authorization: Option<&HeaderValue>) -> Result<Grant, Denial> {
        let Some(grants) = &self.0 else {
            return Ok(Grant { token: None, revoked: CancellationToken::new() });
        };
        let header = authorization.ok_or(Denial::Missing)?.as_bytes();
        let scheme = header.split_at_checked("bearer ".len());
        let (_, text) =
            scheme.filter(|(scheme, _)| scheme.eq_ignore_ascii_case(b"bearer ")).ok_or(Denial::Malformed)?;
        let digest = Digest::of(text.trim_ascii());
        find(&grants.read(), &digest).cloned().ok_or(Denial::Unknown)
    }

    /// Revokes the grants of each token that is gone or has lost a right. One that only gains keeps them.
    pub(super) fn replace(&self, tokens: Vec<Token>) {
        let Some(grants) = &self.0 else { return };
        let mut grants = grants.write();
        let renew = |token: Token| {
            let kept = find(&grants, &token.digest).filter(|old| token.rights.covers(old.rights()));
            Grant {
                revoked: kept.map(|old| old.revoked.clone()).unwrap_or_default(),
                token: Some(token.into()),
            }
        };
        let renewed: Vec<_> = tokens.into_iter().map(renew).collect();
        for old in std::mem::replace(&mut *grants, renewed) {
            let successor = old.token.as_ref().and_then(|token| find(&grants, &token.digest));
            if !successor.is_some_and(|new| new.rights().covers(old.rights())) {
                old.revoked.cancel();
            }
        }
    }

    /// Keeps `router` for those who may read every fleet.
    pub fn reserve(self: &Arc<Self>, router: axum::Router) -> axum::Router {
        router.layer(middleware::from_fn_with_state(Arc::clone(self), require_every_fleet))
    }
}

/// It compares with every token, so its time shows neither which one matched nor how nearly.
fn find<'a>(grants: &'a [Grant], digest: &Digest) -> Option<&'a Grant> {
    let mut found = u32::MAX;
    for (index, grant) in (0..).zip(grants) {
        found.conditional_assign(&index, grant.token.as_ref()?.digest.matches(digest));
    }
    grants.get(found as usize)
}

async fn require_every_fleet(State(gate): State<Arc<Gate>>, request: Request, next: Next) -> Response {
    match gate.admit(request.headers().get(AUTHORIZATION)) {
        Ok(grant) if grant.rights().fleets.is_none() => next.run(request).await,
        Ok(_) => (StatusCode::FORBIDDEN, "this needs a token that may read every fleet\n").into_response(),
        Err(denial) => {
            (StatusCode::UNAUTHORIZED, [(WWW_AUTHENTICATE, "Bearer")], format!("{denial}\n")).into_response()
        }
    }
}

impl Grant {
    /// The token's name, for logs and messages.
    pub fn name(&self) -> Option<&str> {
        self.token.as_ref().map(|token| token.name.as_str())
    }

    pub fn may_read(&self, fleet_id: &str) -> bool {
        self.rights().fleets.as_ref().is_none_or(|fleets| fleets.contains(fleet_id))
    }

    /// Whether it may also change the fleets that it may read.
    pub fn may_write(&self) -> bool {
        self.rights().may_write
    }

    /// Waits until the token is withdrawn or loses a right.
    pub async fn revoked(&self) {
        self.revoked.cancelled().await;
    }

    fn rights(&self) -> &Rights {
        static ALL: Rights = Rights::ALL;
        self.token.as_ref().map_or(&ALL, |token| &token.rights)
    }
}

#[cfg(test)]
impl Gate {
    pub fn from_toml(text: &str) -> Self {
        Self::new(super::tokens::parse(text, Vec::new()).unwrap())
    }

    pub fn replace_toml(&self, text: &str) {
        self.replace(super::tokens::parse(text, Vec::new()).unwrap());
    }
}
