//! What `accbs sim` prints at the end of a run.

use std::fmt;
use std::time::Duration;

use serde::Serialize;

use crate::fleet::Fallback;
use crate::planner::MoveSource;
use crate::sim::link::Command;
use crate::sim::{Engine, Tick};

/// What `--json` prints. The keys are promised. Those that a run does not define are `null`.
#[derive(Default, Serialize)]
pub(crate) struct Summary {
    pub solved: Option<bool>,
    pub steps: u64,
    pub off_goal: Option<u64>,
    pub sum_of_loss: Option<u64>,
    pub sum_of_costs: Option<u64>,
    pub lower_bound: Option<u64>,
    pub goals_reached: u64,
    pub fewest_goals: Option<usize>,
    pub agents: usize,
    pub arrivals: u64,
    pub departures: u64,
    pub setup_ms: f64,
    pub mean_planning_ms: f64,
    /// From here to the ticks, only for physical robots.
    pub contacts: Option<u64>,
    pub first_contact: Option<String>,
    pub free_flow: Option<u64>,
    pub longest_wait_s: Option<f64>,
    pub starved: Option<usize>,
    pub needless_brakings: Option<u64>,
    pub median_arrival_error: Option<f64>,
    pub ticks: Vec<TickRecord>,
}

#[derive(Serialize)]
pub(crate) struct TickRecord {
    pub elapsed_ms: f64,
    pub horizon: u32,
    pub prefix_cost: u64,
    pub lower_bound: u64,
    pub nodes_expanded: u64,
    pub accbs_agents: u32,
    pub optimal: bool,
    pub source: &'static str,
    pub fallback: Option<&'static str>,
    /// Only for a fleet that is planned in seconds.
    pub horizon_s: Option<f64>,
    pub prefix_s: Option<f64>,
    pub lower_bound_s: Option<f64>,
}

impl Summary {
    /// The scores of a run that has ended. The caller adds what it knows of the start and the ticks.
    pub(in crate::sim) fn of(engine: &Engine) -> Self {
        let (score, one_shot) = (&engine.score, engine.is_one_shot());
        let summary = Self {
            solved: one_shot.then(|| engine.is_solved()),
            steps: engine.time(),
            off_goal: one_shot.then_some(score.off_goal),
            sum_of_loss: one_shot.then_some(score.sum_of_loss),
            sum_of_costs: one_shot.then(|| score.sum_of_costs()),
            goals_reached: engine.goals_reached(),
            fewest_goals: engine.robots.iter().map(|robot| robot.goals_reached).min().filter(|_| !one_shot),
            arrivals: score.arrivals,
            departures: score.departures,
            mean_planning_ms: (score.planning_time / score.ticks.max(1)).as_micros() as f64 / 1000.0,
            ..Self::default()
        };
        let Some(bodies) = &engine.referee.bodies else { return summary };
        let (service, now) = (&engine.service, engine.robots.now);
        let chassis = engine.robots.iter().filter_map(|robot| robot.chassis.as_ref());
        Self {
            contacts: Some(bodies.contacts),
            first_contact: bodies.describe_contact(),
            free_flow: Some(engine.free_flow()),
            longest_wait_s: Some(service.longest_waits(now).fold(0.0, f64::max)),
            starved: Some(service.starved(now, score.goals_reached)),
            needless_brakings: Some(chassis.map(|chassis| chassis.needless_brakings).sum()),
            median_arrival_error: service.median_preview_error(),
            ..summary
        }
    }

    fn write_physical(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(contacts) = self.contacts else { return Ok(()) };
        let first =
            self.first_contact.as_ref().map(|first| format!("; the first: {first}")).unwrap_or_default();
        let lines = [
            ("contacts", Some(format!("{contacts}{first}"))),
            ("longest wait", self.longest_wait_s.map(|wait| format!("{wait:.1} s for a goal"))),
            ("starved", self.starved.map(|robots| robots.to_string())),
            ("braked in vain", self.needless_brakings.map(|times| format!("{times} times"))),
            ("arrival error", self.median_arrival_error.map(|error| format!("median {:.1}%", 100.0 * error))),
            ("planning", Some(format!("mean {:.2} ms", self.mean_planning_ms))),
        ];
        lines
            .iter()
            .try_for_each(|(name, text)| text.iter().try_for_each(|text| writeln!(f, "  {name:<16}{text}")))
    }
}

impl TickRecord {
    pub(in crate::sim) fn of(Tick { command: Command { report, fallback, .. }, took }: &Tick) -> Self {
        let seconds = |time: Option<Duration>| time.map(|time| time.as_secs_f64());
        Self {
            horizon_s: seconds(report.horizon_time),
            prefix_s: seconds(report.prefix_time),
            lower_bound_s: seconds(report.lower_bound_time),
            elapsed_ms: took.as_micros() as f64 / 1000.0,
            horizon: report.horizon,
            prefix_cost: report.prefix_cost,
            lower_bound: report.lower_bound,
            nodes_expanded: report.nodes_expanded,
            accbs_agents: report.accbs_agents,
            optimal: report.optimal,
            source: match report.source {
                MoveSource::AllWait => "all_wait",
                MoveSource::Pibt => "pibt",
                MoveSource::Accbs => "accbs",
                MoveSource::WindowedPlan => "windowed_plan",
                MoveSource::CompletePlan => "complete_plan",
            },
            fallback: fallback.map(Fallback::name),
        }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { steps, agents, goals_reached, .. } = *self;
        match self.solved {
            Some(true) => writeln!(f, "Solved: {goals_reached} agents reached their goals in {steps} steps")?,
            Some(false) => {
                let present = agents as u64 + self.arrivals - self.departures;
                writeln!(
                    f,
                    "Not solved: {goals_reached} of {present} agents are on their goals after {steps} steps"
                )?;
            }
            None if let Some(free_flow) = self.free_flow => {
                let share = goals_reached as f64 / free_flow.max(1) as f64;
                writeln!(
                    f,
                    "{agents} agents reached {goals_reached} goals in {steps} s ({share:.2} of the {free_flow} in free flow)"
                )?;
            }
            None => {
                let rate = goals_reached as f64 / steps.max(1) as f64;
                writeln!(
                    f,
                    "{agents} agents reached {goals_reached} goals in {steps} steps ({rate:.2} a step)"
                )?;
            }
        }
        let fallbacks = self.ticks.iter().filter(|tick| tick.fallback.is_some()).count() as u64;
        let if_any = |count: u64| (count > 0).then_some(count);
        let counts = [
            ("steps off goal", self.off_goal),
            ("sum of loss", self.sum_of_loss),
            ("sum of costs", self.sum_of_costs),
            ("lower bound", self.lower_bound),
            ("fewest goals", self.fewest_goals.map(|goals| goals as u64)),
            ("arrivals", if_any(self.arrivals)),
            ("departures", if_any(self.departures)),
            ("fallback ticks", if_any(fallbacks)),
        ];
        for (name, count) in counts {
            count.map_or(Ok(()), |count| writeln!(f, "  {name:<16}{count}"))?;
        }
        self.write_physical(f)?;
        writeln!(f, "  {:<16}{:.1} ms", "set-up", self.setup_ms)?;
        let mean = |value: fn(&TickRecord) -> f64| {
            self.ticks.iter().map(value).fold(0.0, |sum, value| sum + value) / self.ticks.len().max(1) as f64
        };
        let longest = self.ticks.iter().map(|tick| tick.elapsed_ms).fold(0.0, f64::max);
        writeln!(f, "  {:<16}mean {:.1} ms, longest {longest:.1} ms", "tick", mean(|tick| tick.elapsed_ms))?;
        if self.ticks.iter().any(|tick| tick.horizon_s.is_some()) {
            return write!(f, "  {:<16}mean {:.1} s", "horizon", mean(|tick| tick.horizon_s.unwrap_or(0.0)));
        }
        write!(f, "  {:<16}mean {:.1}", "horizon", mean(|tick| tick.horizon.into()))
    }
}
