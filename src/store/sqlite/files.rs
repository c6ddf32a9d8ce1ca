//! SQLite's files, opened and made so that a power cut damages nothing.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use rusqlite::{Connection, ErrorCode, OpenFlags};

use crate::store::error::Fault;

/// Takes no locks, and so keeps the log's index in memory.
const LOCKLESS: &str = if cfg!(windows) { "&vfs=win32-none" } else { "&vfs=unix-none" };

pub(super) fn open(path: &Path) -> Result<Connection, Fault> {
    open_with(path, OpenFlags::SQLITE_OPEN_READ_WRITE, "")
}

/// The path is made absolute, since SQLite gives names such as `:memory:` a meaning.
fn open_with(path: &Path, flags: OpenFlags, options: &str) -> Result<Connection, Fault> {
    let path = std::path::absolute(path)?;
    let path = percent_encode(path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC);
    // Without psow=0, a commit is appended in the sector of the one before, which a torn write then takes with it.
    let uri = format!("file:{path}?psow=0{options}");
    Ok(Connection::open_with_flags(
        uri,
        flags | OpenFlags::SQLITE_OPEN_NO_MUTEX | OpenFlags::SQLITE_OPEN_URI,
    )?)
}

/// Also in a read-only snapshot, where SQLite cannot make the files that readers share with a writer.
pub(super) fn open_to_read(path: &Path) -> Result<Connection, Fault> {
    // SQLite's own error would not say that the file is missing.
    path.metadata()?;
    let connection = open_with(path, OpenFlags::SQLITE_OPEN_READ_ONLY, "")?;
    let refusal = connection.execute_batch("PRAGMA schema_version").err();
    if !matches!(
        refusal.and_then(|error| error.sqlite_error_code()),
        Some(ErrorCode::CannotOpen | ErrorCode::ReadOnly)
    ) {
        return Ok(connection);
    }
    // A running server would have made them. An immutable file is read without its log.
    let options = if has_log(path) { LOCKLESS } else { "&immutable=1" };
    let connection = open_with(path, OpenFlags::SQLITE_OPEN_READ_ONLY, options)?;
    connection.set_db_config(rusqlite::config::DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    connection.execute_batch("PRAGMA locking_mode = EXCLUSIVE")?;
    Ok(connection)
}

pub(super) fn has_log(path: &Path) -> bool {
    beside(path, "-wal").metadata().is_ok_and(|log| log.len() > 0)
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
        let mut connection = open(&draft)?;
        connection.execute_batch("PRAGMA journal_mode = MEMORY")?;
        fill(&mut connection)?;
        connection.close().map_err(|(_, error)| error)?;
        File::options().write(true).open(&draft)?.sync_all()?;
        std::fs::rename(&draft, path)?;
        Ok(sync_directory(std::path::absolute(path)?.parent().unwrap_or(path))?)
    };
    write().inspect_err(|_| drop(std::fs::remove_file(&draft)))
}

/// Any of them may be new, if only from a start that was cut short. One that refuses is not of our making.
pub(super) fn sync_parents(directory: &Path) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, ReadOnlyFilesystem, Unsupported};
    directory.canonicalize()?.ancestors().skip(1).try_for_each(|parent| match sync_directory(parent) {
        Err(error)
            if matches!(error.kind(), InvalidInput | PermissionDenied | ReadOnlyFilesystem | Unsupported) =>
        {
            Ok(())
        }
        synced => synced,
    })
}

fn sync_directory(directory: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(directory)?.sync_all() } else { Ok(()) }
}

pub(super) fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}
