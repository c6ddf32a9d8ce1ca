//! The `accbs` command.

fn main() -> std::process::ExitCode {
    accbs::cli::run()
}
