//! Backups, which are stores whose agents may by now be anywhere.

use std::path::Path;
use std::sync::Arc;

use rusqlite::{Connection, OpenFlags};

use super::database::{self, FILE_NAME};
use super::error::Fault;
use super::schema::{self, MIGRATIONS};
use super::{Database, StoreError, StoredFleet, read, write};

/// Writes the fleets of `directory` to a new file, and returns their ids. A server may be running there.
pub(crate) fn back_up(directory: &Path, file: &Path, only: &[String]) -> Result<Vec<Arc<str>>, StoreError> {
    let fleets = read_outdated(&directory.join(FILE_NAME), only)?;
    if file.exists() {
        return Err(Fault::Refused("the file exists, and a backup replaces nothing".to_owned()).at(file));
    }
    let fill = |connection: &mut Connection| {
        schema::migrate(connection, 0, MIGRATIONS)?;
        add(connection, &fleets)
    };
    database::create_whole(file, fill).map_err(|fault| fault.at(file))?;
    Ok(fleets.into_iter().map(|fleet| fleet.id).collect())
}

/// Adds the fleets of a backup to `directory`, all or none, and returns their ids.
pub(crate) fn restore(file: &Path, directory: &Path, only: &[String]) -> Result<Vec<Arc<str>>, StoreError> {
    let fleets = read_outdated(file, only)?;
    let (mut database, present) = Database::open(directory)?;
    if let Some((_, twin)) = present.iter().find(|(_, old)| fleets.iter().any(|new| new.id == old.id)) {
        let cause = format!("fleet {:?} is there already, and a restore replaces nothing", twin.id);
        return Err(Fault::Refused(cause).at(directory));
    }
    add(&mut database.connection, &fleets).map_err(|fault| fault.at(&database.path))?;
    Ok(fleets.into_iter().map(|fleet| fleet.id).collect())
}

fn add(connection: &mut Connection, fleets: &[StoredFleet]) -> Result<(), Fault> {
    let transaction = connection.transaction()?;
    for fleet in fleets {
        write::create(&transaction, &write::NewFleet::encode(fleet)?)?;
    }
    Ok(transaction.commit()?)
}

/// Reads a copy in memory, which may be migrated. With no id in `only`, every fleet is read.
fn read_outdated(path: &Path, only: &[String]) -> Result<Vec<StoredFleet>, StoreError> {
    let read = || {
        // SQLite's own error would not say that the file is missing.
        path.metadata()?;
        let source = database::open(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        let found = schema::check(&source, MIGRATIONS)?;
        let mut copy = Connection::open_in_memory()?;
        database::copy_into(&source, &mut copy)?;
        schema::migrate(&mut copy, found, MIGRATIONS)?;
        let mut fleets: Vec<_> = read::fleets(&copy)?.into_iter().map(|(_, fleet)| fleet).collect();
        if let Some(id) = only.iter().find(|&id| fleets.iter().all(|fleet| *fleet.id != **id)) {
            return Err(Fault::Refused(format!("there is no fleet {id:?}")));
        }
        fleets.retain(|fleet| only.is_empty() || only.iter().any(|id| **id == *fleet.id));
        fleets.iter_mut().for_each(|fleet| fleet.record.outdate());
        Ok(fleets)
    };
    read().map_err(|fault| fault.at(path))
}
