//! `accbs backup` and `accbs restore`.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;

use super::{Outcome, print};
use crate::settings::{self, SettingsError, Sources};
use crate::store::{self, Shard};

#[derive(Args)]
pub(super) struct BackupArgs {
    /// The backup
    file: PathBuf,
    /// The server's data directory [default: as the server finds it, by ACCBS_DATA_DIR and --config]
    #[arg(long, value_name = "DIR")]
    data_dir: Option<String>,
    /// The server's PostgreSQL database, in place of a data directory [default: as the server finds it]
    #[arg(long, value_name = "URL", conflicts_with = "data_dir")]
    store_url: Option<String>,
    /// A file with that database's password [default: the variable ACCBS_STORE_PASSWORD]
    #[arg(long, value_name = "FILE", conflicts_with = "data_dir")]
    store_password_file: Option<String>,
    /// The shard in that database [default: as the server finds it]
    #[arg(long, value_name = "NAME", conflicts_with = "data_dir")]
    shard: Option<String>,
    /// The server's file of settings
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Only this fleet; may be repeated
    #[arg(long = "fleet", value_name = "ID")]
    fleets: Vec<String>,
}

enum Location {
    Directory(PathBuf),
    Shard(Box<Shard>),
}

impl BackupArgs {
    fn location(&self) -> Result<Location, SettingsError> {
        let flags = [
            ("data_dir", &self.data_dir),
            ("store_url", &self.store_url),
            ("store_password_file", &self.store_password_file),
            ("shard", &self.shard),
        ];
        let flags =
            flags.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value.clone()?))).collect();
        let sources = Sources { file: self.config.clone(), flags, ..Sources::default() }.with_environment();
        // The flag wins over a variable or a file that names a database.
        let shard = if self.data_dir.is_some() { None } else { settings::shard(&sources)? };
        match shard {
            Some(shard) => Ok(Location::Shard(Box::new(shard))),
            None => settings::data_dir(&sources).map(Location::Directory),
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Directory(directory) => directory.display().fmt(formatter),
            Self::Shard(shard) => shard.fmt(formatter),
        }
    }
}

pub(super) fn back_up(args: &BackupArgs) -> Outcome {
    let (location, BackupArgs { file, fleets, .. }) = (args.location()?, args);
    let fleets = match &location {
        Location::Directory(directory) => store::back_up(directory, file, fleets)?,
        Location::Shard(shard) => executor()?.block_on(store::back_up_shard(shard, file, fleets))?,
    };
    print(&format!("Backed up {} from {location} to {}\n", list(&fleets), file.display()))
}

pub(super) fn restore(args: &BackupArgs) -> Outcome {
    let (location, BackupArgs { file, fleets, .. }) = (args.location()?, args);
    let fleets = match &location {
        Location::Directory(directory) => store::restore(file, directory, fleets)?,
        Location::Shard(shard) => executor()?.block_on(store::restore_to_shard(file, shard, fleets))?,
    };
    print(&format!(
        "Restored {} to {location}\nA fleet moves again once each of its agents has been reported at rest, or removed.\n",
        list(&fleets)
    ))
}

fn executor() -> std::io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()
}

fn list(fleets: &[Arc<str>]) -> String {
    match fleets {
        [only] => format!("fleet {only:?}"),
        _ => format!("{} fleets", fleets.len()),
    }
}
