//! The `paper` and `fixed` policies: ACCBS's first step at each horizon that it solves.

use super::accbs::{Accbs, Options};
use super::budget::Budget;
use super::tick::{Publisher, Tick, with_outcome};
use super::tuning::STANDING_BACK_TICKS;
use super::{MoveSource, Report};

pub(super) fn plan(tick: &Tick, publisher: &mut Publisher, accbs: &mut Accbs) {
    let (instance, options) = (&tick.instance, Options::of(tick.settings));
    let mut prefixes = Vec::new();
    let freed = freed_bodies(tick, publisher);
    let outcome = accbs.search(instance, options, &mut Budget::new(tick.host, 1.0), &mut |paths, outcome| {
        if freed.iter().any(|&agent| paths.get(agent)[1] == instance.tasks[agent].start) {
            return true;
        }
        let prefixes_now = || paths.iter().map(|path| &path[..=outcome.horizon]);
        let count = |(task, prefix)| instance.count_steps(task, prefix);
        let report = Report {
            source: MoveSource::Accbs,
            horizon: outcome.horizon as u32,
            prefix_cost: match instance.even_step() {
                Some(step) => paths.total_cost() / step,
                None => instance.tasks.iter().zip(prefixes_now()).map(count).sum(),
            },
            accbs_agents: instance.tasks.len() as u32,
            optimal: outcome.horizon == options.max_horizon,
            ..Report::default()
        };
        publisher.publish(
            tick,
            paths.iter().map(|path| path[1]).collect(),
            with_outcome(report, instance, outcome),
        );
        if publisher.wants_routes() {
            prefixes = prefixes_now().map(<[_]>::to_vec).collect();
        }
        true
    });
    publisher.decision.report = with_outcome(publisher.decision.report, instance, outcome);
    publisher.set_routes(tick, &prefixes);
}

/// The robots that have long been getting nowhere, and that the published step of PIBT moves. Where bodies block each
/// other, to give way may cost more than any horizon's wait, so a prefix that leaves one of them standing is not sent.
fn freed_bodies(tick: &Tick, publisher: &Publisher) -> Vec<usize> {
    let records = if tick.lasting.model.has_bulky_bodies() { &tick.roster.records[..] } else { &[] };
    let is_freed = |&agent: &usize| {
        records[agent].progress().stuck_ticks >= STANDING_BACK_TICKS
            && publisher.poses[agent] != records[agent].pose
    };
    (0..records.len()).filter(is_freed).collect()
}
