//! Seeded runs on random floors, under every kind of report and event, and with late plans.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;

use super::site::POLICIES;
use super::turning::RADIANS;
use crate::fleet::*;
use crate::layout::{DistanceCache, Location, Region, SectionKind, VertexId};
use crate::planner::{Decision, MotionRule, Planner, PlannerSettings, Policy, WorkLimit};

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

/// The vertices of a short straight line.
fn line(rng: &mut Rng) -> Vec<VertexId> {
    let (across, first, is_row) = (rng.u32(..SIDE), rng.u32(..SIDE - 1), rng.bool());
    let cell = |along| if is_row { across * SIDE + along } else { along * SIDE + across };
    (first..SIDE.min(first + rng.u32(2..4))).map(cell).map(VertexId::new).collect()
}

/// Every fourth floor has only a zone of vertices.
fn floor(seed: u64, rng: &mut Rng) -> Layout {
    let layout = Layout::from_rows(&["....."; SIDE as usize]).unwrap();
    let station = Region::new("station", (0..3).map(|_| VertexId::new(rng.u32(..SIDE * SIDE))).collect());
    let layout = layout.with_stations(vec![station]).unwrap();
    if seed.is_multiple_of(4) {
        return layout.with_zones(vec![Region::new("zone", [12, 13].map(VertexId::new).into())]).unwrap();
    }
    let zone = |number: u8| {
        let (vertices, other) = (line(rng), line(rng));
        let lanes = other.windows(2).flat_map(|ends| [(ends[0], ends[1]), (ends[1], ends[0])]).collect();
        let zone = Region::new(number.to_string(), vertices);
        match rng.u8(..5) {
            0 => zone,
            1 => Region { separate: true, ..zone },
            2 => Region { lanes, ..zone },
            3 => Region { lanes, vertices: Vec::new(), ..zone },
            _ => Region { same_direction: true, ..zone },
        }
    };
    let layout = layout.with_zones((0..2).map(zone).collect()).unwrap();
    layout.with_no_waiting(if rng.u8(..4) > 0 { line(rng) } else { Vec::new() }).unwrap()
}

/// The places, and the exclusive sections, of a release.
fn taken_by(layout: &Layout, way: &[VertexId]) -> Vec<usize> {
    let graph = layout.graph();
    let sections = graph.rules().sections.iter().enumerate().filter(|(_, section)| {
        section.kind != SectionKind::SameDirection
            && (way.iter().any(|vertex| section.vertices.contains(vertex))
                || way.windows(2).any(|lane| section.lanes.contains(&(lane[0], lane[1]))))
    });
    let places = way.iter().map(|&vertex| graph.place(vertex).index());
    places.chain(sections.map(|(number, _)| graph.vertex_count() + number)).collect()
}

impl Run {
    fn new(seed: u64, mode: DriveMode, turning: bool, policy: Policy) -> Self {
        let mut rng = Rng::with_seed(seed);
        let layout = Arc::new(floor(seed, &mut rng));
        let motion_rule = [MotionRule::Vacant, MotionRule::Following][rng.usize(..2)];
        let settings = FleetSettings {
            planner: PlannerSettings { policy, motion_rule, ..PlannerSettings::default() },
            default_budget: Duration::ZERO,
            driving: Driving {
                mode,
                release_length: rng.u32(1..5),
                hold_after: Duration::from_secs(8),
                turning,
            },
            vehicle_types: Default::default(),
        };
        let planner = Planner::new(settings.planner.clone(), Arc::new(DistanceCache::new(1 << 20)));
        Self { seed, rng, fleet: Fleet::new(layout, settings, &[]).unwrap(), planner }
    }

    fn releases(&self) -> HashMap<AgentId, Release> {
        self.fleet.agents().into_iter().filter_map(|agent| Some((agent.id, agent.release?))).collect()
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
        let (after, layout) = (self.releases(), self.fleet.layout());
        for (id, release) in &after {
            if let Some(old) =
                before.get(id).filter(|old| release.sequence < old.sequence + old.vertices.len() as u64)
            {
                let left = &old.vertices[(release.sequence - old.sequence) as usize..];
                assert!(release.vertices.starts_with(left), "seed {seed}: {id} lost a vertex");
            }
            let others = after.values().filter(|other| other.agent != *id);
            let taken: Vec<_> = others.flat_map(|other| taken_by(layout, &other.vertices)).collect();
            let is_taken = |way: &[VertexId]| {
                way.len() > 1 && taken_by(layout, way).iter().any(|place| taken.contains(place))
            };
            let new = &release.vertices[granted[id].vertices.len() - 1..];
            assert!(!is_taken(new), "seed {seed}: {id} was sent into another");
            assert!(release.stop || !is_taken(&release.vertices), "seed {seed}: {id} was not told to stop");
        }
        let (roster, model) = (&self.fleet.roster, self.fleet.floor.model());
        for way in roster.iter().map(|agent| &agent.way).filter(|way| way.released() > 0 && !after.is_empty())
        {
            assert!(
                !model.is_passing(way.pose_after(way.released())),
                "seed {seed}: a release ends in a patch"
            );
        }
        let is_at_rest = !after.is_empty() && outcome.releases.is_empty() && outcome.step_within.is_none();
        assert!(
            !is_at_rest || roster.iter().all(|agent| agent.way.planned() == 0),
            "seed {seed}: legs wait in a cycle"
        );
        outcome
    }

    fn disturbance(&mut self) -> TickRequest {
        let (rng, mut request) = (&mut self.rng, TickRequest::default());
        let mut changes = Vec::new();
        let floor = &self.fleet.floor;
        let any_heading = |rng: &mut Rng| floor.is_turning().then(|| RADIANS[rng.usize(..4)]);
        for agent in (0..AGENTS).map(|number| number.to_string()) {
            let Some(index) = self.fleet.roster.index_of(&agent) else {
                let heading = any_heading(rng);
                changes.push(Change::AddAgent(NewAgent {
                    heading,
                    ..NewAgent::new(agent, anywhere(rng), None)
                }));
                continue;
            };
            let way = &self.fleet.roster[index].way;
            let driven = rng.usize(..=way.released());
            let heading = any_heading(rng).filter(|_| rng.u8(..10) == 0);
            let heading = heading.or(floor.model().heading(way.pose_after(driven)));
            let rest = |position| PositionReport { heading, ..PositionReport::new(agent.clone(), position) };
            match rng.u8(..40) {
                0 => request.reports.push(rest(anywhere(rng))),
                1..3 if floor.is_turning() && way.after(driven) != way.position() => {
                    let [position, towards] = [0, 1].map(|legs| floor.layout().location(way.after(legs)));
                    let (heading, towards) = (way.heading(), Some(towards));
                    request.reports.push(PositionReport { heading, towards, ..rest(position) })
                }
                1..24 if !self.fleet.drive.takes_progress() => {
                    request.reports.push(rest(self.fleet.layout().location(way.after(driven))))
                }
                1..6 => request.reports.push(rest(self.fleet.layout().location(way.after(driven)))),
                6..24 => request
                    .progress
                    .push(Progress { agent: agent.clone(), sequence: way.sequence() + driven as u64 }),
                _ => {}
            }
            let dwell = Duration::from_secs(rng.u64(..3));
            let location = if rng.u8(..4) == 0 { Location::station("station") } else { anywhere(rng) };
            let heading = any_heading(rng).filter(|_| rng.bool());
            let goal = GoalSpec { dwell, heading, ..GoalSpec::new(location, false) };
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

    fn reopen_all(&mut self) {
        let vertices = (0..SIDE * SIDE).map(|cell| Location::cell(cell % SIDE, cell / SIDE)).collect();
        self.fleet.apply_events(&[Change::Reopen(Area { vertices, lanes: Vec::new() }).into()]).unwrap();
    }

    /// As [`Self::recovery`], with each robot at the end of its move.
    fn lockstep_recovery(&self) -> TickRequest {
        let (floor, mut request) = (&self.fleet.floor, TickRequest::default());
        for (view, way) in self.fleet.agents().iter().zip(self.fleet.roster.iter().map(|agent| &agent.way)) {
            let (agent, heading) = (view.id.to_string(), floor.model().heading(way.end_pose()));
            let at_rest = PositionReport::new(agent.clone(), floor.layout().location(way.end()));
            request.reports.push(PositionReport { heading, ..at_rest });
            match view.status.condition {
                Condition::Overlapping if request.events.is_empty() => {
                    request.events.push(Change::RemoveAgent { agent }.into())
                }
                Condition::Held | Condition::Stuck => request.events.push(Change::Resume { agent }.into()),
                _ => {}
            }
        }
        request
    }

    /// What a sound floor sends next: robots drive, stop when told, and leave if they share a place.
    fn recovery(&self) -> TickRequest {
        let mut request = TickRequest::default();
        for AgentView { id, position, release, status, .. } in self.fleet.agents() {
            let (agent, release) = (id.to_string(), release.unwrap());
            if release.stop {
                request.reports.push(PositionReport::new(agent, self.fleet.layout().location(position)));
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

/// The seeds of the runs that leave a goal unreached.
fn unfinished(policy: Policy, runs: u64, most_steps: usize) -> Vec<u64> {
    let mut unfinished = Vec::new();
    for seed in 0..runs {
        let mut run = Run::new(seed, DriveMode::FreeRunning, false, policy);
        for _ in 0..run.rng.usize(10..60) {
            let (request, is_late) = (run.disturbance(), run.rng.u8(..8) == 0);
            run.tick(&request, Duration::from_secs(1), is_late);
        }
        run.reopen_all();
        for _ in 0..most_steps {
            let request = run.recovery();
            let is_empty =
                request.reports.is_empty() && request.progress.is_empty() && request.events.is_empty();
            let Some(wait) = (if is_empty { run.fleet.step_within() } else { Some(Duration::from_secs(1)) })
            else {
                break;
            };
            run.tick(&request, wait, false);
        }
        unfinished.extend(run.fleet.agents().iter().any(|agent| !agent.jobs.is_empty()).then_some(seed));
    }
    unfinished
}

#[test]
fn no_disturbance_makes_releases_overlap_or_leaves_a_goal_unreached() {
    assert_eq!(unfinished(Policy::Auto, 160, 1000), [0; 0]);
}

/// These policies promise no arrival, so a few runs may end in a jam.
#[test]
fn releases_are_as_safe_under_the_other_policies() {
    for policy in POLICIES.into_iter().filter(|&policy| policy != Policy::Auto) {
        let unfinished = unfinished(policy, 60, 300);
        assert!(unfinished.len() <= 4, "{policy:?}: {unfinished:?}");
    }
}

/// In lockstep there are no releases to compare, so the fleet's own safety check is the judge.
#[test]
fn no_disturbance_makes_a_lockstep_command_unsafe() {
    for (seed, policy) in (0..200).zip(POLICIES.into_iter().cycle()) {
        let mut run = Run::new(seed / 4, DriveMode::Lockstep, seed >= 100, policy);
        for _ in 0..60 {
            let (request, is_late) = (run.disturbance(), run.rng.u8(..8) == 0);
            run.tick(&request, Duration::from_secs(1), is_late);
        }
    }
}

#[test]
fn no_disturbance_leaves_the_goal_of_a_turning_agent_unreached() {
    let is_unfinished = |&seed: &u64| {
        let mut run = Run::new(seed, DriveMode::Lockstep, true, Policy::Auto);
        for _ in 0..run.rng.usize(10..60) {
            let (request, is_late) = (run.disturbance(), run.rng.u8(..8) == 0);
            run.tick(&request, Duration::from_secs(1), is_late);
        }
        run.reopen_all();
        (0..1000).all(|_| {
            let request = run.lockstep_recovery();
            run.tick(&request, Duration::from_secs(1), false);
            run.fleet.agents().iter().any(|agent| !agent.jobs.is_empty())
        })
    };
    assert_eq!(Vec::from_iter((0..160).filter(is_unfinished)), [0; 0]);
}
