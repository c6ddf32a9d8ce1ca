//! One step of the neighbourhood search: an agent takes a better path, and those in its way replan.

use crate::planner::meter::Meter;

use super::Turn;
use super::costs::Costs;
use super::draft::{Draft, Entry};
use super::guidance::STEP;
use super::plan::without_rest;
use super::regroup::Regrouper;
use super::router::{Query, Router};

/// A bold agent pays from this many steps for a collision, to this many times more, at random.
const LEAST_BOLD_PRICE: f32 = 0.2;
const BOLD_PRICE_RANGE: f32 = 10.0;
/// While a change has fewer agents than this, a displaced one may displace others in turn.
const SHORT_CHAIN: usize = 4;
const LARGEST_CHANGE: usize = 8;
/// The agents of a neighbourhood for ACCBS, and the shortcuts that are tried to find them.
const GROUP: usize = 5;
const SHORTCUTS: usize = 6;
/// Keeps one agent's search to a millisecond or two.
const MOST_STATES: usize = 30_000;

/// What the search goes by for now.
#[derive(Default)]
pub(super) struct Terms {
    /// By time: what a collision costs.
    pub(super) prices: Vec<u32>,
    /// How much worse a change may typically make the plan and still be kept.
    pub(super) temperature: f32,
}

/// One thread's plan, and the change that it is trying.
#[derive(Default)]
pub(super) struct Negotiator {
    pub(super) draft: Draft,
    router: Router,
    pub(super) regrouper: Regrouper,
    /// The agents in the change, with what they had before. The first `placed` have a new path,
    /// and the rest are lifted.
    changed: Vec<(usize, Entry)>,
    placed: usize,
    spare: Vec<Entry>,
    bold_prices: Vec<u32>,
    /// How much the change has added to the plan's cost, if each lifted agent gets its best path.
    excess: i64,
    pub(super) work: usize,
}

impl Negotiator {
    /// Replans `agent`. If `bold`, it pays little for collisions and displaces those that it hits.
    /// Returns whether the change stands, in which case `keep` or `undo` must follow.
    pub(super) fn try_change(
        &mut self,
        costs: &Costs,
        terms: &Terms,
        (agent, bold): (usize, bool),
        rng: &mut fastrand::Rng,
    ) -> bool {
        let tolerance = if bold { (-terms.temperature * (1.0 - rng.f32()).ln()) as i64 } else { 0 };
        if bold {
            let price = (STEP as f32 * LEAST_BOLD_PRICE * BOLD_PRICE_RANGE.powf(rng.f32())) as u32;
            self.bold_prices.clear();
            self.bold_prices.extend(terms.prices.iter().map(|&full| full.min(price)));
        }
        self.excess = 0;
        self.lift(costs, terms, agent);
        while let Some(&(next, _)) = self.changed.get(self.placed) {
            let displaces = bold && (self.placed == 0 || (self.changed.len() < SHORT_CHAIN && rng.bool()));
            if !self.replan(costs, terms, next, displaces, tolerance, rng) || self.excess > tolerance {
                self.undo(costs);
                return false;
            }
        }
        true
    }

    /// Replans `agent` and those who stand in the way of its shortcuts together, with ACCBS.
    /// Returns whether the change stands, as [`Self::try_change`] does.
    pub(super) fn try_regroup(
        &mut self,
        (turn, costs): (&Turn, &Costs),
        terms: &Terms,
        agent: usize,
        meter: &Meter,
        rng: &mut fastrand::Rng,
    ) -> bool {
        self.excess = 0;
        self.lift(costs, terms, agent);
        let mut shortcut = self.spare.pop().unwrap_or_default();
        for _ in 0..SHORTCUTS {
            let (member, old) = &self.changed[rng.usize(..self.changed.len())];
            let Some(guide) = turn.roster.records[*member].guide() else { continue };
            let fork = rng.usize(..old.path.len()) / 2;
            shortcut.path.clear();
            shortcut.path.extend(
                old.path[..=fork]
                    .iter()
                    .copied()
                    .chain(guide.way_from(old.path[fork]))
                    .take(costs.horizon + 1),
            );
            shortcut.measure(costs, *member);
            let hit = self.draft.in_the_way_of(costs, &shortcut).collect();
            self.lift_all(costs, terms, hit, GROUP);
        }
        self.spare.push(shortcut);

        let agents: Vec<_> = self.changed.iter().map(|change| change.0).collect();
        let steps = |(member, old): &(usize, Entry)| {
            u64::from(costs.scene.path_cost(&costs.scene.movers[*member], &old.path))
        };
        let limit = self.changed.iter().map(steps).sum();
        let paths = self.regrouper.solve((costs, turn.settings), &agents, &self.draft.traffic, limit, meter);
        for (&member, path) in agents.iter().zip(paths.iter().flat_map(|paths| paths.iter())) {
            let entry = &mut self.draft.entries[member];
            entry.path.clear();
            entry.path.extend_from_slice(without_rest(path));
            entry.measure(costs, member);
            entry.is_from_accbs = true;
            self.place(costs, terms, member);
        }
        // ACCBS counts steps, where the plan may count traffic too.
        let stands = paths.is_some() && self.excess <= 0;
        if !stands {
            self.undo(costs);
        }
        stands
    }

    /// Adds those of `agents` that may be replanned to the change, until it has `most`.
    fn lift_all(
        &mut self,
        costs: &Costs,
        terms: &Terms,
        agents: smallvec::SmallVec<[usize; 16]>,
        most: usize,
    ) {
        for agent in agents {
            if self.changed.len() < most && !costs.travellers[agent].is_fixed && !self.involves(agent) {
                self.lift(costs, terms, agent);
            }
        }
    }

    fn place(&mut self, costs: &Costs, terms: &Terms, agent: usize) {
        self.draft.place(costs, agent);
        self.placed += 1;
        self.excess += self.surcharge(costs, terms, agent);
    }

    fn lift(&mut self, costs: &Costs, terms: &Terms, agent: usize) {
        self.excess -= self.surcharge(costs, terms, agent);
        self.draft.lift(costs, agent);
        let old = std::mem::replace(&mut self.draft.entries[agent], self.spare.pop().unwrap_or_default());
        self.work += old.path.len();
        self.changed.push((agent, old));
    }

    /// What a placed agent adds to the plan's cost, beyond what it would on an empty floor.
    fn surcharge(&self, costs: &Costs, terms: &Terms, agent: usize) -> i64 {
        let delay = i64::from(self.draft.entries[agent].travel + self.draft.friction(costs, agent))
            - i64::from(costs.least_travel(agent));
        delay * i64::from(costs.travellers[agent].weight) + self.draft.penalty(costs, agent, &terms.prices)
    }

    fn replan(
        &mut self,
        costs: &Costs,
        terms: &Terms,
        agent: usize,
        displaces: bool,
        tolerance: i64,
        rng: &mut fastrand::Rng,
    ) -> bool {
        let room = (tolerance - self.excess) / i64::from(costs.travellers[agent].weight);
        let query = Query {
            agent,
            traffic: &self.draft.traffic,
            prices: if displaces { &self.bold_prices } else { &terms.prices },
            limit: costs.least_travel(agent) + room.clamp(0, 1 << 24) as u32,
            most_states: MOST_STATES,
            shuffle: rng.u32(..),
        };
        let entry = &mut self.draft.entries[agent];
        let found = self.router.route(costs, &query, &mut entry.path);
        self.work += self.router.work();
        if !found {
            return false;
        }
        entry.measure(costs, agent);
        let old = &self.changed[self.placed].1;
        entry.is_from_accbs = old.is_from_accbs && old.path == entry.path;
        self.work += entry.path.len();
        if displaces {
            let hit = self.draft.in_the_way_of(costs, &self.draft.entries[agent]).collect();
            self.lift_all(costs, terms, hit, LARGEST_CHANGE);
        }
        self.place(costs, terms, agent);
        true
    }

    /// The agents whose paths the standing change alters.
    pub(super) fn altered(&self) -> impl Iterator<Item = usize> {
        self.changed
            .iter()
            .filter(|(agent, old)| old.path != self.draft.entries[*agent].path)
            .map(|change| change.0)
    }

    pub(super) fn involves(&self, agent: usize) -> bool {
        self.changed.iter().any(|change| change.0 == agent)
    }

    pub(super) fn keep(&mut self) {
        self.placed = 0;
        self.spare.extend(self.changed.drain(..).map(|(_, old)| old));
    }

    pub(super) fn undo(&mut self, costs: &Costs) {
        let placed = std::mem::take(&mut self.placed);
        for (index, (agent, old)) in self.changed.drain(..).enumerate() {
            if index < placed {
                self.draft.lift(costs, agent);
            }
            self.spare.push(std::mem::replace(&mut self.draft.entries[agent], old));
            self.draft.place(costs, agent);
        }
    }
}
