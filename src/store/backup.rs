//! Backups, which are SQLite files from either backend, and whose agents may by now be anywhere.

use std::path::Path;
use std::sync::Arc;

use super::backend::Backend;
use super::error::Fault;
use super::rows::NewFleet;
use super::sqlite::{self, FILE_NAME};
use super::{Database, Reader, Shard, StoreError, StoredFleet, write};

/// Writes the fleets of `directory` to a new file, and returns their ids. A server may be running there.
pub(crate) fn back_up(directory: &Path, file: &Path, only: &[String]) -> Result<Vec<Arc<str>>, StoreError> {
    write_backup(file, read_outdated(&directory.join(FILE_NAME), only)?)
}

pub(crate) async fn back_up_shard(
    shard: &Shard,
    file: &Path,
    only: &[String],
) -> Result<Vec<Arc<str>>, StoreError> {
    let fleets = Reader::new(shard).snapshot().await.and_then(|fleets| outdated(fleets, only));
    write_backup(file, fleets.map_err(|fault| fault.at(shard))?)
}

fn write_backup(file: &Path, fleets: Vec<NewFleet>) -> Result<Vec<Arc<str>>, StoreError> {
    if file.exists() {
        return Err(
            Fault::Refused("the file exists, and a backup replaces nothing".to_owned()).at(file.display())
        );
    }
    sqlite::write_file(file, &fleets).map_err(|fault| fault.at(file.display()))?;
    Ok(fleets.into_iter().map(|fleet| fleet.id).collect())
}

/// Adds the fleets of a backup to `directory`, all or none, and returns their ids.
pub(crate) fn restore(file: &Path, directory: &Path, only: &[String]) -> Result<Vec<Arc<str>>, StoreError> {
    let fleets = read_outdated(file, only)?;
    let (mut database, present) = Database::open(directory)?;
    if let Some((_, twin)) = present.iter().find(|(_, old)| fleets.iter().any(|new| new.id == old.id)) {
        let cause = format!("fleet {:?} is there already, and a restore replaces nothing", twin.id);
        return Err(Fault::Refused(cause).at(directory.display()));
    }
    database.add(&fleets).map_err(|fault| fault.at(database.name()))?;
    Ok(fleets.into_iter().map(|fleet| fleet.id).collect())
}

/// The same for a shard, whose servers may be running.
pub(crate) async fn restore_to_shard(
    file: &Path,
    shard: &Shard,
    only: &[String],
) -> Result<Vec<Arc<str>>, StoreError> {
    let fleets = read_outdated(file, only)?;
    let added = Reader::new(shard).add(&fleets).await.map_err(|fault| match fault {
        Fault::Refused(cause) => Fault::Refused(format!("{cause}, and nothing was restored")),
        Fault::Unsure(cause) => Fault::Refused(format!("{cause}; either all fleets were restored, or none")),
        fault => fault,
    });
    added.map_err(|fault| fault.at(shard))?;
    Ok(fleets.into_iter().map(|fleet| fleet.id).collect())
}

fn read_outdated(path: &Path, only: &[String]) -> Result<Vec<NewFleet>, StoreError> {
    sqlite::read_file(path)
        .and_then(|fleets| outdated(fleets, only))
        .map_err(|fault| fault.at(path.display()))
}

/// With no id in `only`, every fleet is taken.
fn outdated(mut fleets: Vec<StoredFleet>, only: &[String]) -> Result<Vec<NewFleet>, Fault> {
    if let Some(id) = only.iter().find(|&id| fleets.iter().all(|fleet| *fleet.id != **id)) {
        return Err(Fault::Refused(format!("there is no fleet {id:?}")));
    }
    fleets.retain(|fleet| only.is_empty() || only.iter().any(|id| **id == *fleet.id));
    fleets.iter_mut().for_each(|fleet| fleet.record.outdate());
    fleets.iter().map(write::new_fleet).collect()
}
