//! Fleets across restarts, and beside a store that cannot keep up.

use tempfile::TempDir;

use super::*;

fn started(directory: &TempDir) -> Runtime {
    runtime().with_store(directory.path()).unwrap()
}

fn runner() -> Fleet {
    fleet(&[
        NewAgent { goal: Some(GoalSpec::new(Location::cell(30, 0), false)), ..agent("a", 0) },
        agent("b", 39),
    ])
}

fn at(x: u32) -> TickRequest {
    let report = PositionReport::new("a", Location::cell(x, 0));
    TickRequest { reports: vec![report], ..TickRequest::default() }
}

fn hold_b() -> Event {
    Event { id: "hold".into(), change: Change::Hold { agent: "b".into() } }
}

#[tokio::test]
async fn after_a_clean_stop_no_agent_is_unconfirmed() {
    let directory = TempDir::new().unwrap();
    let runtime = started(&directory);
    let session = runtime.create("f", runner()).await.unwrap();
    runtime.create("gone", runner()).await.unwrap();
    runtime.delete("gone").await.unwrap();
    step(&session, at(0), FOREVER).await.unwrap();
    runtime.close().await;

    // A stored fleet runs even where a new one would be refused.
    let limits = Limits { max_fleets: 0, max_agents: 0, ..Limits::NONE };
    let runtime = super::runtime().with_limits(limits).with_store(directory.path()).unwrap();
    let [session] = &runtime.sessions_after("")[..] else { panic!("not one fleet") };
    let conditions = Vec::from_iter(session.snapshot(true).agents.iter().map(|agent| agent.status.condition));
    assert_eq!(conditions, [Condition::EnRoute, Condition::Idle]);
    let outcome = step(session, TickRequest { last_tick: Some(1), ..at(1) }, FOREVER).await.unwrap();
    assert_eq!((outcome.tick, outcome.moves[0].target.index()), (2, 2));
}

#[tokio::test]
async fn a_stalled_store_delays_no_reply_and_stops_the_moves_until_it_writes_again() {
    let directory = TempDir::new().unwrap();
    let runtime = started(&directory);
    let session = runtime.create("f", runner()).await.unwrap();
    session.prepared().await;
    let jam = rusqlite::Connection::open(directory.path().join("fleets.db")).unwrap();
    jam.execute_batch("BEGIN IMMEDIATE").unwrap();

    let applied = session.apply_events(vec![hold_b()], Duration::from_millis(10)).await.unwrap();
    assert!(applied.results[0].outcome == EventOutcome::Applied && !applied.storage.is_stored);
    let mut x = 0;
    loop {
        let request = TickRequest { events: vec![hold_b()], ..at(x) };
        let outcome = step(&session, request, Duration::from_millis(30)).await.unwrap();
        // A reply that had waited for the write would have seen it fail.
        let storage = session.storage(outcome.revision);
        assert!(!storage.is_stored && storage.error.is_none());
        x = outcome.moves[0].target.index() as u32;
        assert!(x <= 4, "the agent has left what a restart would keep clear");
        if outcome.fallback == Some(Fallback::StoreLate) {
            break;
        }
    }
    assert_eq!(x, 4);

    drop(jam);
    let began = Instant::now();
    while !session.apply_events(vec![hold_b()], FOREVER).await.unwrap().storage.is_stored {
        assert!(began.elapsed() < FOREVER);
    }
    assert_eq!(step(&session, at(4), FOREVER).await.unwrap().moves[0].target.index(), 5);
}

#[tokio::test]
async fn calls_that_have_queued_up_share_one_record() {
    let directory = TempDir::new().unwrap();
    let runtime = started(&directory);
    let session = runtime.create("f", runner()).await.unwrap();
    let before = session.fleet.lock().revision();
    // On one thread, all are queued before the control loop runs.
    let arrive =
        |x: u32| session.apply_events(vec![Change::AddAgent(agent(&x.to_string(), x)).into()], FOREVER);
    let replies = futures_util::future::try_join_all((1..20).map(arrive)).await.unwrap();
    assert!(replies.iter().all(|reply| reply.storage.is_stored));
    assert_eq!((session.snapshot(false).agent_count, session.fleet.lock().revision()), (21, before + 1));
}

#[tokio::test]
async fn a_caller_that_gives_up_on_creating_leaves_the_store_and_the_sessions_alike() {
    let directory = TempDir::new().unwrap();
    let runtime = started(&directory);
    assert!(futures_util::FutureExt::now_or_never(runtime.create("f", runner())).is_none());
    assert!(matches!(runtime.create("f", runner()).await, Err(RuntimeError::FleetExists(_))));
    runtime.close().await;
    assert_eq!(started(&directory).sessions_after("").len(), 1);
}
