//! Vehicle types: which one a vehicle has, and making one from a factsheet and a profile.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::messages::{Factsheet, quote, shorten};
use super::outbox::{Call, Outbox};
use super::roadmap::{Point, Roadmap};
use super::settings::Profile;
use crate::grpc::pb;

/// How long a type that could not be had is not asked for again.
const RETRY: Duration = Duration::from_secs(30);
/// Each type costs a roadmap, and vehicles choose the names.
const MOST_KINDS: usize = 64;
/// In radians a second, since no factsheet before 3.0 gives it.
const TURN_RATE: f64 = 1.0;
/// In metres, for rounding in a factsheet.
const ROUNDING: f64 = 0.01;

/// A vehicle type, ready to be driven.
pub(super) struct Kind {
    /// Empty for an agent that is a point.
    pub name: String,
    pub roadmap: Arc<Roadmap>,
    /// How far its body reaches from its pivot.
    pub reach: f64,
    pub margin: f64,
    /// Whether the way that it faces makes no difference to the room that it takes.
    pub is_round: bool,
}

enum Entry {
    Asked,
    Ready(Arc<Kind>),
    Failed { cause: String, at: Duration },
}

/// `None` while the server is being asked.
pub(super) type Choice = Result<Option<Arc<Kind>>, String>;

pub(super) struct Kinds {
    /// For an agent without a type.
    pub plain: Arc<Kind>,
    /// The largest reach of any type, with its margin.
    pub widest: f64,
    in_fleet: Vec<pb::VehicleType>,
    entries: BTreeMap<String, Entry>,
}

fn farthest(corners: impl IntoIterator<Item = Point>) -> f64 {
    corners.into_iter().map(|[x, y]| x.hypot(y)).fold(0.0, f64::max)
}

fn reach(spec: &pb::VehicleType) -> f64 {
    spec.radius.unwrap_or_else(|| farthest(spec.outline.iter().map(|corner| [corner.x, corner.y])))
}

impl Kinds {
    pub fn new(roadmap: Roadmap) -> Self {
        let plain =
            Kind { name: String::new(), roadmap: Arc::new(roadmap), reach: 0.0, margin: 0.0, is_round: true };
        Self { plain: Arc::new(plain), widest: 0.0, in_fleet: Vec::new(), entries: BTreeMap::new() }
    }

    pub fn note_fleet(&mut self, types: &[pb::VehicleType]) {
        self.in_fleet = types.to_vec();
        self.widest = types.iter().map(|spec| reach(spec) + spec.margin).fold(0.0, f64::max);
    }

    /// Calls that were open when the server was lost get no answer.
    pub fn forget_calls(&mut self) {
        self.entries.retain(|_, entry| matches!(entry, Entry::Ready(_)));
    }

    /// The answer to a [`Call::Equip`].
    pub fn equip(&mut self, name: String, answer: Result<(pb::VehicleType, Roadmap), String>, now: Duration) {
        let entry = match answer {
            Ok((spec, roadmap)) => {
                let (reach, margin, is_round) = (reach(&spec), spec.margin, spec.radius.is_some());
                if self.spec(&name).is_none() {
                    tracing::info!(vehicle_type = name, reach, margin, spec.max_speed, "vehicle type added");
                    self.in_fleet.push(spec);
                    self.widest = self.widest.max(reach + margin);
                }
                Entry::Ready(Arc::new(Kind {
                    name: name.clone(),
                    roadmap: Arc::new(roadmap),
                    reach,
                    margin,
                    is_round,
                }))
            }
            Err(cause) => Entry::Failed { cause, at: now },
        };
        self.entries.insert(name, entry);
    }

    fn spec(&self, name: &str) -> Option<&pb::VehicleType> {
        self.in_fleet.iter().find(|spec| spec.name == name)
    }

    /// The type of an agent that the fleet has.
    pub fn named(&mut self, name: &str, out: &mut Outbox) -> Choice {
        if name.is_empty() { Ok(Some(Arc::clone(&self.plain))) } else { self.get(name, None, out) }
    }

    fn get(&mut self, name: &str, new: Option<pb::VehicleType>, out: &mut Outbox) -> Choice {
        self.entries.retain(|_, entry| !matches!(entry, Entry::Failed { at, .. } if out.since(*at) >= RETRY));
        match self.entries.get(name) {
            Some(Entry::Asked) => Ok(None),
            Some(Entry::Ready(kind)) => Ok(Some(Arc::clone(kind))),
            Some(Entry::Failed { cause, .. }) => Err(cause.clone()),
            None if new.is_some() && self.entries.len() >= MOST_KINDS => {
                Err("there are too many types".to_owned())
            }
            None => {
                self.entries.insert(name.to_owned(), Entry::Asked);
                out.calls.push(Call::Equip { name: name.to_owned(), new });
                Ok(None)
            }
        }
    }

    /// The type for a vehicle that joins. `given` is its name in the settings.
    pub fn choose(
        &mut self,
        given: Option<&str>,
        manufacturer: &str,
        (profile, factsheet): (&Profile, Option<&Factsheet>),
        out: &mut Outbox,
    ) -> Choice {
        let series = factsheet.map(Factsheet::series).unwrap_or_default();
        let name = match given {
            Some(name) => name.to_owned(),
            None if !series.is_empty() && self.spec(series).is_some() => series.to_owned(),
            None if series.is_empty() => manufacturer.to_owned(),
            // As LIF suggests for its `vehicleTypeId`.
            None => shorten(&format!("{manufacturer}.{series}")),
        };
        let new = self.spec(&name).is_none().then(|| describe(&name, profile, factsheet)).transpose()?;
        let Some(kind) = self.get(&name, new, out)? else { return Ok(None) };
        let needed = match profile.radius {
            Some(radius) => radius,
            None if !profile.outline.is_empty() => farthest(profile.outline.iter().copied()),
            // Whoever names a type knows better than the factsheet.
            None if given.is_some() => 0.0,
            None => farthest(factsheet.map(Factsheet::corners).unwrap_or_default()),
        };
        if needed > kind.reach + ROUNDING {
            return Err(format!(
                "it reaches {needed:.2} m from its pivot, which is more than {}",
                quote(&name)
            ));
        }
        Ok(Some(kind))
    }
}

fn describe(name: &str, profile: &Profile, factsheet: Option<&Factsheet>) -> Result<pb::VehicleType, String> {
    let lacking = |what: &str| match factsheet {
        Some(_) => format!("its factsheet and its profile give no {what}"),
        None => format!("it has sent no factsheet, and its profile gives no {what}"),
    };
    let given = |number: f64| Some(number.abs()).filter(|&number| number > 0.0);
    let physical = factsheet.map(|factsheet| &factsheet.physical_parameters);
    let corners = factsheet.map(Factsheet::corners).unwrap_or_default();
    let (radius, outline) = match profile.radius {
        Some(radius) => (Some(radius), Vec::new()),
        None if !profile.outline.is_empty() => (None, profile.outline.clone()),
        None if corners.is_empty() => return Err(lacking("size")),
        None if factsheet.is_some_and(Factsheet::is_omnidirectional) => (Some(farthest(corners)), Vec::new()),
        None => (None, bounding_box(&corners).into()),
    };
    let max_speed = profile.max_speed.or_else(|| given(physical?.speed_max));
    let gentlest = physical.and_then(|physical| {
        [physical.acceleration_max, physical.deceleration_max].into_iter().filter_map(given).reduce(f64::min)
    });
    Ok(pb::VehicleType {
        name: name.to_owned(),
        radius,
        outline: outline.into_iter().map(|[x, y]| pb::Point { x, y }).collect(),
        max_speed: max_speed.ok_or_else(|| lacking("top speed"))?,
        acceleration: profile.acceleration.or(gentlest).ok_or_else(|| lacking("acceleration"))?,
        turn_rate: profile.turn_rate.or_else(|| given(physical?.angular_speed_max)).unwrap_or(TURN_RATE),
        max_bend: profile.max_bend,
        margin: profile.margin,
        may_reverse: profile.may_reverse,
        max_reverse_speed: None,
    })
}

fn bounding_box(corners: &[Point]) -> [Point; 4] {
    let bound =
        |axis: usize, pick: fn(f64, f64) -> f64| corners.iter().map(|corner| corner[axis]).fold(0.0, pick);
    let (back, front, right, left) =
        (bound(0, f64::min), bound(0, f64::max), bound(1, f64::min), bound(1, f64::max));
    [[front, left], [back, left], [back, right], [front, right]]
}
