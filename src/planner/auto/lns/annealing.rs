//! A round of chains. Each agent in turn starts one, and a chain that loses is accepted less and less often.

use std::sync::atomic::Ordering::Relaxed;

use super::chain::Chain;
use super::neighbourhood::Neighbourhood;
use super::replica::Replica;
use super::workers::Shared;
use crate::motion::distance::Cost;
use crate::planner::budget::Budget;
use crate::planner::tuning::{
    CALM_TEMPERATURE, CHAIN_PRICE_FACTOR, COOLING, JAMMED_TEMPERATURE, MOST_CHAINED_CHANGES, NORMAL_WEIGHT,
};

const TURNS_AT_ONE_TEMPERATURE: usize = 32;

impl Shared<'_, '_> {
    /// One thread's part in the round.
    pub(super) fn anneal(
        &self,
        (neighbourhood, chain): (&mut Neighbourhood, &mut Chain),
        congestion: f32,
        budget: &mut Budget,
        mut rng: fastrand::Rng,
    ) {
        let (window, order) = (self.window, &self.schedule.order);
        let collides = |replica: &Replica, agent| replica.penalty(window, agent, &self.prices) > 0;
        // Chains make no collisions, so a plan that starts without any needs no prices.
        let may_collide = (0..order.len()).any(|agent| collides(&neighbourhood.replica, agent));
        let prices: Vec<Cost> =
            self.prices.iter().filter(|_| may_collide).map(|price| price * CHAIN_PRICE_FACTOR).collect();
        let hottest = (window.instance.wait * NORMAL_WEIGHT) as f32
            * (CALM_TEMPERATURE + congestion * JAMMED_TEMPERATURE);
        let (start, mut content_in_a_row, mut temperature) = (budget.host().spent(), 0, hottest);
        chain.start_round(window);
        for own_turn in 0_usize.. {
            let turn = self.turns_taken.fetch_add(1, Relaxed);
            let done = (turn as f32 / (order.len() * self.schedule.sweeps) as f32)
                .max(self.log.len() as f32 / MOST_CHAINED_CHANGES as f32);
            if content_in_a_row > order.len()
                || done >= 1.0
                || budget.charge(std::mem::take(&mut neighbourhood.work) + 4)
            {
                return;
            }
            if own_turn.is_multiple_of(TURNS_AT_ONE_TEMPERATURE) {
                let spent = (budget.host().spent() - start) / (self.schedule.until - start);
                temperature = hottest * COOLING.powf(done.max(spent));
            }
            let agent = order[turn % order.len()] as usize;
            self.log.catch_up(window, &mut neighbourhood.replica);
            let replica = &neighbourhood.replica;
            if window.roles[agent].is_fixed
                || !(replica.is_delayed(window, agent) || (may_collide && collides(replica, agent)))
            {
                content_in_a_row += 1;
                continue;
            }
            content_in_a_row = 0;
            // An idle agent has nothing to gain from a worse plan, and would only wander.
            let heat = if window.instance.tasks[agent].is_idle() { 0.0 } else { temperature };
            let tolerance = (-heat * (1.0 - rng.f32()).ln()) as Cost;
            if chain.try_change(neighbourhood, (window, &prices), agent, tolerance, &mut rng) {
                self.log.submit(window, neighbourhood, &self.prices);
            }
        }
    }
}
