//! Which vehicles belong to the fleet, and a profile for each type's size and quirks.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Deserializer};

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub topic_prefixes: Vec<String>,
    /// Empty admits every vehicle.
    pub vehicles: Vec<Pattern>,
    pub excluded: Vec<Pattern>,
    /// For a layout of one level that names no map.
    pub map_id: Option<String>,
    /// For a vehicle whose profile names none.
    pub vehicle_type: Option<String>,
    /// Of each `Step`. An order update waits for at most two of them.
    pub budget: Duration,
    /// A vehicle that sends no state for this long is lost.
    pub silence: Duration,
    /// The map of each level, for a layout that names none.
    pub(super) maps: BTreeMap<String, String>,
    pub(super) profiles: Vec<Arc<Profile>>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            topic_prefixes: vec!["uagv/v2".into(), "vda5050/v3".into()],
            vehicles: Vec::new(),
            excluded: Vec::new(),
            map_id: None,
            vehicle_type: None,
            budget: Duration::from_millis(30),
            // The standard asks for a state every 30 s.
            silence: Duration::from_secs(35),
            maps: BTreeMap::new(),
            profiles: Vec::new(),
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(default)]
    maps: BTreeMap<String, String>,
    #[serde(default)]
    profile: Vec<Profile>,
}

impl Settings {
    /// Takes the maps and the profiles from a TOML file's text.
    pub fn with_file(self, text: &str) -> Result<Self, String> {
        let File { maps, profile } = toml::from_str(text).map_err(|error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            format!("line {}: {}", 1 + before.matches('\n').count(), error.message())
        })?;
        for (number, profile) in (1..).zip(&profile) {
            profile.check().map_err(|cause| format!("profile {number}: {cause}"))?;
        }
        Ok(Self { maps, profiles: profile.into_iter().map(Arc::new).collect(), ..self })
    }

    pub(super) fn admits(&self, vehicle: &str) -> bool {
        (self.vehicles.is_empty() || self.vehicles.iter().any(|pattern| pattern.matches(vehicle)))
            && !self.excluded.iter().any(|pattern| pattern.matches(vehicle))
    }

    /// The first that fits.
    pub(super) fn profile(&self, vehicle: &str, series: Option<&str>) -> Arc<Profile> {
        let fits = |profile: &&Arc<Profile>| {
            (profile.vehicles.is_empty() || profile.vehicles.iter().any(|pattern| pattern.matches(vehicle)))
                && profile.series.as_deref().is_none_or(|wanted| Some(wanted) == series)
        };
        self.profiles.iter().find(fits).cloned().unwrap_or_default()
    }
}

/// `MANUFACTURER/SERIAL`, in which `*` stands for any text.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Pattern(String);

impl TryFrom<String> for Pattern {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match text.trim() {
            text if text.contains(['/', '*']) && !text.contains(['+', '#']) => Ok(Self(text.to_owned())),
            _ => {
                Err("expected MANUFACTURER/SERIAL, in which * stands for any text, such as acme/*".to_owned())
            }
        }
    }
}

impl Pattern {
    fn matches(&self, name: &str) -> bool {
        let mut parts = self.0.split('*');
        let Some(rest) = name.strip_prefix(parts.next().unwrap_or_default()) else { return false };
        let Some(last) = parts.next_back() else { return rest.is_empty() };
        let rest = parts.try_fold(rest, |rest, part| Some(rest.split_once(part)?.1));
        rest.is_some_and(|rest| rest.ends_with(last))
    }
}

/// In metres, seconds and radians. A measure that it gives wins over the factsheet's.
#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Profile {
    vehicles: Vec<Pattern>,
    series: Option<String>,

    pub vehicle_type: Option<String>,
    pub radius: Option<f64>,
    pub outline: Vec<[f64; 2]>,
    pub max_speed: Option<f64>,
    pub acceleration: Option<f64>,
    pub turn_rate: Option<f64>,
    pub max_bend: Option<f64>,
    pub may_reverse: bool,
    /// It must cover `position_tolerance`, and how far the vehicle cuts corners.
    pub margin: f64,

    /// A vehicle this near a node or a lane is on it.
    pub position_tolerance: f64,
    /// A vehicle this far from its base, beyond the allowed deviation, is stopped.
    pub max_stray: f64,
    /// For nodes that have none in the layout.
    pub allowed_deviation: Option<f64>,
    /// The most nodes of a horizon.
    pub horizon: usize,
    #[serde(deserialize_with = "duration")]
    pub min_order_interval: Duration,
    /// The standard repeats them, but some vehicles then run them again.
    pub repeat_stitch_actions: bool,
    /// Between two nodes, an order starts on the last one and not on a temporary node.
    pub start_on_last_node: bool,
    pub lowercase_deviation: bool,
    pub instant_actions_key: InstantKey,
    pub omit: Vec<Optional>,
}

impl Default for Profile {
    fn default() -> Self {
        Self {
            vehicles: Vec::new(),
            series: None,
            vehicle_type: None,
            radius: None,
            outline: Vec::new(),
            max_speed: None,
            acceleration: None,
            turn_rate: None,
            max_bend: None,
            may_reverse: false,
            margin: 0.1,
            position_tolerance: 0.1,
            max_stray: 0.5,
            allowed_deviation: None,
            horizon: 8,
            min_order_interval: Duration::ZERO,
            repeat_stitch_actions: false,
            start_on_last_node: false,
            lowercase_deviation: false,
            instant_actions_key: InstantKey::Auto,
            omit: Vec::new(),
        }
    }
}

impl Profile {
    fn check(&self) -> Result<(), String> {
        const POSITIVE: RangeInclusive<f64> = 0.001..=100.0;
        let numbers = [
            ("radius", self.radius, POSITIVE),
            ("max_speed", self.max_speed, POSITIVE),
            ("acceleration", self.acceleration, POSITIVE),
            ("turn_rate", self.turn_rate, POSITIVE),
            ("max_bend", self.max_bend, 0.0..=3.0),
            ("margin", Some(self.margin), 0.0..=10.0),
            ("position_tolerance", Some(self.position_tolerance), 0.001..=10.0),
            ("max_stray", Some(self.max_stray), POSITIVE),
            ("allowed_deviation", self.allowed_deviation, 0.0..=10.0),
            ("horizon", Some(self.horizon as f64), 0.0..=1000.0),
        ];
        for (key, number, range) in numbers {
            if number.is_some_and(|number| !range.contains(&number)) {
                return Err(format!("{key} must be from {} to {}", range.start(), range.end()));
            }
        }
        if self.radius.is_some() && !self.outline.is_empty() {
            return Err("give radius or outline, not both".to_owned());
        }
        Ok(())
    }
}

/// Where an `instantActions` message lists them.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) enum InstantKey {
    /// Under both keys in version 2, whose text and schema have disagreed.
    Auto,
    Actions,
    InstantActions,
}

/// Fields of an order that a vehicle may not know.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Optional {
    NodePosition,
    Theta,
    AllowedDeviation,
    Orientation,
    Rotation,
    MaxSpeed,
    Height,
    Trajectory,
}

fn duration<'de, D: Deserializer<'de>>(from: D) -> Result<Duration, D::Error> {
    let duration = humantime::parse_duration(&String::deserialize(from)?).ok();
    (duration.filter(|&duration| duration <= Duration::from_secs(10)))
        .ok_or_else(|| serde::de::Error::custom("expected a duration such as 200ms, of at most 10s"))
}
