//! The `accbs` command.

fn main() {}
