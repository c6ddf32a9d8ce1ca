//! Defaults that depend on the machine.

use std::fs;
use std::path::{Path, PathBuf};

/// `auto` is the user's data directory.
pub(crate) fn data_dir(text: &str) -> Result<PathBuf, String> {
    match text {
        "" => Err("expected a directory".to_owned()),
        "auto" => dirs::data_local_dir()
            .map(|directory| directory.join("accbs"))
            .ok_or_else(|| "this user has no home directory, so give a directory".to_owned()),
        _ => Ok(text.into()),
    }
}

/// `auto` leaves a quarter for what is not counted, and is no limit where the memory is unknown.
pub(super) fn max_memory(text: &str) -> Result<usize, String> {
    if !text.eq_ignore_ascii_case("auto") {
        return super::parse::mebibytes(text);
    }
    let least = physical_memory().into_iter().chain(cgroup_limits()).min();
    Ok(least.map_or(usize::MAX, |bytes| bytes / 4 * 3))
}

fn physical_memory() -> Option<usize> {
    let text = fs::read_to_string("/proc/meminfo").ok()?;
    let kibibytes: usize = text.strip_prefix("MemTotal:")?.split_whitespace().next()?.parse().ok()?;
    kibibytes.checked_mul(1024)
}

/// Those of the process's own group and of the groups above it, or that of a container under cgroup v1.
fn cgroup_limits() -> impl Iterator<Item = usize> {
    let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let own = groups.lines().find_map(|line| line.strip_prefix("0::/")).unwrap_or_default();
    let root = Path::new("/sys/fs/cgroup");
    let mut files: Vec<_> =
        Path::new(own).ancestors().map(|group| root.join(group).join("memory.max")).collect();
    files.push(root.join("memory/memory.limit_in_bytes"));
    files.into_iter().filter_map(|file| fs::read_to_string(file).ok()?.trim().parse().ok())
}
