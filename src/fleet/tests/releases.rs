//! Seeded runs of a free-running fleet under every kind of report and event, and with late plans.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;

use crate::fleet::*;
use crate::layout::{DistanceCache, Location, Region};
use crate::planner::{Decision, Planner, WorkLimit};

const SIDE: u32 = 5;
const AGENTS: usize = 5;

struct Run {
    seed: u64,
    rng: Rng,
    fleet: Fleet,
    planner: Planner,
}

fn anywhere(rng: &mut Rng) -> Location {
    Location::cell(rng.u32(..SIDE), rng.u32(..SIDE))
}

impl Run {
    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let layout = Layout::from_rows(&["....."; SIDE as usize]).unwrap();
        let zone = Region::new("zone".to_owned(), [12, 13].map(VertexId::new).into());
        let motion_rule = [MotionRule::Vacant, MotionRule::Following][rng.usize(..2)];
        let settings = FleetSettings {
            planner: PlannerSettings { motion_rule, ..PlannerSettings::default() },
            default_budget: Duration::ZERO,
            driving: Driving {
                mode: DriveMode::FreeRunning,
                release_length: rng.u32(1..5),
                hold_after: Duration::from_secs(8),
            },
        };
        let planner = Planner::new(settings.planner.clone(), Arc::new(DistanceCache::new(1 << 20)));
        let layout = Arc::new(layout.with_zones(vec![zone]).unwrap());
        Self { seed, rng, fleet: Fleet::new(layout, settings, &[]).unwrap(), planner }
    }

    fn releases(&self) -> HashMap<AgentId, Release> {
        self.fleet.agents().into_iter().map(|agent| (agent.id, agent.release.unwrap())).collect()
    }

    /// One tick, after which no release has lost a vertex unasked, or gained one in another's place.
    fn tick(&mut self, request: &TickRequest, elapsed: Duration, is_late: bool) -> Arc<TickOutcome> {
        let (seed, before) = (self.seed, self.releases());
        let Ok(open) = self.fleet.begin_tick(request, elapsed) else { panic!("seed {seed}") };
        let granted = self.releases();
        let decision = if is_late || open.problem.agents.is_empty() {
            Decision::all_wait(&open.problem)
        } else {
            self.planner.plan(&open.problem, &WorkLimit::new(2000))
        };
        let outcome = self.fleet.finish_tick(open, decision, None, Timing::default());
        assert_eq!(outcome.fallback, None, "seed {seed}");
        let (after, graph) = (self.releases(), self.fleet.layout.graph());
        for (id, release) in &after {
            if let Some(old) =
                before.get(id).filter(|old| release.sequence < old.sequence + old.vertices.len() as u64)
            {
                let left = &old.vertices[(release.sequence - old.sequence) as usize..];
                assert!(release.vertices.starts_with(left), "seed {seed}: {id} lost a vertex");
            }
            let others = after.values().filter(|other| other.agent != *id).flat_map(|other| &other.vertices);
            let taken: Vec<_> = others.map(|&vertex| graph.place(vertex)).collect();
            let is_taken = |vertex: &VertexId| taken.contains(&graph.place(*vertex));
            let new = &release.vertices[granted[id].vertices.len()..];
            assert!(!new.iter().any(is_taken), "seed {seed}: {id} was sent into another");
            let is_warned = release.stop || !release.vertices[1..].iter().any(is_taken);
            assert!(is_warned, "seed {seed}: {id} was not told to stop");
        }
        outcome
    }

    fn disturbance(&mut self) -> TickRequest {
        let (rng, mut request) = (&mut self.rng, TickRequest::default());
        let mut changes = Vec::new();
        for agent in (0..AGENTS).map(|number| number.to_string()) {
            let Some(index) = self.fleet.roster.index_of(&agent) else {
                changes.push(Change::AddAgent(NewAgent { id: agent, position: anywhere(rng), goal: None }));
                continue;
            };
            let member = &self.fleet.roster.members()[index];
            let driven = rng.usize(..=member.released);
            let rest = |position| PositionReport { agent: agent.clone(), position };
            match rng.u8(..40) {
                0 => request.reports.push(rest(anywhere(rng))),
                1..6 => request.reports.push(rest(self.fleet.layout.location(member.after(driven)))),
                6..24 => request
                    .progress
                    .push(Progress { agent: agent.clone(), sequence: member.sequence + driven as u64 }),
                _ => {}
            }
            let dwell = Duration::from_secs(rng.u64(..3));
            let goal = GoalSpec { dwell, ..GoalSpec::new(anywhere(rng), false) };
            let area = Area { vertices: vec![anywhere(rng)], lanes: Vec::new() };
            changes.push(match rng.u8(..60) {
                0 => Change::RemoveAgent { agent },
                1 => Change::Hold { agent },
                2 => Change::ClearGoal { agent },
                3..5 => Change::Close(area),
                5..10 => Change::Reopen(area),
                10..16 => Change::Resume { agent },
                16..24 => Change::SetGoal { agent, goal, append: rng.bool() },
                _ => continue,
            });
        }
        TickRequest { events: changes.into_iter().map(Event::from).collect(), ..request }
    }

    /// What a sound floor sends next: robots drive, stop when told, and leave if they share a place.
    fn recovery(&self) -> TickRequest {
        let mut request = TickRequest::default();
        for AgentView { id, position, release, status, .. } in self.fleet.agents() {
            let (agent, release) = (id.to_string(), release.unwrap());
            if release.stop {
                request
                    .reports
                    .push(PositionReport { agent, position: self.fleet.layout.location(position) });
            } else if release.vertices.len() > 1 {
                request.progress.push(Progress { agent, sequence: release.sequence + 1 });
            } else if status.condition == Condition::Overlapping && request.events.is_empty() {
                request.events.push(Change::RemoveAgent { agent }.into());
            } else if matches!(status.condition, Condition::Held | Condition::Stuck) {
                request.events.push(Change::Resume { agent }.into());
            }
        }
        request
    }
}

#[test]
fn no_disturbance_makes_releases_overlap_or_leaves_a_goal_unreached() {
    for seed in 0..200 {
        let mut run = Run::new(seed);
        for _ in 0..run.rng.usize(10..60) {
            let (request, is_late) = (run.disturbance(), run.rng.u8(..8) == 0);
            run.tick(&request, Duration::from_secs(1), is_late);
        }
        let vertices = (0..SIDE * SIDE).map(|cell| Location::cell(cell % SIDE, cell / SIDE)).collect();
        run.fleet.apply_events(&[Change::Reopen(Area { vertices, lanes: Vec::new() }).into()]).unwrap();
        for _ in 0..1000 {
            let request = run.recovery();
            let is_empty =
                request.reports.is_empty() && request.progress.is_empty() && request.events.is_empty();
            let Some(wait) = (if is_empty { run.fleet.step_within() } else { Some(Duration::from_secs(1)) })
            else {
                break;
            };
            run.tick(&request, wait, false);
        }
        let agents = run.fleet.agents();
        assert!(agents.iter().all(|agent| agent.jobs.is_empty()), "seed {seed}: {agents:?}");
    }
}
