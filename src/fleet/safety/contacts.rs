//! Whether any timing lets the body on a new leg touch another.

use std::f64::consts::TAU;
use std::ops::Range;

use smallvec::SmallVec;

use super::bodies::Bodies;
use super::grid::Grid;
use super::plane::Bounds;
use super::stroke::{Stroke, never_nears};
use super::{Bystanders, Run, Violation};

/// How finely the places and the headings are tried in which an agent may stand, in metres and to a whole turn.
const PLACES_APART: f64 = 0.05;
const HEADINGS: u32 = 72;

/// The new legs of all agents, as strokes.
struct NewLegs<'a> {
    strokes: Vec<Stroke<'a>>,
    bounds: Vec<Bounds>,
    /// Each agent that has any, with its strokes. `grid` has a box for each.
    movers: Vec<(usize, Range<usize>)>,
    grid: Grid,
}

impl Run<'_> {
    fn first_new(&self) -> usize {
        self.vertices.len() - 1 - self.new
    }
}

impl Bodies {
    pub(super) fn check_contacts(&self, runs: &[Run], doubted: &Bystanders) -> Result<(), Violation> {
        let new = self.new_legs(runs);
        let (mut near, mut others) = (Vec::new(), Vec::new());
        for (index, other) in runs.iter().enumerate() {
            let vehicle = other.bearing.vehicle;
            new.grid.find(self.bounds(vehicle, &other.vertices), &mut near);
            near.retain(|&mover| {
                let (agent, _) = new.movers[mover as usize];
                // Points keep apart by their vertices alone.
                agent != index && vehicle.or(runs[agent].bearing.vehicle).is_some()
            });
            if near.is_empty() {
                continue;
            }
            others.clear();
            let is_near = |leg: usize| {
                let bounds = self.bounds(vehicle, &other.vertices[leg..=leg + 1]);
                near.iter().any(|&mover| new.grid.bounds(mover).meets(bounds))
            };
            self.add_sweep(other, is_near, &mut others);
            self.add_envelopes(vehicle, &other.vertices, &mut others);
            if let Some(agent) =
                new.meeting(&near, &others).find(|&agent| !self.leads_apart(&runs[agent], other))
            {
                return Err(Violation { agent: Some(agent), cause: "its body may touch another agent's" });
            }
        }
        for &(source, target, vehicle) in &doubted.bodies {
            new.grid.find(self.bounds(vehicle, &[source, target]), &mut near);
            near.retain(|&mover| vehicle.or(runs[new.movers[mover as usize].0].bearing.vehicle).is_some());
            if near.is_empty() {
                continue;
            }
            others.clear();
            self.add_band(vehicle, (source, target), &mut others);
            self.add_envelopes(vehicle, &[source, target], &mut others);
            if let Some(agent) = new.meeting(&near, &others).next() {
                return Err(Violation {
                    agent: Some(agent),
                    cause: "its body may touch an unconfirmed agent's",
                });
            }
        }
        for &(at, vertex, vehicle) in &doubted.off_lanes {
            let disc = self.off_lanes(vehicle, vertex, at);
            new.grid.find(disc.bounds(), &mut near);
            if let Some(agent) = new.meeting(&near, &[disc]).next() {
                return Err(Violation {
                    agent: Some(agent),
                    cause: "its body may touch an agent off the lanes",
                });
            }
        }
        Ok(())
    }

    fn new_legs(&self, runs: &[Run]) -> NewLegs<'_> {
        let (mut strokes, mut bounds, mut movers, mut boxes) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (agent, run) in runs.iter().enumerate().filter(|(_, run)| run.new > 0) {
            let start = strokes.len();
            self.add_sweep(run, |leg| leg >= run.first_new(), &mut strokes);
            self.add_envelopes(run.bearing.vehicle, &run.vertices[run.first_new()..], &mut strokes);
            bounds.extend(strokes[start..].iter().map(Stroke::bounds));
            boxes.push(bounds[start..].iter().copied().fold(Bounds::EMPTY, Bounds::with));
            movers.push((agent, start..strokes.len()));
        }
        NewLegs { strokes, bounds, movers, grid: Grid::new(boxes) }
    }

    /// Whether an agent that is too close to one at rest gets no nearer to it, however that may stand.
    /// Envelopes do not count here, since they are not bodies.
    pub(super) fn leads_apart(&self, run: &Run, other: &Run) -> bool {
        let is_at_rest = other.new == 0 && (other.vertices.len() == 1 || other.bearing.is_stranded);
        if !run.bearing.is_parting || !is_at_rest {
            return false;
        }
        let (mut own, mut others) = (Vec::new(), Vec::new());
        self.add_sweep(run, |_| true, &mut own);
        self.add_sweep(other, |_| true, &mut others);
        if !own.iter().any(|own| others.iter().any(|other| own.meets(other))) {
            return true;
        }
        let is_round = |run: &Run| {
            self.standing(run.bearing.vehicle, run.vertices[0], Some(0.0)).shape.corners.len() == 1
        };
        // Where it is not known how the body itself stands, its first inch may be the wrong one.
        if run.bearing.is_astride || (run.bearing.heading.is_none() && !is_round(run)) {
            return false;
        }
        let body = self.standing(other.bearing.vehicle, other.vertices[0], Some(0.0)).shape;
        let is_safe_from = |place: Stroke| {
            // A disc stands for the body in every heading.
            if place.shape.corners.len() == body.corners.len() || !own.iter().any(|own| own.meets(&place)) {
                return never_nears(&own, &place);
            }
            let whole = place.with_shape(body).turning(TAU);
            (0..HEADINGS)
                .all(|step| never_nears(&own, &whole.at_share(f64::from(step) / f64::from(HEADINGS))))
        };
        others.iter().all(|stroke| {
            let steps = (stroke.path() / PLACES_APART).ceil().max(1.0);
            let places = (0..=steps as u32).take(if stroke.path() > 0.0 { usize::MAX } else { 1 });
            places.map(|step| stroke.at_share(f64::from(step) / steps)).all(is_safe_from)
        })
    }
}

impl NewLegs<'_> {
    /// The agents, of the movers with the numbers `near`, whose new legs meet any of `others`.
    fn meeting(&self, near: &[u32], others: &[Stroke]) -> impl Iterator<Item = usize> {
        let boxes: SmallVec<[Bounds; 8]> = others.iter().map(Stroke::bounds).collect();
        near.iter().map(|&mover| &self.movers[mover as usize]).filter_map(move |(agent, range)| {
            let meets = |own: usize| {
                let mut close =
                    others.iter().zip(&boxes).filter(|(_, bounds)| bounds.meets(self.bounds[own]));
                close.any(|(other, _)| self.strokes[own].meets(other))
            };
            range.clone().any(meets).then_some(*agent)
        })
    }
}
