//! A round of neighbourhood search on every thread at once, each with its own copy of the plan.
//!
//! Collisions are allowed at a price, which is high for the next steps and low far ahead, where
//! the plan will change anyway. An agent that goes on colliding insists more: its price rises until
//! somebody gives way, as in negotiated congestion routing (McMurchie and Ebeling, 1995).

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering};

use parking_lot::Mutex;

use super::Turn;
use super::costs::{Costs, FORBIDDEN, NORMAL_WEIGHT};
use super::guidance::STEP;
use super::ledger::Ledger;
use super::negotiator::{Negotiator, Terms};
use super::plan::Plan;
use crate::planner::Part;
use crate::planner::meter::Meter;

/// Bounds the ledger's memory.
const MOST_CHANGES: usize = 1 << 17;
/// In steps: the price of any collision, and what the next step adds, which decays from step to step.
const FAR_PRICE: f32 = 2.0;
const NEAR_PRICE: f32 = 8.0;
const PRICE_DECAY: f32 = 0.8;
/// What each turn with a collision adds to an agent's price. Each turn without one takes off 1.
const INSISTENCE_IN_WINDOW: u32 = 2;
/// With fixed goals a far collision will not go away by itself, and only gets dearer to avoid.
const INSISTENCE_TO_COMPLETE: u32 = 40;
const MOST_INSISTENCE: u32 = 1024 * STEP;
/// The share of an agent's turns in which it displaces others.
const BOLD_IF_COLLIDING: f32 = 0.5;
const BOLD_IF_DELAYED: f32 = 0.8;
/// In steps: how much worse a change may typically make the plan at the start of a round.
const FIRST_TEMPERATURE: f32 = 0.3;

#[derive(Default)]
pub(super) struct Refiner {
    negotiators: Vec<Mutex<Negotiator>>,
    ledger: Ledger,
}

/// What a round is asked.
pub(super) struct Brief<'b, 'a> {
    pub(super) turn: &'b Turn<'a>,
    pub(super) costs: &'b Costs<'b, 'a>,
    /// The agents, in the order of their turns.
    pub(super) order: &'b [u32],
    /// The round ends when each has had this many turns, or this share of the budget is spent.
    pub(super) sweeps: usize,
    pub(super) until: f32,
    pub(super) seed: u64,
}

/// What a round did.
pub(super) struct Outcome {
    pub(super) sweeps: f32,
    /// Nobody collides or is delayed, so there is nothing left to gain.
    pub(super) is_perfect: bool,
    pub(super) collides: bool,
}

struct Round<'r, 'a> {
    brief: &'r Brief<'r, 'a>,
    plan: &'r Plan,
    ledger: &'r Ledger,
    start: f32,
    prices: Vec<u32>,
    insistence: Vec<AtomicU32>,
    turns_taken: AtomicUsize,
}

impl Refiner {
    pub(super) fn refine(&mut self, brief: &Brief, plan: &mut Plan) -> Outcome {
        let (host, costs) = (brief.turn.host, brief.costs);
        self.negotiators.resize_with(host.threads().max(1), Mutex::default);
        self.ledger.clear();
        let round = Round {
            brief,
            plan,
            ledger: &self.ledger,
            start: host.spent(),
            prices: (0..=costs.horizon)
                .map(|time| if costs.complete { FORBIDDEN } else { price_at(time) })
                .collect(),
            insistence: plan.notes.iter().map(|note| note.insistence.into()).collect(),
            turns_taken: AtomicUsize::new(0),
        };
        let travel_before = OnceLock::new();
        host.share(&|thread| {
            let negotiator = &mut *self.negotiators[thread].lock();
            let mut meter = Meter::new(host, brief.until);
            if negotiator.draft.load(costs, round.plan, &mut meter) {
                if thread == 0 {
                    travel_before.get_or_init(|| negotiator.draft.travel(costs));
                }
                round.negotiate(
                    negotiator,
                    &mut meter,
                    fastrand::Rng::with_seed(brief.seed.wrapping_add(thread as u64)),
                );
            }
        });
        let Round { prices, insistence, turns_taken, .. } = round;
        let sweeps = turns_taken.into_inner() as f32 / brief.order.len() as f32;
        let unchanged = Outcome { sweeps, is_perfect: false, collides: !costs.complete };
        let Some(travel_before) = travel_before.into_inner() else { return unchanged };
        let draft = &mut self.negotiators[0].get_mut().draft;
        self.ledger.catch_up(costs, draft);
        // The guarantee of arrival rests on this: a complete plan never gets dearer.
        if costs.complete && draft.travel(costs) > travel_before {
            return unchanged;
        }
        for (agent, insistence) in insistence.into_iter().enumerate() {
            plan.notes[agent].insistence = insistence.into_inner();
            if !costs.travellers[agent].is_fixed && plan.paths[agent] != draft.entries[agent].path {
                plan.paths[agent].clone_from(&draft.entries[agent].path);
            }
            plan.notes[agent].is_from_accbs = draft.entries[agent].is_from_accbs;
        }
        let mut agents = 0..plan.paths.len();
        let collides =
            !costs.complete && agents.clone().any(|agent| draft.penalty(costs, agent, &prices) > 0);
        Outcome {
            sweeps,
            collides,
            is_perfect: !collides && !agents.any(|agent| draft.is_delayed(costs, agent)),
        }
    }
}

/// The price of a collision `time` steps ahead.
fn price_at(time: usize) -> u32 {
    (STEP as f32 * (FAR_PRICE + NEAR_PRICE * PRICE_DECAY.powi(time as i32 - 1))) as u32
}

impl Round<'_, '_> {
    fn negotiate(&self, negotiator: &mut Negotiator, meter: &mut Meter, mut rng: fastrand::Rng) {
        let Brief { turn, costs, order, sweeps, .. } = *self.brief;
        let mut terms = Terms { prices: self.prices.clone(), temperature: 0.0 };
        let mut content_in_a_row = 0;
        let regroups = costs.complete
            && turn.counts_steps
            && turn.uses(Part::Accbs)
            && turn.uses(Part::AccbsNeighbourhoods);
        // ACCBS and the other moves get the same share of the work.
        let mut other_work = 0;
        negotiator.regrouper.work = 0;
        for own_turn in 0_usize.. {
            let count = self.turns_taken.fetch_add(1, Ordering::Relaxed);
            let is_over = count >= sweeps * order.len()
                || content_in_a_row > order.len()
                || self.ledger.len() > MOST_CHANGES;
            other_work += negotiator.work as u64;
            if is_over || meter.charge(std::mem::take(&mut negotiator.work) + 4) {
                return;
            }
            if own_turn % 16 == 0 && turn.uses(Part::Annealing) {
                terms.temperature = self.temperature(count);
            }
            let agent = order[count % order.len()] as usize;
            self.ledger.catch_up(costs, &mut negotiator.draft);
            let collides = !costs.complete && negotiator.draft.penalty(costs, agent, &self.prices) > 0;
            let insistence = self.update_insistence(agent, collides);
            if costs.travellers[agent].is_fixed || !(collides || negotiator.draft.is_delayed(costs, agent)) {
                content_in_a_row += 1;
                continue;
            }
            content_in_a_row = 0;
            terms.prices.iter_mut().zip(&self.prices).for_each(|(price, base)| *price = base + insistence);
            // In the first sweep everyone takes what is free to be had.
            let is_bold = (count >= order.len() || costs.complete)
                && rng.f32() < if collides { BOLD_IF_COLLIDING } else { BOLD_IF_DELAYED }
                && turn.uses(Part::Displacement);
            let stands = if regroups && negotiator.regrouper.work < other_work {
                negotiator.try_regroup((turn, costs), &terms, agent, meter, &mut rng)
            } else {
                negotiator.try_change(costs, &terms, (agent, is_bold), &mut rng)
            };
            if stands {
                self.ledger.submit(costs, negotiator, &terms.prices);
            }
        }
    }

    /// Falls to zero as the round runs out of turns or time.
    fn temperature(&self, turns_taken: usize) -> f32 {
        let Brief { turn, order, sweeps, until, .. } = *self.brief;
        let by_time = (turn.host.spent() - self.start) / (until - self.start);
        let progress = (turns_taken as f32 / (sweeps * order.len()) as f32).max(by_time).min(1.0);
        (STEP * NORMAL_WEIGHT) as f32 * FIRST_TEMPERATURE * (1.0 - progress)
    }

    fn update_insistence(&self, agent: usize, collides: bool) -> u32 {
        let before = self.insistence[agent].load(Ordering::Relaxed);
        let step =
            if self.brief.turn.seeks_completion { INSISTENCE_TO_COMPLETE } else { INSISTENCE_IN_WINDOW };
        let after = if collides { (before + step).min(MOST_INSISTENCE) } else { before.saturating_sub(1) };
        if after != before && self.brief.turn.uses(Part::Insistence) {
            self.insistence[agent].store(after, Ordering::Relaxed);
        }
        before
    }
}
