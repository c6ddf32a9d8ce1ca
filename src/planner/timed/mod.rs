//! Planning in seconds, for a free-running fleet with vehicle types. It has the same floor, the same
//! Algorithms 1 and 2 and the same rescue as planning in steps, and its own low level.
//!
//! The `plan` gives each agent a route from the end of its release, in a `timetable` without conflicts.
//! A tick retimes it by the reports, and then runs the policy's `search`: ACCBS (`ccbs`) where that can
//! finish, and otherwise large neighbourhood search (`lns`), both over safe intervals (`sipp`). A stalled
//! agent gets a `rescue`. `dispatch` then releases the moves whose turn has come.

mod ccbs;
mod costs;
mod dispatch;
mod instance;
mod lns;
mod plan;
mod problem;
mod rescue;
mod roster;
mod search;
mod sipp;
mod tables;
#[cfg(test)]
mod tests;
mod timetable;

use std::sync::Arc;
use std::time::Duration;

use self::ccbs::Workspace;
use self::instance::Instance;
use self::lns::Neighbourhood;
use self::plan::{Plan, Route};
pub(crate) use self::problem::{Commitment, Dispatch, Errand, Underway};
use self::rescue::{Rescuer, Scene};
use self::roster::{Due, Record, Roster};
use self::search::{Proof, Search};
use self::tables::{Need, Tables};
use super::accbs::Stop;
use super::backoff::Backoff;
use super::budget::Budget;
use super::now::Now;
use super::tuning::{
    ACCBS_SHARE, GRACE_HOPS, MOST_AGENTS_FOR_TIMED_ACCBS, RESCUE_SHARE, TIMED_SEARCH_UNTIL,
    TIMED_TABLES_SHARE, TRIES, WINDOW_HOPS,
};
use super::{Decision, Host, MoveSource, Part, PlannerSettings, Policy, Problem, Report, Searches};
use crate::motion::distance::{Metric, TimeMetric};
use crate::motion::{Floor, Millis, Model};

pub(super) struct Timed {
    now: Now,
    metric: TimeMetric,
    crowding: u32,
    steps: Arc<Metric>,
    hop: Millis,
    /// When the plan was last extended, on the fleet's clock.
    extended_at: Option<Duration>,
    tables: Tables,
    /// The goals whose tables have led an agent into something that is closed.
    detours: Vec<u64>,
    roster: Roster,
    plan: Plan,
    neighbourhood: Neighbourhood,
    workspace: Workspace,
    backoff: Backoff,
    /// What ACCBS last showed. It holds until an agent is due again.
    proof: Proof,
    rescuer: Rescuer,
}

impl Timed {
    fn new(model: &Arc<Model>, problem: &Problem) -> Self {
        let crowding = costs::crowding(model, problem.agents.len());
        let (tables, roster, plan, neighbourhood, workspace, backoff, proof, rescuer) = Default::default();
        Self {
            now: Now::new(model.clone()),
            metric: costs::metric(model, crowding),
            crowding,
            steps: Arc::new(Metric::even(model.clone())),
            hop: costs::hop(model),
            extended_at: None,
            tables,
            detours: Vec::new(),
            roster,
            plan,
            neighbourhood,
            workspace,
            backoff,
            proof,
            rescuer,
        }
    }

    /// The planner in `slot`, made anew for another model, if the problem is in seconds.
    pub fn of<'a, 'p>(
        slot: &'a mut Option<Self>,
        problem: &'p Problem,
    ) -> Option<(&'a mut Self, &'p Underway)> {
        let (model, underway) = problem.model.as_ref().zip(problem.underway.as_ref())?;
        slot.take_if(|timed| !Arc::ptr_eq(&timed.now.model, model));
        Some((slot.get_or_insert_with(|| Self::new(model, problem)), underway))
    }

    /// Builds tables for a `share` of the budget, and returns whether the agents have all that they need.
    pub fn prepare(&mut self, problem: &Problem, underway: &Underway, host: &dyn Host, share: f32) -> bool {
        let has_new_overlay = self.now.take_in(problem, crate::motion::MotionRule::Vacant);
        self.roster.update(problem, underway, &self.now.model, &mut self.plan.routes, &mut self.tables);
        self.roster.review_impasses(has_new_overlay);
        if has_new_overlay {
            self.tables.note_overlay(&problem.overlay);
        }
        self.detours.drain(..).for_each(|key| self.tables.order(key, Need::Detour));
        let (reach, mut budget) = ((WINDOW_HOPS + 2) * self.hop, Budget::for_share(host, share));
        for round in 0.. {
            for (record, commitment) in self.roster.records.iter().zip(&underway.agents) {
                record.order_tables(commitment, &mut self.tables, reach);
            }
            if self.tables.are_complete() || (round > 0 && budget.check()) {
                break;
            }
            self.tables.build(&self.now.model, &self.metric, &problem.overlay, &budget);
        }
        self.tables.are_complete()
    }

    /// Moves the horizon on if that is due, and returns how far off it is. It moves in jumps, so that the
    /// costs of all routes can be compared in between.
    fn extend(&mut self, now: Duration) -> Millis {
        let period = Duration::from_millis(self.hop.into());
        let extended_at = self.extended_at.filter(|&then| now < then + period).unwrap_or_else(|| {
            self.roster.records.iter_mut().for_each(|record| record.wake(Due::Soon));
            now
        });
        self.extended_at = Some(extended_at);
        WINDOW_HOPS * self.hop - now.saturating_sub(extended_at).as_millis() as Millis
    }

    pub fn plan(
        &mut self,
        (problem, underway): (&Problem, &Underway),
        settings: &PlannerSettings,
        searches: &mut Searches,
        host: &dyn Host,
    ) -> Decision {
        self.prepare(problem, underway, host, TIMED_TABLES_SHARE);
        let (now, horizon) = (underway.now, self.extend(underway.now));
        let (records, tables) = (&mut self.roster.records[..], &self.tables);
        let tasks = records.iter_mut().zip(&underway.agents);
        let tasks =
            tasks.map(|(record, commitment)| record.task(commitment, tables, now, self.hop)).collect();
        let instance =
            &Instance { floor: self.now.floor(), metric: &self.metric, tasks, horizon, hop: self.hop };
        let Self { plan, neighbourhood, .. } = self;
        let mut search = Search { instance, records, plan, neighbourhood, rng: &mut searches.rng, now };
        search.retime();
        let mut decision = Decision::all_wait(problem);
        decision.troubles = dispatch::troubles(instance, search.plan, search.records, tables, underway);
        decision.dispatch = dispatch::releases(instance, search.plan, underway);
        decision.report.source = MoveSource::WindowedPlan;
        host.publish(&decision);
        host.should_stop(search.plan.routes.iter().map(|route| 1 + route.strides.len() as u64).sum());

        let is_due = search.records.iter().any(|record| record.due > Due::No);
        self.proof = if is_due { Proof::default() } else { Proof { nodes_expanded: 0, ..self.proof } };
        let (mut detours, lasting) = (Vec::new(), self.now.lasting());
        let budget = &mut Budget::new(host, TIMED_SEARCH_UNTIL);
        let tries = if settings.policy == Policy::Auto { TRIES } else { 1 };
        search.refresh(tries, budget, |agent, route| {
            detours.extend(is_misled(instance, lasting, agent, route).then_some(agent))
        });
        let tree = (&mut self.workspace, settings.tree_memory_bytes);
        let last = settings.max_horizon.max(1) as usize;
        match settings.policy {
            Policy::Auto => {
                let is_calm =
                    |record: &Record| !record.is_escorted && record.stuck_for(now) / self.hop <= GRACE_HOPS;
                let suits =
                    search.records.len() <= MOST_AGENTS_FOR_TIMED_ACCBS && search.records.iter().all(is_calm);
                if is_due && suits && settings.uses(Part::Accbs) && self.backoff.is_due() {
                    let budget = Budget::for_share(host, ACCBS_SHARE);
                    self.proof = search.run_accbs((tree.0, budget, tree.1), [1, usize::MAX], false);
                    if self.proof.is_whole {
                        self.backoff = Backoff::default()
                    } else {
                        self.backoff.failed()
                    }
                }
                search.improve(budget);
            }
            Policy::Pibt => search.improve(budget),
            Policy::Paper | Policy::Fixed if is_due => {
                search.improve(budget);
                let first = if settings.policy == Policy::Fixed { last } else { 1 };
                self.proof = search.run_accbs(
                    (tree.0, Budget::new(host, TIMED_SEARCH_UNTIL), tree.1),
                    [first, last],
                    true,
                );
            }
            Policy::Paper | Policy::Fixed => {}
        }
        let (records, plan) = (&mut self.roster.records[..], &mut self.plan);
        if settings.policy == Policy::Auto && settings.uses(Part::Rescue) {
            let is_lasting = std::ptr::eq(lasting.overlay, instance.floor.overlay);
            let mut scene = Scene {
                instance,
                records,
                plan,
                now,
                steps: &self.steps,
                is_lasting,
                memory_bytes: settings.tree_memory_bytes,
            };
            if self.rescuer.work(&mut scene, searches, &mut Budget::for_share(host, RESCUE_SHARE)) {
                plan.retime(instance).into_iter().for_each(|agent| records[agent].wake(Due::Now));
            }
        }

        decision.dispatch = dispatch::releases(instance, plan, underway);
        let is_behind = !tables.are_complete()
            || !detours.is_empty()
            || self.rescuer.is_busy()
            || records.iter().any(|record| record.due > Due::No && !record.is_escorted);
        let has_errands = instance
            .tasks
            .iter()
            .zip(&plan.routes)
            .any(|(task, route)| route.cost > task.start.extra || task.target(&task.start).is_some());
        let next_extension = horizon - (WINDOW_HOPS - 1) * self.hop + 1;
        decision.dispatch.next_plan_in =
            if is_behind { Some(0) } else { has_errands.then_some(next_extension) };
        decision.dispatch.is_final = true;
        decision.report = report(instance, plan, records, self.proof);
        set_routes(problem, instance, plan, &mut decision);
        host.publish(&decision);

        self.detours.extend(detours.into_iter().filter_map(|agent| records[agent].goal()));
        decision
    }

    /// Prices the lanes anew once the floor is a good deal fuller or emptier.
    pub fn tidy(&mut self) {
        let crowding = costs::crowding(&self.now.model, self.roster.records.len());
        if crowding.abs_diff(self.crowding) > 1 {
            (self.metric, self.crowding) = (costs::metric(&self.now.model, crowding), crowding);
            self.tables.outdate();
        }
    }
}

/// Whether the table of an agent's first goal leads it from the end of its route into something that is closed.
fn is_misled(instance: &Instance, lasting: Floor, agent: usize, route: &Route) -> bool {
    let (task, model) = (&instance.tasks[agent], lasting.model);
    let Some(target) =
        task.target(&task.start).filter(|_| task.start.stage == 0 && !lasting.overlay.is_empty())
    else {
        return false;
    };
    if route.strides.iter().any(|stride| target.set.contains(stride.to)) {
        return false;
    }
    let open = Floor { overlay: &target.table.overlay, ..lasting };
    let open = Instance { floor: open, tasks: Vec::new(), ..*instance };
    let mut before = instance::State { pose: route.end(task.start.pose), ..task.start };
    let way =
        open.way(task, before).take_while(|&(state, _)| std::mem::replace(&mut before, state).stage == 0);
    way.map(|(_, edge)| model.action(edge)).any(|action| !lasting.overlay.allows(model, action))
}

fn report(instance: &Instance, plan: &Plan, records: &[Record], proof: Proof) -> Report {
    let time = |millis: u64| Some(Duration::from_millis(millis));
    let alone = instance.tasks.iter().map(|task| u64::from(task.estimate(&task.start))).sum();
    let cost = plan.routes.iter().map(|route| u64::from(route.cost)).sum();
    let accbs_agents = records.iter().filter(|record| record.is_from_accbs).count();
    let is_from_accbs = proof.horizon > 0 && accbs_agents == records.len();
    let horizon = if is_from_accbs {
        (1000 * proof.horizon as u64).min(instance.horizon.into())
    } else {
        instance.horizon.into()
    };
    let is_unweighted = instance.tasks.iter().all(|task| task.weight == instance.tasks[0].weight);
    Report {
        source: if is_from_accbs { MoveSource::Accbs } else { MoveSource::WindowedPlan },
        horizon: plan.routes.iter().map(|route| route.strides.len() as u32).max().unwrap_or(0),
        nodes_expanded: proof.nodes_expanded,
        accbs_agents: accbs_agents as u32,
        optimal: is_from_accbs && proof.stop.is_none(),
        memory_capped: proof.stop == Some(Stop::Memory),
        horizon_time: time(horizon),
        prefix_time: time(cost),
        lower_bound_time: time(
            if proof.nodes_expanded > 0 && is_unweighted { proof.cost.max(alone) } else { alone }.min(cost),
        ),
        ..Report::default()
    }
}

/// Gives the decision the routes that the problem asks for, each from the end of what is released now.
fn set_routes(problem: &Problem, instance: &Instance, plan: &Plan, decision: &mut Decision) {
    if !problem.wants_routes && problem.followed.is_empty() {
        return;
    }
    let (slowdown, mut released) = (dispatch::slowdown(instance, plan), vec![0; problem.agents.len()]);
    decision.dispatch.moves.iter().for_each(|&(agent, _)| released[agent as usize] += 1);
    for (index, agent) in problem.agents.iter().enumerate() {
        let is_wanted = problem.wants_routes || problem.followed.binary_search(&agent.key).is_ok();
        let forecast =
            is_wanted.then(|| dispatch::forecast(instance, plan, index, released[index], slowdown));
        let (route, arrival) = forecast.flatten().unzip();
        decision.routes.push(route.unwrap_or_default());
        decision.dispatch.arrivals.push(arrival);
    }
}
