//! Moves the plan on from one tick to the next, keeping every path that still fits.

use super::retime::retime;
use super::{Note, Plan, Status, ends_well};
use crate::motion::{Action, Pose};
use crate::planner::instance::{Instance, Task, actions, at};
use crate::planner::roster::Record;
use crate::planner::tick::Tick;

/// How the fleet has changed since the last tick, from the least change to the most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::planner::auto) enum Change {
    /// Everyone did as planned.
    None,
    /// Some did not move or have another pin or priority, or something off the paths has closed or opened.
    Delay,
    /// Somebody came, left, has a new goal or is somewhere unplanned, or a path is closed.
    Surprise,
}

impl Plan {
    pub fn carry_over(&mut self, tick: &Tick) -> Change {
        let instance = &tick.instance;
        let mut change = self.take_paths(tick).max(self.cut_at_closures(instance));
        if std::mem::replace(&mut self.rule, instance.floor.rule) != instance.floor.rule {
            change = Change::Surprise;
        }
        self.advance(instance, change);
        (self.horizon, self.is_searched) = (self.horizon.saturating_sub(1), false);
        // A goal that has come back into reach changes no path.
        let is_served = |(task, path): (&Task, &Vec<Pose>)| ends_well(instance, task, path);
        if self.is_complete() && !instance.tasks.iter().zip(&self.paths).all(is_served) {
            change = Change::Surprise;
        }
        self.status = match (self.status, change) {
            (Status::Windowed | Status::OptimalPrefix, _) => Status::Windowed,
            (status, Change::None) => status,
            (_, Change::Delay) => Status::Complete,
            (_, Change::Surprise) if self.brings_everyone_home(instance) => Status::Complete,
            (_, Change::Surprise) => Status::Windowed,
        };
        // With nothing left to do, the plan is to stand still.
        let is_done =
            |task: &Task| task.distance(task.start) == 0 && !instance.floor.model.is_passing(task.start);
        if !self.is_optimal() && instance.tasks.iter().all(is_done) {
            self.adopt(instance.starts().chunks(1), Status::Optimal, false);
        }
        change
    }

    /// Puts each path at its agent's present index, unless that agent has sprung a surprise.
    fn take_paths(&mut self, tick: &Tick) -> Change {
        let mut change =
            if self.paths.len() == tick.roster.records.len() { Change::None } else { Change::Surprise };
        let (mut old_paths, old_notes) = (std::mem::take(&mut self.paths), std::mem::take(&mut self.notes));
        let mut escort_broke = false;
        for (record, task) in tick.roster.records.iter().zip(&tick.instance.tasks) {
            let known = record.news.previous.filter(|&index| index < old_paths.len());
            let mut path = known.map(|index| std::mem::take(&mut old_paths[index])).unwrap_or_default();
            let mut note = known.map(|index| old_notes[index]).unwrap_or_default();
            let own_change = change_of(record, task, &path);
            if own_change == Change::Surprise {
                escort_broke |= std::mem::take(&mut note).is_escorted;
                // The others' chains count on its old path, whatever its goal is now.
                let is_on_path = path.iter().take(2).any(|&pose| pose == task.start);
                if !(self.is_clear
                    && is_on_path
                    && task.pinned_ticks == 0
                    && !tick.instance.floor.model.has_sections())
                {
                    path.clear();
                    path.push(task.start);
                }
            }
            change = change.max(own_change);
            self.paths.push(path);
            self.notes.push(note);
        }
        if escort_broke {
            self.end_escorts();
        }
        change
    }

    /// Ends each path before the first move that has been closed since it was made.
    fn cut_at_closures(&mut self, instance: &Instance) -> Change {
        let (model, overlay) = (instance.floor.model, instance.floor.overlay);
        if self.overlay == *overlay {
            return Change::None;
        }
        let mut sources: Vec<_> = overlay.beyond(&self.overlay).map(|edge| model.action(edge).from).collect();
        sources.dedup();
        self.overlay.clone_from(overlay);
        let (mut change, mut escort_broke) = (Change::Delay, false);
        for ((path, task), note) in self.paths.iter_mut().zip(&instance.tasks).zip(&self.notes) {
            let driven = usize::from(path.len() > 1 && path[1] == task.start);
            let is_closed = |action: Action| {
                sources.binary_search(&action.from).is_ok() && !overlay.allows(model, action)
            };
            let closed = actions(&path[driven..]).position(is_closed);
            if let Some(step) = closed {
                path.truncate(driven + step + 1);
                (change, escort_broke) = (Change::Surprise, escort_broke || note.is_escorted);
            }
        }
        if escort_broke {
            self.end_escorts();
        }
        change
    }

    /// Drops the step that was taken. Paths that are known to fit together keep doing so.
    fn advance(&mut self, instance: &Instance, change: Change) {
        let is_complete = self.is_complete();
        // After "all wait" the plan fits as it is, and the tick that follows must be quick.
        let is_unmoved =
            |(task, path): (&Task, &Vec<Pose>)| path[0] == task.start && !moves_while_pinned(task, path);
        let is_late = |(task, path): (&Task, &Vec<Pose>)| {
            at(path, 1) != task.start || moves_while_pinned(task, &path[path.len().min(2) - 1..])
        };
        let is_delayed = change != Change::None && instance.tasks.iter().zip(&self.paths).any(is_late);
        if is_complete && is_delayed && instance.tasks.iter().zip(&self.paths).all(is_unmoved) {
            return;
        }
        let is_bound = |note: &Note| is_delayed && (is_complete || self.is_clear || note.is_escorted);
        let (bound, loose): (Vec<_>, Vec<_>) =
            (0..self.paths.len()).partition(|&agent| is_bound(&self.notes[agent]));
        retime(instance, &mut self.paths, &bound);
        for agent in loose {
            let (path, task) = (&mut self.paths[agent], &instance.tasks[agent]);
            if path.len() > 1 && path[1] == task.start {
                path.remove(0);
            }
            if task.pinned_ticks > 0 && moves_while_pinned(task, path) {
                path.truncate(1);
            }
        }
        for (path, note) in self.paths.iter().zip(&mut self.notes) {
            note.is_escorted &= path.len() > 1;
        }
    }
}

fn moves_while_pinned(task: &Task, path: &[Pose]) -> bool {
    path.iter().take(task.pinned_ticks as usize + 1).any(|&pose| pose != task.start)
}

/// How one agent differs from what last tick's `path` expected.
fn change_of(record: &Record, task: &Task, path: &[Pose]) -> Change {
    let is_on_path = path.iter().take(2).any(|&pose| pose == task.start);
    if !is_on_path || record.news.has_new_goal || (record.is_cut_off() && !record.was_cut_off) {
        return Change::Surprise;
    }
    let has_kept_up = at(path, 1) == task.start;
    let rest = &path[usize::from(has_kept_up && path.len() > 1)..];
    if task.pinned_ticks > 0 && moves_while_pinned(task, rest) {
        if task.is_obstacle() { Change::Surprise } else { Change::Delay }
    } else if has_kept_up && !record.news.has_new_terms {
        Change::None
    } else {
        Change::Delay
    }
}
