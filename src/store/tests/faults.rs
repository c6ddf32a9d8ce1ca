//! Each fault is named, and destroys nothing.

use super::*;

#[tokio::test]
async fn a_second_server_is_refused_until_the_first_has_stopped() {
    let directory = filled().await;
    let store = start(directory.path());
    assert!(matches!(refusal(&directory), Fault::InUse));
    store.close().await.unwrap();
    assert_eq!(read(directory.path()).len(), 2);
}

#[tokio::test]
async fn a_file_that_is_newer_foreign_empty_or_cut_short_is_refused() {
    let directory = filled().await;
    let sound = std::fs::read(file(&directory)).unwrap();
    execute(&directory, "PRAGMA user_version = 99");
    assert!(matches!(refusal(&directory), Fault::Newer { found: 99, .. }));
    execute(&directory, "PRAGMA application_id = 0");
    assert!(matches!(refusal(&directory), Fault::Foreign));
    for bytes in [&[][..], b"x", b"a text that is no database", &sound[..sound.len() / 2], &sound[1..]] {
        std::fs::write(file(&directory), bytes).unwrap();
        let fault = refusal(&directory);
        assert!(matches!(fault, Fault::Damaged(_)), "{fault}");
    }
    std::fs::rename(file(&directory), directory.path().join("fleets.db-wal")).unwrap();
    assert!(refusal(&directory).to_string().contains("the file is missing, but its log is there"));
}

#[tokio::test]
async fn rows_that_make_no_sense_are_refused_with_their_fleet() {
    for sql in [
        "DELETE FROM states",
        "DELETE FROM agents WHERE slot = 0",
        "DELETE FROM reached_goals",
        "UPDATE agents SET id = 'twin'",
        "UPDATE agents SET duties = replace(duties, '\"vertex\":', '\"vertex\":99')",
        "UPDATE closures SET source = source + 99",
        "UPDATE states SET whereabouts = substr(whereabouts, 2)",
        "UPDATE states SET state = '{}'",
        "UPDATE fleets SET layout = replace(layout, '@', '')",
        "UPDATE fleets SET settings = replace(settings, '\"release_length\":', '\"release_length\":9')",
    ] {
        let directory = filled().await;
        execute(&directory, sql);
        let message = refusal(&directory).to_string();
        assert!(message.contains("is damaged") && message.contains("fleet \"depot\""), "{sql}: {message}");
    }
}

#[tokio::test]
async fn no_changed_byte_causes_a_panic() {
    let sound = std::fs::read(file(&super::format::with_all_four().await)).unwrap();
    let used: Vec<_> = (0..sound.len()).filter(|&at| sound[at] != 0).collect();
    let (mut rng, mut refused) = (fastrand::Rng::with_seed(7), 0);
    for _ in 0..300 {
        let (directory, mut bytes) = (TempDir::new().unwrap(), sound.clone());
        bytes[used[rng.usize(..used.len())]] ^= 1 << rng.u8(..8);
        std::fs::write(file(&directory), bytes).unwrap();
        let Ok((_, fleets)) = Database::open(directory.path()) else {
            refused += 1;
            continue;
        };
        for (_, StoredFleet { layout, settings, record, .. }) in fleets {
            let mut fleet = Fleet::restore(layout, settings, &record).unwrap();
            let open = fleet.begin_tick(&TickRequest::default(), Duration::ZERO).unwrap();
            let decision = Decision::all_wait(&open.problem);
            assert_eq!(fleet.finish_tick(open, decision, None, Timing::default()).fallback, None);
        }
    }
    assert!(refused > 100, "{refused}");
}

#[tokio::test]
async fn a_full_disk_is_named_and_loses_nothing_that_was_stored() {
    let directory = TempDir::new().unwrap();
    let (database, _) = Database::open(directory.path()).unwrap();
    database.connection.execute_batch("PRAGMA max_page_count = 16").unwrap();
    let (store, mut fleet) = (Store::start(database, &[], |_, _| ()).unwrap().0, depot());
    let account = store.create(stored("depot", &mut fleet)).await.unwrap();

    let error = store.create(stored(&"x".repeat(100_000), &mut plant())).await.err().unwrap();
    assert!(matches!(error.fault, Fault::Full), "{error}");
    let resume = |number: usize| event(&format!("{number:100}"), Change::Resume { agent: ODD_ID.into() });
    fleet.apply_events(&Vec::from_iter((0..1000).map(resume))).unwrap();
    let record = fleet.record().unwrap();
    account.save(record.clone());
    account.settled(record.mark).await;
    let standing = account.standing();
    assert!(!standing.mark.covers(&record.mark) && standing.error.unwrap().ends_with("the disk is full"));
    assert!(store.close().await.is_err());
    assert_eq!(
        Vec::from_iter(read(directory.path()).iter().map(describe)),
        [describe(&stored("depot", &mut depot()))]
    );
}
