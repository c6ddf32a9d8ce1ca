//! A data directory: its lock, and its database, which is checked before anything is written.

use std::fs::{DirBuilder, File, TryLockError};
use std::path::{Path, PathBuf};

use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags};

use super::error::{Fault, damaged};
use super::schema::{self, MIGRATIONS};
use super::{FleetKey, StoreError, StoredFleet, read};

pub(super) const FILE_NAME: &str = "fleets.db";

pub(crate) struct Database {
    pub(super) connection: Connection,
    pub(super) path: PathBuf,
    /// The system frees it however the process ends.
    _lock: File,
}

impl Database {
    /// Creates what is missing, and reads every fleet.
    pub fn open(directory: &Path) -> Result<(Self, Vec<(FleetKey, StoredFleet)>), StoreError> {
        Self::open_with(directory, MIGRATIONS)
    }

    pub(super) fn open_with(
        directory: &Path,
        migrations: &[&str],
    ) -> Result<(Self, Vec<(FleetKey, StoredFleet)>), StoreError> {
        let _lock = lock(directory).map_err(|fault| fault.at(directory))?;
        let path = directory.join(FILE_NAME);
        let (connection, fleets) = connect(&path, migrations).map_err(|fault| fault.at(&path))?;
        Ok((Self { connection, path, _lock }, fleets))
    }
}

fn lock(directory: &Path) -> Result<File, Fault> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(directory)?;
    let file = File::options().create(true).append(true).open(directory.join("lock"))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(Fault::InUse),
        Err(TryLockError::Error(error)) => Err(error.into()),
    }
}

fn connect(path: &Path, migrations: &[&str]) -> Result<(Connection, Vec<(FleetKey, StoredFleet)>), Fault> {
    let has_log = beside(path, "-wal").metadata().is_ok_and(|log| log.len() > 0);
    // SQLite would take either as a new database, and delete the log.
    match (path.try_exists()?, has_log) {
        (false, false) => create_whole(path, |connection| schema::migrate(connection, 0, migrations))?,
        (false, true) => return Err(damaged("the file is missing, but its log is there")),
        (true, _) if path.metadata()?.len() == 0 => return Err(damaged("the file is empty")),
        (true, _) => {}
    }
    let mut connection = open(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    // A file that is refused stays byte for byte as it was.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    connection.execute_batch("PRAGMA synchronous = FULL; PRAGMA fullfsync = ON")?;
    let found = schema::check(&connection, migrations)?;
    if found < migrations.len() {
        let copy = beside(path, &format!(".format-{found}"));
        create_whole(&copy, |copy| copy_into(&connection, copy))?;
        schema::migrate(&mut connection, found, migrations)?;
    }
    let fleets = read::fleets(&connection)?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false)?;
    connection.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA foreign_keys = ON; PRAGMA journal_size_limit = 16777216;
         PRAGMA temp_store = MEMORY",
    )?;
    Ok((connection, fleets))
}

/// The path is made absolute, since SQLite gives names such as `:memory:` and `file:x` a meaning.
pub(super) fn open(path: &Path, flags: OpenFlags) -> Result<Connection, Fault> {
    Ok(Connection::open_with_flags(std::path::absolute(path)?, flags | OpenFlags::SQLITE_OPEN_NO_MUTEX)?)
}

/// In one step, so that the copy shows one moment.
pub(super) fn copy_into(source: &Connection, target: &mut Connection) -> Result<(), Fault> {
    match rusqlite::backup::Backup::new(source, target)?.step(-1)? {
        rusqlite::backup::StepResult::Done => Ok(()),
        _ => Err(Fault::Refused("the store is busy; try again".to_owned())),
    }
}

/// Makes a database that appears at `path` whole or not at all.
pub(super) fn create_whole(
    path: &Path,
    fill: impl FnOnce(&mut Connection) -> Result<(), Fault>,
) -> Result<(), Fault> {
    let draft = beside(path, ".unfinished");
    let write = || {
        let mut options = File::options();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        options.create(true).write(true).truncate(true).open(&draft)?;
        let mut connection = open(&draft, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        connection.execute_batch("PRAGMA journal_mode = MEMORY")?;
        fill(&mut connection)?;
        connection.close().map_err(|(_, error)| error)?;
        File::options().write(true).open(&draft)?.sync_all()?;
        std::fs::rename(&draft, path)?;
        #[cfg(unix)]
        File::open(std::path::absolute(path)?.parent().unwrap_or(path))?.sync_all()?;
        Ok(())
    };
    write().inspect_err(|_| drop(std::fs::remove_file(&draft)))
}

fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}
