//! Joins the levels that a lift serves.

use std::collections::BTreeMap;

use crate::layout::formats::notes::Notes;
use crate::layout::formats::site::{Lane, Site};
use crate::layout::{LayoutError, VertexId, limits};

/// No file gives a time for a ride, so it counts as a drive of this many metres, and of its rise.
const RIDE_METRES: f64 = 10.0;
/// Of all lifts together, since those of one grow with the square of its stops.
const MAX_RIDES: usize = 1 << 20;

/// A vertex in a lift's cabin.
pub(super) struct Stop {
    pub(super) vertex: VertexId,
    /// Its level's place in the file.
    pub(super) level: usize,
    /// In metres. A nav graph has none.
    pub(super) elevation: f64,
    pub(super) has_door: bool,
    pub(super) line: usize,
}

#[derive(Default)]
pub(super) struct Lifts(BTreeMap<String, Vec<Stop>>);

impl Lifts {
    pub(super) fn add(&mut self, lift: &str, stop: Stop) {
        self.0.entry(lift.to_owned()).or_default().push(stop);
    }

    /// A ride goes straight from any level to any other, so the order of the levels in the file means nothing.
    pub(super) fn connect(self, site: &mut Site, notes: &mut Notes) -> Result<(), LayoutError> {
        let mut rides = 0;
        for (name, mut stops) in self.0 {
            let cabin = site.groups.named(&format!("lift:{name}"))?;
            cabin.is_lift = true;
            cabin.vertices.extend(stops.iter().map(|stop| stop.vertex));
            notes.count(
                "lifts are not called or waited for, so a robot may be sent to a cabin that is not there",
                &name,
            );
            if stops.iter().any(|stop| !stop.has_door) {
                notes.count("no ride ends on a level that is missing from a lift's `level_doors`", &name);
                stops.retain(|stop| stop.has_door);
            }
            rides += stops.len().saturating_mul(stops.len()).min(MAX_RIDES + 1);
            limits::check(rides, MAX_RIDES, "pairs of vertices in lifts")?;
            for from in &stops {
                for to in stops.iter().filter(|to| to.level != from.level) {
                    let length = RIDE_METRES + (to.elevation - from.elevation).abs();
                    site.add_lane(
                        Lane { length, ..site.straight(from.vertex, to.vertex, to.line) },
                        Vec::new(),
                    )?;
                }
            }
        }
        Ok(())
    }
}
