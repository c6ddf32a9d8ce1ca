//! The PostgreSQL backend. `.ci/steps/failover` runs these, with a database of its own in `TEST_POSTGRES_URL`.

use tokio_postgres::NoTls;

use super::suite::{Site, suite};
use super::*;
use crate::store::schema::MIGRATIONS;
use crate::store::write::{self, Baseline};

const TERM: Duration = Duration::from_secs(60);

fn url() -> String {
    std::env::var("TEST_POSTGRES_URL").expect("TEST_POSTGRES_URL names a database that tests may fill")
}

impl Site for Shard {
    async fn new() -> Self {
        Self {
            address: Address::parse(&url()).unwrap(),
            name: format!("test-{:016x}", fastrand::u64(..)).into(),
        }
    }

    async fn open(&self) -> (impl Backend, Vec<(Place, StoredFleet)>) {
        let (tenancy, mut reader, mut fleets) = (take_over(self).await.1, Reader::new(self), Vec::new());
        for listing in reader.list().await.unwrap().iter().filter(|listing| listing.shard == self.name) {
            let design = reader.design(listing).await.unwrap();
            fleets.push(reader.fill(listing.key, design).await.unwrap());
        }
        (tenancy, fleets)
    }
}

suite!(Shard, #[ignore = "needs PostgreSQL"]);

/// `SHARD` in `sql` stands for the shard's name. The session lasts as long as what is returned.
async fn run(shard: &Shard, sql: &str) -> tokio_postgres::Client {
    let (client, driver) = tokio_postgres::connect(&url(), NoTls).await.unwrap();
    tokio::spawn(driver);
    client.batch_execute(&sql.replace("SHARD", &format!("'{}'", shard.name))).await.unwrap();
    client
}

async fn expire(shard: &Shard) {
    run(shard, "UPDATE accbs.leases SET expires = now() WHERE shard = SHARD").await;
}

/// As if the writer before had been silent for its term.
async fn take_over(shard: &Shard) -> (Candidate, Tenancy) {
    let mut candidate = Candidate::new(shard.clone(), "test", TERM);
    let lease = candidate.look().await.unwrap();
    expire(shard).await;
    let tenancy = candidate.acquire(&lease).await.unwrap().unwrap();
    (candidate, tenancy)
}

async fn with_depot(tenancy: &mut Tenancy) -> FleetKey {
    tenancy.create(&write::new_fleet(&stored("depot", &mut depot())).unwrap()).await.unwrap()
}

/// Stores `depot()` once more, with this time on its clock.
async fn save_clock(tenancy: &mut Tenancy, key: FleetKey, seconds: u64) -> Result<(), Fault> {
    let mut record = depot().first_record();
    Arc::make_mut(&mut record.state).clock = Duration::from_secs(seconds);
    tenancy.save(&[(key, write::update(&Baseline::default(), &record).unwrap())]).await
}

async fn is_outdated(shard: &Shard) -> bool {
    shard.fleets().await[0].record.state.agents.iter().all(|(_, it)| it.reach == Whereabouts::ANYWHERE)
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn of_many_candidates_one_wins_and_keeps_the_lease_until_it_gives_it_up() {
    let shard = Shard::new().await;
    let mut candidates = [(); 6].map(|()| Candidate::new(shard.clone(), "test", TERM));
    let campaign = async |candidate: &mut Candidate| {
        let lease = candidate.look().await.unwrap();
        candidate.acquire(&lease).await.unwrap().map(|tenancy| tenancy.epoch())
    };
    let epochs = futures_util::future::join_all(candidates.iter_mut().map(campaign)).await;
    assert_eq!(Vec::from_iter(epochs.iter().flatten()), [&1]);
    candidates.swap(0, epochs.iter().position(Option::is_some).unwrap());
    let [winner, other, ..] = &mut candidates;
    other.release().await.unwrap();
    assert_eq!((campaign(other).await, other.renew(1).await.unwrap()), (None, false));
    // One that has run out is still its holder's, until another takes it.
    expire(&shard).await;
    assert_eq!((winner.renew(1).await.unwrap(), campaign(other).await), (true, None));
    winner.release().await.unwrap();
    assert_eq!((winner.renew(1).await.unwrap(), campaign(other).await), (false, Some(2)));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_deposed_server_stores_nothing() {
    let (shard, elsewhere) = (Shard::new().await, Shard::new().await);
    let ((mut candidate, mut old), _writer) = (take_over(&shard).await, take_over(&elsewhere).await);
    let key = with_depot(&mut old).await;
    let before = shard.described().await;
    let refusals = [
        save_clock(&mut old, key, 7).await,
        old.create(&write::new_fleet(&stored("plant", &mut plant())).unwrap()).await.map(drop),
        old.transfer(key, &elsewhere.name).await,
        old.delete(key).await,
    ];
    assert!(refusals.iter().all(|refusal| matches!(refusal, Err(Fault::Deposed))), "{refusals:?}");
    assert!(!candidate.renew(old.epoch()).await.unwrap());
    assert_eq!(shard.described().await, before);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_attempt_that_arrives_after_a_later_one_is_refused() {
    let shard = Shard::new().await;
    let mut tenancy = take_over(&shard).await.1;
    let key = with_depot(&mut tenancy).await;
    run(&shard, "UPDATE accbs.shards SET last_write = last_write + 2 WHERE name = SHARD").await;
    assert!(save_clock(&mut tenancy, key, 7).await.is_err());
    assert_eq!(shard.described().await, [describe(&stored("depot", &mut depot()))]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_writer_that_froze_within_a_transaction_holds_up_no_takeover() {
    let shard = Shard::new().await;
    take_over(&shard).await;
    // A fleet is being restored or moved to the shard at that moment.
    let arrival = "BEGIN; INSERT INTO accbs.fleets (shard, id, settings, layout) VALUES (SHARD, '', '', '')";
    let _arriving = run(&shard, arrival).await;
    let lock = "BEGIN; UPDATE accbs.shards SET last_write = 1 WHERE name = SHARD; SELECT pg_sleep(0.6)";
    let frozen = run(&shard, lock).await;
    assert_eq!(take_over(&shard).await.1.epoch(), 2);
    assert!(frozen.batch_execute("COMMIT").await.is_err());
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn where_the_database_may_have_lost_commits_agents_may_be_anywhere() {
    for (sql, goes_on, expected) in [
        ("last_write = last_write - 1", true, true),
        ("epoch = 0, holder = 'earlier'", true, true),
        ("timeline = 'earlier'", false, true),
        // The living writer knows that nothing is missing, and a synchronous replica has it all.
        ("timeline = 'earlier'", true, false),
        ("timeline = 'earlier', was_replicated = true", false, false),
    ] {
        let shard = Shard::new().await;
        let mut tenancy = take_over(&shard).await.1;
        let key = with_depot(&mut tenancy).await;
        run(&shard, &format!("UPDATE accbs.shards SET {sql} WHERE name = SHARD")).await;
        if goes_on {
            assert_eq!(matches!(save_clock(&mut tenancy, key, 7).await, Err(Fault::Lost)), expected, "{sql}");
        }
        // It stays so through any number of takeovers, until a record is written.
        assert_eq!([is_outdated(&shard).await, is_outdated(&shard).await], [expected; 2], "{sql}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_fleet_that_was_outdated_is_stored_as_that() {
    let (shard, mut expected) = (Shard::new().await, dock());
    take_over(&shard).await.1.create(&write::new_fleet(&expected).unwrap()).await.unwrap();
    run(&shard, "SELECT accbs.outdate(SHARD)").await;
    shard.start().await.close().await.unwrap();
    expected.record.outdate();
    assert_eq!(shard.described().await, [describe(&expected)]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_shard_of_a_newer_format_is_neither_served_nor_read() {
    let (shard, backup) = (Shard::new().await, TempDir::new().unwrap());
    let mut candidate = Candidate::new(shard.clone(), "test", TERM);
    let lease = candidate.look().await.unwrap();
    run(&shard, "UPDATE accbs.shards SET format = 99 WHERE name = SHARD").await;
    assert!(candidate.acquire(&lease).await.unwrap().is_none());
    assert!(matches!(candidate.look().await, Err(Fault::Newer { found: 99, .. })));
    assert!(matches!(
        back_up_shard(&shard, &file(&backup), &[]).await.unwrap_err().fault,
        Fault::Newer { .. }
    ));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_fleet_is_transferred_with_its_last_record_and_only_to_a_shard_that_can_serve_it() {
    let (source, target, mut fleet) = (Shard::new().await, Shard::new().await, depot());
    let (store, mut expected) = (source.start().await, stored("depot", &mut depot()));
    let account = store.create(stored("depot", &mut fleet)).await.unwrap();
    let refusal = async || store.transfer(&account, &target.name).await.unwrap_err().to_string();
    assert!(refusal().await.ends_with("is not in this database"));
    let mut tenancy = take_over(&target).await.1;
    let twin = with_depot(&mut tenancy).await;
    assert!(refusal().await.ends_with("has a fleet with this id"));
    tenancy.delete(twin).await.unwrap();
    run(&target, "UPDATE accbs.shards SET format = 1 WHERE name = SHARD").await;
    assert!(refusal().await.ends_with("is served by an older release"));
    expire(&target).await;
    assert!(refusal().await.ends_with("has no writer"));

    take_over(&target).await;
    let last = fleet.last_record();
    expected.record = expected.record.followed_by(last.clone());
    account.save(last);
    store.transfer(&account, &target.name).await.unwrap();
    account.save(fleet.first_record());
    store.close().await.unwrap();
    assert_eq!((source.described().await, target.described().await), (vec![], vec![describe(&expected)]));
    assert_eq!(Reader::new(&source).list().await.unwrap()[0].shard, target.name);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_store_of_each_format_moves_to_postgresql_and_back_whole() {
    for format in 1..=MIGRATIONS.len() {
        let (old, shard, new) = (TempDir::new().unwrap(), Shard::new().await, TempDir::new().unwrap());
        std::fs::copy(format::fixture(format), file(&old)).unwrap();
        restore_to_shard(&file(&old), &shard, &[]).await.unwrap();
        let mut expected = read(old.path());
        assert!(expected.len() > format);
        let mut outdated = || {
            expected.iter_mut().for_each(|fleet| fleet.record.outdate());
            Vec::from_iter(expected.iter().map(describe))
        };
        assert_eq!(shard.described().await, outdated(), "format {format}");

        let refusal = restore_to_shard(&file(&old), &shard, &[]).await.unwrap_err();
        assert!(refusal.to_string().contains("is there already"), "{refusal}");
        back_up_shard(&shard, &file(&new), &[]).await.unwrap();
        assert_eq!(new.described().await, outdated(), "format {format}");
    }
}
