//! The findings for one vehicle type, for people.

use std::fmt;

use super::Fit;
use crate::cli::layout_report::section;

impl fmt::Display for Fit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, reach, exclusions, .. } = self;
        let lane = |[source, target]: &[String; 2]| format!("{source:?} to {target:?}");
        writeln!(f, "\nvehicle type {name:?}")?;
        writeln!(f, "main part: it can drive to and from {} of the vertices", reach.main_part)?;
        for (title, names) in [
            ("stations that it cannot reach", &reach.unreachable_stations),
            ("stations that it cannot come back from", &reach.no_way_back_stations),
            ("vertices that it cannot reach", &reach.unreachable),
            ("vertices that it cannot come back from", &reach.no_way_back),
            ("vertices where it hits a wall", &self.hits_walls),
            ("vertices where it hits a wall if it turns", &self.turns_into_walls),
            ("vertices where it may not turn, or not for every lane", &self.no_turning),
            ("vertices that are closed to it", &self.closed_vertices),
        ] {
            section(f, title, names, |name| format!("{name:?}"))?;
        }
        section(f, "other lanes that are closed to it", &self.closed_lanes, lane)?;
        section(f, "vertices that exclude each other", &exclusions.exclusive_vertices, |[a, b]| {
            format!("{a:?} and {b:?}")
        })?;
        section(f, "turns that a standing robot blocks", &exclusions.blocked_turns, |[own, other]| {
            format!("on {own:?}, by one on {other:?}")
        })?;
        section(f, "lanes that exclude each other", &exclusions.exclusive_lanes, |[a, b]| {
            format!("{} and {}", lane(a), lane(b))
        })?;
        section(f, "lanes that a standing robot blocks", &exclusions.blocked_lanes, |blocked| {
            format!("{}, by one on {:?}", lane(&blocked.lane), blocked.vertex)
        })?;
        if exclusions.more_exclusions {
            writeln!(f, "there are more exclusions than these lists hold")?;
        }
        Ok(())
    }
}
