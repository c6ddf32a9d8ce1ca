//! Simulated power cuts. Each sector that was being written is left old, new or torn, which is to say random.

use std::fs;

use super::*;
use crate::store::write::{self, Baseline};

const SECTOR: usize = 4096;
const LOG: &str = "fleets.db-wal";

/// The database and its log.
type Files = [Vec<u8>; 2];

fn files(directory: &TempDir) -> Files {
    [FILE_NAME, LOG].map(|name| fs::read(directory.path().join(name)).unwrap())
}

fn torn(before: &[u8], after: &[u8], rng: &mut fastrand::Rng) -> Vec<u8> {
    let mut bytes = after.to_vec();
    for (number, sector) in bytes.chunks_mut(SECTOR).enumerate() {
        let mut old = before.chunks(SECTOR).nth(number).unwrap_or_default().to_vec();
        old.resize(sector.len(), 0);
        match rng.u8(..3) {
            _ if *sector == old => {}
            0 => sector.copy_from_slice(&old),
            1 => rng.fill(sector),
            _ => {}
        }
    }
    bytes
}

/// What a server finds if the power was cut between the two moments.
fn after_cut(before: &Files, after: &Files, rng: &mut fastrand::Rng) -> String {
    let directory = TempDir::new().unwrap();
    for (index, name) in [FILE_NAME, LOG].into_iter().enumerate() {
        fs::write(directory.path().join(name), torn(&before[index], &after[index], rng)).unwrap();
    }
    describe(&read(directory.path())[0])
}

#[tokio::test]
async fn a_torn_sector_damages_nothing_that_was_acknowledged() {
    let (directory, mut fleet, mut rng) = (TempDir::new().unwrap(), depot(), fastrand::Rng::with_seed(1));
    let (mut database, mut expected) =
        (Database::open(directory.path()).unwrap().0, stored("depot", &mut fleet));
    let key = database.create(&write::new_fleet(&expected).unwrap()).await.unwrap();
    let mut baseline = Baseline::default().after(&expected.record);
    for number in 0..40 {
        let (before, acknowledged) = (files(&directory), describe(&expected));
        suite::disturb(&mut fleet, number, &mut rng);
        if number % 10 == 9 {
            database.connection.execute_batch("PRAGMA wal_checkpoint(PASSIVE)").unwrap();
        } else if let Some(record) = fleet.record() {
            database.save(&[(key, write::update(&baseline, &record).unwrap())]).await.unwrap();
            (baseline, expected.record) = (baseline.after(&record), expected.record.followed_by(record));
        }
        let (after, unacknowledged) = (files(&directory), describe(&expected));
        // The log starts anew with a header that is synced by itself.
        let has_restarted = before[1][..32] != after[1][..32];
        let before = if has_restarted {
            [before[0].clone(), [&after[1][..32], &before[1][32..]].concat()]
        } else {
            before
        };
        for _ in 0..2 {
            let found = after_cut(&before, &after, &mut rng);
            assert!(
                found == acknowledged || found == unacknowledged,
                "the cut during write {number} lost data"
            );
        }
    }
}

/// Root may write anywhere, so a link to nowhere stands for a file that cannot be made.
#[cfg(unix)]
#[tokio::test]
async fn a_read_only_snapshot_restores_with_its_log_or_without() {
    let source = filled().await;
    let store = start(source.path());
    for (unmade, count) in [(LOG, 2), ("fleets.db-shm", 3)] {
        let (snapshot, target) = (TempDir::new().unwrap(), TempDir::new().unwrap());
        if count == 3 {
            store.create(stored("late", &mut plant())).await.unwrap();
            fs::copy(source.path().join(LOG), snapshot.path().join(LOG)).unwrap();
        }
        fs::copy(file(&source), file(&snapshot)).unwrap();
        std::os::unix::fs::symlink("nowhere/at/all", snapshot.path().join(unmade)).unwrap();
        let before = fs::read(file(&snapshot)).unwrap();
        assert_eq!(restore(&file(&snapshot), target.path(), &[]).unwrap().len(), count);
        assert!(
            fs::read(file(&snapshot)).unwrap() == before && fs::read_dir(&snapshot).unwrap().count() == count
        );
    }
}

#[test]
fn a_directory_may_have_any_name() {
    let parent = TempDir::new().unwrap();
    let directory = parent.path().join("new/a b%41?mode=memory#é");
    assert!(read(&directory).is_empty() && directory.join(FILE_NAME).metadata().unwrap().len() > 0);
    assert_eq!(parent.path().join("new").read_dir().unwrap().count(), 1);
}
