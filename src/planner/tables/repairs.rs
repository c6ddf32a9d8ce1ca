//! Keeps the agents' distances true to what is closed, on the ways that they are about to take.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::motion::distance::{Guide, Repair, Repaired};
use crate::motion::{Floor, GoalSet, Overlay, Pose};
use crate::planner::Host;
use crate::planner::budget::Budget;
use crate::planner::roster::{Record, Trip};
use crate::planner::tuning::{FAR_REPAIR_SHARE, NEAR_REPAIR_SHARE, NEAR_STEPS};

#[derive(Default)]
pub(in crate::planner) struct Repairs {
    repair: Repair,
    /// What the distances were last repaired for.
    overlay: Arc<Overlay>,
    /// The agents whose turns are next: for a look at their next steps, and at their whole ways.
    next_near: usize,
    next_far: usize,
}

impl Repairs {
    /// Drops the repairs and the proofs that `overlay` has made wrong by opening something.
    pub fn take_in<'r>(&mut self, records: impl Iterator<Item = &'r mut Record>, overlay: &Arc<Overlay>) {
        let before = std::mem::replace(&mut self.overlay, overlay.clone());
        if Arc::ptr_eq(&before, overlay) || before == *overlay {
            return;
        }
        let reopened: Vec<_> = before.beyond(overlay).collect();
        for record in records {
            let Some(trip) = &mut record.trip else { continue };
            trip.checked_from = None;
            trip.needs_detour &= !overlay.is_empty();
            if !reopened.is_empty() {
                trip.impasse = None;
                trip.revise(record.pose, |guide, _| match overlay.is_empty() {
                    true => guide.forget_closures(),
                    false => guide.reopen(&reopened),
                });
            }
        }
    }

    /// Checks whole ways, and then the next steps of those that there was no time for.
    pub fn run(&mut self, records: &mut [Record], floor: Floor, host: &dyn Host) {
        if floor.overlay.is_empty() {
            return;
        }
        let mut budget = Budget::for_share(host, FAR_REPAIR_SHARE);
        in_turns(records, &mut self.next_far, |trip, pose| {
            let repaired = trip.revise(pose, |guide, goal| {
                repair_ways(&mut self.repair, guide, floor, goal, pose, &mut budget)
            });
            trip.checked_from = (repaired == Some(Repaired::Sound)).then_some(pose);
            trip.needs_detour = repaired == Some(Repaired::TooLarge);
            !budget.expired()
        });
        let mut budget = Budget::for_share(host, NEAR_REPAIR_SHARE);
        in_turns(records, &mut self.next_near, |trip, pose| {
            let worked = &mut |work| budget.charge(work);
            let repaired = trip
                .revise(pose, |guide, goal| self.repair.run(guide, floor, goal, pose, NEAR_STEPS, worked));
            trip.needs_detour = repaired == Some(Repaired::TooLarge);
            !budget.expired()
        });
    }
}

/// Gives each unchecked trip to `check`, from the agent `next` on, until that says to stop.
fn in_turns(records: &mut [Record], next: &mut usize, mut check: impl FnMut(&mut Trip, Pose) -> bool) {
    for _ in 0..records.len() {
        let record = &mut records[*next % records.len()];
        *next = next.wrapping_add(1);
        let trip =
            record.trip.as_mut().filter(|trip| trip.checked_from != Some(record.pose) && !trip.needs_detour);
        if trip.is_some_and(|trip| !check(trip, record.pose)) {
            return;
        }
    }
}

/// Repairs the way from `start`, and from each other pose that looks like a step towards the goal. So
/// no agent turns into an aisle that is blocked further on.
fn repair_ways(
    repair: &mut Repair,
    guide: &mut Guide,
    floor: Floor,
    goal: &GoalSet,
    start: Pose,
    budget: &mut Budget,
) -> Repaired {
    let mut run = |guide: &mut Guide, from| {
        repair.run(guide, floor, goal, from, usize::MAX, &mut |work| budget.charge(work))
    };
    let mut repaired = run(guide, start);
    let checked = guide.way(floor, goal, start).next();
    let others = floor.actions(start, Some(goal), 0).map(|(to, _)| to).filter(|&to| Some(to) != checked);
    for other in others.collect::<SmallVec<[_; 6]>>() {
        if repaired == Repaired::Sound && guide.distance(other) < guide.distance(start) {
            repaired = run(guide, other);
        }
    }
    repaired
}
