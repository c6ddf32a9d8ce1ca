//! The plan that `auto` holds, and what is known of it.

mod carry_over;
pub(super) mod command;
mod published;
mod retime;

pub(super) use self::carry_over::Change;
pub(super) use self::published::Published;
use crate::motion::distance::Cost;
use crate::motion::{Floor, MotionRule, Overlay, Place, Pose};
use crate::planner::conflicts::Detector;
use crate::planner::instance::{Instance, Task, actions, at, places};
use crate::planner::tick::Tick;

/// What the plan knows of one agent besides its path.
#[derive(Clone, Copy, Default)]
pub(super) struct Note {
    /// What the agent adds to the price of its collisions. See `lns::workers`.
    pub insistence: u32,
    /// ACCBS made its path.
    pub is_from_accbs: bool,
    /// It is early for its turn at a shared goal or on a packed floor, and is planned as if it were idle.
    pub is_queued: bool,
    /// How many of its ticks without progress it spent in that queue.
    pub queued_ticks: u32,
    /// Its path is part of a rescue, and is carried out as it is.
    pub is_escorted: bool,
}

/// What is known of a plan, from the least to the most.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Status {
    /// Paths may collide, and stop short of their goals.
    #[default]
    Windowed,
    /// In this tick ACCBS has proven it optimal up to its horizon.
    OptimalPrefix,
    /// No two paths ever collide, and each serves its goal.
    Complete,
    /// No complete plan is cheaper.
    Optimal,
}

#[derive(Default)]
pub(super) struct Plan {
    /// By agent, from its start. It rests at the end.
    pub paths: Vec<Vec<Pose>>,
    pub notes: Vec<Note>,
    /// How far ahead it has been searched, and whether that was in this tick.
    horizon: usize,
    is_searched: bool,
    /// Whether chains have left it without a collision.
    is_clear: bool,
    status: Status,
    /// What was closed and forbidden when the paths were made.
    overlay: Overlay,
    rule: MotionRule,
    detector: Detector,
}

impl Plan {
    pub fn status(&self) -> Status {
        self.status
    }

    pub fn is_complete(&self) -> bool {
        self.status >= Status::Complete
    }

    pub fn is_optimal(&self) -> bool {
        self.status == Status::Optimal
    }

    pub fn note_search(&mut self, horizon: usize) {
        (self.horizon, self.is_searched) = (horizon, true);
    }

    pub fn note_clear(&mut self, is_clear: bool) {
        self.is_clear = is_clear;
    }

    /// Ends each path that is not part of a rescue after `horizon` steps.
    pub fn shorten(&mut self, horizon: usize) {
        let loose = self.paths.iter_mut().zip(&self.notes).filter(|(_, note)| !note.is_escorted);
        loose.for_each(|(path, _)| path.truncate(horizon + 1));
    }

    /// Takes `paths` as the plan.
    pub fn adopt<'p>(
        &mut self,
        paths: impl Iterator<Item = &'p [Pose]>,
        status: Status,
        is_from_accbs: bool,
    ) {
        for ((own, note), path) in self.paths.iter_mut().zip(&mut self.notes).zip(paths) {
            own.clear();
            own.extend_from_slice(without_rest(path));
            *note = Note { is_from_accbs, insistence: 0, is_escorted: false, ..*note };
        }
        self.status = status;
    }

    /// Makes everyone wait in this tick.
    pub fn stand_still(&mut self, instance: &Instance) {
        self.paths.iter_mut().zip(&instance.tasks).for_each(|(path, task)| *path = vec![task.start; 2]);
        self.notes.fill(Note::default());
        self.status = Status::Windowed;
    }

    /// Drops the paths that would go stale without a search.
    pub fn keep_only_what_is_safe(&mut self) {
        if !self.is_complete() {
            let loose = self.paths.iter_mut().zip(&self.notes).filter(|(_, note)| !note.is_escorted);
            loose.for_each(|(path, _)| path.truncate(1));
            self.horizon = 0;
        }
    }

    /// Counts it as complete from now on, if it is.
    pub fn check_completeness(&mut self, instance: &Instance) {
        if !self.is_complete() && self.brings_everyone_home(instance) {
            self.end_escorts();
            self.status = Status::Complete;
        }
    }

    /// For a caller that has shown that no complete plan is cheaper.
    pub fn declare_optimal(&mut self) {
        if self.is_complete() {
            self.status = Status::Optimal;
        }
    }

    fn brings_everyone_home(&mut self, instance: &Instance) -> bool {
        let is_served = |(agent, path): (usize, &Vec<Pose>)| {
            ends_well(instance, &instance.tasks[agent], path)
                && instance.first_steps(agent).any(|step| step.pose == at(path, 1))
        };
        let makespan = self.makespan().max(1);
        self.paths.iter().enumerate().all(is_served) && self.clear_steps(instance, makespan) == makespan
    }

    /// Whether each agent may take its first step, and all at once.
    fn has_safe_start(&mut self, instance: &Instance) -> bool {
        let is_allowed = |(task, path): (&Task, &Vec<Pose>)| {
            instance.successors(task, task.start, 1, true, 0).any(|step| step.pose == at(path, 1))
        };
        instance.tasks.iter().zip(&self.paths).all(is_allowed) && self.clear_steps(instance, 1) == 1
    }

    /// The ticks since `agent` last made progress, but for those in which it waited for its turn.
    pub fn stuck_ticks(&self, tick: &Tick, agent: usize) -> u32 {
        tick.roster.records[agent].progress().stuck_ticks.saturating_sub(self.notes[agent].queued_ticks)
    }

    /// Has `agent` carry out `path` as it is.
    pub fn escort(&mut self, agent: usize, path: Vec<Pose>) {
        self.notes[agent] = Note { is_escorted: path.len() > 1, is_from_accbs: false, ..self.notes[agent] };
        (self.paths[agent], self.status) = (path, Status::Windowed);
    }

    pub fn has_escorts(&self) -> bool {
        self.notes.iter().any(|note| note.is_escorted)
    }

    pub fn end_escorts(&mut self) {
        self.notes.iter_mut().for_each(|note| note.is_escorted = false);
    }

    /// The places that escorted agents still need, sorted. Nobody else may enter them.
    pub fn escorted_places(&self, floor: Floor) -> Vec<Place> {
        let escorted = self.paths.iter().zip(&self.notes).filter(|(_, note)| note.is_escorted);
        let mut needed: Vec<_> =
            escorted.flat_map(|(path, _)| actions(path)).flat_map(|action| places(floor, action)).collect();
        needed.sort_unstable();
        needed.dedup();
        needed
    }

    /// Sends each path that stops short of its goal on by the best way, up to `horizon` steps.
    pub fn extend(&mut self, instance: &Instance, horizon: usize) {
        for ((path, task), note) in self.paths.iter_mut().zip(&instance.tasks).zip(&self.notes) {
            if note.is_escorted {
                continue;
            }
            path.truncate(horizon + 1);
            if !task.is_served_by(path) {
                let end = at(path, horizon);
                path.resize(path.len().max(horizon.min(task.pinned_ticks as usize) + 1), end);
                path.extend(task.way(instance.floor, end).take(horizon + 1 - path.len()));
            }
        }
    }

    /// The steps of the longest path.
    pub fn makespan(&self) -> usize {
        self.paths.iter().map(|path| path.len() - 1).max().unwrap_or(0)
    }

    /// How many steps from the first, at most `horizon`, have no collision.
    pub fn clear_steps(&mut self, instance: &Instance, horizon: usize) -> usize {
        self.detector.clear_steps(instance.floor, self.paths.iter().map(Vec::as_slice), horizon)
    }

    /// What a complete plan costs in the instance's objective.
    pub fn cost(&self, instance: &Instance) -> Cost {
        let cost = |(task, path): (&Task, &Vec<Pose>)| {
            let visit = actions(path).position(|action| task.is_freed_at(action.to));
            let paid = actions(path).take(visit.map_or(usize::MAX, |step| step + 1));
            task.weight * paid.map(|action| instance.cost(task, action)).sum::<Cost>()
        };
        instance.tasks.iter().zip(&self.paths).map(cost).fold(0, Cost::saturating_add)
    }

    /// The report's measure of its first `steps`.
    pub fn count_steps(&self, instance: &Instance, steps: usize) -> u64 {
        let count = |(task, path): (&Task, &Vec<Pose>)| {
            let taken = &path[..=steps.min(path.len() - 1)];
            instance.count_steps(task, taken)
                + if task.is_served_by(taken) { 0 } else { (steps + 1 - taken.len()) as u64 }
        };
        instance.tasks.iter().zip(&self.paths).map(count).sum()
    }
}

/// Whether `path` serves its goal, and ends where the agent may rest.
pub(super) fn ends_well(instance: &Instance, task: &Task, path: &[Pose]) -> bool {
    task.is_served_by(path) && !instance.floor.model.is_passing(path[path.len() - 1])
}

/// `path` up to its last move.
pub(super) fn without_rest(path: &[Pose]) -> &[Pose] {
    &path[..=actions(path).rposition(|action| !action.is_wait()).map_or(0, |index| index + 1)]
}
