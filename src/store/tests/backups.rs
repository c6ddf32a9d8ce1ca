//! A backup holds everything but the positions, which it distrusts.

use super::*;

#[tokio::test]
async fn a_backup_of_a_running_store_restores_its_fleets_with_every_agent_unconfirmed() {
    let (source, target) = (filled().await, TempDir::new().unwrap());
    let (store, backup) = (start(source.path()), source.path().join("backup"));
    store.create(stored("late", &mut depot())).await.unwrap();
    assert_eq!(back_up(source.path(), &backup, &[]).unwrap().len(), 3);
    assert_eq!(restore(&backup, target.path(), &["late".into()]).unwrap(), ["late".into()]);

    let [StoredFleet { layout, settings, record, .. }] = &read(target.path())[..] else {
        panic!("not one fleet")
    };
    let fleet = Fleet::restore(Arc::clone(layout), settings.clone(), record).unwrap();
    assert!(fleet.agents().iter().all(|agent| agent.status.condition == Condition::Unconfirmed));
    assert!(record.state.agents.iter().all(|(_, whereabouts)| whereabouts.reach == Whereabouts::ANYWHERE));
    let original = depot().first_record();
    let duties =
        |record: &Record| Vec::from_iter(record.state.agents.iter().map(|(duties, _)| duties.clone()));
    assert_eq!((duties(record), &record.state.closed), (duties(&original), &original.state.closed));
    assert_eq!((&record.event_ids, &record.reached), (&original.event_ids, &original.reached));
}

#[tokio::test]
async fn neither_command_replaces_anything() {
    let (source, target) = (filled().await, TempDir::new().unwrap());
    let backup = source.path().join("backup");
    let message = |refused: Result<Vec<Arc<str>>, StoreError>| refused.unwrap_err().to_string();
    assert!(
        message(back_up(source.path(), &backup, &["nope".into()])).contains("there is no fleet \"nope\"")
    );
    assert!(message(back_up(target.path(), &backup, &[])).contains("fleets.db") && !backup.exists());
    back_up(source.path(), &backup, &[]).unwrap();
    assert!(message(back_up(source.path(), &backup, &[])).contains("the file exists"));

    restore(&backup, target.path(), &[ODD_ID.into()]).unwrap();
    assert!(message(restore(&backup, target.path(), &[])).contains("is there already"));
    assert_eq!(read(target.path()).len(), 1);
    let _running = start(target.path());
    assert!(message(restore(&backup, target.path(), &["depot".into()])).contains("another accbs process"));
}
