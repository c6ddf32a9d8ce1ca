//! Why the store cannot be opened, read or written.

use std::fmt::Display;
use std::io;
use std::sync::Arc;

use rusqlite::ErrorCode;

#[derive(Debug, thiserror::Error)]
#[error("{store}: {fault}")]
pub(crate) struct StoreError {
    /// A path, or an address without its password.
    pub store: String,
    pub fault: Fault,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Fault {
    #[error("another accbs process is using this data directory; stop it, or give another --data-dir")]
    InUse,
    #[error("the store has format {found}, and this release reads up to {known}; use a newer release")]
    Newer { found: usize, known: usize },
    #[error("this is not a store of accbs")]
    Foreign,
    #[error("the store is damaged, and was left as it is: {0}")]
    Damaged(String),
    #[error("the disk is full")]
    Full,
    #[error("{0}")]
    Refused(String),
    #[error("the store is closed")]
    Closed,
    #[error("another server has taken over the shard")]
    Deposed,
    #[error(
        "the database has lost writes that it had confirmed, so each fleet waits until all its agents have reported"
    )]
    Lost,
    #[error("the database does not answer: {0}")]
    Unreachable(String),
    #[error("cannot use the database: {0}")]
    Login(String),
    #[error("the database has refused: {0}")]
    Postgres(String),
    /// The write may have happened all the same.
    #[error(transparent)]
    Unsure(Box<Fault>),
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Sqlite(rusqlite::Error),
}

impl Fault {
    /// A stored fleet cannot be built.
    pub fn of_fleet(id: &str, cause: impl Display) -> Self {
        damaged(cause.to_string()).in_fleet(id)
    }

    /// Whether it may end without anyone's help.
    pub fn may_pass(&self) -> bool {
        matches!(self, Self::Unreachable(_) | Self::Postgres(_) | Self::Unsure(_))
    }

    pub fn at(self, store: impl Display) -> StoreError {
        StoreError { store: store.to_string(), fault: self }
    }

    pub(super) fn in_fleet(self, id: &str) -> Self {
        match self {
            Self::Damaged(cause) => damaged(format_args!("fleet {id:?}: {cause}")),
            other => other,
        }
    }

    /// Without the store's name, which is for the log.
    pub fn for_clients(&self) -> Arc<str> {
        format!("the server cannot store its fleets: {self}").into()
    }
}

pub(super) fn damaged(cause: impl ToString) -> Fault {
    Fault::Damaged(cause.to_string())
}

impl From<rusqlite::Error> for Fault {
    fn from(error: rusqlite::Error) -> Self {
        use rusqlite::Error::{FromSqlConversionFailure, IntegralValueOutOfRange, InvalidColumnType};
        match (error.sqlite_error_code(), &error) {
            (Some(ErrorCode::DiskFull), _) => Self::Full,
            (Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase), _)
            | (_, FromSqlConversionFailure(..) | IntegralValueOutOfRange(..) | InvalidColumnType(..)) => {
                damaged(error)
            }
            _ => Self::Sqlite(error),
        }
    }
}

impl From<serde_json::Error> for Fault {
    fn from(error: serde_json::Error) -> Self {
        damaged(error)
    }
}
