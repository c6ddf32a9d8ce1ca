//! A run's scores.

use std::fmt;

use serde::Serialize;

use crate::layout::{Graph, VertexId};

/// The counts that grow as a run goes on.
#[derive(Default)]
pub(super) struct Tally {
    pub steps: u64,
    pub goals_reached: u64,
    pub arrivals: u64,
    pub departures: u64,
    pub off_goal: u64,
    pub sum_of_loss: u64,
    /// By agent number: when it came, and the time after it was last off its goal.
    spans: Vec<(u64, u64)>,
}

impl Tally {
    /// Agents must come in the order of their numbers.
    pub fn count_start(&mut self, number: usize, on_goal: bool) {
        self.spans.push((self.steps, self.steps));
        self.count_position(number, on_goal);
    }

    pub fn count_step(&mut self, number: usize, was_on_goal: bool, on_goal: bool) {
        self.sum_of_loss += u64::from(!(was_on_goal && on_goal));
        self.count_position(number, on_goal);
    }

    fn count_position(&mut self, number: usize, on_goal: bool) {
        if !on_goal {
            self.off_goal += 1;
            self.spans[number].1 = self.steps + 1;
        }
    }

    pub fn sum_of_costs(&self) -> u64 {
        self.spans.iter().map(|(came, arrived)| arrived - came).sum()
    }
}

/// The sum of the shortest distances, found apart from the planner. `None` if a goal is out of reach.
pub(super) fn lower_bound(graph: &Graph, trips: impl Iterator<Item = (VertexId, VertexId)>) -> Option<u64> {
    let mut seen_by = vec![usize::MAX; graph.vertex_count()];
    let mut queue = Vec::new();
    let distances = trips.enumerate().map(|(trip, (start, goal))| {
        queue.clear();
        queue.push((start, 0u64));
        seen_by[start.index()] = trip;
        let mut head = 0;
        loop {
            let &(vertex, distance) = queue.get(head)?;
            if vertex == goal {
                return Some(distance);
            }
            head += 1;
            let unseen = |next: &&VertexId| std::mem::replace(&mut seen_by[next.index()], trip) != trip;
            queue.extend(graph.successors(vertex).iter().filter(unseen).map(|&next| (next, distance + 1)));
        }
    });
    distances.sum()
}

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
        writeln!(f, "  {:<16}{:.1} ms", "set-up", self.setup_ms)?;
        let mean = |value: fn(&TickRecord) -> f64| {
            self.ticks.iter().map(value).fold(0.0, |sum, value| sum + value) / self.ticks.len().max(1) as f64
        };
        let longest = self.ticks.iter().map(|tick| tick.elapsed_ms).fold(0.0, f64::max);
        writeln!(f, "  {:<16}mean {:.1} ms, longest {longest:.1} ms", "tick", mean(|tick| tick.elapsed_ms))?;
        write!(f, "  {:<16}mean {:.1}", "horizon", mean(|tick| tick.horizon.into()))
    }
}
