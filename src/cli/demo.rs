//! `accbs demo`.

use clap::Args;

use super::Outcome;

#[derive(Args)]
pub(super) struct DemoArgs {}

pub(super) fn run(_args: DemoArgs) -> Outcome {
    Err("not built".into())
}
