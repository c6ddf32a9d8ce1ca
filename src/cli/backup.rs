//! `accbs backup` and `accbs restore`.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;

use super::{Outcome, print};
use crate::settings::machine::data_dir;
use crate::store;

#[derive(Args)]
pub(super) struct BackupArgs {
    /// The backup
    file: PathBuf,
    /// The server's data directory [default: ACCBS_DATA_DIR, or else the user's data directory]
    #[arg(long, value_name = "DIR")]
    data_dir: Option<String>,
    /// Only this fleet; may be repeated
    #[arg(long = "fleet", value_name = "ID")]
    fleets: Vec<String>,
}

impl BackupArgs {
    fn directory(&self) -> Result<PathBuf, String> {
        let given = self.data_dir.clone().or_else(|| std::env::var("ACCBS_DATA_DIR").ok());
        data_dir(given.as_deref().unwrap_or("auto").trim()).map_err(|cause| format!("--data-dir: {cause}"))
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
