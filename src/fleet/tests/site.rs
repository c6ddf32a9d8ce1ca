//! A small named floor, with robots that drive one lane in each tick.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use crate::fleet::*;
use crate::layout::{DistanceCache, EdgeOptions, Layout, LayoutBuilder, Location, Region, VertexId};
use crate::planner::{Decision, Planner, PlannerSettings, Policy, WorkLimit};

pub const POLICIES: [Policy; 4] = [Policy::Auto, Policy::Paper, Policy::Fixed, Policy::Pibt];

pub fn settings(mode: DriveMode, policy: Policy) -> FleetSettings {
    FleetSettings {
        planner: PlannerSettings { policy, motion_rule: Driving::FREE_RUNNING_RULE, ..Default::default() },
        default_budget: Duration::ZERO,
        driving: Driving { mode, ..Driving::default() },
        vehicle_types: Arc::default(),
    }
}

/// Both drive modes under each policy.
pub fn all_settings() -> impl Iterator<Item = FleetSettings> {
    let modes = [DriveMode::Lockstep, DriveMode::FreeRunning].into_iter();
    modes.flat_map(|mode| POLICIES.map(|policy| settings(mode, policy))).inspect(|settings| {
        println!("{:?}, {:?}", settings.driving.mode, settings.planner.policy);
    })
}

/// A chain such as "a b c" is two-way. All vertices lie on one point, so no lanes cross.
pub fn chains(chains: &[&str]) -> Layout {
    let mut builder = LayoutBuilder::default();
    for name in chains.iter().flat_map(|chain| chain.split(' ')) {
        if builder.vertex(name).is_err() {
            builder.add_vertex(name, [0.0; 2], "").unwrap();
        }
    }
    for chain in chains {
        for (a, b) in chain.split(' ').zip(chain.split(' ').skip(1)) {
            let options = EdgeOptions { travel_time: Some(1.0), ..EdgeOptions::default() };
            builder.add_edge(a, b, options).unwrap();
            builder.add_edge(b, a, options).unwrap();
        }
    }
    builder.build().unwrap()
}

pub fn vertices(layout: &Layout, names: &str) -> Vec<VertexId> {
    names.split_whitespace().map(|name| layout.resolve(&Location::name(name)).unwrap()).collect()
}

/// A zone of these vertices, and of the lanes of a chain in both directions.
pub fn with_section(layout: Layout, inside: &str, chain: &str, same_direction: bool) -> Layout {
    let lanes = vertices(&layout, chain)
        .windows(2)
        .flat_map(|ends| [(ends[0], ends[1]), (ends[1], ends[0])])
        .collect();
    let zone =
        Region { lanes, same_direction, separate: true, ..Region::new("zone", vertices(&layout, inside)) };
    layout.with_zones(vec![zone]).unwrap()
}

pub fn with_no_waiting(layout: Layout, names: &str) -> Layout {
    let vertices = vertices(&layout, names);
    layout.with_no_waiting(vertices).unwrap()
}

pub fn goal(agent: &str, name: &str, keep: bool) -> Change {
    Change::SetGoal { agent: agent.into(), goal: GoalSpec::new(Location::name(name), keep), append: false }
}

pub fn arrival(id: &str, name: &str) -> Change {
    Change::AddAgent(NewAgent::new(id, Location::name(name), None))
}

pub struct Site {
    pub fleet: Fleet,
    planner: Planner,
    /// The vertex of each agent at each tick.
    pub paths: BTreeMap<String, Vec<String>>,
    pub reached: Vec<String>,
}

impl Site {
    /// Each agent as "id start" or "id start goal".
    pub fn new(layout: &Layout, settings: FleetSettings, agents: &[&str]) -> Self {
        let agent = |text: &&str| {
            let words: Vec<_> = text.split(' ').collect();
            let goal = words.get(2).map(|&name| GoalSpec::new(Location::name(name), false));
            NewAgent::new(words[0], Location::name(words[1]), goal)
        };
        Self::with(layout, settings, &Vec::from_iter(agents.iter().map(agent)))
    }

    pub fn with(layout: &Layout, settings: FleetSettings, agents: &[NewAgent]) -> Self {
        Self::of(Fleet::new(Arc::new(layout.clone()), settings, agents).unwrap())
    }

    pub fn of(fleet: Fleet) -> Self {
        let planner = Planner::new(fleet.settings().planner.clone(), Arc::new(DistanceCache::new(1 << 20)));
        Self { fleet, planner, paths: BTreeMap::new(), reached: Vec::new() }
    }

    /// Why the event is refused, if it is.
    pub fn apply(&mut self, change: Change) -> Option<RefusalReason> {
        match self.fleet.apply_events(&[change.into()]).unwrap().remove(0).outcome {
            EventOutcome::Refused(refusal) => Some(refusal.reason),
            _ => None,
        }
    }

    pub fn answer(&mut self, request: &TickRequest) -> Arc<TickOutcome> {
        let open = self.fleet.begin_tick(request, Duration::from_secs(1)).unwrap();
        let decision = match open.problem.agents.is_empty() {
            true => Decision::all_wait(&open.problem),
            false => self.planner.plan(&open.problem, &WorkLimit::new(20_000)),
        };
        let outcome = self.fleet.finish_tick(open, decision, None, Timing::default());
        assert_eq!(outcome.fallback, None);
        self.reached.extend(outcome.reached.iter().map(|&(_, vertex)| self.fleet.layout().label(vertex)));
        for agent in self.fleet.agents() {
            self.paths
                .entry(agent.id.to_string())
                .or_default()
                .push(self.fleet.layout().label(agent.position));
        }
        outcome
    }

    /// A tick in which only these agents report, each at rest on a vertex.
    pub fn report(&mut self, states: &[(&str, &str)]) -> Arc<TickOutcome> {
        let report = |&(agent, name): &(&str, &str)| PositionReport::new(agent, Location::name(name));
        self.answer(&TickRequest { reports: states.iter().map(report).collect(), ..TickRequest::default() })
    }

    /// A tick with one report.
    pub fn state(&mut self, report: PositionReport) -> Arc<TickOutcome> {
        self.answer(&TickRequest { reports: vec![report], ..TickRequest::default() })
    }

    /// The vertices of the agent's move or release, from its position.
    pub fn told(&self, agent: &str) -> String {
        let AgentView { position, target, release, .. } = self.view(agent);
        let vertices =
            release.map_or_else(|| [position].into_iter().chain(target).collect(), |held| held.vertices);
        Vec::from_iter(vertices.into_iter().map(|vertex| self.fleet.layout().label(vertex))).join(" ")
    }

    pub fn run(&mut self, ticks: usize) {
        for _ in 0..ticks {
            let mut request = TickRequest::default();
            for AgentView { id, target, release, .. } in self.fleet.agents() {
                let agent = id.to_string();
                if let Some(target) = target {
                    request.reports.push(PositionReport::new(agent, self.fleet.layout().location(target)));
                } else if let Some(release) = release.filter(|release| release.vertices.len() > 1) {
                    request.progress.push(Progress { agent, sequence: release.sequence + 1 });
                }
            }
            self.answer(&request);
        }
    }

    pub fn view(&self, agent: &str) -> AgentView {
        self.fleet.agents().into_iter().find(|view| *view.id == *agent).unwrap()
    }

    pub fn at(&self, agent: &str) -> String {
        self.fleet.layout().label(self.view(agent).position)
    }

    pub fn condition(&self, agent: &str) -> Condition {
        self.view(agent).status.condition
    }

    /// The most agents that were on these vertices at once.
    pub fn most_on(&self, names: &str) -> usize {
        let ticks = self.paths.values().map(Vec::len).min().unwrap_or(0);
        let count = |tick: usize| {
            self.paths.values().filter(|path| names.split(' ').any(|name| name == path[tick])).count()
        };
        (0..ticks).map(count).max().unwrap_or(0)
    }
}
