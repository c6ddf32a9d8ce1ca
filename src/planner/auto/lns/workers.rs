//! A round of the search, on every thread at once. Each agent in turn is the seed of a neighbourhood.
//!
//! Collisions are allowed at a price, which is high for the next steps and low far ahead, where
//! the plan will change anyway. An agent that goes on colliding insists more: its price rises until
//! somebody gives way, as in negotiated congestion routing (McMurchie and Ebeling, 1995).

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;

use super::chain::Chain;
use super::change_log::ChangeLog;
use super::most_replicas;
use super::neighbourhood::Neighbourhood;
use super::window::Window;
use crate::motion::distance::{Cost, EVEN_STEP};
use crate::planner::auto::plan::Plan;
use crate::planner::budget::Budget;
use crate::planner::tick::Tick;
use crate::planner::tuning::{
    BOLD_IF_COLLIDING, BOLD_IF_DELAYED, FAR_PRICE, FIRST_REVIEW, INSISTENCE_IN_WINDOW,
    INSISTENCE_TO_COMPLETE, LEAST_GAIN, MOST_CHANGES, MOST_INSISTENCE, NEAR_PRICE, NORMAL_WEIGHT,
    PRICE_DECAY,
};
use crate::planner::{Part, PlannerSettings};

/// In waits: a price that hardly any saving can pay. The round's result is checked all the same.
const FORBIDDEN: Cost = 1 << 16;

#[derive(Default)]
pub(super) struct Workers {
    neighbourhoods: Vec<Mutex<(Neighbourhood, Chain)>>,
    log: ChangeLog,
}

pub(super) struct Schedule {
    /// The agents, in the order of their turns.
    pub order: Vec<u32>,
    /// The round ends when each has had this many turns, or this share of the budget is spent.
    pub sweeps: usize,
    pub until: f32,
    pub seed: u64,
}

/// What a round did.
pub(super) struct Outcome {
    pub sweeps: f32,
    /// Nobody collides or is delayed, so there is nothing left to gain.
    pub is_perfect: bool,
    pub collides: bool,
    /// More search would gain too little.
    pub has_levelled_off: bool,
}

/// What the threads of a round share.
pub(super) struct Shared<'s, 'a> {
    pub window: &'s Window<'s, 'a>,
    pub schedule: &'s Schedule,
    settings: &'s PlannerSettings,
    pub log: &'s ChangeLog,
    pub prices: Vec<Cost>,
    insistence: Vec<AtomicU32>,
    pub turns_taken: AtomicUsize,
    /// Since the last review.
    gain: AtomicU64,
    has_levelled_off: AtomicBool,
}

impl Workers {
    pub fn run(&mut self, tick: &Tick, window: &Window, schedule: &Schedule, plan: &mut Plan) -> Outcome {
        let replicas = tick
            .host
            .threads()
            .clamp(1, most_replicas(window.instance.floor.model.place_count(), window.horizon));
        self.neighbourhoods.resize_with(replicas, Mutex::default);
        self.log.clear();
        let shared = Shared {
            window,
            schedule,
            settings: tick.settings,
            log: &self.log,
            prices: (0..=window.horizon).map(|time| price_at(window, time)).collect(),
            insistence: plan.notes.iter().map(|note| note.insistence.into()).collect(),
            turns_taken: AtomicUsize::new(0),
            gain: AtomicU64::new(0),
            has_levelled_off: AtomicBool::new(false),
        };
        let travel_before = OnceLock::new();
        tick.host.share(&|thread| {
            let Some(mut worker) = self.neighbourhoods.get(thread).map(Mutex::lock) else { return };
            let (neighbourhood, chain) = &mut *worker;
            let mut budget = Budget::new(tick.host, schedule.until);
            if neighbourhood.replica.load(window, plan, &mut budget) {
                if thread == 0 {
                    travel_before.get_or_init(|| neighbourhood.replica.travel(window));
                }
                let rng = fastrand::Rng::with_seed(schedule.seed.wrapping_add(thread as u64));
                match window.chains {
                    Some(chains) => {
                        shared.anneal((neighbourhood, chain), chains.congestion, &mut budget, rng)
                    }
                    None => shared.work(neighbourhood, &mut budget, rng),
                }
            }
        });

        let Shared { prices, insistence, turns_taken, has_levelled_off, .. } = shared;
        let (sweeps, has_levelled_off) =
            (turns_taken.into_inner() as f32 / schedule.order.len() as f32, has_levelled_off.into_inner());
        let unchanged =
            Outcome { sweeps, is_perfect: false, collides: !window.is_complete, has_levelled_off };
        let Some(travel_before) = travel_before.into_inner() else { return unchanged };
        let replica = &mut self.neighbourhoods[0].get_mut().0.replica;
        self.log.catch_up(window, replica);
        let mut agents = 0..plan.paths.len();
        let collides = agents.clone().any(|agent| replica.penalty(window, agent, &prices) > 0);
        // The guarantee of arrival rests on this: a complete plan stays so, and never gets dearer.
        if window.is_complete && (collides || replica.travel(window) > travel_before) {
            return unchanged;
        }
        for (agent, insistence) in insistence.into_iter().enumerate() {
            plan.notes[agent].insistence = insistence.into_inner();
            if !window.roles[agent].is_fixed && plan.paths[agent] != replica.entries[agent].path {
                plan.paths[agent].clone_from(&replica.entries[agent].path);
                plan.notes[agent].is_from_accbs = false;
            }
        }
        let is_perfect = !collides && !agents.any(|agent| replica.is_delayed(window, agent));
        let is_levelled_round =
            !collides && sweeps >= schedule.sweeps as f32 && replica.travel(window) == travel_before;
        Outcome { sweeps, collides, is_perfect, has_levelled_off: has_levelled_off || is_levelled_round }
    }
}

/// The price of a collision `time` steps ahead.
fn price_at(window: &Window, time: usize) -> Cost {
    let waits = FAR_PRICE + NEAR_PRICE * PRICE_DECAY.powi(time as i32 - 1);
    if window.is_complete {
        (FORBIDDEN * window.instance.wait).min(1 << 44)
    } else {
        (window.instance.wait as f32 * waits) as Cost
    }
}

impl Shared<'_, '_> {
    fn work(&self, neighbourhood: &mut Neighbourhood, budget: &mut Budget, mut rng: fastrand::Rng) {
        let (window, order) = (self.window, &self.schedule.order);
        let (mut prices, mut content_in_a_row) = (self.prices.clone(), 0);
        loop {
            let turn = self.turns_taken.fetch_add(1, Relaxed);
            if content_in_a_row > order.len()
                || self.is_over(turn)
                || budget.charge(std::mem::take(&mut neighbourhood.work) + 4)
            {
                return;
            }
            let agent = order[turn % order.len()] as usize;
            self.log.catch_up(window, &mut neighbourhood.replica);
            let collides =
                !window.is_complete && neighbourhood.replica.penalty(window, agent, &self.prices) > 0;
            let insistence = self.update_insistence(agent, collides);
            if window.roles[agent].is_fixed || !(collides || neighbourhood.replica.is_delayed(window, agent))
            {
                content_in_a_row += 1;
                continue;
            }
            content_in_a_row = 0;
            prices.iter_mut().zip(&self.prices).for_each(|(price, base)| *price = base + insistence);
            // In the first sweep everyone takes what is free to be had.
            let is_bold = (turn >= order.len() || window.is_complete)
                && rng.f32() < if collides { BOLD_IF_COLLIDING } else { BOLD_IF_DELAYED }
                && self.settings.uses(Part::Displacement);
            if let Some(gain) = neighbourhood.try_change(window, &prices, (agent, is_bold), &mut rng) {
                if gain > 0 {
                    self.gain.fetch_add(gain, Relaxed);
                }
                self.log.submit(window, neighbourhood, &prices);
            }
        }
    }

    /// Whether the round ends before this turn. While goals keep changing, its gains are reviewed
    /// whenever its sweeps have doubled.
    fn is_over(&self, turn: usize) -> bool {
        let (agents, window) = (self.schedule.order.len(), self.window);
        let sweeps = turn / agents;
        if turn.is_multiple_of(agents)
            && sweeps.is_power_of_two()
            && !window.seeks_completion
            && !window.is_complete
        {
            let waits = self.gain.swap(0, Relaxed) as f32 / (window.instance.wait * NORMAL_WEIGHT) as f32;
            self.has_levelled_off
                .fetch_or(sweeps >= FIRST_REVIEW && waits < LEAST_GAIN * agents as f32, Relaxed);
        }
        sweeps >= self.schedule.sweeps || self.has_levelled_off.load(Relaxed) || self.log.len() > MOST_CHANGES
    }

    /// Returns what the agent adds to its prices in this turn.
    fn update_insistence(&self, agent: usize, collides: bool) -> Cost {
        let before = self.insistence[agent].load(Relaxed);
        let step = if self.window.seeks_completion { INSISTENCE_TO_COMPLETE } else { INSISTENCE_IN_WINDOW };
        let after = if collides { (before + step).min(MOST_INSISTENCE) } else { before.saturating_sub(1) };
        if after != before && self.settings.uses(Part::Insistence) {
            self.insistence[agent].store(after, Relaxed);
        }
        Cost::from(before) * (self.window.instance.wait / EVEN_STEP)
    }
}
