//! `accbs backup` and `accbs restore`.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;

use super::{Outcome, print};
use crate::settings::{self, SettingsError, Sources};
use crate::store;

#[derive(Args)]
pub(super) struct BackupArgs {
    /// The backup
    file: PathBuf,
    /// The server's data directory [default: as the server finds it, by ACCBS_DATA_DIR and --config]
    #[arg(long, value_name = "DIR")]
    data_dir: Option<String>,
    /// The server's file of settings
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Only this fleet; may be repeated
    #[arg(long = "fleet", value_name = "ID")]
    fleets: Vec<String>,
}

impl BackupArgs {
    fn directory(&self) -> Result<PathBuf, SettingsError> {
        let flags = self.data_dir.iter().map(|path| ("data_dir".to_owned(), path.clone())).collect();
        settings::data_dir(
            &Sources { file: self.config.clone(), flags, ..Sources::default() }.with_environment(),
        )
    }
}

pub(super) fn back_up(args: &BackupArgs) -> Outcome {
    let directory = args.directory()?;
    let fleets = store::back_up(&directory, &args.file, &args.fleets)?;
    print(&format!("Backed up {} from {} to {}\n", list(&fleets), directory.display(), args.file.display()))
}

pub(super) fn restore(args: &BackupArgs) -> Outcome {
    let directory = args.directory()?;
    let fleets = store::restore(&args.file, &directory, &args.fleets)?;
    print(&format!(
        "Restored {} to {}\nA fleet moves again once each of its agents has been reported at rest, or removed.\n",
        list(&fleets),
        directory.display()
    ))
}

fn list(fleets: &[Arc<str>]) -> String {
    match fleets {
        [only] => format!("fleet {only:?}"),
        _ => format!("{} fleets", fleets.len()),
    }
}
