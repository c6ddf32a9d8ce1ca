//! Reads one value from text. Settings and the simulator's flags share these.

use std::fmt::Display;
use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::Duration;

use crate::fleet::{DriveMode, Driving};
use crate::planner::{MotionRule, PlannerSettings, Policy};

/// The longest duration of any setting, which keeps sums with a clock reading far from overflow.
const DAY: Duration = Duration::from_hours(24);

pub(super) fn choice<T: Copy>(text: &str, choices: &[(&str, T)]) -> Result<T, String> {
    let chosen = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
    chosen.map(|&(_, value)| value).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|&(name, _)| name).collect();
        format!("expected one of {}", names.join(", "))
    })
}

pub(super) fn number<T: FromStr + PartialOrd + Display>(
    text: &str,
    range: RangeInclusive<T>,
) -> Result<T, String> {
    let number = text.parse().ok().filter(|number| range.contains(number));
    number.ok_or_else(|| format!("expected a number from {} to {}", range.start(), range.end()))
}

/// `None` for `auto`.
pub(crate) fn switch_or_auto(text: &str) -> Result<Option<bool>, String> {
    if text.trim().eq_ignore_ascii_case("auto") { Ok(None) } else { switch(text).map(Some) }
}

pub(crate) fn policy(text: &str) -> Result<Policy, String> {
    choice(
        text,
        &[("auto", Policy::Auto), ("paper", Policy::Paper), ("fixed", Policy::Fixed), ("pibt", Policy::Pibt)],
    )
}

pub(crate) fn motion_rule(text: &str) -> Result<MotionRule, String> {
    let rules = [
        ("vacant", MotionRule::Vacant),
        ("following", MotionRule::Following),
        ("rotation", MotionRule::Rotation),
    ];
    choice(text, &rules)
}

pub(crate) fn drive_mode(text: &str) -> Result<DriveMode, String> {
    choice(text, &[("lockstep", DriveMode::Lockstep), ("free-running", DriveMode::FreeRunning)])
}

pub(crate) fn release_length(text: &str) -> Result<u32, String> {
    number(text, 1..=Driving::MAX_RELEASE_LENGTH)
}

/// `1..3`, or one number for both ends.
pub(crate) fn move_time(text: &str) -> Result<(f64, f64), String> {
    let (least, most) = text.split_once("..").unwrap_or((text, text));
    let least = number(least, 0.1..=1000.0)?;
    Ok((least, number(most, least..=1000.0)?))
}

pub(crate) fn switch(text: &str) -> Result<bool, String> {
    choice(text, &[("true", true), ("false", false)])
}

pub(crate) fn duration(text: &str) -> Result<Duration, String> {
    let duration = humantime::parse_duration(text).ok().filter(|&duration| duration <= DAY);
    duration
        .ok_or_else(|| "expected a duration with its unit, such as 100ms or 2s, of at most 24h".to_owned())
}

pub(crate) fn horizon(text: &str) -> Result<u32, String> {
    number(text, 1..=PlannerSettings::HORIZON_LIMIT)
}

/// MiB, as bytes.
pub(crate) fn mebibytes(text: &str) -> Result<usize, String> {
    number(text, 1..=1usize << 20).map(|mib| mib.saturating_mul(1 << 20))
}

/// 0 stands for every core that the process may use, within its cgroup's quota.
pub(crate) fn threads(text: &str) -> Result<NonZeroUsize, String> {
    let all_cores = || std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
    Ok(NonZeroUsize::new(number(text, 0..=1024)?).unwrap_or_else(all_cores))
}

pub(crate) fn probability(text: &str) -> Result<f64, String> {
    number(text, 0.0..=1.0)
}
