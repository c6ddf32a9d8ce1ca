//! Past each limit the refusal names it, and room that is freed can be used again.

use super::*;

#[track_caller]
fn assert_names<T>(result: Result<T, RuntimeError>, setting: &str) {
    let message = result.err().expect("a refusal").to_string();
    assert!(message.contains(setting), "{message}");
}

fn arrive(id: &str, x: u32) -> Event {
    Change::AddAgent(agent(id, x)).into()
}

/// The detail of each refusal.
async fn refusals(session: &Session, events: Vec<Event>) -> Vec<Option<String>> {
    let detail = |result: EventResult| match result.outcome {
        EventOutcome::Refused(Refusal { reason: RefusalReason::LimitReached, detail }) => Some(detail),
        outcome => (outcome != EventOutcome::Applied).then(|| format!("{outcome:?}")),
    };
    session.apply_events(events, FOREVER).await.unwrap().results.into_iter().map(detail).collect()
}

#[tokio::test]
async fn fleets() {
    let runtime = runtime().with_limits(Limits { max_fleets: 1, ..Limits::NONE });
    runtime.create("a", fleet(&[])).await.unwrap();
    assert_names(runtime.create("b", fleet(&[])).await, "max_fleets is 1");
    assert_names(runtime.create("a", fleet(&[])).await, "already exists");
    runtime.delete("a").await.unwrap();
    runtime.create("b", fleet(&[])).await.unwrap();
}

#[tokio::test]
async fn agents() {
    let runtime = runtime().with_limits(Limits { max_agents: 2, ..Limits::NONE });
    assert_names(
        runtime.create("f", fleet(&[agent("a", 0), agent("b", 1), agent("c", 2)])).await,
        "max_agents is 2",
    );
    let session = runtime.create("f", fleet(&[agent("a", 0)])).await.unwrap();
    let [None, Some(detail)] = &refusals(&session, vec![arrive("b", 1), arrive("c", 2)]).await[..] else {
        panic!("one arrival has room")
    };
    assert!(detail.contains("max_agents is 2"), "{detail}");
    let swap = vec![Change::RemoveAgent { agent: "a".into() }.into(), arrive("c", 2)];
    assert_eq!(refusals(&session, swap).await, [None, None]);
    let outcome =
        step(&session, TickRequest { events: vec![arrive("d", 3)], ..Default::default() }, FOREVER).await;
    assert!(matches!(outcome.unwrap().event_results[0].outcome, EventOutcome::Refused(_)));
}

#[tokio::test]
async fn the_reservation_tables_of_auto_count_as_memory() {
    let runtime = runtime().with_limits(Limits { max_memory_bytes: 100 << 20, ..Limits::NONE });
    let large = |policy| {
        let mut settings = fleet(&[]).settings().clone();
        settings.planner.policy = policy;
        Fleet::new(Arc::new(Layout::from_rows(&vec![".".repeat(150); 150]).unwrap()), settings, &[]).unwrap()
    };
    assert_names(runtime.create("a", large(Policy::Auto)).await, "max_memory_mib is 100");
    runtime.create("a", large(Policy::Pibt)).await.unwrap();
}

#[tokio::test]
async fn the_model_of_vehicles_counts_as_memory() {
    let runtime = runtime().with_limits(Limits { max_memory_bytes: 12 << 20, ..Limits::NONE });
    let layout = Arc::new(Layout::from_rows(&vec![".".repeat(60); 60]).unwrap().with_cell_size(1.0).unwrap());
    let with_types = |vehicle_types| {
        let mut settings = FleetSettings { vehicle_types, ..fleet(&[]).settings().clone() };
        settings.planner.policy = Policy::Pibt;
        Fleet::new(Arc::clone(&layout), settings, &[]).unwrap()
    };
    assert_names(
        runtime.create("a", with_types(crate::fleet::tests::yard::types())).await,
        "max_memory_mib is 12",
    );
    runtime.create("a", with_types(Arc::default())).await.unwrap();
}

#[tokio::test]
async fn memory() {
    let runtime = runtime().with_limits(Limits { max_memory_bytes: (9 << 20) + (100 << 10), ..Limits::NONE });
    let session = runtime.create("a", fleet(&[])).await.unwrap();
    assert_names(runtime.create("b", fleet(&[])).await, "max_memory_mib is 9");
    let refusals = refusals(&session, (0..10).map(|x| arrive(&x.to_string(), x)).collect()).await;
    assert!(
        refusals[0].is_none() && refusals[9].as_ref().unwrap().contains("max_memory_mib"),
        "{refusals:?}"
    );
    runtime.delete("a").await.unwrap();
    runtime.create("b", fleet(&[agent("a", 0)])).await.unwrap();
}

#[tokio::test]
async fn ids() {
    let runtime = runtime().with_limits(Limits { max_id_bytes: 3, ..Limits::NONE });
    assert_names(runtime.create("four", fleet(&[])).await, "max_id_bytes");
    assert_names(runtime.create("f", fleet(&[agent("éé", 0)])).await, "max_id_bytes");
    let session = runtime.create("one", fleet(&[agent("two", 0)])).await.unwrap();
    // A take-over that is refused leaves the controller in place.
    let controller = session.attach(false).await.unwrap();
    let request = TickRequest { events: vec![arrive("four", 1)], ..Default::default() };
    let take_over = Step { request, budget: Budget::Time(FOREVER), arrival: Instant::now() };
    assert_names(session.step(take_over, true).await, "max_id_bytes");
    assert!(session.snapshot(false).controlled);
    drop(controller);
    assert_names(session.apply_events(vec![arrive("four", 1)], FOREVER).await, "max_id_bytes");
    let event = Event { id: "four".into(), ..arrive("b", 1) };
    assert_names(session.apply_events(vec![event], FOREVER).await, "max_id_bytes");
}

#[tokio::test]
async fn queued_events() {
    let runtime = runtime().with_limits(Limits { max_queued_events: 3, ..Limits::NONE });
    let session = runtime.create("f", fleet(&[agent("a", 0)])).await.unwrap();
    let events = |count| vec![Event::from(Change::ClearGoal { agent: "a".into() }); count];
    assert_names(session.apply_events(events(4), FOREVER).await, "max_queued_events is 3");
    let request = TickRequest { events: events(4), ..Default::default() };
    assert_names(step(&session, request, FOREVER).await, "max_queued_events is 3");
    // On one thread, both are queued before the control loop runs.
    let (first, second) = tokio::join!(biased; session.apply_events(events(2), FOREVER), session.apply_events(events(2), FOREVER));
    assert_eq!(first.unwrap().results.len(), 2);
    assert_names(second, "2 more wait");
    session.apply_events(events(3), FOREVER).await.unwrap();
}
