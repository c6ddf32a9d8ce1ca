//! Where all of an agent's cheapest paths pass: the levels of its decision diagram with one place.

use super::constraint::Rules;
use crate::layout::VertexId;
use crate::planner::meter::Meter;
use crate::planner::scene::{Mover, Scene};

#[derive(Clone, Copy)]
struct Entry {
    vertex: VertexId,
    time: u32,
    /// The least cost of getting here, and of going on from here.
    before: u32,
    after: u32,
}

#[derive(Default)]
pub(super) struct BottleneckFinder {
    entries: Vec<Entry>,
    /// Source entry, target entry and cost, in the order of time.
    links: Vec<(u32, u32, u32)>,
    /// By vertex: its latest entry. A stale one is told apart by what it points at.
    latest: Vec<u32>,
}

impl BottleneckFinder {
    /// Sets `sole[t]` to the place that every path of `cost` takes at time t, where there is one.
    /// It finds none if the meter expires.
    pub(super) fn find(
        &mut self,
        scene: &Scene,
        mover: &Mover,
        rules: &Rules,
        cost: u32,
        sole: &mut [Option<VertexId>],
        meter: &mut Meter,
    ) {
        sole.fill(None);
        if mover.is_idle() || !self.grow(scene, mover, rules, cost, sole.len() as u32 - 1, meter) {
            return;
        }
        for &(source, target, step_cost) in self.links.iter().rev() {
            let through = self.entries[target as usize].after.saturating_add(step_cost);
            let after = &mut self.entries[source as usize].after;
            *after = through.min(*after);
        }
        for level in self.entries.chunk_by(|a, b| a.time == b.time) {
            let cheapest = level.iter().filter(|entry| entry.before.saturating_add(entry.after) <= cost);
            let mut places = cheapest.map(|entry| scene.graph.place(entry.vertex));
            sole[level[0].time as usize] = places.next().filter(|&first| places.all(|place| place == first));
        }
    }

    /// Lists every state up to `depth` from which the rest could still be done within `cost`.
    /// Returns whether it had the time.
    fn grow(
        &mut self,
        scene: &Scene,
        mover: &Mover,
        rules: &Rules,
        cost: u32,
        depth: u32,
        meter: &mut Meter,
    ) -> bool {
        self.latest.resize(scene.graph.vertex_count(), 0);
        self.links.clear();
        self.entries.clear();
        self.entries.push(Entry { vertex: mover.position, time: 0, before: 0, after: u32::MAX });
        let mut source = 0;
        while let Some(&entry) = self.entries.get(source) {
            let (time, known) = (entry.time + 1, self.links.len());
            if entry.time == depth || (entry.time > 0 && mover.is_freed_at(entry.vertex)) {
                self.entries[source].after = mover.remaining(entry.vertex, entry.time);
            } else {
                for vertex in scene.steps(mover, entry.vertex, time, false) {
                    let step_cost = scene.step_cost(mover, entry.vertex, vertex);
                    let before = entry.before + step_cost;
                    // A cheaper visit exists only if a later rule bars the way on from it.
                    let is_dead_end = mover.is_freed_at(vertex) && before < cost;
                    if before + mover.remaining(vertex, time) <= cost
                        && !is_dead_end
                        && rules.allow(
                            scene.graph.place(entry.vertex),
                            scene.graph.place(vertex),
                            time as usize,
                        )
                    {
                        let target = self.reach(Entry { vertex, time, before, after: u32::MAX });
                        self.links.push((source as u32, target, step_cost));
                    }
                }
            }
            source += 1;
            if meter.charge(self.links.len() - known) {
                return false;
            }
        }
        !meter.charge(4)
    }

    fn reach(&mut self, new: Entry) -> u32 {
        let latest = &mut self.latest[new.vertex.index()];
        match self.entries.get_mut(*latest as usize) {
            Some(known) if (known.vertex, known.time) == (new.vertex, new.time) => {
                known.before = known.before.min(new.before);
            }
            _ => {
                *latest = self.entries.len() as u32;
                self.entries.push(new);
            }
        }
        *latest
    }
}
