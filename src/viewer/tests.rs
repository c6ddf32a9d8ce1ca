//! The routes, called as a browser calls them. The page itself is tested in `tests/viewer`.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::body::Body;
use http::{Request, Response, StatusCode};
use http_body_util::BodyExt;
use serde_json::{Value, json};
use tokio::sync::mpsc;
use tower::ServiceExt;

use super::api::MAX_STREAMS;
use super::{Context, Controls, router};
use crate::access::Gate;
use crate::demo::Action;
use crate::fleet::{Driving, Fleet, FleetSettings, GoalSpec, NewAgent, PositionReport, TickRequest};
use crate::layout::{Layout, Location};
use crate::planner::PlannerSettings;
use crate::runtime::{Budget, PoolSettings, Runtime, Step};

const HOST: (&str, &str) = ("host", "localhost:8051");
const BEARER: (&str, &str) = ("authorization", "Bearer 0123456789abcdef");

/// The fleets "north" and "south", in each of which agent "a" is bound from (0, 0) for (3, 0).
struct Site {
    runtime: Arc<Runtime>,
    router: Router,
}

impl Site {
    async fn new(gate: Gate, controls: Option<Controls>) -> Self {
        let max_ticks = NonZeroUsize::MIN.saturating_add(7);
        let pool = PoolSettings { threads: NonZeroUsize::MIN, max_ticks, low_priority: false };
        let (runtime, gate) = (Arc::new(Runtime::new(pool, 1 << 20).unwrap()), Arc::new(gate));
        for id in ["north", "south"] {
            let (planner, driving) = (PlannerSettings::default(), Driving::default());
            let settings = FleetSettings {
                planner,
                default_budget: Duration::ZERO,
                driving,
                vehicle_types: Default::default(),
            };
            let goal = Some(GoalSpec::new(Location::cell(3, 0), false));
            let agent = NewAgent::new("a", Location::cell(0, 0), goal);
            let layout = Arc::new(Layout::from_rows(&["....", "@@@@"]).unwrap());
            let fleet = Fleet::new(layout, settings, &[agent]).unwrap();
            runtime.create(id, fleet).await.unwrap().prepared().await;
        }
        let hosts = vec!["floor.example".to_owned()];
        let router =
            router(Context { runtime: Arc::clone(&runtime), gate: Arc::clone(&gate), hosts, controls });
        Self { runtime, router }
    }

    async fn call(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &'static str,
    ) -> Response<Body> {
        let request = Request::builder().method(method).uri(path);
        let request = headers.iter().fold(request, |request, &(name, value)| request.header(name, value));
        self.router.clone().oneshot(request.body(Body::from(body)).unwrap()).await.unwrap()
    }

    async fn status(&self, path: &str, headers: &[(&str, &str)]) -> u16 {
        self.call("GET", path, headers, "").await.status().as_u16()
    }

    async fn read(&self, path: &str) -> Lines {
        let response = self.call("GET", path, &[HOST, BEARER], "").await;
        assert_eq!(response.status(), StatusCode::OK);
        Lines(response.into_body(), Vec::new())
    }

    /// The agent reports that it is still on its start.
    async fn step(&self) {
        let reports = vec![PositionReport::new("a", Location::cell(0, 0))];
        let request = TickRequest { reports, ..TickRequest::default() };
        let step = Step { request, budget: Budget::Work(1000), arrival: Instant::now() };
        self.runtime.session("north").unwrap().step(step, false).await.unwrap();
    }
}

struct Lines(Body, Vec<Value>);

impl Lines {
    async fn next(&mut self) -> Option<Value> {
        while self.1.is_empty() {
            let chunk = self.0.frame().await?.unwrap().into_data().unwrap();
            self.1 = serde_json::Deserializer::from_slice(&chunk).into_iter().map(Result::unwrap).collect();
        }
        Some(self.1.remove(0))
    }

    /// The lines up to the first that `is_last` accepts, which must come.
    async fn through(&mut self, is_last: impl Fn(&Value) -> bool) -> Vec<Value> {
        let mut lines = Vec::new();
        while !lines.last().is_some_and(&is_last) {
            lines.push(self.next().await.unwrap());
        }
        lines
    }
}

#[tokio::test]
async fn foreign_hosts_and_origins_are_refused_on_every_route() {
    let site = Site::new(Gate::default(), None).await;
    let cases = [
        ("localhost:8051", None, 200),
        ("127.0.0.1:8051", Some("http://127.0.0.1:8051"), 200),
        ("[::1]:8051", Some("https://[::1]:8051"), 200),
        ("Floor.Example", Some("https://floor.example"), 200),
        ("127.0.0.1:8051", Some("https://floor.example"), 200),
        ("other.example:8051", None, 403),
        ("other.example", Some("http://other.example"), 403),
        ("localhost.other.example", None, 403),
        ("", None, 403),
        ("localhost:8051", Some("http://other.example"), 403),
        ("localhost:8051", Some("http://localhost:3000"), 403),
        ("localhost:8051", Some("null"), 403),
    ];
    for path in ["/", "/live.js", "/api/fleets"] {
        for (host, origin, expected) in cases {
            let headers =
                Vec::from_iter([("host", host)].into_iter().chain(origin.map(|origin| ("origin", origin))));
            assert_eq!(site.status(path, &headers).await, expected, "{path} {headers:?}");
        }
        assert_eq!(site.status(path, &[]).await, 403);
    }
}

#[tokio::test]
async fn only_the_demo_has_a_route_that_writes() {
    let headers = [HOST, ("content-type", "application/json")];
    let server = Site::new(Gate::default(), None).await;
    assert_eq!(server.call("POST", "/api/demo", &headers, r#"{"close":1}"#).await.status(), 404);

    let (clicks, mut actions) = mpsc::channel(1);
    let demo = Site::new(Gate::default(), Some(Controls(clicks))).await;
    let post = async |headers, body| demo.call("POST", "/api/demo", headers, body).await.status();
    assert_eq!(post(&headers[..1], r#"{"close":1}"#).await, 415);
    assert_eq!(post(&headers, r#"{"close":-1}"#).await, 422);
    assert_eq!(post(&headers, r#"{"close":1}"#).await, 202);
    assert_eq!(post(&headers, r#"{"close":2}"#).await, 503);
    assert_eq!(actions.recv().await, Some(Action::Close(1)));
}

#[tokio::test]
async fn a_stream_has_the_layout_and_the_ids_once_and_ends_with_its_fleet() {
    let site = Site::new(Gate::default(), None).await;
    let mut lines = site.read("/api/watch?fleet=north&follow=a").await;
    let opening = lines.through(|line| line["frame"].is_object()).await;
    assert_eq!(opening[0]["layout"]["rows"], json!(["....", "@@@@"]));
    assert_eq!(opening[1], json!({ "ids": ["a"] }));
    site.step().await;
    let later = lines.through(|line| line["frame"]["tick"] == 1).await;
    assert!(later.iter().all(|line| line["frame"].is_object()));
    let frame = &later[later.len() - 1]["frame"];
    assert_eq!(
        json!([frame["at"], frame["to"], frame["goal"], frame["status"]]),
        json!([[0], [1], [3], [0]])
    );
    assert_eq!(frame["followed"]["path"], json!([1, 2, 3]));

    let again = format!("/api/watch?fleet=north&layout={}", opening[0]["key"].as_str().unwrap());
    assert_eq!(site.read(&again).await.next().await, Some(json!({ "ids": ["a"] })));

    site.runtime.delete("north").await.unwrap();
    lines.through(|line| line["end"] == true).await;
    assert_eq!(lines.next().await, None);
    assert_eq!(site.status("/api/watch?fleet=north", &[HOST]).await, 404);
}

#[tokio::test]
async fn a_page_that_does_not_read_skips_the_frames_that_others_get() {
    let site = Site::new(Gate::default(), None).await;
    let (mut slow, mut quick) =
        (site.read("/api/watch?fleet=north").await, site.read("/api/watch?fleet=north").await);
    slow.through(|line| line["frame"].is_object()).await;
    for tick in 1..=10 {
        site.step().await;
        quick.through(|line| line["frame"]["tick"] == tick).await;
    }
    assert!(slow.through(|line| line["frame"]["tick"] == 10).await.len() <= 2);
}

#[tokio::test]
async fn the_streams_are_bounded_and_a_closed_one_frees_its_place() {
    let site = Site::new(Gate::default(), None).await;
    let mut streams = Vec::new();
    for _ in 0..MAX_STREAMS {
        streams.push(site.read("/api/watch?fleet=north").await);
    }
    assert_eq!(site.status("/api/watch?fleet=south", &[HOST]).await, 503);
    streams.pop();
    while site.status("/api/watch?fleet=south", &[HOST]).await != 200 {
        tokio::task::yield_now().await;
    }
}
