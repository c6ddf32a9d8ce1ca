//! `accbs health`.

use clap::Args;

use super::Outcome;

#[derive(Args)]
pub(super) struct HealthArgs {}

pub(super) fn run(_args: HealthArgs) -> Outcome {
    Err("not built".into())
}
