//! What agents have to do, and where they may be.

use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::actions::{StoredAction, decode_actions, encode_actions};
use super::{is_default, number, stored_enum, vertex};
use crate::fleet::{self, Duties, Fate, FaultCause, FleetSettings, Halts, Job, OffLanes, Whereabouts};
use crate::layout::{Layout, Point, VehicleId, VertexId};
use crate::planner::Goal;
use crate::store::error::{Fault, damaged};

stored_enum!(StoredFate = Fate: Wanted Withdrawn Failed);
stored_enum!(StoredCause = FaultCause:
    ConnectionLost EmergencyStop ProtectiveField ManualMode VehicleError OrderRefused Rebooted Paused
    PositionUnknown BadMessage Other);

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
    /// A point and a radius.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    off_lanes: Option<(Point, f64)>,
    /// Each with its detail.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    faults: Vec<(StoredCause, String)>,
    #[serde(default, skip_serializing_if = "is_default")]
    paused: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    cancelling: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    handed_out: bool,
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
    /// Those that have not ended.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    actions: Vec<StoredAction>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    fate: Option<StoredFate>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Hold {
    Held,
    Silent,
    Stuck,
}

pub(crate) fn encode_duties(duties: &Duties) -> serde_json::Result<String> {
    let goal = |&Job { goal, station, dwell, priority, heading, ref actions, fate }: &Job| {
        Some(StoredGoal {
            vertex: number(goal.vertex()?),
            station,
            keep: matches!(goal, Goal::Keep(_)),
            priority,
            dwell,
            heading,
            actions: encode_actions(actions),
            fate: (fate != Fate::Wanted).then(|| fate.into()),
        })
    };
    let hold = duties.hold.map(|hold| match hold {
        fleet::Hold::Silent => Hold::Silent,
        fleet::Hold::Stuck => Hold::Stuck,
        fleet::Hold::Held => Hold::Held,
    });
    let faults = duties.halts.faults().iter().map(|fault| (fault.cause.into(), fault.detail.to_string()));
    serde_json::to_string(&StoredDuties {
        goals: duties.jobs.iter().filter_map(goal).collect(),
        hold,
        dwell_until: duties.dwell_until,
        vehicle: duties.vehicle,
        heading: duties.heading,
        towards: duties.towards.map(number),
        off_lanes: duties.off_lanes.map(|at| (at.point, at.radius)),
        faults: faults.collect(),
        paused: duties.halts.is_paused,
        cancelling: duties.halts.is_cancelling,
        handed_out: duties.is_handed_out,
    })
}

pub(crate) fn decode_duties(
    id: &str,
    text: &str,
    layout: &Layout,
    settings: &FleetSettings,
) -> Result<Duties, Fault> {
    let StoredDuties {
        goals,
        hold,
        dwell_until,
        vehicle,
        heading,
        towards,
        off_lanes,
        faults,
        paused,
        cancelling,
        handed_out,
    } = serde_json::from_str(text)?;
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
    let job = |StoredGoal { vertex, station, keep, priority, dwell, heading, actions, fate }| {
        let kind = if keep { Goal::Keep } else { Goal::Visit };
        let (goal, actions) = (kind(decode_goal(id, vertex, station, layout)?), decode_actions(actions)?);
        Ok(Job {
            goal,
            station,
            dwell,
            priority,
            heading,
            actions,
            fate: fate.map(Into::into).unwrap_or_default(),
        })
    };
    let off_lanes = off_lanes.map(|(point, radius)| OffLanes { point, radius });
    if (handed_out && goals.is_empty())
        || off_lanes.is_some_and(|at| towards.is_some() || at.check().is_err())
    {
        return Err(damaged(format_args!("agent {id:?} is in a state that it cannot be in")));
    }
    let jobs = Arc::new(goals.into_iter().map(job).collect::<Result<_, Fault>>()?);
    let mut halts = Halts::default();
    (halts.is_paused, halts.is_cancelling) = (paused, cancelling);
    halts.set_faults(&Vec::from_iter(
        faults.iter().map(|(cause, detail)| fleet::Fault::new((*cause).into(), detail)),
    ));
    let hold = hold.map(|hold| match hold {
        Hold::Held => fleet::Hold::Held,
        Hold::Silent => fleet::Hold::Silent,
        Hold::Stuck => fleet::Hold::Stuck,
    });
    Ok(Duties {
        id: id.into(),
        jobs,
        hold,
        dwell_until,
        vehicle,
        heading,
        towards,
        off_lanes,
        halts,
        is_handed_out: handed_out,
    })
}

/// The vertex of one of the agent's goals.
pub(super) fn decode_goal(
    id: &str,
    number: u32,
    station: Option<u32>,
    layout: &Layout,
) -> Result<VertexId, Fault> {
    let at = vertex(number, layout.graph().vertex_count())?;
    let fits = |index: u32| {
        let station = layout.stations().get(index as usize);
        station
            .is_some_and(|station| station.vertices.len() > 1 && station.vertices.binary_search(&at).is_ok())
    };
    if !station.is_none_or(fits) {
        return Err(damaged(format_args!("agent {id:?} has a goal at a station that the layout lacks")));
    }
    Ok(at)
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
