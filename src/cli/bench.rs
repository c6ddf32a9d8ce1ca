//! `accbs bench`.

use clap::Args;

use super::Outcome;

#[derive(Args)]
pub(super) struct BenchArgs {}

pub(super) fn run(_args: BenchArgs) -> Outcome {
    Err("not built".into())
}
