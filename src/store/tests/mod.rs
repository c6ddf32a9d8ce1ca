mod backups;
mod faults;
mod format;
mod power_cuts;
mod shards;
mod suite;

use std::collections::BTreeMap;
use std::f64::consts::PI;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tempfile::TempDir;

use super::error::Fault;
use super::sqlite::FILE_NAME;
use super::*;
use crate::fleet::*;
use crate::layout::{
    Body, EdgeOptions, Frame, Grid, LaneRule, LayoutBuilder, LayoutFile, Location, Orientation, Region,
    Scope, VehicleRules, VehicleType, VertexId, VertexRule,
};
use crate::planner::{Decision, MotionRule, PlannerSettings, Policy};

const ODD_ID: &str = " '); DROP TABLE fleets; --\0\n\u{1F916} ";

fn goal(location: Location) -> GoalSpec {
    GoalSpec::new(location, false)
}

fn set_goal(agent: &str, goal: GoalSpec) -> Change {
    Change::SetGoal { agent: agent.into(), goal, append: true }
}

fn event(id: &str, change: Change) -> Event {
    Event { id: id.into(), change }
}

/// In lockstep on a grid. It has had one tick, with an event of each outcome and a goal reached.
fn depot() -> Fleet {
    let free: Vec<_> = "......@.....".bytes().map(|cell| cell == b'.').collect();
    let grid = Grid::new(4, &free).unwrap().with_frame(Frame::new(0.1, [-1.5, 0.3, 0.7]).unwrap());
    let settings = FleetSettings {
        planner: PlannerSettings::default(),
        default_budget: Duration::from_millis(100),
        driving: Driving::default(),
        vehicle_types: Default::default(),
    };
    let agent = |id: &str, x, goal| NewAgent::new(id, Location::cell(x, 0), goal);
    let dwelling = GoalSpec { dwell: Duration::from_secs(7), ..goal(Location::cell(0, 0)) };
    let agents = [agent("a", 0, Some(dwelling)), agent(ODD_ID, 3, None)];
    let mut fleet = Fleet::new(Arc::new(Layout::from_grid(grid).unwrap()), settings, &agents).unwrap();
    let kept = GoalSpec { keep: true, priority: 3, ..goal(Location::cell(3, 2)) };
    let lanes = vec![(Location::cell(0, 1), Location::cell(0, 2))];
    let events = vec![
        event("goal", set_goal("a", kept)),
        event("hold", Change::Hold { agent: ODD_ID.into() }),
        event("close", Change::Close(Area { vertices: vec![Location::cell(1, 1)], lanes })),
        event("refused", Change::AddAgent(agent("c", 0, None))),
    ];
    let open =
        fleet.begin_tick(&TickRequest { events, ..Default::default() }, Duration::from_secs(2)).unwrap();
    let decision = Decision::all_wait(&open.problem);
    fleet.finish_tick(open, decision, None, Timing::default());
    fleet
}

/// Free-running on a graph, with nothing at its default.
fn plant() -> Fleet {
    let mut builder = LayoutBuilder::default();
    for (name, position, level) in
        [(" dock ", [0.1 + 0.2, -7.0], "L1"), ("lift", [1e-9, 3.0], "L1"), ("é", [4.0, 3.0], "")]
    {
        builder.add_vertex(name, position, level).unwrap();
    }
    let [dock, lift, top] = [0, 1, 2].map(VertexId::new);
    for (source, target, time) in [(dock, lift, 1.1), (lift, dock, 2.5), (lift, top, 30.0), (top, lift, 0.3)]
    {
        builder.connect(source, target, EdgeOptions::new(Some(time), None)).unwrap();
    }
    let layout = builder.build().unwrap().with_lane_costs(vec![(dock, lift, 2.5)]).unwrap();
    let layout = layout.with_stations(vec![Region::new("pick".to_owned(), vec![dock])]).unwrap();
    let layout = layout.with_zones(vec![Region::new("shaft".to_owned(), vec![lift, top])]).unwrap();
    let planner = PlannerSettings {
        policy: Policy::Paper,
        motion_rule: MotionRule::Vacant,
        max_horizon: 9,
        prioritize_conflicts: Some(false),
        plain_search: true,
        tree_memory_bytes: 5 << 20,
        seed: u64::MAX,
        ..PlannerSettings::default()
    };
    let driving = Driving {
        mode: DriveMode::FreeRunning,
        release_length: 5,
        hold_after: Duration::from_secs(4),
        turning: false,
    };
    let settings = FleetSettings {
        planner,
        default_budget: Duration::from_micros(2500),
        driving,
        vehicle_types: Default::default(),
    };
    let agent = NewAgent::new("agv", Location::name("lift"), Some(goal(Location::name("é"))));
    Fleet::new(Arc::new(layout.with_locked_lanes(vec![(lift, dock)])), settings, &[agent]).unwrap()
}

/// With all that format 2 added.
fn yard() -> Fleet {
    let mut builder = LayoutBuilder::default();
    for (name, position) in [("a", [0.0, 0.0]), ("b", [8.0, 0.0]), ("c", [4.0, 1.0]), ("d", [4.0, 5.0])] {
        builder.add_vertex(name, position, "").unwrap();
    }
    builder.add_curved_edge("a", "b", &[[2.0, 3.1], [6.0, 3.1]], EdgeOptions::default()).unwrap();
    for (source, target) in [("b", "c"), ("c", "d"), ("d", "a")] {
        builder.add_edge(source, target, EdgeOptions::default()).unwrap();
    }
    let [a, b, c, d] = [0, 1, 2, 3].map(VertexId::new);
    let zones = vec![
        Region::new("lift", vec![a]),
        Region { lanes: vec![(b, c), (c, d)], same_direction: true, ..Region::new("aisle", vec![c]) },
        Region { separate: true, ..Region::new("door", vec![a, b]) },
    ];
    let layout = builder.build().unwrap().with_zones(zones).unwrap().with_no_waiting(vec![b]).unwrap();
    let layout = layout.with_stations(vec![Region::new("pack", vec![c, d])]).unwrap();
    let settings = FleetSettings {
        planner: PlannerSettings { ignore_crossings: true, ..PlannerSettings::default() },
        default_budget: Duration::from_millis(100),
        driving: Driving::default(),
        vehicle_types: Default::default(),
    };
    let agent = NewAgent::new("agv", Location::name("a"), Some(goal(Location::station("pack"))));
    Fleet::new(Arc::new(layout), settings, &[agent]).unwrap()
}

/// With all that format 3 added. It has stopped cleanly, with one agent on a lane and one on a vertex.
fn hall() -> StoredFleet {
    let layout = Layout::from_rows(&["....", "...."]).unwrap().with_cell_size(2.5).unwrap();
    let [a, b] = [0, 1].map(VertexId::new);
    let (mut rules, scope) = (VehicleRules::default(), Scope { vehicle_type: "fork", is_reserved: false });
    let orientation = Some(Orientation::Tangential(std::f64::consts::PI));
    rules
        .add_lane((b, a), scope, LaneRule { max_speed: Some(0.3), orientation, ..Default::default() })
        .unwrap();
    rules
        .add_vertex(a, scope, VertexRule { no_turning: true, heading: Some(0.1), ..Default::default() })
        .unwrap();
    let round = VehicleType {
        name: "round".into(),
        body: Body::Round { radius: 0.1 + 0.2 },
        margin: 0.0,
        max_speed: 1.5,
        acceleration: 0.7,
        turn_rate: 1.1,
        max_bend: 0.2,
        reverse_speed: None,
    };
    let body = Body::Outline(vec![[0.9, 0.0], [-0.4, 0.3], [-0.4, -0.3]]);
    let fork =
        VehicleType { name: "fork".into(), body, margin: 0.05, reverse_speed: Some(0.4), ..round.clone() };
    let settings = FleetSettings { vehicle_types: [round, fork].into(), ..depot().settings().clone() };
    let agent = |id: &str, x, goal| NewAgent {
        vehicle_type: id.into(),
        heading: Some(0.02),
        ..NewAgent::new(id, Location::cell(x, 0), goal)
    };
    let facing = GoalSpec { heading: Some(-1.25), ..goal(Location::cell(3, 1)) };
    let agents = [agent("fork", 1, None), agent("round", 3, Some(facing))];
    let layout = Arc::new(layout.with_vehicle_rules(rules));
    let mut fleet = Fleet::new(Arc::clone(&layout), settings, &agents).unwrap();
    let (heading, towards) = (Some(0.01), Some(Location::cell(2, 0)));
    let reports =
        vec![PositionReport { heading, towards, ..PositionReport::new("fork", Location::cell(1, 0)) }];
    let open = fleet.begin_tick(&TickRequest { reports, ..Default::default() }, Duration::ZERO).unwrap();
    let decision = Decision::all_wait(&open.problem);
    fleet.finish_tick(open, decision, None, Timing::default());
    StoredFleet {
        id: "hall".into(),
        layout,
        settings: fleet.settings().clone(),
        record: without_courses(fleet.last_record()),
    }
}

/// With all that format 4 added. It has stopped cleanly, with one agent at rest and one in a turn.
fn shelves() -> StoredFleet {
    let layout = Arc::new(Layout::from_rows(&["...", "..."]).unwrap());
    let driving = Driving { turning: true, ..Driving::default() };
    let settings = FleetSettings { driving, ..depot().settings().clone() };
    let agent = |id: &str, x, heading, goal| NewAgent {
        heading: Some(heading),
        ..NewAgent::new(id, Location::cell(x, 0), goal)
    };
    let facing = GoalSpec { heading: Some(-1.57), ..goal(Location::cell(0, 1)) };
    let agents = [agent("resting", 0, 3.15, Some(facing)), agent("turning", 2, 0.0, None)];
    let mut fleet = Fleet::new(Arc::clone(&layout), settings, &agents).unwrap();
    let open = fleet.begin_tick(&TickRequest::default(), Duration::ZERO).unwrap();
    let mut decision = Decision::all_wait(&open.problem);
    let pose = |(vertex, heading)| fleet.model().pose(VertexId::new(vertex), None, Some(heading));
    decision.poses = [(0, PI), (2, PI / 2.0)].map(pose).into();
    fleet.finish_tick(open, decision, None, Timing::default());
    StoredFleet {
        id: "shelves".into(),
        layout,
        settings: fleet.settings().clone(),
        record: without_courses(fleet.last_record()),
    }
}

/// With all that format 5 added. Its types came after it was created, and it has stopped cleanly.
fn dock() -> StoredFleet {
    let layout = Arc::new(LayoutFile::new(include_str!("dock.lif.json")).read().unwrap().layout);
    let pick = layout.roadmap("disc").vertex(VertexId::new(1)).properties.actions.remove(0).spec;
    let action =
        |id: &str| Arc::new(GoalAction { id: id.into(), spec: pick.clone(), reference: ODD_ID.into() });
    let work = GoalSpec { actions: ["first", "second"].map(action).into(), ..goal(Location::station("bay")) };
    let agent = NewAgent::new(ODD_ID, Location::name("gate"), Some(work));
    let mut fleet = Fleet::new(Arc::clone(&layout), depot().settings().clone(), &[agent]).unwrap();
    let settings =
        fleet.settings().with_types(&crate::fleet::tests::yard::types()[..1], &layout).unwrap().unwrap();
    fleet.refit(Fleet::new(Arc::clone(&layout), settings, &[]).unwrap());
    let open = fleet.begin_tick(&TickRequest::default(), Duration::ZERO).unwrap();
    let decision = Decision::all_wait(&open.problem);
    fleet.finish_tick(open, decision, None, Timing::default());

    let off_lanes = Some(OffLanes { point: [0.1, -2.0], radius: 0.3 });
    let ending = Ending { action_id: "first".into(), outcome: ActionOutcome::Failed, detail: ODD_ID.into() };
    let changes = [
        Change::AddAgent(NewAgent { off_lanes, ..NewAgent::new("stray", Location::name("Entrée"), None) }),
        Change::SetFaults {
            agent: "stray".into(),
            faults: vec![crate::fleet::Fault::new(FaultCause::ManualMode, ODD_ID)],
        },
        Change::EndAction { agent: ODD_ID.into(), ending },
        Change::Intervene { agent: None, intervention: Intervention::Pause },
        Change::Intervene { agent: None, intervention: Intervention::Cancel },
    ];
    fleet.apply_events(&changes.map(Into::into)).unwrap();
    StoredFleet {
        id: "dock".into(),
        layout,
        settings: fleet.settings().clone(),
        record: without_courses(fleet.last_record()),
    }
}

/// With all that format 6 added. It has stopped cleanly, while a robot with a body was driving.
fn aisle() -> StoredFleet {
    use crate::fleet::tests::yard::{floor, site, typed};
    let layout = floor("a 0 0, b 2 0, c 4 0", &["a b c"]);
    let mut site = site(&layout, typed(DriveMode::FreeRunning), &["r disc a 0 c"]);
    site.answer(&TickRequest::default());
    let (layout, settings) = (Arc::clone(site.fleet.layout()), site.fleet.settings().clone());
    StoredFleet { id: "aisle".into(), layout, settings, record: site.fleet.last_record() }
}

/// As a clean stop stored it before format 6.
fn without_courses(mut record: Record) -> Record {
    Arc::make_mut(&mut record.state).courses.clear();
    record
}

fn stored(id: &str, fleet: &mut Fleet) -> StoredFleet {
    let (layout, settings) = (Arc::clone(fleet.layout()), fleet.settings().clone());
    StoredFleet { id: id.into(), layout, settings, record: fleet.first_record() }
}

fn start(directory: &Path) -> Store {
    let (database, fleets) = Database::open(directory).unwrap();
    Store::start(database, &fleets, |_, _| ()).unwrap().0
}

/// A directory with both fleets, and no server.
async fn filled() -> TempDir {
    let directory = TempDir::new().unwrap();
    let store = start(directory.path());
    store.create(stored("depot", &mut depot())).await.unwrap();
    store.create(stored(ODD_ID, &mut plant())).await.unwrap();
    store.close().await.unwrap();
    directory
}

fn read(directory: &Path) -> Vec<StoredFleet> {
    Database::open(directory).unwrap().1.into_iter().map(|(_, fleet)| fleet).collect()
}

/// All that a fleet holds, through its accessors and so without the store's codecs.
fn describe(StoredFleet { id, layout, settings, record }: &StoredFleet) -> String {
    let graph = layout.graph();
    let vertex =
        |vertex| (layout.label(vertex), layout.position(vertex), layout.level(vertex), graph.place(vertex));
    let vertices: Vec<_> = graph.vertices().map(vertex).collect();
    let frame = layout.grid().map(Grid::frame);
    let regions = (layout.stations(), layout.zones(), layout.locked_lanes(), graph.rules());
    let curves: Vec<_> = graph.edges().iter().map(|edge| layout.curve(edge.source, edge.target)).collect();
    let record = (&record.state, &record.event_ids, &record.reached, &record.results);
    let rules = layout.vehicle_rules();
    let rules = (Vec::from_iter(rules.lanes()), Vec::from_iter(rules.vertices()), layout.details());
    format!("{:#?}", (id, vertices, graph.edges(), curves, frame, regions, rules, settings, record))
}

fn file(directory: &TempDir) -> PathBuf {
    directory.path().join(FILE_NAME)
}

fn execute(directory: &TempDir, sql: &str) {
    rusqlite::Connection::open(file(directory)).unwrap().execute_batch(sql).unwrap();
}

/// Why the directory does not open. Every file that held something is as it was.
#[track_caller]
fn refusal(directory: &TempDir) -> Fault {
    let contents = || -> BTreeMap<_, _> {
        let paths = std::fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
        let files = paths
            .filter(|path| !path.ends_with("fleets.db-shm"))
            .map(|path| (std::fs::read(&path).unwrap(), path));
        files.filter(|(bytes, _)| !bytes.is_empty()).map(|(bytes, path)| (path, bytes)).collect()
    };
    let before = contents();
    let error = Database::open(directory.path()).err().expect("the store is refused");
    assert!(Path::new(&error.store).starts_with(directory) && contents() == before, "{error}");
    error.fault
}
