//! What every backend must do. `suite!` runs it on one.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::SeqCst;

use super::*;
use crate::store::rows::{NewFleet, Update};

/// An empty store of one kind.
pub(super) trait Site {
    async fn new() -> Self;

    /// Nobody else may have it open.
    async fn open(&self) -> (impl Backend, Vec<(Place, StoredFleet)>);

    async fn start(&self) -> Store {
        let (backend, fleets) = self.open().await;
        Store::start(backend, &fleets, |_, _| ()).unwrap().0
    }

    async fn fleets(&self) -> Vec<StoredFleet> {
        self.open().await.1.into_iter().map(|(_, fleet)| fleet).collect()
    }

    async fn described(&self) -> Vec<String> {
        self.fleets().await.iter().map(describe).collect()
    }
}

impl Site for TempDir {
    async fn new() -> Self {
        TempDir::new().unwrap()
    }

    async fn open(&self) -> (impl Backend, Vec<(Place, StoredFleet)>) {
        Database::open(self.path()).unwrap()
    }
}

macro_rules! suite {
    ($site:ty $(, #[$attribute:meta])?) => {
        $crate::store::tests::suite::suite!(@ $site, [$(#[$attribute])?],
            a_fleet_is_read_as_it_was_written
            records_add_up_to_the_latest_state
            records_add_up_although_answers_to_commits_are_lost
            a_creation_or_a_deletion_whose_answer_is_lost_returns_the_truth
            the_logs_keep_only_their_windows
            a_deleted_fleet_leaves_no_row_and_takes_no_late_record
        );
    };
    (@ $site:ty, [$(#[$attribute:meta])?], $test:ident $($rest:ident)*) => {
        #[tokio::test]
        $(#[$attribute])?
        async fn $test() {
            $crate::store::tests::suite::$test(<$site as $crate::store::tests::suite::Site>::new().await).await;
        }
        $crate::store::tests::suite::suite!(@ $site, [$(#[$attribute])?], $($rest)*);
    };
    (@ $site:ty, [$(#[$attribute:meta])?],) => {};
}
pub(super) use suite;

mod on_sqlite {
    super::suite!(tempfile::TempDir);
}

const WORKS: u8 = 0;
const LOSES_ANSWER: u8 = 1;
const LOSES_REQUEST: u8 = 2;

/// Leaves its next write unsure, in the way that it is told.
struct Flaky<B>(B, Arc<AtomicU8>);

impl<B> Flaky<B> {
    async fn write<T>(&mut self, write: impl AsyncFnOnce(&mut B) -> Result<T, Fault>) -> Result<T, Fault> {
        match self.1.swap(WORKS, SeqCst) {
            WORKS => return write(&mut self.0).await,
            LOSES_ANSWER => drop(write(&mut self.0).await?),
            _ => {}
        }
        Err(Fault::Unsure(Box::new(Fault::Refused("no answer".to_owned()))))
    }
}

impl<B: Backend> Backend for Flaky<B> {
    fn name(&self) -> String {
        self.0.name()
    }

    async fn save(&mut self, updates: &[(FleetKey, Update)]) -> Result<(), Fault> {
        self.write(async |backend| backend.save(updates).await).await
    }

    async fn create(&mut self, fleet: &NewFleet) -> Result<FleetKey, Fault> {
        self.write(async |backend| backend.create(fleet).await).await
    }

    async fn delete(&mut self, key: FleetKey) -> Result<(), Fault> {
        self.write(async |backend| backend.delete(key).await).await
    }

    async fn settle(&mut self) -> Result<Vec<(FleetKey, Arc<str>)>, Fault> {
        self.0.settle().await
    }
}

async fn flaky(site: &impl Site) -> (Store, Arc<AtomicU8>) {
    let ((backend, fleets), mood) = (site.open().await, Arc::<AtomicU8>::default());
    (Store::start(Flaky(backend, Arc::clone(&mood)), &fleets, |_, _| ()).unwrap().0, mood)
}

/// A random event with its `number` as its id.
pub(super) fn disturb(fleet: &mut Fleet, number: usize, rng: &mut fastrand::Rng) {
    let cell = fleet.layout().location(VertexId::new(rng.u32(..11)));
    let area = Area { vertices: vec![cell.clone()], lanes: Vec::new() };
    let agent = fleet.agents()[rng.usize(..fleet.agent_count())].id.to_string();
    let change = match rng.u8(..6) {
        0 if fleet.agent_count() > 1 => Change::RemoveAgent { agent },
        0 | 1 => Change::AddAgent(NewAgent::new(number.to_string(), cell, None)),
        2 => Change::Close(area),
        3 => Change::Reopen(area),
        _ => set_goal(&agent, goal(cell)),
    };
    fleet.apply_events(&[event(&number.to_string(), change)]).unwrap();
}

pub(super) async fn a_fleet_is_read_as_it_was_written(site: impl Site) {
    let store = site.start().await;
    for fleet in format::every_kind() {
        store.create(fleet).await.unwrap();
    }
    store.close().await.unwrap();
    assert_eq!(site.described().await, Vec::from_iter(format::every_kind().iter().map(describe)));
}

pub(super) async fn records_add_up_to_the_latest_state(site: impl Site) {
    let (mut fleet, mut rng) = (depot(), fastrand::Rng::with_seed(1));
    let (store, mut expected) = (site.start().await, stored("depot", &mut depot()));
    let account = store.create(stored("depot", &mut fleet)).await.unwrap();
    for number in 0..300 {
        disturb(&mut fleet, number, &mut rng);
        let Some(record) = fleet.record() else { continue };
        expected.record = expected.record.followed_by(record.clone());
        account.save(record);
        if rng.bool() {
            account.settled(expected.record.mark).await;
        }
    }
    store.close().await.unwrap();
    assert_eq!(site.described().await, [describe(&expected)]);
}

pub(super) async fn records_add_up_although_answers_to_commits_are_lost(site: impl Site) {
    let ((store, mood), mut fleet, mut expected) =
        (flaky(&site).await, depot(), stored("depot", &mut depot()));
    let account = store.create(stored("depot", &mut fleet)).await.unwrap();
    let area = |x| Area { vertices: vec![Location::cell(x, 1)], lanes: Vec::new() };
    let arrival = NewAgent::new("c", Location::cell(2, 2), Some(goal(Location::cell(2, 2))));
    let (hold, resume) = (Change::Hold { agent: "a".into() }, Change::Resume { agent: "a".into() });
    // The second undoes the first, so that it differs in nothing from what was known to be stored.
    let rounds = [
        [Change::Close(area(3)), Change::Reopen(area(1)), Change::AddAgent(arrival), hold],
        [Change::Reopen(area(3)), Change::Close(area(1)), Change::RemoveAgent { agent: "c".into() }, resume],
    ];
    mood.store(LOSES_ANSWER, SeqCst);
    for (round, changes) in rounds.into_iter().enumerate() {
        let events = (4 * round..).zip(changes).map(|(number, change)| event(&number.to_string(), change));
        fleet.apply_events(&Vec::from_iter(events)).unwrap();
        let open = fleet.begin_tick(&TickRequest::default(), Duration::ZERO).unwrap();
        let record = fleet.record().unwrap();
        let decision = Decision::all_wait(&open.problem);
        fleet.finish_tick(open, decision, None, Timing::default());
        expected.record = expected.record.followed_by(record.clone());
        account.save(record);
        account.settled(expected.record.mark).await;
    }
    assert_eq!((mood.load(SeqCst), expected.record.reached.len()), (WORKS, 2));
    store.close().await.unwrap();
    assert_eq!(site.described().await, [describe(&expected)]);
}

pub(super) async fn a_creation_or_a_deletion_whose_answer_is_lost_returns_the_truth(site: impl Site) {
    let (store, mood) = flaky(&site).await;
    mood.store(LOSES_REQUEST, SeqCst);
    assert!(store.create(stored("never", &mut plant())).await.is_err());
    let mut accounts = Vec::new();
    for id in ["kept", "gone"] {
        mood.store(LOSES_ANSWER, SeqCst);
        accounts.push(store.create(stored(id, &mut plant())).await.unwrap());
    }
    mood.store(LOSES_REQUEST, SeqCst);
    assert!(store.delete(&accounts[0]).await.is_err());
    mood.store(LOSES_ANSWER, SeqCst);
    store.delete(&accounts[1]).await.unwrap();
    store.close().await.unwrap();
    assert_eq!(site.described().await, [describe(&stored("kept", &mut plant()))]);
}

pub(super) async fn the_logs_keep_only_their_windows(site: impl Site) {
    let (store, mut fleet) = (site.start().await, depot());
    let account = store.create(stored("depot", &mut fleet)).await.unwrap();
    let resume = |number: usize| event(&number.to_string(), Change::Resume { agent: "a".into() });
    fleet.apply_events(&Vec::from_iter((0..REMEMBERED).map(resume))).unwrap();
    account.save(fleet.record().unwrap());
    store.close().await.unwrap();
    let ids = site.fleets().await.remove(0).record.event_ids;
    assert_eq!((ids.len(), &*ids[0]), (REMEMBERED, "0"));
}

pub(super) async fn a_deleted_fleet_leaves_no_row_and_takes_no_late_record(site: impl Site) {
    let (store, mut fleet) = (site.start().await, depot());
    let account = store.create(stored("x", &mut fleet)).await.unwrap();
    store.delete(&account).await.unwrap();
    store.create(stored("x", &mut plant())).await.unwrap();
    account.save(fleet.last_record());
    store.close().await.unwrap();
    // Neither backend admits rows without their fleet.
    assert_eq!(site.described().await, [describe(&stored("x", &mut plant()))]);
}
