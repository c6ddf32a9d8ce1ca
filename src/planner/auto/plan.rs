//! The plan that `auto` holds, and how it is carried from one tick to the next.

use super::retime::retime;
use crate::layout::VertexId;
use crate::planner::conflict::Detector;
use crate::planner::roster::{Record, Roster};
use crate::planner::scene::{Mover, Scene, at};

/// What the plan knows of one agent besides its path.
#[derive(Clone, Copy, Default)]
pub(super) struct Note {
    /// What the agent adds to the price of its collisions. See `refine`.
    pub(super) insistence: u32,
    /// ACCBS made its path.
    pub(super) is_from_accbs: bool,
    /// It is early for its turn at a shared goal, and is planned as if it were idle.
    pub(super) is_queued: bool,
    /// How many of its ticks without progress it spent in that queue.
    pub(super) queued_ticks: u32,
    /// Its path is part of a rescue, and is carried out as it is.
    pub(super) is_escorted: bool,
}

#[derive(Default)]
pub(super) struct Plan {
    /// By mover, from its position. It rests at the end. Paths may collide unless `complete`.
    pub(super) paths: Vec<Vec<VertexId>>,
    pub(super) notes: Vec<Note>,
    /// No two paths ever collide, and each serves its goal.
    pub(super) complete: bool,
    /// It is complete, and no complete plan is cheaper.
    pub(super) optimal: bool,
    detector: Detector,
}

/// How the fleet has changed since the last tick, from the least change to the most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Change {
    /// Everyone did as planned.
    None,
    /// Some did not move, or have another pin or priority.
    Delay,
    /// Somebody came, left, has a new goal or is somewhere unplanned, or the floor is another.
    Surprise,
}

impl Plan {
    /// Moves the plan on to the scene, keeping every path that still fits.
    pub(super) fn carry_over(&mut self, scene: &Scene, roster: &Roster, is_new_floor: bool) -> Change {
        let mut change = if is_new_floor || self.paths.len() != roster.records.len() {
            Change::Surprise
        } else {
            Change::None
        };
        let (mut old_paths, old_notes) = (std::mem::take(&mut self.paths), std::mem::take(&mut self.notes));
        let mut escort_broke = is_new_floor;
        for (record, mover) in roster.records.iter().zip(&scene.movers) {
            let known = record.previous.filter(|&index| index < old_paths.len());
            let mut path = known.map(|index| std::mem::take(&mut old_paths[index])).unwrap_or_default();
            let mut note = known.map(|index| old_notes[index]).unwrap_or_default();
            let own_change = change_of(scene, record, mover, &path, is_new_floor);
            if own_change == Change::Surprise {
                escort_broke |= note.is_escorted;
                path.clear();
                path.push(mover.position);
                note = Note::default();
            }
            change = change.max(own_change);
            self.paths.push(path);
            self.notes.push(note);
        }
        if escort_broke {
            self.end_escorts();
        }
        self.advance(scene, change);
        // A goal that has come back into reach, or a place that is closed for now, changes no path.
        let is_served = |(mover, path): (&Mover, &Vec<VertexId>)| mover.is_served_by(path);
        if self.complete
            && !(scene.closed_now.is_empty() && scene.movers.iter().zip(&self.paths).all(is_served))
        {
            change = Change::Surprise;
        }
        self.optimal &= change == Change::None;
        self.complete = self.complete && (change != Change::Surprise || self.is_complete(scene));
        debug_assert!(!self.complete || self.optimal || self.is_complete(scene));
        change
    }

    /// Drops the step that was taken. Paths that are known to fit together keep doing so.
    fn advance(&mut self, scene: &Scene, change: Change) {
        // After "all wait" the plan fits as it is, and the tick that follows must be quick.
        let is_unmoved = |(mover, path): (&Mover, &Vec<VertexId>)| {
            path[0] == mover.position && !moves_while_pinned(mover, path)
        };
        if self.complete && change == Change::Delay && scene.movers.iter().zip(&self.paths).all(is_unmoved) {
            return;
        }
        let is_bound = |note: &Note| change != Change::None && (self.complete || note.is_escorted);
        let (bound, loose): (Vec<_>, Vec<_>) =
            (0..self.paths.len()).partition(|&agent| is_bound(&self.notes[agent]));
        retime(scene, &mut self.paths, &bound);
        for agent in loose {
            let (path, mover) = (&mut self.paths[agent], &scene.movers[agent]);
            if path.len() > 1 && path[1] == mover.position {
                path.remove(0);
            }
            if mover.pinned_ticks > 0 && moves_while_pinned(mover, path) {
                path.truncate(1);
            }
        }
        for (path, note) in self.paths.iter().zip(&mut self.notes) {
            note.is_escorted &= path.len() > 1;
        }
    }

    pub(super) fn end_escorts(&mut self) {
        self.notes.iter_mut().for_each(|note| note.is_escorted = false);
    }

    /// Sends each path that stops short of its goal on by the best way, up to `horizon` steps.
    pub(super) fn extend(&mut self, scene: &Scene, roster: &Roster, horizon: usize) {
        for (agent, (path, mover)) in self.paths.iter_mut().zip(&scene.movers).enumerate() {
            if self.notes[agent].is_escorted {
                continue;
            }
            path.truncate(horizon + 1);
            if let Some(guide) = roster.records[agent]
                .guide()
                .filter(|_| !self.notes[agent].is_queued && !mover.is_served_by(path))
            {
                let end = at(path, horizon);
                path.resize(path.len().max(horizon.min(mover.pinned_ticks as usize) + 1), end);
                path.extend(guide.way_from(end).take(horizon + 1 - path.len()));
            }
        }
    }

    /// Takes `paths` as the plan.
    pub(super) fn adopt<'p>(&mut self, paths: impl Iterator<Item = &'p [VertexId]>, is_from_accbs: bool) {
        for ((own, note), path) in self.paths.iter_mut().zip(&mut self.notes).zip(paths) {
            own.clear();
            own.extend_from_slice(without_rest(path));
            *note = Note { is_from_accbs, ..Note::default() };
        }
    }

    /// The steps of the longest path.
    pub(super) fn makespan(&self) -> usize {
        self.paths.iter().map(|path| path.len() - 1).max().unwrap_or(0)
    }

    pub(super) fn is_complete(&mut self, scene: &Scene) -> bool {
        let is_served = |(mover, path): (&Mover, &Vec<VertexId>)| {
            mover.is_served_by(path) && scene.may_move_or_wait(mover, at(path, 1))
        };
        let makespan = self.makespan().max(1);
        // A place that is closed for now may stay closed, and a plan that waits for it never end.
        scene.closed_now.is_empty()
            && scene.movers.iter().zip(&self.paths).all(is_served)
            && self.clear_steps(scene, makespan) == makespan
    }

    /// How many steps from the first, at most `horizon`, have no collision.
    pub(super) fn clear_steps(&mut self, scene: &Scene, horizon: usize) -> usize {
        self.detector.clear_steps(scene, self.paths.iter().map(Vec::as_slice), horizon)
    }

    /// The cost in the scene's objective of the first `steps`, with the distances left after them.
    pub(super) fn cost(&self, scene: &Scene, steps: usize) -> u64 {
        let cost = |(mover, path): (&Mover, &Vec<VertexId>)| {
            let taken = steps.min(path.len() - 1);
            let rests_off_goal = !mover.is_served_by(&path[..=taken]);
            u64::from(scene.path_cost(mover, &path[..=taken]))
                + if rests_off_goal { (steps - taken) as u64 } else { 0 }
        };
        scene.movers.iter().zip(&self.paths).map(cost).sum()
    }
}

/// `path` up to its last move.
pub(super) fn without_rest(path: &[VertexId]) -> &[VertexId] {
    &path[..=path.windows(2).rposition(|step| step[0] != step[1]).map_or(0, |index| index + 1)]
}

fn moves_while_pinned(mover: &Mover, path: &[VertexId]) -> bool {
    path.iter().take(mover.pinned_ticks as usize + 1).any(|&vertex| vertex != mover.position)
}

/// How one agent differs from what last tick's `path` expected.
fn change_of(scene: &Scene, record: &Record, mover: &Mover, path: &[VertexId], is_new_floor: bool) -> Change {
    let is_on_path = path.iter().take(2).any(|&vertex| vertex == mover.position);
    let is_drivable =
        |step: &[VertexId]| scene.steps(mover, step[0], u32::MAX, mover.is_idle()).any(|to| to == step[1]);
    let lost_its_goal = mover.is_idle() && record.agent.goal.vertex().is_some() && path.len() > 1;
    if !is_on_path
        || record.has_new_goal
        || (is_new_floor && (lost_its_goal || !path.windows(2).all(is_drivable)))
    {
        return Change::Surprise;
    }
    let has_kept_up = at(path, 1) == mover.position;
    let rest = &path[usize::from(has_kept_up && path.len() > 1)..];
    if mover.pinned_ticks > 0 && moves_while_pinned(mover, rest) {
        if mover.is_obstacle() { Change::Surprise } else { Change::Delay }
    } else if has_kept_up && !record.has_new_terms {
        Change::None
    } else {
        Change::Delay
    }
}
