//! Where all of an agent's cheapest paths pass: the levels of its decision diagram with one pose.
//! A path counts as cheapest unless it costs a whole wait more, which on even lanes is no difference.

use crate::motion::distance::Cost;
use crate::motion::{Action, Pose};
use crate::planner::accbs::constraint::Rules;
use crate::planner::budget::Budget;
use crate::planner::instance::{Instance, Task};

#[derive(Clone, Copy)]
struct Entry {
    pose: Pose,
    time: u32,
    /// The least cost of getting here, and of going on from here.
    before: Cost,
    after: Cost,
}

#[derive(Default)]
pub(super) struct Mdd {
    entries: Vec<Entry>,
    /// Source entry, target entry and cost, in the order of time.
    links: Vec<(u32, u32, Cost)>,
    /// By pose: its latest entry. A stale one is told apart by what it points at.
    latest: Vec<u32>,
}

impl Mdd {
    /// Sets `sole[t]` to the pose that every path of about `cost` is in at time t, where there is one.
    /// It finds none if the budget expires.
    pub fn find(
        &mut self,
        instance: &Instance,
        task: &Task,
        rules: &Rules,
        cost: Cost,
        sole: &mut [Option<Pose>],
        budget: &mut Budget,
    ) {
        sole.fill(None);
        if task.is_idle() || !self.grow(instance, task, rules, cost, sole.len() - 1, budget) {
            return;
        }
        for &(source, target, step_cost) in self.links.iter().rev() {
            let through = self.entries[target as usize].after.saturating_add(step_cost);
            let after = &mut self.entries[source as usize].after;
            *after = through.min(*after);
        }
        let is_cheap = |entry: &&Entry| entry.before.saturating_add(entry.after) < cost + instance.wait;
        for level in self.entries.chunk_by(|a, b| a.time == b.time) {
            let mut cheapest = level.iter().filter(is_cheap);
            sole[level[0].time as usize] =
                cheapest.next().filter(|_| cheapest.next().is_none()).map(|entry| entry.pose);
            // Once it may have made its visit, it may be anywhere.
            if level[0].time > 0 && level.iter().filter(is_cheap).any(|entry| task.is_freed_at(entry.pose)) {
                return;
            }
        }
    }

    /// Lists every state up to `depth` from which the rest could still be done at about `cost`.
    /// Returns whether it had the time.
    fn grow(
        &mut self,
        instance: &Instance,
        task: &Task,
        rules: &Rules,
        cost: Cost,
        depth: usize,
        budget: &mut Budget,
    ) -> bool {
        self.latest.resize(instance.floor.model.pose_count(), 0);
        self.links.clear();
        self.entries.clear();
        self.entries.push(Entry { pose: task.start, time: 0, before: 0, after: Cost::MAX });
        let mut source = 0;
        while let Some(&entry) = self.entries.get(source) {
            let (time, known) = (entry.time as usize + 1, self.links.len());
            if time > depth || (time > 1 && task.is_freed_at(entry.pose)) {
                self.entries[source].after = instance.remaining(task, task.distance(entry.pose), time - 1);
            } else {
                for next in instance.successors(task, entry.pose, time, false, 0) {
                    let before = entry.before + next.cost;
                    let is_cheap =
                        before + instance.remaining(task, next.distance, time) < cost + instance.wait;
                    if is_cheap
                        && rules.allow(instance.floor.model, Action { from: entry.pose, to: next.pose }, time)
                    {
                        let target = self.reach(Entry {
                            pose: next.pose,
                            time: time as u32,
                            before,
                            after: Cost::MAX,
                        });
                        self.links.push((source as u32, target, next.cost));
                    }
                }
            }
            source += 1;
            if budget.charge(self.links.len() - known) {
                return false;
            }
        }
        !budget.charge(4)
    }

    fn reach(&mut self, new: Entry) -> u32 {
        let latest = &mut self.latest[new.pose.index()];
        match self.entries.get_mut(*latest as usize) {
            Some(known) if (known.pose, known.time) == (new.pose, new.time) => {
                known.before = known.before.min(new.before)
            }
            _ => {
                *latest = self.entries.len() as u32;
                self.entries.push(new);
            }
        }
        *latest
    }
}
