//! A connection that is made when it is needed, and given up when it is silent for too long.

use std::error::Error as _;
use std::time::{Duration, Instant};

use tokio::task::JoinHandle;
use tokio_postgres::Client;
use tokio_postgres::error::{DbError, Severity, SqlState};

use super::Address;
use crate::store::error::Fault;

/// Each timeout doubles the patience, so that a slow database still gets its work done.
const MOST_DOUBLINGS: u32 = 3;

struct Open {
    client: Client,
    driver: JoinHandle<Result<(), tokio_postgres::Error>>,
}

impl Drop for Open {
    /// It would otherwise wait for the answers that it is owed.
    fn drop(&mut self) {
        self.driver.abort();
    }
}

pub(super) struct Connection {
    address: Address,
    open: Option<Open>,
    doublings: u32,
}

impl Connection {
    pub fn new(address: Address) -> Self {
        Self { address, open: None, doublings: 0 }
    }

    pub fn is_open(&self) -> bool {
        self.open.as_ref().is_some_and(|open| !open.client.is_closed())
    }

    /// A fault is [`Fault::Unsure`] if the work was begun and the database has not turned it down.
    /// Safe to cancel, which closes the connection.
    pub async fn run<T>(
        &mut self,
        patience: Duration,
        work: impl AsyncFnOnce(&mut Client) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let (began, allowed) = (Instant::now(), patience * (1 << self.doublings));
        let mut open = match self.open.take().filter(|open| !open.client.is_closed()) {
            Some(open) => open,
            None => {
                tokio::time::timeout(allowed, self.connect()).await.map_err(|_| self.silence(allowed))??
            }
        };
        let outcome = tokio::time::timeout(allowed, work(&mut open.client)).await;
        let outcome = outcome.unwrap_or_else(|_| Err(self.silence(allowed)));
        match outcome {
            Err(fault @ Fault::Unreachable(_)) => return Err(Fault::Unsure(Box::new(fault))),
            // The next connection may lead to a primary.
            Err(Fault::Postgres(_)) => {}
            _ => self.open = Some(open),
        }
        if began.elapsed() < patience {
            self.doublings = 0;
        }
        outcome
    }

    async fn connect(&self) -> Result<Open, Fault> {
        let config = self.address.config().map_err(Fault::Login)?;
        let connected = config.connect(self.address.tls.connector().map_err(Fault::Login)?).await;
        let (client, driver) = connected.map_err(|error| refusal(&error))?;
        if !matches!(driver.parameter("server_encoding"), None | Some("UTF8" | "SQL_ASCII")) {
            return Err(Fault::Login("the database's encoding must be UTF8".to_owned()));
        }
        Ok(Open { client, driver: tokio::spawn(driver) })
    }

    fn silence(&mut self, allowed: Duration) -> Fault {
        self.doublings = MOST_DOUBLINGS.min(self.doublings + 1);
        Fault::Unreachable(format!("no answer within {allowed:.1?}"))
    }
}

/// Tells what only an operator can mend from what may pass.
fn refusal(error: &tokio_postgres::Error) -> Fault {
    let cause = describe(error);
    let has = |words: &[&str]| words.iter().any(|word| cause.contains(word));
    // Authorisation, and a database that does not exist.
    let is_login = error.code().is_some_and(|code| code.code().starts_with("28") || code.code() == "3D000");
    match cause.as_str() {
        _ if has(&["password missing"]) => Fault::Login(format!("{cause}; give --store-password-file")),
        _ if has(&["UnknownIssuer"]) => {
            Fault::Login(format!("{cause}; give its authority with ?sslrootcert=FILE"))
        }
        _ if has(&["does not support TLS"]) => {
            Fault::Login(format!("{cause}; to do without, give ?sslmode=disable"))
        }
        _ if is_login || has(&["invalid peer certificate", "invalid configuration"]) => Fault::Login(cause),
        _ => Fault::Unreachable(cause),
    }
}

/// Without the database's details, which may quote rows.
fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(refusal), _) => refusal.message().to_owned(),
        (None, Some(source)) => format!("{error}: {source}"),
        (None, None) => error.to_string(),
    }
}

impl From<tokio_postgres::Error> for Fault {
    fn from(error: tokio_postgres::Error) -> Self {
        // Only an ERROR is sure to have undone its transaction. A pooler reports a lost server in class 08.
        let is_sure = |refusal: &&DbError| {
            refusal.parsed_severity() == Some(Severity::Error) && !refusal.code().code().starts_with("08")
        };
        match error.as_db_error().filter(is_sure).map(DbError::code) {
            Some(&SqlState::DISK_FULL) => Self::Postgres("its disk is full".to_owned()),
            Some(&SqlState::INSUFFICIENT_PRIVILEGE) => Self::Login(describe(&error)),
            Some(_) => Self::Postgres(describe(&error)),
            None => Self::Unreachable(describe(&error)),
        }
    }
}
