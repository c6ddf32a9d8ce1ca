//! What is written is read, by this release and by later ones.

use super::*;
use crate::store::schema::MIGRATIONS;

/// Holds `depot()` and `plant()`. It is never written again: a new format gets a file of its own.
const FORMAT_1: &[u8] = include_bytes!("format-1.db");

/// Holds `depot()`, `plant()` and `yard()`.
const FORMAT_2: &[u8] = include_bytes!("format-2.db");

/// Holds those and `hall()`.
const FORMAT_3: &[u8] = include_bytes!("format-3.db");

/// Holds those and `shelves()`.
const FORMAT_4: &[u8] = include_bytes!("format-4.db");

/// Holds those and `dock()`.
const FORMAT_5: &[u8] = include_bytes!("format-5.db");

/// One fleet for each format, in the order of the fixtures.
pub(super) fn every_kind() -> Vec<StoredFleet> {
    vec![
        stored("depot", &mut depot()),
        stored(ODD_ID, &mut plant()),
        stored("yard", &mut yard()),
        hall(),
        shelves(),
        dock(),
        aisle(),
    ]
}

pub(super) fn fixture(format: usize) -> String {
    format!("{}/src/store/tests/format-{format}.db", env!("CARGO_MANIFEST_DIR"))
}

fn assert_holds_both(fleets: &[StoredFleet]) {
    assert_same(fleets, &[stored("depot", &mut depot()), stored(ODD_ID, &mut plant())]);
}

fn assert_holds_all_three(fleets: &[StoredFleet]) {
    assert_holds_both(&fleets[..2]);
    assert_same(&fleets[2..], &[stored("yard", &mut yard())]);
}

fn assert_holds_all_four(fleets: &[StoredFleet]) {
    assert_holds_all_three(&fleets[..3]);
    assert_same(&fleets[3..], &[hall()]);
}

fn assert_holds_all_five(fleets: &[StoredFleet]) {
    assert_holds_all_four(&fleets[..4]);
    assert_same(&fleets[4..], &[shelves()]);
}

async fn with_every_kind() -> TempDir {
    let directory = TempDir::new().unwrap();
    let store = start(directory.path());
    for fleet in every_kind() {
        store.create(fleet).await.unwrap();
    }
    store.close().await.unwrap();
    directory
}

async fn with_all_five() -> TempDir {
    let directory = with_all_four().await;
    let store = start(directory.path());
    store.create(shelves()).await.unwrap();
    store.close().await.unwrap();
    directory
}

pub(super) async fn with_all_four() -> TempDir {
    let directory = filled().await;
    let store = start(directory.path());
    store.create(stored("yard", &mut yard())).await.unwrap();
    store.create(hall()).await.unwrap();
    store.close().await.unwrap();
    directory
}

fn assert_same(fleets: &[StoredFleet], expected: &[StoredFleet]) {
    // A request's fingerprint may differ between builds.
    let lines = |fleets: &[StoredFleet]| {
        let text = String::from_iter(fleets.iter().map(describe));
        Vec::from_iter(text.lines().filter(|line| !line.contains("fingerprint")).map(str::to_owned))
    };
    assert_eq!(lines(fleets), lines(expected));
}

#[tokio::test]
#[ignore = "run it once for a new format, and never after that format's release"]
async fn write_the_newest_fixture() {
    std::fs::copy(file(&with_every_kind().await), fixture(MIGRATIONS.len())).unwrap();
}

#[test]
fn format_6_opens_whole_and_a_release_of_format_5_refuses_it() {
    let directory = TempDir::new().unwrap();
    // It holds those of format 5, and `aisle()`.
    std::fs::copy(fixture(6), file(&directory)).unwrap();
    let error = Database::open_with(directory.path(), &MIGRATIONS[..5]).err().unwrap();
    assert!(matches!(error.fault, Fault::Newer { found: 6, known: 5 }));
    let mut fleets = read(directory.path());
    assert_same(&fleets[..6], &every_kind()[..6]);
    let StoredFleet { layout, settings, record, .. } = fleets.remove(6);
    let release = Fleet::restore(layout, settings, &record).unwrap().agents().remove(0).release.unwrap();
    assert_eq!(
        (release.stop, release.sequence, &release.vertices[..2]),
        (false, 0, &[0, 1].map(VertexId::new)[..])
    );
    assert_eq!(release.steering.len() + 1, release.vertices.len());
}

#[test]
fn format_5_opens_whole_and_a_release_of_format_4_refuses_it() {
    let directory = TempDir::new().unwrap();
    std::fs::write(file(&directory), FORMAT_5).unwrap();
    let error = Database::open_with(directory.path(), &MIGRATIONS[..4]).err().unwrap();
    assert!(matches!(error.fault, Fault::Newer { found: 5, known: 4 }));
    let mut fleets = read(directory.path());
    assert_same(&fleets, &every_kind()[..6]);
    let StoredFleet { layout, settings, record, .. } = fleets.remove(5);
    let fleet = Fleet::restore(layout, settings, &record).unwrap();
    let [acting, stray] = &fleet.agents()[..] else { panic!("not two agents") };
    assert!(fleet.is_paused() && acting.is_handed_out && acting.status.halts.is_cancelling);
    assert_eq!((acting.jobs[0].fate, acting.jobs[0].actions[0].id.as_str()), (Fate::Failed, "second"));
    assert_eq!(
        (stray.status.condition, stray.off_lanes.map(|at| at.radius)),
        (Condition::Faulted, Some(0.3))
    );
    assert_eq!(fleet.results_after(0, &record.mark)[0].outcome, ActionOutcome::Failed);
}

#[tokio::test]
async fn a_store_of_format_4_takes_results_once_it_is_migrated() {
    let directory = TempDir::new().unwrap();
    std::fs::write(file(&directory), FORMAT_4).unwrap();
    let store = start(directory.path());
    store.create(dock()).await.unwrap();
    store.close().await.unwrap();
    assert_same(&read(directory.path()), &every_kind()[..6]);
    assert!(directory.path().join("fleets.db.format-4").exists());
}

#[tokio::test]
async fn a_result_a_place_or_a_detail_that_cannot_be_is_damage() {
    for sql in [
        "DELETE FROM action_results",
        "UPDATE action_results SET result = replace(result, '\"station\":0', '\"station\":1')",
        "UPDATE agents SET duties = replace(duties, '-2.0],0.3', '-2.0],-0.3')",
        "UPDATE agents SET duties = replace(duties, '\"faults\"', '\"handed_out\":true,\"faults\"')",
        "UPDATE fleets SET layout = replace(layout, '[1,2,\"bend\"', '[1,0,\"bend\"')",
    ] {
        let directory = with_every_kind().await;
        execute(&directory, sql);
        let message = refusal(&directory).to_string();
        assert!(message.contains("is damaged") && message.contains("fleet \"dock\""), "{sql}: {message}");
    }
}

#[test]
fn format_4_opens_whole_and_a_release_of_format_3_refuses_it() {
    let directory = TempDir::new().unwrap();
    std::fs::write(file(&directory), FORMAT_4).unwrap();
    let error = Database::open_with(directory.path(), &MIGRATIONS[..3]).err().unwrap();
    assert!(matches!(error.fault, Fault::Newer { found: 4, known: 3 }));
    let mut fleets = read(directory.path());
    assert_holds_all_five(&fleets);
    let StoredFleet { layout, settings, record, .. } = fleets.remove(4);
    let agents = Fleet::restore(layout, settings, &record).unwrap().agents();
    assert_eq!((agents[0].heading, agents[0].jobs[0].heading), (Some(PI), Some(-PI / 2.0)));
    assert_eq!((agents[1].heading, agents[1].status.condition), (None, Condition::Unconfirmed));
}

#[tokio::test]
async fn a_heading_that_a_turning_agent_cannot_have_is_damage() {
    for sql in [
        "UPDATE fleets SET settings = replace(settings, ',\"turning\":true', '')",
        "UPDATE agents SET duties = replace(duties, '3.14159', '2.14159')",
    ] {
        let directory = with_all_five().await;
        execute(&directory, sql);
        let message = refusal(&directory).to_string();
        assert!(message.contains("is damaged") && message.contains("fleet \"shelves\""), "{sql}: {message}");
    }
}

#[test]
fn format_3_opens_whole_and_a_release_of_format_2_refuses_it() {
    let directory = TempDir::new().unwrap();
    std::fs::write(file(&directory), FORMAT_3).unwrap();
    let error = Database::open_with(directory.path(), &MIGRATIONS[..2]).err().unwrap();
    assert!(matches!(error.fault, Fault::Newer { found: 3, known: 2 }));
    let mut fleets = read(directory.path());
    assert_holds_all_four(&fleets);
    let StoredFleet { layout, settings, record, .. } = fleets.remove(3);
    let agents = Fleet::restore(layout, settings, &record).unwrap().agents();
    let stance = |view: &AgentView| (view.vehicle, view.heading, view.towards);
    assert_eq!(stance(&agents[0]), (Some(1), Some(0.01), Some(VertexId::new(2))));
    assert_eq!((stance(&agents[1]), agents[1].jobs[0].heading), ((Some(0), Some(0.02), None), Some(-1.25)));
}

#[tokio::test]
async fn a_type_a_heading_or_a_lane_that_cannot_be_is_damage() {
    for sql in [
        "UPDATE fleets SET settings = replace(settings, '\"max_speed\":1.5', '\"max_speed\":0')",
        "UPDATE agents SET duties = replace(duties, '\"vehicle\":1', '\"vehicle\":2')",
        "UPDATE agents SET duties = replace(duties, '\"vehicle\":0,', '')",
        "UPDATE agents SET duties = replace(duties, '-1.25', '-125')",
        "UPDATE agents SET duties = replace(duties, '\"towards\":2', '\"towards\":7')",
    ] {
        let directory = with_all_four().await;
        execute(&directory, sql);
        let message = refusal(&directory).to_string();
        assert!(message.contains("is damaged") && message.contains("fleet \"hall\""), "{sql}: {message}");
    }
}

#[test]
fn format_2_opens_whole_and_a_release_of_format_1_refuses_it() {
    let directory = TempDir::new().unwrap();
    std::fs::write(file(&directory), FORMAT_2).unwrap();
    let error = Database::open_with(directory.path(), &MIGRATIONS[..1]).err().unwrap();
    assert!(matches!(error.fault, Fault::Newer { found: 2, known: 1 }));
    assert_holds_all_three(&read(directory.path()));
    assert!(directory.path().join("fleets.db.format-2").exists());
    assert!(Database::open_with(directory.path(), &MIGRATIONS[..2]).is_err());
}

#[test]
fn format_1_opens_whole() {
    let directory = TempDir::new().unwrap();
    std::fs::write(file(&directory), FORMAT_1).unwrap();
    let fleets = read(directory.path());
    assert_holds_both(&fleets);
    assert!(directory.path().join("fleets.db.format-1").exists());
    assert!(Database::open_with(directory.path(), &MIGRATIONS[..1]).is_err());
    let StoredFleet { layout, settings, record, .. } = &fleets[0];
    let mut fleet = Fleet::restore(Arc::clone(layout), settings.clone(), record).unwrap();
    assert_eq!((fleet.tick(), fleet.closures().len(), fleet.counters().goals_reached), (1, 2, 1));
    let retried = fleet.apply_events(&[event("goal", set_goal("a", goal(Location::cell(1, 0))))]).unwrap();
    assert_eq!(retried[0].outcome, EventOutcome::AlreadyApplied);
}

#[tokio::test]
async fn a_migration_keeps_the_fleets_and_a_copy_of_the_old_format() {
    let directory = filled().await;
    let migrations = [MIGRATIONS, &["ALTER TABLE fleets ADD COLUMN note TEXT"]].concat();
    let (database, fleets) = Database::open_with(directory.path(), &migrations).unwrap();
    assert_holds_both(&Vec::from_iter(fleets.into_iter().map(|(_, fleet)| fleet)));
    drop(database);
    assert!(matches!(refusal(&directory), Fault::Newer { found, known } if found == known + 1));
    let copy = directory.path().join(format!("fleets.db.format-{}", MIGRATIONS.len()));
    std::fs::rename(copy, file(&directory)).unwrap();
    assert_holds_both(&read(directory.path()));
}

#[tokio::test]
async fn a_migration_that_fails_is_undone() {
    let directory = filled().await;
    let migrations = [MIGRATIONS, &["DELETE FROM agents", "NONSENSE"]].concat();
    assert!(Database::open_with(directory.path(), &migrations).is_err());
    assert_holds_both(&read(directory.path()));
}
