//! What agents have to do, and where they may be.

use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{number, vertex};
use crate::fleet::{self, Duties, FleetSettings, Job, Whereabouts};
use crate::layout::{Layout, VehicleId};
use crate::planner::Goal;
use crate::store::error::{Fault, damaged};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredDuties {
    goals: Vec<StoredGoal>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    hold: Option<Hold>,
    #[serde(default, skip_serializing_if = "Duration::is_zero")]
    dwell_until: Duration,
    /// Its index among the fleet's vehicle types.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    vehicle: Option<VehicleId>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    heading: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    towards: Option<u32>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredGoal {
    vertex: u32,
    /// Its index among the layout's stations, where any of its vertices will do. `vertex` is one of them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    station: Option<u32>,
    keep: bool,
    priority: u32,
    #[serde(default, skip_serializing_if = "Duration::is_zero")]
    dwell: Duration,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    heading: Option<f64>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Hold {
    Held,
    Silent,
    Stuck,
}

pub(crate) fn encode_duties(duties: &Duties) -> serde_json::Result<String> {
    let goal = |&Job { goal, station, dwell, priority, heading }: &Job| {
        Some(StoredGoal {
            vertex: number(goal.vertex()?),
            station,
            keep: matches!(goal, Goal::Keep(_)),
            priority,
            dwell,
            heading,
        })
    };
    let hold = duties.hold.map(|hold| match hold {
        fleet::Hold::Silent => Hold::Silent,
        fleet::Hold::Stuck => Hold::Stuck,
        fleet::Hold::Held => Hold::Held,
    });
    let goals = duties.jobs.iter().filter_map(goal).collect();
    let &Duties { dwell_until, vehicle, heading, towards, .. } = duties;
    let towards = towards.map(number);
    serde_json::to_string(&StoredDuties { goals, hold, dwell_until, vehicle, heading, towards })
}

pub(crate) fn decode_duties(
    id: &str,
    text: &str,
    layout: &Layout,
    settings: &FleetSettings,
) -> Result<Duties, Fault> {
    let StoredDuties { goals, hold, dwell_until, vehicle, heading, towards } = serde_json::from_str(text)?;
    if vehicle.is_some_and(|vehicle| usize::from(vehicle) >= settings.vehicle_types.len()) {
        return Err(damaged(format_args!("agent {id:?} has a vehicle type that the fleet lacks")));
    }
    let mut headings = goals.iter().filter_map(|goal| goal.heading).chain(heading);
    let may_be = |heading: f64| match settings.driving.turning {
        true => heading % FRAC_PI_2 == 0.0,
        false => vehicle.is_some(),
    };
    if headings.any(|heading| !may_be(heading) || heading.abs() > PI) {
        return Err(damaged(format_args!("agent {id:?} has a heading that it cannot have")));
    }
    let towards = towards.map(|towards| vertex(towards, layout.graph().vertex_count())).transpose()?;
    let job = |stored: &StoredGoal| {
        let kind = if stored.keep { Goal::Keep } else { Goal::Visit };
        let at = vertex(stored.vertex, layout.graph().vertex_count())?;
        let fits = |index: u32| {
            let station = layout.stations().get(index as usize);
            station.is_some_and(|station| {
                station.vertices.len() > 1 && station.vertices.binary_search(&at).is_ok()
            })
        };
        if !stored.station.is_none_or(fits) {
            return Err(damaged(format_args!("agent {id:?} has a goal at a station that the layout lacks")));
        }
        let &StoredGoal { station, dwell, priority, heading, .. } = stored;
        Ok(Job { goal: kind(at), station, dwell, priority, heading })
    };
    let jobs = Arc::new(goals.iter().map(job).collect::<Result<_, Fault>>()?);
    let hold = hold.map(|hold| match hold {
        Hold::Held => fleet::Hold::Held,
        Hold::Silent => fleet::Hold::Silent,
        Hold::Stuck => fleet::Hold::Stuck,
    });
    Ok(Duties { id: id.into(), jobs, hold, dwell_until, vehicle, heading, towards })
}

/// The schema describes the bytes.
pub(crate) fn encode_whereabouts<'a>(all: impl Iterator<Item = &'a Whereabouts>) -> Vec<u8> {
    let mut bytes = Vec::new();
    for Whereabouts { way, reach } in all {
        bytes.extend([*reach, way.len() as u8]);
        bytes.extend(way.iter().flat_map(|&vertex| number(vertex).to_le_bytes()));
    }
    bytes
}

pub(crate) fn decode_whereabouts(mut bytes: &[u8], vertices: usize) -> Result<Vec<Whereabouts>, Fault> {
    let mut all = Vec::new();
    while let [reach, length @ 1..=u8::MAX, rest @ ..] = bytes
        && let Some((way, rest)) = rest.split_at_checked(4 * usize::from(*length))
    {
        let way = way.as_chunks().0.iter().map(|&number| vertex(u32::from_le_bytes(number), vertices));
        all.push(Whereabouts { way: way.collect::<Result<_, _>>()?, reach: *reach });
        bytes = rest;
    }
    if bytes.is_empty() { Ok(all) } else { Err(damaged("the agents' positions are cut short")) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::{Region, VertexId};
    use crate::planner::Policy;

    #[test]
    fn a_goal_keeps_its_station_which_must_be_the_layouts() {
        let station = Region::new("packing", [1, 2].map(VertexId::new).into());
        let layout = Layout::from_rows(&["..."]).unwrap().with_stations(vec![station]).unwrap();
        let text = |vertex, station| {
            format!(r#"{{"goals":[{{"vertex":{vertex},"station":{station},"keep":true,"priority":0}}]}}"#)
        };
        let settings = fleet::tests::site::settings(fleet::DriveMode::Lockstep, Policy::Auto);
        let duties = decode_duties("a", &text(1, 0), &layout, &settings).unwrap();
        assert_eq!((duties.jobs[0].station, encode_duties(&duties).unwrap()), (Some(0), text(1, 0)));
        assert!(decode_duties("a", &text(1, 1), &layout, &settings).is_err());
        assert!(decode_duties("a", &text(0, 0), &layout, &settings).is_err());
    }
}
