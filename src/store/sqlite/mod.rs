//! The SQLite backend: a data directory with its lock, and its database, which is checked before anything is
//! written. A backup is such a database too.

mod files;
mod tables;

use std::fs::{DirBuilder, File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, Transaction, TransactionBehavior};

use super::backend::Backend;
use super::error::{Fault, damaged};
use super::rows::{NewFleet, Update};
use super::schema::{self, MIGRATIONS};
use super::{FleetKey, Place, StoreError, StoredFleet};

pub(super) const FILE_NAME: &str = "fleets.db";

pub(crate) struct Database {
    pub(super) connection: Connection,
    path: PathBuf,
    /// The system frees it however the process ends.
    _lock: File,
}

impl Database {
    /// Creates what is missing, and reads every fleet.
    pub fn open(directory: &Path) -> Result<(Self, Vec<(Place, StoredFleet)>), StoreError> {
        Self::open_with(directory, MIGRATIONS)
    }

    pub(super) fn open_with(
        directory: &Path,
        migrations: &[&str],
    ) -> Result<(Self, Vec<(Place, StoredFleet)>), StoreError> {
        let _lock = lock(directory).map_err(|fault| fault.at(directory.display()))?;
        let path = directory.join(FILE_NAME);
        let (connection, fleets) = connect(&path, migrations).map_err(|fault| fault.at(path.display()))?;
        Ok((Self { connection, path, _lock }, fleets))
    }

    /// All or none.
    pub(super) fn add(&mut self, fleets: &[NewFleet]) -> Result<(), Fault> {
        commit(&mut self.connection, |transaction| add(transaction, fleets))
    }
}

impl Backend for Database {
    fn name(&self) -> String {
        self.path.display().to_string()
    }

    async fn save(&mut self, updates: &[(FleetKey, Update)]) -> Result<(), Fault> {
        commit(&mut self.connection, |transaction| {
            updates.iter().try_for_each(|(key, update)| tables::update(transaction, *key, update))
        })
    }

    async fn create(&mut self, fleet: &NewFleet) -> Result<FleetKey, Fault> {
        commit(&mut self.connection, |transaction| tables::create(transaction, fleet))
    }

    async fn delete(&mut self, key: FleetKey) -> Result<(), Fault> {
        commit(&mut self.connection, |transaction| tables::delete(transaction, key))
    }

    async fn settle(&mut self) -> Result<Vec<(FleetKey, Arc<str>)>, Fault> {
        // A commit whose sync failed may lie in the log, where a restart would find it, until one is written over it.
        commit(&mut self.connection, |transaction| {
            let format: i32 = transaction.pragma_query_value(None, "user_version", |row| row.get(0))?;
            transaction.pragma_update(None, "user_version", format)?;
            tables::list(transaction)
        })
    }
}

/// Reads a copy in memory, which may be migrated. A server may be running on the file.
pub(super) fn read_file(path: &Path) -> Result<Vec<StoredFleet>, Fault> {
    let source = files::open_to_read(path)?;
    let found = schema::check(&source, MIGRATIONS)?;
    let mut copy = Connection::open_in_memory()?;
    files::copy_into(&source, &mut copy)?;
    schema::migrate(&mut copy, found, MIGRATIONS)?;
    Ok(tables::read(&copy)?.into_iter().map(|(_, fleet)| fleet).collect())
}

pub(super) fn write_file(path: &Path, fleets: &[NewFleet]) -> Result<(), Fault> {
    files::create_whole(path, |connection| {
        schema::migrate(connection, 0, MIGRATIONS)?;
        commit(connection, |transaction| add(transaction, fleets))
    })
}

fn add(transaction: &Transaction<'_>, fleets: &[NewFleet]) -> Result<(), Fault> {
    fleets.iter().try_for_each(|fleet| tables::create(transaction, fleet).map(drop))
}

fn commit<T>(
    connection: &mut Connection,
    write: impl FnOnce(&Transaction<'_>) -> Result<T, Fault>,
) -> Result<T, Fault> {
    let attempt = || {
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let written = write(&transaction)?;
        transaction.commit().map_err(|error| match Fault::from(error) {
            Fault::Full => Fault::Full,
            fault => Fault::Unsure(Box::new(fault)),
        })?;
        Ok(written)
    };
    let outcome = attempt();
    if matches!(outcome, Err(Fault::Full)) {
        // Lets the next try write over the old log, if the database has room for what that holds.
        checkpoint(connection);
    }
    outcome
}

/// Moves the log into the database, as far as that is possible now.
fn checkpoint(connection: &Connection) {
    let _ = connection.execute_batch("PRAGMA wal_checkpoint(PASSIVE)");
}

fn lock(directory: &Path) -> Result<File, Fault> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(directory)?;
    if !directory.join(FILE_NAME).try_exists()? {
        files::sync_parents(directory)?;
    }
    let file = File::options().create(true).append(true).open(directory.join("lock"))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(Fault::InUse),
        Err(TryLockError::Error(error)) => Err(error.into()),
    }
}

fn connect(path: &Path, migrations: &[&str]) -> Result<(Connection, Vec<(Place, StoredFleet)>), Fault> {
    // SQLite would take either as a new database, and delete the log.
    match (path.try_exists()?, files::has_log(path)) {
        (false, false) => files::create_whole(path, |connection| schema::migrate(connection, 0, migrations))?,
        (false, true) => return Err(damaged("the file is missing, but its log is there")),
        (true, _) if path.metadata()?.len() == 0 => return Err(damaged("the file is empty")),
        (true, _) => {}
    }
    let mut connection = files::open(path)?;
    // A file that is refused stays byte for byte as it was.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    connection.execute_batch("PRAGMA synchronous = FULL; PRAGMA fullfsync = ON")?;
    let found = schema::check(&connection, migrations)?;
    if found < migrations.len() {
        let copy = files::beside(path, &format!(".format-{found}"));
        files::create_whole(&copy, |copy| files::copy_into(&connection, copy))?;
        schema::migrate(&mut connection, found, migrations)?;
    }
    let fleets = tables::read(&connection)?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false)?;
    connection.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA foreign_keys = ON; PRAGMA journal_size_limit = 16777216;
         PRAGMA temp_store = MEMORY",
    )?;
    // A log that a crash has left may be unsynced, and may end within the sector of its last commit.
    checkpoint(&connection);
    Ok((connection, fleets))
}
