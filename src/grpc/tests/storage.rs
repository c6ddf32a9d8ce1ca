//! What a client sees of a store that cannot write.

use rusqlite::Connection;
use tempfile::TempDir;
use tonic::Code;

use super::harness::*;

#[tokio::test]
async fn failing_writes_are_named_and_all_goes_on_once_they_work() {
    let directory = TempDir::new().unwrap();
    let server = Server::stored(directory.path()).await;
    server.create(&["....."], &[visitor("a", (0, 0), (1, 0))]).await;
    let disk = Connection::open(directory.path().join("fleets.db")).unwrap();
    disk.execute_batch(
        "CREATE TRIGGER no_insert BEFORE INSERT ON states BEGIN SELECT RAISE(ABORT, 'worn out'); END;
         CREATE TRIGGER no_update BEFORE UPDATE ON states BEGIN SELECT RAISE(ABORT, 'worn out'); END",
    )
    .unwrap();

    let other = pb::CreateFleetRequest { fleet_id: "other".into(), ..fleet(&["."], &[]) };
    assert_refused(server.try_create(other.clone()).await, Code::Unavailable, "STORE_FAILED");
    let arrival = [pb::Event { event_id: "b".into(), ..arrive(idler("b", (4, 0))) }];
    let reply = server.apply(&arrival).await.unwrap();
    assert!(reply.event_results[0].unacknowledged && reply.store_error.contains("worn out"), "{reply:?}");
    let reply = server.step(&[("a", (1, 0))]).await;
    assert!(reply.store_error.contains("worn out") && reply.reached_goals.is_empty(), "{reply:?}");
    assert_eq!(reply.last_reached_number, 0);

    disk.execute_batch("DROP TRIGGER no_insert; DROP TRIGGER no_update").unwrap();
    eventually(async || !server.apply(&arrival).await.unwrap().event_results[0].unacknowledged).await;
    server.try_create(other).await.unwrap();
    server.runtime.close().await;

    // No reply has listed the goal, and the next one shows that.
    let server = Server::stored(directory.path()).await;
    let reply = server.step(&[("a", (1, 0)), ("b", (4, 0))]).await;
    assert_eq!((reply.moves.len(), reply.last_reached_number, &*reply.store_error), (2, 1, ""));
}
